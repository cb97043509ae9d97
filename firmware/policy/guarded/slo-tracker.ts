import { getAllowedIncreaseMs, type Limits } from '../../models/limits.ts';
import { WIDE_ZERO } from '../../units.ts';
import { EVALUATION_REQUESTS_MIN } from '../limit-evaluation.ts';
import type { ArrayControl, Load } from '../policy.ts';
import { LatencyHistogram } from './latency-histogram.ts';

/** At this many outstanding requests the host delays arrivals, so the baseline simulation no longer matches its load. */
const TRUSTED_OUTSTANDING_MAX = 16_384;
/** Sums of response times differ by rounding alone when nothing sleeps. */
const ROUNDING = 1e-9;

/** The completions of the requests that arrived in one interval. */
class CompletionStats {
  requests = 0;
  responseMs: number = WIDE_ZERO;
  /** Completions in the interval, regardless of arrival time. */
  completions = 0;
  /** After the interval ends: earlier requests that are still outstanding. */
  awaited = 0;
  readonly histogram: LatencyHistogram | null;

  constructor(limits: Limits) {
    this.histogram = limits.p99 === undefined ? null : new LatencyHistogram();
  }

  add(responseMs: number): void {
    this.requests++;
    this.responseMs += responseMs;
    this.histogram?.add(responseMs);
  }
}

/** Statistics of a window, or of the whole run, for the array and its baseline. */
export class WindowStats {
  readonly array: CompletionStats;
  readonly baseline: CompletionStats;
  endMs = Number.POSITIVE_INFINITY;
  peakOutstanding = 0;
  private readonly limits: Limits;
  readonly startMs: number;

  constructor(limits: Limits, startMs: number) {
    this.limits = limits;
    this.startMs = startMs;
    this.array = new CompletionStats(limits);
    this.baseline = new CompletionStats(limits);
  }

  /** A request that takes longer counts against the limit on the 99th percentile. */
  get lateMs(): number {
    const p99Ms = this.baseline.histogram?.p99Ms ?? 0;
    return p99Ms + getAllowedIncreaseMs(this.limits, 'p99', p99Ms);
  }

  /** How many more requests may be late. */
  get lateLeft(): number {
    const { histogram } = this.array;
    return histogram ? histogram.beyondP99 - histogram.countOver(this.lateMs) : Number.POSITIVE_INFINITY;
  }

  /** Evaluates the limits as `validate` does, against the baseline simulation. */
  isViolated({ closedLoop, processes, nowMs }: ArrayControl): boolean {
    const { array, baseline, limits, peakOutstanding } = this;
    const extraMs = array.responseMs - baseline.responseMs;
    if (Math.abs(extraMs) <= ROUNDING * baseline.responseMs) return false;
    // Without the delay, a closed-loop host would have issued more requests, perhaps enough to evaluate the window.
    const processMs = (processes ?? Math.max(1, peakOutstanding)) * (Math.min(this.endMs, nowMs) - this.startMs);
    const lostFraction = closedLoop ? Math.min(1, extraMs / processMs) : 1 - array.completions / baseline.completions;
    if (array.requests < EVALUATION_REQUESTS_MIN * (closedLoop ? 1 - Math.max(0, lostFraction) : 1)) return false;
    return (
      extraMs > array.requests * getAllowedIncreaseMs(limits, 'response', baseline.responseMs / array.requests) ||
      lostFraction > limits.throughput ||
      this.lateLeft < 0 ||
      peakOutstanding >= TRUSTED_OUTSTANDING_MAX
    );
  }
}

/** Evaluates each window once the last request that arrived in it completes, which may be some windows later. */
export class SloTracker {
  readonly run: WindowStats;
  current: WindowStats;
  /** Windows that have ended and are not yet evaluated, oldest first. */
  readonly unevaluated: WindowStats[] = [];
  /** Called at each completion in the baseline. */
  onBaselineCompletion: ((responseMs: number) => void) | null = null;
  private readonly array: ArrayControl;

  constructor(array: ArrayControl) {
    this.array = array;
    this.run = new WindowStats(array.limits, array.nowMs);
    this.current = new WindowStats(array.limits, array.nowMs);
    array.listen('array', (arrivalMs, responseMs) => {
      this.run.array.add(responseMs);
      this.current.array.completions++;
      this.recordWindowCompletion('array', arrivalMs).array.add(responseMs);
    });
    array.listen('twin', (arrivalMs, responseMs) => {
      this.run.baseline.add(responseMs);
      this.current.baseline.completions++;
      this.recordWindowCompletion('baseline', arrivalMs).baseline.add(responseMs);
      this.onBaselineCompletion?.(responseMs);
    });
  }

  closeWindow(): void {
    const { nowMs, load, twinLoad, limits } = this.array;
    const { current } = this;
    current.endMs = nowMs;
    current.peakOutstanding = load.peakOutstanding;
    current.array.awaited = load.outstanding;
    current.baseline.awaited = (twinLoad as Load).outstanding;
    this.unevaluated.push(current);
    this.current = new WindowStats(limits, nowMs);
  }

  /** Evaluates the complete windows, and returns how many violated a limit. */
  evaluateWindows(): number {
    const { unevaluated, array } = this;
    const isComplete = (stats: CompletionStats, load: Load): boolean => stats.awaited <= 0 || load.outstanding === 0;
    let violated = 0;
    while (unevaluated.length > 0) {
      const [stats] = unevaluated;
      if (!isComplete(stats.array, array.load) || !isComplete(stats.baseline, array.twinLoad as Load)) break;
      if (stats.isViolated(array)) violated++;
      unevaluated.shift();
    }
    return violated;
  }

  /** Also decrements the outstanding count of every window that ended since `arrivalMs`. */
  private recordWindowCompletion(side: 'array' | 'baseline', arrivalMs: number): WindowStats {
    const { unevaluated } = this;
    let stats = this.current;
    for (let index = unevaluated.length - 1; index >= 0 && arrivalMs < unevaluated[index].endMs; index--) {
      stats = unevaluated[index];
      stats[side].awaited--;
    }
    return stats;
  }
}
