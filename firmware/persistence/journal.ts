import { assert } from '../errors.ts';
import { PAGE_BYTES } from '../layout/geometry.ts';
import { type Clock, type Medium, MediumError, type Timer } from '../ports.ts';
import { SECTOR_BYTES } from '../units.ts';
import { type JournalMark, type NvramLayout, roundUp } from './metadata.ts';
import { getRecordBytes, RECORD_HEADER_BYTES, writeRecordHeader } from './records.ts';
import { FRAME_HEADER_BYTES, Ring } from './ring.ts';

/** The tail advances in steps of `ringBytes / MARKS_PER_RING`. */
const MARKS_PER_RING = 96;
const NO_SECTORS = new Uint8Array(0);

export interface JournalListener {
  onDurable(): void;
  onFault(error: MediumError): void;
}

type FlushCallback = (error: MediumError | null) => void;

/**
 * Appends records in frames, with group commit. Appending never fails: a frame that the medium rejects stays in memory,
 * and the journal is `blocked` until `retry` writes it.
 */
export class Journal {
  /** Start position of the open frame. A record is identified by its frame's position. */
  head: number;
  /** Positions up to which frames have been written to the medium, and flushed. */
  written: number;
  durable: number;
  /** Duration of the latest flush. */
  flushMs = 0;
  private seed: number;
  /** Candidate tail positions, oldest first. The first is the current tail. */
  private readonly marks: JournalMark[] = [];
  private readonly ring: Ring;
  private readonly frame: Uint8Array;
  private readonly view: DataView;
  private usedBytes = FRAME_HEADER_BYTES;
  private readonly unwritten: Uint8Array[] = [];

  /** Callbacks of the next flush, and of the one in progress. */
  private waiters: FlushCallback[] = [];
  private activeWaiters: FlushCallback[] | null = null;
  private flushRequested = false;
  private flushingTo = 0;
  private flushingSinceMs = 0;
  private flushError: MediumError | null = null;
  private readonly startTimer: Timer;
  private readonly endTimer: Timer;
  private readonly clock: Clock;
  private readonly medium: Medium;
  private readonly layout: NvramLayout;
  private readonly epoch: number;
  private readonly listener: JournalListener;

  constructor(
    clock: Clock,
    medium: Medium,
    layout: NvramLayout,
    tail: JournalMark,
    end: JournalMark,
    epoch: number,
    listener: JournalListener,
  ) {
    this.clock = clock;
    this.medium = medium;
    this.layout = layout;
    this.epoch = epoch;
    this.listener = listener;
    this.head = this.written = this.durable = end.position;
    this.seed = end.seed;
    this.marks.push(tail);
    this.ring = new Ring(medium, layout);
    this.frame = new Uint8Array(layout.frameBytes + PAGE_BYTES);
    this.view = new DataView(this.frame.buffer);
    this.startTimer = clock.createTimer(() => this.startFlush());
    this.endTimer = clock.createTimer(() => this.endFlush());
  }

  get tail(): JournalMark {
    return this.marks[0];
  }

  get blocked(): boolean {
    return this.unwritten.length > 0;
  }

  /** Ring space that neither holds records nor is reserved for the open frame. */
  get freeBytes(): number {
    return this.layout.ringBytes - (this.head - this.tail.position) - this.usedBytes - SECTOR_BYTES;
  }

  /** Ensures that the next `bytes` of records share a frame, so that they are atomic in a crash. */
  reserve(bytes: number): void {
    if (this.usedBytes + bytes > this.layout.frameBytes) this.finalizeFrame();
  }

  /** Returns the buffer for the record's sectors. */
  append(type: number, disk: number, row: number, lo: number, hi: number): Uint8Array {
    const bytes = getRecordBytes(type, hi - lo);
    this.reserve(bytes);
    const at = this.usedBytes;
    writeRecordHeader(this.view, at, type, disk, row, lo, hi);
    this.usedBytes += bytes;
    return bytes === RECORD_HEADER_BYTES ? NO_SECTORS : this.frame.subarray(at + RECORD_HEADER_BYTES, at + bytes);
  }

  /** Closes the open frame and writes it to the medium. */
  finalizeFrame(): void {
    if (this.usedBytes === FRAME_HEADER_BYTES) return;
    assert(this.freeBytes >= 0, 'the journal overran its tail: freeBytes is negative');
    const start = { position: this.head, seed: this.seed };
    const frameBytes = roundUp(this.usedBytes, SECTOR_BYTES);
    const frame = this.frame.subarray(0, frameBytes + this.getPaddingBytes(frameBytes)).fill(0, this.usedBytes);
    this.registerFrame(start);
    this.seed = Ring.writeFrameHeader(frame, this.usedBytes, start, this.epoch);
    this.head += frameBytes;
    this.usedBytes = FRAME_HEADER_BYTES;
    if (this.blocked || !this.write(frame, frameBytes)) this.unwritten.push(frame.slice(0, frameBytes));
  }

  retry(): void {
    while (this.blocked && this.write(this.unwritten[0])) this.unwritten.shift();
  }

  /** Keeps the first frame of each ring segment as a candidate tail. Recovery finds the same ones. */
  registerFrame({ position, seed }: JournalMark): void {
    const segmentBytes = this.layout.ringBytes / MARKS_PER_RING;
    const last = this.marks[this.marks.length - 1].position;
    if (Math.floor(position / segmentBytes) > Math.floor(last / segmentBytes)) this.marks.push({ position, seed });
  }

  /** The last candidate tail at or before `position`. */
  findMarkBefore(position: number): JournalMark {
    if (position >= this.head) return { position: this.head, seed: this.seed };
    return this.marks.findLast((mark) => mark.position <= position) ?? this.tail;
  }

  /** Call once a checkpoint with this tail is durable. */
  release(tail: JournalMark): void {
    while (this.marks.length > 0 && this.marks[0].position <= tail.position) this.marks.shift();
    this.marks.unshift(tail);
  }

  /** Flushes every frame written by the time the flush starts. `done` runs from the event queue. */
  flush(done?: FlushCallback): void {
    if (done) this.waiters.push(done);
    this.flushRequested = true;
    if (!this.activeWaiters && !this.startTimer.armed) this.startTimer.at(this.clock.nowMs);
  }

  /**
   * A partial page write makes the host read that page first, unless it is still cached from the ring's last pass. So a
   * frame that enters a page pads it with zeros, which later frames overwrite.
   */
  private getPaddingBytes(frameBytes: number): number {
    const endOfPage = roundUp(this.head + frameBytes, PAGE_BYTES);
    const entersNewPage = endOfPage > roundUp(this.head, PAGE_BYTES);
    return entersNewPage && this.freeBytes >= PAGE_BYTES ? endOfPage - this.head - frameBytes : 0;
  }

  private write(frame: Uint8Array, frameBytes = frame.length): boolean {
    try {
      this.ring.write(this.written, frame);
    } catch (error) {
      if (!(error instanceof MediumError)) throw error;
      this.listener.onFault(error);
      return false;
    }
    this.written += frameBytes;
    return true;
  }

  private startFlush(): void {
    this.finalizeFrame();
    this.activeWaiters = this.waiters;
    this.waiters = [];
    this.flushRequested = false;
    this.flushingTo = this.written;
    this.flushingSinceMs = this.clock.nowMs;
    const done = (error: MediumError | null): void => {
      // After a failed flush the medium may have dropped the data, so a later success cannot be trusted.
      this.flushError ??= error;
      this.endTimer.at(this.clock.nowMs);
    };
    if (this.flushError) done(null);
    else this.medium.flush(done);
  }

  private endFlush(): void {
    const { activeWaiters, flushError } = this;
    const advanced = !flushError && this.flushingTo > this.durable;
    this.activeWaiters = null;
    this.flushMs = this.clock.nowMs - this.flushingSinceMs;
    if (flushError) this.listener.onFault(new MediumError('io', flushError.message));
    if (advanced) {
      this.durable = this.flushingTo;
      this.listener.onDurable();
    }
    for (const done of activeWaiters as FlushCallback[]) done(flushError);
    if (this.flushRequested) this.flush();
  }
}
