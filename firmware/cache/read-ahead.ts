/**
 * Decides what to read beyond a host's request. It learns from the host's addresses alone, never from what was read
 * ahead, so it notices locality while it is reading nothing ahead.
 */
import type { Settings } from '../config.ts';
import { PAGE_SECTORS } from '../layout/geometry.ts';
import { getLineId, type Line } from '../lines/lines.ts';
import type { DriveSpec } from '../ports.ts';
import { KIB, SECOND_MS, SECTOR_BYTES, WIDE_ZERO } from '../units.ts';

/** Counts decay by this factor at each event, which is a time constant of 128 events. */
const DECAY = 1 - 1 / 128;
const STREAM_COUNT = 16;
/** A run is prefetched from this length on. The drive's own read-ahead serves shorter ones. */
const STREAM_SECTORS_MIN = (128 * KIB) / SECTOR_BYTES;
/** Run lengths are classed by doublings from `STREAM_SECTORS_MIN`, and the last class has no upper bound. */
const STREAM_CLASSES = 4;
const WINDOW_SECTORS_MAX = (512 * KIB) / SECTOR_BYTES;
/** A run is prefetched only if this fraction of recent runs of its length went on to twice that length. */
const CONTINUATION_MIN = 0.5;
/** In a line's state, above the bitmap of requested pages: its reference count, up to 2. */
const REFERENCES_SHIFT = 16;
const PAGES_MASK = (1 << REFERENCES_SHIFT) - 1;

/** Exponentially decayed counts of how many sequences reached each stage. */
class StageCounts {
  private readonly counts: Float64Array;

  constructor(stageCount: number) {
    this.counts = new Float64Array(stageCount);
  }

  record(stage: number): void {
    const { counts } = this;
    for (let index = 0; index < counts.length; index++) counts[index] *= DECAY;
    counts[stage]++;
  }

  /** Events at the next stage for each event at `stage`. It is 1 without evidence. */
  getRatio(stage: number): number {
    return (this.counts[stage + 1] + 1) / (this.counts[stage] + 1);
  }
}

/** A sequential run of host reads, in array sectors. */
class Stream {
  start: number = WIDE_ZERO;
  end = Number.NEGATIVE_INFINITY;
  prefetchedEnd: number = WIDE_ZERO;
  lengthClass = -1;
  lastUse: number = WIDE_ZERO;
}

export interface ReadAheadDependencies {
  readonly settings: Pick<Settings, 'readAheadBytes' | 'readCacheBytes'>;
  readonly lineSectors: number;
  readonly drive: DriveSpec;
}

export class ReadAhead {
  /** Set by `planPrefetch`: the array sectors to read in the background. The range may be empty. */
  prefetchFrom: number = WIDE_ZERO;
  prefetchTo: number = WIDE_ZERO;
  private readonly lineSectors: number;
  /** 0 for the adaptive rule. */
  private readonly fixedSectors: number;
  private readonly windowSectorsMax: number;
  /** The disk reads that a line fill must save to break even: its transfer time over one positioning time. */
  private readonly breakEvenReads: number;
  /** By line ID. */
  private readonly lineStates: Int32Array;
  /** First, second and later references to new pages of a cached line. */
  private readonly references = new StageCounts(3);
  private readonly runLengths = new StageCounts(STREAM_CLASSES + 1);
  private readonly streams = Array.from({ length: STREAM_COUNT }, () => new Stream());
  private readCount: number = WIDE_ZERO;

  constructor({ settings: { readAheadBytes, readCacheBytes }, lineSectors, drive }: ReadAheadDependencies) {
    const lineBytes = lineSectors * SECTOR_BYTES;
    this.lineSectors = lineSectors;
    this.fixedSectors = readAheadBytes === 'auto' ? 0 : readAheadBytes / SECTOR_BYTES;
    // Every stream's window must fit in the cache twice, or prefetched lines would be evicted before they are read.
    this.windowSectorsMax = Math.min(WINDOW_SECTORS_MAX, readCacheBytes / SECTOR_BYTES / (2 * STREAM_COUNT));
    const transferMs = (SECOND_MS * lineBytes) / drive.transferBytesPerSecond;
    this.breakEvenReads = transferMs / (drive.meanSeekMs + drive.meanRotationMs);
    this.lineStates = new Int32Array(Math.floor(readCacheBytes / lineBytes) + 1);
  }

  /** Call when `line` is allocated. The references to a prefetched line are not counted. */
  resetLine(line: Line, isPrefetched: boolean): void {
    this.lineStates[getLineId(line)] = isPrefetched ? PAGES_MASK : 0;
  }

  /** Records a host read of sectors `lo` to `hi` of `line`, hit or miss. Returns the block size to extend a miss to. */
  recordReference(line: Line, lo: number, hi: number): number {
    if (this.fixedSectors > 0) return this.fixedSectors;
    const id = getLineId(line);
    const state = this.lineStates[id];
    const pages = (1 << Math.ceil(hi / PAGE_SECTORS)) - (1 << Math.floor(lo / PAGE_SECTORS));
    // The drive's own read-ahead serves a read that continues the last requested page, so a fill would save nothing.
    const lastPage = 31 - Math.clz32(state & PAGES_MASK);
    const isSequential = lastPage >= 0 && lo > lastPage * PAGE_SECTORS && lo <= (lastPage + 1) * PAGE_SECTORS;
    const earlierCount = isSequential ? 0 : state >> REFERENCES_SHIFT;
    this.lineStates[id] = state | pages;
    if (!isSequential && hi - lo < this.lineSectors && (pages & ~state) !== 0) {
      this.references.record(earlierCount);
      if (earlierCount < 2) this.lineStates[id] += 1 << REFERENCES_SHIFT;
    }
    const afterSecond = this.references.getRatio(1);
    const expectedReads = earlierCount === 0 ? this.references.getRatio(0) * (1 + afterSecond) : afterSecond;
    return expectedReads > this.breakEvenReads ? this.lineSectors : 0;
  }

  /** Call once for each host read from `sector` to `end`. Sets `prefetchFrom` and `prefetchTo`. */
  planPrefetch(sector: number, end: number, isMiss: boolean): void {
    const { fixedSectors } = this;
    this.prefetchFrom = this.prefetchTo = 0;
    if (fixedSectors === 0) this.followStream(sector, end);
    else if (isMiss && fixedSectors > this.lineSectors) {
      this.prefetchFrom = sector - (sector % fixedSectors);
      this.prefetchTo = Math.ceil(end / fixedSectors) * fixedSectors;
    }
  }

  private followStream(sector: number, end: number): void {
    const stream = this.findStream(sector);
    stream.lastUse = ++this.readCount;
    if (end <= stream.end) return;
    const previousEnd = stream.end;
    stream.end = end;
    const runSectors = end - stream.start;
    if (previousEnd === stream.start || runSectors < STREAM_SECTORS_MIN) return;
    stream.lengthClass = Math.min(STREAM_CLASSES, Math.floor(Math.log2(runSectors / STREAM_SECTORS_MIN)));
    if (stream.lengthClass < STREAM_CLASSES && this.runLengths.getRatio(stream.lengthClass) < CONTINUATION_MIN) return;
    // The next window is read once half of the previous one is consumed. No window is longer than the run so far.
    const windowSectors = Math.min(runSectors, this.windowSectorsMax);
    if (stream.prefetchedEnd - end > windowSectors / 2) return;
    this.prefetchFrom = Math.max(end, stream.prefetchedEnd);
    this.prefetchTo = stream.prefetchedEnd = end + windowSectors - ((end + windowSectors) % this.lineSectors);
  }

  /** The stream that ends within a line of `sector`, or else the least recently used one, restarted there. */
  private findStream(sector: number): Stream {
    const { streams, lineSectors } = this;
    let oldest = streams[0];
    for (let index = 0; index < STREAM_COUNT; index++) {
      const stream = streams[index];
      if (Math.abs(sector - stream.end) <= lineSectors) return stream;
      if (stream.lastUse < oldest.lastUse) oldest = stream;
    }
    // A run is counted only once it has ended, or concurrent runs would seem to have stopped short.
    for (let lengthClass = 0; lengthClass <= oldest.lengthClass; lengthClass++) this.runLengths.record(lengthClass);
    oldest.start = oldest.end = oldest.prefetchedEnd = sector;
    oldest.lengthClass = -1;
    return oldest;
  }
}
