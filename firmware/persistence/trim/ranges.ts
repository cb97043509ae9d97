/** The effect of a TRIM on one disk, live and in redo. */

import type { Destager } from '../../cache/destage.ts';
import type { MemberWriteQueue } from '../../cache/member-write-queue.ts';
import type { Nvram } from '../../cache/nvram.ts';
import type { Geometry } from '../../layout/geometry.ts';
import { NO_LINE } from '../../lines/lines.ts';
import type { Member } from '../../members/member.ts';
import { MediumError } from '../../ports.ts';
import { MIB, SECTOR_BYTES } from '../../units.ts';
import { isZero } from '../compare.ts';
import type { MemberMedium } from '../member-medium.ts';

/** Sectors [`from`, `to`) of the array or of a disk. */
export interface SectorRange {
  readonly from: number;
  readonly to: number;
}

export interface TrimRangeDependencies {
  readonly geometry: Geometry;
  readonly nvram: Nvram;
  readonly destager: Pick<Destager, 'discard'>;
  readonly writeQueue: Pick<MemberWriteQueue, 'dequeue'>;
}

/** The alignment of an array range: a full stripe, or one sector on mirrors. */
export function getTrimUnitSectors({ layout, shape }: Geometry): number {
  return layout.dataWidth === 1 ? 1 : layout.dataWidth * shape.chunkSectors;
}

/** Maps an array range to each disk of `group`. On a parity layout it must be full stripes. */
export function toDiskRange(geometry: Geometry, group: number, { from, to }: SectorRange): SectorRange {
  return { from: geometry.countDiskSectorsBefore(group, from), to: geometry.countDiskSectorsBefore(group, to) };
}

/** Drops the dirty sectors and the member's pending writes in `range` of its disk. */
export function dropCached(
  { geometry, nvram, destager, writeQueue }: TrimRangeDependencies,
  member: Member,
  range: SectorRange,
): void {
  const { lineSectors } = geometry;
  if (range.from >= range.to) return;
  for (let row = Math.floor(range.from / lineSectors); row * lineSectors < range.to; row++) {
    const lo = Math.max(0, range.from - row * lineSectors);
    const hi = Math.min(lineSectors, range.to - row * lineSectors);
    const dirty = nvram.dirty.find(member.index, row);
    if (dirty !== NO_LINE) destager.discard(dirty, lo, hi);
    const pending = nvram.pending.find(member.index, row);
    if (pending !== NO_LINE) writeQueue.dequeue(member, pending, lo, hi, null);
  }
}

/** Splits `bytes` into runs of all-zero and of non-zero sectors, as byte offsets. */
export function* splitZeroRuns(bytes: Uint8Array): Generator<[start: number, end: number, zero: boolean]> {
  const isZeroAt = (at: number): boolean => isZero(bytes.subarray(at, at + SECTOR_BYTES));
  for (let start = 0, end = 0; start < bytes.length; start = end) {
    const zero = isZeroAt(start);
    while (end < bytes.length && isZeroAt(end) === zero) end += SECTOR_BYTES;
    yield [start, end, zero];
  }
}

/** Punches a hole. If the host cannot, it zeroes only the non-zero sectors, so that the file stays sparse. */
export function zeroRange(member: Member, { from, to }: SectorRange): void {
  if (from >= to) return;
  const medium = member.medium as MemberMedium;
  // Data that survives a fault then fails its checksum.
  medium.checksums.fill(from, to - from, 0);
  medium.touched = true;
  const endBytes = to * SECTOR_BYTES;
  try {
    if (medium.punch(from * SECTOR_BYTES, endBytes - from * SECTOR_BYTES)) return;
  } catch (error) {
    // A hole can split an extent, which needs space. Overwriting in place does not.
    if (!(error instanceof MediumError && error.kind === 'no-space')) throw error;
  }
  const scratch = new Uint8Array(Math.min(MIB, endBytes - from * SECTOR_BYTES));
  for (let offsetBytes = from * SECTOR_BYTES; offsetBytes < endBytes; offsetBytes += scratch.length) {
    const bytes = scratch.subarray(0, endBytes - offsetBytes);
    try {
      medium.unchecked.read(offsetBytes, bytes);
    } catch (error) {
      // A write may repair an unreadable sector.
      if (!(error instanceof MediumError) || !medium.isResponsive()) throw error;
      bytes.fill(1);
    }
    if (isZero(bytes)) continue;
    for (const [start, end, zero] of splitZeroRuns(bytes)) {
      if (!zero) medium.unchecked.write(offsetBytes + start, bytes.subarray(start, end).fill(0));
    }
  }
}

/** The sub-ranges of the member's disk that hold data, not parity. */
export function* getDataRanges(
  { layout, shape }: Geometry,
  member: Member,
  { from, to }: SectorRange,
): Generator<SectorRange> {
  const { chunkSectors } = shape;
  for (let stripe = Math.floor(from / chunkSectors); from < to && stripe * chunkSectors < to; stripe++) {
    let slot = layout.dataWidth;
    while (slot < layout.width && layout.diskOf(member.group, stripe, slot) !== member.index) slot++;
    if (slot < layout.width && layout.dataWidth > 1) continue;
    yield { from: Math.max(from, stripe * chunkSectors), to: Math.min(to, (stripe + 1) * chunkSectors) };
  }
}
