import type { Clock, HostStatus, Target } from '../../../firmware/ports.ts';
import { P99Histogram } from './percentile.ts';
import { type Period, Periods } from './periods.ts';
import { Probe, type TrackedRequest } from './probe.ts';

export type TailWindow = Period<P99Histogram>;

/** The 99th percentile of the run, and of the successful requests that arrived in each window. */
export class TailRecorder {
  private readonly overall = new P99Histogram();
  private readonly windowsMs = new Map<number, number>();
  private readonly windows: Periods<P99Histogram>;

  constructor(windowMs: number) {
    this.windows = new Periods(
      windowMs,
      () => new P99Histogram(),
      (index, times) => this.windowsMs.set(index, times.getP99Ms()),
    );
  }

  enter(positionMs: number): TailWindow {
    return this.windows.enter(positionMs);
  }

  leave(window: TailWindow, responseMs: number, status: HostStatus): void {
    if (status === 'ok') {
      this.overall.add(responseMs);
      window.counters.add(responseMs);
    }
    this.windows.leave(window);
  }

  /** Call after every request has completed. */
  finish(): { p99Ms: number; windowsMs: ReadonlyMap<number, number> } {
    this.windows.end();
    return { p99Ms: this.overall.getP99Ms(), windowsMs: this.windowsMs };
  }
}

export class TailProbe extends Probe<TailWindow> {
  readonly recorder: TailRecorder;

  constructor(clock: Clock, target: Target, windowMs: number) {
    super(clock, target);
    this.recorder = new TailRecorder(windowMs);
  }

  protected forward(request: TrackedRequest<TailWindow>): TailWindow {
    this.target.submit(request);
    return this.recorder.enter(request.positionMs);
  }

  protected onCompleted({ context }: TrackedRequest<TailWindow>, responseMs: number, status: HostStatus): void {
    this.recorder.leave(context, responseMs, status);
  }
}
