import { expect, test } from 'vitest';
import { computeCriticalT, estimateMean } from '../../../scripts/sweep/statistics.ts';

test.for([
  [1, 12.7062],
  [2, 4.3027],
  [3, 3.1824],
  [4, 2.7764],
  [9, 2.2622],
  [30, 2.0423],
  [120, 1.9799],
  [99_999, 1.96],
])("Student's t at 95%% with %i degrees of freedom is %f", ([degreesOfFreedom, t]) => {
  expect(computeCriticalT(degreesOfFreedom)).toBeCloseTo(t, 4);
});

test('an interval uses the sample deviation, and needs two values', () => {
  const { mean, deviation, low, high } = estimateMean([2, 4, 6]);
  expect([mean, deviation]).toEqual([4, 2]);
  expect(high).toBeCloseTo(8.9683, 4);
  expect(low).toBeCloseTo(-0.9683, 4);
  expect(estimateMean([0.1, 0.1, 0.1])).toMatchObject({ mean: 0.1, low: 0.1, high: 0.1 });
  expect(estimateMean([5])).toEqual({ count: 1, mean: 5, deviation: null, low: null, high: null });
  expect(estimateMean([])).toBeNull();
});
