import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { computeDemand, getDegradedStripeDisks } from '../../../firmware/models/eraid/demand.ts';
import { computeEnergySaving } from '../../../firmware/models/eraid/energy.ts';
import { spreadEvenly } from '../../../firmware/models/eraid/even.ts';
import { getResidualFraction } from '../../../firmware/models/eraid/inputs.ts';
import { planSleep } from '../../../firmware/models/eraid/plan.ts';
import { getHarmonicNumber, solveMva } from '../../../firmware/models/queueing.ts';
import { KIB, MIB } from '../../../firmware/units.ts';
import { createModelArray } from '../../support/model-array.ts';

const LIMITS = { response: 0.2, throughput: 0.05 };
const createOpenArrivals = (iops) => ({ loop: 'open', iops });
const createClosedArrivals = (processes, thinkMs) => ({ loop: 'closed', processes, thinkMs });
const getColumn = (plan, name) => plan.candidates.map((candidate) => candidate[name]);
const closeToEach = (values, digits = 9) => values.map((value) => expect.closeTo(value, digits));

function createLoad(array, fields) {
  const defaults = { writeShare: 0, readMissShare: 1, writeMissShare: 1, writeBytes: 8 * KIB, stripeDisks: 1 };
  return spreadEvenly(array.layout, { ...defaults, cacheMs: 0, serviceMs: 5, ...fields });
}

function planFor(fields, array = createModelArray(), limits = LIMITS) {
  return planSleep(array, createLoad(array, fields), limits);
}

test('under the shortest queue a waking pair is an M/G/2 queue and a lone disk an M/G/1, and a closed load tends to that', () => {
  const array = { ...createModelArray(), readBalance: 'shortest-queue' };
  // Each disk is busy a quarter of the time, and half with its mirror asleep.
  const { candidates } = planFor({ arrivals: createOpenArrivals(400) }, array);
  const leftMs = 5 * getResidualFraction(array.drive, 5);
  expect([candidates[0].responseMs, candidates[4].responseMs]).toEqual(closeToEach([5 + leftMs / 15, 5 + leftMs]));
  const many = planFor({ arrivals: createClosedArrivals(4000, 10_000) }, array);
  expect(getColumn(many, 'responseMs')).toEqual(closeToEach(getColumn({ candidates }, 'responseMs'), 1));
});

test('the residual service is that of uniform positioning, and rises as accesses turn sequential', () => {
  const drive = { meanSeekMs: 3, meanRotationMs: 0 };
  // A uniform time leaves two thirds of its mean; mixed with a quarter of free accesses, 4/3 as much.
  expect([3, 2.25, 0.1].map((ms) => getResidualFraction(drive, ms))).toEqual(closeToEach([2 / 3, 8 / 9, 1]));
  expect(getResidualFraction(drive, 3000)).toBeCloseTo(0.5, 6);
});

test('however many processes there are, pooled disks do no more than they can', () => {
  const array = { ...createModelArray(), readBalance: 'shortest-queue' };
  for (const processes of [8, 20, 60, 500]) {
    const { candidates } = planFor({ arrivals: createClosedArrivals(processes, 1) }, array);
    expect(Math.max(...getColumn({ candidates }, 'peakUtilisation'))).toBeLessThan(1 + 1e-9);
  }
});

describe('energy', () => {
  const { drive } = createModelArray();
  const idle = { disks: 8, baseUtilisation: 0, utilisation: 0 };

  test('half an idle array asleep saves 37.7% at most', () => {
    expect(computeEnergySaving(drive, { ...idle, asleep: 4, windowMs: 1e12 })).toBeCloseTo(0.3775, 4);
  });

  test('short windows fall below the ideal as in §3.1.2', () => {
    const power = { ...drive, spinUpJoules: 13.5 * 10.9, spinDownJoules: 13.5 * 1.5 };
    const saving = (asleep, cycles) => computeEnergySaving(power, { ...idle, asleep, windowMs: cycles * 12_400 });
    const gap = (asleep, cycles) => 100 * (saving(asleep, 1e9) - saving(asleep, cycles));
    expect([gap(1, 6), gap(4, 6), gap(4, 20)]).toEqual(closeToEach([2.25, 8.99, 2.7], 2));
  });

  test('agrees with adding up the joules', () => {
    const base = 8 * 3600 * (0.3 * 13.5 + 0.7 * 10.2);
    const busySeconds = 8 * 3600 * 0.25;
    const slept = 3 * (2.5 * (3600 - 12.4) + 148) + 13.5 * busySeconds + 10.2 * (5 * 3600 - busySeconds);
    const window = { disks: 8, asleep: 3, windowMs: 3_600_000, baseUtilisation: 0.3, utilisation: 0.25 };
    expect(computeEnergySaving(drive, window)).toBeCloseTo(1 - slept / base, 12);
  });
});

describe('reads on mirrors', () => {
  test('the reads of Cello99 degrade by 2.0, 4.1, 6.1 and 8.2%, so all four mirrors sleep', () => {
    const result = planFor({ arrivals: createOpenArrivals(99.73), serviceMs: 5.637 });
    expect(getColumn(result, 'responseDegradation')).toEqual(closeToEach([0, 0.02, 0.041, 0.061, 0.082], 3));
    expect(getColumn(result, 'throughputDegradation')).toEqual([0, 0, 0, 0, 0]);
    expect(result.chosen.asleep).toBe(4);
  });

  test('a saturated disk is a violation at any limit', () => {
    const result = planFor({ arrivals: createOpenArrivals(800) }, createModelArray(), { response: 1e9, throughput: 1 });
    expect([result.chosen.asleep, result.candidates[1].obstacle]).toEqual([0, 'saturated']);
  });

  test('processes are solved by MVA, and either limit can stop the search', () => {
    const fields = { arrivals: createClosedArrivals(14, 40), cacheMs: 0.2, readMissShare: 0.8 };
    const disks = [0.2, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1].map((visits) => ({ visits, service: 5, fork: 1 }));
    const expected = solveMva([{ visits: 1, service: 0.2, fork: 1 }, ...disks], 14, 40);
    const { responseMs, iops } = planFor(fields).candidates[1];
    expect([responseMs, iops]).toEqual(closeToEach([expected.response, expected.throughput * 1000]));
    expect(planFor(fields, createModelArray(), { response: 0.01, throughput: 1 }).candidates[1].obstacle).toBe(
      'response',
    );
    expect(planFor(fields, createModelArray(), { response: 1, throughput: 0.001 }).candidates[1].obstacle).toBe(
      'throughput',
    );
  });

  test('the lightest mirrors go first, and a failed disk keeps its partner awake', () => {
    const array = createModelArray();
    const mirror = (group) => array.layout.diskOf(group, 0, 1);
    const load = { ...createLoad(array, { arrivals: createOpenArrivals(200) }), diskReads: new Array(8).fill(0) };
    for (const [group, fraction] of [0.7, 0.1, 0.05, 0.15].entries()) {
      load.diskReads[array.layout.diskOf(group, 0, 0)] = fraction;
    }
    const result = planSleep(array, load, LIMITS);
    expect([result.order, result.chosen.asleep]).toEqual([[2, 1, 3, 0].map(mirror), 3]);
    const failed = [array.layout.diskOf(2, 0, 0)];
    expect(planSleep({ ...array, failed }, load, LIMITS).order).toEqual([1, 3, 0].map(mirror));
  });

  test('three-way copies sleep down to one', () => {
    const result = planFor({ arrivals: createOpenArrivals(60) }, createModelArray('erasure:3,1', 6));
    expect(result.order).toEqual([1, 4, 2, 5]);
    expect(result.candidates[4].responseMs).toBeCloseTo(5 / (1 - 0.15), 9);
  });
});

describe('writes on mirrors', () => {
  const writes = { arrivals: createOpenArrivals(10), writeShare: 1, cacheMs: 0.2 };

  test('the host sees the cache, while the time until destage grows by a third or more', () => {
    const result = planFor(writes);
    expect(getColumn(result, 'responseDegradation').slice(0, 4)).toEqual([0, 0, 0, 0]);
    expect(getColumn(result, 'untilDestageMs').slice(0, 4)).toEqual(
      closeToEach([4, 3, 2, 1].map((n) => 1 / (n / 5 - 0.01))),
    );
    expect([result.chosen.asleep, result.candidates[4].obstacle]).toEqual([3, 'no-destage']);
  });

  test('processes are held to the destage rate of the pairs that are awake', () => {
    const result = planFor({ ...writes, arrivals: createClosedArrivals(14, 40) });
    expect(result.candidates[3].iops).toBeCloseTo(200, 6);
    expect(result.candidates[3].responseMs).toBeCloseTo(14 / 0.2 - 40, 6);
    expect(result.chosen.asleep).toBe(2);
  });

  test('an open load waits P_K over the destage rate', () => {
    const [, , , three] = planFor({ ...writes, arrivals: createOpenArrivals(400) }).candidates;
    expect(three.writeResponseMs).toBeCloseTo(0.2 / (1 - 0.08) + 0.5 * 5, 1);
  });

  test('a sleep must outlast six spin cycles', () => {
    // Each standby disk defers 25 × 8 KiB a second, so 32 MiB lasts 164, 82 and 55 s against 74.4.
    const array = { ...createModelArray(), nvramBytes: 64 * MIB, destageBytes: 12 * MIB };
    const result = planFor({ ...writes, arrivals: createOpenArrivals(100) }, array);
    expect(result.candidates[1].sleepMs).toBeCloseTo(163_840, 3);
    expect([result.chosen.asleep, result.candidates[3].obstacle]).toEqual([2, 'short-sleep']);
  });

  test('in a mix, destage slows the reads, and the two combine by their fractions', () => {
    const [base] = planFor({ arrivals: createOpenArrivals(200), writeShare: 0.4, writeMissShare: 0.5 }).candidates;
    const readMs = 5 / (1 - (0.12 / 8 + 0.04 / 4) * 5);
    expect([base.readResponseMs, base.writeResponseMs, base.responseMs]).toEqual(
      closeToEach([readMs, 0, 0.6 * readMs]),
    );
  });

  test('a closed mix of many slow processes is the open one', () => {
    const many = planFor({ arrivals: createClosedArrivals(2000, 10_000), writeShare: 0.3 }).candidates[2];
    const same = planFor({ arrivals: createOpenArrivals(many.iops), writeShare: 0.3 }).candidates[2];
    expect(many.responseMs).toBeCloseTo(same.responseMs, 2);
  });
});

describe('parity', () => {
  test('k′ and the load of the other disks agree', () => {
    const array = createModelArray('raid5');
    expect([1, 4, 8].map((k) => getDegradedStripeDisks(k, 8))).toEqual([1.75, 5.5, 7]);
    for (const k of [1, 2.5, 8]) {
      const { reads } = computeDemand(
        array,
        createLoad(array, { arrivals: createOpenArrivals(1), stripeDisks: k }),
        [3],
      );
      expect(reads).toEqual(closeToEach(reads.map((_, disk) => (disk === 3 ? 0 : getDegradedStripeDisks(k, 8) / 7))));
    }
  });

  test.each([createOpenArrivals(1e-6), createClosedArrivals(1, 50)])(
    'one RAID-5 disk sleeps, at a cost of H_k′ over H_k: %j',
    (arrivals) => {
      const result = planFor({ arrivals, stripeDisks: 4 }, createModelArray('raid5'));
      expect(getColumn(result, 'responseDegradation')).toEqual(
        closeToEach([0, getHarmonicNumber(5.5) / getHarmonicNumber(4) - 1], 6),
      );
    },
  );

  test('two RAID-6 disks may sleep, and the second costs more', () => {
    const array = createModelArray('raid6');
    const result = planFor({ arrivals: createOpenArrivals(1e-6) }, array);
    // A small read hits one of two standby disks in a quarter of the cases, and then needs six disks.
    expect(getDegradedStripeDisks(1, 8, 6, 2)).toBeCloseTo(0.75 + 0.25 * 6, 9);
    expect(getColumn(result, 'responseDegradation')).toEqual(
      closeToEach([0, getHarmonicNumber(1.625) - 1, getHarmonicNumber(2.25) - 1], 6),
    );
    // Two neighbours both hold data in five stripes of eight, and there four data disks of six are awake.
    const lanes = (asleep) =>
      computeDemand(array, createLoad(array, { arrivals: createOpenArrivals(1) }), asleep).destageLanes;
    expect([lanes([0]) / lanes([]), lanes([0, 1]) / lanes([])]).toEqual(
      closeToEach([(6 / 8) * (5 / 6), (5 / 8) * (4 / 6)]),
    );
  });

  test('a fixed parity disk sleeps for nothing under reads, and stays awake under writes', () => {
    const reads = planFor({ arrivals: createOpenArrivals(100) }, createModelArray('raid4'));
    expect([reads.order, reads.candidates[1].responseDegradation]).toEqual([[7], 0]);
    expect(
      planFor({ arrivals: createOpenArrivals(100), writeShare: 0.5 }, createModelArray('raid4')).order,
    ).not.toContain(7);
  });
});

test('no load gives a result that is not a number, and the choice is inside the limits', async () => {
  const fraction = fc.constantFrom(0, 0.001, 0.5, 1);
  const fields = fc.record({
    arrivals: fc.oneof(
      fc.constantFrom(0, 1e-9, 50, 800, 1e7).map(createOpenArrivals),
      fc.tuple(fc.constantFrom(1, 14, 200), fc.constantFrom(0, 40, 1e9)).map((pair) => createClosedArrivals(...pair)),
    ),
    writeShare: fraction,
    readMissShare: fraction,
    writeMissShare: fraction,
    writeBytes: fc.constantFrom(512, 1024 * MIB),
    cacheMs: fc.constantFrom(0.001, 0.2),
  });
  const level = fc.constantFrom('raid1', 'raid5', 'raid6', 'raid4', 'erasure:4,2', 'erasure:4,1');
  const property = fc.property(fields, level, (load, name) => {
    const { candidates, chosen } = planFor(load, createModelArray(name));
    expect(candidates.flatMap(Object.entries).filter(([, value]) => Number.isNaN(value))).toEqual([]);
    expect(chosen.responseDegradation).toBeLessThanOrEqual(LIMITS.response);
    expect(chosen.throughputDegradation).toBeLessThanOrEqual(LIMITS.throughput);
  });
  await fc.assert(property, { seed: 1, numRuns: 1000 });
});
