/** A workload on volumes, with what SRCMap must know of their disks. */
import { type DriveProfile, getDriveSpec } from '../../../devices/disk/drives.ts';
import { BLOCK_BYTES } from '../../../firmware/placement/srcmap/block-table.ts';
import type { Sample } from '../../../firmware/placement/srcmap/monitor.ts';
import type { Extent } from '../../../firmware/placement/srcmap/volumes.ts';
import { parseNumber } from '../../../firmware/quantities.ts';
import { SECOND_MS } from '../../../firmware/units.ts';
import { readOptions } from '../../options/option.ts';
import { parsePerVolume, type Volume, type VolumeLoad } from '../../replay/volumes/volumes.ts';
import { VOLUME_OPTIONS, type VolumeOptions } from './testbed.ts';

/** Approximate ratio of the paper's conservative level, L0, to the random IOPS that it measured, L1. */
const DEFAULT_CAPACITY_FRACTION = 0.6;

export interface RatedVolume extends Volume {
  readonly capacityIops: number;
}

export interface RatedLoad extends VolumeLoad {
  readonly volumes: readonly RatedVolume[];
  /** Samples from before time zero, for a load that has its own history. */
  history?(extents: readonly Extent[]): Sample[];
  /** Watts beyond the sum over the disks, by the number of them that spin. */
  readonly extraWatts?: readonly number[];
}

export function parseIops(text: string): number {
  return parseNumber(text, '--volume-iops', 0.001, 1e7);
}

function getDefaultCapacityIops(drive: DriveProfile): number {
  const { meanSeekMs, meanRotationMs, transferBytesPerSecond } = getDriveSpec(drive);
  const serviceMs = meanSeekMs + meanRotationMs + (SECOND_MS * BLOCK_BYTES) / transferBytesPerSecond;
  return Number(((DEFAULT_CAPACITY_FRACTION * SECOND_MS) / serviceMs).toPrecision(3));
}

export function addCapacities(load: VolumeLoad, options: VolumeOptions): RatedLoad {
  const names = load.volumes.map(({ name }) => name);
  const capacities = parsePerVolume(readOptions(VOLUME_OPTIONS, options).volumeIops, '--volume-iops', names);
  const volumes = load.volumes.map((volume, index) => ({
    ...volume,
    capacityIops: capacities[index] === undefined ? getDefaultCapacityIops(volume.drive) : parseIops(capacities[index]),
  }));
  return { ...load, volumes };
}
