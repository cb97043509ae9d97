import { SECTOR_BYTES } from '../units.ts';

export const RECORD_HEADER_BYTES = 16;

/** Sectors of the array's line number `row` became dirty. `disk` is unused. */
export const RECORD_WRITE = 1;
/** A re-logged dirty line: its first run of sectors, and each further one. */
export const RECORD_DIRTY = 2;
export const RECORD_DIRTY_MORE = 3;
/** Sectors pending for the disk: new parity, a repair, or a re-logged pending line. */
export const RECORD_PENDING = 4;
/** The dirty sectors in the range became pending writes. Their bytes are in earlier records. */
export const RECORD_COMMIT = 5;
/** The disk failed, or lost its content and is being rebuilt. */
export const RECORD_FAILED = 6;
export const RECORD_REBUILDING = 7;

/** From format 2. An array range is about to be trimmed; it has been trimmed, which clears all earlier intents. */
export const RECORD_TRIM_INTENT = 8;
export const RECORD_TRIM = 9;
/** The disk's rebuild had reached `row` at the TRIM records of this frame. */
export const RECORD_WATERMARK = 10;
/** Host space was reserved for an array range. It follows the TRIM that zeroed the range, and changes no data. */
export const RECORD_RESERVE = 11;

const LENGTH_HALF_RADIX = 2 ** 16;

/** `row` is the range's first sector, and `lo` and `hi` are the 16-bit halves of its length. */
export function appendRangeRecord(
  journal: { append(type: number, disk: number, row: number, lo: number, hi: number): unknown },
  type: number,
  from: number,
  to: number,
): void {
  journal.append(type, 0, from, (to - from) % LENGTH_HALF_RADIX, Math.floor((to - from) / LENGTH_HALF_RADIX));
}

export function getRecordRange({ row, lo, hi }: JournalRecord): { from: number; to: number } {
  return { from: row, to: row + lo + hi * LENGTH_HALF_RADIX };
}

export function getRecordBytes(type: number, sectors: number): number {
  return RECORD_HEADER_BYTES + (type <= RECORD_PENDING ? sectors * SECTOR_BYTES : 0);
}

export interface JournalRecord {
  readonly type: number;
  readonly disk: number;
  readonly row: number;
  readonly lo: number;
  readonly hi: number;
  readonly bytes: Uint8Array;
}

export function writeRecordHeader(
  view: DataView,
  at: number,
  type: number,
  disk: number,
  row: number,
  lo: number,
  hi: number,
): void {
  view.setUint16(at, type, true);
  view.setUint16(at + 2, disk, true);
  view.setUint16(at + 4, lo, true);
  view.setUint16(at + 6, hi, true);
  view.setFloat64(at + 8, row, true);
}

export function* parseRecords(payload: Uint8Array): Generator<JournalRecord> {
  const view = new DataView(payload.buffer, payload.byteOffset, payload.length);
  for (let at = 0; at < payload.length;) {
    const type = view.getUint16(at, true);
    const lo = view.getUint16(at + 4, true);
    const hi = view.getUint16(at + 6, true);
    const end = at + getRecordBytes(type, hi - lo);
    const bytes = payload.subarray(at + RECORD_HEADER_BYTES, end);
    yield { type, disk: view.getUint16(at + 2, true), row: view.getFloat64(at + 8, true), lo, hi, bytes };
    at = end;
  }
}
