import type { Geometry } from '../layout/geometry.ts';
import type { ArrayHealthState } from '../members/array-health-state.ts';
import type { DiskLog } from '../members/disk-log.ts';
import type { Member } from '../members/member.ts';

export interface LogAllocatorDependencies {
  readonly geometry: Geometry;
  readonly groups: readonly (readonly Member[])[];
  readonly healthState: Pick<ArrayHealthState, 'isDegraded'>;
  /** Call when an input to the member's power state has changed. */
  refreshPower(member: Member): void;
}

/**
 * Allocates the halves of the log areas. Logged data is on a disk of its own group and on two log disks outside it, so
 * it survives any two failures. A log disk stores two logs, so with three or more groups every group can sleep.
 */
export class LogAllocator {
  /** Replacements for failed log disks, each with a callback for when its log copies are complete. */
  private readonly waiting = new Map<Member, () => void>();
  private readonly dependencies: LogAllocatorDependencies;

  constructor(dependencies: LogAllocatorDependencies) {
    this.dependencies = dependencies;
  }

  /** Whether a log could be opened for `ownerDisk`. */
  canAllocate(ownerDisk: Member): boolean {
    const { geometry, groups, healthState } = this.dependencies;
    if (geometry.shape.logSectors === 0 || healthState.isDegraded(ownerDisk.group)) return false;
    // If every disk of the group had a log, the failure of two log disks could destroy every copy.
    if (groups[ownerDisk.group].every((other) => other === ownerDisk || other.log)) return false;
    const first = this.findLogDisk(ownerDisk, null);
    return first !== null && this.findLogDisk(ownerDisk, first) !== null;
  }

  /** Requires `canAllocate`. */
  selectLogDisks(ownerDisk: Member): [logDisk: Member, half: number][] {
    const first = this.findLogDisk(ownerDisk, null) as Member;
    const second = this.findLogDisk(ownerDisk, first) as Member;
    return [first, second].map((logDisk) => [logDisk, logDisk.storedLogs.indexOf(null)]);
  }

  reserve(log: DiskLog<Member>): void {
    for (const { logDisk, half } of log.copies) logDisk.storedLogs[half] = log;
  }

  release(log: DiskLog<Member>): void {
    for (const { logDisk, half } of log.copies) {
      logDisk.storedLogs[half] = null;
      this.dependencies.refreshPower(logDisk);
    }
    this.notifyWaiters();
  }

  /** Returns the owners of logs that have no complete copy left. The other owners wake to drain theirs. */
  onLogDiskFailed(logDisk: Member): Member[] {
    this.waiting.delete(logDisk);
    const orphans: Member[] = [];
    for (const log of logDisk.storedLogs) {
      if (!log) continue;
      for (const copy of log.copies) if (copy.logDisk === logDisk) copy.firstSerial = Number.POSITIVE_INFINITY;
      if (log.ownerDisk.log !== log) continue;
      if (log.completeCopies.length === 0) orphans.push(log.ownerDisk);
      else this.dependencies.refreshPower(log.ownerDisk);
    }
    return orphans;
  }

  /** `done` runs once `logDisk` has every batch of the logs that it stores, which may be immediately. */
  waitForCompleteCopies(logDisk: Member, done: () => void): void {
    this.waiting.set(logDisk, done);
    this.notifyWaiters();
  }

  /** Call when batches have left a log. */
  notifyWaiters(): void {
    for (const [logDisk, done] of this.waiting) {
      const isIncomplete = (log: DiskLog<Member> | null): boolean | undefined =>
        log?.copies.some((copy) => copy.logDisk === logDisk && log.isMissingBatches(copy));
      if (logDisk.storedLogs.some(isIncomplete)) continue;
      this.waiting.delete(logDisk);
      done();
    }
  }

  /**
   * The nearest eligible disk in the following groups. One in the group of `first` is the last choice, as no disk of
   * that group could then sleep.
   */
  private findLogDisk(ownerDisk: Member, first: Member | null): Member | null {
    const { groups, healthState } = this.dependencies;
    let fallback: Member | null = null;
    for (let step = 1; step < groups.length; step++) {
      const group = (ownerDisk.group + step) % groups.length;
      if (healthState.isDegraded(group)) continue;
      for (const member of groups[group]) {
        if (member === first || member.mode !== 'awake' || !member.disk.spinning || !member.storedLogs.includes(null))
          continue;
        if (group !== first?.group) return member;
        fallback ??= member;
      }
    }
    return fallback;
  }
}
