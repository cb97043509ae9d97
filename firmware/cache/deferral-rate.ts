import type { Clock } from '../ports.ts';
import { WIDE_ZERO } from '../units.ts';

/** Measures the rate at which writes are deferred. */
export class DeferralRate {
  /** Pages deferred in the current period of `wakeMs`, and in the previous one. */
  private periodEndMs: number = WIDE_ZERO;
  private periodPages = 0;
  private lastPeriodPages = 0;
  private readonly clock: Clock;
  private readonly wakeMs: number;

  constructor(clock: Clock, wakeMs: number) {
    this.clock = clock;
    this.wakeMs = wakeMs;
  }

  count(pages: number): void {
    this.rollPeriod();
    this.periodPages += pages;
  }

  /** Pages deferred over the last one to two spin-up times. */
  getRecentPages(): number {
    this.rollPeriod();
    return this.periodPages + this.lastPeriodPages;
  }

  private rollPeriod(): void {
    const { nowMs } = this.clock;
    if (nowMs < this.periodEndMs) return;
    this.lastPeriodPages = nowMs < this.periodEndMs + this.wakeMs ? this.periodPages : 0;
    this.periodPages = 0;
    this.periodEndMs = nowMs + this.wakeMs;
  }
}
