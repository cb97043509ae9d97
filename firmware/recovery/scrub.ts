import type { DeferredWriteLimiter } from '../cache/deferred-write-limiter.ts';
import type { MemberWriteQueue } from '../cache/member-write-queue.ts';
import type { ReadCache } from '../cache/read-cache.ts';
import { type StripeDependencies, StripeSources } from '../cache/sources.ts';
import type { Member } from '../members/member.ts';
import type { OpOwner, Ops } from '../members/ops.ts';
import { relogRow } from '../persistence/relog.ts';
import type { Store } from '../persistence/store.ts';
import type { Clock, Codec, Timer } from '../ports.ts';
import { MIB, SECOND_MS, SECTOR_BYTES } from '../units.ts';
import { BAD, RECOVERED } from './checked-stripe.ts';
import type { ReadRepair } from './read-repair.ts';
import { findMismatchedSlots } from './redundancy.ts';

const STEP_SECTORS = MIB / SECTOR_BYTES;
const FINDINGS_MAX = 100;

export interface ScrubOptions {
  readonly repair: boolean;
  /** Also read what has never been written. */
  readonly full: boolean;
  /** Wait for space on the host instead of aborting the repair. */
  readonly persistent?: boolean;
}

export interface ScrubFinding {
  readonly offsetBytes: number;
  /** The disks that a repair rewrites. */
  readonly disks: readonly number[];
}

export interface ScrubResult {
  /** Rows (one line across a group) with a bad sector or inconsistent members, and how many were repaired. */
  mismatches: number;
  repaired: number;
  /** Sectors that fail their checksums, and sectors of data that no redundancy gives back. */
  badSectors: number;
  lostSectors: number;
  /** Sector offsets that the migration from format 1 marked ambiguous. They give EIO until a repair. */
  ambiguousSectors: number;
  checkedBytes: number;
  /** Groups with no redundancy left to compare. Their checksums are still checked. */
  readonly uncheckedGroups: number[];
  /** The first few mismatches. */
  readonly findings: ScrubFinding[];
  /** False if it was aborted. */
  complete: boolean;
}

export interface ScrubDependencies extends StripeDependencies {
  readonly clock: Clock;
  readonly groups: readonly (readonly Member[])[];
  readonly ops: Pick<Ops, 'background'>;
  readonly readRepair: Pick<ReadRepair, 'stripe' | 'repairSectors' | 'countLost' | 'acceptAmbiguous'>;
  readonly readCache: Pick<ReadCache, 'clear'>;
  readonly writeQueue: Pick<MemberWriteQueue, 'restore' | 'dispatchGroupWrites'>;
  readonly writeLimiter: Pick<DeferredWriteLimiter, 'reclaimSpace'>;
  readonly store: Pick<Store, 'halted' | 'outOfSpace' | 'journal' | 'allocation' | 'admits' | 'flush' | 'fault'>;
}

/**
 * Checks each row against its checksums, and then its redundancy against its data. It works in the committed view, so
 * the host may write meanwhile.
 */
export class Scrub implements OpOwner {
  readonly result: ScrubResult = {
    mismatches: 0,
    repaired: 0,
    badSectors: 0,
    lostSectors: 0,
    ambiguousSectors: 0,
    checkedBytes: 0,
    uncheckedGroups: [],
    findings: [],
    complete: false,
  };
  private readonly sources: StripeSources;
  private readonly codec: Codec | null;
  /** By slot: the members' content, and the content decoded from a subset of them. */
  private actual: Uint8Array[];
  private readonly expected: Uint8Array[];
  private readonly timer: Timer;
  private group = 0;
  private row = 0;
  private endRow = 0;
  private opsPending = 0;
  private ended = false;
  private readonly dependencies: ScrubDependencies;
  private readonly options: ScrubOptions;
  private readonly onEnd: (result: ScrubResult) => void;

  constructor(dependencies: ScrubDependencies, options: ScrubOptions, onEnd: (result: ScrubResult) => void) {
    this.dependencies = dependencies;
    this.options = options;
    this.onEnd = onEnd;
    const { layout, lineSectors } = dependencies.geometry;
    const allocateLines = (): Uint8Array[] =>
      Array.from({ length: layout.width }, () => new Uint8Array(lineSectors * SECTOR_BYTES));
    this.sources = new StripeSources(dependencies);
    this.codec = layout.dataWidth > 1 ? layout.createCodec() : null;
    this.actual = allocateLines();
    this.expected = allocateLines();
    this.timer = dependencies.clock.createTimer(() => this.read());
    this.timer.at(dependencies.clock.nowMs);
  }

  get progress(): number {
    const { layout, rows } = this.dependencies.geometry;
    return (this.group + this.row / rows) / layout.groups;
  }

  cancel(): void {
    this.end(false);
  }

  opDone(): void {
    if (--this.opsPending > 0 || this.ended) return;
    let waitMs = 0;
    try {
      while (this.row < this.endRow && this.checkRow()) this.row++;
      if (this.row < this.endRow) waitMs = SECOND_MS / 10;
    } catch (error) {
      this.dependencies.store.fault(error);
    }
    this.timer.at(this.dependencies.clock.nowMs + waitMs);
  }

  private read(): void {
    const { geometry, groups, store, ops } = this.dependencies;
    const { layout, lineSectors, rows } = geometry;
    if (this.options.repair && (store.halted || store.outOfSpace)) {
      if (store.halted || !this.options.persistent) this.end(false);
      else this.timer.at(this.dependencies.clock.nowMs + SECOND_MS);
      return;
    }
    for (; this.group < layout.groups; this.group++, this.row = 0) {
      const healthy = groups[this.group].filter((member) => member.healthy);
      if (healthy.length <= layout.dataWidth) {
        if (!this.result.uncheckedGroups.includes(this.group)) this.result.uncheckedGroups.push(this.group);
        if (healthy.length === 0) continue;
      }
      const map = this.options.full ? null : store.allocation;
      if (map) this.row = map.nextUsedRow(this.group, this.row);
      if (this.row >= rows) continue;
      const rowsMax = Math.min(rows - this.row, STEP_SECTORS / lineSectors);
      this.endRow = this.row + (map?.countUsedRows(this.group, this.row, rowsMax) ?? rowsMax);
      this.opsPending = healthy.length;
      const sectors = (this.endRow - this.row) * lineSectors;
      for (const member of healthy) ops.background(member, false, this.row * lineSectors, sectors, this, 0);
      return;
    }
    if (this.result.repaired === 0) this.end(true);
    else store.flush((status) => this.end(status === 'ok'));
  }

  private end(complete: boolean): void {
    if (this.ended) return;
    this.ended = true;
    this.timer.cancel();
    this.result.complete = complete;
    this.onEnd(this.result);
  }

  /** False if a repair has to wait for cache space. */
  private checkRow(): boolean {
    const { geometry } = this.dependencies;
    const { sources, result, row } = this;
    sources.selectRow(this.group, row);
    const slots = [...sources.members.keys()].filter((slot) => row < sources.members[slot].validRows);
    const redundant = slots.length > geometry.layout.dataWidth;
    const outcome = this.verifyChecksums(slots);
    if (outcome === 'must wait') return false;
    if (outcome === 'passes' && redundant) {
      const mismatched = this.findBadSlots(slots);
      if (mismatched.length > 0) {
        if (this.options.repair && !this.repair(mismatched)) return false;
        this.addFinding(mismatched);
      }
    }
    result.checkedBytes += slots.length * geometry.lineSectors * SECTOR_BYTES;
    return true;
  }

  /** Reads the row into `actual`, and handles any checksum failure. */
  private verifyChecksums(slots: readonly number[]): 'passes' | 'fails' | 'must wait' {
    const { readRepair } = this.dependencies;
    const { result } = this;
    const { stripe } = readRepair;
    stripe.selectRange(this.group, this.row, 0, this.dependencies.geometry.lineSectors);
    for (const slot of slots) stripe.inspect(slot);
    this.actual = stripe.fragments;
    const bad = slots.filter((slot) => stripe.states[slot].includes(BAD));
    // Only the user may choose among ambiguous sectors, so a resync does not.
    const selected = bad.length > 0 && !this.options.persistent ? stripe.selectAmbiguous() : [];
    if (bad.length > 0 || slots.length < stripe.members.length) stripe.solve();
    const lost = readRepair.countLost();
    if (bad.length === 0 && lost.every((count) => count === 0)) return 'passes';
    if (this.options.repair && !readRepair.repairSectors()) return 'must wait';
    if (this.options.repair) readRepair.acceptAmbiguous(selected);
    result.ambiguousSectors += new Set(selected.map(([, index]) => index)).size;
    for (const slot of bad)
      result.badSectors += stripe.states[slot].filter((state) => state === BAD || state === RECOVERED).length;
    for (const count of lost) result.lostSectors += count;
    const repairable = lost.every((count) => count === 0) && bad.every((slot) => !stripe.states[slot].includes(BAD));
    if (this.options.repair && repairable) result.repaired++;
    this.addFinding([...stripe.members.keys()].filter((slot) => bad.includes(slot) || lost[slot] > 0));
    return 'fails';
  }

  private addFinding(slots: readonly number[]): void {
    const { result, sources, row } = this;
    result.mismatches++;
    if (result.findings.length >= FINDINGS_MAX) return;
    const disks = slots.map((slot) => sources.members[slot].index);
    result.findings.push({ offsetBytes: row * this.dependencies.geometry.lineSectors * SECTOR_BYTES, disks });
  }

  /**
   * The slots to rewrite when no checksum fails; their correct content is left in `expected`. With two redundant
   * fragments, a single bad one is located in any slot. With one, the data is trusted over the parity.
   */
  private findBadSlots(slots: readonly number[]): number[] {
    const { dataWidth } = this.dependencies.geometry.layout;
    const mismatched = this.findMismatches(slots, slots.slice(0, dataWidth));
    if (mismatched.length <= 1) return mismatched;
    for (const suspect of slots.slice(0, dataWidth)) {
      const others = this.findMismatches(slots, slots.filter((slot) => slot !== suspect).slice(0, dataWidth));
      if (others.length === 1) return others;
    }
    return this.findMismatches(slots, slots.slice(0, dataWidth));
  }

  private findMismatches(slots: readonly number[], sourceSlots: readonly number[]): number[] {
    return findMismatchedSlots(this.codec, this.actual, this.expected, slots, sourceSlots);
  }

  /** A repair is queued and journalled like any other write, so it keeps its order among them. */
  private repair(slots: readonly number[]): boolean {
    const { dependencies, row } = this;
    const { nvram, geometry, writeQueue, writeLimiter, readCache, store } = dependencies;
    const pages = slots.length * geometry.linePages;
    if (!store.admits((geometry.layout.width + 1) * geometry.linePages)) return false;
    if (!nvram.admitsCommit(pages, nvram.pending.pages + nvram.busyPages)) {
      writeLimiter.reclaimSpace(pages);
      return false;
    }
    const members = slots.map((slot) => this.sources.members[slot]);
    members.forEach((member, index) => {
      writeQueue.restore(member, row * geometry.lineSectors, this.expected[slots[index]], store.journal.head);
    });
    for (const member of this.codec ? members : members.slice(0, 1))
      relogRow(dependencies, store.journal, member.index, row);
    // The wrong bytes may have been read already.
    readCache.clear();
    this.result.repaired++;
    writeQueue.dispatchGroupWrites(this.group);
    return true;
  }
}
