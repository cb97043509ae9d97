/** Detects that a run has certainly violated the response limit, so that its simulation can stop early. */
import { getAllowedIncreaseMs, type Limits } from '../../firmware/models/limits.ts';
import { EVALUATION_REQUESTS_MIN } from '../../firmware/policy/limit-evaluation.ts';
import type { WindowCompletions } from './meter.ts';
import type { ReplayResult } from './results.ts';

/** Fewer requests take under a second to simulate, which is worth spending for the figures of a complete run. */
const REMAINING_REQUESTS_MIN = 100_000;

export interface DropThreshold {
  /** The highest mean response time within the limit. */
  readonly meanResponseMs: number;
  /** The baseline's request count in that window. */
  readonly requests: number;
}

/** Returns one threshold per window, or null if the window is not evaluated or few requests remain after it. */
export function computeDropThresholds(baseline: ReplayResult, limits: Limits): (DropThreshold | null)[] {
  let remaining = baseline.requests;
  return baseline.windows.map(({ requests, meanResponseMs }) => {
    remaining -= requests;
    if (requests < EVALUATION_REQUESTS_MIN || remaining < REMAINING_REQUESTS_MIN) return null;
    return { meanResponseMs: meanResponseMs + getAllowedIncreaseMs(limits, 'response', meanResponseMs), requests };
  });
}

/** True only if the mean would exceed `threshold` even if all `outstanding` requests had zero response time. */
export function exceedsDropThreshold(
  threshold: DropThreshold | null | undefined,
  completed: WindowCompletions,
  outstanding: number,
): boolean {
  if (!threshold) return false;
  return (
    completed.responseMs > threshold.meanResponseMs * Math.max(threshold.requests, completed.requests + outstanding)
  );
}
