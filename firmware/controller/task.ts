import { Fill, type FillOwner, type ReadCache } from '../cache/read-cache.ts';
import type { Line } from '../lines/lines.ts';
import type { OpOwner } from '../members/ops.ts';
import type { HostRequest, HostStatus } from '../ports.ts';
import { WIDE_ZERO } from '../units.ts';

/** A host request or a prefetch in progress. */
export class Task implements OpOwner, FillOwner {
  status: HostStatus = 'ok';
  opsPending = 0;
  /** For a write: the number of sectors already in the NVRAM. */
  sectorsDone = 0;
  dueMs: number = WIDE_ZERO;
  next: Task | null = null;
  /** Pooled. The first `fillCount` are in use. */
  private readonly fills: Fill[] = [];
  private fillCount = 0;
  /** Later reads that need sectors of `fills`. */
  readonly waiters: { opDone(): void }[] = [];
  private readonly link: { complete(task: Task): void };
  private readonly readCache: ReadCache;
  request: HostRequest;

  constructor(link: { complete(task: Task): void }, readCache: ReadCache, request: HostRequest) {
    this.link = link;
    this.readCache = readCache;
    this.request = request;
  }

  expectFill(line: Line, lo: number, hi: number): void {
    if (this.fillCount === this.fills.length) this.fills.push(new Fill(this));
    this.readCache.startFill(this.fills[this.fillCount++], line, lo, hi);
  }

  opDone(): void {
    if (--this.opsPending > 0) return;
    while (this.fillCount > 0) this.readCache.finishFill(this.fills[--this.fillCount]);
    this.link.complete(this);
    const { waiters } = this;
    if (waiters.length === 0) return;
    for (const waiter of waiters) waiter.opDone();
    waiters.length = 0;
  }
}

export class TaskQueue {
  first: Task | null = null;
  private last: Task | null = null;

  push(task: Task): void {
    task.next = null;
    if (this.first === null) this.first = task;
    else (this.last as Task).next = task;
    this.last = task;
  }

  shift(): Task {
    const task = this.first as Task;
    this.first = task.next;
    return task;
  }
}
