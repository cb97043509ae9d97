import { MINUTE_MS, SECOND_MS } from '../../units.ts';
import { EVALUATION_REQUESTS_MIN } from '../limit-evaluation.ts';
import type { ArrayControl, Load } from '../policy.ts';

/** Up to this rate the baseline simulates every request. Above it, that would double the cost of a replay. */
const HEAVY_REQUESTS_PER_MS = 20 / SECOND_MS;
/** It then simulates one sample in each period, which is valid once its caches and destage have warmed up. */
const PERIOD_MS_MAX = 30 * MINUTE_MS;
const SAMPLE_MS = 2 * MINUTE_MS;
const WARM_UP_MS = 45 * SECOND_MS;

/** The completions of the array or of the baseline during the measured intervals. */
class ResponseCounters {
  completed = 0;
  responseMs = 0;
  private seenCompleted = 0;
  private seenResponseMs = 0;
  private readonly load: Load;

  constructor(load: Load) {
    this.load = load;
  }

  advance(isMeasured: boolean): void {
    const { completed, responseMs } = this.load;
    if (isMeasured) {
      this.completed += completed - this.seenCompleted;
      this.responseMs += responseMs - this.seenResponseMs;
    }
    this.seenCompleted = completed;
    this.seenResponseMs = responseMs;
  }
}

/** Measures each window's degradation, by comparing the array with its always-on baseline. */
export class DegradationMeter {
  private readonly actual: ResponseCounters;
  private readonly baseline: ResponseCounters;
  private testing = false;
  private periodStartMs: number;
  private periodStartRequests = 0;
  private heavy = false;
  private validFromMs = 0;
  private readonly array: ArrayControl;

  constructor(array: ArrayControl) {
    this.array = array;
    this.actual = new ResponseCounters(array.load);
    this.baseline = new ResponseCounters(array.twinLoad as Load);
    this.periodStartMs = array.nowMs;
  }

  /** `testing` is false for a window in which nothing sleeps. */
  start(testing: boolean): void {
    this.tick();
    this.testing = testing;
    this.actual.completed = this.actual.responseMs = this.baseline.completed = this.baseline.responseMs = 0;
    this.startPeriod();
    this.updateBaselinePause();
  }

  tick(): void {
    const { array } = this;
    const isMeasured = !array.twinPaused && array.nowMs > this.validFromMs;
    this.actual.advance(isMeasured);
    this.baseline.advance(isMeasured);
    if (array.nowMs - this.periodStartMs >= PERIOD_MS_MAX) this.startPeriod();
    this.updateBaselinePause();
  }

  /** The relative increase in mean response time since `start`, or null if it cannot be measured. */
  getDegradation(): number | null {
    this.tick();
    const { actual, baseline } = this;
    if (
      !this.testing ||
      Math.min(actual.completed, baseline.completed) < EVALUATION_REQUESTS_MIN ||
      baseline.responseMs <= 0
    )
      return null;
    return actual.responseMs / actual.completed / (baseline.responseMs / baseline.completed) - 1;
  }

  private startPeriod(): void {
    const { nowMs, load } = this.array;
    if (nowMs === this.periodStartMs) return;
    this.heavy =
      load.reads + load.writes - this.periodStartRequests > HEAVY_REQUESTS_PER_MS * (nowMs - this.periodStartMs);
    this.periodStartMs = nowMs;
    this.periodStartRequests = load.reads + load.writes;
  }

  private updateBaselinePause(): void {
    const { array } = this;
    const paused = this.heavy && (!this.testing || array.nowMs - this.periodStartMs >= SAMPLE_MS);
    if (array.twinPaused && !paused) this.validFromMs = array.nowMs + WARM_UP_MS;
    array.twinPaused = paused;
  }
}
