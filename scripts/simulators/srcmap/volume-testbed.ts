import { getDriveSpec } from '../../../devices/disk/drives.ts';
import { formatCountedNoun } from '../../../devices/input/errors.ts';
import { InputError } from '../../../firmware/errors.ts';
import { BLOCK_BYTES } from '../../../firmware/placement/srcmap/block-table.ts';
import type { StorageConfig } from '../../../firmware/placement/srcmap/scheme.ts';
import { SCHEMES, type SchemeName } from '../../../firmware/placement/srcmap/schemes.ts';
import { splitVolumes, sumValues } from '../../../firmware/placement/srcmap/volumes.ts';
import { findDisksByName } from '../../../firmware/policy/disk-overrides.ts';
import { formatBytes, formatDuration, formatPercent, parseChoice } from '../../../firmware/quantities.ts';
import { SECTOR_BYTES } from '../../../firmware/units.ts';
import { resolveScheduler, resolveSettings } from '../../options/array.ts';
import { BUILT_IN_NAMES } from '../../options/workload.ts';
import type { PolicyChoice, Testbed } from '../../replay/testbed.ts';
import { openBuiltInVolumes, openTraceVolumes } from '../../replay/volumes/traces.ts';
import { openFiuLike } from './fiu-like.ts';
import { addCapacities, type RatedLoad, type RatedVolume } from './load.ts';
import { checkPeriods, resolveVolumeSettings, type VolumeSettings } from './options.ts';
import { createVolumeSections } from './sections.ts';
import { buildSystem, type VolumeEnvironment } from './system.ts';
import { FIU_LIKE_NAME, type VolumeOptions } from './testbed.ts';
import { runWarmUp } from './warm-up.ts';

const SCHEME_NAMES = Object.keys(SCHEMES) as SchemeName[];
const MAX_LISTED_VOLUMES = 12;

async function openLoad(files: readonly string[], options: VolumeOptions, seed: number): Promise<RatedLoad> {
  if (options.workload === undefined) {
    const traceOptions = { ...options, fileDevices: options.fileDevices ?? 'separate' };
    return addCapacities(await openTraceVolumes(files, traceOptions), options);
  }
  const name = parseChoice(options.workload, '--workload', [...BUILT_IN_NAMES, FIU_LIKE_NAME]);
  if (name === FIU_LIKE_NAME) return openFiuLike(files, options, seed);
  return addCapacities(await openBuiltInVolumes(files, options), options);
}

function resolveSchemeName(choice: PolicyChoice): SchemeName {
  const name = SCHEME_NAMES.find((candidate) => candidate === choice);
  if (name !== undefined) return name;
  throw new InputError(
    `${typeof choice === 'string' ? `--policy ${choice}` : 'a policy of your own'} needs a RAID array, and cannot ` +
      `share a run on volumes; run it apart, or choose from ${SCHEME_NAMES.join(', ')}`,
  );
}

function createStorageConfig(
  volumes: readonly RatedVolume[],
  { spare, subVolumes, weights, keepOn }: VolumeSettings,
): StorageConfig {
  const specs = volumes.map(({ name, sizeBytes, drive, capacityIops }) => ({
    name,
    sectors: sizeBytes / SECTOR_BYTES,
    capacityIops,
    peakWatts: getDriveSpec(drive).activeWatts,
  }));
  const meanBytes = sumValues(volumes.map(({ sizeBytes }) => sizeBytes)) / volumes.length;
  const spareBlocks = Math.floor((spare * meanBytes) / BLOCK_BYTES);
  const names = volumes.map(({ name }) => name);
  const keptOn = [
    ...new Set(keepOn?.split(',').flatMap((name) => findDisksByName(name.trim(), '--keep-on', names, 'volume'))),
  ];
  return { volumes: specs, extents: splitVolumes(specs, subVolumes), spareBlocks, weights, keptOn };
}

function describeVolumes(volumes: readonly RatedVolume[], spare: number): string {
  const drives = new Set(volumes.map(({ drive }) => drive.name));
  const size = formatBytes(sumValues(volumes.map(({ sizeBytes }) => sizeBytes)));
  return `${formatCountedNoun(volumes.length, 'volume')} on ${[...drives].join(', ')}, ${size} and ${formatPercent(spare)} spare`;
}

function getWarnings({ volumes, history, volumeSettings }: VolumeEnvironment, lengthMs: number): string[] {
  const { sampleMs } = volumeSettings.timing;
  const warnings = [...new Set(volumes.flatMap(({ drive }) => drive.notes))];
  if (volumes.length === 1)
    warnings.push('with one volume, srcmap has no other disk to replicate on, and saves nothing');
  else if (volumes.length <= MAX_LISTED_VOLUMES && volumes.some(({ name }, disk) => name !== String(disk))) {
    warnings.push(`the volumes, from disk 0 on, are ${volumes.map(({ name }) => name).join(', ')}`);
  }
  if (history === null && lengthMs <= sampleMs) {
    warnings.push(
      `the load ends after ${formatDuration(lengthMs)}, within the ${formatDuration(sampleMs)} in which working sets ` +
        'are sampled, so nothing is consolidated; give a shorter --interval, or --warm-up',
    );
  }
  return warnings;
}

/** Volumes of one disk each, under a storage virtualization manager. */
export async function openVolumes(files: readonly string[], options: VolumeOptions, seed: number): Promise<Testbed> {
  const volumeSettings = resolveVolumeSettings(options);
  const { timing, warmUpMs, spare } = volumeSettings;
  const settings = resolveSettings(options);
  const scheduler = resolveScheduler(options);
  const load = await openLoad(files, options, seed);
  const { volumes, extraWatts, lengthMs } = load;
  checkPeriods(timing, lengthMs);
  const storage = createStorageConfig(volumes, volumeSettings);
  const { workload, history } =
    warmUpMs === undefined
      ? { workload: load.workload, history: (options.sample === undefined && load.history?.(storage.extents)) || null }
      : await runWarmUp(load, storage.extents, warmUpMs, timing.intervalMs);
  const environment: VolumeEnvironment = { volumes, extraWatts, storage, history, settings, volumeSettings, scheduler };
  return {
    description: describeVolumes(volumes, spare),
    workload,
    settings,
    drives: volumes.map(({ drive }) => getDriveSpec(drive)),
    notes: getWarnings(environment, lengthMs),
    defaultPolicies: SCHEME_NAMES,
    maxStandbyDisks: 0,
    build: (choice, setup) => buildSystem(resolveSchemeName(choice), environment, setup),
    sections: createVolumeSections,
  };
}
