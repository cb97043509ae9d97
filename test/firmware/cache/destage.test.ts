import { expect, test } from 'vitest';
import { createManualPolicy, createTestController } from '../../support/test-controller.ts';

const MIB = 2 ** 20;
const formatOps = (ops) => ops.map(({ write, disk }) => `${write ? 'W' : 'R'}${disk}`).join(' ');

test.each([
  ['read-modify-write for one chunk', 128, 'R0 R5 W0 W5'],
  ['reconstruct-write for most of a stripe', 4 * 128, 'R4 W0 W1 W2 W3 W5'],
  ['no read for a full stripe', 5 * 128, 'W0 W1 W2 W3 W4 W5'],
])('raid5 uses %s', async (_, sectors, expected) => {
  const { write, advanceTime, ops } = await createTestController({ level: 'raid5', disks: '6' });
  write(0, sectors);
  advanceTime(60_000);
  expect(formatOps(ops)).toBe(expected);
});

test('a small write does not wake a sleeping parity disk', async () => {
  const { write, advanceTime, ops, controller } = await createTestController(
    { level: 'raid4', disks: '4' },
    { policy: createManualPolicy({ 3: 'asleep' }) },
  );
  write(0, 8);
  advanceTime(60_000);
  expect(formatOps(ops)).toBe('R1 R2 W0');
  expect(controller.dirtyBytes).toBe(4096);
});

test('overwrites and neighbours coalesce into one write a disk', async () => {
  const { send, advanceTime, ops } = await createTestController({ disks: '2' });
  for (let round = 0; round < 3; round++) for (let sector = 0; sector < 512; sector += 8) send(true, sector, 8);
  advanceTime(60_000);
  expect(ops.map(({ disk, sector, sectors }) => [disk, sector, sectors])).toEqual([
    [0, 0, 512],
    [1, 0, 512],
  ]);
});

test('destage starts at the high threshold and stops at the low one', async () => {
  const { write, advanceTime, ops, controller } = await createTestController({ nvram: '10MiB', destageAge: 'never' });
  for (let line = 0; line < 32; line++) write(line * 128, 128);
  advanceTime(60_000);
  expect(ops).toEqual([]);
  write(32 * 128, 128);
  advanceTime(60_000);
  expect(controller.dirtyBytes).toBe(MIB);
});

test('a full NVRAM stalls the host, even for a write larger than itself', async () => {
  const { write, read, controller } = await createTestController({ disks: '2', nvram: '1MiB' });
  const { responseMs } = write(0, 65_536, 7);
  // 31 MiB must have reached the platters, which take in under 70 MB/s.
  expect(responseMs).toBeGreaterThan(460);
  expect(controller.dirtyBytes).toBeLessThanOrEqual(MIB);
  expect(read(0, 65_536).data.every((byte) => byte === 7)).toBe(true);
});

async function streamWrites(policy, options, seconds) {
  const fixture = await createTestController({ diskSize: '1GiB', ...options }, { policy, payload: false });
  let [maxResponseMs, maxPendingBytes] = [0, 0];
  const lines = fixture.controller.capacitySectors / 128;
  for (let line = 0; line < 16 * seconds; line++) {
    fixture.send(
      true,
      ((line * 7919) % lines) * 128,
      128,
      null,
      ({ responseMs }) => (maxResponseMs = Math.max(maxResponseMs, responseMs)),
    );
    fixture.advanceTime(1000 / 16);
    maxPendingBytes = Math.max(
      maxPendingBytes,
      fixture.controller.members.reduce((sum, member) => sum + member.owedBytes, 0),
    );
  }
  return { ...fixture, maxResponseMs, maxPendingBytes };
}

test('standby disks wake together, before pending writes fill half the NVRAM, and the host never waits', async () => {
  const { maxResponseMs, maxPendingBytes, spinUps } = await streamWrites(
    createManualPolicy({ 2: 'asleep', 3: 'asleep' }),
    { disks: '4', nvram: '128MiB' },
    300,
  );
  expect(spinUps.length).toBeGreaterThanOrEqual(6);
  expect(spinUps[0].atMs).toBe(spinUps[1].atMs);
  expect(maxPendingBytes).toBeGreaterThan(32 * MIB);
  expect(maxPendingBytes).toBeLessThan(64 * MIB);
  expect(maxResponseMs).toBeLessThan(1);
});

test('the log lets mirrors sleep on more writes than the NVRAM holds, at the price of its I/O', async () => {
  const { controller, spinUps, ops, maxResponseMs } = await streamWrites(
    createManualPolicy({ 3: 'asleep', 4: 'asleep', 5: 'asleep' }, { useLog: true }),
    { level: 'raid10', disks: '6', diskSize: '8GiB', nvram: '64MiB' },
    300,
  );
  const logWrites = ops.filter((op) => op.sector >= controller.geometry.shape.dataSectors);
  const ownerDisks = controller.members.slice(3);
  const loggedBytes = ownerDisks.reduce((bytes, ownerDisk) => bytes + ownerDisk.loggedBytes, 0);
  expect([spinUps, maxResponseMs < 1]).toEqual([[], true]);
  expect(loggedBytes).toBeGreaterThan(200 * MIB);
  expect(logWrites.reduce((bytes, op) => bytes + op.sectors * 512, 0)).toBeGreaterThan(2 * loggedBytes);
  // Disk 3 mirrors disk 2, so its log must be on disks 0 and 1.
  expect(ownerDisks.map(({ log }) => log.copies.map(({ logDisk }) => logDisk.index).join())).toEqual([
    '0,1',
    '2,0',
    '1,2',
  ]);
});
