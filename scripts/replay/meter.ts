import type { RequestBatch } from '../../devices/workload/workload.ts';
import { InputError } from '../../firmware/errors.ts';
import type { Decision } from '../../firmware/policy/policy.ts';
import type { Clock, HostRequest, HostStatus, Timer } from '../../firmware/ports.ts';
import { formatDuration } from '../../firmware/quantities.ts';
import { SECOND_MS, WIDE_ZERO } from '../../firmware/units.ts';
import { Histogram } from './histogram.ts';
import { ResponseTimes } from './response-times.ts';
import type { WindowResult } from './results.ts';
import type { System } from './testbed.ts';

const WINDOWS_MAX = 100_000;

export interface PositionedRequest extends HostRequest {
  /** Its time in the workload, which selects its window. It differs from `arrivalMs` only in a closed replay. */
  readonly positionMs: number;
}

/** Running totals at one moment. */
interface Totals {
  readonly atMs: number;
  readonly energyJoules: number;
  readonly standbySeconds: number;
  readonly spinUps: number;
  readonly completed: number;
}

/** The number of completed requests of a window, and the sum of their response times. */
export interface WindowCompletions {
  readonly requests: number;
  readonly responseMs: number;
}

class WindowCounters {
  requests = 0;
  ioErrors = 0;
  responseMs: number = WIDE_ZERO;
}

/** Measures a run from the host's side, window by window. A failed request is in no response time or throughput. */
export class Meter {
  readonly histogram = new Histogram();
  readonly simulatedTimes = new ResponseTimes();
  readonly tracedTimes = new ResponseTimes();
  /** The latest workload time of any request issued. In a closed replay it drifts from the clock. */
  positionMs: number = WIDE_ZERO;
  writes = 0;
  ioErrors = 0;
  responseMs: number = WIDE_ZERO;
  private readonly windows: WindowCounters[] = [];
  /** At the start of each window. */
  private readonly totals: Totals[] = [{ atMs: 0, energyJoules: 0, standbySeconds: 0, spinUps: 0, completed: 0 }];
  /** By the policy's window, which follows the clock. */
  private readonly decisions: Decision[] = [];
  private lastScheduledWindow = Number.POSITIVE_INFINITY;
  private lagMs = 0;
  private readonly timer: Timer;
  private system: System | null = null;
  private readonly clock: Clock;
  readonly windowMs: number;
  private readonly onClose: ((index: number, completions: WindowCompletions) => void) | undefined;

  constructor(clock: Clock, windowMs: number, onClose?: (index: number, completions: WindowCompletions) => void) {
    this.clock = clock;
    this.windowMs = windowMs;
    this.onClose = onClose;
    this.timer = clock.createTimer(() => this.closeWindow());
    this.armTimer();
  }

  /** Completed requests, including those that failed. */
  get requests(): number {
    return this.histogram.count + this.ioErrors;
  }

  attach(system: System): void {
    this.system = system;
  }

  /** Call before advancing the clock to `untilMs`, so that a run with too many windows is rejected immediately. */
  checkDuration(untilMs: number): void {
    if (untilMs <= WINDOWS_MAX * this.windowMs) return;
    throw new InputError(
      `the run lasts ${formatDuration(untilMs)} or more, which is over ${WINDOWS_MAX} windows of ` +
        `${formatDuration(this.windowMs)}; use a longer --window, or check the trace's time unit`,
    );
  }

  /** For a closed replay: windows open only up to `lastIndex`, each `lagMs` after its start in the workload. */
  scheduleWindows(lastIndex: number, lagMs: number): void {
    this.lastScheduledWindow = lastIndex;
    this.lagMs = lagMs;
    this.armTimer();
  }

  /** Opens the windows of `scheduleWindows` now, if their time has not come. */
  openScheduledWindows(): void {
    while (this.totals.length <= this.lastScheduledWindow) this.closeWindow();
  }

  /** Call before any request of `batch` is issued. */
  recordBatch(batch: RequestBatch): void {
    if (batch.count > 0) this.checkDuration(batch.timeMs[batch.count - 1]);
    this.tracedTimes.addTraced(batch);
  }

  recordDecision(window: number, decision: Decision): void {
    this.decisions[window] = decision;
  }

  recordCompletion({ arrivalMs, positionMs, write }: PositionedRequest, status: HostStatus): void {
    const responseMs = this.clock.nowMs - arrivalMs;
    const window = this.getWindow(Math.floor(positionMs / this.windowMs));
    window.requests++;
    if (write) this.writes++;
    if (status !== 'ok') {
      window.ioErrors++;
      this.ioErrors++;
      return;
    }
    window.responseMs += responseMs;
    this.responseMs += responseMs;
    this.histogram.add(responseMs);
    this.simulatedTimes.add(write ? 1 : 0, responseMs);
  }

  /** The last of the `count` windows extends to the current time, so that together they cover the run. */
  getResults(count: number, p99sMs?: ReadonlyMap<number, number>): WindowResult[] {
    const end = this.readTotals();
    return Array.from({ length: count }, (_, index): WindowResult => {
      const last = index === count - 1;
      const [from, to] = [this.totals[index], last ? end : this.totals[index + 1]];
      const { requests, ioErrors, responseMs } = this.getWindow(index);
      const seconds = (to.atMs - from.atMs) / SECOND_MS;
      const middleMs = from.atMs + Math.min(to.atMs - from.atMs, this.windowMs) / 2;
      const decision = this.decisions[Math.floor(middleMs / this.windowMs)];
      const toRate = (amount: number): number => (seconds > 0 ? amount / seconds : 0);
      return {
        startSeconds: (index * this.windowMs) / SECOND_MS,
        seconds,
        requests,
        ioErrors,
        energyJoules: to.energyJoules - from.energyJoules,
        meanResponseMs: requests > ioErrors ? responseMs / (requests - ioErrors) : 0,
        ...(p99sMs && { p99ResponseMs: p99sMs.get(index) ?? 0 }),
        iops: toRate(to.completed - from.completed),
        meanDisksAsleep: Number(toRate(to.standbySeconds - from.standbySeconds).toFixed(9)),
        spinUps: to.spinUps - from.spinUps,
        ...(decision && { decision }),
      };
    });
  }

  readTotals(): Totals {
    const { disks, extraJoules } = this.system as System;
    const totals = {
      atMs: this.clock.nowMs,
      energyJoules: extraJoules?.() ?? 0,
      standbySeconds: 0,
      spinUps: 0,
      completed: this.histogram.count,
    };
    for (const usage of disks.map((disk) => disk.getUsage())) {
      totals.energyJoules += usage.energyJoules;
      totals.standbySeconds += usage.seconds.standby;
      totals.spinUps += usage.spinUps;
    }
    return totals;
  }

  private getWindow(index: number): WindowCounters {
    while (this.windows.length <= index) this.windows.push(new WindowCounters());
    return this.windows[index];
  }

  private armTimer(): void {
    const nextWindow = this.totals.length;
    if (nextWindow <= this.lastScheduledWindow) this.timer.at(nextWindow * this.windowMs + this.lagMs);
    else this.timer.cancel();
  }

  private closeWindow(): void {
    this.totals.push(this.readTotals());
    this.armTimer();
    const index = this.totals.length - 2;
    this.onClose?.(index, this.getWindow(index));
  }
}
