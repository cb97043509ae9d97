import type { Nvram } from '../cache/nvram.ts';
import type { StripeUpdate } from '../cache/stripe-update.ts';
import type { WriteAhead } from '../cache/write-ahead.ts';
import { type Geometry, PAGE_BYTES } from '../layout/geometry.ts';
import { type Line, NO_LINE } from '../lines/lines.ts';
import type { ArrayHealthState } from '../members/array-health-state.ts';
import type { LoggedWrite } from '../members/log-area.ts';
import type { Member } from '../members/member.ts';
import { type Clock, type HostStatus, type Medium, MediumError, type Timer } from '../ports.ts';
import { SECOND_MS, SECTOR_BYTES } from '../units.ts';
import { AllocationMap } from './allocation.ts';
import { ArrayChecksums } from './array-checksums.ts';
import { isRowBlank } from './blank-row.ts';
import { Checkpointer } from './checkpoint.ts';
import { ChecksumRefill } from './checksum-refill.ts';
import { FaultHandler } from './fault-handler.ts';
import { Journal, type JournalListener } from './journal.ts';
import type { MemberMedium } from './member-medium.ts';
import {
  type Checkpoint,
  type FlushMarker,
  getMemberFileBytes,
  type JournalMark,
  type MetadataSlots,
  type NvramLayout,
  type SectorErrorCounts,
} from './metadata.ts';
import {
  appendRangeRecord,
  getRecordBytes,
  RECORD_COMMIT,
  RECORD_FAILED,
  RECORD_PENDING,
  RECORD_REBUILDING,
  RECORD_RESERVE,
  RECORD_WRITE,
} from './records.ts';
import { SpaceRetry } from './space-retry.ts';
import { getNextState, INITIAL_STORE_STATE, type StoreEvent } from './store-state.ts';

/** Writes are flushed after this delay even without a FLUSH. */
const FLUSH_AFTER_MS = 200;
/** A checkpoint follows any write within this time, which keeps recovery short. */
const CHECKPOINT_AFTER_MS = 60 * SECOND_MS;

export interface StoreOptions {
  readonly layout: NvramLayout;
  /** Flushed since `examineArray`, so that redo uses no record that a power cut could still lose. */
  readonly nvram: {
    readonly medium: Medium;
    readonly slots: MetadataSlots<Checkpoint>;
    readonly checkpoint: Checkpoint;
    readonly end: JournalMark;
  };
  readonly members: readonly { readonly medium: MemberMedium | null; readonly problem: string | null }[];
  /** A 32-bit number that no earlier start has used. */
  readonly epoch: number;
  /** How many lines destage may commit ahead of a disk: enough to keep it busy for one journal flush. */
  readonly leadLines: number;
  /** Writes to the media stay in memory, so nothing is rebuilt. */
  readonly readOnly?: boolean;
  /** Overrides the size of the checksum cache. */
  readonly checksumCachePages?: number;
  /** Wall-clock time, by which spin-ups age while the array is stopped. */
  calendarMs(): number;
  onNotice(message: string): void;
}

export interface StoreDependencies {
  readonly clock: Clock;
  readonly geometry: Geometry;
  readonly members: readonly Member[];
  readonly groups: readonly (readonly Member[])[];
  readonly nvram: Nvram;
  readonly condition: Readonly<Pick<ArrayHealthState, 'resyncing' | 'lost' | 'state'>>;
  /** Call when an input of the member's power state has changed. */
  refreshPower(member: Member): void;
  /** Fails a member whose medium gave an I/O error, and starts no other work. */
  dropMember(member: Member): void;
  /** Resumes writes that waited for the journal or for space. */
  resumeWrites(): void;
}

/**
 * Persists the cache. Crash consistency rests on these rules:
 *
 * - A write is in the journal before it is acknowledged.
 * - A pending line is written to its disk only once its commit is durable, so redo can always complete it.
 * - A disk failure is journalled before every commit that omits the disk.
 * - Only a checkpoint drops records.
 */
export class Store implements WriteAhead, JournalListener {
  readonly journal: Journal;
  readonly checkpointer: Checkpointer;
  readonly allocation: AllocationMap;
  readonly checksums: ArrayChecksums;
  /** By disk. */
  readonly damage: SectorErrorCounts[];
  /** Ring space that re-logging leaves free, for failure records. */
  readonly spareBytes: number;
  readonly calendarMs: () => number;
  /** Position of the latest record for unallocated space. */
  lastAllocation = -1;
  /** The oldest record that the lines being committed depend on. */
  private commitFirstRecord = 0;
  private blankDiskCount = 0;
  private state = INITIAL_STORE_STATE;
  private readonly faultHandler: FaultHandler;
  private readonly spaceRetry: SpaceRetry;
  private readonly flushMarker: MetadataSlots<FlushMarker>;
  private readonly flushTimer: Timer;
  private readonly checkpointTimer: Timer;
  private fullSinceMs: number | null = null;
  private earlierFullMs = 0;
  private readonly dependencies: StoreDependencies;
  private readonly setup: StoreOptions;

  constructor(dependencies: StoreDependencies, setup: StoreOptions) {
    this.dependencies = dependencies;
    this.setup = setup;
    const { clock, geometry, members, groups, nvram, condition } = dependencies;
    const { medium, slots, checkpoint, end } = setup.nvram;
    this.spareBytes = members.length * (PAGE_BYTES / 2);
    this.calendarMs = setup.calendarMs;
    this.journal = new Journal(clock, medium, setup.layout, checkpoint.tail, end, setup.epoch, this);
    this.allocation = new AllocationMap(geometry, medium, setup.layout.allocationOffsetBytes, (group, row) =>
      isRowBlank(dependencies, group, row),
    );
    const { layout, checksumCachePages: cachePages } = setup;
    const mayWrite = (): boolean => !this.halted && !this.outOfSpace;
    const allocate = nvram.allocatePayload ?? undefined;
    this.checksums = new ArrayChecksums({ geometry, layout, nvram: medium, cachePages, allocate, mayWrite });
    this.damage = checkpoint.members.map(({ damage }) => ({ repairedSectors: 0, unreadableSectors: 0, ...damage }));
    for (const member of members) this.attach(member, false);
    const { journal, checksums } = this;
    const refill = this.readOnly ? null : new ChecksumRefill({ clock, members, condition, checksums, store: this });
    const onFinished = (): void => {
      this.earlierFullMs = this.fullMs;
      this.fullSinceMs = null;
      refill?.resume();
      dependencies.resumeWrites();
    };
    this.checkpointer = new Checkpointer(
      { clock, geometry, members, groups, nvram, condition, journal, store: this, onFinished },
      slots,
      checkpoint,
    );
    this.flushMarker = setup.layout.getFlushMarkerSlot(medium);
    this.flushTimer = clock.createTimer(() => this.journal.flush());
    this.checkpointTimer = clock.createTimer(() => this.checkpoint());
    const { refreshPower, dropMember, resumeWrites } = dependencies;
    const { onNotice } = setup;
    const dispatch = (event: StoreEvent): boolean => this.dispatch(event);
    const retryWrites = (): void => {
      if (!this.halted) journal.retry();
      this.checkpointer.retry();
    };
    const spaceRetry = new SpaceRetry({ clock, members, dispatch, retryWrites, resumeWrites, onNotice });
    this.spaceRetry = spaceRetry;
    this.faultHandler = new FaultHandler({ members, spaceRetry, dispatch, refreshPower, dropMember, onNotice });
    for (const member of members) member.onPowerChange = (): void => this.onSpindleChange(member);
  }

  /** The only way to change the state. Returns whether `event` changed it. */
  dispatch(event: StoreEvent): boolean {
    const previous = this.state;
    this.state = getNextState(previous, event);
    return this.state !== previous;
  }

  get started(): boolean {
    return this.state.phase.name === 'running';
  }

  get halted(): string | null {
    const { phase } = this.state;
    return phase.name === 'halted' ? phase.reason : null;
  }

  get unprotected(): string | null {
    return this.state.nvramLossReason;
  }

  get outOfSpace(): boolean {
    return this.state.isOutOfSpace;
  }

  get closingSinceMs(): number | null {
    return this.state.stoppingSinceMs;
  }

  get leadLines(): number {
    return this.closingSinceMs === null ? this.setup.leadLines : Number.POSITIVE_INFINITY;
  }

  /** Makes every acknowledged write durable, without accessing a disk. */
  flush(done: (status: HostStatus) => void): void {
    this.journal.flush((error) => done(error || this.unprotected ? 'io-error' : 'ok'));
  }

  get readOnly(): boolean {
    return this.setup.readOnly ?? false;
  }

  get arrayId(): string {
    return this.setup.nvram.checkpoint.array;
  }

  /** Attaches the member's medium, if it has one. */
  attach(member: Member, blank: boolean): void {
    const { geometry } = this.dependencies;
    const { epoch } = this.setup;
    if (member.medium === null) return;
    if (blank) this.damage[member.index] = { repairedSectors: 0, unreadableSectors: 0 };
    const checksums = this.checksums.open(member, blank ? (epoch + ++this.blankDiskCount) | 0 : null);
    (member.medium as MemberMedium).attach(
      getMemberFileBytes(geometry),
      geometry.shape.dataSectors * SECTOR_BYTES,
      checksums,
    );
  }

  /** Saves the allocation map and checksums, which a checkpoint must flush before it drops the records behind them. */
  saveMaps(): void {
    this.allocation.save();
    this.checksums.save();
  }

  recordOffloaded(ownerDisk: Member, writes: Iterable<LoggedWrite>): void {
    for (const [sector, bytes] of writes) (ownerDisk.medium as MemberMedium).checksums.record(sector, bytes, false);
  }

  writeFromLog(ownerDisk: Member, writes: Iterable<LoggedWrite>, isValid: boolean): void {
    const medium = ownerDisk.medium as MemberMedium;
    for (const [sector, bytes] of writes)
      medium[isValid ? 'writeFromLog' : 'salvageFromLog'](sector * SECTOR_BYTES, bytes);
  }

  countRepair({ index }: Member, sectors: number): void {
    this.damage[index].repairedSectors += sectors;
  }

  get head(): number {
    return this.journal.head;
  }

  checkpoint(done?: () => void): void {
    this.checkpointer.request(done);
  }

  /** The error status for a new write, or null if writes are accepted. */
  get writeErrorStatus(): HostStatus | null {
    if (this.halted || this.unprotected) return 'io-error';
    return this.journal.blocked ? 'no-space' : null;
  }

  /** Total time that the ring has been full, waiting for the host to flush a checkpoint. */
  get fullMs(): number {
    return this.earlierFullMs + (this.fullSinceMs === null ? 0 : this.dependencies.clock.nowMs - this.fullSinceMs);
  }

  /**
   * Whether the ring has space for `pages` more and for re-logging the whole cache. If not, a checkpoint is requested.
   */
  admits(pages: number): boolean {
    const { journal, checkpointer } = this;
    const { liveBytes } = this.setup.layout;
    if (!this.started || this.halted || journal.blocked) return false;
    const fits =
      journal.freeBytes >= liveBytes + getRecordBytes(RECORD_PENDING, 8) * (pages + this.dependencies.nvram.busyPages);
    if (!fits) this.fullSinceMs ??= this.dependencies.clock.nowMs;
    // During a stop the cache is draining, so it is re-logged only if the ring is full.
    if (!fits || (journal.head - checkpointer.reloggedTo > 0.75 * liveBytes && this.closingSinceMs === null)) {
      checkpointer.moveTail(Math.max(1, journal.head - (fits ? liveBytes / 2 : liveBytes / 4)));
    }
    return fits;
  }

  /** Call before the sectors are added to `dirty`. */
  recordWrite(dirty: Line, line: number, lo: number, hi: number, bytes: Uint8Array): void {
    this.journal.append(RECORD_WRITE, 0, line, lo, hi).set(bytes);
    const { lines } = this.dependencies.nvram.dirty;
    if (lines.pages(dirty) === 0) lines.setFirstRecord(dirty, this.journal.head);
    if (this.allocation.markLine(line)) this.lastAllocation = this.journal.head;
  }

  /** Journals the allocation of sectors [`from`, `to`). */
  recordReservation(from: number, to: number): void {
    appendRangeRecord(this.journal, RECORD_RESERVE, from, to);
    this.lastAllocation = this.journal.head;
    this.scheduleFlushAndCheckpoint();
  }

  /** Call after acknowledging writes, to bound how long they depend on the host's page cache and on the journal. */
  scheduleFlushAndCheckpoint(): void {
    const { flushTimer, checkpointTimer } = this;
    const { nowMs } = this.dependencies.clock;
    if (!flushTimer.armed) flushTimer.at(nowMs + FLUSH_AFTER_MS);
    if (!checkpointTimer.armed) checkpointTimer.at(nowMs + CHECKPOINT_AFTER_MS);
  }

  recordCopies(dirty: Line): void {
    const { lines } = this.dependencies.nvram.dirty;
    this.journal.append(RECORD_COMMIT, lines.disk(dirty), lines.row(dirty), 0, this.dependencies.geometry.lineSectors);
    this.commitFirstRecord = lines.firstRecord(dirty);
  }

  recordStripe({ sources, dirty, dirtyLo, dirtyHi, marked }: StripeUpdate, fragments: readonly Uint8Array[]): void {
    const { journal } = this;
    const { members, row } = sources;
    const pendingBytes =
      (members.length - dirty.length + marked.length) * getRecordBytes(RECORD_PENDING, dirtyHi - dirtyLo);
    journal.reserve(dirty.length * getRecordBytes(RECORD_COMMIT, 0) + pendingBytes);
    this.commitFirstRecord = journal.head;
    for (let slot = 0; slot < members.length; slot++) {
      const { index, validRows } = members[slot];
      if (slot < dirty.length && dirty[slot] !== NO_LINE) {
        journal.append(RECORD_COMMIT, index, row, dirtyLo, dirtyHi);
        this.commitFirstRecord = Math.min(
          this.commitFirstRecord,
          this.dependencies.nvram.dirty.lines.firstRecord(dirty[slot]),
        );
      }
      if ((slot >= dirty.length || marked.includes(slot)) && row < validRows) {
        journal.append(RECORD_PENDING, index, row, dirtyLo, dirtyHi).set(fragments[slot]);
      }
    }
  }

  setCommitPosition(member: Member, line: Line): void {
    const { lines } = this.dependencies.nvram.pending;
    lines.addRecordDependency(line, this.commitFirstRecord);
    lines.setLastRecord(line, this.journal.head);
    // The list is written from its head, which a repeatedly committed line would block.
    if (lines.pages(line) > 0 && !member.hasWriteBacklog) {
      member.pendingLines.remove(line);
      member.pendingLines.pushNewest(line);
    }
    if (!member.isDeferringWrites || member.lagRecorded) return;
    // If the NVRAM is lost, the superblocks must show that this disk has a write backlog.
    member.lagRecorded = true;
    this.checkpoint();
  }

  mayWrite(line: Line): boolean {
    if (this.halted) return false;
    if (this.dependencies.nvram.pending.lines.lastRecord(line) < this.journal.durable) return true;
    if (!this.journal.blocked) this.journal.flush();
    return false;
  }

  /** The member has lost its content. */
  recordLoss(member: Member): void {
    if (this.halted) return;
    const { journal } = this;
    journal.append(member.health === 'failed' ? RECORD_FAILED : RECORD_REBUILDING, member.index, 0, 0, 0);
    journal.finalizeFrame();
    member.since = journal.head;
    this.checkpoint();
  }

  fault(error: unknown): void {
    this.faultHandler.handleMemberError(error);
  }

  /** Handles an NVRAM error. */
  onFault(error: MediumError): void {
    this.faultHandler.handleNvramError(error);
  }

  halt({ message }: MediumError): void {
    this.faultHandler.haltWrites(message);
  }

  onDurable(): void {
    try {
      this.flushMarker.write({
        array: this.setup.nvram.checkpoint.array,
        generation: 0,
        durable: this.journal.durable,
      });
    } catch (error) {
      if (!(error instanceof MediumError)) throw error;
      this.onFault(error);
    }
    this.dependencies.resumeWrites();
  }

  /** Persists the cycle, so that the budget survives a crash. A standby disk's own superblock records its standby. */
  private onSpindleChange(member: Member): void {
    if (member.headsUnloaded && member.healthy) (member.medium as MemberMedium).touched = true;
    this.checkpoint();
  }

  /** Retries everything that failed with ENOSPC. */
  retry(): void {
    this.spaceRetry.retryNow();
  }
}
