import { createRequire } from 'node:module';

// The CommonJS build loads synchronously, whereas the ES module must be awaited.
const { stdtri }: { stdtri(degreesOfFreedom: number, probability: number): number } = createRequire(import.meta.url)(
  'cephes',
);

export const CONFIDENCE = 0.95;

export interface Estimate {
  readonly count: number;
  readonly mean: number;
  /** The sample standard deviation. Like `low` and `high`, it is null for a single value. */
  readonly deviation: number | null;
  readonly low: number | null;
  readonly high: number | null;
}

/** Student's t for a two-sided interval at `CONFIDENCE`. */
export function computeCriticalT(degreesOfFreedom: number): number {
  return stdtri(degreesOfFreedom, (1 + CONFIDENCE) / 2);
}

export function estimateMean(values: readonly number[]): Estimate | null {
  const count = values.length;
  if (count === 0) return null;
  // Sum offsets from the first value, so that equal values give an exact mean and zero deviation.
  const mean = values[0] + values.reduce((sum, value) => sum + (value - values[0]), 0) / count;
  if (count === 1) return { count, mean, deviation: null, low: null, high: null };
  const deviation = Math.sqrt(values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (count - 1));
  const margin = (computeCriticalT(count - 1) * deviation) / Math.sqrt(count);
  return { count, mean, deviation, low: mean - margin, high: mean + margin };
}
