import { InputError } from '../../../firmware/errors.ts';
import type { Timing } from '../../../firmware/placement/srcmap/manager.ts';
import type { Weights } from '../../../firmware/placement/srcmap/placement.ts';
import type { DiskOverrides } from '../../../firmware/policy/disk-overrides.ts';
import { formatDuration } from '../../../firmware/quantities.ts';
import { ARRAY_OPTIONS, CONTROLLER_OPTIONS } from '../../options/array.ts';
import { formatNotApplicable, getOptionNames, readOptions, rejectUnusedOptions } from '../../options/option.ts';
import { TUNING_OPTIONS } from '../../options/policy.ts';
import { VOLUME_OPTIONS, type VolumeOptions } from './testbed.ts';

const PERIODS_MAX = 300_000;

/** Only the exceptions are listed, so that an option added to one of these tables is never silently ignored. */
const ARRAY_ONLY = getOptionNames({ ...ARRAY_OPTIONS, ...CONTROLLER_OPTIONS, ...TUNING_OPTIONS }, [
  ...(['disks', 'diskSize', 'drive', 'scheduler', 'cyclesPerDay', 'parksPerDay', 'timeout'] as const),
  ...(['limitResponse', 'limitP99', 'limitThroughput', 'window'] as const),
  // Volumes have no write cache, so they write through in any case.
  'writeThrough',
]);

export interface VolumeSettings {
  readonly spare: number;
  readonly subVolumes: number;
  readonly weights: Weights;
  readonly keepOn: string | undefined;
  readonly timing: Timing;
  readonly warmUpMs: number | undefined;
  readonly timeoutMs: number | undefined;
  readonly diskTimeoutsMs: DiskOverrides<number> | undefined;
}

export function resolveVolumeSettings(options: VolumeOptions): VolumeSettings {
  const reason = formatNotApplicable('volumes, each of which is one disk with no RAID controller');
  rejectUnusedOptions(options, [...ARRAY_ONLY, 'controller', 'fail', 'replace', 'map'], reason);
  if (options.sample !== undefined && options.warmUp !== undefined) {
    throw new InputError('--warm-up is itself the sample; give either it or --sample');
  }
  const values = readOptions({ ...VOLUME_OPTIONS, ...TUNING_OPTIONS }, options);
  return {
    spare: values.spare,
    subVolumes: values.subVolumes,
    weights: values.weights,
    keepOn: values.keepOn,
    timing: {
      intervalMs: values.interval,
      sampleMs: values.sample ?? values.interval,
      syncGapMs: values.syncGap,
      degradedAboveMs: values.degradedAbove,
      degradedForMs: values.degradedFor,
    },
    warmUpMs: values.warmUp,
    timeoutMs: values.timeout?.shared,
    diskTimeoutsMs: values.timeout?.overrides,
  };
}

/** Idle time costs nothing to simulate, except for these two periodic timers. */
export function checkPeriods({ intervalMs, degradedForMs }: Timing, lengthMs: number): void {
  for (const [flag, periodMs] of Object.entries({ '--interval': intervalMs, '--degraded-for': degradedForMs })) {
    if (lengthMs <= PERIODS_MAX * periodMs) continue;
    throw new InputError(
      `the run lasts ${formatDuration(lengthMs)}, which is over ${PERIODS_MAX} times ${flag}; ` +
        "make that longer, or check the trace's time unit",
    );
  }
}
