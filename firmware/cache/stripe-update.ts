import { countPagesSpanned } from '../layout/geometry.ts';
import { type Line, NO_LINE } from '../lines/lines.ts';
import type { LineStore } from './nvram.ts';
import { COST_LOST, COST_READY, type StripeDependencies, StripeSources } from './sources.ts';

/**
 * - `read-modify-write`: read the old data and old parity, and apply the delta.
 * - `reconstruct-write`: read the data that is not being replaced. A full stripe needs no read.
 * - `decode`: both need a disk in standby or failed, so its fragment is decoded from the others.
 */
export type UpdateMethod = 'read-modify-write' | 'reconstruct-write' | 'decode';

/** The fixed overhead of one read of a medium, as an equivalent number of pages. */
const READ_PAGES = 2;

/** Plans the cheapest parity update for the dirty data of one row. */
export class StripeUpdate {
  readonly sources: StripeSources;
  /** By data slot. */
  readonly dirty: Line[];
  /** Data slots to be written over the whole range, because some of their sectors are being marked as lost. */
  readonly marked: number[] = [];
  method: UpdateMethod = 'read-modify-write';
  /** The smallest range that contains every dirty sector, after `collectDirty`. */
  dirtyLo = 0;
  dirtyHi = 0;
  private readonly store: LineStore;

  constructor(dependencies: StripeDependencies) {
    this.store = dependencies.nvram.dirty;
    this.sources = new StripeSources(dependencies);
    this.dirty = new Array(dependencies.geometry.layout.dataWidth).fill(NO_LINE);
  }

  /** Finds the selected row's lines that are dirty between `lo` and `hi`. Returns false if there is none. */
  collectDirty(lo: number, hi: number): boolean {
    const { dirty, store } = this;
    const { members, row } = this.sources;
    this.dirtyLo = hi;
    this.dirtyHi = lo;
    for (let slot = 0; slot < dirty.length; slot++) {
      const line = store.find(members[slot].index, row);
      dirty[slot] = line !== NO_LINE && this.extendDirtyRange(line, lo, hi) ? line : NO_LINE;
    }
    return this.dirtyLo < this.dirtyHi;
  }

  /** After `collectDirty`: whether the dirty pages are too few to fill their range. */
  get scattered(): boolean {
    const pages = this.dirty.reduce((sum, line) => sum + (line === NO_LINE ? 0 : this.store.lines.pages(line)), 0);
    return pages < countPagesSpanned(this.dirtyLo, this.dirtyHi);
  }

  /** Sets `method`. Returns false if too many disks have failed for any method. */
  chooseMethod(): boolean {
    const { sources, dirty } = this;
    const { costs } = sources;
    sources.computeCosts(this.dirtyLo, this.dirtyHi);
    let modifyCost = 0;
    let reconstructCost = 0;
    for (let slot = 0; slot < costs.length; slot++) {
      if (this.modifyReads(slot)) modifyCost += costs[slot];
      if (this.reconstructReads(slot)) reconstructCost += costs[slot];
    }
    this.method = reconstructCost <= modifyCost ? 'reconstruct-write' : 'read-modify-write';
    const cost = Math.min(modifyCost, reconstructCost);
    if (cost <= dirty.length || sources.chooseCheapest() >= cost) return cost < COST_LOST;
    this.method = 'decode';
    return true;
  }

  /**
   * Whether applying only the deltas would move fewer bytes than `reconstruct-write`, and reads only ready disks. Disk
   * timing still follows `method`, since there the seek dominates the transfer length.
   */
  isDeltaCheaper(): boolean {
    const { dirty, sources } = this;
    const rangePages = READ_PAGES + countPagesSpanned(sources.lo, sources.hi);
    let savedPages = 0;
    for (let slot = 0; slot < sources.costs.length; slot++) {
      if (this.reconstructReads(slot)) savedPages += rangePages;
      if (!this.modifyReads(slot)) continue;
      if (sources.costs[slot] > COST_READY) return false;
      savedPages -= slot < dirty.length ? (READ_PAGES + 1) * this.store.lines.pages(dirty[slot]) : rangePages;
    }
    return savedPages > 0;
  }

  /** Whether `method` needs the old content of the slot. */
  reads(slot: number): boolean {
    if (this.method === 'read-modify-write') return this.modifyReads(slot);
    return this.method === 'decode' ? this.sources.chosen.includes(slot) : this.reconstructReads(slot);
  }

  /** Extends the dirty range by the line's sectors between `lo` and `hi`. Returns false if it has none. */
  private extendDirtyRange(line: Line, lo: number, hi: number): boolean {
    const { lines } = this.store;
    const first = lines.nextPresent(line, lo);
    if (first >= hi) return false;
    this.dirtyLo = Math.min(this.dirtyLo, first);
    this.dirtyHi = Math.max(this.dirtyHi, Math.min(hi, lines.hi(line)));
    return true;
  }

  /** A lost parity fragment is not updated, so it is not read either. */
  modifyReads(slot: number): boolean {
    return slot < this.dirty.length ? this.dirty[slot] !== NO_LINE : this.sources.costs[slot] < COST_LOST;
  }

  private reconstructReads(slot: number): boolean {
    if (slot >= this.dirty.length) return false;
    const line = this.dirty[slot];
    return line === NO_LINE || !this.store.lines.covers(line, this.sources.lo, this.sources.hi);
  }
}
