import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';
import { createTempDirectory, ERAID } from '../../support/cli.ts';
import { findTool } from '../../support/prerequisites.ts';

export const SMALL = ['--disk-size', '16MiB', '--nvram', '4MiB'];

export function createArrayPath() {
  return join(createTempDirectory(), 'array');
}

/** Starts `eraid serve`, by default without timing, and resolves once it has printed how to reach it. */
export async function startServer(dir, options = [], timing = ['--timing', 'off']) {
  const child = spawn(process.execPath, [ERAID, 'serve', dir, ...timing, ...options]);
  const closed = once(child, 'close');
  const server = { child, stdout: '', stderr: '', socket: join(dir, 'nbd.sock') };
  server.stop = async (signal = 'SIGTERM') => {
    child.kill(signal);
    return (await closed)[0];
  };
  onTestFinished(() => server.stop('SIGKILL'));
  await new Promise((resolve, reject) => {
    for (const stream of ['stdout', 'stderr']) {
      child[stream].on('data', (text) => {
        server[stream] += text;
        [, server.uri, server.fio] = /URI: (.*)\nTry: (.*)\n/.exec(server[stream]) ?? [null, server.uri, server.fio];
        server.http ??= /Watch: (.*)\n/.exec(server[stream])?.[1];
        if (server.uri) resolve();
      });
    }
    void closed.then(() => reject(new Error(`the server ended: ${server.stderr}`)));
  });
  return server;
}

/** Rejects unless the tool exits 0. */
export async function runTool(tool, ...args) {
  return (await promisify(execFile)(findTool(tool), args, { maxBuffer: 1 << 26 })).stdout;
}
