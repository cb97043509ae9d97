/** Classifies, at arrival, what delays a request that would not be delayed under `always-on`. */
import type { Controller } from '../../../firmware/controller/controller.ts';
import { StripeAddress } from '../../../firmware/layout/geometry.ts';
import type { Member } from '../../../firmware/members/member.ts';
import type { Disk, HostRequest, Target } from '../../../firmware/ports.ts';
import { MINUTE_MS } from '../../../firmware/units.ts';

/** In ascending priority: a request with several waits is attributed to the last. */
export const WAIT_KINDS = [
  'other',
  'crowded',
  'log',
  'parity',
  'mirror-avoided',
  'drain',
  'mirror-asleep',
  'decode',
  'nvram-full',
  'recovery',
  'spin-up',
] as const;

export type WaitKind = (typeof WAIT_KINDS)[number];

/** A `WaitKind` and the responsible disk, packed into 16 bits. */
export type Wait = number;
export const NO_WAIT: Wait = 0;

const DISK_BITS = 12;
/** A queue that outlasts its cause by more than this is no longer attributed to that cause. */
const ATTRIBUTION_TIMEOUT_MS = MINUTE_MS;

export function encodeWait(kind: WaitKind, disk: number | null): Wait {
  return (WAIT_KINDS.indexOf(kind) << DISK_BITS) | ((disk ?? -1) + 1);
}

export function getWaitKind(wait: Wait): WaitKind {
  return WAIT_KINDS[wait >> DISK_BITS];
}

/** Returns null if no disk or several disks are responsible. */
export function getWaitDisk(wait: Wait): number | null {
  const disk = (wait & ((1 << DISK_BITS) - 1)) - 1;
  return disk < 0 ? null : disk;
}

/** Returns the kind with the largest total time, with its disk if one disk accounts for 75% of that. */
export function findDominantWait(waitsMs: ReadonlyMap<Wait, number>): { wait: Wait; ms: number } {
  const kindsMs = WAIT_KINDS.map(() => 0);
  for (const [wait, ms] of waitsMs) kindsMs[wait >> DISK_BITS] += ms;
  const ms = Math.max(...kindsMs);
  const kind = kindsMs.indexOf(ms);
  for (const [wait, waitMs] of waitsMs) if (wait >> DISK_BITS === kind && waitMs >= 0.75 * ms) return { wait, ms };
  return { wait: kind << DISK_BITS, ms };
}

export interface WaitProbe {
  /** Submits `request` to `target` and returns the wait that it encountered. Does not affect the simulation. */
  submit(request: HostRequest, target: Target): Wait;
}

/** For a system that exposes only its disks. */
export class DiskWaitProbe implements WaitProbe {
  private readonly queued: Int32Array;
  /** Per disk: the wait of the request that last found it without a queue. */
  private readonly firstWaits: Uint16Array;
  private readonly disks: readonly Disk[];
  private readonly areIndependent: boolean;

  /** If the disks `areIndependent`, none takes over the load of another in standby. */
  constructor(disks: readonly Disk[], areIndependent = false) {
    this.disks = disks;
    this.areIndependent = areIndependent;
    this.queued = new Int32Array(disks.length);
    this.firstWaits = new Uint16Array(disks.length);
  }

  submit(request: HostRequest, target: Target): Wait {
    const { disks, queued, firstWaits } = this;
    for (let index = 0; index < disks.length; index++) {
      const disk = disks[index];
      queued[index] = disk.queued;
      if (disk.queued > 0) continue;
      if (disk.idleState >= 0) firstWaits[index] = encodeWait('recovery', index);
      else firstWaits[index] = disk.spinning ? NO_WAIT : encodeWait('spin-up', index);
    }
    target.submit(request);
    let wait = NO_WAIT;
    for (let index = 0; index < disks.length; index++) {
      if (disks[index].queued <= queued[index]) continue;
      if (this.areIndependent) return firstWaits[index];
      if (!disks[index].spinning) return encodeWait('spin-up', index);
      if (queued[index] > 0 && disks.some((disk) => !disk.spinning)) wait = encodeWait('crowded', index);
    }
    return wait;
  }
}

export class ArrayWaitProbe implements WaitProbe {
  private readonly readsQueued: Int32Array;
  /** Per disk: the wait that caused its current queue, and when that was last observed. */
  private readonly lastWaits: Uint16Array;
  private readonly lastSeenMs: Float64Array;
  private readonly address = new StripeAddress();
  private readonly controller: Controller;

  constructor(controller: Controller) {
    this.controller = controller;
    const { length } = controller.members;
    this.readsQueued = new Int32Array(length);
    this.lastWaits = new Uint16Array(length);
    this.lastSeenMs = new Float64Array(length);
  }

  submit(request: HostRequest, target: Target): Wait {
    return request.write ? this.write(request, target) : this.read(request, target);
  }

  private write(request: HostRequest, target: Target): Wait {
    const { nvram, geometry, settings, members } = this.controller;
    target.submit(request);
    if (!nvram.admitsHost(geometry.linePages)) return encodeWait('nvram-full', null);
    if (!settings.writeThrough) return NO_WAIT;
    geometry.locate(Math.floor(request.sector / geometry.lineSectors), this.address);
    const primary = members[this.address.disk];
    return primary.healthy ? this.attributeWait(primary, primary.queued > 0) : NO_WAIT;
  }

  private read(request: HostRequest, target: Target): Wait {
    const { members } = this.controller;
    const { readsQueued } = this;
    for (let index = 0; index < members.length; index++) readsQueued[index] = members[index].readsQueued;
    target.submit(request);
    let wait = NO_WAIT;
    for (let index = 0; index < members.length; index++) {
      const member = members[index];
      const added = member.readsQueued - readsQueued[index];
      if (added > 0) wait = Math.max(wait, this.attributeWait(member, member.queued > added));
    }
    return wait;
  }

  /** A request that joins a queue is attributed to the wait that caused the queue, even after that wait has ended. */
  private attributeWait(member: Member, isQueued: boolean): Wait {
    const { index } = member;
    const { nowMs } = this.controller.clock;
    const wait = this.getCurrentWait(member, isQueued);
    const last = this.lastWaits[index];
    const persists = isQueued && nowMs - this.lastSeenMs[index] < ATTRIBUTION_TIMEOUT_MS;
    if (persists && wait !== last && (wait === NO_WAIT || last >= encodeWait('recovery', null))) return last;
    this.lastWaits[index] = wait;
    this.lastSeenMs[index] = nowMs;
    return wait;
  }

  private getCurrentWait(member: Member, isQueued: boolean): Wait {
    if (member.lastIdleState && !member.disk.steady) return encodeWait('recovery', member.index);
    if (!member.disk.spinning) return encodeWait('spin-up', member.index);
    const { groups, geometry } = this.controller;
    const { dataWidth, rotates } = geometry.layout;
    const group = groups[member.group];
    const hasBackgroundIo = member.queued > member.readsQueued;
    let wait = hasBackgroundIo && member.hostsLog ? encodeWait('log', member.index) : NO_WAIT;
    for (let slot = 0; slot < group.length; slot++) {
      const other = group[slot];
      const { spinning } = other.disk;
      if ((spinning && !other.hasWriteBacklog) || !other.healthy) continue;
      let kind: WaitKind;
      if (dataWidth > 1 && !rotates && slot >= dataWidth) {
        // No host read needs this disk, but destage does.
        if (hasBackgroundIo && (other.isReadExcluded || !spinning))
          wait = Math.max(wait, encodeWait('parity', other.index));
        continue;
      }
      if (spinning && !other.isDeferringWrites) kind = 'drain';
      else if (other === member) continue;
      else if (dataWidth === 1) kind = spinning ? 'mirror-avoided' : 'mirror-asleep';
      else kind = 'decode';
      // A decode waits for the slowest of several disks, so it adds latency even without a queue.
      if (isQueued || (dataWidth > 1 && other.isReadExcluded) || kind === 'decode')
        wait = Math.max(wait, encodeWait(kind, other.index));
    }
    return wait;
  }
}
