/** The on-disk format of the log areas. docs/formats.md describes it byte by byte. */
import { crc32 } from 'node:zlib';
import type { Geometry } from '../layout/geometry.ts';
import type { Medium } from '../ports.ts';
import { KIB, MIB, SECTOR_BYTES } from '../units.ts';

/** The smallest slot still fits a header and a whole line. */
const SLOT_SECTORS_MIN = (128 * KIB) / SECTOR_BYTES;
export const SLOT_SECTORS_MAX = MIB / SECTOR_BYTES;
const SLOTS_TARGET = 4;
/** Each batch starts with a header of this size. */
export const BATCH_HEADER_SECTORS = 8;
const BATCH_HEADER_BYTES = BATCH_HEADER_SECTORS * SECTOR_BYTES;
export const BATCH_EXTENTS_MAX = 320;
/** Checksum, extent count, log id and serial; then a sector and a count for each extent. */
const EXTENTS_OFFSET = 24;
const EXTENT_BYTES = 12;

/** A log's entry in a checkpoint. In format 1 a log used the whole log area of one disk, `host`. */
export type LogState = {
  readonly id: number;
  readonly firstSerial: number;
  readonly batches: number;
} & ({ readonly copies: readonly (readonly [host: number, half: number])[] } | { readonly host: number });

export type LoggedWrite = [sector: number, bytes: Uint8Array];

/** A ring of slots for batches, in one half of a log area or in the whole of it. */
export class LogRing {
  readonly slots: number;
  readonly slotSectors: number;
  private readonly startSector: number;

  constructor({ shape }: Geometry, half: number | 'whole') {
    const sectors = half === 'whole' ? shape.logSectors : shape.logSectors / 2;
    this.startSector = shape.dataSectors + (half === 'whole' ? 0 : half * sectors);
    this.slotSectors = Math.max(SLOT_SECTORS_MIN, Math.min(SLOT_SECTORS_MAX, sectors / SLOTS_TARGET));
    this.slots = Math.floor(sectors / this.slotSectors);
  }

  slotStart(serial: number): number {
    return this.startSector + (serial % this.slots) * this.slotSectors;
  }

  /**
   * The writes of a batch, whose data is left in `scratch`. Returns null if the slot holds another batch, or a corrupt
   * one.
   */
  read(host: Medium, id: number, serial: number, scratch: Uint8Array, ignoreChecksum = false): LoggedWrite[] | null {
    const startBytes = this.slotStart(serial) * SECTOR_BYTES;
    host.read(startBytes, scratch.subarray(0, BATCH_HEADER_BYTES));
    const view = new DataView(scratch.buffer, scratch.byteOffset);
    const count = view.getUint32(4, true);
    if (count > BATCH_EXTENTS_MAX || view.getFloat64(8, true) !== id || view.getFloat64(16, true) !== serial)
      return null;
    let end = BATCH_HEADER_BYTES;
    const writes = Array.from({ length: count }, (_, index): LoggedWrite => {
      const offset = EXTENTS_OFFSET + index * EXTENT_BYTES;
      const start = end;
      end += view.getUint32(offset + 8, true) * SECTOR_BYTES;
      return [view.getFloat64(offset, true), scratch.subarray(start, end)];
    });
    if (end > this.slotSectors * SECTOR_BYTES) return null;
    host.read(startBytes + BATCH_HEADER_BYTES, scratch.subarray(BATCH_HEADER_BYTES, end));
    return ignoreChecksum || view.getUint32(0, true) === crc32(scratch.subarray(4, end)) ? writes : null;
  }
}

/** Writes the header of `slot`, which already has its data. `extents` has pairs of a sector and a count. */
export function finalizeBatch(slot: Uint8Array, id: number, serial: number, extents: readonly number[]): void {
  const view = new DataView(slot.buffer, slot.byteOffset);
  slot.fill(0, 0, BATCH_HEADER_BYTES);
  view.setUint32(4, extents.length / 2, true);
  view.setFloat64(8, id, true);
  view.setFloat64(16, serial, true);
  for (let index = 0, offset = EXTENTS_OFFSET; index < extents.length; index += 2, offset += EXTENT_BYTES) {
    view.setFloat64(offset, extents[index], true);
    view.setUint32(offset + 8, extents[index + 1], true);
  }
  view.setUint32(0, crc32(slot.subarray(4)), true);
}

/** The locations of the copies of a stored log. */
export function getStoredCopies(geometry: Geometry, state: LogState): { host: number; ring: LogRing }[] {
  if ('host' in state) return [{ host: state.host, ring: new LogRing(geometry, 'whole') }];
  return state.copies.map(([host, half]) => ({ host, ring: new LogRing(geometry, half) }));
}
