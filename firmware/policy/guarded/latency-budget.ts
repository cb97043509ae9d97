import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../units.ts';
import { EVALUATION_REQUESTS_MIN } from '../limit-evaluation.ts';
import type { ArrayControl, Load } from '../policy.ts';
import type { BudgetTracker } from './budget-tracker.ts';
import { type Burst, BurstHistory, type Timestamp } from './bursts.ts';
import { type BudgetSnapshot, EwmaRates } from './ewma-rates.ts';
import { SlidingWindow } from './sliding-window.ts';

/** A queue of this many reads is no burst. */
export const NOISE_READS = 8;
/** A window starts with no budget, and may use this long a forecast accrual in advance. The load may stop at any time. */
const CREDIT_MS = 15 * MINUTE_MS;
/** A group enters standby only if the budget lasts this long, with `MARGIN_TO_START` times the reserve left. */
const DWELL_MS = 10 * MINUTE_MS;
export const MARGIN_TO_START = 1.5;
/** Without a new burst, the reserve changes slowly. */
const REFIT_MS = MINUTE_MS;
/** Sums of response times differ by rounding alone when nothing sleeps. */
const ROUNDING = 0.01;

/** Entering standby requires more budget than staying there. This hysteresis keeps a group from flapping. */
export type Step = 'stay' | 'start';

/** A set of standby groups: their count, their fraction of the disk reads, and their longest read queue. */
export interface StandbyCandidate {
  readonly groups: number;
  readonly readFraction: number;
  readonly readsQueued: number;
}

/** The net cost to reserve, for the run and for the window. */
interface ReserveEstimate {
  readonly run: number;
  readonly window: number;
}

/** The time that a wake-up takes to help: a burst goes on costing after the spin-up, for about as long again. */
export function getWakeLatencyMs({ drive }: ArrayControl): number {
  return Math.max(1, drive.spinDownMs + 2 * drive.spinUpMs);
}

/** Checks whether a candidate fits the remaining budget of a tracker, for both the window and the whole run. */
export class LatencyBudget {
  readonly recent: EwmaRates;
  readonly bursts: BurstHistory;
  private readonly slidingWindow: SlidingWindow;
  private readonly startMs: number;
  private now: BudgetSnapshot;
  private windowStart: BudgetSnapshot;
  private drainCost = 0;
  /**
   * The run's deficit is cleared when its window ends. Spinning disks would reduce it hardly faster than disks that
   * sleep within the budget, and the burst that caused it stays in the reserve.
   */
  private clearedDeficit = 0;
  /** By the number of sleeping groups. */
  private estimates: ReserveEstimate[] = [];
  private refitMs = 0;
  private readonly array: ArrayControl;
  readonly tracker: BudgetTracker;
  private readonly risk: number;
  private readonly start: Timestamp;

  constructor(array: ArrayControl, tracker: BudgetTracker, risk: number, start: Timestamp, restored: readonly Burst[]) {
    this.array = array;
    this.tracker = tracker;
    this.risk = risk;
    this.start = start;
    this.startMs = array.nowMs;
    this.now = this.windowStart = this.takeSnapshot();
    this.bursts = new BurstHistory(array.layout.groups, Math.max(1, tracker.getQueueCost(NOISE_READS)), restored);
    this.slidingWindow = new SlidingWindow(getWakeLatencyMs(array), this.now);
    this.recent = new EwmaRates(5 * MINUTE_MS, array.layout.groups);
  }

  get timestamp(): Timestamp {
    const ranMs = this.array.nowMs - this.startMs;
    return { seenMs: this.start.seenMs + ranMs, timeOfDayMs: (this.start.timeOfDayMs + ranMs) % DAY_MS };
  }

  update(): void {
    this.tracker.update();
    const [before, now] = [this.now, this.takeSnapshot()];
    this.now = now;
    this.recent.add(before, now);
    this.slidingWindow.add(now);
    this.drainCost = this.tracker.getDrainCost(this.recent);
    const jump = now.standbyPenalty > before.standbyPenalty ? this.slidingWindow.getCostSpike() : null;
    if ((jump && this.bursts.add(jump, this.timestamp)) || now.atMs >= this.refitMs) this.invalidateEstimates();
  }

  startWindow(): void {
    this.tracker.startWindow();
    this.clearedDeficit = Math.max(this.clearedDeficit, -this.tracker.runSlack);
    this.windowStart = this.now;
    this.bursts.expire(this.timestamp);
    this.invalidateEstimates();
  }

  /** The reserve for the current window. */
  getReserve(groups: number): number {
    return this.getEstimate(groups).window + this.drainCost;
  }

  /** Why the groups that sleep now must wake, or null. */
  getStayRejection(candidate: StandbyCandidate): string | null {
    return this.getRejectionReason(candidate, getWakeLatencyMs(this.array), 1);
  }

  /** Why these groups may not sleep, or null. */
  getStartRejection(candidate: StandbyCandidate): string | null {
    return this.getRejectionReason(candidate, DWELL_MS, MARGIN_TO_START);
  }

  /** The budget must last for `horizonMs` at the recent rates, with `reserves` times the reserve remaining. */
  private getRejectionReason(
    { groups, readFraction, readsQueued }: StandbyCandidate,
    horizonMs: number,
    reserves: number,
  ): string | null {
    const { recent, tracker, leftMs } = this;
    const netRate = recent.getNetRate(readFraction);
    const steadyLoss = Math.max(0, -netRate * horizonMs) - ROUNDING;
    const estimate = this.getEstimate(groups);
    const queued = readsQueued > NOISE_READS ? tracker.getQueueCost(readsQueued) : 0;
    const getRequired = (burstCost: number): number =>
      reserves * (this.drainCost + Math.max(queued, burstCost)) + steadyLoss;
    const credit = Math.max(0, netRate * Math.min(leftMs, CREDIT_MS));
    if (tracker.runSlack + this.clearedDeficit < getRequired(estimate.run))
      return "the run's budget would not cover the reserve";

    // A window with too few requests to be evaluated has no budget of its own, unless a burst can bring them.
    if (estimate.window === 0 && this.shortfall > 0) return null;
    const isCovered = tracker.windowSlack + credit >= getRequired(estimate.window);
    return isCovered ? null : "the window's budget would not cover the reserve";
  }

  private get leftMs(): number {
    return this.windowStart.atMs + this.array.windowMs - this.now.atMs;
  }

  /** How many requests the window will be short of being evaluated, at the recent rate. */
  private get shortfall(): number {
    return (
      EVALUATION_REQUESTS_MIN -
      (this.now.requests - this.windowStart.requests) -
      this.recent.requestsPerMs * this.leftMs
    );
  }

  private invalidateEstimates(): void {
    this.estimates = [];
    this.refitMs = this.now.atMs + REFIT_MS;
  }

  private getEstimate(sleepingGroups: number): ReserveEstimate {
    this.estimates[sleepingGroups] ??= this.computeEstimate(sleepingGroups);
    return this.estimates[sleepingGroups];
  }

  private computeEstimate(sleepingGroups: number): ReserveEstimate {
    const { bursts, timestamp, risk } = this;
    const { windowMs } = this.array;
    return {
      // A run may end at any time. One that has been short so far is taken to go on for as long again.
      run: bursts.getReserve(timestamp, {
        sleepingGroups,
        requestsMin: 0,
        aheadMs: Math.min(timestamp.seenMs, HOUR_MS),
        missesPerMs: risk / Math.max(HOUR_MS, windowMs),
      }),
      window: bursts.getReserve(timestamp, {
        sleepingGroups,
        requestsMin: this.shortfall,
        aheadMs: windowMs,
        missesPerMs: risk / windowMs,
      }),
    };
  }

  private takeSnapshot(): BudgetSnapshot {
    const { nowMs, load, twinLoad, disks, layout } = this.array;
    const { accruedBudget, standbyPenalty } = this.tracker;
    const reads: number[] = new Array(layout.groups).fill(0);
    for (const disk of disks) reads[disk.group] += disk.homeReads;
    const requests = load.reads + load.writes;
    return { atMs: nowMs, requests, baselineMs: (twinLoad as Load).residenceMs, accruedBudget, standbyPenalty, reads };
  }
}
