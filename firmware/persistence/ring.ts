import type { Medium } from '../ports.ts';
import { SECTOR_BYTES } from '../units.ts';
import { computeCrc32 } from './checksums/hash.ts';
import { type JournalMark, type NvramLayout, roundUp } from './metadata.ts';

export const FRAME_HEADER_BYTES = 24;
const FRAME_MAGIC = 0x4c4e524a;

export interface Frame extends JournalMark {
  /** Valid until the next frame is read. */
  readonly payload: Uint8Array;
}

/** Where a scan ended. `torn` means that an incomplete frame starts there. */
export interface RingEnd extends JournalMark {
  readonly torn: boolean;
}

/**
 * The journal's frames. Positions are monotonic byte counts, taken modulo the ring size.
 *
 * Each checksum is seeded with the previous one and covers an epoch that changes at every start. So a valid frame that
 * an earlier run left after a torn one is never mistaken for the successor of a later frame.
 */
export class Ring {
  private readonly medium: Medium;
  private readonly layout: NvramLayout;

  constructor(medium: Medium, layout: NvramLayout) {
    this.medium = medium;
    this.layout = layout;
  }

  /** Fills in the header of the frame whose records end at `usedBytes`. Returns its checksum. */
  static writeFrameHeader(
    frame: Uint8Array,
    usedBytes: number,
    { position, seed }: JournalMark,
    epoch: number,
  ): number {
    const view = new DataView(frame.buffer, frame.byteOffset);
    view.setUint32(4, FRAME_MAGIC, true);
    view.setFloat64(8, position, true);
    view.setUint32(16, usedBytes, true);
    view.setUint32(20, epoch, true);
    const checksum = computeCrc32(frame.subarray(4, usedBytes), seed);
    view.setUint32(0, checksum, true);
    return checksum;
  }

  write(position: number, frame: Uint8Array): void {
    this.transfer('write', position, frame);
  }

  scan(from: JournalMark, visit: (frame: Frame) => void): RingEnd {
    const buffer = new Uint8Array(this.layout.frameBytes);
    const view = new DataView(buffer.buffer);
    let { position, seed } = from;
    for (;;) {
      this.transfer('read', position, buffer.subarray(0, SECTOR_BYTES));
      const usedBytes = view.getUint32(16, true);
      const hasHeader = view.getUint32(4, true) === FRAME_MAGIC && view.getFloat64(8, true) === position;
      if (!hasHeader || usedBytes < FRAME_HEADER_BYTES || usedBytes > buffer.length)
        return { position, seed, torn: hasHeader };
      const frameBytes = roundUp(usedBytes, SECTOR_BYTES);
      this.transfer('read', position + SECTOR_BYTES, buffer.subarray(SECTOR_BYTES, frameBytes));
      const checksum = computeCrc32(buffer.subarray(4, usedBytes), seed);
      if (checksum !== view.getUint32(0, true)) return { position, seed, torn: true };
      visit({ position, seed, payload: buffer.subarray(FRAME_HEADER_BYTES, usedBytes) });
      position += frameBytes;
      seed = checksum;
    }
  }

  private transfer(direction: 'read' | 'write', position: number, bytes: Uint8Array): void {
    const { ringBytes, ringOffsetBytes } = this.layout;
    const start = position % ringBytes;
    const fitBytes = ringBytes - start;
    if (bytes.length === 0) return;
    this.medium[direction](ringOffsetBytes + start, bytes.subarray(0, fitBytes));
    if (bytes.length > fitBytes) this.medium[direction](ringOffsetBytes, bytes.subarray(fitBytes));
  }
}
