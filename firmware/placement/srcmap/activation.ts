/** Active disk and active replica identification: section 6.2 of the paper. */
import { sumValues } from './volumes.ts';

export interface ActivationPlan {
  /** For each disk. */
  readonly active: readonly boolean[];
  /** For each sub-volume, the disk that serves it. */
  readonly targetDisks: readonly number[];
}

export interface Demand {
  /** Predicted load of each sub-volume. */
  readonly iops: readonly number[];
  /** Per disk. */
  readonly capacitiesIops: readonly number[];
  readonly current: ActivationPlan;
  /** No primary that is active now may be spun down. */
  readonly growOnly: boolean;
}

export interface ReplicatedSubVolume {
  readonly volume: number;
  /** In sleep order. */
  readonly replicaDisks: readonly number[];
}

/** Assigns each sub-volume in `indices` the first of `getCandidates` with spare IOPS. Null if one has none. */
function identifyReplicas(
  subVolumes: readonly ReplicatedSubVolume[],
  indices: readonly number[],
  active: readonly boolean[],
  { iops, capacitiesIops }: Demand,
  getCandidates: (subVolume: number) => readonly number[],
): number[] | null {
  const targetDisks = subVolumes.map(({ volume }) => volume);
  const spareIops = [...capacitiesIops];
  for (const [index, disk] of targetDisks.entries()) spareIops[disk] -= iops[index];
  for (const index of indices) {
    if (active[subVolumes[index].volume]) continue;
    const fits = (disk: number): boolean => active[disk] && spareIops[disk] >= iops[index];
    const target = getCandidates(index).find(fits);
    if (target === undefined) return null;
    spareIops[target] -= iops[index];
    targetDisks[index] = target;
  }
  return targetDisks;
}

/** Activates disks from the end of `order` until they can serve the load and hold a replica of every other volume. */
export function identifyActiveDisks(
  subVolumes: readonly ReplicatedSubVolume[],
  order: readonly number[],
  demand: Demand,
): ActivationPlan {
  const { iops, capacitiesIops, current, growOnly } = demand;
  const active = order.map((_, disk) => growOnly && current.active[disk]);
  // Activate volumes without a replica first; reaching one through `order` would activate every disk after it.
  for (const { volume, replicaDisks } of subVolumes) if (replicaDisks.length === 0) active[volume] = true;
  const ranks = new Map(order.map((disk, rank) => [disk, rank]));
  const getRank = (index: number): number => ranks.get(subVolumes[index].volume) as number;
  const indices = subVolumes.map((_, index) => index).sort((a, b) => getRank(b) - getRank(a));
  const inSleepOrder = (index: number): readonly number[] => subVolumes[index].replicaDisks;
  const inWakeOrder = (index: number): readonly number[] => inSleepOrder(index).toReversed();
  // A remap costs a synchronisation, so the current target is tried first.
  const currentFirst = (others: typeof inSleepOrder) => (index: number) => [
    current.targetDisks[index],
    ...others(index),
  ];
  // Figure 6 maps the volumes most likely to spin down to the disks least likely to, which avoids later remaps. Figure
  // 7 assigns the volumes with the fewest replicas first, and can succeed where that fails.
  const identify = (): number[] | null =>
    identifyReplicas(subVolumes, indices.toReversed(), active, demand, currentFirst(inWakeOrder)) ??
    identifyReplicas(subVolumes, indices, active, demand, currentFirst(inSleepOrder)) ??
    identifyReplicas(subVolumes, indices, active, demand, inSleepOrder);
  const loadIops = sumValues(iops);
  for (const next of order.toReversed()) {
    if (active[next]) continue;
    const hasCapacity = sumValues(capacitiesIops.filter((_, disk) => active[disk])) > loadIops;
    const targetDisks = hasCapacity && identify();
    if (targetDisks) return { active, targetDisks };
    active[next] = true;
  }
  return { active, targetDisks: subVolumes.map(({ volume }) => volume) };
}
