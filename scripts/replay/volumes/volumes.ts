/** Volumes of one disk each, concatenated into one address space. `--level jbod` and SRCMap both run on them. */
import { type DriveProfile, loadDrive } from '../../../devices/disk/drives.ts';
import type { Workload } from '../../../devices/workload/workload.ts';
import { InputError } from '../../../firmware/errors.ts';
import { BLOCK_BYTES } from '../../../firmware/placement/srcmap/block-table.ts';
import type { ManagedDisk } from '../../../firmware/placement/srcmap/managed-disk.ts';
import { sumValues } from '../../../firmware/placement/srcmap/volumes.ts';
import { resolveOverrides } from '../../../firmware/policy/disk-overrides.ts';
import { MIB, SECTOR_BYTES } from '../../../firmware/units.ts';
import { pickOptions, readOptions } from '../../options/option.ts';
import { RUN_OPTIONS, type RunOptions } from '../options.ts';
import type { System } from '../testbed.ts';

export const VOLUMES_MAX = 512;

export interface Volume {
  readonly name: string;
  /** A multiple of the block size. */
  readonly sizeBytes: number;
  readonly drive: DriveProfile;
}

export interface VolumeLoad {
  readonly volumes: readonly Volume[];
  /** Addresses the concatenation of the volumes. */
  readonly workload: Workload;
  readonly lengthMs: number;
}

export function roundUpToBlock(bytes: number): number {
  return Math.ceil(bytes / BLOCK_BYTES) * BLOCK_BYTES;
}

/** Where each volume starts, in bytes. */
export function getVolumeOffsets(volumes: readonly Volume[]): number[] {
  const sizes = volumes.map(({ sizeBytes }) => sizeBytes);
  return sizes.map((_, index) => sumValues(sizes.slice(0, index)));
}

/** Each volume's value of an option written as `VALUE` or `NAME=VALUE`. */
export function parsePerVolume(
  texts: readonly string[],
  flag: string,
  names: readonly string[],
): (string | undefined)[] {
  const items = texts
    .flatMap((text) => text.split(','))
    .map((item) => item.split(/=(?!.*=)/).map((part) => part.trim()));
  const defaultValue = items.findLast((parts) => parts.length === 1)?.[0];
  const overrides = items.filter((parts): parts is [string, string] => parts.length === 2);
  return resolveOverrides(overrides, flag, names, 'volume').map((value) => value ?? defaultValue);
}

/** A volume has the size of `--disk-size` or, without it, the larger of its drive and its `maxEndBytes`. */
export async function createVolumes(
  names: readonly string[],
  maxEndBytes: readonly number[],
  options: RunOptions,
): Promise<Volume[]> {
  const values = readOptions(pickOptions(RUN_OPTIONS, ['drive', 'diskSize', 'volumeDrive']), options);
  const driveNames = parsePerVolume(values.volumeDrive, '--volume-drive', names).map((name) => name ?? values.drive);
  const drives = new Map<string, DriveProfile>();
  for (const name of new Set(driveNames)) drives.set(name, await loadDrive(name));
  const requestedBytes = values.diskSize;
  if (requestedBytes !== undefined && requestedBytes < MIB)
    throw new InputError(`--disk-size must be at least 1MiB, not ${options.diskSize}`);
  return names.map((name, index) => {
    const drive = drives.get(driveNames[index]) as DriveProfile;
    const usedBytes = maxEndBytes[index] ?? 0;
    if (requestedBytes !== undefined && usedBytes > requestedBytes) {
      throw new InputError(
        `volume ${name} is used up to byte ${usedBytes}, past --disk-size ${options.diskSize}; ` +
          'raise that, or leave it out',
      );
    }
    const sizeBytes = roundUpToBlock(requestedBytes ?? Math.max(MIB, drive.sectors * SECTOR_BYTES, usedBytes));
    return { name, sizeBytes, drive };
  });
}

/** The final state of `disks`, none of which can fail. */
export function getFinalDiskState(disks: readonly ManagedDisk[]): Omit<ReturnType<System['finish']>, 'dirtyBytes'> {
  return {
    state: 'optimal',
    peakSpinUpsPerDay: disks.map(({ budget }) => budget.peakPerDay),
    peakParksPerDay: disks.map(({ parkBudget }) => parkBudget.peakPerDay),
  };
}
