import type { ActivationPlan } from './activation.ts';
import type { ManagedDisk } from './managed-disk.ts';
import { type CounterSnapshot, getIopsBetween } from './monitor.ts';
import { type Extent, sumBy } from './volumes.ts';

/** Degradation persists when this many checks in a row find it. */
export const CHECKS_TO_PERSIST = 5;

export interface Alarm {
  /** Of each sub-volume, while the degradation lasted. */
  readonly iops: readonly number[];
  /** Lowered for a disk that was slow at a load below its capacity estimate. */
  readonly capacitiesIops: readonly number[];
}

/** Monitors disks with active replicas for load above capacity or high response time. */
export class Watchdog {
  private snapshots: CounterSnapshot[] = [];
  private readonly degradedCounts: number[];
  private readonly lastCounters: { hostOps: number; hostOpsMs: number }[];
  private readonly disks: readonly ManagedDisk[];
  private readonly extents: readonly Extent[];
  private readonly maxResponseMs: number;

  constructor(disks: readonly ManagedDisk[], extents: readonly Extent[], maxResponseMs: number) {
    this.disks = disks;
    this.extents = extents;
    this.maxResponseMs = maxResponseMs;
    this.degradedCounts = disks.map(() => 0);
    this.lastCounters = disks.map(() => ({ hostOps: 0, hostOpsMs: 0 }));
  }

  /** Clears the history, so that a new plan is evaluated only on its own measurements. */
  restart(snapshot: CounterSnapshot): void {
    this.snapshots = [snapshot];
    this.degradedCounts.fill(0);
    this.takeResponsesMs();
  }

  check(snapshot: CounterSnapshot, { targetDisks }: ActivationPlan, capacitiesIops: readonly number[]): Alarm | null {
    const { snapshots, degradedCounts, disks } = this;
    const byDisk = (iops: readonly number[]): number[] => sumBy(iops, disks.length, (index) => targetDisks[index]);
    const loads = byDisk(getIopsBetween(snapshots[snapshots.length - 1], snapshot));
    const replicaDisks = new Set(targetDisks.filter((disk, index) => disk !== this.extents[index].volume));
    for (const [disk, responseMs] of this.takeResponsesMs().entries()) {
      const degraded =
        replicaDisks.has(disk) && (loads[disk] > capacitiesIops[disk] || responseMs > this.maxResponseMs);
      degradedCounts[disk] = degraded ? degradedCounts[disk] + 1 : 0;
    }
    if (snapshots.push(snapshot) > CHECKS_TO_PERSIST + 1) snapshots.shift();
    if (!degradedCounts.includes(CHECKS_TO_PERSIST)) return null;

    const iops = getIopsBetween(snapshots[0], snapshot);
    // With an unchanged estimate, such a disk would be assigned the same load again.
    const lowered = byDisk(iops).map((load, disk) =>
      degradedCounts[disk] === CHECKS_TO_PERSIST && load <= capacitiesIops[disk] ? load / 2 : capacitiesIops[disk],
    );
    return { iops, capacitiesIops: lowered };
  }

  /** Each disk's mean since the last call. */
  private takeResponsesMs(): number[] {
    return this.disks.map(({ hostOps, hostOpsMs }, disk) => {
      const before = this.lastCounters[disk];
      this.lastCounters[disk] = { hostOps, hostOpsMs };
      return (hostOpsMs - before.hostOpsMs) / Math.max(1, hostOps - before.hostOps);
    });
  }
}
