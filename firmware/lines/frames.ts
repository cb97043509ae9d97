import { growArray } from '../grow-array.ts';
import { PAGE_BYTES } from '../layout/geometry.ts';
import type { Allocator } from '../ports.ts';
import { SECTOR_BYTES } from '../units.ts';
import { SlabAllocator } from './slabs.ts';

/**
 * The NVRAM's payload memory, in reference-counted page frames allocated on demand. A run without payload has none.
 * Lines with the same data may share a frame, though each counts its page against the NVRAM capacity.
 */
export class Frames {
  /** Reference count by frame. A free frame stores the complement of the next free frame's index. */
  private refCounts = new Int32Array(64);
  private readonly slabs: SlabAllocator;
  private count = 0;
  /** Head of the free list, or `count` if that is empty. */
  private freeHead = 0;

  constructor(allocate?: Allocator) {
    this.slabs = new SlabAllocator(PAGE_BYTES, allocate);
  }

  allocate(): number {
    const frame = this.freeHead;
    if (frame < this.count) this.freeHead = ~this.refCounts[frame];
    else {
      if (frame === this.refCounts.length) this.refCounts = growArray(this.refCounts, 2 * frame);
      this.freeHead = ++this.count;
    }
    this.refCounts[frame] = 1;
    return frame;
  }

  retain(frame: number): void {
    this.refCounts[frame]++;
  }

  isShared(frame: number): boolean {
    return this.refCounts[frame] > 1;
  }

  release(frame: number): void {
    if (--this.refCounts[frame] > 0) return;
    this.refCounts[frame] = ~this.freeHead;
    this.freeHead = frame;
  }

  write(frame: number, sector: number, source: Uint8Array): void {
    this.slabs.write(frame, sector * SECTOR_BYTES, source);
  }

  view(frame: number, sector: number, sectors: number): Uint8Array {
    return this.slabs.createView(frame, sector * SECTOR_BYTES, sectors * SECTOR_BYTES);
  }
}
