import { expect, test } from 'vitest';
import { computeNines } from '../../../firmware/models/availability.ts';

/** In integer arithmetic, for disks that are lost one time in `odds`. */
function computeExactNines(n, m, odds) {
  let losing = 0n;
  for (let survivors = 0, choices = 1n; survivors < m; survivors++) {
    losing += choices * BigInt(odds - 1) ** BigInt(survivors);
    choices = (choices * BigInt(n - survivors)) / BigInt(survivors + 1);
  }
  const digits = String(losing);
  return n * Math.log10(odds) - digits.length - Math.log10(Number(`0.${digits}`));
}

test('each copy on a 99% disk adds two nines', () => {
  for (const n of [1, 2, 3, 16]) expect(computeNines(n, 1, 0.01)).toBeCloseTo(2 * n, 10);
});

test.each([
  [8, 5, 100],
  [16, 16, 100],
  [16, 2, 1000],
  [48, 5, 1_000_000],
  [256, 128, 1000],
  [9, 4, 2],
])('(%d, %d) on disks lost one time in %d matches exact arithmetic', (n, m, odds) => {
  expect(computeNines(n, m, 1 / odds)).toBeCloseTo(computeExactNines(n, m, odds), 9);
});
