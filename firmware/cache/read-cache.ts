import { LRUCache } from 'lru-cache';
import { LINE_SECTORS_MAX } from '../layout/geometry.ts';
import { LineList } from '../lines/line-list.ts';
import { LineTable } from '../lines/line-table.ts';
import { getLineId, type Line, Lines, NO_LINE } from '../lines/lines.ts';
import { SlabAllocator } from '../lines/slabs.ts';
import type { Allocator } from '../ports.ts';
import { SECTOR_BYTES } from '../units.ts';

export interface FillOwner {
  /** Each is called once the owner's disk reads have completed. */
  readonly waiters: { opDone(): void }[];
}

/** Sectors whose bytes are in the cache, and that become present once their disk reads complete. */
export class Fill {
  line = NO_LINE;
  generation = 0;
  lo = 0;
  hi = 0;
  readonly owner: FillOwner;

  constructor(owner: FillOwner) {
    this.owner = owner;
  }
}

/**
 * Lines that were read, with their array line number as their row. Writes update them in place, so they are
 * never stale.
 *
 * Eviction is LRU. `lru-cache` orders the lines that were read more than once. The others, nearly all under random
 * reads, are already in order, and are kept in a FIFO queue.
 */
export class ReadCache {
  readonly lines = new Lines();
  private readonly linesMax: number;
  private readonly table = new LineTable(this.lines);
  private readonly readOnce = new LineList(this.lines);
  private readonly readAgain: LRUCache<Line, Line>;
  /** Taken from the old end of `readAgain`, to be compared with the oldest of `readOnce`. */
  private evictionCandidate = NO_LINE;
  private accessCount = 0;
  /** By line ID. Incremented when a line is invalidated, which cancels any fill still in flight. */
  private readonly generations: Int32Array;
  /** By line ID: the latest fill. It may since have finished, and been reused for another line. */
  private readonly fills: (Fill | null)[];
  private readonly slabs: SlabAllocator;
  private readonly lineSectors: number;

  constructor(capacityBytes: number, lineSectors: number, allocate?: Allocator) {
    this.lineSectors = lineSectors;
    this.slabs = new SlabAllocator(lineSectors * SECTOR_BYTES, allocate);
    this.linesMax = Math.floor(capacityBytes / (lineSectors * SECTOR_BYTES));
    this.readAgain = new LRUCache({ max: Math.max(1, this.linesMax) });
    this.generations = new Int32Array(this.linesMax + 1);
    this.fills = new Array(this.linesMax + 1).fill(null);
  }

  find(row: number): Line {
    const line = this.table.find(row);
    if (line !== NO_LINE) this.touch(line);
    return line;
  }

  /** Like `find`, but does not count as a use. */
  peek(row: number): Line {
    return this.table.find(row);
  }

  /** Allocates an empty line for an uncached `row`, evicting the least recently used if the cache is full. */
  allocate(row: number): Line {
    if (this.linesMax === 0) return NO_LINE;
    if (this.table.count === this.linesMax) this.evict();
    const line = this.lines.create(0, row);
    this.lines.setTimestamp(line, ++this.accessCount);
    this.table.insert(line, row);
    this.readOnce.pushNewest(line);
    return line;
  }

  /** `source` starts at sector `lo`. Its sectors are not yet marked present. */
  store(line: Line, lo: number, source: Uint8Array): void {
    this.slabs.write(getLineId(line) - 1, lo * SECTOR_BYTES, source);
  }

  /** Fills `target`, which starts at sector `lo`. */
  load(line: Line, lo: number, target: Uint8Array): void {
    target.set(this.slabs.createView(getLineId(line) - 1, lo * SECTOR_BYTES, target.length));
  }

  startFill(fill: Fill, line: Line, lo: number, hi: number): void {
    const id = getLineId(line);
    fill.line = line;
    fill.generation = this.generations[id];
    fill.lo = lo;
    fill.hi = hi;
    this.fills[id] = fill;
  }

  /** The latest fill of `line`, if it is still in flight. */
  findFill(line: Line): Fill | null {
    const id = getLineId(line);
    const fill = this.fills[id];
    return fill !== null && fill.line === line && fill.generation === this.generations[id] ? fill : null;
  }

  /** Marks the sectors present, unless the line was invalidated or evicted meanwhile. */
  finishFill(fill: Fill): void {
    if (this.generations[getLineId(fill.line)] === fill.generation) this.lines.add(fill.line, fill.lo, fill.hi);
    fill.line = NO_LINE;
  }

  update(row: number, lo: number, hi: number, bytes: Uint8Array | null): void {
    const line = this.table.find(row);
    if (line === NO_LINE) return;
    this.lines.add(line, lo, hi);
    if (bytes !== null) this.store(line, lo, bytes);
  }

  clear(): void {
    this.table.visit((line) => this.invalidateLine(line));
  }

  /** Invalidates the lines that overlap the array sectors from `from` to `to`. */
  invalidateRange(from: number, to: number): void {
    for (let row = Math.floor(from / this.lineSectors); row * this.lineSectors < to; row++) {
      const line = this.table.find(row);
      if (line !== NO_LINE) this.invalidateLine(line);
    }
  }

  private invalidateLine(line: Line): void {
    this.lines.remove(line, 0, LINE_SECTORS_MAX);
    this.generations[getLineId(line)]++;
  }

  private touch(line: Line): void {
    this.lines.setTimestamp(line, ++this.accessCount);
    if (line === this.evictionCandidate) this.evictionCandidate = NO_LINE;
    else if (this.lines.isListed(line)) this.readOnce.remove(line);
    else {
      this.readAgain.get(line);
      return;
    }
    this.readAgain.set(line, line);
  }

  private evict(): void {
    // The library may return a boxed number, which would turn every field that holds a line into a double.
    if (this.evictionCandidate === NO_LINE && this.readAgain.size > 0)
      this.evictionCandidate = ((this.readAgain.pop() as Line) | 0) as Line;
    const { evictionCandidate, lines } = this;
    let line = this.readOnce.oldest;
    if (
      line === NO_LINE ||
      (evictionCandidate !== NO_LINE && lines.timestamp(evictionCandidate) < lines.timestamp(line))
    ) {
      line = evictionCandidate;
      this.evictionCandidate = NO_LINE;
    }
    this.readOnce.remove(line);
    this.table.remove(line);
    this.generations[getLineId(line)]++;
    lines.release(line);
  }
}
