import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { onTestFinished, vi } from 'vitest';
import { createTempDirectory, ERAID } from '../../support/cli.ts';

/** Creates a temporary directory containing `files`, and returns its path. */
export function createDirectoryWith(files, name = '') {
  const directory = join(createTempDirectory(), name);
  for (const [file, content] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, file)), { recursive: true });
    writeFileSync(join(directory, file), content);
  }
  return directory;
}

export function createTraceCsv(requests) {
  const lines = Array.from(
    { length: requests },
    (_, index) => `${index * 50},${(index * 7919 * 4096) % 2 ** 30},4096,${'RW'[index % 2]}`,
  );
  return `time_ms,offset_bytes,length_bytes,op\n${lines.join('\n')}\n`;
}

export function listStoredResults(results) {
  const runs = join(results, 'runs');
  return existsSync(runs)
    ? readdirSync(runs)
        .filter((name) => /^\w+\.json$/.test(name))
        .map((name) => join(runs, name))
    : [];
}

export function waitUntil(check) {
  return vi.waitFor(check, { timeout: 120_000, interval: 50 });
}

export function startSweep(args, env) {
  const child = spawn(process.execPath, [ERAID, 'sweep', ...args], { env });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].on('data', (chunk) => (output[name] += chunk));
  onTestFinished(() => void child.kill('SIGKILL'));
  return { child, output, ended: once(child, 'close').then(([status]) => ({ status, ...output })) };
}

// Preloaded into every process of a sweep. It acts just before a result is stored, which no timer could hit reliably.
const FAULT_INJECTOR_SOURCE = `
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
const { TRAP_SEED, TRAP_ACTION, TRAP_DIRECTORY } = process.env;
const rename = fs.renameSync;
fs.renameSync = (from, to) => {
  if (/runs.\\w+\\.json$/.test(to) && JSON.parse(fs.readFileSync(from)).options.seed === TRAP_SEED) {
    if (TRAP_ACTION === 'die') process.kill(process.pid, 'SIGKILL');
    fs.writeFileSync(TRAP_DIRECTORY + '/pid', String(process.pid));
    rename(TRAP_DIRECTORY + '/pid', TRAP_DIRECTORY + '/caught');
    const pause = new Int32Array(new SharedArrayBuffer(4));
    while (fs.existsSync(TRAP_DIRECTORY + '/hold')) Atomics.wait(pause, 0, 0, 20);
  }
  rename(from, to);
};
syncBuiltinESMExports();
`;

/**
 * With the returned `env`, the process that runs `seed` either dies, or writes its PID to `caught` and blocks while
 * `hold` exists.
 */
export function createFaultInjector(seed, action, base = process.env) {
  const directory = createDirectoryWith({ 'trap.mjs': FAULT_INJECTOR_SOURCE, hold: '' });
  const NODE_OPTIONS = `--import=${pathToFileURL(join(directory, 'trap.mjs'))}`;
  const env = { ...base, NODE_OPTIONS, TRAP_SEED: String(seed), TRAP_ACTION: action, TRAP_DIRECTORY: directory };
  return { env, caught: join(directory, 'caught'), hold: join(directory, 'hold') };
}
