import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { MAX_CONSECUTIVE_HOST_OPS, SCHEDULERS } from '../../../devices/disk/disk.ts';
import { DRIVES } from '../../../devices/disk/drives.ts';
import { MAX_BYPASSES, OpQueue } from '../../../devices/disk/queue.ts';
import { Random } from '../../../firmware/random.ts';
import { createDiskFixture, createOverheads, createTestDrive } from './support.ts';

const IBM = DRIVES['ibm-36z15'];
const NAMES = Object.keys(SCHEDULERS);

describe('scheduling', () => {
  test.each([
    ['fcfs', [20_000, 20_095, 19_900, 150_000, 100, 21_000]],
    ['sstf', [20_000, 20_095, 19_900, 21_000, 100, 150_000]],
    ['clook', [20_000, 20_095, 21_000, 150_000, 100, 19_900]],
  ])('%s', (scheduler, expected) => {
    const { submit, drain } = createDiskFixture(createTestDrive(), { scheduler });
    const order = [];
    for (const sector of [20_000, 20_095, 19_900, 150_000, 100, 21_000])
      submit(false, sector, 1, () => order.push(sector));
    drain();
    expect(order).toEqual(expected);
  });

  test('sptf takes a cache hit first, then a seek that beats waiting for the platter', () => {
    const { submit, drain } = createDiskFixture(createTestDrive(), { scheduler: 'sptf' });
    const order = [];
    for (const sector of [20_010, 20_008, 22_040, 20_011]) submit(false, sector, 2, () => order.push(sector));
    submit(false, 20_010, 1, () => order.push('again'));
    drain();
    expect(order.slice(1, 3).sort()).toEqual([20_011, 'again']);
    expect(order.slice(3)).toEqual([22_040, 20_008]);
  });

  test('on a deep random queue, sptf beats sstf and clook, which beat fcfs', () => {
    const ms = Object.fromEntries(
      NAMES.map((scheduler) => {
        const { submit, drain, clock } = createDiskFixture(IBM, { scheduler });
        const random = new Random(1, 0);
        for (let op = 0; op < 2000; op++) submit(false, random.below(IBM.sectors - 8), 8);
        drain();
        return [scheduler, clock.nowMs];
      }),
    );
    expect(Math.max(ms.sstf, ms.clook)).toBeLessThan(0.8 * ms.fcfs);
    expect(ms.sptf).toBeLessThan(0.85 * Math.min(ms.sstf, ms.clook));
  });

  test('host ops go first, but background ops get their turn', () => {
    const { submit, drain } = createDiskFixture(createTestDrive());
    let order = '';
    submit(true, 0, 1);
    for (let op = 0; op < 3; op++) submit(true, op, 1, () => (order += 'b'), true);
    for (let op = 0; op < 2 * MAX_CONSECUTIVE_HOST_OPS + 1; op++) submit(false, 9000, 1, () => (order += 'h'));
    drain();
    expect(order).toBe(`${`${'h'.repeat(MAX_CONSECUTIVE_HOST_OPS)}b`.repeat(2)}hb`);
  });

  test.each(NAMES)('%s does not starve a far request', (scheduler) => {
    const { submit, drain, disk } = createDiskFixture(createTestDrive({ overheadMs: createOverheads(0.1, 0, 0, 0) }), {
      scheduler,
    });
    let next = 150_000;
    let servedAfter = Number.POSITIVE_INFINITY;
    const stream = () => disk.opsDone < 500 && submit(false, next++, 1, stream);
    stream();
    submit(false, 0, 1, () => (servedAfter = disk.opsDone));
    stream();
    drain();
    expect(servedAfter).toBeLessThanOrEqual(MAX_BYPASSES + 2);
  });

  test('choosing an op looks at a bounded window, however long the queue', () => {
    let costCallCount = 0;
    const queue = new OpQueue({ window: 16, cost: (op) => ++costCallCount && -op.sector });
    for (let sector = 0; sector < 5000; sector++) queue.push({ sector }, sector);
    const taken = new Set();
    while (queue.length > 0) {
      const { sector } = queue.take(null);
      taken.add(sector === queue.takenArrivalMs ? sector : -1);
    }
    expect([taken.size, taken.has(-1)]).toEqual([5000, false]);
    expect(costCallCount).toBeLessThanOrEqual(16 * 5000);
  });

  test('each index has a rotational phase of its own', () => {
    const times = [0, 1, 2, 3, 3].map((index) => createDiskFixture(IBM, { index }).read(1e6, 1));
    expect(new Set(times).size).toBe(4);
  });

  test('an op beyond the disk capacity is a bug', () => {
    expect(() => createDiskFixture(createTestDrive()).read(199_999, 2)).toThrow(/off the disk/);
  });
});

describe('power', () => {
  test('a cycle costs 148 J and 12.4 s, and an op waits for the spindle', () => {
    const { disk, pause, read } = createDiskFixture(IBM);
    let spunUp = 0;
    disk.onSpunUp = () => spunUp++;
    pause(1000);
    disk.spinDown();
    expect([disk.power, disk.spinning]).toEqual(['transition', false]);
    pause(750);
    expect(disk.getUsage().joules.transition).toBeCloseTo(6.5);
    pause(10_750);
    expect(disk.power).toBe('standby');
    const waitedMs = read(0, 1);
    const { seconds, energyJoules, spinUps } = disk.getUsage();
    expect(waitedMs).toBeCloseTo(10_900 + disk.busyMs);
    expect([disk.power, spinUps, spunUp]).toEqual(['idle', 1, 1]);
    expect(seconds.transition).toBeCloseTo(12.4);
    expect(energyJoules).toBeCloseTo(10.2 + 148 + 25 + (13.5 * disk.busyMs) / 1000);
  });

  test('a spin-down finishes before the spin-up that interrupts it, and asking twice changes nothing', () => {
    const { disk, pause, clock } = createDiskFixture(IBM);
    disk.spinUp();
    disk.spinDown();
    pause(100);
    disk.spinUp();
    pause(2000);
    disk.spinUp();
    while (clock.step());
    expect([clock.nowMs, disk.spinning, disk.getUsage().spinUps]).toEqual([12_400, true, 1]);
  });

  test('with timing off nothing takes time, yet all ends from the event queue and a cycle costs its energy', () => {
    const { disk, submit, drain, clock } = createDiskFixture(IBM, { timing: false });
    let done = 0;
    submit(true, 5, 8, () => done++);
    expect([done, disk.power]).toEqual([0, 'active']);
    drain();
    disk.spinDown();
    submit(false, 1e7, 8, () => done++);
    drain();
    expect([done, clock.nowMs]).toEqual([2, 0]);
    expect(disk.getUsage()).toMatchObject({ energyJoules: 148, spinUps: 1 });
  });
});

describe('any drive under any load', () => {
  const cache = fc.record({
    segments: fc.integer({ min: 0, max: 4 }),
    segmentSectors: fc.constantFrom(0, 16, 150, 400),
    writeSegments: fc.integer({ min: 0, max: 5 }),
    dedicatedWriteSegment: fc.boolean(),
    readAhead: fc.constantFrom('off', 'fill-segment', 'one-track-ahead'),
    keepsSectorsPassedBeforeTarget: fc.boolean(),
    readsHitWrittenData: fc.boolean(),
    writeBack: fc.constantFrom('off', 'on', 'appending-only'),
    zeroLatencyRead: fc.boolean(),
    zeroLatencyWrite: fc.boolean(),
  });

  function runRandomLoad(profile, scheduler, seed, metered) {
    const { disk, clock, submit, pause, drain } = createDiskFixture(profile, { scheduler, index: seed % 8 });
    const random = new Random(seed, 0);
    const doneMs = [];
    let issued = 0;
    let next = 0;
    const issue = () => {
      const sectors = 1 + random.below(random.chance(0.1) ? 500 : 20);
      const candidateSector = random.pick([next, next, random.below(600), profile.sectors - random.below(600)]);
      const sector = Math.min(candidateSector, profile.sectors - sectors);
      const issuedMs = clock.nowMs;
      const done = () => {
        if (!(clock.nowMs > issuedMs)) throw new Error(`an op issued at ${issuedMs} ended at ${clock.nowMs}`);
        doneMs.push(clock.nowMs);
        if (random.chance(0.3)) issue();
        else if (disk.queued === 0 && random.chance(0.02)) disk.spinDown();
      };
      next = sector + sectors;
      issued++;
      submit(random.chance(0.4), sector, sectors, done, random.chance(0.3));
    };
    for (let step = 0; step < 150; step++) {
      issue();
      pause(random.exponential(random.pick([1, 30, 30, 2000])));
      if (!metered) continue;
      const seconds = Object.values(disk.getUsage().seconds);
      const gap = seconds.reduce((sum, part) => sum + part) - clock.nowMs / 1000;
      if (!(Math.min(...seconds) >= 0 && Math.abs(gap) < 1e-9)) throw new Error(`${seconds} s at ${clock.nowMs} ms`);
    }
    drain();
    expect([doneMs.length, disk.opsDone]).toEqual([issued, issued]);
    const usage = disk.getUsage();
    expect(usage.seconds.active * 1000).toBeGreaterThanOrEqual(disk.busyMs - 1e-6);
    if (profile.cache.writeBack === 'off') expect(usage.seconds.active * 1000).toBeCloseTo(disk.busyMs, 4);
    return { doneMs, usage };
  }

  test('completes each op once, accounts for every second, and is not disturbed by reading the meter', async () => {
    await fc.assert(
      fc.property(cache, fc.constantFrom(...NAMES), fc.nat(), (cache, scheduler, seed) => {
        const profile = createTestDrive({
          cache,
          overheadMs: createOverheads(0.1, 0.2, 0.3, 0.4),
          busMsPerSector: 0.02,
        });
        expect(runRandomLoad(profile, scheduler, seed, true)).toEqual(runRandomLoad(profile, scheduler, seed, false));
      }),
      { seed: 1, numRuns: 200 },
    );
  });
});
