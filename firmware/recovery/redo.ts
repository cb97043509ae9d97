import type { Destager } from '../cache/destage.ts';
import type { MemberWriteQueue } from '../cache/member-write-queue.ts';
import type { Nvram } from '../cache/nvram.ts';
import { type Geometry, StripeAddress } from '../layout/geometry.ts';
import { type Line, NO_LINE } from '../lines/lines.ts';
import { getStoredCopies, type LoggedWrite, type LogState, SLOT_SECTORS_MAX } from '../members/log-area.ts';
import type { Member } from '../members/member.ts';
import { MemberFault } from '../persistence/member-medium.ts';
import type { MemberState } from '../persistence/metadata.ts';
import {
  getRecordRange,
  type JournalRecord,
  parseRecords,
  RECORD_COMMIT,
  RECORD_DIRTY,
  RECORD_DIRTY_MORE,
  RECORD_PENDING,
  RECORD_RESERVE,
  RECORD_TRIM,
  RECORD_TRIM_INTENT,
  RECORD_WATERMARK,
  RECORD_WRITE,
} from '../persistence/records.ts';
import type { Frame } from '../persistence/ring.ts';
import type { Store } from '../persistence/store.ts';
import { dropCached, getDataRanges, type SectorRange, toDiskRange, zeroRange } from '../persistence/trim/ranges.ts';
import { applyReservation } from '../persistence/trim/reserve.ts';
import type { Medium } from '../ports.ts';
import { SECTOR_BYTES } from '../units.ts';

export interface RedoDependencies {
  readonly geometry: Geometry;
  readonly members: readonly Member[];
  readonly groups: readonly (readonly Member[])[];
  readonly nvram: Nvram;
  readonly store: Pick<Store, 'allocation' | 'writeFromLog'>;
  readonly destager: Pick<Destager, 'createDirty' | 'discard'>;
  readonly writeQueue: Pick<MemberWriteQueue, 'dequeue' | 'restore'>;
}

/**
 * Brings the members up to the last commit, and the cache up to the last write. Every step copies recorded bytes to a
 * recorded address and reads no stripe, so redo is idempotent and needs no particular member.
 *
 * A member that fails meanwhile is marked in `states`, which the controller applies afterwards.
 */
export class Redo {
  /** A disk lacks sectors that were in its log. Their checksums identify them. */
  logLost = false;
  /** Ranges that a TRIM may have partly applied. */
  intents: SectorRange[] = [];
  private readonly address = new StripeAddress();
  private readonly scratch: Uint8Array;
  private position = 0;
  private readonly dependencies: RedoDependencies;
  private readonly states: MemberState[];

  constructor(dependencies: RedoDependencies, states: MemberState[]) {
    this.dependencies = dependencies;
    this.states = states;
    this.scratch = new Uint8Array(dependencies.geometry.lineSectors * SECTOR_BYTES);
  }

  /** Comes before the journal, which is newer. */
  replayLog(ownerDisk: Member, state: LogState): void {
    const { geometry, store } = this.dependencies;
    const copies = getStoredCopies(geometry, state);
    const scratch = new Uint8Array(SLOT_SECTORS_MAX * SECTOR_BYTES);
    const copyBatch = (serial: number, isValid: boolean): boolean =>
      copies.some(({ host: logDisk, ring }) => {
        const writes = this.readLog(logDisk, (medium) => ring.read(medium, state.id, serial, scratch, !isValid));
        if (writes) store.writeFromLog(ownerDisk, writes, isValid);
        return writes !== null && isValid;
      });
    try {
      for (let serial = state.firstSerial; serial < state.firstSerial + state.batches; serial++) {
        if (copyBatch(serial, true)) continue;
        copyBatch(serial, false);
        this.logLost = true;
      }
    } catch (error) {
      if (!(error instanceof MemberFault) || error.kind === 'no-space') throw error;
      this.states[ownerDisk.index].health = 'failed';
    }
  }

  replayFrame({ position, payload }: Frame): void {
    const { members, geometry, store } = this.dependencies;
    this.position = position;
    const watermarks = new Map<number, number>();
    for (const record of parseRecords(payload)) {
      const { type, disk, row, lo, hi, bytes } = record;
      if (type === RECORD_WRITE) {
        store.allocation.markLine(row);
        geometry.locate(row, this.address);
        this.replayDirty(record);
      } else if (type === RECORD_DIRTY || type === RECORD_DIRTY_MORE) {
        Object.assign(this.address, { disk, row, group: members[disk].group });
        const line = this.replayDirty(record);
        if (type === RECORD_DIRTY) this.dependencies.nvram.dirty.lines.setFirstRecord(line, position);
      } else if (type === RECORD_PENDING) this.writeMember(members[disk], row, lo, hi, bytes);
      else if (type === RECORD_COMMIT) this.replayCommit(record);
      else if (type === RECORD_TRIM_INTENT) this.intents.push(getRecordRange(record));
      else if (type === RECORD_WATERMARK) watermarks.set(disk, row);
      else if (type === RECORD_RESERVE) this.replayReservation(getRecordRange(record));
      else if (type === RECORD_TRIM) this.replayTrim(getRecordRange(record), watermarks);
    }
  }

  private replayTrim(range: SectorRange, watermarks: ReadonlyMap<number, number>): void {
    const { geometry, members, store } = this.dependencies;
    this.intents = [];
    for (const member of members) {
      const state = this.states[member.index];
      const { from, to } = toDiskRange(geometry, member.group, range);
      dropCached(this.dependencies, member, { from, to });
      if (state.health === 'failed' || this.position < state.since) continue;
      const end = state.health === 'rebuilding' ? Math.min(to, state.validRows * geometry.lineSectors) : to;
      const watermark = (watermarks.get(member.index) ?? geometry.rows) * geometry.lineSectors;
      try {
        zeroRange(member, { from, to: Math.min(end, watermark) });
        // Beyond the watermark no record holds the disk's parity, so the parity rebuilt since must be kept.
        for (const data of getDataRanges(geometry, member, { from: Math.max(from, watermark), to: end }))
          zeroRange(member, data);
      } catch (error) {
        if (!(error instanceof MemberFault) || error.kind === 'no-space') throw error;
        state.health = 'failed';
      }
    }
    if (this.states.every(({ health }) => health === 'ok')) store.allocation.clear(range.from, range.to);
  }

  /** Restores the host space that replaying a TRIM has freed. No data depends on it, so a failure is ignored. */
  private replayReservation(range: SectorRange): void {
    const members = this.dependencies.members.filter(({ index }) => this.states[index].health !== 'failed');
    applyReservation({ ...this.dependencies, members }, range, () => {});
  }

  private readLog(logDisk: number, read: (medium: Medium) => LoggedWrite[] | null): LoggedWrite[] | null {
    if (this.states[logDisk].health === 'failed') return null;
    try {
      return read(this.dependencies.members[logDisk].medium as Medium);
    } catch (error) {
      if (!(error instanceof MemberFault)) throw error;
      if (error.kind === 'io') this.states[logDisk].health = 'failed';
      return null;
    }
  }

  private replayDirty({ lo, hi, bytes }: JournalRecord): Line {
    const { nvram, destager } = this.dependencies;
    let line = nvram.dirty.find(this.address.disk, this.address.row);
    if (line === NO_LINE) {
      line = destager.createDirty(this.address);
      nvram.dirty.lines.setFirstRecord(line, this.position);
    }
    nvram.dirty.add(line, lo, hi, bytes);
    return line;
  }

  /** Sectors written before the tail are not found here: they are on the members, or re-logged as pending. */
  private replayCommit({ disk, row, lo, hi }: JournalRecord): void {
    const { nvram, members, groups, geometry, destager } = this.dependencies;
    const line = nvram.dirty.find(disk, row);
    if (line === NO_LINE) return;
    const { lines } = nvram.dirty;
    const primaryDisk = members[disk];
    const targets = geometry.layout.dataWidth === 1 ? groups[primaryDisk.group] : [primaryDisk];
    for (let from = lines.nextPresent(line, lo); from < hi;) {
      const to = Math.min(hi, lines.nextAbsent(line, from));
      const bytes = this.scratch.subarray(0, (to - from) * SECTOR_BYTES);
      nvram.dirty.bytes?.overlay(line, from, to, bytes);
      for (const member of targets) this.writeMember(member, row, from, to, bytes, lines.firstRecord(line));
      from = lines.nextPresent(line, to);
    }
    destager.discard(line, lo, hi);
  }

  private writeMember(
    member: Member,
    row: number,
    lo: number,
    hi: number,
    bytes: Uint8Array,
    firstRecord = this.position,
  ): void {
    const { geometry, nvram, writeQueue } = this.dependencies;
    const state = this.states[member.index];
    if (state.health === 'failed' || this.position < state.since) return;
    if (state.health === 'rebuilding' && row >= state.validRows) return;
    try {
      (member.medium as Medium).write((row * geometry.lineSectors + lo) * SECTOR_BYTES, bytes);
      const pending = nvram.pending.find(member.index, row);
      if (pending !== NO_LINE) writeQueue.dequeue(member, pending, lo, hi, null);
    } catch (error) {
      if (!(error instanceof MemberFault)) throw error;
      if (error.kind === 'io') state.health = 'failed';
      else if (state.health === 'rebuilding') state.validRows = 0;
      else writeQueue.restore(member, row * geometry.lineSectors + lo, bytes, firstRecord);
    }
  }
}
