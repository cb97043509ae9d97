import { expect, test } from 'vitest';
import { findParetoFront } from '../../../scripts/advise/chart.ts';
import { findSplitWindow } from '../../../scripts/advise/holdout.ts';
import { exceedsDropThreshold } from '../../../scripts/replay/drop-thresholds.ts';

test.each([
  [[100, 100], 1],
  [[99, 500], null],
  [[5000], null],
  [[200, 200, 200, 200, 200, 200], 3],
  [[0, 0, 0, 0, 0, 0, 100, 100, 0, 0], 7],
  [[0, 0, 0, 0, 0, 0, 0, 0, 100, 100], null],
])('windows of %j requests split at %s', (counts, split) => {
  const windows = counts.map((requests, index) => ({ requests, startSeconds: 60 * index }));
  const requests = counts.reduce((a, b) => a + b);
  expect(findSplitWindow({ windows, requests, simulatedSeconds: 60 * counts.length })).toBe(split);
});

test('a run is not dropped while outstanding requests could bring its mean within the limit', () => {
  const threshold = { meanResponseMs: 10, requests: 100 };
  expect(exceedsDropThreshold(threshold, { requests: 50, responseMs: 1000 }, 0)).toBe(false);
  expect(exceedsDropThreshold(threshold, { requests: 50, responseMs: 1001 }, 50)).toBe(true);
  expect(exceedsDropThreshold(threshold, { requests: 100, responseMs: 1050 }, 10)).toBe(false);
});

test('the Pareto front holds the candidates that no other dominates', () => {
  const points = [
    [0, 0],
    [0.2, 0.05],
    [0.1, 0.06],
    [0.5, 3],
    [0.5, 4],
    [0.9, 0.01, 60],
  ].map(([energySaving, responseDegradation, droppedAtSeconds = null]) => ({
    energySaving,
    responseDegradation,
    droppedAtSeconds,
  }));
  expect(findParetoFront(points, { response: 0.2, throughput: 0.05 })).toEqual([points[0], points[1], points[3]]);
});
