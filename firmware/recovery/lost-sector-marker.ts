import { areBytesEqual } from '../persistence/compare.ts';
import { SECTOR_BYTES } from '../units.ts';

const MARKER_PREFIX = 'eRAID lost sector';
const [FIRST_BYTE, SECOND_BYTE] = new TextEncoder().encode(MARKER_PREFIX);

/**
 * Placeholder content for a lost data sector whose stripe is written, so that parity keeps protecting the other
 * sectors. As ordinary content, it is journalled and survives rebuilds, even if its own disk is missing. It includes
 * the array ID, disk and sector and is never served, so a host does not write it by accident.
 */
export class LostSectorMarker {
  private readonly scratch = new Uint8Array(SECTOR_BYTES);
  private readonly arrayId: string;

  constructor(arrayId: string) {
    this.arrayId = arrayId;
  }

  writeMarker(disk: number, sector: number, target: Uint8Array): void {
    new TextEncoder().encodeInto(`${MARKER_PREFIX} ${this.arrayId} ${disk} ${sector}\n`, target.fill(0));
  }

  /** Whether the sector that starts at `bytes[at]` is the marker. */
  isMarker(disk: number, sector: number, bytes: Uint8Array, at: number): boolean {
    if (bytes[at] !== FIRST_BYTE || bytes[at + 1] !== SECOND_BYTE) return false;
    this.writeMarker(disk, sector, this.scratch);
    return areBytesEqual(this.scratch, new Uint8Array(bytes.subarray(at, at + SECTOR_BYTES)));
  }
}
