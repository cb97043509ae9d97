import { growArray } from '../grow-array.ts';
import { countPagesSpanned, LINE_SECTORS_MAX } from '../layout/geometry.ts';
import { countPages, findSector, findSectorsEnd, markSectors } from './sector-bits.ts';

/** A cached copy of some sectors of one row of one disk. The value is the offset of its record in `Lines`. */
export type Line = number & { readonly brand: unique symbol };
/** Sentinel. Its record may be written, and is never read. */
export const NO_LINE = 0 as Line;

const RECORD_WORDS = 8;
// Word offsets in a record. The row and the timestamp take two words each.
const ROW = 0;
const TIMESTAMP = 2;
const RANGE = 4;
/** Next in its hash bucket, or in the free list. */
export const CHAIN = 5;
/** Its neighbours in a `LineList`. */
export const OLDER = 6;
export const NEWER = 7;
/** The value of `OLDER` while the line is in no list. */
export const UNLISTED = -1;

// Bit fields of `RANGE`: the first sector present, one past the last, the page count, a flag for holes, and the disk.
const HI_SHIFT = 8;
const PAGES_SHIFT = 16;
const HOLES = 1 << 21;
const DISK_SHIFT = 22;
const SECTORS_MASK = (1 << DISK_SHIFT) - 1;

// Word offsets in the cold record, after the four words of the bitmap.
const FIRST_RECORD = 4;
const LAST_RECORD = 6;

/** IDs are dense, and stable when a record is reused. */
export function getLineId(line: Line): number {
  return line >> 3;
}

function getRangeStart(range: number): number {
  return range & 0xff;
}

function getRangeEnd(range: number): number {
  return (range >> HI_SHIFT) & 0xff;
}

function getPageCount(range: number): number {
  return (range >> PAGES_SHIFT) & 0x1f;
}

/**
 * The line records of one cache, 32 bytes each. Objects would take five times that, and a replay would spend a quarter
 * of its time on CPU cache misses. Rarely used fields are in a separate cold record.
 *
 * Sector ranges are half-open, from `lo` to `hi`, and never empty. Most lines hold one contiguous range, and only a
 * line with holes keeps a bitmap.
 */
export class Lines {
  words = new Int32Array(2 * RECORD_WORDS);
  private floats = new Float64Array(this.words.buffer);
  private coldWords = new Int32Array(2 * RECORD_WORDS);
  private coldFloats = new Float64Array(this.coldWords.buffer);
  private end = RECORD_WORDS;
  private freeHead = NO_LINE;

  /** An empty line, in no list. */
  create(disk: number, row: number): Line {
    const line = this.freeHead === NO_LINE ? this.appendRecord() : this.freeHead;
    const { words } = this;
    this.freeHead = words[line + CHAIN] as Line;
    words[line + RANGE] = disk << DISK_SHIFT;
    words[line + OLDER] = UNLISTED;
    this.floats[(line + ROW) >> 1] = row;
    return line;
  }

  /** `line` must already be removed from its list and its table. */
  release(line: Line): void {
    this.words[line + CHAIN] = this.freeHead;
    this.freeHead = line;
  }

  row(line: Line): number {
    return this.floats[(line + ROW) >> 1];
  }

  disk(line: Line): number {
    return this.words[line + RANGE] >> DISK_SHIFT;
  }

  /** The first sector present, and one past the last. Both are 0 while there is none. */
  lo(line: Line): number {
    return getRangeStart(this.words[line + RANGE]);
  }

  hi(line: Line): number {
    return getRangeEnd(this.words[line + RANGE]);
  }

  /** Pages with at least one sector present. */
  pages(line: Line): number {
    return getPageCount(this.words[line + RANGE]);
  }

  isListed(line: Line): boolean {
    return this.words[line + OLDER] !== UNLISTED;
  }

  /** When a dirty line was first written, or a clean one last used. */
  timestamp(line: Line): number {
    return this.floats[(line + TIMESTAMP) >> 1];
  }

  setTimestamp(line: Line, timestamp: number): void {
    this.floats[(line + TIMESTAMP) >> 1] = timestamp;
  }

  /** With a journal: the position of the oldest record that the line depends on. */
  firstRecord(line: Line): number {
    return this.coldFloats[(line + FIRST_RECORD) >> 1];
  }

  setFirstRecord(line: Line, position: number): void {
    this.coldFloats[(line + FIRST_RECORD) >> 1] = position;
  }

  /** Call before adding sectors that depend on the journal record at `position`. */
  addRecordDependency(line: Line, position: number): void {
    if (this.pages(line) === 0 || position < this.firstRecord(line)) this.setFirstRecord(line, position);
  }

  /** With a journal: the position of its latest commit. */
  lastRecord(line: Line): number {
    return this.coldFloats[(line + LAST_RECORD) >> 1];
  }

  setLastRecord(line: Line, position: number): void {
    this.coldFloats[(line + LAST_RECORD) >> 1] = position;
  }

  /** Returns the number of pages allocated. */
  add(line: Line, lo: number, hi: number): number {
    const range = this.words[line + RANGE];
    if ((range & SECTORS_MASK) !== 0) return this.updateBitmap(line, lo, hi, true);
    const pages = countPagesSpanned(lo, hi);
    this.words[line + RANGE] = range | lo | (hi << HI_SHIFT) | (pages << PAGES_SHIFT);
    return pages;
  }

  /** Returns the pages freed. */
  remove(line: Line, lo: number, hi: number): number {
    const range = this.words[line + RANGE];
    if (lo > getRangeStart(range) || hi < getRangeEnd(range)) return 0 - this.updateBitmap(line, lo, hi, false);
    this.words[line + RANGE] = range & ~SECTORS_MASK;
    return getPageCount(range);
  }

  covers(line: Line, lo: number, hi: number): boolean {
    return this.nextAbsent(line, lo) >= hi;
  }

  /** The first sector present at or after `from`, or 128. */
  nextPresent(line: Line, from: number): number {
    const range = this.words[line + RANGE];
    if (from >= getRangeEnd(range)) return LINE_SECTORS_MAX;
    return (range & HOLES) === 0 ? Math.max(from, getRangeStart(range)) : findSector(this.coldWords, line, from, true);
  }

  nextAbsent(line: Line, from: number): number {
    const range = this.words[line + RANGE];
    if ((range & HOLES) !== 0) return findSector(this.coldWords, line, from, false);
    return from < getRangeStart(range) ? from : Math.max(from, getRangeEnd(range));
  }

  /** Returns the change in the page count. */
  private updateBitmap(line: Line, lo: number, hi: number, present: boolean): number {
    const { words, coldWords } = this;
    const range = words[line + RANGE];
    if ((range & HOLES) === 0) {
      markSectors(coldWords, line, 0, LINE_SECTORS_MAX, false);
      markSectors(coldWords, line, getRangeStart(range), getRangeEnd(range), true);
    }
    markSectors(coldWords, line, lo, hi, present);
    const end = findSectorsEnd(coldWords, line);
    const first = Math.min(findSector(coldWords, line, 0, true), end);
    const holes = findSector(coldWords, line, first, false) < end ? HOLES : 0;
    const pages = countPages(coldWords, line);
    words[line + RANGE] = (range & ~SECTORS_MASK) | first | (end << HI_SHIFT) | (pages << PAGES_SHIFT) | holes;
    return pages - getPageCount(range);
  }

  /** A record that has never been used, so its `CHAIN` is `NO_LINE`. */
  private appendRecord(): Line {
    if (this.end === this.words.length) this.grow();
    this.end += RECORD_WORDS;
    return (this.end - RECORD_WORDS) as Line;
  }

  private grow(): void {
    [this.words, this.floats] = doubleBuffer(this.words);
    [this.coldWords, this.coldFloats] = doubleBuffer(this.coldWords);
  }
}

function doubleBuffer(words: Int32Array<ArrayBuffer>): [Int32Array<ArrayBuffer>, Float64Array<ArrayBuffer>] {
  const larger = growArray(words, 2 * words.length);
  return [larger, new Float64Array(larger.buffer)];
}
