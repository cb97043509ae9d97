import type { ArrayControl, Policy } from './policy.ts';

/** Keeps `count` redundant disks asleep regardless of load, spread evenly over the groups. For reference runs only. */
export function createFixed(count: number): Policy {
  return {
    name: `fixed-${count}`,
    start(array: ArrayControl): void {
      const { layout } = array;
      for (let index = 0; index < count; index++) {
        const slot = layout.width - 1 - Math.floor(index / layout.groups);
        array.setMode(layout.diskOf(index % layout.groups, 0, slot), 'asleep');
      }
    },
  };
}
