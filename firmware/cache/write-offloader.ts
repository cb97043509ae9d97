import type { Geometry } from '../layout/geometry.ts';
import { type Batch, DiskLog, type LogCopy } from '../members/disk-log.ts';
import { BATCH_EXTENTS_MAX, BATCH_HEADER_SECTORS, type LoggedWrite, SLOT_SECTORS_MAX } from '../members/log-area.ts';
import type { Member } from '../members/member.ts';
import type { OpOwner, Ops } from '../members/ops.ts';
import { SECTOR_BYTES } from '../units.ts';
import type { LogAllocator } from './log-allocator.ts';
import type { MemberWriteQueue } from './member-write-queue.ts';
import type { Nvram } from './nvram.ts';
import type { WriteAhead } from './write-ahead.ts';

/** The owner wakes at this fill ratio, which leaves the rest of the ring for writes that arrive while it drains. */
const WAKE_FILL_RATIO = 0.75;

/** Splits the data that follows the header of `slot` into its extents. */
function* splitExtents(extents: readonly number[], slot: Uint8Array): Generator<LoggedWrite> {
  for (let index = 0, start = BATCH_HEADER_SECTORS * SECTOR_BYTES; index < extents.length; index += 2) {
    const end = start + extents[index + 1] * SECTOR_BYTES;
    yield [extents[index], slot.subarray(start, end)];
    start = end;
  }
}

export interface WriteOffloaderDependencies {
  readonly geometry: Geometry;
  readonly members: readonly Member[];
  readonly nvram: Nvram;
  readonly logAllocator: LogAllocator;
  readonly ops: Pick<Ops, 'background'>;
  readonly writeQueue: Pick<MemberWriteQueue, 'dequeue' | 'restore' | 'dispatchWrites' | 'drain'>;
  readonly store: Omit<
    WriteAhead,
    'leadLines' | 'admits' | 'recordCopies' | 'recordStripe' | 'setCommitPosition'
  > | null;
  /** No log disk has a valid copy of a batch, so `ownerDisk` must be rebuilt from its group. */
  onLogLost(ownerDisk: Member): void;
  /** A disk of the group has made progress or changed state. */
  onProgress(group: number): void;
}

/**
 * Write off-loading: moves the pending writes of a mirror in standby from the NVRAM to logs on two disks of other
 * groups, and applies them to the mirror once it spins. Without two such disks they stay in the NVRAM.
 */
export class WriteOffloader {
  enabled = false;
  private readonly scratch: Uint8Array | null;
  private readonly dependencies: WriteOffloaderDependencies;

  constructor(dependencies: WriteOffloaderDependencies) {
    this.dependencies = dependencies;
    const sectors = Math.min(SLOT_SECTORS_MAX, dependencies.geometry.shape.logSectors / 2);
    this.scratch = dependencies.nvram.allocatePayload?.(sectors * SECTOR_BYTES) ?? null;
  }

  /** Whether the member's pending writes can be off-loaded without waking it. */
  canOffload(member: Member): boolean {
    const { log } = member;
    return log ? this.enabled && !log.full : member.isDeferringWrites && this.canOpenLog(member);
  }

  /** Whether the member would get a log if it entered standby now. */
  canOpenLog(member: Member): boolean {
    return this.enabled && this.dependencies.logAllocator.canAllocate(member);
  }

  /** The NVRAM is used first: it coalesces overwrites, and costs no I/O. */
  offload(): void {
    const { nvram, members } = this.dependencies;
    if (!this.enabled || nvram.pending.pages <= nvram.pendingPagesMax / 2) return;
    const meanPages = nvram.pending.pages / members.length;
    for (const member of members) {
      if (member.pendingPages >= meanPages && !member.log?.appending && this.canOffload(member)) this.append(member);
    }
  }

  /** Reads the oldest batch back and writes it to `ownerDisk`, which must be spinning. */
  drain(ownerDisk: Member): void {
    const log = ownerDisk.log as DiskLog<Member>;
    if (log.draining || ownerDisk.outOfSpace || this.dependencies.store?.halted) return;
    if (log.appending && log.batches.length === 1) return;
    log.draining = true;
    const batch = log.batches[0];
    const copies = log.completeCopies.sort((a, b) => a.logDisk.queued - b.logDisk.queued);
    const owner = this.createOpOwner(ownerDisk, 1, () => this.replayBatch(ownerDisk, batch));
    this.submitBatchOp(copies[0], false, batch, owner);
  }

  /**
   * Applies the batches that overlap these sectors ahead of their disk ops, so that the log never writes the sectors
   * again. Returns false if `ownerDisk` is out of space.
   */
  applyEarly(ownerDisk: Member, from: number, to: number): boolean {
    const { log } = ownerDisk;
    if (!log || !this.scratch) return true;
    for (const batch of log.getBatchesThrough(from, to)) {
      if (!this.applyBatch(log, batch, this.scratch)) return ownerDisk.log !== log;
      log.appliedSerial = batch.serial + 1;
    }
    return true;
  }

  /** Discards the member's log, drained or not. */
  close(ownerDisk: Member): void {
    const { log } = ownerDisk;
    if (!log) return;
    ownerDisk.log = null;
    this.dependencies.logAllocator.release(log);
  }

  private submitBatchOp({ logDisk, ring }: LogCopy<Member>, write: boolean, batch: Batch, owner: OpOwner): void {
    const sectors = BATCH_HEADER_SECTORS + batch.dataSectors;
    this.dependencies.ops.background(logDisk, write, ring.slotStart(batch.serial), sectors, owner, 0);
  }

  private append(ownerDisk: Member): void {
    const { geometry, writeQueue, nvram, logAllocator, store } = this.dependencies;
    if (store && (!store.started || !store.mayWrite(ownerDisk.pendingLines.oldest))) return;
    const log =
      ownerDisk.log ?? new DiskLog(ownerDisk, logAllocator.selectLogDisks(ownerDisk), geometry, store?.head ?? 0);
    const { liveCopies } = log;
    if (liveCopies.some(({ logDisk }) => logDisk.outOfSpace)) return;

    const { lines } = nvram.pending;
    const extents: number[] = [];
    let sectors = BATCH_HEADER_SECTORS;
    let pages = 0;
    let firstRecord = Number.POSITIVE_INFINITY;
    while (ownerDisk.pendingLines.count > 0 && extents.length < 2 * BATCH_EXTENTS_MAX) {
      const line = ownerDisk.pendingLines.oldest;
      const lo = lines.lo(line);
      const hi = lines.nextAbsent(line, lo);
      if (sectors + hi - lo > log.slotSectors || (store && !store.mayWrite(line))) break;
      if (store) firstRecord = Math.min(firstRecord, lines.firstRecord(line));
      extents.push(lines.row(line) * geometry.lineSectors + lo, hi - lo);
      pages += writeQueue.dequeue(ownerDisk, line, lo, hi, this.scratch?.subarray(sectors * SECTOR_BYTES) ?? null);
      sectors += hi - lo;
    }
    const slot = this.scratch?.subarray(0, sectors * SECTOR_BYTES);
    try {
      if (slot) log.write(extents, slot);
      if (slot) store?.recordOffloaded(ownerDisk, splitExtents(extents, slot));
    } catch (error) {
      if (!store || !slot) throw error;
      for (const [sector, bytes] of splitExtents(extents, slot))
        writeQueue.restore(ownerDisk, sector, bytes, firstRecord);
      store.fault(error);
      return;
    }
    ownerDisk.log = log;
    logAllocator.reserve(log);
    const batch = log.push(extents, sectors - BATCH_HEADER_SECTORS);
    nvram.busyPages += pages;
    log.appending = true;
    let pending = liveCopies.length;
    const opDone = (): void => {
      if (--pending > 0) return;
      nvram.busyPages -= pages;
      log.appending = false;
      this.offload();
      writeQueue.dispatchWrites(ownerDisk);
      this.dependencies.onProgress(ownerDisk.group);
    };
    for (const copy of liveCopies) this.submitBatchOp(copy, true, batch, { opDone });
    if (log.batches.length >= WAKE_FILL_RATIO * log.slots) writeQueue.drain(ownerDisk);
  }

  private replayBatch(ownerDisk: Member, batch: Batch): void {
    const { extents } = batch;
    const log = ownerDisk.log as DiskLog<Member>;
    if (this.scratch && batch.serial >= log.appliedSerial && !this.applyBatch(log, batch, this.scratch)) {
      log.draining = false;
      return;
    }
    const writes: [sector: number, sectors: number][] = [];
    for (let index = 0; index < extents.length; index += 2) writes.push([extents[index], extents[index + 1]]);
    const owner = this.createOpOwner(ownerDisk, writes.length, () => this.retireBatch(ownerDisk));
    // The extents of one batch never overlap, so they can be written in address order.
    for (const [sector, sectors] of writes.sort((a, b) => a[0] - b[0])) {
      this.dependencies.ops.background(ownerDisk, true, sector, sectors, owner, 0);
    }
  }

  /**
   * Returns false if the batch was not applied. With checksums the valid sectors of a corrupt batch are applied, and
   * the log continues.
   */
  private applyBatch(log: DiskLog<Member>, batch: Batch, scratch: Uint8Array): boolean {
    const { store } = this.dependencies;
    const { ownerDisk } = log;
    const corruptDisks: Member[] = [];
    for (const isValid of store ? [true, false] : [true]) {
      for (const copy of log.completeCopies) {
        const writes = this.tryAccess(() => log.read(copy, batch.serial, scratch, !isValid));
        if (ownerDisk.log !== log) return false;
        if (writes && this.tryAccess(() => this.applyWrites(ownerDisk, writes, isValid)) === null) return false;
        if (!writes) corruptDisks.push(copy.logDisk);
        if (!writes || !isValid) continue;
        for (const disk of corruptDisks) if (disk.health !== 'failed') store?.countRepair(disk, batch.dataSectors);
        return true;
      }
    }
    this.dependencies.onLogLost(ownerDisk);
    return ownerDisk.log === log;
  }

  private applyWrites(ownerDisk: Member, writes: readonly LoggedWrite[], isValid: boolean): void {
    const { store } = this.dependencies;
    if (store) store.writeFromLog(ownerDisk, writes, isValid);
    else for (const [sector, bytes] of writes) ownerDisk.medium?.write(sector * SECTOR_BYTES, bytes);
  }

  /** Returns null on a medium error. */
  private tryAccess<T>(access: () => T): T | null {
    const { store } = this.dependencies;
    try {
      return access();
    } catch (error) {
      if (!store) throw error;
      store.fault(error);
      return null;
    }
  }

  private retireBatch(ownerDisk: Member): void {
    const log = ownerDisk.log as DiskLog<Member>;
    log.shift();
    log.draining = false;
    if (this.dependencies.store) this.holdUntilCheckpoint(ownerDisk, log);
    else if (log.batches.length === 0) this.close(ownerDisk);
    else this.dependencies.logAllocator.notifyWaiters();
    this.dependencies.writeQueue.dispatchWrites(ownerDisk);
    this.offload();
    this.dependencies.onProgress(ownerDisk.group);
  }

  /** Recovery would still read the drained slot, so it and its log disks stay reserved until the next checkpoint. */
  private holdUntilCheckpoint(ownerDisk: Member, log: DiskLog<Member>): void {
    const empty = log.batches.length === 0;
    if (empty) ownerDisk.log = null;
    log.heldSlots++;
    this.dependencies.store?.checkpoint(() => {
      log.heldSlots--;
      if (empty) this.dependencies.logAllocator.release(log);
      else this.dependencies.logAllocator.notifyWaiters();
    });
  }

  /** Calls `next` after `ops` completions, unless a failure has closed the log meanwhile. */
  private createOpOwner(ownerDisk: Member, ops: number, next: () => void): OpOwner {
    const { log } = ownerDisk;
    let pending = ops;
    return {
      opDone: (): void => {
        if (--pending === 0 && ownerDisk.log === log) next();
      },
    };
  }
}
