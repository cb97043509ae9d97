import { growArray } from '../../grow-array.ts';
import { SECTOR_BYTES } from '../../units.ts';
import { BLOCK_SECTORS, BlockTable, type MemoryBudget, NO_SLOT } from './block-table.ts';
import type { Replicas } from './scheme.ts';

export const PRIMARY = 0;
export const FULL_BLOCK_MASK = 2 ** BLOCK_SECTORS - 1;
/** Changes are also tracked per group of slots, so that a synchronisation can skip unchanged groups. */
export const GROUP_SLOTS = 64;

export function getSectorMask(from: number, to: number): number {
  return (1 << to) - (1 << from);
}

/**
 * Tracks which copies of a sub-volume hold the latest version of each working-set sector. Copy 0 is the primary.
 *
 * A block without a slot is valid on the full copies: the primary and any full replica. A slot is pinned while a full
 * copy lacks any of its sectors, so eviction never loses a write.
 */
export class ReplicaMap {
  readonly table: BlockTable;
  readonly fullCopies: number;
  /** An extra column, for sectors that a synchronisation has read and not yet written. */
  readonly transitColumn: number;
  /** Incremented by each write and insertion. */
  serial = 0;
  /** The serial of the last change to each slot, and to each group. */
  slotSerials = new Float64Array(0);
  groupSerials = new Float64Array(0);
  /** A row for each slot, with a sector mask for each column. */
  private masks = new Uint8Array(0);
  private readonly columns: number;
  readonly replicas: Replicas;
  private readonly budget: MemoryBudget;

  /** `blocks` is the sampled working set, least recently used first. `copied` if the replicas hold it already. */
  constructor(replicas: Replicas, blocks: Float64Array, copied: boolean, budget: MemoryBudget) {
    this.replicas = replicas;
    this.budget = budget;
    this.transitColumn = replicas.locations.length + 1;
    this.columns = this.transitColumn + 1;
    this.fullCopies = replicas.isFull ? this.transitColumn : 1;
    const kept = Math.min(blocks.length, replicas.slots - replicas.scratchSlots);
    const recent = blocks.subarray(blocks.length - kept);
    this.table = new BlockTable(replicas.slots, budget, kept);
    // In order of address, so that what is sequential on the primary is sequential on a replica too.
    for (const block of recent.toSorted()) this.insertBlock(block, copied ? this.transitColumn : this.fullCopies);
    for (const block of recent) this.table.touch(this.table.find(block));
  }

  /**
   * Returns the block's slot, marked most recently used, inserting it if absent. `NO_SLOT` if none is free or needed.
   */
  accessBlock(block: number, write: boolean): number {
    const slot = this.table.find(block);
    if (slot === NO_SLOT) return write || !this.replicas.isFull ? this.insertBlock(block, this.fullCopies) : NO_SLOT;
    this.table.touch(slot);
    return slot;
  }

  getValidMask(slot: number, column: number): number {
    return this.masks[slot * this.columns + column];
  }

  /** Records a host write of the sectors in `mask` to `copy`, which invalidates them on every other copy. */
  markWritten(slot: number, copy: number, mask: number): void {
    const { masks, columns } = this;
    for (let index = slot * columns, end = index + columns; index < end; index++) masks[index] &= ~mask;
    this.markChanged(slot);
    this.markCopied(slot, copy, mask);
  }

  markCopied(slot: number, copy: number, mask: number): void {
    this.masks[slot * this.columns + copy] |= mask;
    this.table.setPinned(slot, this.getDirtyMask(slot) !== 0);
  }

  setTransit(slot: number, mask: number): void {
    this.masks[slot * this.columns + this.transitColumn] = mask;
  }

  /** True when off-loaded writes have pinned all but half of `scratchSlots`. */
  get isScratchLow(): boolean {
    return this.table.pinned > this.replicas.slots - this.replicas.scratchSlots / 2;
  }

  getDirtyBytes(): number {
    let sectors = 0;
    for (let slot = 0; slot < this.table.size; slot++) {
      for (let mask = this.getDirtyMask(slot); mask !== 0; mask &= mask - 1) sectors++;
    }
    return sectors * SECTOR_BYTES;
  }

  private getDirtyMask(slot: number): number {
    let validMask = FULL_BLOCK_MASK;
    for (let copy = 0; copy < this.fullCopies; copy++) validMask &= this.getValidMask(slot, copy);
    return validMask ^ FULL_BLOCK_MASK;
  }

  /** The block is valid on the first `validCopies` copies. */
  private insertBlock(block: number, validCopies: number): number {
    const slot = this.table.add(block);
    if (slot === NO_SLOT) return NO_SLOT;
    if (slot === this.slotSerials.length) this.grow(this.table.blocks.length);
    const { masks, columns } = this;
    for (let column = 0; column < columns; column++)
      masks[slot * columns + column] = column < validCopies ? FULL_BLOCK_MASK : 0;
    this.markChanged(slot);
    return slot;
  }

  private markChanged(slot: number): void {
    this.slotSerials[slot] = ++this.serial;
    this.groupSerials[Math.floor(slot / GROUP_SLOTS)] = this.serial;
  }

  private grow(slotCount: number): void {
    this.budget.reserve((slotCount - this.slotSerials.length) * (this.columns + this.slotSerials.BYTES_PER_ELEMENT));
    this.masks = growArray(this.masks, slotCount * this.columns);
    this.slotSerials = growArray(this.slotSerials, slotCount);
    this.groupSerials = growArray(this.groupSerials, Math.ceil(slotCount / GROUP_SLOTS));
  }
}
