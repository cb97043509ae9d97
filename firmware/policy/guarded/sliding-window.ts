import type { CostSpike } from './bursts.ts';
import type { BudgetSnapshot } from './ewma-rates.ts';

/** The tracker's snapshots over the last two intervals of `intervalMs`. */
export class SlidingWindow {
  /** Oldest first. */
  private readonly last: BudgetSnapshot[];
  private readonly before: BudgetSnapshot[];
  private readonly intervalMs: number;

  constructor(intervalMs: number, first: BudgetSnapshot) {
    this.intervalMs = intervalMs;
    this.last = [first];
    this.before = [first];
  }

  add(now: BudgetSnapshot): void {
    const { last, before, intervalMs } = this;
    last.push(now);
    while (last[1].atMs <= now.atMs - intervalMs) {
      last.shift();
      before.push(last[0]);
    }
    while (before.length > 1 && before[1].atMs <= now.atMs - 2 * intervalMs) before.shift();
  }

  /**
   * The increase in cost from the previous interval to the last, which the rates cannot predict. Null if there is none.
   */
  getCostSpike(): CostSpike | null {
    const [start, middle, end] = [this.before[0], this.last[0], this.last[this.last.length - 1]];
    const exposure =
      end.standbyPenalty - middle.standbyPenalty - Math.max(0, middle.standbyPenalty - start.standbyPenalty);
    if (exposure <= 0) return null;
    // The burst's requests also accrue budget. What exceeds their steady penalty is credited to the burst.
    const earned = Math.max(
      0,
      end.accruedBudget - start.accruedBudget - (end.standbyPenalty - start.standbyPenalty - exposure),
    );
    // The cost of a queue grows with the square of its length.
    let [sum, maxSquare] = [0, 0];
    for (let group = 0; group < end.reads.length; group++) {
      const square = Math.max(0, end.reads[group] - 2 * middle.reads[group] + start.reads[group]) ** 2;
      sum += square;
      maxSquare = Math.max(maxSquare, square);
    }
    return { exposure, earned, requests: end.requests - start.requests, focus: sum > 0 ? maxSquare / sum : 1 };
  }
}
