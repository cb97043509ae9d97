/**
 * Optional measurements. Each probe is a layer between the host and its target, so a run without it has no overhead.
 */
import type { Clock, HostRequest, HostStatus, Target } from '../../../firmware/ports.ts';
import { WIDE_ZERO } from '../../../firmware/units.ts';
import { NO_WAIT } from '../causes/waits.ts';
import type { PositionedRequest } from '../meter.ts';

/** A request in flight through a probe. It is reused after `onCompleted`. */
export class TrackedRequest<Context> implements PositionedRequest {
  write = false;
  sector = 0;
  sectors = 0;
  readonly data = null;
  arrivalMs: number = WIDE_ZERO;
  positionMs: number = WIDE_ZERO;
  /** The probe's per-request state, kept until completion. */
  context!: Context;
  wait = NO_WAIT;
  nextFree: TrackedRequest<Context> | null = null;
  private readonly probe: Probe<Context>;
  request: HostRequest;

  constructor(probe: Probe<Context>, request: HostRequest) {
    this.probe = probe;
    this.request = request;
  }

  done(status: HostStatus): void {
    this.probe.complete(this, status);
  }
}

export abstract class Probe<Context> implements Target {
  readonly capacitySectors: number;
  private freeList: TrackedRequest<Context> | null = null;
  private readonly clock: Clock;
  protected readonly target: Target;

  constructor(clock: Clock, target: Target) {
    this.clock = clock;
    this.target = target;
    this.capacitySectors = target.capacitySectors;
  }

  /** Submits the request to the target. */
  protected abstract forward(request: TrackedRequest<Context>): Context;
  protected abstract onCompleted(request: TrackedRequest<Context>, responseMs: number, status: HostStatus): void;

  submit(request: PositionedRequest): void {
    const tracked = this.freeList ?? new TrackedRequest(this, request);
    this.freeList = tracked.nextFree;
    tracked.request = request;
    tracked.write = request.write;
    tracked.sector = request.sector;
    tracked.sectors = request.sectors;
    tracked.arrivalMs = request.arrivalMs;
    tracked.positionMs = request.positionMs;
    tracked.context = this.forward(tracked);
  }

  complete(tracked: TrackedRequest<Context>, status: HostStatus): void {
    this.onCompleted(tracked, this.clock.nowMs - tracked.arrivalMs, status);
    tracked.nextFree = this.freeList;
    this.freeList = tracked;
    tracked.request.done(status);
  }
}
