/** Ordered replica placement: section 6.1 of the paper. */
import { sumValues } from './volumes.ts';

/** Weights that favour spinning down a small working set, an inefficient disk, a light load and few read misses. */
export type Weights = readonly [workingSet: number, efficiency: number, load: number, misses: number];

export interface VolumeStats {
  readonly workingSetBlocks: number;
  readonly iopsPerWatt: number;
  readonly requests: number;
  readonly readMisses: number;
}

/** Equation 1. Each count is incremented, since a minimum of zero would zero that term for every other volume. */
export function getSpinDownProbabilities(volumes: readonly VolumeStats[], weights: Weights): number[] {
  const terms = [
    volumes.map((volume) => volume.workingSetBlocks + 1),
    volumes.map((volume) => volume.iopsPerWatt),
    volumes.map((volume) => volume.requests + 1),
    volumes.map((volume) => volume.readMisses + 1),
  ];
  const min = terms.map((values) => Math.min(...values));
  return volumes.map(
    (_, volume) =>
      sumValues(terms.map((values, term) => (weights[term] * min[term]) / values[volume])) / sumValues(weights),
  );
}

/** Gives the `keptOn` disks the lowest probabilities, `keptOn[0]` the lowest of all. */
export function applyKeptOn(probabilities: readonly number[], keptOn: readonly number[]): number[] {
  const min = Math.min(...probabilities);
  return probabilities.map((probability, disk) =>
    keptOn.includes(disk) ? (min * (keptOn.indexOf(disk) + 1)) / (keptOn.length + 1) : probability,
  );
}

/** Disk indices by descending spin-down probability. */
export function getSleepOrder(probabilities: readonly number[]): number[] {
  return probabilities.map((_, disk) => disk).sort((a, b) => probabilities[b] - probabilities[a] || b - a);
}

export interface ReplicaSource {
  readonly volume: number;
  /** The size of each of its replicas. */
  readonly blocks: number;
}

export interface ReplicaLocation {
  readonly disk: number;
  /** From the start of the disk's spare space. */
  readonly firstBlock: number;
}

/**
 * Fills each disk's spare space, in sleep order, with the highest-weight sources, and returns each source's locations
 * in that order. A disk holds no replica of a volume that spins down after it, since that replica could never be
 * active.
 */
export function placeReplicas(
  sources: readonly ReplicaSource[],
  probabilities: readonly number[],
  spareBlocks: number,
): ReplicaLocation[][] {
  const locations = sources.map((): ReplicaLocation[] => []);
  const weights = sources.map(({ volume }) => probabilities[volume]);
  const waiting: number[] = [];
  for (const disk of getSleepOrder(probabilities)) {
    waiting.sort((a, b) => weights[b] - weights[a] || locations[a].length - locations[b].length || a - b);
    const replicatedVolumes = new Set<number>();
    let firstBlock = 0;
    for (const source of waiting) {
      const { volume, blocks } = sources[source];
      // Two sub-volumes of a volume are kept apart, so that its load can be split.
      if (replicatedVolumes.has(volume) || firstBlock + blocks > spareBlocks) continue;
      replicatedVolumes.add(volume);
      locations[source].push({ disk, firstBlock });
      firstBlock += blocks;
      // Equation 2: it needs a further replica only when this disk sleeps too.
      weights[source] = probabilities[volume] * probabilities[disk];
    }
    for (const [source, { volume }] of sources.entries()) if (volume === disk) waiting.push(source);
  }
  return locations;
}
