import { type Geometry, PAGE_BYTES } from '../layout/geometry.ts';
import type { LineBytes } from '../lines/line-bytes.ts';
import { type Line, type Lines, NO_LINE } from '../lines/lines.ts';
import type { Member } from '../members/member.ts';
import type { OpOwner, Ops } from '../members/ops.ts';
import { MIB, SECTOR_BYTES } from '../units.ts';
import type { DeferralRate } from './deferral-rate.ts';
import type { Nvram } from './nvram.ts';
import type { WriteAhead } from './write-ahead.ts';

/** Enough for the disk's scheduler to choose among. */
const WRITES_QUEUED_MAX = 16;
const WRITE_SECTORS_MAX = MIB / SECTOR_BYTES;

/** Data that starts at the first pending sector, or a dirty line that has those sectors. Null without payload. */
export type PendingContent = Uint8Array | Line | null;

export interface MemberWriteQueueDependencies {
  readonly geometry: Geometry;
  readonly groups: readonly (readonly Member[])[];
  readonly nvram: Nvram;
  readonly ops: Pick<Ops, 'background'>;
  readonly deferralRate: Pick<DeferralRate, 'count'>;
  readonly store: Pick<WriteAhead, 'setCommitPosition' | 'mayWrite' | 'fault'> | null;
  /** Starts draining the log of a spinning member. */
  drainLog(member: Member): void;
  /** A commit has left writes that a disk cannot accept yet. */
  onDeferred(): void;
  /** A disk of the group has made progress or changed state. */
  onProgress(group: number): void;
}

/** The committed writes pending for each member. They are issued whenever the member accepts writes. */
export class MemberWriteQueue implements OpOwner {
  /** A disk in standby wakes when its pending writes reach this size. */
  bufferBytes = Number.POSITIVE_INFINITY;
  /** Set while the partial stripes of a TRIM are pending, which is brief. Meanwhile no write wakes a disk. */
  wakeSuppressed = false;
  private counting = true;
  private readonly lines: Lines;
  private readonly scratch: Uint8Array | null;
  private readonly dependencies: MemberWriteQueueDependencies;

  constructor(dependencies: MemberWriteQueueDependencies) {
    this.dependencies = dependencies;
    this.lines = dependencies.nvram.pending.lines;
    const sectors = Math.min(WRITE_SECTORS_MAX, dependencies.geometry.shape.dataSectors);
    this.scratch = dependencies.nvram.allocatePayload?.(sectors * SECTOR_BYTES) ?? null;
  }

  enqueueWrite(member: Member, row: number, lo: number, hi: number, content: PendingContent): void {
    // The rebuild will write this row.
    if (row >= member.validRows) return;
    const { nvram, store } = this.dependencies;
    const line = this.getOrCreateLine(member, row);
    store?.setCommitPosition(member, line);
    const pages = nvram.pending.add(line, lo, hi, typeof content === 'number' ? null : content);
    if (typeof content === 'number')
      nvram.pending.bytes?.copyFrom(line, lo, hi, nvram.dirty.bytes as LineBytes, content);
    member.pendingPages += pages;
    if (!this.counting) return;
    member.writes++;
    member.writeBytes += pages * PAGE_BYTES;
    if (member.isReadExcluded) this.dependencies.deferralRate.count(pages);
  }

  /** Runs `commit` without counting its writes as load, which policies and the limiter would extrapolate from. */
  runUncounted(commit: () => void): void {
    this.counting = false;
    commit();
    this.counting = true;
  }

  /** Enqueues sectors outside a commit, such as those of a write that failed for lack of space. */
  restore(member: Member, sector: number, bytes: Uint8Array, firstRecord: number): void {
    const { nvram, geometry } = this.dependencies;
    const { lineSectors } = geometry;
    for (let offset = 0; offset < bytes.length / SECTOR_BYTES;) {
      const row = Math.floor((sector + offset) / lineSectors);
      const lo = sector + offset - row * lineSectors;
      const hi = Math.min(lineSectors, lo + bytes.length / SECTOR_BYTES - offset);
      const line = this.getOrCreateLine(member, row);
      if (this.lines.pages(line) === 0) this.lines.setLastRecord(line, firstRecord);
      this.lines.addRecordDependency(line, firstRecord);
      member.pendingPages += nvram.pending.add(line, lo, hi, bytes.subarray(offset * SECTOR_BYTES));
      offset += hi - lo;
    }
  }

  /** Removes sectors from the queue, copies their data to `target`, and returns the number of pages freed. */
  dequeue(member: Member, line: Line, lo: number, hi: number, target: Uint8Array | null): number {
    const { nvram } = this.dependencies;
    if (target !== null) nvram.pending.bytes?.overlay(line, lo, hi, target);
    const pages = nvram.pending.remove(line, lo, hi, member.pendingLines);
    member.pendingPages -= pages;
    return pages;
  }

  discard(member: Member): void {
    while (member.pendingLines.count > 0)
      this.dequeue(member, member.pendingLines.oldest, 0, this.dependencies.geometry.lineSectors, null);
  }

  dispatchGroupWrites(group: number): void {
    const { groups } = this.dependencies;
    let deferred = false;
    const members = groups[group];
    for (let slot = 0; slot < members.length; slot++) {
      const member = members[slot];
      if (member.isDeferringWrites) {
        deferred = true;
        this.checkBuffer(member);
      } else {
        if (member.log !== null) deferred = true;
        this.dispatchWrites(member);
      }
    }
    if (deferred && !this.wakeSuppressed) this.dependencies.onDeferred();
  }

  dispatchWrites(member: Member): void {
    if ((member.pendingLines.count > 0 || member.log !== null) && !member.isDeferringWrites) this.write(member);
  }

  /** Drains a deferring member whose pending writes reach `bufferBytes`, or whose log has lost a copy. */
  checkBuffer(member: Member): void {
    const isOverLimit = member.pendingPages > 0 && member.pendingPages * PAGE_BYTES >= this.bufferBytes;
    if ((isOverLimit || member.log?.isDegraded) && !this.wakeSuppressed) this.drain(member);
  }

  /** Wakes a deferring member and issues all its pending writes. */
  drain(member: Member): void {
    if (!member.isDeferringWrites) return;
    member.draining = true;
    member.pendingLines.sortByRow();
    this.dispatchWrites(member);
  }

  private getOrCreateLine(member: Member, row: number): Line {
    const { pending } = this.dependencies.nvram;
    const line = pending.find(member.index, row);
    return line === NO_LINE ? pending.create(member.index, row, member.pendingLines) : line;
  }

  private write(member: Member): void {
    if (this.wakeSuppressed && member.headsUnloaded) return;
    member.wake();
    if (!member.disk.spinning) return;
    // The log holds older writes, so it drains first; otherwise it would overwrite newer data.
    if (member.log !== null) {
      this.dependencies.drainLog(member);
      return;
    }
    for (let line = member.pendingLines.oldest; line !== NO_LINE; line = member.pendingLines.oldest) {
      if (member.writesQueued >= WRITES_QUEUED_MAX || !this.mayWrite(member, line)) return;
      this.writeRun(member, line);
    }
  }

  private mayWrite(member: Member, line: Line): boolean {
    const { store } = this.dependencies;
    return store === null || (!member.outOfSpace && store.mayWrite(line));
  }

  opDone(member: Member, pages: number): void {
    member.writesQueued--;
    this.dependencies.nvram.busyPages -= pages;
    this.dispatchWrites(member);
    this.dependencies.onProgress(member.group);
  }

  /** Writes the line's first run of sectors, extended through the following rows while it is contiguous. */
  private writeRun(member: Member, first: Line): void {
    const { nvram, geometry, ops } = this.dependencies;
    const { lineSectors } = geometry;
    const { lines, scratch } = this;
    let row = lines.row(first);
    let lo = lines.lo(first);
    const sector = row * lineSectors + lo;
    let sectors = 0;
    let pages = 0;
    let firstRecord = Number.POSITIVE_INFINITY;
    for (let line = first; ; lo = 0) {
      const hi = lines.nextAbsent(line, lo);
      if (scratch !== null) firstRecord = Math.min(firstRecord, lines.firstRecord(line));
      pages += this.dequeue(member, line, lo, hi, scratch === null ? null : scratch.subarray(sectors * SECTOR_BYTES));
      sectors += hi - lo;
      if (hi < lineSectors || sectors + lineSectors > WRITE_SECTORS_MAX) break;
      line = nvram.pending.find(member.index, ++row);
      if (line === NO_LINE || lines.lo(line) > 0 || !this.mayWrite(member, line)) break;
    }
    const bytes = scratch === null ? null : scratch.subarray(0, sectors * SECTOR_BYTES);
    if (bytes !== null && !this.writeToMedium(member, sector, bytes, firstRecord)) return;
    // The pages stay allocated until the disk op completes.
    nvram.busyPages += pages;
    member.writesQueued++;
    ops.background(member, true, sector, sectors, this, pages);
  }

  /** Returns false if the medium failed the write. The sectors are then pending again, or the member has failed. */
  private writeToMedium(member: Member, sector: number, bytes: Uint8Array, firstRecord: number): boolean {
    const { store } = this.dependencies;
    try {
      member.medium?.write(sector * SECTOR_BYTES, bytes);
      return true;
    } catch (error) {
      if (!store) throw error;
      this.restore(member, sector, bytes, firstRecord);
      store.fault(error);
      return false;
    }
  }
}
