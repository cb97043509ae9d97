import type { Clock, Timer } from '../../ports.ts';
import { SECTOR_BYTES } from '../../units.ts';
import { BLOCK_SECTORS } from './block-table.ts';
import type { OpOwner } from './managed-disk.ts';
import { GROUP_SLOTS, getSectorMask, type ReplicaMap } from './replica-map.ts';
import type { SubVolume } from './sub-volume.ts';

/** 256 KiB, which delays a host op by a few milliseconds at most. */
const TRANSFER_SECTORS_MAX = 512;
const GROUP_SECTORS = GROUP_SLOTS * BLOCK_SECTORS;

/** One scan of a sub-volume's slots, which copies to `copy` each missing sector that a spinning disk has. */
export class SyncPass {
  /** Position in the slot table, in sectors. */
  cursor = 0;
  readonly map: ReplicaMap;
  readonly startSerial: number;
  readonly subVolume: SubVolume;
  readonly copy: number;
  readonly sinceSerial: number;
  readonly onEnd: () => void;

  /** Skips groups unchanged since `sinceSerial`. */
  constructor(subVolume: SubVolume, copy: number, sinceSerial: number, onEnd: () => void = () => {}) {
    this.subVolume = subVolume;
    this.copy = copy;
    this.sinceSerial = sinceSerial;
    this.onEnd = onEnd;
    this.map = subVolume.map as ReplicaMap;
    this.startSerial = this.map.serial;
  }

  get runnable(): boolean {
    return this.subVolume.copies[this.copy].disk.disk.spinning;
  }

  /** Returns the next range that is contiguous on both disks, or null at the end. */
  next(): Transfer | null {
    const { map, subVolume, copy } = this;
    const end = map.table.size * BLOCK_SECTORS;
    for (; this.cursor < end; this.cursor++) {
      const group = Math.floor(this.cursor / GROUP_SECTORS);
      const slot = Math.floor(this.cursor / BLOCK_SECTORS);
      const sector = this.cursor % BLOCK_SECTORS;
      const missingMask = getSectorMask(sector, BLOCK_SECTORS) & ~map.getValidMask(slot, copy);
      if (map.groupSerials[group] <= this.sinceSerial) this.cursor = (group + 1) * GROUP_SECTORS - 1;
      else if (missingMask === 0) this.cursor = (slot + 1) * BLOCK_SECTORS - 1;
      else if (missingMask & (1 << sector)) {
        const source = subVolume.findValidCopy(slot, sector);
        if (subVolume.copies[source].disk.disk.spinning) return this.createTransfer(source, end);
      }
    }
    return null;
  }

  private createTransfer(source: number, end: number): Transfer {
    const { map, subVolume, copy, cursor: start } = this;
    const getSectorAtCursor = (copyIndex: number): number => {
      const slot = Math.floor(this.cursor / BLOCK_SECTORS);
      return subVolume.getSector(copyIndex, map.table.blocks[slot], slot) + (this.cursor % BLOCK_SECTORS);
    };
    const sourceSector = getSectorAtCursor(source);
    const targetSector = getSectorAtCursor(copy);
    for (const last = Math.min(end, start + TRANSFER_SECTORS_MAX); this.cursor < last; this.cursor++) {
      const slot = Math.floor(this.cursor / BLOCK_SECTORS);
      const bit = 1 << (this.cursor % BLOCK_SECTORS);
      const offset = this.cursor - start;
      if ((map.getValidMask(slot, source) & ~map.getValidMask(slot, copy) & bit) === 0) break;
      if (
        bit === 1 &&
        (getSectorAtCursor(source) !== sourceSector + offset || getSectorAtCursor(copy) !== targetSector + offset)
      )
        break;
      map.setTransit(slot, map.getValidMask(slot, map.transitColumn) | bit);
    }
    return { pass: this, source, start, sectors: this.cursor - start, sourceSector, targetSector };
  }
}

interface Transfer {
  readonly pass: SyncPass;
  readonly source: number;
  /** Position in the slot table, in sectors. */
  readonly start: number;
  readonly sectors: number;
  readonly sourceSector: number;
  readonly targetSector: number;
}

/** Runs passes as background ops on the disks: one op at a time, and at most one every `gapMs`. It wakes no disk. */
export class Synchroniser implements OpOwner {
  ops = 0;
  copiedBytes = 0;
  /** Passes that keep a disk spinning until they end. They have priority, in FIFO order. */
  readonly urgent = new Set<SyncPass>();
  /** Run in LIFO order. */
  background: SyncPass[] = [];
  private readonly timer: Timer;
  private readonly buffer: Uint8Array | null;
  /** Read, or being read. */
  private transfer: Transfer | null = null;
  private opOutstanding = false;
  private nextMs = 0;
  private readonly clock: Clock;
  private readonly gapMs: number;

  constructor(clock: Clock, gapMs: number, payload: boolean) {
    this.clock = clock;
    this.gapMs = gapMs;
    this.timer = clock.createTimer(() => this.step());
    this.buffer = payload ? new Uint8Array(TRANSFER_SECTORS_MAX * SECTOR_BYTES) : null;
  }

  /** Call when a pass has been added, or a disk has spun up. */
  resume(): void {
    if (!this.opOutstanding) this.timer.at(this.nextMs);
  }

  opDone(): void {
    this.opOutstanding = false;
    this.resume();
  }

  private step(): void {
    if (this.transfer !== null && this.write(this.transfer)) return;
    for (const pass of this.urgent) {
      if (!pass.runnable) continue;
      if (this.read(pass)) return;
      this.urgent.delete(pass);
      pass.onEnd();
    }
    for (let pass = this.background.at(-1); pass !== undefined; pass = this.background.at(-1)) {
      if (pass.runnable && this.read(pass)) return;
      this.background.pop();
    }
  }

  /** False if the pass has ended. */
  private read(pass: SyncPass): boolean {
    const { copies } = pass.subVolume;
    this.transfer = pass.next();
    if (this.transfer === null) {
      copies[pass.copy].syncedSerial = pass.startSerial;
      return false;
    }
    const { source, sourceSector, sectors } = this.transfer;
    const { disk } = copies[source];
    if (this.buffer) disk.medium?.read(sourceSector * SECTOR_BYTES, this.buffer.subarray(0, sectors * SECTOR_BYTES));
    disk.submit(false, true, sourceSector, sectors, this.beginOp());
    return true;
  }

  /** False if the target has spun down since the read. */
  private write({ pass, start, sectors, targetSector }: Transfer): boolean {
    const { subVolume, map, copy, runnable } = pass;
    this.transfer = null;
    for (let slot = Math.floor(start / BLOCK_SECTORS); slot * BLOCK_SECTORS < start + sectors; slot++) {
      // A write or an eviction since the read has taken its sectors out of transit, so nothing stale is installed.
      const mask = map.getValidMask(slot, map.transitColumn);
      if (runnable) subVolume.install(copy, slot, mask, this.buffer, slot * BLOCK_SECTORS - start);
      map.setTransit(slot, 0);
    }
    if (!runnable) {
      pass.cursor = start;
      return false;
    }
    this.copiedBytes += sectors * SECTOR_BYTES;
    subVolume.copies[copy].disk.submit(true, true, targetSector, sectors, this.beginOp());
    return true;
  }

  private beginOp(): OpOwner {
    this.ops++;
    this.opOutstanding = true;
    this.nextMs = this.clock.nowMs + this.gapMs;
    return this;
  }
}
