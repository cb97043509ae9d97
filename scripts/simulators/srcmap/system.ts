/** One policy's run on volumes: the manager over modelled disks, with what the experiments measure. */
import { ModelledDisk, type SchedulerName } from '../../../devices/disk/disk.ts';
import { scaleToCapacity } from '../../../devices/disk/drives.ts';
import { MemoryMedium } from '../../../devices/media/memory.ts';
import type { Settings } from '../../../firmware/config.ts';
import { getBreakEvenMs } from '../../../firmware/models/break-even.ts';
import type { ManagedDisk } from '../../../firmware/placement/srcmap/managed-disk.ts';
import { type Consolidation, VolumeManager } from '../../../firmware/placement/srcmap/manager.ts';
import type { Sample } from '../../../firmware/placement/srcmap/monitor.ts';
import type { Scheme, StorageConfig } from '../../../firmware/placement/srcmap/scheme.ts';
import { SCHEMES, type SchemeName } from '../../../firmware/placement/srcmap/schemes.ts';
import { resolveOverrides } from '../../../firmware/policy/disk-overrides.ts';
import type { Decision } from '../../../firmware/policy/policy.ts';
import type { Clock } from '../../../firmware/ports.ts';
import { MINUTE_MS, SECOND_MS } from '../../../firmware/units.ts';
import { createVolumeView } from '../../replay/spin-ups/disk-views.ts';
import type { System, SystemSetup } from '../../replay/testbed.ts';
import { getFinalDiskState } from '../../replay/volumes/volumes.ts';
import { describeRun } from './details.ts';
import type { RatedLoad } from './load.ts';
import type { VolumeSettings } from './options.ts';

/** The paper's idle timeout for an inactive disk. */
const INACTIVE_TIMEOUT_MS = 2 * MINUTE_MS;

/** What all the policies of one experiment share. */
export interface VolumeEnvironment extends Pick<RatedLoad, 'volumes' | 'extraWatts'> {
  readonly storage: StorageConfig;
  readonly history: readonly Sample[] | null;
  readonly settings: Settings;
  readonly volumeSettings: VolumeSettings;
  readonly scheduler: SchedulerName;
}

function createExtraEnergyMeter(
  clock: Clock,
  disks: readonly ManagedDisk[],
  extraWatts: readonly number[],
): () => number {
  let [joules, sinceMs] = [0, 0];
  const readJoules = (): number => {
    const watts = extraWatts[disks.filter(({ asleep }) => !asleep).length] ?? 0;
    return joules + (watts * (clock.nowMs - sinceMs)) / SECOND_MS;
  };
  for (const disk of disks) {
    disk.onPowerChange = (): void => {
      [joules, sinceMs] = [readJoules(), clock.nowMs];
    };
  }
  return readJoules;
}

function toDecision(consolidation: Consolidation | undefined, disks: number): Decision {
  if (consolidation === undefined) return { reason: 'sampling working sets' };
  const { cause, activeDisks, predictedIops } = consolidation;
  return {
    reason: `${activeDisks.length} of ${disks} disks active${cause === 'degradation' ? ', after degradation' : ''}`,
    forecastIops: predictedIops,
  };
}

export function buildSystem(
  policy: SchemeName,
  environment: VolumeEnvironment,
  { clock, payload, onDecision }: SystemSetup,
): System {
  const { volumes, storage, history, scheduler, extraWatts } = environment;
  const { windowMs, parksPerDay } = environment.settings;
  // These disks park only to spin down, so one budget enforces both limits.
  const parking = volumes.some(({ drive }) => drive.idleStates?.some((state) => state.parksHeads));
  const cyclesPerDay = Math.min(environment.settings.cyclesPerDay, parking ? parksPerDay : Number.POSITIVE_INFINITY);
  const { timing, timeoutMs, diskTimeoutsMs } = environment.volumeSettings;
  const diskNames = volumes.map(({ name }) => name);
  const overridesMs = resolveOverrides(diskTimeoutsMs, '--timeout', diskNames, 'volume');
  const scheme: Scheme = SCHEMES[policy](storage);
  const disks = scheme.disks.map(({ driveIndex, sectors }, index) => {
    const disk = new ModelledDisk(clock, scaleToCapacity(volumes[driveIndex].drive, sectors), { scheduler, index });
    const defaultTimeoutMs = scheme.usesTimeout ? getBreakEvenMs(disk.spec) : INACTIVE_TIMEOUT_MS;
    return {
      disk,
      medium: payload ? new MemoryMedium() : null,
      timeoutMs: overridesMs[index] ?? timeoutMs ?? defaultTimeoutMs,
    };
  });

  // A window shows the last consolidation made before its end.
  const consolidations: Consolidation[] = [];
  const reportDecision = (window: number): void => onDecision(window, toDecision(consolidations.at(-1), disks.length));
  let windows = 0;
  const windowTimer = clock.createTimer(() => {
    reportDecision(windows++);
    windowTimer.at(windows * windowMs);
  });
  if (scheme.createLayout !== null) windowTimer.at(0);
  const onConsolidation = (consolidation: Consolidation): void => {
    consolidations.push(consolidation);
    reportDecision(Math.floor(clock.nowMs / windowMs));
  };

  const manager = new VolumeManager({ clock, storage, scheme, timing, cyclesPerDay, disks, history, onConsolidation });
  return {
    policy,
    target: manager,
    disks: disks.map(({ disk }) => disk),
    diskNames,
    activity: createVolumeView(manager.disks, scheme.usesTimeout === true),
    ...(extraWatts && { extraJoules: createExtraEnergyMeter(clock, manager.disks, extraWatts) }),
    finish: () => ({
      dirtyBytes: manager.dirtyBytes,
      ...getFinalDiskState(manager.disks),
      details: describeRun(manager, volumes, consolidations),
    }),
  };
}
