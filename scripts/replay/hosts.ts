import type { VirtualClock } from '../../devices/clock/virtual.ts';
import {
  type ClosedWorkload,
  type HostProcess,
  OUTSTANDING_MAX,
  type RequestBatch,
} from '../../devices/workload/workload.ts';
import { assert } from '../../firmware/errors.ts';
import type { HostStatus, Target, Timer } from '../../firmware/ports.ts';
import { GIB, SECOND_MS, SECTOR_BYTES, WIDE_ZERO } from '../../firmware/units.ts';
import type { Meter, PositionedRequest } from './meter.ts';

/**
 * Above this limit, or `OUTSTANDING_MAX`, the host delays requests. In an open loop they wait in the trace, using no
 * memory, and the delay counts as response time.
 */
const OUTSTANDING_SECTORS_MAX = GIB / SECTOR_BYTES;
/** It is a bug if requests are outstanding for this long with no completion. */
const STALL_TIMEOUT_MS = 1e6 * SECOND_MS;

export class Request implements PositionedRequest {
  write = false;
  sector = 0;
  sectors = 0;
  process = 0;
  readonly data = null;
  arrivalMs: number = WIDE_ZERO;
  positionMs: number = WIDE_ZERO;
  /** Set in a closed loop. */
  onDone: (() => void) | null = null;
  nextFree: Request | null = null;
  private readonly host: Host;

  constructor(host: Host) {
    this.host = host;
  }

  copyRow({ timeMs, offsetBytes, lengthBytes, write, process }: RequestBatch, row: number): void {
    this.write = write[row] === 1;
    this.sector = Math.floor(offsetBytes[row] / SECTOR_BYTES);
    this.sectors = (lengthBytes[row] / SECTOR_BYTES) | 0;
    this.process = process ? process[row] : 0;
    this.arrivalMs = this.positionMs = timeMs[row];
  }

  done(status: HostStatus): void {
    this.host.complete(this, status);
  }
}

/** Sends a workload to a target on the virtual clock. */
export class Host {
  outstanding = 0;
  /** The time of the last issue or completion. */
  private activeMs: number = WIDE_ZERO;
  private outstandingSectors = 0;
  private freeList: Request | null = null;
  private readonly clock: VirtualClock;
  private readonly target: Target;
  private readonly meter: Meter;

  constructor(clock: VirtualClock, target: Target, meter: Meter) {
    this.clock = clock;
    this.target = target;
    this.meter = meter;
  }

  /** Open loop: each request arrives at its time. */
  submitBatch(batch: RequestBatch): void {
    const { count, timeMs } = batch;
    this.meter.recordBatch(batch);
    for (let index = 0; index < count; index++) {
      this.clock.runUntil(timeMs[index]);
      while (!this.hasFreeSlot(OUTSTANDING_MAX)) this.waitForEvent();
      const request = this.freeList ?? new Request(this);
      this.freeList = request.nextFree;
      request.copyRow(batch, index);
      this.send(request);
    }
  }

  /** Closed loop: starts the processes, which run as the clock advances until the workload ends. */
  spawn(workload: ClosedWorkload): void {
    for (let index = 0; index < workload.processes; index++)
      this.runProcess(workload.spawn(index), workload.durationMs);
  }

  /** Runs until every request has completed. */
  drain(): void {
    while (this.outstanding > 0) this.waitForEvent();
  }

  hasFreeSlot(queueDepth: number): boolean {
    return this.outstanding < queueDepth && this.outstandingSectors < OUTSTANDING_SECTORS_MAX;
  }

  complete(request: Request, status: HostStatus): void {
    this.activeMs = this.clock.nowMs;
    this.outstanding--;
    this.outstandingSectors -= request.sectors;
    this.meter.recordCompletion(request, status);
    if (request.onDone !== null) request.onDone();
    else {
      request.nextFree = this.freeList;
      this.freeList = request;
    }
  }

  send(request: Request): void {
    this.activeMs = this.clock.nowMs;
    if (request.positionMs > this.meter.positionMs) this.meter.positionMs = request.positionMs;
    this.outstanding++;
    this.outstandingSectors += request.sectors;
    this.target.submit(request);
  }

  /** Fires the clock's next timer. */
  waitForEvent(): void {
    const { clock } = this;
    const isStalled = this.outstanding > 0 && clock.nowMs - this.activeMs >= STALL_TIMEOUT_MS;
    assert(!isStalled && clock.step(), 'an outstanding request never completed');
  }

  private runProcess(process: HostProcess, endMs: number): void {
    const request = new Request(this);
    const timer: Timer = this.clock.createTimer(() => {
      request.write = process.write;
      request.sector = process.sector;
      request.sectors = process.sectors;
      request.arrivalMs = request.positionMs = this.clock.nowMs;
      this.send(request);
    });
    request.onDone = (): void => {
      process.advance();
      const nextMs = this.clock.nowMs + process.thinkMs;
      if (nextMs < endMs) timer.at(nextMs);
    };
    request.onDone();
  }
}
