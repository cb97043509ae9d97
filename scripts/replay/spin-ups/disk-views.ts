/** What `SpinUpMonitor` must know of a system, beyond its disks. */
import { NO_PROCESS } from '../../../devices/trace/process-names.ts';
import type { Controller } from '../../../firmware/controller/controller.ts';
import { StripeAddress } from '../../../firmware/layout/geometry.ts';
import type { ManagedDisk } from '../../../firmware/placement/srcmap/managed-disk.ts';
import type { HostRequest } from '../../../firmware/ports.ts';

export interface DiskActivityView {
  /** For each disk, the idle time after which it spins down. Infinite if it has no timeout. */
  readonly timeoutsMs: readonly number[];
  /** Counts the parts of host requests that wait for the disk. */
  countHostOps(disk: number): number;
  /** Present if ops can reach a disk after the `submit` of their request has returned. */
  readonly writeCache?: {
    readonly isStalled: boolean;
    recordWrite(request: HostRequest, process: number): void;
    /** Returns the process behind an op or a spin-up that no `submit` issued. */
    getProcess(disk: number): number;
  };
}

export function createVolumeView(disks: readonly ManagedDisk[], usesTimeout = true): DiskActivityView {
  return {
    timeoutsMs: disks.map(({ timeoutMs }) => (usesTimeout ? timeoutMs : Number.POSITIVE_INFINITY)),
    countHostOps: (index) => disks[index].disk.queued,
  };
}

/** Attributes a disk's destage to the process of its oldest write in the NVRAM. */
class WriteCacheView {
  private readonly address = new StripeAddress();
  /** For each disk: the process of the first write since it had completed `opsDone` ops. */
  private readonly firstWriters: Uint16Array;
  private readonly opsDone: Float64Array;
  private lastWriter = NO_PROCESS;
  private readonly controller: Controller;

  constructor(controller: Controller) {
    this.controller = controller;
    this.firstWriters = new Uint16Array(controller.members.length);
    this.opsDone = new Float64Array(controller.members.length).fill(-1);
  }

  get isStalled(): boolean {
    return this.controller.isWriteStalled;
  }

  recordWrite({ sector, sectors }: HostRequest, process: number): void {
    const { geometry } = this.controller;
    const { layout, lineSectors } = geometry;
    const { address } = this;
    this.lastWriter = process;
    for (let line = Math.floor(sector / lineSectors); line * lineSectors < sector + sectors; line++) {
      geometry.locate(line, address);
      this.recordWriter(address.disk);
      for (let slot = layout.dataWidth; slot < layout.width; slot++)
        this.recordWriter(layout.diskOf(address.group, address.stripe, slot));
    }
  }

  getProcess(disk: number): number {
    const { mode, opsDone } = this.controller.members[disk];
    // The policy requested the spin-up.
    if (mode === 'awake') return NO_PROCESS;
    return this.opsDone[disk] === opsDone ? this.firstWriters[disk] : this.lastWriter;
  }

  private recordWriter(disk: number): void {
    const { opsDone } = this.controller.members[disk];
    if (this.opsDone[disk] === opsDone) return;
    this.opsDone[disk] = opsDone;
    this.firstWriters[disk] = this.lastWriter;
  }
}

/** Call after the policy has started. */
export function createArrayView(controller: Controller): DiskActivityView {
  const { members, power } = controller;
  return {
    timeoutsMs: members.map(({ mode, idleTimeoutMs }) =>
      mode === 'timeout' ? (idleTimeoutMs ?? power.idleTimeoutMs) : Number.POSITIVE_INFINITY,
    ),
    countHostOps: (disk) => members[disk].readsQueued + members[disk].writeWaitCount,
    writeCache: new WriteCacheView(controller),
  };
}
