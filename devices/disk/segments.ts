import type { CacheProfile } from './profile.ts';

/** A run of sectors in the drive's buffer. It stores no data. */
export class Segment {
  /** It holds `start` up to, but not including, `end`. Both are −1 while it is empty. */
  start = -1;
  end = -1;
  /** Where the last read from it ended, to detect sequential reads. */
  readEnd = -1;
  /** Link in the list of all segments. */
  next: Segment | null = null;
  /** Links in the circular LRU list of the segments that reads may use. */
  older: Segment;
  newer: Segment;
  /** Index in `SegmentCache.written`, or −1. */
  writeSlot = -1;
  readonly dedicated: boolean;

  /** A `dedicated` segment is used only for writes. */
  constructor(dedicated: boolean) {
    this.dedicated = dedicated;
    this.older = this;
    this.newer = this;
  }

  setRange(sector: number, endSector: number): void {
    this.start = sector;
    this.end = endSector;
    this.readEnd = -1;
  }
}

/** Lookup and LRU eviction of the drive's cache segments. */
export class SegmentCache {
  private readonly first: Segment;
  private newest: Segment;
  /** No segment holds more. */
  private readonly sectorsMax: number;
  /** The segments that hold written data. Writes use them round-robin, so that they cannot flood the buffer. */
  private readonly written: (Segment | null)[] = [];
  private writeSlot = 0;

  constructor(cache: CacheProfile) {
    const count = Math.max(1, cache.segments);
    const dedicated = cache.dedicatedWriteSegment && count > 1;
    const writeCount = Math.max(1, Math.min(cache.writeSegments, dedicated ? count - 1 : count));
    const shared = dedicated ? count - writeCount : count;
    const all = Array.from({ length: count }, (_, index) => new Segment(index >= shared));
    for (let index = 1; index < count; index++) all[index - 1].next = all[index];
    for (let index = 0; index < shared; index++) {
      all[index].older = all[(index + 1) % shared];
      all[index].older.newer = all[index];
    }
    for (let writeSlot = 0; writeSlot < writeCount; writeSlot++)
      this.written.push(dedicated ? all[shared + writeSlot] : null);
    this.first = all[0];
    this.newest = all[0];
    this.sectorsMax = cache.segmentSectors;
  }

  /** The segment that holds `sector` or ends just before it; of several, the one that reaches furthest. */
  find(sector: number): Segment | null {
    const maxDistance = this.sectorsMax >>> 0;
    let found: Segment | null = null;
    for (let segment: Segment | null = this.first; segment !== null; segment = segment.next) {
      // One unsigned comparison rules out nearly all segments; the first of two signed ones would be mispredicted.
      if ((sector - segment.start) >>> 0 > maxDistance) continue;
      if (segment.start <= sector && sector <= segment.end && segment.end > (found?.end ?? -1)) found = segment;
    }
    return found;
  }

  /** Empties every segment that holds any of these sectors. */
  invalidate(sector: number, endSector: number): void {
    const maxDistance = (this.sectorsMax + endSector - sector) >>> 0;
    for (let segment: Segment | null = this.first; segment !== null; segment = segment.next) {
      if ((endSector - segment.start) >>> 0 > maxDistance) continue;
      if (segment.start < endSector && sector < segment.end) segment.setRange(-1, -1);
    }
  }

  /** Evicts the least recently used segment, and returns it as the most recent. */
  evictOldest(): Segment {
    const segment = this.newest.newer;
    this.newest = segment;
    this.markRead(segment);
    return segment;
  }

  allocateForWrite(): Segment {
    const { writeSlot, written } = this;
    this.writeSlot = writeSlot + 1 === written.length ? 0 : writeSlot + 1;
    let segment = written[writeSlot];
    if (segment === null) {
      segment = this.evictOldest();
      written[writeSlot] = segment;
      segment.writeSlot = writeSlot;
    } else this.touch(segment);
    return segment;
  }

  /** The segment now serves reads, so its write slot is freed. */
  markRead(segment: Segment): void {
    if (segment.writeSlot < 0) return;
    this.written[segment.writeSlot] = null;
    segment.writeSlot = -1;
  }

  touch(segment: Segment): void {
    const { newest } = this;
    if (segment === newest || segment.dedicated) return;
    segment.newer.older = segment.older;
    segment.older.newer = segment.newer;
    const oldest = newest.newer;
    oldest.older = segment;
    segment.newer = oldest;
    segment.older = newest;
    newest.newer = segment;
    this.newest = segment;
  }
}
