import { SECOND_MS } from '../units.ts';

/** A round lasts from one empty queue to the next. A saturating job reaches its queue depth in the first two. */
const ROUNDS = 2;
const LENGTH_MS_MAX = SECOND_MS;
/** A request may complete before the host has filled its queue, so the initial peak can underestimate the depth. */
const GROWTH_RATIO_MAX = 1.5;
/** A paced job starts with one request, or with one read and one write. */
const SHALLOW_PEAK_MAX = 2;
const SHALLOW_COMPLETIONS_MIN = 16;
/** A shorter round shows only that the cache completes requests faster than the host can issue them. */
export const ROUND_MS_MIN = 1;

/** Tracks the start of a job, to distinguish a paced job with a backlog from one that fills its queue by design. */
export class RampUpDetector {
  /** The queue has since grown well beyond its initial peak. */
  exceededInitialDepth = false;
  /** The queue stayed shallow during a disk access, or during many completions from the cache. */
  startedShallow = false;
  private peak = 0;
  private completionCount = 0;
  private rounds = 0;
  private roundStartMs = Number.NEGATIVE_INFINITY;
  private readonly startMs: number;

  constructor(startMs: number) {
    this.startMs = startMs;
  }

  /** `queued` includes the request. */
  onArrival(nowMs: number, queued: number): void {
    if (queued === 1) {
      if (nowMs - this.roundStartMs >= ROUND_MS_MIN) this.rounds++;
      this.roundStartMs = nowMs;
    }
    if (this.rounds <= ROUNDS && nowMs < this.startMs + LENGTH_MS_MAX) this.peak = Math.max(this.peak, queued);
    else if (queued > GROWTH_RATIO_MAX * this.peak) this.exceededInitialDepth = true;
  }

  onCompletion(nowMs: number): void {
    const waited = ++this.completionCount >= SHALLOW_COMPLETIONS_MIN || nowMs - this.roundStartMs >= ROUND_MS_MIN;
    this.startedShallow ||= waited && this.peak <= SHALLOW_PEAK_MAX && !this.exceededInitialDepth;
  }
}
