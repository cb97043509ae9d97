import type { Destager } from '../cache/destage.ts';
import type { MemberWriteQueue } from '../cache/member-write-queue.ts';
import type { ReadCache } from '../cache/read-cache.ts';
import { COST_LOST, type StripeDependencies, StripeSources } from '../cache/sources.ts';
import { StripeAddress } from '../layout/geometry.ts';
import { NO_LINE } from '../lines/lines.ts';
import type { Member } from '../members/member.ts';
import type { MemberMedium } from '../persistence/member-medium.ts';
import type { Store } from '../persistence/store.ts';
import { splitZeroRuns, zeroRange } from '../persistence/trim/ranges.ts';
import type { PartialStripeRange, PartialStripeWriter } from '../persistence/trim/trimmer.ts';
import { SECTOR_BYTES } from '../units.ts';
import type { ReadRepair } from './read-repair.ts';

export interface PartialStripeTrimDependencies extends StripeDependencies {
  readonly readCache: Pick<ReadCache, 'update'>;
  readonly destager: Pick<Destager, 'createDirty' | 'canCommitNow' | 'commitNow'>;
  readonly writeQueue: Pick<MemberWriteQueue, 'dequeue' | 'restore' | 'runUncounted'>;
  readonly readRepair: Pick<ReadRepair, 'reconstruct' | 'hasLostSector'>;
  readonly store: Pick<Store, 'recordWrite' | 'mayWrite' | 'fault'>;
}

/**
 * Trims part of a stripe, or part of a sector, as a write of zeros. It is journalled and committed like any other
 * write, but immediately and with no disk op.
 */
export class PartialStripeTrim implements PartialStripeWriter {
  private readonly address = new StripeAddress();
  private readonly sources: StripeSources;
  private readonly scratch: Uint8Array;
  private readonly dependencies: PartialStripeTrimDependencies;

  constructor(dependencies: PartialStripeTrimDependencies) {
    this.dependencies = dependencies;
    this.sources = new StripeSources(dependencies);
    this.scratch = new Uint8Array(dependencies.geometry.lineSectors * SECTOR_BYTES);
  }

  /** Zeroes bytes of one array line. `unreadable` means that the rest of a partial sector cannot be read. */
  commit(fromBytes: number, toBytes: number): PartialStripeRange | 'no-space' | 'unreadable' {
    const { geometry, nvram, destager, writeQueue, readCache, store } = this.dependencies;
    const { address, scratch } = this;
    const line = Math.floor(fromBytes / scratch.length);
    const [start, end] = [fromBytes - line * scratch.length, toBytes - line * scratch.length];
    const [lo, hi] = [Math.floor(start / SECTOR_BYTES), Math.ceil(end / SECTOR_BYTES)];
    if (!destager.canCommitNow(lo, hi)) return 'no-space';
    geometry.locate(line, address);
    if (start % SECTOR_BYTES > 0 && !this.readSector(lo)) return 'unreadable';
    if (end % SECTOR_BYTES > 0 && !this.readSector(hi - 1)) return 'unreadable';
    const bytes = scratch.fill(0, start, end).subarray(lo * SECTOR_BYTES, hi * SECTOR_BYTES);
    let dirty = nvram.dirty.find(address.disk, address.row);
    if (dirty === NO_LINE) dirty = destager.createDirty(address);
    store.recordWrite(dirty, line, lo, hi, bytes);
    nvram.dirty.add(dirty, lo, hi, bytes);
    readCache.update(line, lo, hi, bytes);
    writeQueue.runUncounted(() => destager.commitNow(address, lo, hi));
    const sector = address.row * geometry.lineSectors;
    return { group: address.group, from: sector + lo, to: sector + hi };
  }

  /** Writes the member's pending sectors in the range, punching holes for zeros. A later commit keeps them queued. */
  write(member: Member, { from, to }: PartialStripeRange): void {
    const { geometry, nvram, writeQueue, store } = this.dependencies;
    const { lines } = nvram.pending;
    const row = Math.floor(from / geometry.lineSectors);
    const first = row * geometry.lineSectors;
    for (;;) {
      const line = nvram.pending.find(member.index, row);
      if (line === NO_LINE || member.outOfSpace || !store.mayWrite(line)) return;
      const lo = lines.nextPresent(line, from - first);
      if (lo >= to - first) return;
      const hi = Math.min(to - first, lines.nextAbsent(line, lo));
      const firstRecord = lines.firstRecord(line);
      const bytes = this.scratch.subarray(0, (hi - lo) * SECTOR_BYTES);
      writeQueue.dequeue(member, line, lo, hi, bytes);
      try {
        this.writeSparse(member, first + lo, bytes);
      } catch (error) {
        writeQueue.restore(member, first + lo, bytes, firstRecord);
        store.fault(error);
        return;
      }
    }
  }

  private writeSparse(member: Member, sector: number, bytes: Uint8Array): void {
    for (const [start, end, zero] of splitZeroRuns(bytes)) {
      if (zero) zeroRange(member, { from: sector + start / SECTOR_BYTES, to: sector + end / SECTOR_BYTES });
      else (member.medium as MemberMedium).write(sector * SECTOR_BYTES + start, bytes.subarray(start, end));
    }
  }

  /** Reads the host's view of `sector` into its offset in `scratch`. */
  private readSector(sector: number): boolean {
    const { nvram, readRepair, store } = this.dependencies;
    const { sources } = this;
    const { group, row, disk, slot } = this.address;
    const target = this.scratch.subarray(sector * SECTOR_BYTES, (sector + 1) * SECTOR_BYTES);
    const dirty = nvram.dirty.find(disk, row);
    if (dirty !== NO_LINE && nvram.dirty.lines.covers(dirty, sector, sector + 1)) {
      nvram.dirty.bytes?.overlay(dirty, sector, sector + 1, target);
      return true;
    }
    for (;;) {
      sources.selectRow(group, row);
      sources.computeCosts(sector, sector + 1);
      if (sources.chooseCheapest() === COST_LOST) return false;
      const lostSectors: number[] = [];
      try {
        target.set(readRepair.reconstruct(sources, slot, lostSectors));
        return lostSectors.length === 0 && !readRepair.hasLostSector(disk, row, sector, target);
      } catch (error) {
        store.fault(error);
      }
    }
  }
}
