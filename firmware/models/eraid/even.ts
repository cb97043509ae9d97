import type { Layout } from '../../layout/layout.ts';
import { getGroupDisks, type ModelLoad } from './inputs.ts';

export interface EvenLoad extends Omit<ModelLoad, 'diskReads' | 'diskWrites'> {
  /** Fraction of the reads that need a disk. */
  readonly readMissShare: number;
}

/** Most disks that one read can be striped onto. With concatenated groups, a long read stays on its disk. */
export function getMaxStripeDisks(layout: Layout): number {
  const holders = layout.rotates ? layout.width : layout.dataWidth;
  return holders * (layout.striped ? layout.groups : 1);
}

/** The models' inputs for requests that fall evenly over the whole array. */
export function spreadEvenly(layout: Layout, { readMissShare, ...load }: EvenLoad): ModelLoad {
  const { groups, width, dataWidth, rotates } = layout;
  const reads = ((1 - load.writeShare) * readMissShare * load.stripeDisks) / groups;
  const writes = load.writeShare / groups;
  const diskReads = new Array<number>(layout.disks).fill(0);
  const diskWrites = new Array<number>(layout.disks).fill(0);
  for (const members of getGroupDisks(layout)) {
    members.forEach((disk, slot) => {
      // A write reaches one data fragment and every redundant one.
      const holdsData = slot < dataWidth;
      diskReads[disk] = rotates ? reads / width : holdsData ? reads / dataWidth : 0;
      diskWrites[disk] = rotates ? (writes * (1 + width - dataWidth)) / width : holdsData ? writes / dataWidth : writes;
    });
  }
  return { ...load, diskReads, diskWrites };
}
