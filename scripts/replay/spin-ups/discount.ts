import { VirtualClock } from '../../../devices/clock/virtual.ts';
import { getWorkloadLengthMs, isClosedReplay } from '../../../devices/workload/workload.ts';
import type { Clock, HostRequest, HostStatus, Target } from '../../../firmware/ports.ts';
import { SECOND_MS, WIDE_ZERO } from '../../../firmware/units.ts';
import { encodeWait, NO_WAIT } from '../causes/waits.ts';
import { Probe, type TrackedRequest } from '../probes/probe.ts';
import { TailRecorder, type TailWindow } from '../probes/tails.ts';
import type { DiscountedMetrics } from '../results.ts';
import type { Testbed } from '../testbed.ts';

const SPIN_UP_WAIT = encodeWait('spin-up', null);

class WindowCounters {
  /** Successful requests that arrived in the window, and those that completed in it. */
  requests = 0;
  completions = 0;
  /** The sum over the requests that did not wait. */
  responseMs: number = WIDE_ZERO;
  waitingRequests = 0;
  /** The sums over the requests that waited: in the run, and in the reference. */
  waitingResponseMs: number = WIDE_ZERO;
  referenceResponseMs: number = WIDE_ZERO;
}

/**
 * Measures a run as if no request had waited for a spin-up. Such a request is repeated on a reference system whose disks
 * all spin, and counts with its response time there. Omitting it instead would compare the run and its baseline over
 * different requests.
 */
export class WaitDiscounter extends Probe<TailWindow | undefined> {
  private readonly windows: WindowCounters[] = [];
  private readonly tails: TailRecorder | null;
  private readonly referenceClock = new VirtualClock();
  private reference: Target | null = null;
  private referenceOutstanding = 0;
  private lastRequest: TrackedRequest<TailWindow | undefined> | null = null;
  private endMs = 0;
  private readonly windowMs: number;
  private readonly testbed: Testbed;

  constructor(clock: Clock, target: Target, testbed: Testbed) {
    super(clock, target);
    const { limits, windowMs } = testbed.settings;
    this.testbed = testbed;
    this.windowMs = windowMs;
    this.tails = limits.p99 === undefined ? null : new TailRecorder(windowMs);
  }

  /** Call if the request that was submitted last waits for a spin-up. */
  markWaiting(): void {
    const tracked = this.lastRequest as TrackedRequest<TailWindow | undefined>;
    const { write, sector, sectors, arrivalMs, positionMs, context } = tracked;
    const clock = this.referenceClock;
    tracked.wait = SPIN_UP_WAIT;
    this.reference ??= this.testbed.build('always-on', { clock, payload: false, onDecision: () => {} }).target;
    const done = (status: HostStatus): void => {
      this.referenceOutstanding--;
      const window = this.recordCompletion(positionMs, clock.nowMs - arrivalMs, status, context);
      if (window) window.referenceResponseMs += clock.nowMs - arrivalMs;
    };
    clock.runUntil(arrivalMs);
    this.referenceOutstanding++;
    this.reference.submit({ write, sector, sectors, arrivalMs, data: null, done } satisfies HostRequest);
  }

  /** A lower bound on the window's discounted sum of response times. */
  getResponseSumMs(index: number): number {
    return this.getWindow(index).responseMs;
  }

  /**
   * Returns null if no request waited. At most `waitMs` for each request is discounted, so a queue that a spin-up began
   * and an overload prolonged still counts.
   */
  finish(windowCount: number, waitMs: number): { run: DiscountedMetrics; windows: DiscountedMetrics[] } | null {
    this.endMs = Math.max(this.endMs, getWorkloadLengthMs(this.testbed.workload));
    if (!this.reference) return null;
    while (this.referenceOutstanding > 0) this.referenceClock.step();
    const tails = this.tails?.finish();
    const computeMetrics = (
      counters: readonly WindowCounters[],
      lengthMs: number,
      p99Ms?: number,
    ): DiscountedMetrics => {
      const sumBy = (amount: (window: WindowCounters) => number): number =>
        counters.reduce((sum, window) => sum + amount(window), 0);
      const responseMs = sumBy(
        (window) =>
          window.responseMs +
          Math.max(window.referenceResponseMs, window.waitingResponseMs - window.waitingRequests * waitMs),
      );
      return {
        meanResponseMs:
          responseMs /
          Math.max(
            1,
            sumBy(({ requests }) => requests),
          ),
        ...(tails && { p99ResponseMs: p99Ms ?? 0 }),
        // A closed replay's windows have no fixed length, so its measured throughput stands.
        ...(!isClosedReplay(this.testbed.workload) && {
          iops: lengthMs > 0 ? (SECOND_MS * sumBy(({ completions }) => completions)) / lengthMs : 0,
        }),
      };
    };
    const windows = Array.from({ length: windowCount }, (_, index) => {
      const p99Ms = tails?.windowsMs.get(index);
      return index < windowCount - 1
        ? computeMetrics([this.getWindow(index)], this.windowMs, p99Ms)
        : computeMetrics(this.windows.slice(index), this.endMs - index * this.windowMs, p99Ms);
    });
    return { run: computeMetrics(this.windows, this.endMs, tails?.p99Ms), windows };
  }

  protected forward(request: TrackedRequest<TailWindow | undefined>): TailWindow | undefined {
    if (this.referenceOutstanding > 0) this.referenceClock.runUntil(request.arrivalMs);
    request.wait = NO_WAIT;
    this.lastRequest = request;
    this.target.submit(request);
    return this.tails?.enter(request.positionMs);
  }

  protected onCompleted(request: TrackedRequest<TailWindow | undefined>, responseMs: number, status: HostStatus): void {
    const { positionMs, context, wait } = request;
    if (wait === NO_WAIT) {
      const window = this.recordCompletion(positionMs, responseMs, status, context);
      if (window) window.responseMs += responseMs;
      return;
    }
    const window = this.getWindow(Math.floor(positionMs / this.windowMs));
    window.waitingRequests++;
    window.waitingResponseMs += responseMs;
  }

  /** Returns the window of the arrival, or null for a failed request. */
  private recordCompletion(
    positionMs: number,
    responseMs: number,
    status: HostStatus,
    tailWindow: TailWindow | undefined,
  ): WindowCounters | null {
    if (tailWindow) this.tails?.leave(tailWindow, responseMs, status);
    if (status !== 'ok') return null;
    const window = this.getWindow(Math.floor(positionMs / this.windowMs));
    window.requests++;
    this.getWindow(Math.floor((positionMs + responseMs) / this.windowMs)).completions++;
    this.endMs = Math.max(this.endMs, positionMs + responseMs);
    return window;
  }

  private getWindow(index: number): WindowCounters {
    while (this.windows.length <= index) this.windows.push(new WindowCounters());
    return this.windows[index];
  }
}
