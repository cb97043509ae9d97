import { InputError } from '../errors.ts';
import { formatBytes } from '../quantities.ts';
import { GIB, KIB, MIB, SECTOR_BYTES, TIB } from '../units.ts';
import type { Layout } from './layout.ts';

/** The unit of NVRAM allocation. */
export const PAGE_SECTORS = 8;
export const PAGE_BYTES = PAGE_SECTORS * SECTOR_BYTES;
export const LINE_SECTORS_MAX = 128;

const CHUNK_BYTES_MAX = 64 * MIB;
const DISK_BYTES_MAX = 32 * TIB;
const LOG_BYTES_MAX = GIB;
const LOG_BYTES_MIN = 512 * KIB;

/** The parameters that determine the address of every byte. A stored array persists them. */
export interface GeometryParameters {
  readonly chunkSectors: number;
  /** Each disk has this much data from sector 0, and then its log area. */
  readonly dataSectors: number;
  readonly logSectors: number;
}

/** `diskBytes` is the data on each disk; by default, all that the drive has beside its log area. */
export function planGeometry(
  layout: Layout,
  chunkBytes: number,
  driveBytes: number,
  diskBytes = driveBytes,
): GeometryParameters {
  if (chunkBytes < PAGE_BYTES || chunkBytes % PAGE_BYTES !== 0 || chunkBytes > CHUNK_BYTES_MAX) {
    throw new InputError(`--chunk must be a multiple of 4KiB, up to 64MiB, not ${formatBytes(chunkBytes)}`);
  }
  if (diskBytes < chunkBytes || diskBytes > DISK_BYTES_MAX) {
    throw new InputError(
      `--disk-size must be from one chunk (${formatBytes(chunkBytes)}) to 32TiB, not ${formatBytes(diskBytes)}`,
    );
  }
  // A log must be on a disk that holds no other copy, which requires a second group of mirrors.
  const logs = layout.dataWidth === 1 && layout.groups > 1;
  const logBytes = logs ? Math.max(LOG_BYTES_MIN, Math.min(LOG_BYTES_MAX, Math.floor(diskBytes / 16 / MIB) * MIB)) : 0;
  const dataBytes = diskBytes === driveBytes ? Math.max(chunkBytes, diskBytes - logBytes) : diskBytes;
  const chunkSectors = chunkBytes / SECTOR_BYTES;
  return {
    chunkSectors,
    dataSectors: Math.floor(dataBytes / chunkBytes) * chunkSectors,
    logSectors: logBytes / SECTOR_BYTES,
  };
}

/** The physical address of one line of the array. */
export class StripeAddress {
  group = 0;
  stripe = 0;
  slot = 0;
  /** The line's number on its disk. */
  row = 0;
  disk = 0;
}

/** Address arithmetic. The cache works in lines: the largest power of two, up to 64 KiB, that divides a chunk. */
export class Geometry {
  readonly lineSectors: number;
  readonly linePages: number;
  readonly rows: number;
  readonly capacitySectors: number;
  private readonly chunkLines: number;
  private readonly stripesPerDisk: number;
  readonly layout: Layout;
  readonly shape: GeometryParameters;

  constructor(layout: Layout, shape: GeometryParameters) {
    this.layout = layout;
    this.shape = shape;
    this.lineSectors = Math.min(LINE_SECTORS_MAX, shape.chunkSectors & -shape.chunkSectors);
    this.linePages = this.lineSectors / PAGE_SECTORS;
    this.chunkLines = shape.chunkSectors / this.lineSectors;
    this.rows = shape.dataSectors / this.lineSectors;
    this.stripesPerDisk = shape.dataSectors / shape.chunkSectors;
    this.capacitySectors = shape.dataSectors * layout.groups * layout.dataWidth;
  }

  /** Uses division and multiplication instead of `%`, which is slow on numbers over 32 bits. */
  locate(line: number, address: StripeAddress): void {
    const { layout, chunkLines } = this;
    const chunk = Math.floor(line / chunkLines);
    const arrayStripe = Math.floor(chunk / layout.dataWidth);
    address.slot = (chunk - arrayStripe * layout.dataWidth) | 0;
    if (layout.striped) {
      address.stripe = Math.floor(arrayStripe / layout.groups);
      address.group = (arrayStripe - address.stripe * layout.groups) | 0;
    } else {
      address.group = Math.floor(arrayStripe / this.stripesPerDisk) | 0;
      address.stripe = arrayStripe - address.group * this.stripesPerDisk;
    }
    address.row = address.stripe * chunkLines + (line - chunk * chunkLines);
    address.disk = layout.diskOf(address.group, address.stripe, address.slot);
  }

  /** How many sectors of each of the group's disks lie before `sector`, which on a parity layout starts a stripe. */
  countDiskSectorsBefore(group: number, sector: number): number {
    const { layout, shape } = this;
    const unitSectors = layout.striped ? shape.chunkSectors : shape.dataSectors;
    const groupSectors = sector / layout.dataWidth;
    const rounds = Math.floor(groupSectors / (unitSectors * layout.groups));
    const within = groupSectors - (rounds * layout.groups + group) * unitSectors;
    return rounds * unitSectors + Math.max(0, Math.min(unitSectors, within));
  }

  getStripe(row: number): number {
    return Math.floor(row / this.chunkLines);
  }
}

/** Pages touched by the sectors from `lo` up to `hi` of a line. */
export function countPagesSpanned(lo: number, hi: number): number {
  return ((hi + PAGE_SECTORS - 1) >> 3) - (lo >> 3);
}
