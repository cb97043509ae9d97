import type { Clock, HostStatus, Target } from '../../../firmware/ports.ts';
import { SECOND_MS, WIDE_ZERO } from '../../../firmware/units.ts';
import { type ResponseSeries, ResponseSeriesRecorder, type StepCounters } from '../causes/seconds.ts';
import { NO_WAIT, type WaitProbe } from '../causes/waits.ts';
import { type Period, Periods } from './periods.ts';
import { Probe, type TrackedRequest } from './probe.ts';

/** Records the response times of each second and, if `waitProbe` is set, the waits that delayed them. */
export class ResponseSeriesProbe extends Probe<Period<StepCounters>> {
  private readonly recorder = new ResponseSeriesRecorder();
  private readonly periods = new Periods<StepCounters>(
    SECOND_MS,
    (second) => {
      this.recorder.open(second);
      return { requests: 0, responseMs: WIDE_ZERO, waitsMs: null };
    },
    (second, counters) => this.recorder.add(second, counters),
  );
  private readonly waitProbe: WaitProbe | null;

  constructor(clock: Clock, target: Target, waitProbe: WaitProbe | null) {
    super(clock, target);
    this.waitProbe = waitProbe;
  }

  /** Call after every request has completed. */
  finish(): ResponseSeries {
    this.periods.end();
    return this.recorder.series;
  }

  protected forward(request: TrackedRequest<Period<StepCounters>>): Period<StepCounters> {
    if (this.waitProbe === null) this.target.submit(request);
    else request.wait = this.waitProbe.submit(request, this.target);
    return this.periods.enter(request.positionMs);
  }

  protected onCompleted(
    { context: second, wait }: TrackedRequest<Period<StepCounters>>,
    responseMs: number,
    status: HostStatus,
  ): void {
    const { counters } = second;
    if (status === 'ok') {
      counters.requests++;
      counters.responseMs += responseMs;
    }
    if (status === 'ok' && wait !== NO_WAIT) {
      counters.waitsMs ??= new Map();
      counters.waitsMs.set(wait, (counters.waitsMs.get(wait) ?? 0) + responseMs);
    }
    this.periods.leave(second);
  }
}
