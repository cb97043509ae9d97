import type { Geometry } from '../layout/geometry.ts';
import { type Medium, MediumError } from '../ports.ts';
import { SECTOR_BYTES } from '../units.ts';
import { BATCH_HEADER_SECTORS, finalizeBatch, type LoggedWrite, LogRing, type LogState } from './log-area.ts';

export type { LogState };

const FILTER_BUCKETS = 2 ** 18;

interface LogDisk {
  readonly index: number;
  readonly medium: Medium | null;
  readonly health: string;
}

/** One log disk's copy of a log. */
export interface LogCopy<TDisk> {
  readonly logDisk: TDisk;
  readonly half: number;
  readonly ring: LogRing;
  /** The copy has the batches from this serial on. A replacement log disk starts with none. */
  firstSerial: number;
}

/** One sequential write to each log disk. The data follows the header, in the order of the extents. */
export interface Batch {
  readonly serial: number;
  /** Pairs of a sector on the owner disk and a sector count. None crosses a row. */
  readonly extents: readonly number[];
  readonly dataSectors: number;
}

/** Part of a batch. `sector` is its address on the owner disk. */
export interface LogSegment {
  readonly logSector: number;
  readonly sector: number;
  readonly sectors: number;
}

/** Writes pending for `ownerDisk`, stored in order in the log areas of two other disks. */
export class DiskLog<TDisk extends LogDisk> {
  /** Oldest first. */
  readonly batches: Batch[] = [];
  readonly copies: readonly LogCopy<TDisk>[];
  readonly slots: number;
  readonly slotSectors: number;
  bytes = 0;
  /** A batch is being appended, or being read back and written to the owner disk. */
  appending = false;
  draining = false;
  /** Slots that have drained, but that a stored checkpoint may still list. */
  heldSlots = 0;
  /** Batches before this serial are already on the owner's medium. Their disk ops are still issued, for timing. */
  appliedSerial = 0;
  private appended = 0;
  /** Counting filter of the logged extents, by hash of their row. It rules out a row without an index. */
  private readonly filter: Uint32Array;
  readonly ownerDisk: TDisk;
  private readonly geometry: Geometry;
  /** Distinguishes its batches from those of earlier logs in the same area. */
  private readonly id: number;

  constructor(
    ownerDisk: TDisk,
    locations: readonly (readonly [host: TDisk, half: number])[],
    geometry: Geometry,
    id: number,
  ) {
    this.ownerDisk = ownerDisk;
    this.geometry = geometry;
    this.id = id;
    this.copies = locations.map(([logDisk, half]) => ({
      logDisk,
      half,
      ring: new LogRing(geometry, half),
      firstSerial: 0,
    }));
    this.filter = new Uint32Array(Math.min(FILTER_BUCKETS, geometry.rows));
    this.slots = this.copies[0].ring.slots;
    this.slotSectors = this.copies[0].ring.slotSectors;
  }

  get full(): boolean {
    return this.batches.length + this.heldSlots >= this.slots;
  }

  get state(): LogState {
    const copies = this.copies.map(({ logDisk, half }) => [logDisk.index, half] as const);
    const firstSerial = Math.max(this.firstSerial, this.appliedSerial);
    return { copies, id: this.id, firstSerial, batches: this.appended - firstSerial };
  }

  /** The copies that have every batch. A log is closed when it has none left. */
  get completeCopies(): LogCopy<TDisk>[] {
    return this.copies.filter((copy) => copy.firstSerial <= this.firstSerial);
  }

  /** The copies that receive new batches. */
  get liveCopies(): LogCopy<TDisk>[] {
    return this.copies.filter(({ logDisk }) => logDisk.health !== 'failed');
  }

  /** The disk that `findOverlaps` refers to. */
  get logDisk(): TDisk {
    return this.completeCopies[0].logDisk;
  }

  /** Some batch has only one copy. */
  get isDegraded(): boolean {
    return this.copies[0].firstSerial > this.firstSerial || this.copies[1].firstSerial > this.firstSerial;
  }

  private get firstSerial(): number {
    return this.appended - this.batches.length;
  }

  /** Whether the copy lacks a batch that recovery might look for. */
  isMissingBatches(copy: LogCopy<TDisk>): boolean {
    return copy.firstSerial > this.firstSerial - this.heldSlots;
  }

  /** Writes the batch that `push` will add. `slot` has its data, after space for the header. */
  write(extents: readonly number[], slot: Uint8Array): void {
    finalizeBatch(slot, this.id, this.appended, extents);
    for (const { logDisk, ring } of this.liveCopies)
      logDisk.medium?.write(ring.slotStart(this.appended) * SECTOR_BYTES, slot);
  }

  /** Reads a batch from one copy. Returns null if it is corrupt. */
  read(
    { logDisk, ring }: LogCopy<TDisk>,
    serial: number,
    scratch: Uint8Array,
    evenDamaged: boolean,
  ): LoggedWrite[] | null {
    return ring.read(logDisk.medium as Medium, this.id, serial, scratch, evenDamaged);
  }

  mayContain(row: number): boolean {
    return this.filter[row & (FILTER_BUCKETS - 1)] > 0;
  }

  /** The unapplied batches, up to the last that overlaps these sectors. */
  getBatchesThrough(from: number, to: number): Batch[] {
    const { lineSectors } = this.geometry;
    let row = Math.floor(from / lineSectors);
    while (row * lineSectors < to && !this.mayContain(row)) row++;
    if (row * lineSectors >= to) return [];
    const pending = this.batches.filter(({ serial }) => serial >= this.appliedSerial);
    const last = pending.findLastIndex(({ extents }) =>
      extents.some((sector, index) => index % 2 === 0 && sector < to && from < sector + extents[index + 1]),
    );
    return pending.slice(0, last + 1);
  }

  push(extents: readonly number[], dataSectors: number): Batch {
    const batch = { serial: this.appended++, extents, dataSectors };
    for (const copy of this.liveCopies) copy.firstSerial = Math.min(copy.firstSerial, batch.serial);
    this.batches.push(batch);
    this.count(batch, 1);
    return batch;
  }

  shift(): void {
    this.count(this.batches.shift() as Batch, -1);
  }

  /** Oldest first. It scans the whole log, which only a degraded group ever needs. */
  findOverlaps(sector: number, sectors: number, { ring } = this.completeCopies[0]): LogSegment[] {
    const segments: LogSegment[] = [];
    for (const { serial, extents } of this.batches) {
      if (serial < this.appliedSerial) continue;
      let dataSector = ring.slotStart(serial) + BATCH_HEADER_SECTORS;
      for (let index = 0; index < extents.length; index += 2) {
        const from = Math.max(sector, extents[index]);
        const to = Math.min(sector + sectors, extents[index] + extents[index + 1]);
        if (from < to) {
          segments.push({
            logSector: dataSector + from - extents[index],
            sector: from,
            sectors: to - from,
          });
        }
        dataSector += extents[index + 1];
      }
    }
    return segments;
  }

  /** Copies the logged sectors to `target`, which starts at `sector`. Throws only if no copy can be read. */
  overlay(sector: number, target: Uint8Array): void {
    const [first, second] = this.completeCopies;
    try {
      this.overlayFrom(first, sector, target);
    } catch (error) {
      if (!second || !(error instanceof MediumError)) throw error;
      this.overlayFrom(second, sector, target);
    }
  }

  overlayFrom(copy: LogCopy<TDisk>, sector: number, target: Uint8Array): void {
    for (const segment of this.findOverlaps(sector, target.length / SECTOR_BYTES, copy)) {
      const start = (segment.sector - sector) * SECTOR_BYTES;
      copy.logDisk.medium?.read(
        segment.logSector * SECTOR_BYTES,
        target.subarray(start, start + segment.sectors * SECTOR_BYTES),
      );
    }
  }

  private count({ extents, dataSectors }: Batch, sign: number): void {
    this.bytes += sign * dataSectors * SECTOR_BYTES;
    for (let index = 0; index < extents.length; index += 2) {
      this.filter[Math.floor(extents[index] / this.geometry.lineSectors) & (FILTER_BUCKETS - 1)] += sign;
    }
  }
}
