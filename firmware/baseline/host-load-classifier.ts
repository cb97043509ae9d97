import type { Load } from '../policy/policy.ts';
import type { Clock } from '../ports.ts';
import { SECOND_MS } from '../units.ts';
import { CompletionTimes } from './completion-times.ts';
import { RampUpDetector, ROUND_MS_MIN } from './ramp-up-detector.ts';
import { SaturationDetector } from './saturation.ts';

/** The host's queue depth is its peak over the last one to two periods of this many requests. */
const PERIOD_REQUESTS = 256;
/** After this much idle time a new job begins. */
const JOB_GAP_MS = SECOND_MS;
/** A host with a free queue slot that sends nothing for this long is pausing, not waiting for a CPU. */
const PAUSE_MS = 50;

/** The event that a request waited for: completion number `sequence`, or the previous request if that is null. */
export interface IssueDependency {
  readonly sequence: number | null;
  /** Time from that event to the request's arrival. */
  readonly delayMs: number;
  /** The host issued it as soon as it could. `delayMs` is then transit time, which the host counts as response time. */
  readonly immediate: boolean;
}

/**
 * Infers from arrivals what triggers each request. A host with a full queue waits for a completion, and would have
 * issued sooner to a faster array. A host with free slots chooses its own time, unless it is saturating the array: then
 * those slots are only completions and requests in transit.
 */
export class HostLoadClassifier {
  private peak = 0;
  private lastPeriodPeak = 0;
  private requests = 0;
  private arrivalMs: number;
  /** The array's `residenceMs` at the last arrival. */
  private residenceMs = 0;
  private completionMs = Number.NEGATIVE_INFINITY;
  private readonly completionTimes = new CompletionTimes();
  /** If the last request filled the queue, the completion that frees a slot. */
  private awaitedSequence: number | null = null;
  private readonly saturation = new SaturationDetector();
  private rampUp: RampUpDetector;
  /** Requests of the current job issued with think time, minus those issued back to back. */
  private pacingScore = 0;
  private readonly clock: Clock;
  private readonly load: Pick<Load, 'completed' | 'outstanding' | 'residenceMs'>;

  constructor(clock: Clock, load: Pick<Load, 'completed' | 'outstanding' | 'residenceMs'>) {
    this.clock = clock;
    this.load = load;
    this.arrivalMs = clock.nowMs;
    this.rampUp = new RampUpDetector(clock.nowMs);
  }

  /** The recent maximum of outstanding requests. */
  get depth(): number {
    return Math.max(this.peak, this.lastPeriodPeak);
  }

  /** Whether the job is limited by rate, not queue depth. On a busy machine, any job is slow to reach its depth. */
  get paced(): boolean {
    return this.rampUp.exceededInitialDepth && (this.rampUp.startedShallow || this.pacingScore > 0);
  }

  /** The dependency of a request that arrives now. */
  get dependency(): IssueDependency {
    const { completed, outstanding } = this.load;
    // Each request takes the queue slot that has been free the longest.
    const slotSequence = completed + outstanding + 1 - this.depth;
    const immediate = this.saturation.isSaturating && slotSequence > 0 && slotSequence <= completed && !this.pausing;
    const sequence = immediate ? slotSequence : this.blocked ? null : this.awaitedSequence;
    return { sequence, delayMs: this.getElapsedMs(sequence), immediate };
  }

  /** How far the simulations may advance between arrivals. Their hosts are not blocked for as long as the real one. */
  get horizon(): IssueDependency {
    return this.blocked ? { sequence: this.awaitedSequence, delayMs: 0, immediate: false } : this.dependency;
  }

  /** The queue is full, and no request has completed since. */
  private get blocked(): boolean {
    return this.awaitedSequence !== null && this.load.completed < this.awaitedSequence;
  }

  private get pausing(): boolean {
    return !this.blocked && this.getElapsedMs(this.awaitedSequence) >= PAUSE_MS;
  }

  /** A request that arrives now would begin a new job. */
  get isBetweenJobs(): boolean {
    return this.load.outstanding === 0 && this.clock.nowMs - this.completionMs >= JOB_GAP_MS;
  }

  /** No request is outstanding, and none has completed for `ROUND_MS_MIN`. */
  get isIdle(): boolean {
    return this.load.outstanding === 0 && this.clock.nowMs - this.completionMs >= ROUND_MS_MIN;
  }

  /** Call before the array counts the request. */
  onArrival(): void {
    const { nowMs } = this.clock;
    const { completed, outstanding, residenceMs } = this.load;
    if (this.isBetweenJobs) {
      this.peak = this.lastPeriodPeak = this.pacingScore = 0;
      this.rampUp = new RampUpDetector(nowMs);
    }
    const queued = outstanding + 1;
    this.rampUp.onArrival(nowMs, queued);
    this.pacingScore += this.saturation.isBackToBack ? -1 : 1;
    if (++this.requests % PERIOD_REQUESTS === 0) [this.lastPeriodPeak, this.peak] = [this.peak, 0];
    this.peak = Math.max(this.peak, queued);
    const { depth } = this;
    const unusedMs = nowMs - this.arrivalMs - (residenceMs - this.residenceMs) / depth;
    if (this.pausing) this.saturation.reset();
    else this.saturation.recordSample(queued / depth, unusedMs);
    this.awaitedSequence = queued === depth ? completed + 1 : null;
    this.arrivalMs = nowMs;
    this.residenceMs = residenceMs;
  }

  /** Call after the array has counted the completion. */
  onCompletion(): void {
    this.completionMs = this.clock.nowMs;
    this.completionTimes.record(this.load.completed, this.completionMs);
    this.rampUp.onCompletion(this.completionMs);
  }

  /** Time since completion `sequence`, or since the last arrival if that is null. */
  private getElapsedMs(sequence: number | null): number {
    return this.clock.nowMs - (sequence === null ? this.arrivalMs : this.completionTimes.getTimeMs(sequence));
  }
}
