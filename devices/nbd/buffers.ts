import { KIB, MIB } from '../../firmware/units.ts';

const SMALLEST_SHIFT = 12;
const LARGEST_SHIFT = 16;
const FREE_BYTES_MAX = 8 * MIB;
const BLOCK_BYTES = 64 * KIB;

/**
 * Reusable buffers: fresh memory costs a page fault per 4 KiB, and stays resident until the next garbage collection.
 * Small buffers have a free list per size; large ones are allocated from one arena. They are `Uint8Array`s, because V8
 * is slow to look up a method of a `Buffer`.
 */
export class BufferPool {
  private readonly freeLists: Uint8Array[][] = Array.from({ length: LARGEST_SHIFT - SMALLEST_SHIFT + 1 }, () => []);
  private freeBytes = 0;
  private readonly arena: Uint8Array;
  /** For each block of the arena: 1 if it is allocated. */
  private readonly allocatedBlocks: Uint8Array;

  constructor(arenaBytes: number, allocate = (bytes: number): Uint8Array => new Uint8Array(bytes)) {
    this.allocatedBlocks = new Uint8Array(Math.ceil(arenaBytes / BLOCK_BYTES));
    this.arena = allocate(this.allocatedBlocks.length * BLOCK_BYTES);
  }

  /** Returns a buffer of at least `bytes`, not zeroed. */
  acquire(bytes: number): Uint8Array {
    if (bytes > 2 ** LARGEST_SHIFT) return this.allocateFromArena(Math.ceil(bytes / BLOCK_BYTES));
    const shift = getSizeShift(bytes);
    const buffer = this.freeLists[shift - SMALLEST_SHIFT].pop();
    if (!buffer) return new Uint8Array(2 ** shift);
    this.freeBytes -= buffer.length;
    return buffer;
  }

  release(buffer: Uint8Array): void {
    if (buffer.length > 2 ** LARGEST_SHIFT) {
      const first = (buffer.byteOffset - this.arena.byteOffset) / BLOCK_BYTES;
      if (buffer.buffer === this.arena.buffer) this.allocatedBlocks.fill(0, first, first + buffer.length / BLOCK_BYTES);
      return;
    }
    // Clear the free lists, so that they refill with the sizes now in use.
    if (this.freeBytes > FREE_BYTES_MAX) {
      for (const buffers of this.freeLists) buffers.length = 0;
      this.freeBytes = 0;
    }
    this.freeLists[getSizeShift(buffer.length) - SMALLEST_SHIFT].push(buffer);
    this.freeBytes += buffer.length;
  }

  /** First fit, so that a light load touches only the start of the arena. */
  private allocateFromArena(blockCount: number): Uint8Array {
    const { allocatedBlocks } = this;
    for (let first = allocatedBlocks.indexOf(0); first >= 0 && first + blockCount <= allocatedBlocks.length;) {
      const nextAllocated = allocatedBlocks.indexOf(1, first);
      if (nextAllocated < 0 || nextAllocated >= first + blockCount) {
        allocatedBlocks.fill(1, first, first + blockCount);
        return this.arena.subarray(first * BLOCK_BYTES, (first + blockCount) * BLOCK_BYTES);
      }
      first = allocatedBlocks.indexOf(0, nextAllocated);
    }
    return new Uint8Array(blockCount * BLOCK_BYTES);
  }
}

function getSizeShift(bytes: number): number {
  return Math.max(SMALLEST_SHIFT, 32 - Math.clz32(bytes - 1));
}
