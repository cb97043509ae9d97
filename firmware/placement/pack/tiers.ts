/** Two-phase allocation: cold files go to passive disks, the rest to as few active disks as possible. */
import { type DiskLimits, type Items, type Packing, packDisks } from './pack-disks.ts';

export interface Allocation {
  /** Active disks come first, then passive ones. */
  readonly diskByFile: Int32Array;
  readonly coldFiles: number;
  readonly active: Packing;
  readonly passive: Packing;
}

/**
 * The paper sorts files by their excess of load over size, or of size over load. Descending order reproduces the first
 * disks that it describes at 4, at 8 and at over 8 requests a second.
 */
function sortByExcess(files: Int32Array, { sizes, loads }: Items, limits: DiskLimits): void {
  const excess = loads.map((load, file) => load / limits.load - sizes[file] / limits.size);
  files.sort((a, b) => excess[b] - excess[a] || a - b);
}

/** Without `fillDisks`, follows the paper. With it, files are packed in input order, unsorted. */
export function allocateTiers(
  items: Items,
  limits: DiskLimits,
  isCold: (file: number) => boolean,
  fillDisks: boolean,
): Allocation {
  const count = items.sizes.length;
  const files = new Int32Array(count);
  let hotFiles = 0;
  let coldFiles = 0;
  for (let file = 0; file < count; file++) files[isCold(file) ? count - ++coldFiles : hotFiles++] = file;
  const diskByFile = new Int32Array(count);
  const hot = files.subarray(0, hotFiles);
  const cold = files.subarray(hotFiles).reverse();
  if (!fillDisks) for (const tier of [hot, cold]) sortByExcess(tier, items, limits);
  const active = packDisks(items, hot, limits, { diskByFile, firstDisk: 0, fillDisks });
  const passive = packDisks(items, cold, limits, { diskByFile, firstDisk: active.disks, fillDisks });
  return { diskByFile, coldFiles, active, passive };
}
