/** Leaves 13 bits of a 32-bit float's fraction, so a time is rounded by under 0.01%. */
const DROPPED_BITS = 10;

const float = new Float32Array(1);
const bits = new Int32Array(float.buffer);

/**
 * Computes the 99th percentile precisely enough to evaluate a limit: the errors of two `Histogram`s could add up to
 * 0.8%. Only occupied buckets use memory, at most 8,192 per power of two.
 */
export class P99Histogram {
  private count = 0;
  private readonly counts = new Map<number, number>();

  add(ms: number): void {
    float[0] = ms;
    const key = (bits[0] + (1 << (DROPPED_BITS - 1))) >>> DROPPED_BITS;
    this.counts.set(key, (this.counts.get(key) ?? 0) + 1);
    this.count++;
  }

  /** Returns the smallest value that 99% of the samples do not exceed, or 0 if there are none. */
  getP99Ms(): number {
    const keys = Int32Array.from(this.counts.keys()).sort();
    let above = 0;
    const key = keys.findLast((candidate) => {
      above += this.counts.get(candidate) as number;
      return 100 * above > this.count;
    });
    bits[0] = (key ?? 0) << DROPPED_BITS;
    return float[0];
  }
}
