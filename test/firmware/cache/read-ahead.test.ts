import { expect, test } from 'vitest';
import { MEMBER_HEADER_BYTES } from '../../../firmware/persistence/metadata.ts';
import { createTimeout } from '../../../firmware/policy/timeout.ts';
import { Random } from '../../../firmware/random.ts';
import { resolveSettings } from '../../../scripts/options/array.ts';
import { createManualPolicy, createTestController } from '../../support/test-controller.ts';
import { StoredArrayFixture } from '../recovery/stored-array-fixture.ts';

const LINE_SECTORS = 128;
const getRanges = (ops) => ops.filter((op) => !op.write).map(({ sector, sectors }) => [sector, sectors]);
const sumSectors = (ops) => ops.reduce((sum, op) => sum + op.sectors, 0);

test('misses on one line wait for a single disk read, and complete in order', async () => {
  const { send, runWhile, ops } = await createTestController({ disks: '2' });
  const requests = [40, 8, 120, 40].map((sector) => send(false, sector, 8));
  runWhile(() => requests.some((request) => request.status === null));
  expect(getRanges(ops)).toEqual([[0, LINE_SECTORS]]);
  const timesMs = requests.map((request) => request.responseMs);
  expect(timesMs[0]).toBeGreaterThan(1);
  expect(timesMs).toEqual(timesMs.toSorted((a, b) => a - b));
});

test('it stops under uniform random reads, and resumes when they cluster', async () => {
  const { read, ops } = await createTestController({ disks: '2', diskSize: '16GiB' }, { payload: false });
  const random = new Random(1);
  const pickLine = () => LINE_SECTORS * random.below(2 ** 18);
  for (let count = 0; count < 1000; count++) read(pickLine() + 8 * random.below(16), 8);
  expect(sumSectors(ops.slice(50)) / (950 * 8)).toBeLessThan(1.1);
  const readCluster = (start = pickLine()) => [9, 2, 14, 5].map((page) => read(start + 8 * page, 8));
  for (let count = 0; count < 20; count++) readCluster();
  ops.length = 0;
  for (let count = 0; count < 20; count++) readCluster();
  expect(ops.length).toBe(20);
});

test('short sequential runs are left to the read-ahead of the drive', async () => {
  const { read, ops } = await createTestController({ disks: '2', diskSize: '1GiB' }, { payload: false });
  for (let run = 0; run < 50; run++) {
    if (run === 20) ops.length = 0;
    for (const sector of [20, 31, 42]) read(100 * run * LINE_SECTORS + sector, 11);
  }
  expect(sumSectors(ops)).toBe(30 * 3 * 11);
});

test('interleaved sequential streams are read in long ops, and at most one window past their ends', async () => {
  const { read, ops } = await createTestController({ disks: '2' }, { payload: false });
  for (let sector = 0; sector < 100 * LINE_SECTORS; sector += LINE_SECTORS) {
    for (const start of [0, 65_536]) read(start + sector, LINE_SECTORS);
  }
  expect(ops.length).toBeLessThan(200 / 3);
  expect(sumSectors(ops)).toBeLessThanOrEqual(2 * (100 + 8) * LINE_SECTORS);
});

test('runs that always end early are not prefetched', async () => {
  const { read, ops } = await createTestController({ disks: '2', diskSize: '1GiB' }, { payload: false });
  for (let run = 0; run < 50; run++) {
    if (run === 20) ops.length = 0;
    for (let line = 0; line < 3; line++) read((100 * run + line) * LINE_SECTORS, LINE_SECTORS);
  }
  expect(sumSectors(ops)).toBe(30 * 3 * LINE_SECTORS);
});

test.each([
  ['off', [[296, 8]]],
  ['16KiB', [[288, 32]]],
  [
    '256KiB',
    [
      [256, 128],
      [0, 256],
      [384, 128],
    ],
  ],
])('--read-ahead %s extends a miss to its aligned block', async (readAhead, expected) => {
  const { read, ops } = await createTestController({ disks: '2', readAhead });
  read(296, 8);
  expect(getRanges(ops)).toEqual(expected);
});

test('the option rejects other sizes, and --as-published turns it off', () => {
  for (const readAhead of ['5KiB', '2MiB', 'on']) expect(() => resolveSettings({ readAhead })).toThrow('--read-ahead');
  expect(resolveSettings({ asPublished: true }).readAheadBytes).toBe(0);
  expect(resolveSettings({ asPublished: true, readAhead: 'auto' }).readAheadBytes).toBe('auto');
});

test.each(['raid1', 'raid10'])('on %s it wakes no disk', async (level) => {
  const policy = createManualPolicy({ 1: 'timeout', 2: 'timeout' });
  const options = { level, disks: '4', diskSize: '512KiB', readAhead: '1MiB' };
  const { read, advanceTime, spinUps, ops, getPowerStates } = await createTestController(options, { policy });
  advanceTime(120_000);
  expect(getPowerStates().slice(1, 3)).toEqual(['standby', 'standby']);
  read(0, 8);
  advanceTime(1000);
  expect([sumSectors(ops), spinUps]).toEqual([1024, []]);
});

test('a miss on a disk in standby is not extended', async () => {
  const { read, advanceTime, ops } = await createTestController({ disks: '2' }, { policy: createTimeout({}) });
  advanceTime(120_000);
  read(8, 8);
  expect(getRanges(ops)).toEqual([[8, 8]]);
});

test('writes before and during a fill are not lost from the cache', async () => {
  const { send, read, write, advanceTime, ops } = await createTestController({ disks: '2' });
  write(16, 8, 3);
  send(false, 0, 8);
  send(true, 32, 8, new Uint8Array(4096).fill(4));
  advanceTime(60_000);
  const { data } = read(0, LINE_SECTORS);
  expect([8, 16, 32].map((sector) => data[512 * sector])).toEqual([0, 3, 4]);
  expect(getRanges(ops).length).toBe(1);
});

test('a corrupt sector that the host did not request fails no read, and is not cached', async () => {
  const fixture = await StoredArrayFixture.create({ disks: '2', diskSize: '256KiB', destageAge: '0' });
  fixture.start();
  fixture.write(0, LINE_SECTORS, 1);
  fixture.stop();
  for (const member of fixture.members) member.cached[MEMBER_HEADER_BYTES + 50 * 512] ^= 0x10;
  fixture.start();
  expect(new Set(fixture.read(0, 8))).toEqual(new Set([1]));
  expect([fixture.read(50, 1), fixture.controller.health.state]).toEqual(['io-error', 'optimal']);
});
