import { describe, expect, test, vi } from 'vitest';
import { SimulatedCrash } from '../../../devices/media/faulty.ts';
import { getMemberFileBytes, MEMBER_HEADER_BYTES } from '../../../firmware/persistence/metadata.ts';
import { MediumError } from '../../../firmware/ports.ts';
import { createManualPolicy } from '../../support/test-controller.ts';
import { StoredArrayFixture } from '../recovery/stored-array-fixture.ts';

const MIRROR = { level: 'raid1', disks: '2' };
const RAID5 = { level: 'raid5', disks: '4' };
const MINUTE_MS = 60_000;

function copyMedium(fixture, medium) {
  const copy = fixture.createBlankMedium(medium.cached.length);
  copy.write(0, medium.cached);
  return copy;
}

describe('the journal', () => {
  test('FLUSH and checkpoints wake no disk', async () => {
    const fixture = await StoredArrayFixture.create(MIRROR);
    const { members } = fixture.start(createManualPolicy({ 0: 'asleep', 1: 'asleep' }));
    fixture.advanceTime(MINUTE_MS);
    fixture.write(0, 8, 1);
    expect(fixture.flush()).toBe('ok');
    fixture.advanceTime(10 * MINUTE_MS);
    expect(members.map(({ disk }) => disk.getUsage().spinUps)).toEqual([0, 0]);
    fixture.cutPower();
    fixture.start();
    expect(fixture.read(0, 8)).toEqual([1]);
  });

  test('the first write to a page of the ring fills it, so the host need not fetch it', async () => {
    const fixture = await StoredArrayFixture.create(MIRROR);
    const { ringOffsetBytes, ringBytes } = fixture.layout;
    const { journal } = fixture.start().store;
    const write = vi.spyOn(fixture.nvram, 'write');
    for (let iteration = 0; journal.head < 2 * ringBytes; iteration++)
      fixture.write(iteration % 1000, 1 + (iteration % 50), 1);
    const entering = write.mock.calls
      .filter(([at]) => at >= ringOffsetBytes && at < ringOffsetBytes + ringBytes)
      .filter(([at, { length }]) => Math.ceil((at + length) / 4096) > Math.ceil(at / 4096));
    expect(entering.length).toBeGreaterThan(100);
    expect(entering.filter(([at, { length }]) => (at + length) % 4096 !== 0)).toEqual([]);
  });

  test('new parity for pages far apart in a row reads those pages and the parity, and no other data', async () => {
    const fixture = await StoredArrayFixture.create({ level: 'raid5', disks: '6', chunk: '64KiB', nvram: '4MiB' });
    const { members } = fixture.start();
    const reads = members.map(({ medium }) => vi.spyOn(medium, 'read'));
    for (const sector of [0, 128 + 120, 256 + 64]) fixture.write(sector, 8, 1 + sector / 8);
    fixture.advanceTime(MINUTE_MS);
    const sectorsRead = reads.flatMap(({ mock }) => mock.calls.map(([, { length }]) => length / 512));
    expect(sectorsRead.sort((a, b) => a - b)).toEqual([8, 8, 8, 128]);
    expect(fixture.scrub()).toMatchObject({ mismatches: 0 });
  });

  test('a stop writes parity for scattered pages alone, and not for the gaps between them', async () => {
    const fixture = await StoredArrayFixture.create({ level: 'raid5', disks: '6', chunk: '64KiB', nvram: '4MiB' });
    const { members } = fixture.start();
    const writes = members.map(({ medium }) => vi.spyOn(medium, 'write'));
    for (const sector of [0, 120, 128 + 64]) fixture.write(sector, 8, 1 + sector / 8);
    expect(fixture.stop()).toBe(true);
    const sectorsWritten = writes.flatMap(({ mock }) => mock.calls.map(([, { length }]) => length / 512));
    expect(sectorsWritten).toEqual(new Array(6).fill(8));
    fixture.start();
    expect(fixture.scrub()).toMatchObject({ mismatches: 0 });
  });

  test('a standby disk keeps its pending writes over many passes of the ring', async () => {
    const fixture = await StoredArrayFixture.create({ ...MIRROR, destageAge: '0' });
    const { store, members } = fixture.start(createManualPolicy({ 1: 'asleep' }));
    fixture.advanceTime(MINUTE_MS);
    fixture.write(1000, 8, 7);
    while (store.journal.head < 4 * fixture.layout.ringBytes) {
      fixture.write(0, 64, 1);
      fixture.advanceTime(1000);
    }
    expect(members[1].disk.getUsage().spinUps).toBe(0);
    fixture.cutPower();
    fixture.members[0] = 'missing';
    fixture.start();
    expect(fixture.read(1000, 8)).toEqual([7]);
  });

  test.each([
    [true, 'damaged'],
    [false, 'torn'],
  ])('a bad last frame, flushed %s, is %s', async (flushed, expected) => {
    const fixture = await StoredArrayFixture.create(MIRROR);
    const { head } = fixture.start().store.journal;
    fixture.write(0, 8, 1);
    if (flushed) fixture.flush();
    fixture.nvram.cached[fixture.layout.ringOffsetBytes + head + 2000] ^= 1;
    const { nvram } = fixture.examineArray();
    expect(nvram.end?.torn ? 'torn' : nvram).toBe(expected);
  });

  test('frames beyond a torn one never come back', async () => {
    const fixture = await StoredArrayFixture.create(MIRROR);
    fixture.host.flushMeanMs = 0;
    const { head } = fixture.start().store.journal;
    fixture.write(0, 8, 1);
    fixture.write(0, 8, 2);
    fixture.nvram.cached[fixture.layout.ringOffsetBytes + head + 2000] ^= 1;
    fixture.start();
    fixture.write(0, 8, 1);
    fixture.start();
    expect(fixture.read(0, 8)).toEqual([1]);
  });

  test('a broken NVRAM stops writes, and reads go on', async () => {
    const fixture = await StoredArrayFixture.create(MIRROR);
    fixture.start();
    fixture.write(0, 8, 1);
    fixture.nvram.broken = true;
    expect([fixture.write(8, 8, 2), fixture.flush(), fixture.read(0, 8), fixture.stop()]).toEqual([
      'io-error',
      'io-error',
      [1],
      false,
    ]);
  });
});

test.each([MIRROR, RAID5])(
  '$level on a full host rejects writes, loses none, and resumes with space',
  async (array) => {
    const fixture = await StoredArrayFixture.create(array);
    fixture.start();
    fixture.write(0, 100, 1);
    fixture.host.full = true;
    fixture.advanceTime(2 * MINUTE_MS);
    expect([fixture.write(200, 8, 2), fixture.flush()]).toEqual(['no-space', 'ok']);
    fixture.cutPower();
    fixture.start();
    expect(fixture.read(0, 100)).toEqual([1]);
    fixture.host.full = false;
    fixture.advanceTime(2000);
    expect([fixture.write(200, 8, 2), fixture.scrub().mismatches, fixture.stop()]).toEqual(['ok', 0, true]);
  },
);

test('a checkpoint that finds no space waits, though destage keeps asking for one', async () => {
  const fixture = await StoredArrayFixture.create({ level: 'raid5', disks: '3', nvram: '256KiB', destageAge: '0' });
  fixture.start();
  // The journal has all the space that it needs, and the members have none.
  fixture.nvram.allocated.fill(1);
  for (const medium of fixture.members) medium.allocated.fill(1, 0, 128 + fixture.geometry.shape.dataSectors);
  fixture.host.full = true;
  const statuses = Array.from({ length: 100 }, (_, n) => fixture.write((n % 10) * 32, 32, 1));
  expect([...new Set(statuses)]).toEqual(['ok', 'no-space']);
  fixture.advanceTime(5000);
  fixture.host.full = false;
  fixture.advanceTime(2000);
  expect([fixture.write(0, 8, 1), fixture.read(0, 320), fixture.stop()]).toEqual(['ok', [1], true]);
});

test('a member that is out of space blocks the checkpoint, and does not halt the array', async () => {
  const fixture = await StoredArrayFixture.create(MIRROR);
  const { store } = fixture.start();
  const [medium] = fixture.members;
  const { write } = medium;
  medium.write = () => {
    throw new MediumError('no-space', 'the host is full');
  };
  let finished = false;
  fixture.write(0, 8, 1);
  store.checkpoint(() => {
    finished = true;
  });
  fixture.advanceTime(5000);
  expect([finished, store.halted, fixture.notices[0]]).toEqual([false, null, expect.stringContaining('is full')]);
  medium.write = write;
  fixture.advanceTime(2000);
  expect([finished, fixture.write(0, 8, 2), fixture.stop()]).toEqual([true, 'ok', true]);
});

describe('examineArray', () => {
  test('detects a stale, foreign, copied or blank member, and rejects a swap', async () => {
    const fixture = await StoredArrayFixture.create({ level: 'raid1', disks: '6' });
    fixture.start();
    const old = copyMedium(fixture, fixture.members[0]);
    fixture.write(0, 8, 1);
    fixture.stop();
    const good = [...fixture.members];
    const foreign = (await StoredArrayFixture.create({ level: 'raid1', disks: '6' }, 2)).members[1];
    fixture.members = [old, foreign, good[4], fixture.createBlankMedium(old.cached.length), good[4], good[5]];
    const problems = fixture.examineArray().members.map((member) => member.problem);
    expect(problems).toEqual(['stale', 'foreign', 'misplaced', 'unlabelled', null, null]);
    fixture.members = [good[1], good[0], ...good.slice(2)];
    expect(() => fixture.examineArray()).toThrow('swapped');
  });

  test('detects an NVRAM from before the last start', async () => {
    const fixture = await StoredArrayFixture.create(MIRROR);
    const old = copyMedium(fixture, fixture.nvram);
    fixture.start();
    fixture.nvram = old;
    expect(fixture.examineArray()).toMatchObject({ nvram: 'stale', clean: false });
  });

  test('an array short of too many files gives errors, and is optimal again when they return', async () => {
    const fixture = await StoredArrayFixture.create(RAID5);
    fixture.start();
    fixture.write(0, 96, 1);
    fixture.stop();
    const good = [...fixture.members];
    fixture.members.splice(0, 2, 'missing', 'missing');
    expect(fixture.start().health.state).toBe('failed');
    expect([fixture.read(0, 8), fixture.read(64, 8), fixture.write(64, 8, 2)]).toEqual(['io-error', [1], 'io-error']);
    fixture.stop();
    fixture.members = good;
    expect([fixture.start().health.state, fixture.read(0, 96)]).toEqual(['optimal', [1]]);
  });
});

describe('after the loss of the NVRAM', () => {
  async function loseNvram(array, policy) {
    const fixture = await StoredArrayFixture.create({ ...array, diskSize: '2MiB', rebuildRate: '100KiB' });
    fixture.start(policy);
    fixture.advanceTime(MINUTE_MS);
    fixture.write(0, 400, 1);
    fixture.advanceTime(40_000);
    fixture.nvram = 'missing';
    expect(fixture.examineArray().clean).toBe(false);
    return fixture;
  }

  test.each([
    [MIRROR, 0],
    [MIRROR, 1],
    [RAID5, 1],
    [{ level: 'erasure:4,2', disks: '4' }, 3],
  ])('%j rebuilds disk %i, which slept, and never reads it', async (array, disk) => {
    const fixture = await loseNvram(array, createManualPolicy({ [disk]: 'asleep' }));
    fixture.recreateNvram();
    const { members, health } = fixture.start();
    expect([members[disk].health, fixture.read(0, 400)]).toEqual(['rebuilding', [1]]);
    fixture.runWhile(() => health.state !== 'optimal');
    expect(fixture.scrub().mismatches).toBe(0);
  });

  test('a stale mirror is not served even when it is the only copy', async () => {
    const fixture = await loseNvram(MIRROR, createManualPolicy({ 1: 'asleep' }));
    fixture.members[0] = 'missing';
    fixture.recreateNvram();
    fixture.start();
    expect(fixture.read(0, 8)).toBe('io-error');
  });

  test('RAID-5 redoes its parity', async () => {
    const fixture = await loseNvram(RAID5);
    fixture.members[3].cached[MEMBER_HEADER_BYTES] ^= 1;
    fixture.recreateNvram();
    const { health } = fixture.start();
    fixture.runWhile(() => health.state !== 'optimal');
    expect([fixture.scrub().mismatches, fixture.read(0, 400)]).toEqual([0, [1]]);
  });
});

test('a primary that breaks while its mirror sleeps wakes it, and nothing is lost', async () => {
  const fixture = await StoredArrayFixture.create({ ...MIRROR, readCache: '0' });
  const { members } = fixture.start(createManualPolicy({ 1: 'asleep' }));
  fixture.write(0, 64, 1);
  fixture.stop();
  const controller = fixture.start(createManualPolicy({ 1: 'asleep' }));
  fixture.write(32, 64, 2);
  fixture.advanceTime(MINUTE_MS);
  expect([members[1].pendingPages, controller.members[1].power]).toEqual([0, 'standby']);
  fixture.members[0].broken = true;
  expect([fixture.read(0, 32), fixture.read(32, 64), controller.health.state]).toEqual([[1], [2], 'degraded']);
});

test('a new disk is never taken for the old one, wherever a power cut falls', async () => {
  for (let calls = 0; calls < 24; calls++) {
    const fixture = await StoredArrayFixture.create({ ...MIRROR, diskSize: '64KiB', nvram: '128KiB' }, calls);
    fixture.start();
    fixture.write(0, 8, 1);
    fixture.stop();
    fixture.start().fail(0);
    fixture.replace(0);
    fixture.host.callsLeft = calls >> 1;
    expect(() => fixture.advanceTime(MINUTE_MS)).toThrow(SimulatedCrash);
    fixture.host.callsLeft = Infinity;
    fixture.nvram.cutPower();
    fixture.start();
    expect(fixture.read(0, 8)).toEqual([1]);
  }
});

test('a rebuild keeps to its rate, resumes where it was, and writes no hole', async () => {
  const fixture = await StoredArrayFixture.create({ ...MIRROR, diskSize: '16MiB', rebuildRate: '1MiB' });
  let controller = fixture.start();
  fixture.write(0, 8 * 2048, 1);
  fixture.write(30_000, 64, 0);
  fixture.write(20_000, 1, 5);
  controller.fail(1);
  fixture.replace(1);
  fixture.advanceTime(3500);
  fixture.stop();
  const { validRows } = controller.members[1];
  expect(validRows * 16).toBeGreaterThan(2 * 1024);
  expect(validRows * 16).toBeLessThanOrEqual(4 * 1024);
  controller = fixture.start();
  expect(controller.members[1].validRows).toBeGreaterThanOrEqual(validRows);
  fixture.runWhile(() => controller.health.state !== 'optimal');
  expect(fixture.clock.nowMs).toBeLessThan(8000);
  const data = fixture.members[1].allocated.subarray(
    MEMBER_HEADER_BYTES / 512,
    getMemberFileBytes(fixture.geometry, 1) / 512,
  );
  expect(data.lastIndexOf(1)).toBe(20_007);
  controller.fail(0);
  expect(fixture.read(0, 8 * 2048)).toEqual([1]);
});

test.each([
  ['raid1', '2', 1],
  ['raid5', '4', 3],
  ['erasure:3,1', '3', 0],
  ['erasure:5,3', '5', 1],
  ['erasure:5,3', '5', 4],
])('a scrub of %s on %s disks finds and repairs disk %i where its checksums pass', async (level, disks, disk) => {
  const fixture = await StoredArrayFixture.create({ level, disks });
  fixture.start();
  fixture.write(0, 400, 1);
  fixture.stop();
  fixture.start().members[disk].medium.write(0, new Uint8Array(512).fill(5));
  fixture.read(0, 400);
  expect(fixture.scrub()).toMatchObject({ mismatches: 1, repaired: 0, findings: [{ offsetBytes: 0, disks: [disk] }] });
  expect(fixture.scrub(true)).toMatchObject({ mismatches: 1, repaired: 1 });
  expect(fixture.read(0, 400)).toEqual([1]);
  fixture.start();
  expect(fixture.scrub().mismatches).toBe(0);
});

test('spin-ups count against the budget after a crash, until a day has passed', async () => {
  const fixture = await StoredArrayFixture.create({ ...MIRROR, cyclesPerDay: '3', readCache: '0' });
  fixture.start(createManualPolicy({ 0: 'timeout', 1: 'timeout' }));
  fixture.write(0, 8, 1);
  for (let cycle = 0; cycle < 2; cycle++) {
    fixture.advanceTime(MINUTE_MS);
    fixture.read(0, 8);
  }
  const getCyclesLeft = () => Math.min(...fixture.controller.members.map((member) => member.cyclesLeft));
  const before = getCyclesLeft();
  expect(before).toBeLessThan(3);
  fixture.start();
  expect(getCyclesLeft()).toBeLessThanOrEqual(before);
  fixture.calendarMs += 86_400_000;
  fixture.start();
  expect(getCyclesLeft()).toBe(3);
});
