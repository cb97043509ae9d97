import type { Nvram } from '../cache/nvram.ts';
import type { ReadAhead } from '../cache/read-ahead.ts';
import type { Fill, ReadCache } from '../cache/read-cache.ts';
import type { Geometry } from '../layout/geometry.ts';
import { type Line, NO_LINE } from '../lines/lines.ts';
import type { LoadCounters } from '../policy/load.ts';
import { KIB, SECTOR_BYTES } from '../units.ts';
import type { ReadPlanner } from './read-planner.ts';
import { Task } from './task.ts';

/** Longer reads are scans, which would only evict reusable lines from the cache. */
export const CACHED_READ_SECTORS_MAX: number = (256 * KIB) / SECTOR_BYTES;

export interface ReaderDependencies {
  readonly geometry: Geometry;
  readonly nvram: Pick<Nvram, 'dirty' | 'allocatePayload'>;
  readonly readCache: ReadCache;
  /** Null turns off both read-ahead and the coalescing of misses. */
  readonly readAhead: ReadAhead | null;
  readonly planner: ReadPlanner;
  readonly load: Pick<LoadCounters, 'readMisses' | 'prefetches'>;
}

/** Serves reads line by line: from the caches, from a fill in flight, or from the disks. It also fills the cache. */
export class Reader {
  private readonly lineBuffer: Uint8Array | null;
  private readonly idlePrefetches: Task[] = [];
  private readonly prefetchPool = { complete: (task: Task): void => void this.idlePrefetches.push(task) };
  private readonly dependencies: ReaderDependencies;

  constructor(dependencies: ReaderDependencies) {
    this.dependencies = dependencies;
    const { nvram, geometry } = dependencies;
    this.lineBuffer = nvram.allocatePayload?.(geometry.lineSectors * SECTOR_BYTES) ?? null;
  }

  read(task: Task): void {
    const { geometry, planner, readAhead, load } = this.dependencies;
    const { lineSectors } = geometry;
    const { sector, sectors, data } = task.request;
    let line = Math.floor(sector / lineSectors);
    let lo = (sector - line * lineSectors) | 0;
    task.opsPending = 1;
    planner.owner = task;
    for (let done = 0; done < sectors; line++, lo = 0) {
      const hi = Math.min(lineSectors, lo + sectors - done);
      const isEntireRequest = data === null || hi - lo === sectors;
      const target = isEntireRequest ? data : data.subarray(done * SECTOR_BYTES, (done + hi - lo) * SECTOR_BYTES);
      if (!this.readLine(task, line, lo, hi, target)) {
        task.status = 'io-error';
        break;
      }
      done += hi - lo;
    }
    const isMiss = planner.submit();
    if (isMiss) load.readMisses++;
    if (readAhead !== null && sectors <= CACHED_READ_SECTORS_MAX) {
      readAhead.planPrefetch(sector, sector + sectors, isMiss);
      if (readAhead.prefetchTo > readAhead.prefetchFrom) this.prefetch(task, readAhead);
    }
    task.opDone();
  }

  private readLine(task: Task, line: number, lo: number, hi: number, target: Uint8Array | null): boolean {
    const { geometry, nvram, readCache, readAhead, planner } = this.dependencies;
    const { address } = planner;
    geometry.locate(line, address);
    const dirty = nvram.dirty.find(address.disk, address.row);
    let clean = readCache.find(line);
    let hit = (dirty !== NO_LINE || clean !== NO_LINE) && this.coversRange(dirty, clean, null, lo, hi);
    const isCacheable = task.request.sectors <= CACHED_READ_SECTORS_MAX;

    if (readAhead !== null) {
      if (clean !== NO_LINE) hit ||= this.joinFill(task, dirty, clean, lo, hi);
      else if (!hit && isCacheable) clean = this.allocateLine(line, readAhead, false);
      const blockSectors = isCacheable && clean !== NO_LINE ? readAhead.recordReference(clean, lo, hi) : 0;
      if (!hit && blockSectors > hi - lo) {
        const start = line * geometry.lineSectors;
        const from = Math.max(0, lo - ((start + lo) % blockSectors));
        const to = Math.min(geometry.lineSectors, Math.ceil((start + hi) / blockSectors) * blockSectors - start);
        hit = this.fillLine(task, dirty, clean, from, to);
      }
    }

    if (!hit && !planner.read(lo, hi, target)) return false;
    if (target !== null) {
      if (hit && clean !== NO_LINE) readCache.load(clean, lo, target);
      if (dirty !== NO_LINE) nvram.dirty.bytes?.overlay(dirty, lo, hi, target);
    }
    if (hit || !isCacheable) return true;
    if (clean === NO_LINE) clean = readCache.allocate(line);
    if (clean !== NO_LINE) {
      if (target !== null) readCache.store(clean, lo, target);
      task.expectFill(clean, lo, hi);
    }
    return true;
  }

  private allocateLine(line: number, readAhead: ReadAhead, isPrefetched: boolean): Line {
    const clean = this.dependencies.readCache.allocate(line);
    readAhead.resetLine(clean, isPrefetched);
    return clean;
  }

  /** Makes `task` wait for the fill in flight on `clean`, if that completes the range. */
  private joinFill(task: Task, dirty: Line, clean: Line, lo: number, hi: number): boolean {
    const fill = this.dependencies.readCache.findFill(clean);
    if (fill === null || !this.coversRange(dirty, clean, fill, lo, hi)) return false;
    task.opsPending++;
    fill.owner.waiters.push(task);
    return true;
  }

  /** Speculatively reads sectors `lo` to `hi` of the planner's line into `clean`. False if that is not possible. */
  private fillLine(task: Task, dirty: Line, clean: Line, lo: number, hi: number): boolean {
    const { nvram, readCache, planner } = this.dependencies;
    const from = readCache.lines.nextAbsent(clean, lo);
    const bytes = this.lineBuffer === null ? null : this.lineBuffer.subarray(0, (hi - from) * SECTOR_BYTES);
    if (!planner.readSpeculatively(from, hi, bytes)) return false;
    if (bytes !== null) {
      if (dirty !== NO_LINE) nvram.dirty.bytes?.overlay(dirty, from, hi, bytes);
      readCache.store(clean, from, bytes);
    }
    task.expectFill(clean, from, hi);
    return true;
  }

  /** Fills the uncached lines of the range that `readAhead` has planned. `trigger` does not wait for them. */
  private prefetch(trigger: Task, readAhead: ReadAhead): void {
    const { geometry, nvram, readCache, planner } = this.dependencies;
    const { lineSectors, capacitySectors } = geometry;
    const { address } = planner;
    const task = this.idlePrefetches.pop() ?? new Task(this.prefetchPool, readCache, trigger.request);
    task.opsPending = 1;
    planner.owner = task;
    const end = Math.min(readAhead.prefetchTo, capacitySectors);
    for (let line = Math.floor(readAhead.prefetchFrom / lineSectors); line * lineSectors < end; line++) {
      let clean = readCache.peek(line);
      if (clean === NO_LINE) clean = this.allocateLine(line, readAhead, true);
      else if (this.coversRange(NO_LINE, clean, readCache.findFill(clean), 0, lineSectors)) continue;
      geometry.locate(line, address);
      this.fillLine(task, nvram.dirty.find(address.disk, address.row), clean, 0, lineSectors);
    }
    if (planner.submit()) this.dependencies.load.prefetches++;
    task.opDone();
  }

  /** Whether `dirty`, `clean` and `fill` together contain every sector of the range. */
  private coversRange(dirty: Line, clean: Line, fill: Fill | null, lo: number, hi: number): boolean {
    const { nvram, readCache } = this.dependencies;
    for (let from = lo; from < hi;) {
      const start = from;
      if (dirty !== NO_LINE) from = nvram.dirty.lines.nextAbsent(dirty, from);
      if (clean !== NO_LINE) from = readCache.lines.nextAbsent(clean, from);
      if (fill !== null && from >= fill.lo && from < fill.hi) from = fill.hi;
      if (from === start) return false;
    }
    return true;
  }
}
