import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { accessSync, constants, existsSync, mkdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { createTempDirectory, runEraid, runEraidJson } from '../../support/cli.ts';
import { findTool, requireTools } from '../../support/prerequisites.ts';
import { createArrayPath, runTool, startServer } from './server.ts';

const MIB = 2 ** 20;
const SIZE = ['--disks', '4', '--disk-size', '4MiB', '--nvram', '4MiB'];

const runQemuIo = ({ uri }, ...commands) =>
  runTool('qemu-io', '-f', 'raw', '-d', 'unmap', uri, ...commands.flatMap((command) => ['-c', command]));

const getUsedBytes = (dir) =>
  [0, 1, 2, 3].reduce((sum, n) => sum + statSync(join(dir, `disk-${n}.img`)).blocks * 512, 0);

test.for([
  ['discard', true],
  ['write -z -u', true],
  ['write -z', false],
])('%s zeroes any bytes; frees space: %s', async ([command, frees], context) => {
  requireTools(context, 'qemu-io');
  const dir = createArrayPath();
  let server = await startServer(dir, ['--level', 'raid5', ...SIZE]);
  await runQemuIo(server, 'write -P 7 0 12M');
  await server.stop();
  const beforeBytes = getUsedBytes(dir);
  server = await startServer(dir);
  const length = 12 * MIB - 3000;
  await runQemuIo(server, `${command} 1000 ${length}`);
  await server.stop('SIGKILL');
  server = await startServer(dir);
  await runQemuIo(server, 'read -P 7 0 1000', `read -P 0 1000 ${length}`, `read -P 7 ${1000 + length} 2000`);
  await server.stop();
  expect(getUsedBytes(dir) < beforeBytes / 4).toBe(frees);
  expect(runEraid(['scrub', dir]).status).toBe(0);
});

test('NO_HOLE reserves host space without writing, and a TRIM frees it again', async (context) => {
  requireTools(context, 'qemu-io', 'nbdinfo');
  const dir = createArrayPath();
  const server = await startServer(dir, [
    '--level',
    'raid5',
    '--disks',
    '4',
    '--disk-size',
    '64MiB',
    '--nvram',
    '4MiB',
  ]);
  await runQemuIo(server, 'write -P 7 0 1M', 'write -z -n 0 96M', 'read -P 0 0 1M');
  expect(runEraidJson(['status', dir]).bytesWritten).toBe(MIB);
  expect(JSON.parse(await runTool('nbdinfo', '--map', '--json', server.uri))[0]).toMatchObject({
    length: 96 * MIB,
    type: 0,
  });
  expect(getUsedBytes(dir)).toBeGreaterThanOrEqual(128 * MIB);
  await runQemuIo(server, 'discard 0 96M');
  expect(getUsedBytes(dir)).toBeLessThan(MIB);
});

test('a huge sparse array is trimmed whole, and is then all hole', async (context) => {
  requireTools(context, 'qemu-io', 'nbdinfo');
  const server = await startServer(createArrayPath(), [
    '--level',
    'raid6',
    '--disks',
    '5',
    '--disk-size',
    '1TiB',
    '--nvram',
    '4MiB',
  ]);
  await runQemuIo(server, ...['0', '1G', '2000G', '3071G'].map((offset) => `write -P 7 ${offset} 1M`));
  await runQemuIo(server, ...Array.from({ length: 3072 }, (_, gib) => `discard ${gib}G 1G`), 'read -P 0 2000G 1M');
  const extents = JSON.parse(await runTool('nbdinfo', '--map', '--json', server.uri));
  // A discard that ends inside a stripe leaves that stripe marked.
  expect(extents.filter(({ type }) => type === 0).reduce((sum, { length }) => sum + length, 0)).toBeLessThan(2 * MIB);
});

/** Runs `use` on a FUSE file backed by the array. */
async function withFuseMount(context, { uri }, use) {
  try {
    accessSync('/dev/fuse', constants.R_OK | constants.W_OK);
  } catch {
    context.skip('/dev/fuse cannot be used');
  }
  const directory = join(createTempDirectory(), 'mount');
  mkdirSync(directory);
  const file = join(directory, 'array');
  const fuse = spawn(findTool('nbdfuse'), [file, uri]);
  const closed = once(fuse, 'close');
  while (!existsSync(file) && fuse.exitCode === null) await sleep(20);
  if (fuse.exitCode !== null) context.skip('FUSE cannot mount here');
  await using cleanup = new AsyncDisposableStack();
  cleanup.defer(async () => {
    await runTool('fusermount3', '-u', directory);
    await closed;
  });
  await use(file);
}

test.for(['raid6', 'raid10'])('ext2, ext3 and ext4 are made on a used %s', async (level, context) => {
  requireTools(context, 'qemu-io', 'nbdfuse', 'fusermount3', 'mke2fs', 'e2fsck');
  const dir = createArrayPath();
  const server = await startServer(dir, ['--level', level, ...SIZE]);
  for (const type of ['ext2', 'ext3', 'ext4']) {
    await runQemuIo(server, 'write -P 0xa5 0 8M');
    await withFuseMount(context, server, (file) => runTool('mke2fs', '-q', '-F', '-t', type, file));
    // A new mount, so that nothing comes from the host's cache.
    await withFuseMount(context, server, (file) => runTool('e2fsck', '-f', '-n', file));
    await runQemuIo(server, 'read -P 0 7M 512k');
  }
  await server.stop();
  expect(runEraidJson(['scrub', dir]).mismatches).toBe(0);
});
