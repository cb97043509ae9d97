import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runEraid, runEraidJson } from '../support/cli.ts';
import { requireTools } from '../support/prerequisites.ts';
import { createArrayPath, runTool, SMALL, startServer } from './serve/server.ts';

const RAID6 = ['--level', 'raid6', '--disks', '5'];
const LOAD = ['--workload', 'cello99-like', '--duration', '20s', '--disk-size', '32MiB', '--nvram', '4MiB'];

test('replay reads back what it wrote through two disk failures and their rebuilds', () => {
  const faults = ['--fail', '0@3s', '--fail', '3@5s', '--replace', '0@10s', '--replace', '3@11s'];
  expect(runEraid(['replay', ...RAID6, ...LOAD, ...faults, '--verify']).status).toBe(0);
});

test('predict has a row for two standby disks', () => {
  expect(runEraidJson(['predict', ...RAID6]).predictions.map((row) => row.disksAsleep)).toEqual([0, 1, 2]);
});

test('diverted names a level that it can run', () => {
  const { stderr } = runEraid(['replay', ...RAID6, ...LOAD, '--policy', 'diverted']);
  const [, level] = /--level (\S+) in place/.exec(stderr);
  expect(runEraid(['replay', '--level', level, '--disks', '5', ...LOAD, '--policy', 'diverted']).status).toBe(0);
});

test('a served array loses two disks in a crash, is rebuilt, and loses two others', async (context) => {
  requireTools(context, 'qemu-io');
  const dir = createArrayPath();
  const deleteDisks = (...disks) => {
    for (const disk of disks) rmSync(join(dir, `disk-${disk}.img`));
  };
  let server = await startServer(dir, [...RAID6, ...SMALL]);
  await runTool('qemu-io', '-f', 'raw', server.uri, '-c', 'write -P 1 0 6M', '-c', 'write -P 2 100k 70k');
  await server.stop('SIGKILL');
  deleteDisks(0, 2);
  server = await startServer(dir);
  for (const disk of ['0', '2']) expect(runEraid(['replace', dir, disk]).status).toBe(0);
  await expect.poll(() => runEraidJson(['status', dir], [0, 1]).state, { timeout: 60_000 }).toBe('optimal');
  expect(runEraidJson(['scrub', dir]).mismatches).toBe(0);
  await server.stop();
  deleteDisks(1, 4);
  server = await startServer(dir);
  const reads = ['read -P 1 0 100k', 'read -P 2 100k 70k', 'read -P 1 170k 5M'];
  await runTool('qemu-io', '-r', '-f', 'raw', server.uri, ...reads.flatMap((read) => ['-c', read]));
});
