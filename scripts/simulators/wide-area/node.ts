/** A storage node: one disk behind a controller and an NVRAM of its own. */
import { ModelledDisk } from '../../../devices/disk/disk.ts';
import { type DriveProfile, getDriveSpec } from '../../../devices/disk/drives.ts';
import { DEFAULT_SETTINGS } from '../../../firmware/config.ts';
import { Controller } from '../../../firmware/controller/controller.ts';
import { throwInternalError } from '../../../firmware/errors.ts';
import { Geometry, planGeometry } from '../../../firmware/layout/geometry.ts';
import type { Layout } from '../../../firmware/layout/layout.ts';
import type { ArrayControl, Policy } from '../../../firmware/policy/policy.ts';
import type { Clock, DiskOp } from '../../../firmware/ports.ts';
import { KIB, MIB, SECOND_MS, SECTOR_BYTES } from '../../../firmware/units.ts';

/** The replicas are on other nodes, so a node's own array has no redundancy. */
const ONE_DISK: Layout = {
  level: 'one disk',
  disks: 1,
  groups: 1,
  width: 1,
  dataWidth: 1,
  striped: false,
  rotates: false,
  diskOf: () => 0,
  createCodec: () => throwInternalError('one disk has no parity'),
};

const CHUNK_BYTES = 64 * KIB;
/** In addition to the buffer: space for the small writes that a disk could have served during its spin-up. */
const NVRAM_BYTES = 64 * MIB;

class CountingDisk extends ModelledDisk {
  spinDowns = 0;
  /** Idle periods that an op has ended. */
  idlePeriods = 0;

  override submit(op: DiskOp): void {
    if (this.queued === 0) this.idlePeriods++;
    super.submit(op);
  }

  override spinDown(): void {
    this.spinDowns++;
    super.spinDown();
  }
}

/**
 * Defers writes until the buffer is almost full. More arrive during the spin-up, so the threshold is lowered by the
 * last flush's overshoot. Spinning up only when full would flush more than `bufferBytes`, and overstate the saving.
 */
export function createFlushWhenFullPolicy(bufferBytes: number): Policy {
  return {
    name: 'flush-when-full',
    tickMs: 5 * SECOND_MS,
    start(array: ArrayControl): void {
      array.bufferBytes = bufferBytes;
      array.setMode(0, 'diverted');
    },
    onTick(array: ArrayControl): undefined {
      const [{ queued, writeBytes, owedBytes }] = array.disks;
      if (queued === 0 && bufferBytes > 0) array.bufferBytes = bufferBytes - ((writeBytes - owedBytes) % bufferBytes);
    },
  };
}

export interface NodeOptions {
  readonly drive: DriveProfile;
  readonly cyclesPerDay: number;
  readonly index: number;
  readonly policy: Policy;
  /** Of a redundant node under DIV; otherwise 0. */
  readonly bufferBytes: number;
}

export class StorageNode {
  readonly disk: CountingDisk;
  readonly controller: Controller;
  /** An unbounded buffer never reaches the disk, so its writes are counted and not kept. */
  readonly neverFlushes: boolean;
  private unflushedBytes = 0;

  constructor(clock: Clock, { drive, cyclesPerDay, index, policy, bufferBytes }: NodeOptions) {
    this.neverFlushes = bufferBytes === Number.POSITIVE_INFINITY;
    this.disk = new CountingDisk(clock, drive, { index });
    const geometryParameters = planGeometry(ONE_DISK, CHUNK_BYTES, getDriveSpec(drive).capacitySectors * SECTOR_BYTES);
    // A standby disk's pending writes are limited to half the NVRAM; that limit must not trigger before `bufferBytes`.
    const nvramBytes = NVRAM_BYTES + (this.neverFlushes ? 0 : 4 * bufferBytes);
    this.controller = new Controller({
      clock,
      geometry: new Geometry(ONE_DISK, geometryParameters),
      // The workload is already filtered by caches, and writes are destaged immediately.
      settings: { ...DEFAULT_SETTINGS, nvramBytes, cyclesPerDay, readCacheBytes: 0, destageAgeMs: 0 },
      createDisk: () => this.disk,
      media: null,
      policy,
      host: { closedLoop: false, processes: null },
    });
  }

  addUnflushedBytes(bytes: number): void {
    this.unflushedBytes += bytes;
  }

  get pendingBytes(): number {
    return this.controller.dirtyBytes + this.unflushedBytes;
  }
}
