/** The baseline: each file goes to a random disk with enough free space. Load is ignored. */
import type { Random } from '../../random.ts';

const MAX_ATTEMPTS = 32;

/** Large files go first, while they still fit. A counting sort by power of two is sufficient, and linear. */
function sortLargestFirst(sizes: Float64Array): Int32Array {
  const rank = new Uint8Array(sizes.length).map((_, file) => 64 - Math.ceil(Math.log2(sizes[file] + 1)));
  const starts = new Int32Array(66);
  for (const each of rank) starts[each + 1]++;
  for (let each = 1; each < starts.length; each++) starts[each] += starts[each - 1];
  const order = new Int32Array(sizes.length);
  for (let file = 0; file < sizes.length; file++) order[starts[rank[file]]++] = file;
  return order;
}

/** A file that fits nowhere overfills a disk: the baseline need not pack tighter than random placement does. */
export function placeRandomly(sizes: Float64Array, diskCount: number, capacity: number, random: Random): Int32Array {
  const diskByFile = new Int32Array(sizes.length);
  const free = new Float64Array(diskCount).fill(capacity);
  let emptiestDisk = 0;
  let maxFree = capacity;
  for (const file of sortLargestFirst(sizes)) {
    const size = sizes[file];
    let disk = random.below(diskCount);
    for (let attempt = 1; attempt < MAX_ATTEMPTS && free[disk] < size; attempt++) disk = random.below(diskCount);
    if (free[disk] < size && size <= maxFree) {
      // Free space only shrinks, so `maxFree` from the last search remains an upper bound.
      if (free[emptiestDisk] < size) {
        emptiestDisk = free.reduce((best, bytes, each) => (bytes > free[best] ? each : best), 0);
        maxFree = free[emptiestDisk];
      }
      if (free[emptiestDisk] >= size) disk = emptiestDisk;
    }
    free[disk] -= size;
    diskByFile[file] = disk;
  }
  return diskByFile;
}
