import type { ReadCache } from '../cache/read-cache.ts';
import type { Settings } from '../config.ts';
import { LoadCounters } from '../policy/load.ts';
import type { Clock, HostRequest, Timer } from '../ports.ts';
import { SECTOR_BYTES, WIDE_ZERO } from '../units.ts';
import { Task, TaskQueue } from './task.ts';

export interface HostLinkDependencies {
  readonly clock: Clock;
  readonly settings: Pick<Settings, 'linkOverheadMs' | 'linkBytesPerMs'>;
  readonly readCache: ReadCache;
}

/** The host interface: one queue that serves each request once. It is the cache node of the queueing models. */
export class HostLink {
  readonly load: LoadCounters;
  private freeHead: Task | null = null;
  private readonly completions = new TaskQueue();
  private readonly timer: Timer;
  private readonly overheadMs: number;
  private readonly bytesPerMs: number;
  private busyUntilMs: number = WIDE_ZERO;
  private readonly dependencies: HostLinkDependencies;

  constructor(dependencies: HostLinkDependencies) {
    this.dependencies = dependencies;
    this.load = new LoadCounters(dependencies.clock);
    this.timer = dependencies.clock.createTimer(() => this.deliverCompletion());
    this.overheadMs = dependencies.settings.linkOverheadMs;
    this.bytesPerMs = dependencies.settings.linkBytesPerMs;
    this.busyUntilMs = dependencies.clock.nowMs;
  }

  serviceMs(bytes: number): number {
    return this.overheadMs + bytes / this.bytesPerMs;
  }

  accept(request: HostRequest): Task {
    const { load } = this;
    if (request.write) {
      load.writes++;
      load.writeBytes += request.sectors * SECTOR_BYTES;
    } else {
      load.reads++;
      load.readBytes += request.sectors * SECTOR_BYTES;
    }
    load.countArrival(request.arrivalMs);
    const task = this.freeHead ?? new Task(this, this.dependencies.readCache, request);
    this.freeHead = task.next;
    task.request = request;
    task.status = 'ok';
    task.sectorsDone = 0;
    return task;
  }

  complete(task: Task): void {
    const startMs = Math.max(this.dependencies.clock.nowMs, this.busyUntilMs);
    task.dueMs = this.busyUntilMs = startMs + this.serviceMs(task.request.sectors * SECTOR_BYTES);
    if (this.completions.first === null) this.timer.at(task.dueMs);
    this.completions.push(task);
  }

  /** The first queued completion has crossed the link. */
  private deliverCompletion(): void {
    const { load, completions } = this;
    const task = completions.shift();
    if (completions.first !== null) this.timer.at(completions.first.dueMs);
    const { request, status } = task;
    const responseMs = load.countCompletion(request.arrivalMs);
    if (status !== 'ok') {
      load.ioErrors++;
      load.ioErrorsMs += responseMs;
    }
    load.onCompletion?.(request.arrivalMs, responseMs);
    load.onRequestCompleted?.(request);
    task.next = this.freeHead;
    this.freeHead = task;
    request.done(status);
  }
}
