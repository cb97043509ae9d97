import { type Allocator, allocateUnaligned } from '../ports.ts';
import { KIB, MIB } from '../units.ts';

const SLAB_BYTES_MIN = 256 * KIB;
const SLAB_BYTES_MAX = 64 * MIB;

interface Slab {
  /** `bytes.buffer` and `bytes.byteOffset`, cached because those getters are slow. */
  readonly buffer: ArrayBuffer;
  readonly byteOffset: number;
  readonly bytes: Uint8Array;
  readonly words: Int32Array;
  /** The index of its first block. */
  readonly firstIndex: number;
}

/**
 * The payload memory of a cache: zeroed blocks of one size, allocated on demand. Each slab doubles the total, up to
 * `SLAB_BYTES_MAX`, since V8 starts a major collection after a few external allocations. Pages become resident on
 * first use.
 */
export class SlabAllocator {
  /** One entry for each `SLAB_BYTES_MIN` allocated. */
  private readonly slabs: Slab[] = [];
  private readonly indexShift: number;
  private readonly blockBytes: number;
  private readonly allocate: Allocator;

  /** `blockBytes` is a power of two, up to `SLAB_BYTES_MIN`. */
  constructor(blockBytes: number, allocate: Allocator = allocateUnaligned) {
    this.allocate = allocate;
    this.blockBytes = blockBytes;
    this.indexShift = Math.log2(SLAB_BYTES_MIN / blockBytes) | 0;
  }

  /** The slab that holds block `index`. */
  getSlab(index: number): Slab {
    const entry = index >> this.indexShift;
    while (entry >= this.slabs.length) this.addSlab();
    return this.slabs[entry];
  }

  getOffsetBytes(slab: Slab, index: number): number {
    return (index - slab.firstIndex) * this.blockBytes;
  }

  /** A view of `lengthBytes` from `offsetBytes` within block `index`. */
  createView(index: number, offsetBytes: number, lengthBytes: number): Uint8Array {
    const slab = this.getSlab(index);
    return new Uint8Array(slab.buffer, slab.byteOffset + this.getOffsetBytes(slab, index) + offsetBytes, lengthBytes);
  }

  /** Copies `source` to `offsetBytes` within block `index`. */
  write(index: number, offsetBytes: number, source: Uint8Array): void {
    const slab = this.getSlab(index);
    slab.bytes.set(source, this.getOffsetBytes(slab, index) + offsetBytes);
  }

  private addSlab(): void {
    const { slabs } = this;
    const entryCount = Math.min(Math.max(1, slabs.length), SLAB_BYTES_MAX / SLAB_BYTES_MIN);
    const bytes = this.allocate(entryCount * SLAB_BYTES_MIN);
    const { buffer, byteOffset } = bytes;
    const firstIndex = slabs.length << this.indexShift;
    const slab = { buffer, byteOffset, bytes, words: new Int32Array(buffer, byteOffset, bytes.length / 4), firstIndex };
    for (let count = 0; count < entryCount; count++) slabs.push(slab);
  }
}
