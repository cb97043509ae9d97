import type { Member, MemberHealth } from './member.ts';

export type ArrayState = 'optimal' | 'degraded' | 'rebuilding' | 'failed';

/** The redundancy state of the array and of each group. Many components read it; only `HealthManager` changes it. */
export class ArrayHealthState {
  /**
   * Some group has exceeded its fault tolerance. Writes then fail; reads succeed only where the data is known to be
   * correct.
   */
  lost = false;
  /** The NVRAM was lost, so parity is untrusted until the scrub has recomputed it. */
  resyncing = false;
  /** The array is shutting down: all pending writes are issued, and no new work starts. */
  suspended = false;
  /** By group: the number of failed or rebuilding members. */
  private readonly unhealthyCounts: number[];
  private readonly groups: readonly (readonly Member[])[];
  private readonly faultTolerance: number;

  constructor(groups: readonly (readonly Member[])[], faultTolerance: number) {
    this.groups = groups;
    this.faultTolerance = faultTolerance;
    this.unhealthyCounts = groups.map(() => 0);
  }

  get state(): ArrayState {
    if (this.lost) return 'failed';
    if (this.resyncing || this.groups.flat().some((member) => member.health === 'rebuilding')) return 'rebuilding';
    return this.unhealthyCounts.some((count) => count > 0) ? 'degraded' : 'optimal';
  }

  isDegraded(group: number): boolean {
    return this.unhealthyCounts[group] > 0;
  }

  /** If so, the group's pending writes are issued immediately, and its disks keep spinning. */
  mustStayAwake(group: number): boolean {
    return this.isDegraded(group) || this.resyncing || this.suspended;
  }

  setHealth(member: Member, health: MemberHealth): void {
    member.setHealth(health);
    this.unhealthyCounts[member.group] = this.groups[member.group].filter((other) => !other.healthy).length;
    if (this.unhealthyCounts[member.group] > this.faultTolerance) this.lost = true;
  }
}
