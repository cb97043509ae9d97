import { crc32 } from 'node:zlib';
import type { Geometry } from '../layout/geometry.ts';
import type { Medium } from '../ports.ts';
import { SECTOR_BYTES } from '../units.ts';

/** About 1 MiB of map, whatever the array's size. */
const BITS_MAX = 2 ** 23;
/** Each stored sector ends in its checksum. */
const SECTOR_MAP_BYTES = SECTOR_BYTES - 4;
/** Bounds how long one search blocks other requests. */
const BLANK_ROWS_MAX = 1024;

type RowPredicate = (group: number, row: number) => boolean;

function getGranuleSectors({ lineSectors, capacitySectors }: Geometry): number {
  let sectors = lineSectors;
  while (capacitySectors / sectors > BITS_MAX) sectors *= 2;
  return sectors;
}

export function getAllocationMapBytes(geometry: Geometry): number {
  return Math.ceil(geometry.capacitySectors / getGranuleSectors(geometry) / 8 / SECTOR_MAP_BYTES) * SECTOR_BYTES;
}

/** Bitmap of the granules that have been written and not trimmed since. Redo corrects a stale map. */
export class AllocationMap {
  readonly granuleSectors: number;
  private readonly bits: Uint8Array;
  private readonly dirtySectors = new Set<number>();
  private readonly geometry: Geometry;
  private readonly medium: Medium;
  private readonly offsetBytes: number;
  private readonly isRowBlank: RowPredicate;

  /** `isRowBlank` identifies the unused rows of a written granule, which on a large array are most of them. */
  constructor(geometry: Geometry, medium: Medium, offsetBytes: number, isRowBlank: RowPredicate = () => false) {
    this.isRowBlank = isRowBlank;
    this.geometry = geometry;
    this.medium = medium;
    this.offsetBytes = offsetBytes;
    this.granuleSectors = getGranuleSectors(geometry);
    this.bits = new Uint8Array((getAllocationMapBytes(geometry) / SECTOR_BYTES) * SECTOR_MAP_BYTES);
  }

  /** A stored sector that fails its CRC loads as all written, which is always safe. */
  load(): void {
    const stored = new Uint8Array(getAllocationMapBytes(this.geometry));
    this.medium.read(this.offsetBytes, stored);
    const view = new DataView(stored.buffer);
    for (let sector = 0; sector < stored.length / SECTOR_BYTES; sector++) {
      const bitmapSector = stored.subarray(sector * SECTOR_BYTES, sector * SECTOR_BYTES + SECTOR_MAP_BYTES);
      if (view.getUint32(sector * SECTOR_BYTES + SECTOR_MAP_BYTES, true) !== crc32(bitmapSector, sector))
        bitmapSector.fill(0xff);
      this.bits.set(bitmapSector, sector * SECTOR_MAP_BYTES);
    }
  }

  format(written: boolean): void {
    this.bits.fill(written ? 0xff : 0);
    for (let sector = 0; sector < this.bits.length / SECTOR_MAP_BYTES; sector++) this.dirtySectors.add(sector);
    this.save();
  }

  save(): void {
    const stored = new Uint8Array(SECTOR_BYTES);
    for (const sector of this.dirtySectors) {
      const bitmapSector = this.bits.subarray(sector * SECTOR_MAP_BYTES, (sector + 1) * SECTOR_MAP_BYTES);
      stored.set(bitmapSector);
      new DataView(stored.buffer).setUint32(SECTOR_MAP_BYTES, crc32(bitmapSector, sector), true);
      this.medium.write(this.offsetBytes + sector * SECTOR_BYTES, stored);
      this.dirtySectors.delete(sector);
    }
  }

  /** True if the line's granule had never been written. */
  markLine(line: number): boolean {
    const bit = Math.floor((line * this.geometry.lineSectors) / this.granuleSectors);
    if (this.bits[bit >> 3] & (1 << (bit & 7))) return false;
    this.bits[bit >> 3] |= 1 << (bit & 7);
    this.dirtySectors.add(Math.floor((bit >> 3) / SECTOR_MAP_BYTES));
    return true;
  }

  /** Frees the granules that lie entirely in sectors [`from`, `to`). */
  clear(from: number, to: number): void {
    const { bits, granuleSectors } = this;
    const endBit = (to === this.geometry.capacitySectors ? Math.ceil : Math.floor)(to / granuleSectors);
    for (let bit = Math.ceil(from / granuleSectors); bit < endBit; bit++) {
      bits[bit >> 3] &= ~(1 << (bit & 7));
      this.dirtySectors.add(Math.floor((bit >> 3) / SECTOR_MAP_BYTES));
    }
  }

  /** The first sector at or after `sector` whose allocation state equals `written`, or `endSector` if there is none. */
  findNextSector(written: boolean, sector: number, endSector: number): number {
    const { bits, granuleSectors } = this;
    const invertMask = written ? 0 : 0xff;
    const endBit = endSector / granuleSectors;
    for (let bit = Math.floor(sector / granuleSectors); bit < endBit; bit = (bit | 7) + 1) {
      const found = (bits[bit >> 3] ^ invertMask) >> (bit & 7);
      if (found === 0) continue;
      return Math.min(endSector, Math.max(sector, (bit + 31 - Math.clz32(found & -found)) * granuleSectors));
    }
    return endSector;
  }

  /** Whether the line in a data slot of the group's row has never been written, or has been trimmed since. */
  isFree(group: number, row: number, slot: number): boolean {
    const { shape, lineSectors } = this.geometry;
    const stripe = this.geometry.getStripe(row);
    const sector = this.getStripeStartSector(group, stripe) + (slot - stripe) * shape.chunkSectors + row * lineSectors;
    return this.findNextSector(true, sector, sector + 1) > sector;
  }

  /**
   * Skips the group's unused rows from `row` on, and returns the next row, or the row count at the end. After
   * `BLANK_ROWS_MAX` blank rows, the next counts as used.
   */
  nextUsedRow(group: number, row: number): number {
    let next = this.nextAllocatedRow(group, row);
    for (let count = 0; count < BLANK_ROWS_MAX && next < this.geometry.rows && this.isRowBlank(group, next); count++)
      next = this.nextAllocatedRow(group, next + 1);
    return next;
  }

  /** The number of consecutive used rows, at most `rowsMax`, from a `row` that `nextUsedRow` returned. */
  countUsedRows(group: number, row: number, rowsMax: number): number {
    let end = row + 1;
    while (end < row + rowsMax && this.nextAllocatedRow(group, end) === end && !this.isRowBlank(group, end)) end++;
    return end - row;
  }

  /** The group's first row at or after `row` in a written stripe, or the row count if there is none. */
  private nextAllocatedRow(group: number, row: number): number {
    const { layout, shape, rows, lineSectors, capacitySectors } = this.geometry;
    const stripeSectors = layout.dataWidth * shape.chunkSectors;
    const stripes = shape.dataSectors / shape.chunkSectors;
    const baseSector = this.getStripeStartSector(group, 0);
    const strideSectors = this.getStripeStartSector(group, 1) - baseSector;
    for (let stripe = this.geometry.getStripe(row); stripe < stripes;) {
      const startSector = baseSector + stripe * strideSectors;
      const used = this.findNextSector(true, startSector, capacitySectors);
      if (used < startSector + stripeSectors) return Math.max(row, (stripe * shape.chunkSectors) / lineSectors);
      stripe = Math.max(stripe + 1, Math.floor((used - baseSector) / strideSectors));
    }
    return rows;
  }

  /** The array sector at which `stripe` of `group` starts. */
  private getStripeStartSector(group: number, stripe: number): number {
    const { layout, shape } = this.geometry;
    const stripes = shape.dataSectors / shape.chunkSectors;
    const precedingStripes = layout.striped ? stripe * layout.groups + group : group * stripes + stripe;
    return precedingStripes * layout.dataWidth * shape.chunkSectors;
  }
}
