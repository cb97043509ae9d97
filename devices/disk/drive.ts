import { WIDE_ZERO } from '../../firmware/units.ts';
import { Arm } from './arm.ts';
import type { CacheProfile, DriveProfile, Overhead, Overheads } from './profile.ts';
import { type Segment, SegmentCache } from './segments.ts';

/**
 * The service time of each command: the drive's processor, bus and buffer in front of the arm.
 *
 * It schedules no events. A buffered write reserves the arm in advance, and read-ahead is computed lazily when the next
 * command arrives. So a command costs one timer, and an idle drive nothing.
 */
export class Drive {
  /** Set before `serve`: the time, and when the command was queued. */
  nowMs: number = WIDE_ZERO;
  arrivalMs: number = WIDE_ZERO;
  /** Set by `serve`: when the command completes, and when the media work ends, which is later for a buffered write. */
  doneMs: number = WIDE_ZERO;
  workEndMs: number = WIDE_ZERO;

  private readonly arm: Arm;
  private readonly segments: SegmentCache;
  private readonly cache: CacheProfile;
  private readonly overheads: Overheads;
  private readonly caching: boolean;
  private readonly capacitySectors: number;
  private readonly busMsPerSector: number;
  private readonly bus = { startMs: WIDE_ZERO, freeMs: WIDE_ZERO };
  /** The drive decodes one command ahead, so decoding of a queued one begins when the previous one starts. */
  private lastStartMs: number = WIDE_ZERO;
  private decodeStartMs: number = WIDE_ZERO;
  private afterWrite = false;

  /** The read-ahead target segment, the sector where read-ahead stops, and the start of a track to complete. */
  private readAheadSegment: Segment | null = null;
  private readAheadEnd = 0;
  private wrapStartSector = -1;

  /** The run of buffered writes that is being flushed to the platter until `flushedMs`. */
  private dirtyStart = 0;
  private dirtyEnd = -1;
  private flushedMs: number = WIDE_ZERO;
  private writeSegment: Segment | null = null;

  /** `phaseRevolutions` is the rotational phase at time zero. */
  constructor(profile: DriveProfile, phaseRevolutions: number) {
    this.arm = new Arm(profile, phaseRevolutions);
    this.segments = new SegmentCache(profile.cache);
    this.cache = profile.cache;
    this.overheads = profile.overheadMs;
    this.caching = profile.cache.segments > 0 && profile.cache.segmentSectors > 0;
    this.capacitySectors = profile.sectors;
    this.busMsPerSector = profile.busMsPerSector;
  }

  /** Commands come one at a time: `nowMs` is never before the last `doneMs`. */
  serve(write: boolean, sector: number, endSector: number): void {
    this.decodeStartMs = Math.max(this.arrivalMs, this.lastStartMs);
    this.lastStartMs = this.nowMs;
    if (this.readAheadSegment !== null) this.advanceReadAhead(this.readAheadSegment);
    if (write) this.write(sector, endSector);
    else this.read(sector, endSector);
    this.afterWrite = write;
    this.workEndMs = Math.max(this.doneMs, this.flushedMs);
  }

  /** How long after `nowMs` a command could start to move data. */
  positioningMs(write: boolean, sector: number): number {
    if (this.readAheadSegment !== null) this.advanceReadAhead(this.readAheadSegment);
    if (write ? this.isAppend(sector) : this.isCacheHit(this.segments.find(sector), sector)) return 0;
    return this.arm.estimateArrivalMs(this.nowMs, sector, write) - this.nowMs;
  }

  /** The platters stop or start at `nowMs`: read-ahead ends there, and no waiting command was begun earlier. */
  interrupt(): void {
    if (this.readAheadSegment !== null) this.advanceReadAhead(this.readAheadSegment);
    this.readAheadSegment = null;
    this.lastStartMs = this.nowMs;
  }

  private getDecodedMs(overhead: Overhead): number {
    return this.decodeStartMs + (this.afterWrite ? overhead.afterWrite : overhead.afterRead);
  }

  /** The next sector of an active read-ahead counts as a hit. */
  private isCacheHit(segment: Segment | null, sector: number): boolean {
    return segment !== null && (sector < segment.end || segment === this.readAheadSegment);
  }

  private isAppend(sector: number): boolean {
    return sector === this.dirtyEnd && this.flushedMs > this.nowMs;
  }

  private read(sector: number, endSector: number): void {
    const found = this.caching ? this.segments.find(sector) : null;
    const hit = this.isCacheHit(found, sector);
    const decodedMs = this.getDecodedMs(hit ? this.overheads.readHit : this.overheads.readMiss);
    const readyMs = Math.max(decodedMs, this.flushedMs, this.nowMs);
    this.doneMs = readyMs + (endSector - sector) * this.busMsPerSector;
    if (hit && found !== null && endSector <= found.end) {
      this.readBuffered(found, sector, endSector);
    } else {
      // Active read-ahead continues into the request, regardless of the decode overhead.
      if (!hit || found !== this.readAheadSegment) this.arm.idleUntil(decodedMs);
      this.readPlatter(found, sector, endSector);
    }
    this.bus.freeMs = this.doneMs;
  }

  private readBuffered(segment: Segment, sector: number, endSector: number): void {
    const { segments, arm } = this;
    const sequential = segment.readEnd === sector;
    segment.readEnd = endSector;
    segments.touch(segment);
    if (!sequential || segment.dedicated) return;
    const limit = this.getReadAheadEnd(sector, endSector, true);
    if (segment === this.readAheadSegment) {
      this.readAheadEnd = Math.max(this.readAheadEnd, limit);
    } else if (segment.end < Math.min(limit, 2 * endSector - sector)) {
      // Another request of this size would pass the end of the segment, so read-ahead restarts.
      segments.markRead(segment);
      arm.idleUntil(this.nowMs);
      this.readAheadSegment = segment;
      this.readAheadEnd = limit;
      this.wrapStartSector = -1;
    }
  }

  /** `found`, if not null, holds the start of the request or ends just before it. */
  private readPlatter(found: Segment | null, sector: number, endSector: number): void {
    const { arm, segments, cache, busMsPerSector } = this;
    const from = found === null ? sector : found.end;
    arm.read(from, endSector);
    const sentMs = Math.max(arm.firstSectorMs + (endSector - from) * busMsPerSector, arm.freeMs + busMsPerSector);
    this.doneMs = Math.max(this.doneMs, sentMs);
    if (!this.caching) return;

    const continues = found !== null && !found.dedicated;
    const segment = continues ? found : segments.evictOldest();
    let start = Math.min(sector, arm.firstBufferedSector);
    if (continues) {
      start = segment.start;
      segments.touch(segment);
      segments.markRead(segment);
    }
    segment.start = Math.max(start, endSector - cache.segmentSectors);
    segment.end = endSector;
    segment.readEnd = endSector;

    const { trackStart, trackEnd } = arm.address;
    const limit = this.getReadAheadEnd(sector, endSector, continues);
    const wrapsAround = cache.zeroLatencyRead && cache.keepsSectorsPassedBeforeTarget && limit === trackEnd;
    this.wrapStartSector = wrapsAround && sector >= trackStart ? trackStart : -1;
    this.readAheadEnd = limit;
    this.readAheadSegment = limit > endSector || this.wrapStartSector >= 0 ? segment : null;
  }

  /** Read-ahead may evict older sectors from the segment, but not those of the request. */
  private getReadAheadEnd(sector: number, endSector: number, sequential: boolean): number {
    const { cache, capacitySectors } = this;
    if (cache.readAhead === 'off') return endSector;
    // A request that fills most of the segment cannot be kept, or a reader of such requests could never stream.
    const sectors = Math.min(endSector - sector, cache.segmentSectors);
    const availableSectors = Math.max(cache.segmentSectors - sectors, sectors);
    const limit = Math.min(endSector + Math.min(cache.maxReadAheadSectors, availableSectors), capacitySectors);
    if (cache.readAhead === 'fill-segment') return limit;
    // Such a drive buffers by the track: after a non-sequential read, only as many full tracks as fit in a segment.
    const { trackEnd, sectorMs } = this.arm.locate(endSector - 1);
    const trackSectors = Math.round(this.arm.revolutionMs / sectorMs);
    if (sequential || cache.segmentSectors >= 2 * trackSectors) return Math.min(limit, trackEnd + trackSectors);
    return cache.segmentSectors >= trackSectors ? Math.min(limit, trackEnd) : endSector;
  }

  /** Brings the read-ahead up to `nowMs`. */
  private advanceReadAhead(segment: Segment): void {
    const { arm } = this;
    const end = arm.readUntil(segment.end, this.readAheadEnd, this);
    segment.end = end;
    let { start } = segment;
    if (end === this.readAheadEnd) {
      // A zero-latency drive continues round to where it arrived, and so buffers the whole track.
      if (this.wrapStartSector >= 0 && this.nowMs >= arm.onTrackMs + arm.revolutionMs)
        start = Math.min(start, this.wrapStartSector);
      if (arm.freeMs <= this.nowMs) this.readAheadSegment = null;
    }
    segment.start = Math.max(start, end - this.cache.segmentSectors);
  }

  private write(sector: number, endSector: number): void {
    const { arm, bus, cache } = this;
    const appends = this.isAppend(sector);
    const interrupts = !appends && this.flushedMs > this.nowMs;
    const hit = this.caching && (cache.writeBack === 'on' || (cache.writeBack === 'appending-only' && !interrupts));
    const decodedMs = this.getDecodedMs(hit ? this.overheads.writeHit : this.overheads.writeMiss);
    bus.startMs = Math.max(decodedMs, bus.freeMs, appends ? 0 : this.flushedMs);
    bus.freeMs = bus.startMs + (endSector - sector) * this.busMsPerSector;
    this.readAheadSegment = null;
    arm.idleUntil(decodedMs);
    arm.write(sector, endSector, bus);
    this.doneMs = Math.max(this.nowMs, bus.freeMs, hit ? 0 : arm.freeMs);
    if (hit) {
      if (!appends) this.dirtyStart = sector;
      this.dirtyEnd = endSector;
      this.flushedMs = arm.freeMs;
      // A run longer than a segment is accepted only as fast as it is flushed to the platter.
      if (endSector - this.dirtyStart > cache.segmentSectors) {
        this.doneMs = Math.max(this.doneMs, arm.freeMs - cache.segmentSectors * arm.address.sectorMs);
      }
    }
    if (this.caching) this.cacheWrite(sector, endSector);
  }

  /** A write invalidates every segment that holds an older copy, and allocates one for itself. */
  private cacheWrite(sector: number, endSector: number): void {
    const { segments, cache } = this;
    segments.invalidate(sector, endSector);
    let segment = this.writeSegment;
    let start = sector;
    if (this.afterWrite && segment !== null && segment.end === sector) start = segment.start;
    else segment = segments.allocateForWrite();
    this.writeSegment = segment;
    if (cache.readsHitWrittenData) segment.setRange(Math.max(start, endSector - cache.segmentSectors), endSector);
    else segment.setRange(-1, -1);
  }
}
