import type { Destager } from '../cache/destage.ts';
import type { Nvram } from '../cache/nvram.ts';
import type { ReadCache } from '../cache/read-cache.ts';
import { countPagesSpanned, type Geometry, PAGE_BYTES, StripeAddress } from '../layout/geometry.ts';
import { NO_LINE } from '../lines/lines.ts';
import type { ArrayHealthState } from '../members/array-health-state.ts';
import type { Store } from '../persistence/store.ts';
import type { LoadCounters } from '../policy/load.ts';
import { SECTOR_BYTES } from '../units.ts';
import { type Task, TaskQueue } from './task.ts';
import type { WriteThrough } from './write-through.ts';

export interface WriterDependencies {
  readonly geometry: Geometry;
  readonly nvram: Nvram;
  readonly load: Pick<LoadCounters, 'dirtiedBytes'>;
  readonly healthState: Readonly<Pick<ArrayHealthState, 'lost'>>;
  readonly readCache: Pick<ReadCache, 'update'>;
  readonly destager: Pick<Destager, 'createDirty' | 'onDirtied'>;
  readonly store: Pick<
    Store,
    'outOfSpace' | 'writeErrorStatus' | 'unprotected' | 'retry' | 'admits' | 'recordWrite'
  > | null;
  /** Receives each write that is in the NVRAM, or has failed. */
  readonly completions: { complete(task: Task): void };
  /** If set, it receives the writes instead of `completions`. */
  readonly writeThrough: Pick<WriteThrough, 'trackWrite' | 'release' | 'resolveWaits'> | null;
}

/** Admits host writes to the NVRAM in arrival order. When it is full they stall, and are admitted line by line. */
export class Writer {
  private readonly address = new StripeAddress();
  private readonly waiting = new TaskQueue();
  private readonly dependencies: WriterDependencies;

  constructor(dependencies: WriterDependencies) {
    this.dependencies = dependencies;
  }

  get stalled(): boolean {
    return this.waiting.first !== null;
  }

  write(task: Task): void {
    const { store } = this.dependencies;
    // Space may have been freed since the last attempt.
    if (store?.outOfSpace) store.retry();
    const queued = this.stalled;
    task.opsPending = 1;
    this.waiting.push(task);
    if (!queued) this.admitWaiting();
  }

  /** Call when space may have been freed. */
  resume(): void {
    this.dependencies.writeThrough?.resolveWaits();
    if (this.stalled) this.admitWaiting();
  }

  private admitWaiting(): void {
    const { waiting, dependencies } = this;
    while (waiting.first !== null && this.admit(waiting.first)) {
      if (dependencies.writeThrough) dependencies.writeThrough.release(waiting.shift());
      else dependencies.completions.complete(waiting.shift());
    }
    dependencies.destager.onDirtied();
  }

  /** Returns false if `task` must wait. */
  private admit(task: Task): boolean {
    const { geometry, nvram, readCache, destager, load, healthState, store, writeThrough } = this.dependencies;
    const { address } = this;
    const { sector, sectors, data } = task.request;
    if (healthState.lost || store?.unprotected) {
      task.status = 'io-error';
      return true;
    }
    while (task.sectorsDone < sectors) {
      const done = task.sectorsDone;
      const line = Math.floor((sector + done) / geometry.lineSectors);
      const lo = (sector + done - line * geometry.lineSectors) | 0;
      const hi = Math.min(geometry.lineSectors, lo + sectors - done);
      const pages = countPagesSpanned(lo, hi);
      if (!nvram.admitsHost(pages) || (store !== null && !store.admits(pages))) return this.rejectIfUnwritable(task);
      geometry.locate(line, address);
      const isEntireRequest = data === null || hi - lo === sectors;
      const bytes = isEntireRequest ? data : data.subarray(done * SECTOR_BYTES, (done + hi - lo) * SECTOR_BYTES);
      let dirty = nvram.dirty.find(address.disk, address.row);
      if (dirty === NO_LINE) dirty = destager.createDirty(address);
      store?.recordWrite(dirty, line, lo, hi, bytes as Uint8Array);
      load.dirtiedBytes += nvram.dirty.add(dirty, lo, hi, bytes) * PAGE_BYTES;
      readCache.update(line, lo, hi, bytes);
      writeThrough?.trackWrite(task, address, lo, hi);
      task.sectorsDone += hi - lo;
    }
    return true;
  }

  /** Call when out of space. Returns true, with `task.status` set, if waiting would not free any. */
  private rejectIfUnwritable(task: Task): boolean {
    const { store } = this.dependencies;
    if (!store) return false;
    task.status = store.writeErrorStatus ?? (store.outOfSpace ? 'no-space' : 'ok');
    return task.status !== 'ok';
  }
}
