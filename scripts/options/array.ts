import { VirtualClock } from '../../devices/clock/virtual.ts';
import { DEFAULT_SCHEDULER, ModelledDisk, SCHEDULERS, type SchedulerName } from '../../devices/disk/disk.ts';
import {
  DEFAULT_DRIVE,
  type DriveProfile,
  isBuiltInDrive,
  loadDrive,
  scaleToCapacity,
} from '../../devices/disk/drives.ts';
import { checkSettings, DEFAULT_SETTINGS, type Settings } from '../../firmware/config.ts';
import { Geometry, PAGE_BYTES, planGeometry } from '../../firmware/layout/geometry.ts';
import { createLayout, DISKS_MAX, LEVELS } from '../../firmware/layout/levels.ts';
import type { Clock, Disk } from '../../firmware/ports.ts';
import { allowInfinite, parseBytes, parseChoice, parseDurationMs, parseFraction } from '../../firmware/quantities.ts';
import { MIB, SECOND_MS, SECTOR_BYTES } from '../../firmware/units.ts';
import { LIMIT_OPTIONS, resolveLimits } from './limits.ts';
import { groupOptions, type OptionSpec, pickOptions, type RawOptions, readOptions } from './option.ts';
import { constrainParser, createChoiceParser, createIntegerParser } from './parsers.ts';

const SCHEDULER_NAMES = Object.keys(SCHEDULERS) as SchedulerName[];

export const DRIVE_OPTION = {
  value: 'name|file',
  help: 'built-in drive, or a JSON profile',
  default: DEFAULT_DRIVE,
  file: 'input',
  isPath: (text) => !isBuiltInDrive(text),
} satisfies OptionSpec;

/** The options that determine an array's capacity. */
export const GEOMETRY_OPTIONS = groupOptions('Array', {
  level: { value: 'level', help: LEVELS.map((level) => level.usage).join(', '), default: 'raid1' },
  disks: { value: 'count', help: 'number of disks (default: 8)', parse: createIntegerParser(1, DISKS_MAX) },
  diskSize: { value: 'size', help: "data on each disk (default: the drive's own)", parse: parseBytes },
  chunk: { value: 'size', help: 'stripe unit', default: '64KiB', parse: parseBytes },
  drive: DRIVE_OPTION,
});

const NVRAM_OPTIONS = groupOptions('Array', {
  nvram: { value: 'size', help: 'write-back cache', default: '512MiB', parse: parseBytes },
});

/** The inputs of the queueing models. */
export const ARRAY_OPTIONS = { ...GEOMETRY_OPTIONS, ...NVRAM_OPTIONS, ...LIMIT_OPTIONS };

function parseByteRate(text: string, flag: string): number {
  return allowInfinite(parseBytes)(text.replace(/\/s$/, ''), flag);
}

function parseReadAhead(text: string, flag: string): number | 'auto' {
  if (!/^\s*[\d.]/.test(text)) return parseChoice(text, flag, ['auto', 'off']) === 'auto' ? 'auto' : 0;
  const isValid = (bytes: number): boolean => bytes % PAGE_BYTES === 0 && bytes <= MIB;
  return constrainParser(parseBytes, isValid, 'auto, off, or a multiple of 4 KiB up to 1 MiB')(text, flag);
}

/** The options that apply only to a running controller. */
export const CONTROLLER_OPTIONS = groupOptions('Controller', {
  scheduler: {
    value: 'name',
    help: SCHEDULER_NAMES.join(', '),
    default: DEFAULT_SCHEDULER,
    parse: (text, flag) => parseChoice(text.replace('-', ''), flag, SCHEDULER_NAMES),
  },
  readCache: { value: 'size', help: 'read cache, 0 for none', default: '128MiB', parse: parseBytes },
  readAhead: {
    value: 'size',
    help: 'auto, off, or the aligned block that every smaller read miss is extended to',
    default: 'auto',
    parse: parseReadAhead,
  },
  readBalance: {
    value: 'rule',
    help: "shortest-queue, or the eRAID paper's even split: even",
    default: 'shortest-queue',
    parse: createChoiceParser(['shortest-queue', 'even']),
  },
  asPublished: {
    help: "the eRAID paper's conditions: even reads, no read-ahead, 45 cycles a day, the most disks in standby, and σ revised daily",
  },
  writeThrough: { help: 'acknowledge a write only once its originals are on disk' },
  destageHigh: {
    value: 'fraction',
    help: 'dirty fraction of the NVRAM at which destage starts',
    default: '20%',
    parse: parseFraction,
  },
  destageLow: {
    value: 'fraction',
    help: 'dirty fraction at which destage stops (default: half of --destage-high)',
    parse: parseFraction,
  },
  destageAge: {
    value: 'time',
    help: 'age at which dirty data is destaged anyway, or "never"',
    default: '30s',
    parse: allowInfinite(parseDurationMs),
  },
  cyclesPerDay: {
    value: 'count',
    help: 'start/stop budget of each disk, or "unlimited"',
    default: '45',
    parse: allowInfinite(createIntegerParser(0, 100_000)),
  },
  parksPerDay: {
    value: 'count',
    help: 'head-parking budget of each disk, or "unlimited"',
    default: '547',
    parse: allowInfinite(createIntegerParser(0, 100_000)),
  },
  rebuildRate: {
    value: 'size',
    help: 'maximum bytes that a rebuild writes per second',
    default: '32MiB',
    parse: constrainParser(parseByteRate, (bytes) => bytes > 0, 'more than 0'),
  },
});

export type ArrayOptions = RawOptions<typeof ARRAY_OPTIONS & typeof CONTROLLER_OPTIONS>;

export interface ArrayPlan {
  readonly geometry: Geometry;
  readonly settings: Settings;
  /** Scaled up if `--disk-size` exceeds the drive's capacity. */
  readonly profile: DriveProfile;
  readonly scheduler: SchedulerName;
}

/** The defaults under `--as-published`, from sections 3.2 and 3.3 of the eRAID paper. */
const AS_PUBLISHED_DEFAULTS = { readBalance: 'even', readAhead: 'off', cyclesPerDay: '45' } satisfies ArrayOptions;

export function isPublished(options: Pick<ArrayOptions, 'asPublished'>): boolean {
  return readOptions(pickOptions(CONTROLLER_OPTIONS, ['asPublished']), options).asPublished === true;
}

function applyPublishedDefaults(options: ArrayOptions): ArrayOptions {
  if (!isPublished(options)) return options;
  const specified = Object.entries(options).filter(([, value]) => value !== undefined);
  return { ...AS_PUBLISHED_DEFAULTS, ...Object.fromEntries(specified) };
}

export function resolveSettings(options: ArrayOptions): Settings {
  const values = readOptions(
    { ...NVRAM_OPTIONS, ...LIMIT_OPTIONS, ...CONTROLLER_OPTIONS },
    applyPublishedDefaults(options),
  );
  return {
    ...DEFAULT_SETTINGS,
    nvramBytes: values.nvram,
    readCacheBytes: values.readCache,
    readAheadBytes: values.readAhead,
    destageHigh: values.destageHigh,
    destageLow: values.destageLow ?? values.destageHigh / 2,
    destageAgeMs: values.destageAge,
    writeThrough: values.writeThrough === true,
    readBalance: values.readBalance,
    cyclesPerDay: values.cyclesPerDay,
    parksPerDay: values.parksPerDay,
    windowMs: values.window,
    limits: resolveLimits(options),
    rebuildBytesPerMs: values.rebuildRate / SECOND_MS,
  };
}

export function resolveScheduler(options: ArrayOptions): SchedulerName {
  return readOptions(CONTROLLER_OPTIONS, options).scheduler;
}

export async function resolveArray(options: ArrayOptions): Promise<ArrayPlan> {
  const values = readOptions(GEOMETRY_OPTIONS, options);
  const layout = createLayout(values.level, values.disks);
  const drive = await loadDrive(values.drive);
  const geometryParameters = planGeometry(layout, values.chunk, drive.sectors * SECTOR_BYTES, values.diskSize);
  const geometry = new Geometry(layout, geometryParameters);
  const settings = resolveSettings(options);
  checkSettings(settings, geometry);
  const profile = scaleToCapacity(drive, geometryParameters.dataSectors + geometryParameters.logSectors);
  return { geometry, settings, profile, scheduler: resolveScheduler(options) };
}

export function createDiskFactory(plan: ArrayPlan, clock: Clock, timing = true): (index: number) => Disk {
  return (index) => new ModelledDisk(clock, plan.profile, { scheduler: plan.scheduler, timing, index });
}

/**
 * For the baseline simulations of a served array: each call returns a new virtual clock and a disk factory bound to it.
 */
export function createIsolatedDiskFactory(
  plan: ArrayPlan,
): () => { clock: VirtualClock; createDisk(index: number): Disk } {
  return () => {
    const clock = new VirtualClock();
    return { clock, createDisk: createDiskFactory(plan, clock) };
  };
}
