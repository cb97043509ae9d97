import { assert } from '../../errors.ts';
import { SECTOR_BYTES } from '../../units.ts';
import { BLOCK_SECTORS } from './block-table.ts';
import type { ManagedDisk } from './managed-disk.ts';
import { PRIMARY, type ReplicaMap } from './replica-map.ts';
import type { Extent } from './volumes.ts';

export interface Copy {
  readonly disk: ManagedDisk;
  readonly firstSector: number;
  /** Addressed by block, like the primary, rather than by slot. */
  readonly isFull: boolean;
  /** The map's serial when its last finished synchronisation began. */
  syncedSerial: number;
}

/** The copies of one extent, and which of them serves it. */
export class SubVolume {
  readonly copies: Copy[];
  /** Null while the primary is the only copy. */
  map: ReplicaMap | null = null;
  active = PRIMARY;
  requests = 0;
  readMisses = 0;
  remaps = 0;
  readonly extent: Extent;

  constructor(extent: Extent, primary: ManagedDisk) {
    this.extent = extent;
    this.copies = [{ disk: primary, firstSector: extent.volumeSector, isFull: true, syncedSerial: 0 }];
  }

  replicate(map: ReplicaMap, disks: readonly ManagedDisk[]): void {
    const { locations, isFull } = map.replicas;
    this.map = map;
    for (const { disk, sector } of locations) {
      this.copies.push({ disk: disks[disk], firstSector: sector, isFull, syncedSerial: 0 });
    }
  }

  /** First disk sector of `block` in `copy`. Only a partial replica uses `slot`. */
  getSector(copy: number, block: number, slot: number): number {
    const { firstSector, isFull } = this.copies[copy];
    return firstSector + (isFull ? block : slot) * BLOCK_SECTORS;
  }

  /** Returns a copy with the latest version of `sector` in `slot`, preferring one on a spinning disk. */
  findValidCopy(slot: number, sector: number): number {
    const map = this.map as ReplicaMap;
    let firstValid = -1;
    for (let copy = 0; copy < this.copies.length; copy++) {
      if ((map.getValidMask(slot, copy) & (1 << sector)) === 0) continue;
      if (this.copies[copy].disk.disk.spinning) return copy;
      if (firstValid < 0) firstValid = copy;
    }
    assert(firstValid >= 0, `no valid copy of slot ${slot}, sector ${sector}`);
    return firstValid;
  }

  /** Writes the sectors in `mask` that `copy` lacks. Block sector `s` is sector `dataSector + s` of `bytes`. */
  install(copy: number, slot: number, mask: number, bytes: Uint8Array | null, dataSector: number): void {
    const map = this.map as ReplicaMap;
    const missingMask = mask & ~map.getValidMask(slot, copy);
    map.markCopied(slot, copy, missingMask);
    if (bytes === null) return;
    const first = this.getSector(copy, map.table.blocks[slot], slot);
    for (let sector = 0; sector < BLOCK_SECTORS; sector++) {
      if ((missingMask & (1 << sector)) === 0) continue;
      const source = bytes.subarray((dataSector + sector) * SECTOR_BYTES, (dataSector + sector + 1) * SECTOR_BYTES);
      this.copies[copy].disk.medium?.write((first + sector) * SECTOR_BYTES, source);
    }
  }
}
