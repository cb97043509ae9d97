import { roundToFourDigits } from '../../quantities.ts';
import { SECOND_MS } from '../../units.ts';
import { EVALUATION_REQUESTS_MIN } from '../limit-evaluation.ts';
import type { ArrayControl, Decision } from '../policy.ts';
import { TailBudgetTracker, TimeBudgetTracker } from './budget-tracker.ts';
import { getCatchUpMs } from './drain.ts';
import { ErrorBudget } from './error-budget.ts';
import { Group } from './group.ts';
import { getWakeLatencyMs, LatencyBudget, type StandbyCandidate, type Step } from './latency-budget.ts';
import { getBurstsForLimits, type PolicyState } from './policy-state.ts';
import { ShadowEstimator } from './shadow.ts';
import { SloTracker } from './slo-tracker.ts';
import { WarmUpGate } from './warm-up-gate.ts';

/** The policy is called at once when this many requests are outstanding, and again each time that they double. */
const ALARM_OUTSTANDING = 8;
/** Host reads have priority over a drain, which is assumed to get this fraction of the disk's time. */
const DRAIN_TIME_FRACTION = 0.5;

/**
 * One run of `guarded`: wakes groups until the error and latency budgets hold, and sleeps those that fit within them.
 */
export class GuardedRun {
  private readonly sloTracker: SloTracker;
  private readonly shadow: ShadowEstimator;
  private readonly errorBudget: ErrorBudget;
  /** The time budget comes first. */
  private readonly budgets: LatencyBudget[];
  private readonly warmUpGate: WarmUpGate;
  private readonly groups: Group[];
  private windows = 0;
  private rejectionReason: string | null = null;
  private decision: Decision | null = null;
  /** The forecast from the recent rates at the start of the window. */
  private forecast: Omit<Decision, 'reason'> = {};
  private guardWakes = 0;
  /** When the last wake-up has taken effect. Standby before then would only swap one group for another. */
  private settledMs = 0;
  private readonly array: ArrayControl;
  private readonly restoredState: PolicyState;

  constructor(array: ArrayControl, risk: number, restoredState: PolicyState) {
    this.array = array;
    this.restoredState = restoredState;
    const { limits, layout } = array;
    this.sloTracker = new SloTracker(array);
    this.shadow = new ShadowEstimator(array);
    this.errorBudget = new ErrorBudget(array, this.sloTracker, risk, -restoredState.debt);
    const trackers = [
      new TimeBudgetTracker(array, this.shadow),
      ...(limits.p99 === undefined ? [] : [new TailBudgetTracker(array, this.sloTracker)]),
    ];
    this.budgets = trackers.map(
      (tracker, index) =>
        new LatencyBudget(array, tracker, risk, restoredState, getBurstsForLimits(limits, restoredState, index)),
    );
    this.warmUpGate = new WarmUpGate(array, this.budgets[0], restoredState.requests);
    this.groups = Array.from({ length: layout.groups }, (_, index) => new Group(array, index));
  }

  /** Without modelled delays, there is nothing to learn. */
  get state(): PolicyState {
    const { array, budgets, restoredState } = this;
    const { timestamp } = budgets[0];
    if (!array.timed) return { ...restoredState, timeOfDayMs: timestamp.timeOfDayMs };
    const bursts = budgets.map((budget) => budget.bursts.all);
    const { requests } = this.warmUpGate;
    return {
      ...restoredState,
      ...timestamp,
      requests,
      limits: array.limits,
      debt: this.errorBudget.violationDeficit,
      bursts,
    };
  }

  onWindow(): Decision | undefined {
    if (this.windows++ > 0) this.sloTracker.closeWindow();
    this.errorBudget.startWindow();
    this.update();
    for (const budget of this.budgets) budget.startWindow();
    this.guardWakes = 0;
    this.decision = null;
    this.applyModes();
    const { recent } = this.budgets[0];
    this.forecast = {
      ...(!recent.empty && { forecastIops: roundToFourDigits(recent.requestsPerMs * SECOND_MS) }),
      ...(recent.requestsPerMs * this.array.windowMs >= EVALUATION_REQUESTS_MIN && {
        predictedResponseDegradation: roundToFourDigits(recent.getDegradation(this.createCandidate().readFraction)),
      }),
    };
    return this.report();
  }

  onTick(): Decision | undefined {
    this.update();
    this.applyModes();
    return this.report();
  }

  private update(): void {
    this.shadow.update();
    this.errorBudget.update();
    for (const budget of this.budgets) budget.update();
    for (const group of this.groups) group.update();
  }

  private applyModes(): void {
    const { array } = this;
    const lightestFirst = this.sortGroupsByLoad();
    this.rejectionReason = null;
    for (const group of lightestFirst.toReversed()) {
      if (!group.asleep) continue;
      const rejectionReason = this.getRejectionReason('stay', this.createCandidate());
      if (!rejectionReason) break;
      this.rejectionReason = rejectionReason;
      this.guardWakes++;
      this.settledMs = array.nowMs + getWakeLatencyMs(array);
      group.wake();
    }
    if (array.nowMs < this.settledMs) this.rejectionReason ??= 'a wake-up is taking effect';
    for (const group of lightestFirst) {
      if (group.asleep || this.rejectionReason || !group.ready) continue;
      this.rejectionReason = this.getRejectionReason('start', this.createCandidate(group));
      if (this.rejectionReason || group.sleep()) continue;
      // A disk's log area is used by the two preceding groups.
      for (const back of [1, 2]) this.groups.at(group.index - back)?.drainLogs();
    }
    // The limit on the 99th percentile needs every response time of the shadow.
    const matchesShadow =
      !this.rejectionReason &&
      this.budgets.length === 1 &&
      this.groups.every((group) => group.asleep || group.isEligible);
    this.shadow.pauseIf(matchesShadow, this.budgets[0].recent.requestsPerMs);
    const exposed = array.timed && this.groups.some((group) => group.asleep);
    array.alarmOutstanding = exposed
      ? Math.max(ALARM_OUTSTANDING, 2 * array.load.outstanding)
      : Number.POSITIVE_INFINITY;
  }

  private getRejectionReason(step: Step, candidate: StandbyCandidate): string | null {
    const { array } = this;
    // Without modelled delays, standby costs no response time.
    if (!array.timed) return null;
    if (!this.errorBudget.covers(getWakeLatencyMs(array) + getCatchUpMs(array) / DRAIN_TIME_FRACTION))
      return 'the risk budget is spent';
    if ((step === 'start' && this.shadow.warming) || !this.warmUpGate.allows(step))
      return 'too little of the load has been seen';
    for (const budget of this.budgets) {
      const rejectionReason =
        step === 'stay' ? budget.getStayRejection(candidate) : budget.getStartRejection(candidate);
      if (rejectionReason)
        return budget === this.budgets[0] ? rejectionReason : `${rejectionReason}, for the 99th percentile`;
    }
    return null;
  }

  private createCandidate(extra?: Group): StandbyCandidate {
    const candidate = { groups: 0, readFraction: 0, readsQueued: 0 };
    for (const group of this.groups) {
      if (!group.asleep && group !== extra) continue;
      candidate.groups++;
      candidate.readFraction += this.budgets[0].recent.getReadFraction(group.index);
      candidate.readsQueued = Math.max(candidate.readsQueued, group.readsQueued);
    }
    return candidate;
  }

  private sortGroupsByLoad(): readonly Group[] {
    const { recent } = this.budgets[0];
    return this.groups.toSorted((a, b) => recent.getReadFraction(a.index) - recent.getReadFraction(b.index));
  }

  /** Returns undefined while the reason is unchanged. */
  private report(): Decision | undefined {
    const sleeping = this.groups.filter((group) => group.asleep);
    const asleep = sleeping.reduce((count, group) => count + group.standbyDisks.length, 0);
    const others = sleeping.length < this.groups.length ? 'the others await writes, cycles, repair or a lull' : null;
    const { guardWakes } = this;
    const wakes = guardWakes > 0 ? ` (woke ${guardWakes} to keep the limits)` : '';
    const reason = `${asleep} asleep: ${this.rejectionReason ?? others ?? 'the budget allows all'}${wakes}`;
    if (reason === this.decision?.reason) return undefined;
    const [time] = this.budgets;
    this.decision = {
      reason,
      ...this.forecast,
      disksAsleep: sleeping.flatMap((group) => group.standbyDisks),
      guardWakes,
      reserveMs: Math.round(time.getReserve(this.groups.length)),
      runSlackMs: Math.round(time.tracker.runSlack),
    };
    return this.decision;
  }
}
