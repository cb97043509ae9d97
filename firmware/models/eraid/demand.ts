/** How standby disks redistribute a load. */
import type { Layout } from '../../layout/layout.ts';
import { getGroupDisks, getResidualFraction, type ModelArray, type ModelLoad, sumOverDisks } from './inputs.ts';

/** The per-disk figures are operations for each host request. */
export interface Demand {
  readonly reads: readonly number[];
  /** Mean number of disks that those reads fork to (k, or k′ with a disk in standby). */
  readonly forks: readonly number[];
  /** Copies among which those reads choose the shortest queue. */
  readonly pools: readonly number[];
  /** As in `Station`. */
  readonly residual: number;
  /** Destage operations, those that wait for a sleeping disk included. */
  readonly destages: readonly number[];
  /** Writes that the array can destage at once: N/2 − i on mirrored pairs. */
  readonly destageLanes: number;
}

/**
 * k′: a read striped onto k of N disks hits the standby disk with probability k/N, and then needs `sources` disks. It
 * misses two standby disks with probability (N − k)(N − k − 1) / N(N − 1).
 */
export function getDegradedStripeDisks(k: number, disks: number, sources = disks - 1, absent = 1): number {
  const striped = Math.min(k, disks);
  let misses = disks - striped;
  for (let other = 1; other < absent; other++) misses *= Math.max(0, disks - striped - other) / (disks - other);
  return (striped * misses + sources * (absent > 1 ? disks - misses : striped)) / disks;
}

/** A small write to parity reads each fragment before it writes it. */
function getOpsPerWrite(layout: Layout): number {
  return layout.dataWidth === 1 ? 1 : 2;
}

/** A write is not blocked in the stripes where every standby disk holds data, unless it is for one of them. */
function getUnblockedRotatingFraction(layout: Layout, standbyDisks: readonly number[]): number {
  const { width, dataWidth } = layout;
  let stripes = 0;
  for (let stripe = 0; stripe < width; stripe++) {
    let slot = dataWidth;
    while (slot < width && !standbyDisks.includes(layout.diskOf(0, stripe, slot))) slot++;
    if (slot === width) stripes++;
  }
  return (stripes * (dataWidth - standbyDisks.length)) / (width * dataWidth);
}

/** Fraction of a group's small writes that touch no standby disk. */
function getUnblockedFraction(layout: Layout, members: readonly number[], asleep: ReadonlySet<number>): number {
  const slot = members.findIndex((disk) => asleep.has(disk));
  if (slot < 0) return 1;
  if (layout.dataWidth === 1) return 0;
  if (layout.rotates)
    return getUnblockedRotatingFraction(
      layout,
      members.filter((disk) => asleep.has(disk)),
    );
  return slot < layout.dataWidth ? 1 - 1 / layout.dataWidth : 0;
}

function getDestageConcurrency(layout: Layout): number {
  if (layout.dataWidth === 1) return 1;
  // Fixed parity disks take part in every write; rotating parity spreads the work over the group.
  const fragments = 1 + layout.width - layout.dataWidth;
  return (layout.rotates ? layout.width / fragments : 1) / getOpsPerWrite(layout);
}

export function computeDemand(array: ModelArray, load: ModelLoad, standbyDisks: readonly number[]): Demand {
  const { layout } = array;
  const asleep = new Set(standbyDisks);
  const absent = new Set([...standbyDisks, ...array.failed]);
  const reads = new Array<number>(layout.disks).fill(0);
  const forks = new Array<number>(layout.disks).fill(load.stripeDisks);
  const pools = new Array<number>(layout.disks).fill(1);
  // Pooled copies hardly queue, so the whole degradation is the wait at a single disk, which an exponential overstates.
  const pooled = layout.dataWidth === 1 && array.readBalance === 'shortest-queue';
  const residual = pooled ? getResidualFraction(array.drive, load.serviceMs) : 1;
  let destageLanes = 0;
  for (const members of getGroupDisks(layout)) {
    destageLanes += getDestageConcurrency(layout) * getUnblockedFraction(layout, members, asleep);
    const present = members.filter((disk) => !absent.has(disk));
    const groupReads = sumOverDisks(members, load.diskReads);
    if (layout.dataWidth === 1) {
      for (const disk of present) {
        reads[disk] = groupReads / present.length;
        if (pooled) pools[disk] = present.length;
      }
      continue;
    }
    const lostReads = sumOverDisks(
      members.filter((disk) => absent.has(disk)),
      load.diskReads,
    );
    const holders = layout.rotates ? layout.width : layout.dataWidth;
    const k = Math.min(load.stripeDisks, holders);
    const absentHolders = layout.rotates ? members.length - present.length : 1;
    const fork = lostReads > 0 ? getDegradedStripeDisks(k, holders, layout.dataWidth, absentHolders) : k;
    // A read that meets the absent disk was going to k − 1 of its sources anyway.
    const addedReads = (lostReads * (layout.dataWidth - (k - 1))) / present.length;
    for (const disk of present) {
      reads[disk] = load.diskReads[disk] + addedReads;
      forks[disk] = fork;
    }
  }
  const destages = load.diskWrites.map((writes) => writes * load.writeMissShare * getOpsPerWrite(layout));
  return { reads, forks, pools, residual, destages, destageLanes };
}
