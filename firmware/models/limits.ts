/**
 * Maximum degradation allowed against `always-on`. An increase in time is limited by a fraction or by a time. With a
 * time the fraction is 0, so a policy that reads only fractions is conservative.
 */
export interface Limits {
  /** The fraction by which the mean response time may increase. */
  readonly response: number;
  readonly responseMs?: number;
  /** The fraction by which completions per second may decrease. */
  readonly throughput: number;
  /** The fraction by which the 99th percentile may increase. Omitted when it has no limit. */
  readonly p99?: number;
  readonly p99Ms?: number;
  /**
   * The times a day that requests may wait for a spin-up, without their waits counting in the other limits. Omitted
   * when they count as any response time does.
   */
  readonly spinUpWaits?: number;
}

/** The allowed increase of the mean, or the 99th percentile, over `baselineMs`. Infinite if it has no limit. */
export function getAllowedIncreaseMs(limits: Limits, measure: 'response' | 'p99', baselineMs: number): number {
  const fraction = limits[measure];
  if (fraction === undefined) return Number.POSITIVE_INFINITY;
  return limits[`${measure}Ms`] ?? fraction * baselineMs;
}
