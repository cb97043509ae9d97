/** Accounting of the latency budget against the limits. Each tracker has its own unit. */
import type { ArrayControl, Load } from '../policy.ts';
import { getDrainLateReads, getDrainWaitMs } from './drain.ts';
import type { EwmaRates } from './ewma-rates.ts';
import type { ShadowEstimator } from './shadow.ts';
import type { SloTracker } from './slo-tracker.ts';

/** A margin beside the reserve, which is near zero on a steady load that is steered to its limit. */
const SPENDABLE = 0.95;

export interface BudgetTracker {
  readonly accruedBudget: number;
  readonly standbyPenalty: number;
  /** Budget accrued and not yet spent. */
  readonly runSlack: number;
  readonly windowSlack: number;
  update(): void;
  startWindow(): void;
  /** What is lost when so many reads wait at one disk that could have been shared between two. */
  getQueueCost(reads: number): number;
  /** What it would cost to drain the logs now, which any wake-up starts. */
  getDrainCost(rates: EwmaRates): number;
}

/** The limits on mean response time and throughput, in milliseconds that requests spend in the array. */
export class TimeBudgetTracker implements BudgetTracker {
  accruedBudget = 0;
  standbyPenalty = 0;
  runSlack = 0;
  private slackAtWindow = 0;
  private baselineMs = 0;
  private requests = 0;
  private atMs: number;
  private readonly array: ArrayControl;
  private readonly shadow: ShadowEstimator;

  constructor(array: ArrayControl, shadow: ShadowEstimator) {
    this.array = array;
    this.shadow = shadow;
    this.atMs = array.nowMs;
  }

  get windowSlack(): number {
    return this.runSlack - this.slackAtWindow;
  }

  update(): void {
    const { nowMs, load, twinLoad, limits, closedLoop, processes, timed } = this.array;
    const baselineMs = (twinLoad as Load).residenceMs;
    const requests = load.reads + load.writes;
    let allowedMs =
      limits.response * (baselineMs - this.baselineMs) + (limits.responseMs ?? 0) * (requests - this.requests);
    if (closedLoop) {
      // M processes have M·T of time between them. Whatever extra they spend waiting is lost to throughput.
      const processMs = (processes ?? Math.max(1, load.peakOutstanding)) * (nowMs - this.atMs);
      allowedMs = Math.min(allowedMs, limits.throughput * processMs);
    }
    this.accruedBudget += SPENDABLE * allowedMs;
    this.standbyPenalty = this.shadow.residenceMs - baselineMs;
    this.runSlack = this.accruedBudget - (timed ? load.residenceMs - baselineMs : 0);
    this.baselineMs = baselineMs;
    this.requests = requests;
    this.atMs = nowMs;
  }

  startWindow(): void {
    this.slackAtWindow = this.runSlack;
  }

  /** n reads at one disk wait n²/2 service times in all; at two disks, half of that. */
  getQueueCost(reads: number): number {
    const { meanSeekMs, meanRotationMs } = this.array.drive;
    return (reads ** 2 / 4) * (meanSeekMs + meanRotationMs);
  }

  getDrainCost(rates: EwmaRates): number {
    return getDrainWaitMs(this.array, rates);
  }
}

/** The limit on the 99th percentile, in requests: one in a hundred may be later than it allows. */
export class TailBudgetTracker implements BudgetTracker {
  accruedBudget = 0;
  standbyPenalty = 0;
  runSlack = 0;
  windowSlack = 0;
  private lateMs = Number.POSITIVE_INFINITY;
  private readonly array: ArrayControl;
  private readonly sloTracker: SloTracker;

  constructor(array: ArrayControl, sloTracker: SloTracker) {
    this.array = array;
    this.sloTracker = sloTracker;
    sloTracker.onBaselineCompletion = (responseMs): void => {
      const late = Number(responseMs > this.lateMs);
      this.accruedBudget += 0.01 - late;
      this.standbyPenalty -= late;
    };
    array.listen('shadow', (_, responseMs) => {
      if (responseMs > this.lateMs) this.standbyPenalty++;
    });
  }

  update(): void {
    const { run, current } = this.sloTracker;
    const guide = current.baseline.requests >= 100 ? current : run;
    if (guide.baseline.requests > 0) this.lateMs = guide.lateMs;
    this.runSlack = run.lateLeft;
    this.windowSlack = current.lateLeft;
  }

  startWindow(): void {
    this.windowSlack = 0;
  }

  /** The later half of them take longer than any would have. */
  getQueueCost(reads: number): number {
    const { meanSeekMs, meanRotationMs } = this.array.drive;
    return Math.max(0, Math.min(reads / 2, reads - this.lateMs / (meanSeekMs + meanRotationMs)));
  }

  getDrainCost(rates: EwmaRates): number {
    return getDrainLateReads(this.array, rates, this.lateMs);
  }
}
