import { describe, expect, test } from 'vitest';
import { createDiverted } from '../../../firmware/policy/diverted.ts';
import { createTimeout } from '../../../firmware/policy/timeout.ts';
import { createManualPolicy, createTestController } from '../../support/test-controller.ts';
import { StoredArrayFixture } from '../recovery/stored-array-fixture.ts';

const SPIN_UP_MS = 10_900;
const LINE = 128;

async function createStandbyArray(options, policy = createTimeout({})) {
  const array = await createTestController({ readCache: '0', ...options }, { policy, payload: false });
  array.advanceTime(60_000);
  expect(new Set(array.getPowerStates())).toEqual(new Set(['standby']));
  return array;
}

/** Sends 2 MiB one request at a time, and returns how many spin-ups that took. */
function scanAndCountSpinUps(array, sectors, send = array.read) {
  const startMs = array.clock.nowMs;
  for (let sector = 0; sector < 4096; sector += sectors) send(sector, sectors);
  return Math.floor((array.clock.nowMs - startMs) / SPIN_UP_MS);
}

describe.each([
  ['raid10', 4],
  ['raid4', 7],
  ['raid5', 8],
  ['erasure:8,6', 6],
  ['erasure:4,3', 6],
])('a sleeping %s', (level, dataDisks) => {
  test('costs a stream one spin-up, and leaves pure redundancy asleep', async () => {
    const array = await createStandbyArray({ level });
    expect(scanAndCountSpinUps(array, LINE)).toBe(1);
    expect(array.spinUps.length).toBe(dataDisks);
  });

  test('wakes one disk for each isolated small read', async () => {
    const { read, advanceTime, spinUps } = await createStandbyArray({ level });
    read(0, 8);
    advanceTime(60_000);
    read(LINE, 8);
    expect(spinUps.length).toBe(2);
  });

  test('costs a stream of small reads two spin-ups, even with a time-out shorter than one', async () => {
    expect(scanAndCountSpinUps(await createStandbyArray({ level }, createTimeout({ timeoutMs: 2000 })), 8)).toBe(2);
  });

  test('costs a stream that is written through one spin-up', async () => {
    const array = await createStandbyArray({ level, writeThrough: true });
    expect(scanAndCountSpinUps(array, LINE, array.write)).toBe(1);
  });

  test('keeps its cycle budget under one stream after another', async () => {
    const array = await createStandbyArray({ level, cyclesPerDay: '3' });
    for (let round = 0; round < 6; round++) {
      scanAndCountSpinUps(array, LINE);
      array.advanceTime(60_000);
    }
    expect(Math.max(...array.controller.members.map((member) => member.spinUpBudget.peakPerDay))).toBe(3);
  });
});

test('concatenated pairs wake one at a time', async () => {
  const array = await createStandbyArray({ level: 'raid1' });
  expect([scanAndCountSpinUps(array, LINE), array.spinUps.length]).toEqual([1, 1]);
});

test('a small read across two disks wakes those two', async () => {
  const { read, spinUps } = await createStandbyArray({ level: 'raid10' });
  read(LINE - 4, 8);
  expect(spinUps.map(({ disk }) => disk)).toEqual([0, 1]);
});

test('a stream wakes no disk that the policy excludes from reads', async () => {
  const diverted = await createStandbyArray({ level: 'raid4' }, createDiverted({ sleepOriginals: true }));
  expect([scanAndCountSpinUps(diverted, LINE), diverted.spinUps.length]).toEqual([1, 7]);
  const mirrors = await createStandbyArray(
    { level: 'raid10', disks: '4' },
    createManualPolicy(['timeout', 'asleep', 'timeout', 'asleep']),
  );
  expect(scanAndCountSpinUps(mirrors, LINE)).toBe(1);
  expect(mirrors.spinUps.map(({ disk }) => disk)).toEqual([0, 2]);
});

test.each(['raid1', 'raid10', 'raid5'])(
  'unwritten space of a stored %s waits for a spin-up like any other',
  async (level) => {
    const fixture = await StoredArrayFixture.create({ level, disks: '4' });
    fixture.start(createTimeout({}));
    fixture.clock.runUntil(300_000);
    expect(new Set(fixture.read(1024, 8))).toEqual(new Set([0]));
    expect(fixture.clock.nowMs - 300_000).toBeGreaterThan(10_900);
  },
);
