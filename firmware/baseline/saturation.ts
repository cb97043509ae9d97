/** A queue at this fraction of its depth counts as full, since completions often arrive in batches. */
const FULL_RATIO = 0.75;
/** A paced fio that sends its whole depth in each round fills its queue with a quarter of its requests. */
const FILLING_RATIO_MIN = 0.5;
/** Per-request overhead of a socket and a client on a busy machine. Anything longer is think time. */
const UNUSED_MS_MAX = 1;
const REQUESTS_MIN = 16;
/** Samples lose half their weight after this many requests. */
const HALF_LIFE_REQUESTS = 1024;

/** Detects a saturating host: its queue is mostly full, and a free slot is refilled promptly. */
export class SaturationDetector {
  private requests = 0;
  private filling = 0;
  private unusedMs = 0;

  get isSaturating(): boolean {
    return this.isBackToBack && this.filling >= FILLING_RATIO_MIN * this.requests;
  }

  /** Whether the host has almost no think time, at any queue depth. */
  get isBackToBack(): boolean {
    return this.requests >= REQUESTS_MIN && this.unusedMs <= UNUSED_MS_MAX * this.requests;
  }

  /** A request filled the queue to `fillRatio`. `unusedMs` is the mean idle time of a slot since the last request. */
  recordSample(fillRatio: number, unusedMs: number): void {
    this.requests++;
    if (fillRatio >= FULL_RATIO) this.filling++;
    this.unusedMs += unusedMs;
    if (this.requests === 2 * HALF_LIFE_REQUESTS) this.scale(0.5);
  }

  reset(): void {
    this.scale(0);
  }

  private scale(factor: number): void {
    this.requests *= factor;
    this.filling *= factor;
    this.unusedMs *= factor;
  }
}
