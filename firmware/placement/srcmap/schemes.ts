/** SRCMap, and what the paper compares it with. */
import { type ActivationPlan, identifyActiveDisks } from './activation.ts';
import { BLOCK_SECTORS } from './block-table.ts';
import { countWorkingSetBlocks, type Sample } from './monitor.ts';
import { applyKeptOn, getSleepOrder, getSpinDownProbabilities, placeReplicas } from './placement.ts';
import type { DiskRequirement, ReplicaLayout, Replicas, Scheme, StorageConfig } from './scheme.ts';
import { sumBy, sumValues } from './volumes.ts';

/** Minimum fraction of a disk's replica space reserved as scratch, however large the working sets. */
const MIN_SCRATCH_FRACTION = 0.25;

/** All schemes get the spare space, used or not, so that they seek over the same disks. */
function getPrimaryDisks({ volumes, spareBlocks }: StorageConfig): DiskRequirement[] {
  return volumes.map(({ sectors }, driveIndex) => ({ driveIndex, sectors: sectors + spareBlocks * BLOCK_SECTORS }));
}

/** Splits the `spareBlocks` not used by working sets evenly among `replicaCount` replicas. */
function getScratchSlots(spareBlocks: number, workingBlocks: number, replicaCount: number): number {
  return Math.floor(
    Math.max(spareBlocks - workingBlocks, spareBlocks * MIN_SCRATCH_FRACTION) / Math.max(1, replicaCount),
  );
}

function createSrcMapLayout(
  { volumes, extents, spareBlocks, weights, keptOn = [] }: StorageConfig,
  samples: readonly Sample[],
): ReplicaLayout {
  const samplesByVolume = volumes.map((_, volume) => samples.filter((_, index) => extents[index].volume === volume));
  const stats = volumes.map(({ capacityIops, peakWatts }, volume) => ({
    workingSetBlocks: countWorkingSetBlocks(samplesByVolume[volume]),
    iopsPerWatt: capacityIops / peakWatts,
    requests: sumValues(samplesByVolume[volume].map((sample) => sample.requests)),
    readMisses: sumValues(samplesByVolume[volume].map((sample) => sample.readMisses)),
  }));
  const probabilities = applyKeptOn(getSpinDownProbabilities(stats, weights), keptOn);
  const largest = samplesByVolume.map((volumeSamples) =>
    Math.max(...volumeSamples.map((sample) => sample.blocks.length)),
  );
  const scratchSlots = getScratchSlots(spareBlocks, sumValues(largest), volumes.length - 1);
  const sources = extents.map(({ volume }, index) => ({ volume, blocks: samples[index].blocks.length + scratchSlots }));
  const locations = scratchSlots > 0 ? placeReplicas(sources, probabilities, spareBlocks) : sources.map(() => []);
  const replicated = extents.map(({ volume }, index) => ({
    volume,
    replicaDisks: locations[index].map(({ disk }) => disk),
  }));
  const order = getSleepOrder(probabilities);
  return {
    probabilities,
    replicas: sources.map(({ blocks }, index) => ({
      locations: locations[index].map(({ disk, firstBlock }) => ({
        disk,
        sector: volumes[disk].sectors + firstBlock * BLOCK_SECTORS,
      })),
      slots: blocks,
      scratchSlots,
      isFull: false,
    })),
    plan: (demand) => identifyActiveDisks(replicated, order, demand),
  };
}

/**
 * Assigns sub-volumes, busiest first, to the cache with the lowest load; ties go to the one with the fewest members.
 */
function partitionByLoad(samples: readonly Sample[], cacheCount: number): number[][] {
  const partitions = Array.from({ length: cacheCount }, () => ({ requests: 0, members: [] as number[] }));
  for (const index of samples.map((_, index) => index).sort((a, b) => samples[b].requests - samples[a].requests)) {
    const [lightest] = partitions.toSorted((a, b) => a.requests - b.requests || a.members.length - b.members.length);
    lightest.requests += samples[index].requests;
    lightest.members.push(index);
  }
  return partitions.map(({ members }) => members);
}

/** Extra disks, each of the mean volume size, serve all requests while they can carry the total load. */
function createCachingScheme(storage: StorageConfig, cacheCount: number): Scheme {
  const { volumes, extents } = storage;
  const fastest = volumes.reduce(
    (best, { capacityIops }, index) => (capacityIops > volumes[best].capacityIops ? index : best),
    0,
  );
  const cacheBlocks = Math.ceil(sumValues(volumes.map(({ sectors }) => sectors)) / volumes.length / BLOCK_SECTORS);
  const cache = { driveIndex: fastest, sectors: cacheBlocks * BLOCK_SECTORS };
  const disks = [...getPrimaryDisks(storage), ...new Array<DiskRequirement>(cacheCount).fill(cache)];

  function createLayout(samples: readonly Sample[]): ReplicaLayout {
    const replicas: Replicas[] = [];
    for (const [cacheIndex, members] of partitionByLoad(samples, cacheCount).entries()) {
      const workingBlocks = countWorkingSetBlocks(members.map((index) => samples[index]));
      const scratchSlots = getScratchSlots(cacheBlocks, workingBlocks, members.length);
      const keptFraction = Math.min(1, (cacheBlocks - scratchSlots * members.length) / Math.max(1, workingBlocks));
      let sector = 0;
      for (const index of members) {
        const slots = Math.floor(samples[index].blocks.length * keptFraction) + scratchSlots;
        replicas[index] = {
          locations: [{ disk: volumes.length + cacheIndex, sector }],
          slots,
          scratchSlots,
          isFull: false,
        };
        sector += slots * BLOCK_SECTORS;
      }
    }
    const createPlan = (cached: boolean): ActivationPlan => ({
      active: disks.map((_, disk) => disk >= volumes.length === cached),
      targetDisks: extents.map(({ volume }, index) => (cached ? replicas[index].locations[0].disk : volume)),
    });
    // Only a cache disk can be degraded, and the only fallback is the primaries.
    return {
      replicas,
      plan: ({ iops, capacitiesIops, growOnly }) =>
        createPlan(!growOnly && sumValues(iops) < sumValues(capacitiesIops.slice(volumes.length))),
    };
  }
  return { disks, createLayout };
}

/** Pairs disks of similar `capacityIops`; each mirrors the other's volume. An unpaired disk stays active. */
function createReplicationScheme(storage: StorageConfig): Scheme {
  const { volumes, extents } = storage;
  const ranked = volumes.map((_, disk) => disk).sort((a, b) => volumes[b].capacityIops - volumes[a].capacityIops);
  const partners: (number | undefined)[] = volumes.map((_, disk) => ranked[ranked.indexOf(disk) ^ 1]);
  const replicas = extents.map(({ volume, volumeSector, sectors }): Replicas => {
    const disk = partners[volume];
    const locations = disk === undefined ? [] : [{ disk, sector: volumes[disk].sectors + volumeSector }];
    return { locations, slots: sectors / BLOCK_SECTORS, scratchSlots: 0, isFull: true };
  });
  const layout: ReplicaLayout = {
    replicas,
    plan({ iops, capacitiesIops, current, growOnly }): ActivationPlan {
      const loads = sumBy(iops, volumes.length, (index) => extents[index].volume);
      const active = volumes.map(() => true);
      for (let rank = 1; rank < ranked.length; rank += 2) {
        const [faster, slower] = [ranked[rank - 1], ranked[rank]];
        const fits = loads[faster] + loads[slower] < capacitiesIops[faster];
        active[slower] = !fits || (growOnly && current.active[slower]);
      }
      return {
        active,
        targetDisks: extents.map(({ volume }) => (active[volume] ? volume : (partners[volume] as number))),
      };
    },
  };
  const disks = getPrimaryDisks(storage).map(({ driveIndex, sectors }) => {
    const partner = partners[driveIndex];
    return {
      driveIndex,
      sectors: Math.max(sectors, volumes[driveIndex].sectors + (partner === undefined ? 0 : volumes[partner].sectors)),
    };
  });
  return { disks, mirrors: replicas, createLayout: () => layout };
}

export const SCHEMES = {
  'always-on': (storage) => ({ disks: getPrimaryDisks(storage), createLayout: null }),
  timeout: (storage) => ({ disks: getPrimaryDisks(storage), createLayout: null, usesTimeout: true }),
  'caching-1': (storage) => createCachingScheme(storage, 1),
  'caching-2': (storage) => createCachingScheme(storage, 2),
  replication: createReplicationScheme,
  srcmap: (storage) => ({
    disks: getPrimaryDisks(storage),
    createLayout: (samples) => createSrcMapLayout(storage, samples),
  }),
} satisfies Record<string, (storage: StorageConfig) => Scheme>;

export type SchemeName = keyof typeof SCHEMES;
