import { KIB } from '../../firmware/units.ts';
import { ExtentTable, hashExtent } from './extent-table.ts';

const BLOCK_BYTES = 4 * KIB;
const CHUNK_BLOCKS = 16;
const CHUNKS_MAX = 2 ** 17 - 1;

/**
 * Counts the distinct 4 KiB blocks that a load touches, in bounded memory. It keeps a bitmap for each 64 KiB chunk;
 * when there are too many it keeps half of them, chosen by a hash of the address, and doubles what it counts.
 */
export class Footprint {
  private chunks = new ExtentTable();
  private halvingCount = 0;

  get isExact(): boolean {
    return this.halvingCount === 0;
  }

  touch(device: number, offsetBytes: number, lengthBytes: number): void {
    const end = Math.ceil((offsetBytes + lengthBytes) / BLOCK_BYTES);
    for (let block = Math.floor(offsetBytes / BLOCK_BYTES); block < end && lengthBytes > 0;) {
      const chunk = Math.floor(block / CHUNK_BLOCKS);
      const first = block - chunk * CHUNK_BLOCKS;
      const count = Math.min(CHUNK_BLOCKS - first, end - block);
      block += count;
      if (!this.isSampled(device, chunk)) continue;
      this.chunks.set(device, chunk, Math.max(0, this.chunks.get(device, chunk)) | (((1 << count) - 1) << first));
      if (this.chunks.size === CHUNKS_MAX) this.halveSample();
    }
  }

  getBytes(): number {
    let blocks = 0;
    this.chunks.forEach((_device, _chunk, bitmap) => {
      for (let rest = bitmap; rest > 0; rest &= rest - 1) blocks++;
    });
    return blocks * BLOCK_BYTES * 2 ** this.halvingCount;
  }

  private isSampled(device: number, chunk: number): boolean {
    // A different hash from the table's, or the sample would cluster in part of the table.
    return this.halvingCount === 0 || Math.clz32(hashExtent(~device - 1, chunk)) >= this.halvingCount;
  }

  private halveSample(): void {
    const all = this.chunks;
    this.halvingCount++;
    this.chunks = new ExtentTable();
    all.forEach((device, chunk, bitmap) => {
      if (this.isSampled(device, chunk)) this.chunks.set(device, chunk, bitmap);
    });
  }
}
