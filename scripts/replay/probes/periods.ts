export interface Period<Counters> {
  readonly index: number;
  readonly counters: Counters;
  outstanding: number;
}

/** Groups requests by period of arrival. Only periods with outstanding requests use memory. */
export class Periods<Counters> {
  private latest: Period<Counters> | null = null;
  private readonly lengthMs: number;
  private readonly open: (index: number) => Counters;
  /** Periods open in order, but may close in any order. */
  private readonly close: (index: number, counters: Counters) => void;

  constructor(lengthMs: number, open: (index: number) => Counters, close: (index: number, counters: Counters) => void) {
    this.lengthMs = lengthMs;
    this.open = open;
    this.close = close;
  }

  enter(arrivalMs: number): Period<Counters> {
    const index = Math.floor(arrivalMs / this.lengthMs);
    if (this.latest === null || index > this.latest.index) {
      this.end();
      this.latest = { index, counters: this.open(index), outstanding: 0 };
    }
    this.latest.outstanding++;
    return this.latest;
  }

  leave(period: Period<Counters>): void {
    if (--period.outstanding === 0 && period !== this.latest) this.close(period.index, period.counters);
  }

  /** Marks the end of arrivals in the latest period. */
  end(): void {
    if (this.latest?.outstanding === 0) this.close(this.latest.index, this.latest.counters);
    this.latest = null;
  }
}
