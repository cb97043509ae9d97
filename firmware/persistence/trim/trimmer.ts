import type { Destager } from '../../cache/destage.ts';
import type { MemberWriteQueue } from '../../cache/member-write-queue.ts';
import type { ReadCache } from '../../cache/read-cache.ts';
import type { WriteOffloader } from '../../cache/write-offloader.ts';
import type { ArrayHealthState } from '../../members/array-health-state.ts';
import type { Member } from '../../members/member.ts';
import { type Clock, type HostStatus, MediumError, type Timer } from '../../ports.ts';
import { MIB, SECTOR_BYTES } from '../../units.ts';
import {
  appendRangeRecord,
  RECORD_HEADER_BYTES,
  RECORD_TRIM,
  RECORD_TRIM_INTENT,
  RECORD_WATERMARK,
} from '../records.ts';
import type { Store } from '../store.ts';
import {
  dropCached,
  getTrimUnitSectors,
  type SectorRange,
  type TrimRangeDependencies,
  toDiskRange,
  zeroRange,
} from './ranges.ts';

/** The records that end a batch fit in the ring's reserved space. */
const BATCH_RANGES_MAX = 24;
/** These bound how long a batch blocks other requests. */
const BATCH_SECTORS_MAX = (64 * MIB) / SECTOR_BYTES;
const BATCH_PARTIALS_MAX = 128;
/** An unallocated gap shorter than this is cheaper to trim than to skip. */
const GAP_SECTORS_MAX = (16 * MIB) / SECTOR_BYTES;
const SPACE_RETRY_MS = 5;

/** Sectors of one row that a TRIM has committed as zeros, and that are pending on each member of `group`. */
export interface PartialStripeRange extends SectorRange {
  readonly group: number;
}

/** Zeroes the part of a TRIM that does not cover a whole stripe. */
export interface PartialStripeWriter {
  commit(fromBytes: number, toBytes: number): PartialStripeRange | 'no-space' | 'unreadable';
  write(member: Member, range: PartialStripeRange): void;
}

interface TrimRequest {
  /** The remaining range. */
  fromBytes: number;
  readonly toBytes: number;
  status: HostStatus;
  done(status: HostStatus): void;
}

interface TrimBatch {
  readonly ranges: SectorRange[];
  readonly partials: PartialStripeRange[];
  /** The requests that contribute to it. */
  readonly requests: Set<TrimRequest>;
  sectors: number;
  /** The journal must be durable up to here. */
  endPosition: number;
}

export interface TrimmerDependencies extends TrimRangeDependencies {
  readonly clock: Clock;
  readonly members: readonly Member[];
  readonly groups: readonly (readonly Member[])[];
  readonly condition: Readonly<Pick<ArrayHealthState, 'lost' | 'suspended'>>;
  readonly readCache: Pick<ReadCache, 'invalidateRange'>;
  readonly destager: Pick<Destager, 'discard' | 'setYielding'>;
  readonly writeQueue: Pick<MemberWriteQueue, 'dequeue' | 'wakeSuppressed'>;
  readonly offloader: Pick<WriteOffloader, 'applyEarly'>;
  readonly partialStripeTrim: PartialStripeWriter;
  readonly store: Pick<
    Store,
    | 'journal'
    | 'allocation'
    | 'writeErrorStatus'
    | 'halted'
    | 'outOfSpace'
    | 'admits'
    | 'retry'
    | 'fault'
    | 'halt'
    | 'scheduleFlushAndCheckpoint'
  >;
  /** These sectors of the member bypass its write queue. */
  onBypassed(member: Member, range: SectorRange): void;
  /** Call when an input of the member's power state has changed. */
  refreshPower(member: Member): void;
}

/**
 * Zeroes space and releases it to the host. It models a change to the controller's map, so it issues no disk op, takes
 * no modelled time and wakes no disk. Requests are batched, each batch in two steps:
 *
 * 1. Journal the intent to trim the full-stripe ranges, and commit the partial stripes.
 * 2. Once that is durable, atomically: journal the TRIM, drop the ranges from the caches, and punch every disk.
 *
 * Redo trims at the second record, which keeps the order among writes. An intent without that record may have been
 * partly applied, and is completed at the end of redo. No other request waits meanwhile.
 */
export class Trimmer {
  private queue: TrimRequest[] = [];
  private batch: TrimBatch | null = null;
  private readonly timer: Timer;
  private readonly unitSectors: number;
  private readonly dependencies: TrimmerDependencies;

  constructor(dependencies: TrimmerDependencies) {
    this.dependencies = dependencies;
    this.unitSectors = getTrimUnitSectors(dependencies.geometry);
    this.timer = dependencies.clock.createTimer(() => this.startNextBatch());
  }

  /** `done` runs from the event queue. */
  trim(offsetBytes: number, lengthBytes: number, done: (status: HostStatus) => void): void {
    const { store, clock } = this.dependencies;
    // The host may have free space again.
    if (store.outOfSpace) store.retry();
    this.queue.push({ fromBytes: offsetBytes, toBytes: offsetBytes + lengthBytes, status: 'ok', done });
    if (!this.batch) this.timer.at(clock.nowMs);
  }

  /** Call when the journal's durable position advances, before the write queue is notified. */
  resume(): void {
    const { store, nvram, writeQueue, members, clock } = this.dependencies;
    const { batch } = this;
    if (!batch || (this.writeErrorStatus === null && store.journal.durable < batch.endPosition)) return;
    this.batch = null;
    const errorStatus = this.writeErrorStatus ?? (this.drainLogs(batch.ranges) ? this.writeErrorStatus : 'no-space');
    if (errorStatus === null) this.applyBatch(batch);
    // An empty TRIM cancels the intents, which recovery would otherwise apply over later writes.
    else if (batch.ranges.length > 0 && !store.halted) this.journalTrims([{ from: 0, to: 0 }]);
    for (const request of batch.requests) request.status = errorStatus ?? this.writeErrorStatus ?? request.status;
    nvram.pinnedRecord = Number.POSITIVE_INFINITY;
    writeQueue.wakeSuppressed = false;
    for (const member of members) this.dependencies.refreshPower(member);
    store.scheduleFlushAndCheckpoint();
    this.timer.at(clock.nowMs);
  }

  /** Step 2, for ranges whose intent is durable. */
  finish(ranges: readonly SectorRange[]): void {
    const { geometry, members, readCache, store } = this.dependencies;
    if (ranges.length === 0) return;
    if (!store.halted) this.journalTrims(ranges);
    for (const range of ranges) {
      readCache.invalidateRange(range.from, range.to);
      for (const member of members) this.trimDisk(member, toDiskRange(geometry, member.group, range));
      // A rebuild skips unallocated space, so it must be zeros even on a disk that is re-added.
      if (members.every((member) => member.healthy)) store.allocation.clear(range.from, range.to);
    }
  }

  private get writeErrorStatus(): HostStatus | null {
    const { condition, store } = this.dependencies;
    return condition.lost || condition.suspended ? 'io-error' : store.writeErrorStatus;
  }

  /** Completes the finished requests, and starts a batch for the rest. */
  private startNextBatch(): void {
    const { store, nvram, writeQueue, destager, clock } = this.dependencies;
    const { journal } = store;
    const batch: TrimBatch = { ranges: [], partials: [], requests: new Set(), sectors: 0, endPosition: 0 };
    const position = journal.head;
    const blockedOnSpace = !this.queue.every((request) => this.addToBatch(batch, request)) && batch.requests.size === 0;
    const isFinished = (request: TrimRequest): boolean =>
      !batch.requests.has(request) && (request.status !== 'ok' || request.fromBytes >= request.toBytes);
    const finished = this.queue.filter(isFinished);
    this.queue = this.queue.filter((request) => !isFinished(request));
    if (batch.requests.size > 0) {
      journal.finalizeFrame();
      batch.endPosition = journal.head;
      this.batch = batch;
      nvram.pinnedRecord = position;
      writeQueue.wakeSuppressed = batch.partials.length > 0;
      this.awaitDurable(batch);
    } else if (blockedOnSpace) this.timer.at(clock.nowMs + SPACE_RETRY_MS);
    destager.setYielding(blockedOnSpace);
    for (const { done, status } of finished) done(status);
  }

  /** A flush omits frames that wait for space, so another may be needed. */
  private awaitDurable(batch: TrimBatch): void {
    this.dependencies.store.journal.flush(() => {
      this.resume();
      if (this.batch === batch) this.awaitDurable(batch);
    });
  }

  /** Adds as much of the request as fits. False if no later request should follow in this batch. */
  private addToBatch(batch: TrimBatch, request: TrimRequest): boolean {
    const { store } = this.dependencies;
    while (request.status === 'ok' && request.fromBytes < request.toBytes) {
      request.status = this.writeErrorStatus ?? 'ok';
      this.skipUnwritten(request);
      if (request.status !== 'ok' || request.fromBytes >= request.toBytes) break;
      const { ranges, partials, sectors } = batch;
      if (ranges.length === BATCH_RANGES_MAX || partials.length === BATCH_PARTIALS_MAX || sectors >= BATCH_SECTORS_MAX)
        return false;
      const range = this.getNextRange(request, BATCH_SECTORS_MAX - sectors);
      if (range ? this.addRange(batch, request, range) : this.addPartial(batch, request)) batch.requests.add(request);
      else if (store.outOfSpace) request.status = 'no-space';
      else return false;
    }
    return true;
  }

  /** Unallocated space is already zeros. Stops at a stripe boundary, to avoid creating a partial stripe. */
  private skipUnwritten(request: TrimRequest): void {
    const { unitSectors } = this;
    const endSector = Math.ceil(request.toBytes / SECTOR_BYTES);
    const written = this.dependencies.store.allocation.findNextSector(
      true,
      Math.floor(request.fromBytes / SECTOR_BYTES),
      endSector,
    );
    const stripeBytes = Math.floor(written / unitSectors) * unitSectors * SECTOR_BYTES;
    const coversStripe =
      written < endSector &&
      stripeBytes >= request.fromBytes &&
      stripeBytes + unitSectors * SECTOR_BYTES <= request.toBytes;
    request.fromBytes = coversStripe ? stripeBytes : Math.max(request.fromBytes, written * SECTOR_BYTES);
  }

  /** The request's next full-stripe range, or null if it continues with a partial stripe. */
  private getNextRange({ fromBytes, toBytes }: TrimRequest, sectorsMax: number): SectorRange | null {
    const { unitSectors } = this;
    const { allocation } = this.dependencies.store;
    const from = fromBytes / SECTOR_BYTES;
    const last = Math.floor(toBytes / SECTOR_BYTES / unitSectors) * unitSectors;
    if (from % unitSectors !== 0 || last <= from) return null;
    const limit = Math.min(last, from + Math.max(sectorsMax, 2 * allocation.granuleSectors));
    let to = from;
    for (
      let written = allocation.findNextSector(true, from, limit);
      written < limit;
      written = allocation.findNextSector(true, to, limit)
    ) {
      if (to > from && written - to > GAP_SECTORS_MAX) break;
      to = allocation.findNextSector(false, written, limit);
    }
    return { from, to: Math.max(from + unitSectors, Math.ceil(to / unitSectors) * unitSectors) };
  }

  /** False if the cache has no space. */
  private addRange(batch: TrimBatch, request: TrimRequest, range: SectorRange): boolean {
    const { store } = this.dependencies;
    const { unitSectors } = this;
    if (!store.admits(1)) return false;
    appendRangeRecord(store.journal, RECORD_TRIM_INTENT, range.from, range.to);
    batch.ranges.push(range);
    batch.sectors += range.to - range.from;
    // The map frees only granules that a single range covers, so the next range overlaps one that ends mid-granule.
    const { granuleSectors } = store.allocation;
    const overlapStart = Math.floor((range.to - (range.to % granuleSectors)) / unitSectors) * unitSectors;
    const continues = (range.to + unitSectors) * SECTOR_BYTES <= request.toBytes;
    request.fromBytes =
      (continues && range.to % granuleSectors > 0 && overlapStart > range.from ? overlapStart : range.to) *
      SECTOR_BYTES;
    return true;
  }

  /** False if the cache has no space. */
  private addPartial(batch: TrimBatch, request: TrimRequest): boolean {
    const { geometry, partialStripeTrim } = this.dependencies;
    const stepBytes = Math.min(this.unitSectors, geometry.lineSectors) * SECTOR_BYTES;
    const toBytes = Math.min(request.toBytes, (Math.floor(request.fromBytes / stepBytes) + 1) * stepBytes);
    const partial = partialStripeTrim.commit(request.fromBytes, toBytes);
    if (partial === 'no-space') return false;
    if (partial === 'unreadable') request.status = 'io-error';
    else batch.partials.push(partial);
    request.fromBytes = toBytes;
    return true;
  }

  /** Logged writes are older than the TRIM, so they must be applied first. False if a disk has no space for them. */
  private drainLogs(ranges: readonly SectorRange[]): boolean {
    const { geometry, members, offloader } = this.dependencies;
    return ranges.every((range) =>
      members.every((member) => {
        const { from, to } = toDiskRange(geometry, member.group, range);
        return from === to || offloader.applyEarly(member, from, to);
      }),
    );
  }

  private applyBatch(batch: TrimBatch): void {
    const { groups, offloader, partialStripeTrim } = this.dependencies;
    for (const partial of batch.partials) {
      for (const member of groups[partial.group]) {
        if (offloader.applyEarly(member, partial.from, partial.to)) partialStripeTrim.write(member, partial);
        this.dependencies.onBypassed(member, partial);
      }
    }
    this.finish(batch.ranges);
  }

  /** Uses one frame, since the first TRIM record clears every intent. */
  private journalTrims(ranges: readonly SectorRange[]): void {
    const { members, store } = this.dependencies;
    const { journal } = store;
    const rebuilding = members.filter((member) => member.health === 'rebuilding');
    journal.reserve((rebuilding.length + ranges.length) * RECORD_HEADER_BYTES);
    for (const { index, validRows } of rebuilding) journal.append(RECORD_WATERMARK, index, validRows, 0, 0);
    for (const { from, to } of ranges) appendRangeRecord(journal, RECORD_TRIM, from, to);
    journal.finalizeFrame();
  }

  private trimDisk(member: Member, range: SectorRange): void {
    const { geometry, store } = this.dependencies;
    if (range.from === range.to) return;
    dropCached(this.dependencies, member, range);
    this.dependencies.onBypassed(member, range);
    try {
      // The rebuild covers the rest.
      zeroRange(member, { from: range.from, to: Math.min(range.to, member.validRows * geometry.lineSectors) });
    } catch (error) {
      // The disks are now inconsistent, which only redo can fix.
      if (error instanceof MediumError && error.kind === 'no-space') store.halt(error);
      else store.fault(error);
    }
  }
}
