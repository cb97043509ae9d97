import { assert } from '../../errors.ts';
import type { HostRequest, Target } from '../../ports.ts';
import { SECTOR_BYTES } from '../../units.ts';
import { BLOCK_SECTORS, NO_SLOT } from './block-table.ts';
import type { ManagedDisk, OpOwner } from './managed-disk.ts';
import { getSectorMask, PRIMARY, type ReplicaMap } from './replica-map.ts';
import type { SubVolume } from './sub-volume.ts';
import { type Extent, findExtentIndex, sumValues } from './volumes.ts';

/** Part of a block that a read fetched from another copy, to be written to the active copy. */
interface ReplicaFill {
  readonly subVolume: SubVolume;
  readonly copy: number;
  readonly slot: number;
  readonly serial: number;
  readonly from: number;
  readonly to: number;
  /** Sector offset of the block's start in the request's data. May be negative. */
  readonly dataSector: number;
}

class RequestTask implements OpOwner {
  opsPending = 0;
  readonly fills: ReplicaFill[] = [];
  private readonly redirector: Redirector;
  request: HostRequest;

  constructor(redirector: Redirector, request: HostRequest) {
    this.redirector = redirector;
    this.request = request;
  }

  opDone(): void {
    if (--this.opsPending === 0) this.redirector.finish(this);
  }
}

/** Routes each host request to the copies that can serve it, in as few disk ops as their layout allows. */
export class Redirector implements Target {
  readonly capacitySectors: number;
  /** Requests that waited for a spin-up. */
  spinUpWaits = 0;
  /** Writes that went to an inactive primary, because its replica was full of off-loaded ones. */
  overflowWrites = 0;
  learnedBytes = 0;
  private readonly extents: readonly Extent[];
  private readonly freeTasks: RequestTask[] = [];
  /** The op being coalesced: part of a host request, or a replica fill if `task` is null. */
  private task: RequestTask | null = null;
  private disk: ManagedDisk | null = null;
  private sector = 0;
  private sectors = 0;
  private dataSector = 0;
  private waited = false;
  private readonly subVolumes: readonly SubVolume[];
  private readonly onScratchLow: ((subVolume: SubVolume) => void) | undefined;

  constructor(subVolumes: readonly SubVolume[], onScratchLow?: (subVolume: SubVolume) => void) {
    this.subVolumes = subVolumes;
    this.onScratchLow = onScratchLow;
    this.extents = subVolumes.map(({ extent }) => extent);
    this.capacitySectors = sumValues(this.extents.map(({ sectors }) => sectors));
  }

  submit(request: HostRequest): void {
    const task = this.freeTasks.pop() ?? new RequestTask(this, request);
    task.request = request;
    this.task = task;
    this.waited = false;
    for (
      let dataSector = 0, index = findExtentIndex(this.extents, request.sector);
      dataSector < request.sectors;
      index++
    ) {
      const subVolume = this.subVolumes[index];
      assert(subVolume !== undefined, 'a request runs past the last volume');
      const from = request.sector + dataSector - subVolume.extent.hostSector;
      const to = Math.min(subVolume.extent.sectors, from + request.sectors - dataSector);
      subVolume.requests++;
      if (subVolume.map === null)
        this.coalesce(subVolume, PRIMARY, subVolume.extent.volumeSector + from, to - from, dataSector);
      else this.redirect(subVolume, subVolume.map, from, to, dataSector - from);
      dataSector += to - from;
    }
    this.submitOp();
    if (this.waited) this.spinUpWaits++;
  }

  finish(task: RequestTask): void {
    const { request, fills } = task;
    if (fills.length > 0) this.applyFills(fills, request.data);
    this.freeTasks.push(task);
    request.done('ok');
  }

  /** Sectors `start` to `end` of the sub-volume, whose sector 0 would be at `shift` in the request's data. */
  private redirect(subVolume: SubVolume, map: ReplicaMap, start: number, end: number, shift: number): void {
    const { request, fills } = this.task as RequestTask;
    const { write } = request;
    const { active } = subVolume;
    let neededPrimary = false;
    for (let block = Math.floor(start / BLOCK_SECTORS); block * BLOCK_SECTORS < end; block++) {
      const first = block * BLOCK_SECTORS;
      const from = Math.max(0, start - first) | 0;
      const to = Math.min(BLOCK_SECTORS, end - first) | 0;
      const dataSector = shift + first;
      const mask = getSectorMask(from, to);
      const slot = map.accessBlock(block, write);
      if (slot === NO_SLOT || write || (mask & ~map.getValidMask(slot, active)) === 0) {
        const copy = slot === NO_SLOT && active >= map.fullCopies ? PRIMARY : active;
        neededPrimary ||= copy !== active;
        if (write && slot !== NO_SLOT) map.markWritten(slot, active, mask);
        this.coalesce(subVolume, copy, subVolume.getSector(copy, block, slot) + from, to - from, dataSector + from);
        continue;
      }
      for (let sector = from; sector < to; sector++) {
        const copy = map.getValidMask(slot, active) & (1 << sector) ? active : subVolume.findValidCopy(slot, sector);
        neededPrimary ||= copy === PRIMARY && active !== PRIMARY;
        this.coalesce(subVolume, copy, subVolume.getSector(copy, block, slot) + sector, 1, dataSector + sector);
      }
      fills.push({ subVolume, copy: active, slot, serial: map.slotSerials[slot], from, to, dataSector });
    }
    if (neededPrimary && write) this.overflowWrites++;
    else if (neededPrimary) subVolume.readMisses++;
    if (write && active !== PRIMARY && map.isScratchLow) this.onScratchLow?.(subVolume);
  }

  private applyFills(fills: ReplicaFill[], data: Uint8Array | null): void {
    this.task = null;
    for (const { subVolume, copy, slot, serial, from, to, dataSector } of fills) {
      const map = subVolume.map as ReplicaMap;
      const mask = getSectorMask(from, to);
      // While the read waited, a write or an eviction may have made its bytes stale.
      if (map.slotSerials[slot] !== serial || subVolume.active !== copy) continue;
      if ((mask & ~map.getValidMask(slot, copy)) === 0) continue;
      subVolume.install(copy, slot, mask, data, dataSector);
      this.coalesce(
        subVolume,
        copy,
        subVolume.getSector(copy, map.table.blocks[slot], slot) + from,
        to - from,
        dataSector + from,
      );
    }
    this.submitOp();
    fills.length = 0;
  }

  private coalesce(subVolume: SubVolume, copy: number, sector: number, sectors: number, dataSector: number): void {
    const { disk } = subVolume.copies[copy];
    if (disk !== this.disk || sector !== this.sector + this.sectors) {
      this.submitOp();
      this.disk = disk;
      this.sector = sector;
      this.sectors = 0;
      this.dataSector = dataSector;
    }
    this.sectors += sectors;
  }

  private submitOp(): void {
    const { disk, task, sector, sectors, dataSector } = this;
    if (disk === null) return;
    this.disk = null;
    if (task === null) {
      this.learnedBytes += sectors * SECTOR_BYTES;
      disk.submit(true, true, sector, sectors, null);
      return;
    }
    const { write, data } = task.request;
    const bytes = data?.subarray(dataSector * SECTOR_BYTES, (dataSector + sectors) * SECTOR_BYTES);
    if (bytes && write) disk.medium?.write(sector * SECTOR_BYTES, bytes);
    else if (bytes) disk.medium?.read(sector * SECTOR_BYTES, bytes);
    this.waited ||= !disk.disk.spinning;
    task.opsPending++;
    disk.submit(write, false, sector, sectors, task);
  }
}
