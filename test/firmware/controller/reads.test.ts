import { expect, test } from 'vitest';
import { createManualPolicy, createTestController } from '../../support/test-controller.ts';

const getDisks = (ops) => ops.map((op) => op.disk);

test('a read goes to the shorter queue', async () => {
  const { send, ops } = await createTestController({ disks: '2' });
  for (const sector of [0, 9000, 18_000, 27_000]) send(false, sector, 8);
  expect(getDisks(ops)).toEqual([0, 1, 0, 1]);
});

test('with idle disks only the even split takes turns', async () => {
  for (const [readBalance, disks] of [
    ['shortest-queue', [0, 0, 0, 0]],
    ['even', [0, 1, 0, 1]],
  ]) {
    const { read, ops } = await createTestController({ disks: '2', readBalance });
    for (const sector of [0, 9000, 18_000, 27_000]) read(sector, 8);
    expect(getDisks(ops)).toEqual(disks);
  }
});

test('a long read is one op on each disk that it touches', async () => {
  const { read, ops } = await createTestController({ level: 'raid10', disks: '4' });
  read(0, 2048);
  expect(ops.map(({ disk, sector, sectors }) => [disk, sector, sectors])).toEqual([
    [0, 0, 1024],
    [1, 0, 1024],
  ]);
});

test('a read hits only once the disk has delivered, and the least recently used line is evicted first', async () => {
  const { send, read, ops } = await createTestController({ readCache: '128KiB', readAhead: 'off' });
  send(false, 0, 8);
  read(0, 8);
  expect(ops.length).toBe(2);
  for (const sector of [128, 0, 256, 0]) read(sector, 8);
  expect(ops.slice(2).map((op) => op.sector)).toEqual([128, 256]);
  read(128, 8);
  expect(ops.length).toBe(5);
});

test('raid5 reads a sleeping disk by XOR, without waking it', async () => {
  const policy = createManualPolicy();
  const { write, read, advanceTime, ops, spinUps } = await createTestController(
    { level: 'raid5', disks: '4' },
    { policy },
  );
  write(0, 8, 7);
  advanceTime(60_000);
  policy.array.setMode(0, 'asleep');
  advanceTime(60_000);
  ops.length = 0;
  expect(new Set(read(0, 8).data)).toEqual(new Set([7]));
  expect(getDisks(ops)).toEqual([1, 2, 3]);
  expect(spinUps).toEqual([]);
});

test('a primary that fails while its mirror sleeps loses nothing', async () => {
  const { controller, write, read, advanceTime } = await createTestController(
    { disks: '2' },
    { policy: createManualPolicy({ 1: 'asleep' }) },
  );
  write(0, 8, 7);
  advanceTime(60_000);
  controller.fail(0);
  const { data, responseMs } = read(0, 16);
  expect([data[0], data[8 * 512]]).toEqual([7, 0]);
  expect(responseMs).toBeGreaterThan(10_900);
});

test('beyond the tolerance of the layout, lost data is an error and the rest is still right', async () => {
  const { controller, write, read, advanceTime } = await createTestController({ level: 'raid5', disks: '4' });
  write(0, 384, 7);
  advanceTime(60_000);
  controller.fail(0);
  controller.fail(1);
  expect([read(0, 8).status, write(256, 8).status, controller.health.state]).toEqual([
    'io-error',
    'io-error',
    'failed',
  ]);
  expect(new Set(read(256, 8).data)).toEqual(new Set([7]));
});
