/** The `details` of a run on volumes. Fields may be added, and never change. */
import { BLOCK_BYTES } from '../../../firmware/placement/srcmap/block-table.ts';
import type { Consolidation, VolumeManager } from '../../../firmware/placement/srcmap/manager.ts';
import { sumValues } from '../../../firmware/placement/srcmap/volumes.ts';
import { SECOND_MS } from '../../../firmware/units.ts';
import type { ReplayResult } from '../../replay/results.ts';
import type { RatedVolume } from './load.ts';

export interface VolumeDetails {
  readonly name: string;
  readonly drive: string;
  readonly sizeBytes: number;
  readonly capacityIops: number;
  readonly requests: number;
  /** As sampled. Null if nothing was. */
  readonly workingSetBytes: number | null;
  readonly spinDownProbability: number | null;
  /** For each sub-volume. */
  readonly replicaDisks: readonly (readonly number[])[];
  readonly readMisses: number;
  readonly remaps: number;
}

export type VolumeRunDetails = {
  /** Of the primaries together. */
  readonly capacityIops: number;
  /** Taken by replicas and their scratch space. */
  readonly replicaBytes: number;
  readonly readMisses: number;
  readonly spinUpWaits: number;
  readonly overflowWrites: number;
  readonly learnedBytes: number;
  readonly syncOps: number;
  readonly syncBytes: number;
  /** Volume `i` has disk `i` as its primary. */
  readonly volumes: readonly VolumeDetails[];
  readonly consolidations: readonly (Omit<Consolidation, 'atMs'> & { readonly startSeconds: number })[];
};

export function describeRun(
  manager: VolumeManager,
  volumes: readonly RatedVolume[],
  consolidations: readonly Consolidation[],
): VolumeRunDetails {
  const { subVolumes, replicaLayout, sampledBlocks, redirector, synchroniser } = manager;
  const volumeDetails = volumes.map(({ name, drive, sizeBytes, capacityIops }, volume): VolumeDetails => {
    const indices = subVolumes.flatMap(({ extent }, index) => (extent.volume === volume ? [index] : []));
    const total = (amount: (index: number) => number): number => sumValues(indices.map(amount));
    return {
      name,
      drive: drive.name,
      sizeBytes,
      capacityIops,
      requests: total((index) => subVolumes[index].requests),
      workingSetBytes: sampledBlocks && total((index) => sampledBlocks[index] * BLOCK_BYTES),
      spinDownProbability: replicaLayout?.probabilities?.[volume] ?? null,
      replicaDisks: indices.map((index) => replicaLayout?.replicas[index].locations.map(({ disk }) => disk) ?? []),
      readMisses: total((index) => subVolumes[index].readMisses),
      remaps: total((index) => subVolumes[index].remaps),
    };
  });
  return {
    capacityIops: sumValues(volumes.map(({ capacityIops }) => capacityIops)),
    replicaBytes: sumValues(
      replicaLayout?.replicas.map(({ locations, slots }) => locations.length * slots * BLOCK_BYTES) ?? [],
    ),
    readMisses: sumValues(volumeDetails.map(({ readMisses }) => readMisses)),
    spinUpWaits: redirector.spinUpWaits,
    overflowWrites: redirector.overflowWrites,
    learnedBytes: redirector.learnedBytes,
    syncOps: synchroniser.ops,
    syncBytes: synchroniser.copiedBytes,
    volumes: volumeDetails,
    consolidations: consolidations.map(({ atMs, ...rest }) => ({ startSeconds: atMs / SECOND_MS, ...rest })),
  };
}

/** Only for a run on volumes. */
export function getVolumeDetails(result: ReplayResult): VolumeRunDetails {
  return result.details as VolumeRunDetails;
}
