import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { CACHE, Client } from '../../devices/nbd/client.ts';
import { createTempDirectory, runEraid, runEraidJson } from '../../support/cli.ts';
import { requireTools } from '../../support/prerequisites.ts';
import { createArrayPath, runTool, SMALL, startServer } from './server.ts';

const MIB = 2 ** 20;

test.for(['raid1', 'raid5'])(
  '%s loses nothing when it is killed at the end of heavy writes',
  async (level, context) => {
    requireTools(context, 'fio');
    const dir = createArrayPath();
    const job = ['--name=a', '--ioengine=nbd', '--rw=randwrite', '--iodepth=32', '--size=96m', '--verify=crc32c'];
    const fio = ({ uri }, step) => runTool('fio', ...job, `--uri=${uri}`, '--verify_state_save=0', step);
    const killed = await startServer(dir, [
      '--level',
      level,
      '--disks',
      '4',
      '--disk-size',
      '64MiB',
      '--nvram',
      '4MiB',
    ]);
    await fio(killed, '--do_verify=0');
    await killed.stop('SIGKILL');
    const server = await startServer(dir);
    await fio(server, '--verify_only');
    expect(await server.stop()).toBe(0);
    expect(runEraidJson(['scrub', dir])).toMatchObject({ mismatches: 0 });
  },
);

test.for([
  ['raid1', 4, 'guarded', [0, 2]],
  ['raid10', 4, 'eraid', [1]],
  ['raid5', 4, 'timeout', [2]],
  ['raid4', 3, 'diverted', [0]],
  ['erasure:5,3', 5, 'diverted', [0, 2]],
  ['erasure:3,1', 6, 'always-on', [0, 1]],
])('fio, qemu-io, nbdcopy and nbdinfo on %s, %i disks, under %s', async ([level, disks, policy, lost], context) => {
  requireTools(context, 'fio', 'qemu-io', 'nbdcopy', 'nbdinfo');
  const dir = createArrayPath();
  const options = ['--level', level, '--disks', String(disks), '--policy', policy, '--window', '1min', ...SMALL];
  let server = await startServer(dir, [...options, '--time-scale', '200']);
  const { uri } = server;
  const [info] = JSON.parse(await runTool('nbdinfo', '--json', '--list', uri)).exports;
  expect(info).toMatchObject({
    can_fua: true,
    can_multi_conn: true,
    can_zero: true,
    can_fast_zero: true,
    can_cache: true,
    contexts: ['base:allocation'],
  });
  const size = info['export-size'];
  expect(JSON.parse(await runTool('nbdinfo', '--json', '--map', uri))).toMatchObject([{ length: size, type: 3 }]);

  const fio = [
    '--name=verify',
    '--ioengine=nbd',
    `--uri=${uri}`,
    '--rw=randwrite',
    '--bsrange=512-128k',
    '--iodepth=32',
  ];
  await runTool(
    'fio',
    ...fio,
    '--numjobs=2',
    '--size=6m',
    '--offset_increment=6m',
    '--verify=crc32c',
    '--verify_state_save=0',
  );
  const script = ['write -P 7 1 99999', 'write -z 1001 5000', 'discard 1m 1m', 'flush', 'read -P 7 1 1000'];
  script.push('read -P 0 1001 5000', 'read -P 7 6001 93999');
  expect(await runTool('qemu-io', '-f', 'raw', ...script.flatMap((line) => ['-c', line]), uri)).not.toMatch(/fail/);

  const image = Buffer.alloc(size);
  for (const offset of [0, size / 2 - MIB, size - MIB]) randomBytes(MIB + 12345).copy(image, offset);
  const [source, copy] = ['source', 'copy'].map((name) => join(dir, '..', name));
  writeFileSync(source, image);
  await runTool('nbdcopy', source, uri);
  await server.stop('SIGKILL');
  for (const disk of lost) rmSync(join(dir, `disk-${disk}.img`));
  server = await startServer(dir);
  await runTool('nbdcopy', uri, copy);
  expect(readFileSync(copy).equals(image)).toBe(true);
  expect(await server.stop()).toBe(0);
});

test('CACHE fills the read cache, so that the range is read after all its disks have failed', async () => {
  const dir = createArrayPath();
  const server = await startServer(dir, ['--disks', '2', '--destage-age', '1ms', ...SMALL]);
  const client = await Client.open(server.socket);
  const data = randomBytes(MIB);
  await client.write(MIB, data);
  while (runEraidJson(['status', dir]).dirtyBytes > 0) await sleep(20);
  expect((await client.send(CACHE, MIB, MIB / 2)).error).toBe(0);
  for (const disk of ['0', '1']) runEraid(['fail', dir, disk]);
  expect((await client.read(MIB, MIB / 2)).equals(data.subarray(0, MIB / 2))).toBe(true);
  await expect(client.read(8 * MIB, MIB)).rejects.toThrow('error 5');
});

test('the printed fio command works when pasted, and validate reads what was recorded', async (context) => {
  requireTools(context, 'fio', 'sh');
  const dir = join(createTempDirectory(), "it's 100% odd&long", 'array');
  const trace = join(createTempDirectory(), 'load.csv');
  const server = await startServer(dir, [...SMALL, '--record', trace, '--json'], []);
  await runTool('sh', '-c', `${server.fio} --number_ios=40`);
  expect(await server.stop('SIGINT')).toBe(0);
  const summary = JSON.parse(server.stdout);
  const { run: replayed } = runEraidJson(['validate', trace, ...SMALL], [0, 1]);
  expect(summary.requests).toBeGreaterThanOrEqual(40);
  expect(replayed.requests).toBe(summary.requests);
  // Both are the model's own times, so the load on this machine does not enter.
  expect(replayed.meanResponseMs / summary.meanResponseMs).toBeCloseTo(1, 1);
});

test('ext4 through nbdfuse passes e2fsck after a restart without one member', async (context) => {
  requireTools(context, 'nbdfuse', 'fusermount3', 'mkfs.ext4', 'e2fsck', 'debugfs');
  if (process.getuid() !== 0 || !existsSync('/dev/fuse') || !existsSync('/dev/loop-control')) {
    context.skip('mounting needs root, FUSE and loop devices');
  }
  const dir = createArrayPath();
  const [fuse, mounted] = ['fuse', 'mounted'].map((name) => join(dir, '..', name));
  for (const path of [fuse, mounted]) mkdirSync(path);
  const disk = join(fuse, 'disk');
  async function withFuseMount(options, work) {
    const server = await startServer(dir, options);
    const child = spawn('nbdfuse', [disk, server.uri], { stdio: 'inherit' });
    const exited = once(child, 'exit');
    while (!existsSync(disk) && child.exitCode === null) await sleep(20);
    await using cleanup = new AsyncDisposableStack();
    cleanup.defer(async () => {
      // The loop device releases the file shortly after the unmount.
      await runTool('fusermount3', '-uz', fuse);
      await exited;
    });
    await work();
    await cleanup.disposeAsync();
    expect(await server.stop()).toBe(0);
  }

  const content = randomBytes(MIB + 1);
  await withFuseMount(['--level', 'raid5', '--disks', '4', ...SMALL], async () => {
    await runTool('mkfs.ext4', '-qF', disk);
    await runTool('mount', '-o', 'loop', disk, mounted);
    await using cleanup = new AsyncDisposableStack();
    cleanup.defer(() => runTool('umount', mounted));
    expect(() => {
      for (let file = 0; ; file++) writeFileSync(join(mounted, `file-${file}`), content);
    }).toThrow('ENOSPC');
  });
  rmSync(join(dir, 'disk-1.img'));
  await withFuseMount([], async () => {
    await runTool('e2fsck', '-fn', disk);
    await runTool('debugfs', '-R', `dump file-20 ${mounted}/copy`, disk);
    expect(readFileSync(join(mounted, 'copy')).equals(content)).toBe(true);
  });
});
