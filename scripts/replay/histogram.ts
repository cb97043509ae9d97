import { WIDE_ZERO } from '../../firmware/units.ts';

/** Buckets are the top bits of a 32-bit float, which makes each under 0.8% wide and costs no logarithm. */
const DROPPED_BITS = 16;

/** A CDF has a point once this fraction of all requests, or of the remaining tail, has passed since the last. */
const CDF_STEP = 0.01;
const CDF_TAIL_STEP = 0.1;

/** `fraction` of the requests took at most `responseMs`. */
export interface CdfPoint {
  readonly responseMs: number;
  readonly fraction: number;
}

const float = new Float32Array(1);
const bits = new Int32Array(float.buffer);

/** A fixed-size histogram of response times. */
export class Histogram {
  count = 0;
  maxMs: number = WIDE_ZERO;
  private readonly buckets = new Float64Array(2 ** (31 - DROPPED_BITS));

  add(ms: number): void {
    float[0] = ms;
    this.buckets[bits[0] >>> DROPPED_BITS]++;
    this.count++;
    if (ms > this.maxMs) this.maxMs = ms;
  }

  /** Returns the midpoint of the bucket that contains `quantile`. */
  getQuantileMs(quantile: number): number {
    let cumulativeCount = 0;
    const bucket = this.buckets.findIndex((count) => {
      cumulativeCount += count;
      return count > 0 && cumulativeCount >= quantile * this.count;
    });
    if (bucket < 0) return 0;
    bits[0] = (bucket << DROPPED_BITS) + (1 << (DROPPED_BITS - 1));
    return Math.min(float[0], this.maxMs);
  }

  /** Returns points at the upper edges of buckets, in ascending order, ending with `maxMs`. */
  getCdf(): CdfPoint[] {
    const { buckets, count } = this;
    const points: CdfPoint[] = [];
    let cumulativeCount = 0;
    let nextCount = 0;
    for (let bucket = 0; cumulativeCount < count; bucket++) {
      cumulativeCount += buckets[bucket];
      if (buckets[bucket] === 0 || cumulativeCount < nextCount) continue;
      nextCount = cumulativeCount + Math.min(CDF_STEP * count, CDF_TAIL_STEP * (count - cumulativeCount));
      bits[0] = (bucket + 1) << DROPPED_BITS;
      points.push({ responseMs: Math.min(float[0], this.maxMs), fraction: cumulativeCount / count });
    }
    return points;
  }
}
