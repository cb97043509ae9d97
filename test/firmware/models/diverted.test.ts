import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  getLightLoadWatts,
  getMeanWatts,
  getThresholdWatts,
  isSaturated,
} from '../../../firmware/models/diverted/power.ts';
import {
  countCacheDisks,
  countTotalDisks,
  TECHNIQUE_NAMES,
  TECHNIQUES,
} from '../../../firmware/models/diverted/techniques.ts';
import { Random } from '../../../firmware/random.ts';
import { resolveDesignProblem } from '../../../scripts/simulators/design/options.ts';

const { drive, conditions } = await resolveDesignProblem({});
const createTestSystem = (overrides) => ({ ...conditions, drive, n: 8, m: 5, dataDisks: 20, ...overrides });

test('a disk under a fixed threshold falls in one of three cases', () => {
  const threshold = 148 / 7.7;
  expect(getThresholdWatts(drive, 19_000)).toBe(10.2);
  expect(getThresholdWatts(drive, 25_000)).toBeCloseTo(
    ((14.1 + threshold) * 10.2 + (23.5 - threshold) * 2.5 + 148) / 50,
  );
  expect(getThresholdWatts(drive, 100_000)).toBeCloseTo((threshold * 10.2 + (87.6 - threshold) * 2.5 + 148) / 100);
  expect(getThresholdWatts(drive, Infinity)).toBe(2.5);
});

test('every technique accounts for each of its disks once, at a finite power', async () => {
  const fraction = fc.constantFrom(0, 0.01, 0.33, 1);
  const systems = fc.record({
    m: fc.integer({ min: 1, max: 16 }),
    extra: fc.nat(15),
    dataDisks: fc.integer({ min: 1, max: 5000 }),
    writeShare: fraction,
    cacheMissShare: fraction,
    coverage: fc.constantFrom(0.01, 0.7, 1),
    bufferBytes: fc.constantFrom(0, 2 ** 20, Infinity),
    requestsPerSecond: fc.constantFrom(1e-4, 1, 64, 1e6),
  });
  await fc.assert(
    fc.property(systems, fc.constantFrom(...TECHNIQUE_NAMES), (overrides, technique) => {
      const each = createTestSystem({ ...overrides, n: overrides.m + overrides.extra });
      const disks = countTotalDisks(technique, each);
      expect(TECHNIQUES[technique].sets(each).reduce((sum, set) => sum + set.disks, 0)).toBeCloseTo(disks, 6);
      expect(getMeanWatts(technique, each) / disks).toBeGreaterThan(2.499);
      expect(getMeanWatts(technique, each) / disks).toBeLessThan(11.5);
    }),
    { seed: 3, numRuns: 1000 },
  );
});

test('a tenth of 30 disks is three cache disks', () => {
  expect(countCacheDisks(createTestSystem({ n: 3, m: 2 }))).toBe(3);
});

test('DIV is suspended when the original disks cannot carry the load', () => {
  // Twenty disks serve about 737 requests a second, at five fragments of 5.43 ms each.
  const [light, heavy] = [730, 745].map((requestsPerSecond) => createTestSystem({ requestsPerSecond, writeShare: 0 }));
  expect([isSaturated('div', light), isSaturated('div', heavy)]).toEqual([false, true]);
  expect(getMeanWatts('div', light)).toBeCloseTo(20 * 10.2 + 12 * 2.5);
  expect(getMeanWatts('div', heavy)).toBeCloseTo(32 * 10.2);
});

test('PDC over many groups matches the sum taken group by group', () => {
  const big = createTestSystem({ n: 2, m: 1, dataDisks: 10_000, coverage: 1, writeShare: 0, requestsPerSecond: 1e6 });
  const weights = Array.from({ length: 10_000 }, (_, rank) => 1 / (rank + 1));
  const total = weights.reduce((sum, weight) => sum + weight);
  const watts = weights.reduce(
    (sum, weight) => sum + 2 * getThresholdWatts(drive, 10_000 * (1 - weight / total) * 20),
    0,
  );
  expect(getLightLoadWatts('pdc', big) / watts).toBeCloseTo(1, 6);
});

test('Pareto arrivals give the mean power over sampled gaps', () => {
  const random = new Random(5);
  const draws = 20_000;
  let sum = 0;
  for (let draw = 0; draw < draws; draw++)
    sum += getMeanWatts('div', createTestSystem({ requestsPerSecond: 1 / random.pareto(1 / 64, 1.5) }));
  const watts = getMeanWatts('div', createTestSystem({ paretoShape: 1.5 }));
  expect(watts / (sum / draws)).toBeCloseTo(1, 2);
  expect(watts).toBeGreaterThan(getMeanWatts('div', createTestSystem({})) + 10);
});
