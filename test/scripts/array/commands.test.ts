import {
  closeSync,
  cpSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Random } from '../../../firmware/random.ts';
import { Client, READ } from '../../devices/nbd/client.ts';
import { createTempDirectory, expectInputError, runEraid, runEraidJson } from '../../support/cli.ts';
import { createArrayPath, SMALL, startServer } from '../serve/server.ts';

const MIRROR = ['--disks', '2', ...SMALL];
const DATA = Buffer.alloc(300_000, 'eraid');

async function writeData(server) {
  const client = await Client.open(server.socket);
  expect(await client.write(0, DATA)).toBe(0);
  await client.end();
}

async function hasData(server) {
  return (await (await Client.open(server.socket)).read(0, DATA.length)).equals(DATA);
}

test.each(['raid1', 'raid5', 'erasure:4,2'])('%s keeps every acknowledged write through kill -9', async (level) => {
  const [blockBytes, blocks] = [12_288, 600];
  const dir = createArrayPath();
  const random = new Random(level.length);
  const acknowledged = new Uint32Array(blocks);
  const sent = new Uint32Array(blocks);
  for (let runIndex = 0; runIndex < 4; runIndex++) {
    if (runIndex === 3) rmSync(join(dir, 'disk-0.img'));
    const server = await startServer(dir, runIndex === 0 ? ['--level', level, '--disks', '4', ...SMALL] : []);
    const client = await Client.open(server.socket);
    const contents = await Promise.all([...sent.keys()].map((block) => client.read(block * blockBytes, blockBytes)));
    for (const [block, content] of contents.entries()) {
      const words = new Uint32Array(new Uint8Array(content).buffer);
      const wrong = words.find((word) => word < acknowledged[block] || word > sent[block]);
      if (wrong !== undefined) throw new Error(`block ${block} holds write ${wrong}, not ${acknowledged[block]}`);
    }
    if (runIndex === 3) return;
    let remainingWrites = 500 + random.below(1000);
    const writer = async (writerIndex) => {
      for (;;) {
        const block = 12 * random.below(blocks / 12) + writerIndex;
        const bytes = Buffer.from(new Uint32Array(blockBytes / 4).fill(++sent[block]).buffer);
        if ((await client.write(block * blockBytes, bytes)) !== 0) return 'a write failed';
        acknowledged[block] = sent[block];
        if (--remainingWrites === 0) void server.stop('SIGKILL');
      }
    };
    const ends = await Promise.all(
      Array.from({ length: 12 }, (_, writerIndex) => writer(writerIndex).catch((error) => error.message)),
    );
    expect(new Set(ends)).toEqual(new Set(['the server hung up']));
    await server.stop('SIGKILL');
  }
});

test('a running array is failed, replaced and scrubbed, and beyond its tolerance gives EIO', async () => {
  const dir = createArrayPath();
  const server = await startServer(dir, MIRROR);
  await writeData(server);
  for (const name of ['nbd.sock', 'control.sock']) expect(statSync(join(dir, name)).mode & 0o777).toBe(0o600);
  expect(expectInputError(['serve', dir])).toMatch('already in use');
  expect(expectInputError(['replace', dir, '0'])).toMatch('has not failed');
  expect(expectInputError(['fail', dir, '2'])).toMatch('DISK');
  expect(runEraidJson(['fail', dir, '0'])).toMatchObject({
    state: 'degraded',
    disks: [{ health: 'failed' }, { health: 'ok' }],
  });
  expect(runEraidJson(['replace', dir, '0', '--wait'])).toMatchObject({ state: 'optimal', running: true });
  expect(runEraidJson(['scrub', dir])).toMatchObject({ mismatches: 0, repaired: 0 });
  runEraidJson(['fail', dir, '1']);
  expect(await hasData(server)).toBe(true);
  expect(runEraidJson(['fail', dir, '0']).state).toBe('failed');
  const client = await Client.open(server.socket);
  expect([(await client.send(READ, 2 ** 22, 512)).error, await client.write(0, DATA)]).toEqual([5, 5]);
  expect(await server.stop('SIGINT')).toBe(0);
  expect(server.stdout).toMatch(/Energy +\d+ J/);
  expect(runEraidJson(['status', dir])).toMatchObject({ state: 'failed', running: false });
});

test('a stopped array of full size, in a deep directory, is scrubbed and rebuilt, and stays sparse', async () => {
  const dir = join(createTempDirectory(), 'deep'.repeat(30), 'array');
  const start = async () => {
    const server = await startServer(dir, ['--level', 'raid4']);
    return Object.assign(server, { socket: server.uri.split('=')[1] });
  };
  let server = await start();
  await writeData(server);
  expect(runEraidJson(['status', dir]).dirtyBytes).toBeGreaterThanOrEqual(DATA.length);
  await server.stop();
  const file = openSync(join(dir, 'disk-7.img'), 'r+');
  writeSync(file, 'rot', 65_536 + 10);
  closeSync(file);
  expect(runEraidJson(['scrub', dir], [1])).toMatchObject({ mismatches: 1, repaired: 0 });
  expect(runEraidJson(['scrub', dir, '--repair'])).toMatchObject({ mismatches: 1, repaired: 1 });
  truncateSync(join(dir, 'disk-0.img'), 100_000);
  expect(runEraidJson(['status', dir]).disks[0]).toMatchObject({
    health: 'failed',
    problem: 'disk-0.img is truncated',
  });
  expect(runEraidJson(['replace', dir, '0'])).toMatchObject({ state: 'optimal', clean: true });
  expect(statSync(join(dir, 'disk-0.img')).blocks * 512).toBeLessThan(2 ** 20);
  server = await start();
  expect(await hasData(server)).toBe(true);
  await server.stop();
});

test('a member that is deleted under the server is noticed, and nothing is lost', async () => {
  const dir = createArrayPath();
  let server = await startServer(dir, MIRROR);
  await writeData(server);
  rmSync(join(dir, 'disk-0.img'));
  expect(await server.stop()).toBe(0);
  expect(server.stderr).toMatch('has been deleted');
  server = await startServer(dir);
  expect(await hasData(server)).toBe(true);
});

test('a lost NVRAM is harmless after a clean stop, and must be accepted after a crash', async () => {
  const dir = createArrayPath();
  let server = await startServer(dir, MIRROR);
  await writeData(server);
  await server.stop();
  rmSync(join(dir, 'nvram.img'));
  server = await startServer(dir);
  expect(await hasData(server)).toBe(true);
  expect(server.stderr).toMatch('stopped cleanly');
  await server.stop('SIGKILL');
  truncateSync(join(dir, 'nvram.img'), 0);
  expect(expectInputError(['serve', dir])).toMatch(/At risk.*--accept-data-loss/);
  expect(runEraidJson(['status', dir]).state).toBe('failed');
  server = await startServer(dir, ['--accept-data-loss', '--port', '0']);
  expect(server.uri).toMatch(/^nbd:\/\/127\.0\.0\.1:\d+$/);
});

test('conflicting options and foreign files are rejected, and nothing is overwritten', async () => {
  const [dir, other] = [createArrayPath(), createArrayPath()];
  await (await startServer(dir, [...MIRROR, '--policy', 'timeout'])).stop();
  await (await startServer(other, MIRROR)).stop();
  for (const option of ['--level=raid5', '--disks=4', '--disk-size=1GiB', '--chunk=4KiB', '--nvram=8MiB']) {
    expect(expectInputError(['serve', dir, option])).toMatch(`made with ${option.split('=')[0]}`);
  }
  expect(expectInputError(['serve', dir, '--record', join(dir, 'nvram.img')])).toMatch('file of the array');
  expect(expectInputError(['serve', dir, '--socket', join(dir, 'disk-0.img')])).toMatch('not a socket');
  cpSync(join(other, 'disk-1.img'), join(dir, 'disk-1.img'));
  const server = await startServer(dir, ['--disk-size', '16384KiB', '--level', 'RAID1']);
  expect(server.stdout).toMatch('policy timeout; degraded');
  expect(expectInputError(['replace', dir, '1'])).toMatch('another array');

  const [busy, uncreated] = [createArrayPath(), createArrayPath()];
  mkdirSync(busy);
  writeFileSync(join(busy, 'disk-0.img'), 'mine');
  expect(expectInputError(['serve', busy])).toMatch('holds other files');
  expect(readdirSync(busy)).toEqual(['disk-0.img']);
  expect(runEraid(['serve', uncreated, '--level', 'raid5', '--policy', 'diverted']).status).toBe(2);
  expect(expectInputError(['status', uncreated])).toMatch('no array');
  expect(existsSync(uncreated)).toBe(false);
});
