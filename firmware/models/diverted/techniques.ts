/** Each technique is a way of splitting the disks into sets, and of spacing the accesses that each set sees. */
import { countStorageDisks, getAccessesPerRequest, roundUpCount, type System } from './system.ts';

export interface DiskSet {
  readonly disks: number;
  /** Idle time of each disk, as a multiple of the time between requests. 0 is never idle; infinity never wakes. */
  readonly spacing: number;
}

interface TechniqueSpec {
  readonly summary: string;
  readonly hasCacheDisks: boolean;
  sets(system: System): DiskSet[];
  /** The disks that every request accesses. Once they are saturated the technique is suspended, and all disks spin. */
  front(system: System): DiskSet;
}

export function countCacheDisks(system: System): number {
  return roundUpCount(system.cacheDiskShare * countStorageDisks(system));
}

/** `disks` evenly share `accesses` accesses per request. */
function createDiskSet(disks: number, accesses: number): DiskSet {
  return { disks, spacing: accesses > 0 ? disks / accesses : Number.POSITIVE_INFINITY };
}

function createAllDisksSet(system: System): DiskSet {
  return createDiskSet(countStorageDisks(system), getAccessesPerRequest(system));
}

function createCacheSet(system: System): DiskSet {
  return createDiskSet(countCacheDisks(system), getAccessesPerRequest(system));
}

function createBackingSet(system: System, disks: number): DiskSet {
  return createDiskSet(disks, system.m * (1 - system.writeShare) * system.cacheMissShare);
}

function createOriginalSet(system: System): DiskSet {
  return createDiskSet(system.dataDisks, system.m);
}

/** A buffer smaller than a block passes every write on. */
function createRedundantSet(system: System, bufferBytes: number): DiskSet {
  const { n, m, writeShare, blockBytes } = system;
  const blocksPerFlush = Math.max(1, bufferBytes / blockBytes);
  return createDiskSet(countStorageDisks(system) - system.dataDisks, ((n - m) * writeShare) / blocksPerFlush);
}

/** Beyond this rank, neighbouring groups differ so little that runs of them are taken together. */
const EXACT_RANKS = 64;

/** Equation 4: popular data gathers on the first groups of `width` disks, and disks with none of it sleep. */
function concentrateByPopularity(
  { disks, spacing }: DiskSet,
  width: number,
  { coverage, popularity }: System,
): DiskSet[] {
  const covered = (disks * coverage) / width;
  const groups = roundUpCount(covered);
  const runs: { first: number; count: number; weight: number }[] = [];
  for (let first = 0; first < groups;) {
    const count = Math.min(groups - first, 1 + Math.floor(first / EXACT_RANKS));
    runs.push({ first, count, weight: (first + (count + 1) / 2) ** -popularity });
    first += count;
  }
  const totalWeight = runs.reduce((sum, { count, weight }) => sum + count * weight, 0);
  const busy = runs.map(({ first, count, weight }) => ({
    disks: Math.min(count * width, disks - first * width),
    spacing: spacing * covered * (1 - weight / totalWeight),
  }));
  return [...busy, createDiskSet(Math.max(0, disks - groups * width), 0)];
}

export const TECHNIQUES = {
  eo: {
    summary: 'every disk always spins',
    hasCacheDisks: false,
    sets: (system) => [{ disks: countStorageDisks(system), spacing: 0 }],
    front: createAllDisksSet,
  },
  ft: {
    summary: 'a disk spins down after the break-even time',
    hasCacheDisks: false,
    sets: (system) => [createAllDisksSet(system)],
    front: createAllDisksSet,
  },
  maid: {
    summary: 'extra cache disks shield the others',
    hasCacheDisks: true,
    sets: (system) => [createCacheSet(system), createBackingSet(system, countStorageDisks(system))],
    front: createCacheSet,
  },
  pdc: {
    summary: 'popular data migrates to a few disks',
    hasCacheDisks: false,
    sets: (system) => concentrateByPopularity(createAllDisksSet(system), system.n, system),
    front: (system) =>
      createDiskSet(countCoveredDisks(system, countStorageDisks(system), system.n), getAccessesPerRequest(system)),
  },
  div: {
    summary: 'redundant disks sleep behind write buffers',
    hasCacheDisks: false,
    sets: (system) => [createOriginalSet(system), createRedundantSet(system, system.bufferBytes)],
    front: createOriginalSet,
  },
  'maid+div': {
    summary: 'cache disks in front of DIV',
    hasCacheDisks: true,
    sets: (system) => [
      createCacheSet(system),
      createBackingSet(system, system.dataDisks),
      createRedundantSet(system, system.batchBytes),
    ],
    front: createCacheSet,
  },
  'pdc+div': {
    summary: 'DIV, with PDC among the original disks',
    hasCacheDisks: false,
    sets: (system) => [
      ...concentrateByPopularity(createOriginalSet(system), system.m, system),
      createRedundantSet(system, system.bufferBytes),
    ],
    front: (system) => createDiskSet(countCoveredDisks(system, system.dataDisks, system.m), system.m),
  },
} satisfies Record<string, TechniqueSpec>;

export type Technique = keyof typeof TECHNIQUES;
export const TECHNIQUE_NAMES = Object.keys(TECHNIQUES) as Technique[];

function countCoveredDisks({ coverage }: System, disks: number, width: number): number {
  return Math.min(disks, roundUpCount((disks * coverage) / width) * width);
}

export function countTotalDisks(technique: Technique, system: System): number {
  return countStorageDisks(system) + (TECHNIQUES[technique].hasCacheDisks ? countCacheDisks(system) : 0);
}
