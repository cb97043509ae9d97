/** Replays a stream of requests as a closed loop: each is issued once the events that it depends on have happened. */
import { type Deadline, TimerHeap } from '../../devices/clock/timer-heap.ts';
import type { VirtualClock } from '../../devices/clock/virtual.ts';
import {
  DEFAULT_QUEUE_DEPTH,
  getWorkloadLengthMs,
  type OpenWorkload,
  OUTSTANDING_MAX,
  type RequestBatch,
} from '../../devices/workload/workload.ts';
import type { Timer } from '../../firmware/ports.ts';
import { formatCount, formatDuration } from '../../firmware/quantities.ts';
import { SECOND_MS, WIDE_ZERO } from '../../firmware/units.ts';
import { DependencyInference } from './dependencies.ts';
import { type Host, Request } from './hosts.ts';
import type { Meter } from './meter.ts';

/** A run whose length differs from its workload's by more than this gets a warning. */
const REPORTED_DRIFT_FRACTION = 0.05;

/** `processCount` follows about the last thousand requests. */
const CONCURRENCY_DECAY = 0.999;

class DependentRequest extends Request implements Deadline {
  state: 'waiting' | 'issued' | 'completed' = 'completed';
  /** The earliest issue time that its resolved dependencies allow. */
  whenMs: number = WIDE_ZERO;
  /** Its sequence number. */
  order = 0;
  index = 0;
  unresolvedCount = 0;
  /** Whether the trace has its completion time. */
  isTimed = false;
  /** It is issued only while fewer requests are outstanding. */
  queueDepth = 0;
  /** The delay after its parent's completion. */
  thinkMs: number = WIDE_ZERO;
  /** If true, it keeps its traced distance from the previous request. */
  keepsGap = false;
  completedMs: number = WIDE_ZERO;
  /** The requests that wait for its issue, and for its completion. */
  issueDependent: DependentRequest | null = null;
  completionDependent: DependentRequest | null = null;
}

export class ClosedReplay {
  /** A ring, indexed by sequence number. It bounds how far a request can overtake an earlier one. */
  private readonly requests: DependentRequest[] = [];
  /** Requests with no unresolved dependency. */
  private readonly ready = new TimerHeap<DependentRequest>();
  private previous: DependentRequest | null = null;
  private admittedCount = 0;
  private waitingCount = 0;
  private untimedCount = 0;
  private windowIndex = 0;
  /** Decayed sums over the issued requests: of 1, and of the reciprocal of their concurrency. */
  private recentCount: number = WIDE_ZERO;
  private recentReciprocals: number = WIDE_ZERO;
  private readonly inference: DependencyInference;
  private readonly timer: Timer;
  private readonly clock: VirtualClock;
  private readonly host: Host;
  private readonly meter: Meter;
  private readonly workload: OpenWorkload;

  constructor(clock: VirtualClock, host: Host, meter: Meter, workload: OpenWorkload) {
    this.clock = clock;
    this.host = host;
    this.meter = meter;
    this.workload = workload;
    this.inference = new DependencyInference(workload.speed ?? 1, OUTSTANDING_MAX);
    this.timer = clock.createTimer(() => this.issueNextRequest());
    meter.scheduleWindows(0, 0);
  }

  /**
   * A delay to one of n concurrent requests costs the replay about 1/n of that time, so this is the harmonic mean of
   * recent concurrency. The peak would let one short burst hide a loss of throughput.
   */
  get processCount(): number {
    return this.recentCount > 0 ? Math.round(this.recentCount / this.recentReciprocals) : 1;
  }

  /** The clock advances only when the ring is full or a window ends, so results do not depend on the batches' sizes. */
  submitBatch(batch: RequestBatch): void {
    const { inference, meter } = this;
    meter.recordBatch(batch);
    for (let row = 0; row < batch.count; row++) {
      const timeMs = batch.timeMs[row];
      const tracedResponseMs = batch.responseMs ? batch.responseMs[row] : 0;
      inference.infer(this.admittedCount, timeMs, tracedResponseMs);
      const windowIndex = Math.floor(timeMs / meter.windowMs);
      if (windowIndex > this.windowIndex) this.startWindow(windowIndex, inference.trigger === 'time-of-day');
      const request = this.allocateRequest();
      request.copyRow(batch, row);
      const isTimed = tracedResponseMs > 0;
      request.isTimed = isTimed;
      if (!isTimed) this.untimedCount++;
      request.queueDepth = this.workload.closedReplay?.queueDepth ?? (isTimed ? OUTSTANDING_MAX : DEFAULT_QUEUE_DEPTH);
      this.admit(request);
    }
  }

  /**
   * Issues the remaining requests, and opens every window that starts before the workload's end. Returns that time, or
   * 0 for a trace that does not end with an idle gap: waiting for its end would hide that a run was faster.
   */
  finish(): number {
    const { clock, meter, workload } = this;
    const lengthMs = getWorkloadLengthMs(workload);
    const durationMs = workload.durationMs ?? (this.inference.isIdleUntil(lengthMs) ? lengthMs : 0);
    this.startWindow(Math.max(this.windowIndex, Math.ceil(durationMs / meter.windowMs) - 1), true);
    clock.runUntil(durationMs);
    meter.openScheduledWindows();
    return durationMs;
  }

  /** The length of window `index` in the workload. It includes the whole second of the last request. */
  getWindowLengthMs(index: number): number {
    const { positionMs, windowMs } = this.meter;
    const endMs = Math.max(getWorkloadLengthMs(this.workload), (Math.floor(positionMs / SECOND_MS) + 1) * SECOND_MS);
    return Math.min(windowMs, endMs - index * windowMs);
  }

  getWarnings(): string[] {
    const { untimedCount, admittedCount, clock } = this;
    const { name, closedReplay } = this.workload;
    const warnings: string[] = [];
    if (untimedCount > 0 && closedReplay?.queueDepth === undefined) {
      const count = untimedCount < admittedCount ? `${formatCount(untimedCount)} of ` : '';
      warnings.push(
        `${count}the requests of ${name} have no completion time, and wait only for a queue depth of ` +
          `${DEFAULT_QUEUE_DEPTH}; --queue-depth sets another`,
      );
    }
    const lengthMs = getWorkloadLengthMs(this.workload);
    if (Math.abs(clock.nowMs - lengthMs) > REPORTED_DRIFT_FRACTION * lengthMs)
      warnings.push(`in a closed loop, the ${formatDuration(lengthMs)} of ${name} took ${formatDuration(clock.nowMs)}`);
    return warnings;
  }

  /** No request overtakes one of an earlier window, so every run has the same requests in each. */
  private startWindow(windowIndex: number, followsIdleGap: boolean): void {
    while (this.waitingCount > 0) this.host.waitForEvent();
    this.windowIndex = windowIndex;
    this.meter.scheduleWindows(windowIndex, followsIdleGap ? 0 : this.clock.nowMs - this.meter.positionMs);
  }

  private allocateRequest(): DependentRequest {
    const request = this.requests[this.admittedCount % OUTSTANDING_MAX] ?? this.createRequest();
    while (request.state !== 'completed') this.host.waitForEvent();
    return request;
  }

  private createRequest(): DependentRequest {
    const request = new DependentRequest(this.host);
    request.onDone = (): void => this.onCompletion(request);
    this.requests.push(request);
    return request;
  }

  /** Links `request` to the dependencies that were just inferred. */
  private admit(request: DependentRequest): void {
    const { inference, previous } = this;
    request.order = this.admittedCount++;
    request.state = 'waiting';
    request.issueDependent = request.completionDependent = null;
    this.waitingCount++;
    this.previous = request;
    // A parent that has left the ring has completed.
    const hasParent = inference.parent >= 0 && request.order - inference.parent < OUTSTANDING_MAX;
    const followsParent = hasParent && inference.trigger === 'parent-completion';
    const keepsTime = inference.trigger === 'time-of-day';
    request.whenMs = keepsTime ? request.positionMs : 0;
    request.thinkMs = followsParent ? inference.thinkMs : 0;
    request.keepsGap = !keepsTime;
    request.unresolvedCount = 1 + Number(hasParent);

    if (hasParent) {
      const parent = this.requests[inference.parent % OUTSTANDING_MAX];
      if (parent.state === 'completed') this.resolve(request, parent.completedMs + request.thinkMs);
      else parent.completionDependent = request;
    }
    if (followsParent || previous === null) this.resolve(request, 0);
    else if (previous.state === 'waiting') previous.issueDependent = request;
    else this.resolveAfterIssue(request, previous);
  }

  private resolveAfterIssue(request: DependentRequest, previous: DependentRequest): void {
    this.resolve(request, request.keepsGap ? request.positionMs + (previous.arrivalMs - previous.positionMs) : 0);
  }

  private resolve(request: DependentRequest, earliestMs: number): void {
    if (earliestMs > request.whenMs) request.whenMs = earliestMs;
    if (--request.unresolvedCount > 0) return;
    this.ready.add(request);
    this.armTimer();
  }

  /** While the queue is full, the next completion arms it. */
  private armTimer(): void {
    const { ready, host } = this;
    if (ready.count > 0 && host.hasFreeSlot(ready.first.queueDepth)) this.timer.at(ready.first.whenMs);
    else this.timer.cancel();
  }

  private issueNextRequest(): void {
    const request = this.ready.first;
    this.ready.remove(request);
    request.state = 'issued';
    request.arrivalMs = this.clock.nowMs;
    this.waitingCount--;
    this.meter.openScheduledWindows();
    this.host.send(request);
    const concurrency = request.isTimed ? this.host.outstanding : request.queueDepth;
    this.recentCount = CONCURRENCY_DECAY * this.recentCount + 1;
    this.recentReciprocals = CONCURRENCY_DECAY * this.recentReciprocals + 1 / concurrency;
    if (request.issueDependent) this.resolveAfterIssue(request.issueDependent, request);
    this.armTimer();
  }

  private onCompletion(request: DependentRequest): void {
    const { completionDependent } = request;
    request.state = 'completed';
    request.completedMs = this.clock.nowMs;
    if (completionDependent) this.resolve(completionDependent, request.completedMs + completionDependent.thinkMs);
    this.armTimer();
  }
}
