import { InputError } from '../../errors.ts';
import { growArray } from '../../grow-array.ts';
import { formatBytes } from '../../quantities.ts';
import { GIB, SECTOR_BYTES } from '../../units.ts';

/** Working sets are counted in the paper's blocks of 4 KiB. One byte holds a bit for each of a block's sectors. */
export const BLOCK_SECTORS = 8;
export const BLOCK_BYTES = BLOCK_SECTORS * SECTOR_BYTES;
export const NO_SLOT = -1;

const INITIAL_SLOTS = 256;
const TABLE_BYTES_PER_SLOT = 24;
const PINNED = -2;

/** Bounds the total memory of one run's tables. */
export class MemoryBudget {
  private reservedBytes = 0;
  private readonly bytesMax: number;

  constructor(bytesMax: number = 4 * GIB) {
    this.bytesMax = bytesMax;
  }

  reserve(bytes: number): void {
    this.reservedBytes += bytes;
    if (this.reservedBytes <= this.bytesMax) return;
    throw new InputError(
      `the maps of the working sets need over ${formatBytes(this.bytesMax)} of memory; ` +
        'use less --spare, fewer volumes (--device) or a shorter run',
    );
  }
}

/**
 * Maps blocks to slots, evicting the least recently used unpinned slot. Uses typed arrays because a working set can
 * exceed the 16 million keys that a `Map`, and so `lru-cache`, can hold.
 */
export class BlockTable {
  /** Slots from 0 up to this are in use. */
  size = 0;
  pinned = 0;
  /** Indexed by slot; its length is the allocated slot count. */
  blocks = new Float64Array(0);
  private buckets = new Int32Array(0);
  private bucketShift = 0;
  private chain = new Int32Array(0);
  private older = new Int32Array(0);
  private newer = new Int32Array(0);
  private oldest = NO_SLOT;
  private newest = NO_SLOT;
  readonly capacity: number;
  private readonly budget: MemoryBudget;

  constructor(capacity: number, budget: MemoryBudget, expectedSize = 0) {
    this.capacity = capacity;
    this.budget = budget;
    this.grow(expectedSize + INITIAL_SLOTS);
  }

  find(block: number): number {
    const { blocks, chain } = this;
    let slot = this.buckets[this.getBucket(block)];
    while (slot !== NO_SLOT && blocks[slot] !== block) slot = chain[slot];
    return slot;
  }

  /** `block` must have no slot. Returns `NO_SLOT` if every slot is pinned. */
  add(block: number): number {
    let slot = this.size;
    if (slot < this.capacity) {
      if (slot === this.blocks.length) this.grow(2 * slot);
      this.size++;
    } else {
      slot = this.oldest;
      if (slot === NO_SLOT) return NO_SLOT;
      this.unlink(slot);
      this.removeFromBucket(slot);
    }
    this.blocks[slot] = block;
    this.insertIntoBucket(slot);
    this.link(slot);
    return slot;
  }

  touch(slot: number): void {
    if (slot === this.newest || this.older[slot] === PINNED) return;
    this.unlink(slot);
    this.link(slot);
  }

  /** An unpinned slot becomes the most recently used. */
  setPinned(slot: number, pinned: boolean): void {
    if (pinned === (this.older[slot] === PINNED)) return;
    this.pinned += pinned ? 1 : -1;
    if (pinned) {
      this.unlink(slot);
      this.older[slot] = PINNED;
    } else this.link(slot);
  }

  /** The blocks that are not pinned, least recently used first. */
  getLruOrder(): Float64Array {
    const blocks = new Float64Array(this.size - this.pinned);
    for (let position = 0, slot = this.oldest; slot !== NO_SLOT; slot = this.newer[slot])
      blocks[position++] = this.blocks[slot];
    return blocks;
  }

  /** Sixteen neighbouring blocks share a cache line of buckets, as one request often touches them all. */
  private getBucket(block: number): number {
    const group = Math.imul((block / 16) | 0, 0x9e3779b1) >>> this.bucketShift;
    return (group + (block & 15)) & (this.buckets.length - 1);
  }

  private insertIntoBucket(slot: number): void {
    const bucket = this.getBucket(this.blocks[slot]);
    this.chain[slot] = this.buckets[bucket];
    this.buckets[bucket] = slot;
  }

  private removeFromBucket(slot: number): void {
    const { buckets, chain } = this;
    const bucket = this.getBucket(this.blocks[slot]);
    let previous = buckets[bucket];
    if (previous === slot) {
      buckets[bucket] = chain[slot];
      return;
    }
    while (chain[previous] !== slot) previous = chain[previous];
    chain[previous] = chain[slot];
  }

  private link(slot: number): void {
    this.older[slot] = this.newest;
    this.newer[slot] = NO_SLOT;
    if (this.newest === NO_SLOT) this.oldest = slot;
    else this.newer[this.newest] = slot;
    this.newest = slot;
  }

  private unlink(slot: number): void {
    const older = this.older[slot];
    const newer = this.newer[slot];
    if (older === NO_SLOT) this.oldest = newer;
    else this.newer[older] = newer;
    if (newer === NO_SLOT) this.newest = older;
    else this.older[newer] = older;
  }

  private grow(requestedSlots: number): void {
    const slotCount = Math.min(requestedSlots, this.capacity);
    this.budget.reserve((slotCount - this.blocks.length) * TABLE_BYTES_PER_SLOT);
    this.blocks = growArray(this.blocks, slotCount);
    this.older = growArray(this.older, slotCount);
    this.newer = growArray(this.newer, slotCount);
    this.chain = new Int32Array(slotCount);
    this.bucketShift = Math.clz32(Math.max(slotCount - 1, 1));
    this.buckets = new Int32Array(2 ** (32 - this.bucketShift)).fill(NO_SLOT);
    for (let slot = 0; slot < this.size; slot++) this.insertIntoBucket(slot);
  }
}
