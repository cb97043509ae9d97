import { HOUR_MS, MINUTE_MS, SECOND_MS } from '../../units.ts';
import { EVALUATION_REQUESTS_MIN } from '../limit-evaluation.ts';
import type { ArrayControl } from '../policy.ts';
import { getWakeLatencyMs, type LatencyBudget, MARGIN_TO_START, type Step } from './latency-budget.ts';

export const TICK_MS = SECOND_MS / 2;
/** On any load, assume that this many reads may arrive at one group together. */
const UNSEEN_BURST_READS = 32;
/** That assumption decays over an hour, or sooner once both this time and this many requests are observed. */
const ENOUGH_MS = 10 * MINUTE_MS;
const ENOUGH_REQUESTS = 1000;

/**
 * Keeps the disks awake until the absence of bursts is significant. Idle time gives no evidence, so the observed time
 * is the time that the current load would take to issue all the requests seen. Disks can sleep in an idle period, and
 * wake for a load that exceeds all earlier ones.
 */
export class WarmUpGate {
  private readonly startMs: number;
  private readonly array: ArrayControl;
  /** The one that counts time. */
  private readonly budget: LatencyBudget;
  private readonly restoredRequests: number;

  constructor(array: ArrayControl, budget: LatencyBudget, restoredRequests: number) {
    this.array = array;
    this.budget = budget;
    this.restoredRequests = restoredRequests;
    this.startMs = array.nowMs;
  }

  /** Those of earlier runs too. */
  get requests(): number {
    const { load } = this.array;
    return this.restoredRequests + load.reads + load.writes;
  }

  allows(step: Step): boolean {
    const { nowMs, closedLoop } = this.array;
    const { timestamp, tracker, recent } = this.budget;
    // The current load is observed for one wake latency, whatever state was restored.
    if (nowMs - this.startMs < getWakeLatencyMs(this.array)) return false;
    // A load too light for its windows to be evaluated needs no observation.
    let observedMs = (this.requests + EVALUATION_REQUESTS_MIN) / recent.requestsPerMs;
    // A trace may start idle. A served array that has had no request was started for a job that is about to come.
    const awaitsJob = closedLoop && this.requests === this.restoredRequests;
    if (awaitsJob) observedMs = Math.min(observedMs, timestamp.seenMs);
    const evidence = Math.max(observedMs / HOUR_MS, Math.min(observedMs / ENOUGH_MS, this.requests / ENOUGH_REQUESTS));
    const unseen = 1 - (step === 'stay' ? MARGIN_TO_START : 1) * evidence;
    return unseen <= 0 || tracker.runSlack >= unseen * tracker.getQueueCost(UNSEEN_BURST_READS);
  }
}
