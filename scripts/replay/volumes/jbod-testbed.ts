/** `--level jbod`: each volume on a drive that follows only its own timers. */
import { ModelledDisk } from '../../../devices/disk/disk.ts';
import { getDriveSpec, scaleToCapacity } from '../../../devices/disk/drives.ts';
import { MemoryMedium } from '../../../devices/media/memory.ts';
import { ManagedDisk } from '../../../firmware/placement/srcmap/managed-disk.ts';
import { Redirector } from '../../../firmware/placement/srcmap/redirector.ts';
import { SubVolume } from '../../../firmware/placement/srcmap/sub-volume.ts';
import { splitVolumes, sumValues } from '../../../firmware/placement/srcmap/volumes.ts';
import { STANDBY_TIMER } from '../../../firmware/ports.ts';
import { formatBytes } from '../../../firmware/quantities.ts';
import { SECTOR_BYTES } from '../../../firmware/units.ts';
import { resolveScheduler, resolveSettings } from '../../options/array.ts';
import { applyControllerKind, BARE_POLICIES, createControllerRequiredError } from '../../options/bare-disks.ts';
import { formatNotApplicable, readOptions, rejectUnusedOptions } from '../../options/option.ts';
import { resolveDiskTimers, resolveTuning } from '../../options/policy.ts';
import { TRACE_OPTIONS } from '../../options/workload.ts';
import { DiskWaitProbe } from '../causes/waits.ts';
import type { RunOptions } from '../options.ts';
import { createVolumeView } from '../spin-ups/disk-views.ts';
import type { PolicyChoice, System, SystemSetup, Testbed } from '../testbed.ts';
import { excludeProcesses } from './exclude-processes.ts';
import { openBuiltInVolumes, openTraceVolumes, type TraceVolumeOptions } from './traces.ts';
import { getFinalDiskState, type Volume, type VolumeLoad } from './volumes.ts';

/** NVMe and loop devices, by major number or by name. */
const NOT_A_HARD_DISK = /^(259_\d+|7_\d+|nvme\w+|loop\d+)$/;

function describeDisks(volumes: readonly Volume[]): string {
  const byDrive = Map.groupBy(volumes, ({ drive }) => drive.name);
  const size = formatBytes(sumValues(volumes.map(({ sizeBytes }) => sizeBytes)));
  return `jbod, ${[...byDrive].map(([name, { length }]) => `${length} × ${name}`).join(', ')}, ${size}`;
}

function getWarnings(volumes: readonly Volume[], options: RunOptions): string[] {
  const enlarged = volumes.filter(({ sizeBytes, drive }) => sizeBytes > 1.01 * drive.sectors * SECTOR_BYTES);
  const warnings = [...new Set(volumes.flatMap(({ drive }) => drive.notes))];
  if (enlarged.length > 0 && options.diskSize === undefined) {
    const [{ name, sizeBytes, drive }] = enlarged;
    warnings.push(
      `device ${name} is used up to ${formatBytes(sizeBytes)}, more than its drive (${drive.name}) holds, so that was ` +
        'enlarged; name the real one with --drive or --volume-drive',
    );
  }
  const others = volumes.map(({ name }) => name).filter((name) => NOT_A_HARD_DISK.test(name));
  if (others.length > 0 && options.device === undefined)
    warnings.push(
      `device ${others[0]} is probably no hard disk, but is simulated as one; list the hard disks in --device`,
    );
  return warnings;
}

/** Reads the whole load once. */
export function openJbodLoad(
  files: readonly string[],
  options: RunOptions,
  traceOptions?: TraceVolumeOptions,
): Promise<VolumeLoad> {
  const unused = ['chunk', 'readBalance', 'rebuildRate', 'fail', 'replace', 'map'] as const;
  rejectUnusedOptions(options, unused, formatNotApplicable('--level jbod, whose disks are independent'));
  applyControllerKind(resolveSettings(options), options);
  if (options.workload !== undefined) return openBuiltInVolumes(files, options);
  return openTraceVolumes(
    files,
    { ...options, excludeProcess: undefined },
    { stackLevel: 'physical', keepsIdleDevices: true, ...traceOptions },
  );
}

export async function createJbodTestbed(load: VolumeLoad, options: RunOptions): Promise<Testbed> {
  const { volumes, workload } = excludeProcesses(load, readOptions(TRACE_OPTIONS, options).excludeProcess);
  const scheduler = resolveScheduler(options);
  const defaultTuning = await resolveTuning(options);
  const diskNames = volumes.map(({ name }) => name);
  const sizes = volumes.map(({ sizeBytes }) => ({ sectors: sizeBytes / SECTOR_BYTES }));
  const profiles = volumes.map(({ drive }, index) => scaleToCapacity(drive, sizes[index].sectors));
  const drives = volumes.map(({ drive }) => getDriveSpec(drive));

  function build(policy: PolicyChoice, { clock, tuning = defaultTuning, payload }: SystemSetup): System {
    if (typeof policy !== 'string' || !BARE_POLICIES.includes(policy))
      throw createControllerRequiredError(policy, options);
    const disks = resolveDiskTimers(policy, tuning, drives, diskNames).map((timers, index) => {
      const getTimerMs = (name: string): number => timers[name] ?? Number.POSITIVE_INFINITY;
      const setup = {
        disk: new ModelledDisk(clock, profiles[index], { scheduler, index }),
        medium: payload ? new MemoryMedium() : null,
        timeoutMs: getTimerMs(STANDBY_TIMER),
        idleTimersMs: drives[index].idleStates.map(({ name }) => getTimerMs(name)),
      };
      return new ManagedDisk(clock, setup, Number.POSITIVE_INFINITY);
    });
    const subVolumes = splitVolumes(sizes, 1).map((extent) => new SubVolume(extent, disks[extent.volume]));
    const modelledDisks = disks.map(({ disk }) => disk);
    return {
      policy,
      target: new Redirector(subVolumes),
      disks: modelledDisks,
      diskNames,
      activity: createVolumeView(disks),
      createWaitProbe: () => new DiskWaitProbe(modelledDisks, true),
      finish: () => ({ dirtyBytes: 0, ...getFinalDiskState(disks) }),
    };
  }

  const hasTimers = options.idleTimers !== undefined || drives.some(({ idleStates }) => idleStates.length > 0);
  return {
    description: describeDisks(volumes),
    workload,
    settings: applyControllerKind(resolveSettings(options), options),
    drives,
    notes: getWarnings(volumes, options),
    defaultPolicies: BARE_POLICIES.filter((policy) => policy !== 'epc' || hasTimers),
    maxStandbyDisks: 0,
    build,
  };
}
