/**
 * Splits a run into an earlier part, on which a setting is selected, and a later holdout part, on which it is
 * confirmed.
 */

import type { Limits } from '../../firmware/models/limits.ts';
import { EVALUATION_REQUESTS_MIN } from '../../firmware/policy/limit-evaluation.ts';
import { discountWaits, evaluateLimits } from '../replay/evaluate-limits.ts';
import type { LimitEvaluation, ReplayResult } from '../replay/results.ts';
import { mergeWindows } from '../replay/totals.ts';
import { getWorkloadSeconds } from '../replay/workload-time.ts';

/** The minimum fraction of the duration in each part: a few minutes at the end of a long trace confirm nothing. */
const PART_FRACTION_MIN = 0.2;

export interface PartEvaluation extends LimitEvaluation {
  readonly meanWatts: number;
}

/**
 * Returns the index of the later part's first window: the one nearest the middle with enough time and requests on both
 * sides, or null.
 */
export function findSplitWindow(run: ReplayResult): number | null {
  const { windows, requests } = run;
  let [best, bestDistance, earlierRequests] = [null as number | null, 0.5 - PART_FRACTION_MIN, 0];
  for (const [index, window] of windows.entries()) {
    const distance = Math.abs(window.startSeconds / getWorkloadSeconds(run) - 0.5);
    if (Math.min(earlierRequests, requests - earlierRequests) >= EVALUATION_REQUESTS_MIN && distance <= bestDistance)
      [best, bestDistance] = [index, distance];
    earlierRequests += window.requests;
  }
  return best;
}

/** Percentiles cannot be merged, so a part's 99th percentile is evaluated only per window. */
function sliceRun(run: ReplayResult, from: number, to: number): ReplayResult {
  const windows = run.windows.slice(from, to);
  const { seconds, ...joined } = mergeWindows(windows);
  return { ...run, ...joined, risk: undefined, windows, meanWatts: joined.energyJoules / seconds, p99ResponseMs: 0 };
}

/** Evaluates the windows in [`from`, `to`) as a separate run. */
export function evaluatePart(
  baseline: ReplayResult,
  run: ReplayResult,
  limits: Limits,
  from: number,
  to: number,
): PartEvaluation {
  const part = sliceRun(discountWaits(run, limits), from, to);
  const {
    windows: _,
    p99Degradation: _fraction,
    p99RiseMs: _ms,
    ...evaluation
  } = evaluateLimits(sliceRun(baseline, from, to), part, limits);
  return { ...evaluation, meanWatts: part.meanWatts };
}
