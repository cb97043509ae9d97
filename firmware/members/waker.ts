import type { Layout } from '../layout/layout.ts';
import type { Clock, HostRequest } from '../ports.ts';
import { KIB, SECTOR_BYTES } from '../units.ts';
import { getWakeMs, type Member } from './member.ts';

/** A request this long is treated as the start of a sequential stream. */
const STREAM_SECTORS_MIN = (64 * KIB) / SECTOR_BYTES;

export interface WakerDependencies {
  readonly clock: Clock;
  readonly layout: Layout;
  readonly groups: readonly (readonly Member[])[];
  /** No disk counts as idle before `untilMs`. */
  holdTimeouts(untilMs: number): void;
}

/** Wakes the disks of a striped array together, where the host would otherwise wait for one after another. */
export class Waker {
  /** The last request that waited: its disk, its end sector, and the deadline for a follow-up request. */
  private member: Member | null = null;
  private endSector = 0;
  private recentUntilMs = Number.NEGATIVE_INFINITY;
  private readonly dependencies: WakerDependencies;

  constructor(dependencies: WakerDependencies) {
    this.dependencies = dependencies;
  }

  /** Call for a request that has to wait for `member` to spin up or to load its heads. */
  onWait(member: Member, { sector, sectors }: HostRequest): void {
    const { clock, layout, groups } = this.dependencies;
    if (!layout.striped || !member.isPowerAware) return;
    const waitMs = member.lastIdleState?.recoveryMs ?? getWakeMs(member.disk.spec);
    // A small request that spans two disks is still a single request.
    const isOtherDisk = member !== this.member && sector + sectors !== this.endSector;
    const isFollowUp = clock.nowMs < this.recentUntilMs && (isOtherDisk || sector === this.endSector);
    this.member = member;
    this.endSector = sector + sectors;
    this.recentUntilMs = clock.nowMs + 2 * waitMs;
    if (sectors < STREAM_SECTORS_MIN && !isFollowUp) return;
    // A disk that timed out during this wait would cause the next wait.
    this.dependencies.holdTimeouts(clock.nowMs + waitMs);
    for (const group of groups) this.wakeDataDisks(group);
  }

  /** A disk with its heads unloaded has a cycle reserved for waking, so this never exceeds a budget. */
  private wakeDataDisks(group: readonly Member[]): void {
    const { dataWidth, rotates } = this.dependencies.layout;
    const usable = group.filter((member) => member.healthy && !member.isReadExcluded);
    if (usable.filter((member) => !member.headsUnloaded).length >= dataWidth) return;
    for (const member of rotates ? usable : usable.slice(0, dataWidth)) member.wake();
  }
}
