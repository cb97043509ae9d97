/**
 * Spreads address spaces of unknown number and size over an array, in one pass.
 *
 * Devices are divided into extents and the array into slots of the same size. An extent is allocated a free slot on
 * first access, and keeps it. Slots are allocated in golden-ratio steps, so that any number of them lie evenly over the
 * array; but a sequential run that enters a new extent gets the adjacent slot, and stays sequential. Once every slot is
 * allocated, a new extent is mapped by a hash of its address, so the table never outgrows the array.
 */
import { formatBytes } from '../../firmware/quantities.ts';
import { KIB, MIB, SECTOR_BYTES } from '../../firmware/units.ts';
import { formatCountedNoun } from '../input/errors.ts';
import type { Batch } from '../workload/batch.ts';
import { ExtentTable, hashExtent } from './extent-table.ts';

const EXTENT_BYTES = 16 * MIB;
const SLOTS_MIN = 256;
const SLOTS_MAX = 2 ** 22;
/** Extents are hashed in groups, which splits fewer sequential runs. */
const HASHED_EXTENTS = 16;
const HASH_ALIGNMENT_BYTES = 64 * KIB;
const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;

function computeGcd(a: number, b: number): number {
  return b === 0 ? a : computeGcd(b, a % b);
}

export class SpreadAllocator {
  private readonly extentBytes: number;
  private readonly slotCount: number;
  private readonly stride: number;
  private readonly allocatedSlots: Uint8Array;
  private readonly table = new ExtentTable();
  private freeSlotCount: number;
  private cursor = 0;
  private hashedCount = 0;
  private splitCount = 0;
  private readonly capacityBytes: number;

  constructor(capacityBytes: number) {
    this.capacityBytes = capacityBytes;
    let extentBytes = EXTENT_BYTES;
    while (capacityBytes / extentBytes < SLOTS_MIN && extentBytes > SECTOR_BYTES) extentBytes /= 2;
    while (capacityBytes / extentBytes > SLOTS_MAX) extentBytes *= 2;
    this.extentBytes = extentBytes;
    this.slotCount = this.freeSlotCount = Math.floor(capacityBytes / extentBytes);
    this.allocatedSlots = new Uint8Array(this.slotCount);
    // Only a stride coprime with `slotCount` visits every slot.
    let stride = Math.round(this.slotCount * GOLDEN_RATIO);
    while (computeGcd(stride, this.slotCount) !== 1) stride++;
    this.stride = stride;
  }

  /** Replaces each request's offset with its array offset. */
  mapBatch({ count, device, offsetBytes, lengthBytes }: Batch): void {
    const { extentBytes, capacityBytes, table } = this;
    for (let row = 0; row < count; row++) {
      const offset = offsetBytes[row];
      const length = lengthBytes[row];
      const extent = Math.floor(offset / extentBytes);
      const offsetInExtent = offset - extent * extentBytes;
      let slot = table.get(device[row], extent);
      if (slot < 0) slot = this.allocateSlot(device[row], extent);
      if (slot >= 0 && offsetInExtent + length >= extentBytes) {
        this.allocateAdjacentSlots(device[row], extent, slot, Math.floor((offsetInExtent + length) / extentBytes));
      }
      const start = slot < 0 ? this.mapByHash(device[row], offset) : slot * extentBytes + offsetInExtent;
      offsetBytes[row] = Math.min(start, capacityBytes - length);
    }
  }

  getWarnings(devices: string, array: string): string[] {
    const extents = `${formatCountedNoun(this.table.size, 'extent')} of ${formatBytes(this.extentBytes)}`;
    const cuts =
      this.splitCount > 0 ? `, but for ${formatCountedNoun(this.splitCount, 'request')} at the edge of an extent` : '';
    const warnings = [
      `spread ${devices} over ${array} in ${extents}, keeping runs and reuse${cuts}; --map changes that`,
    ];
    if (this.hashedCount > 0) {
      warnings.push(
        `the trace touches more extents than the array holds, so ${formatCountedNoun(this.hashedCount, 'request')} went to extents that share space`,
      );
    }
    return warnings;
  }

  /** The next free slot, or −1 if there is none. */
  private allocateSlot(device: number, extent: number): number {
    if (this.freeSlotCount === 0) return -1;
    while (this.allocatedSlots[this.cursor]) this.cursor = (this.cursor + this.stride) % this.slotCount;
    this.markAllocated(this.cursor);
    this.table.set(device, extent, this.cursor);
    return this.cursor;
  }

  /**
   * For a request that reaches the end of its extent: maps the following extents to adjacent slots, if they are free.
   */
  private allocateAdjacentSlots(device: number, extent: number, slot: number, extentCount: number): void {
    let isContiguous = true;
    for (let step = 1; step <= extentCount; step++) {
      const known = this.table.get(device, extent + step);
      if (known === slot + step) continue;
      const free = this.allocatedSlots[slot + step] === 0;
      // Even if the next extent lies elsewhere, the request's tail lands here, so nothing else should.
      if (free) this.markAllocated(slot + step);
      if (free && known < 0) this.table.set(device, extent + step, slot + step);
      else isContiguous = false;
    }
    if (!isContiguous) this.splitCount++;
  }

  private markAllocated(slot: number): void {
    this.allocatedSlots[slot] = 1;
    this.freeSlotCount--;
  }

  private mapByHash(device: number, offsetBytes: number): number {
    this.hashedCount++;
    const groupBytes = HASHED_EXTENTS * this.extentBytes;
    const group = Math.floor(offsetBytes / groupBytes);
    const fraction = (hashExtent(device, group) >>> 0) / 2 ** 32;
    const start = Math.floor((fraction * this.capacityBytes) / HASH_ALIGNMENT_BYTES) * HASH_ALIGNMENT_BYTES;
    const arrayOffset = start + (offsetBytes - group * groupBytes);
    return arrayOffset < this.capacityBytes ? arrayOffset : arrayOffset % this.capacityBytes;
  }
}
