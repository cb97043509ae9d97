/** The options of `eraid archive`, and the scenario that they describe. */
import { BYTE_RATE, POWER } from '../../../devices/input/table/units.ts';
import { InputError } from '../../../firmware/errors.ts';
import type { GroupGeometry } from '../../../firmware/placement/archive/layout.ts';
import { GROWTH_POLICY_NAMES, type GrowthPolicy } from '../../../firmware/placement/archive/policies.ts';
import {
  parseBoundedFraction,
  parseBytes,
  parseChoice,
  parseDurationMs,
  parseFraction,
} from '../../../firmware/quantities.ts';
import { Random } from '../../../firmware/random.ts';
import { DAY_MS } from '../../../firmware/units.ts';
import {
  getOptionNames,
  type OptionInput,
  type OptionTable,
  type ParsedOptions,
  type Parser,
  readOptions,
  rejectUnknownOptions,
  rejectUnusedOptions,
} from '../../options/option.ts';
import { createOutputOptions } from '../../options/outputs.ts';
import { createChoiceParser, createIntegerParser } from '../../options/parsers.ts';
import { CSV_OPTIONS, createListParser, createQuantityParser, STUDY_OPTIONS } from '../../options/simulators.ts';
import { generateDevices, MAX_DEVICES, readDevices } from './devices.ts';
import { TICK_MS } from './node.ts';
import type { MigrationRules, Scenario } from './simulate.ts';
import { ARRIVALS, READ_PATTERNS, WEEK_MS, type WorkloadSpec } from './workload.ts';

const MAX_FILES = 100_000_000;
const MAX_READS = 2_000_000_000;
const MAX_DURATION_MS = 50 * 365 * DAY_MS;
const MAX_GROUP_WIDTH = 256;
const DEVICE_STREAM = 1;
const NO_LIMIT = Number.POSITIVE_INFINITY;
const DEFAULT_CULL_FRACTION = 0.2;
const PER_WEEK = /\/(w|week)$/i;

export const ARCHIVE_OPTIONS = {
  devices: {
    value: 'count',
    help: 'without a CSV: how many devices to generate',
    default: '1000',
    parse: createIntegerParser(1, MAX_DEVICES),
  },
  policy: {
    value: 'names',
    help: `scale-out policies, with commas: ${GROWTH_POLICY_NAMES.join(', ')}`,
    default: 'all',
    parse: parsePolicies,
  },
  group: { value: 'data+parity', help: 'devices in a reliability group', default: '14+2', parse: parseGroupGeometry },
  duration: { value: 'time', help: 'simulated time', default: '1y', parse: createTickParser(TICK_MS) },
  write: { value: 'size', help: 'written each week', default: '5000GB', parse: parseWrites },
  read: {
    value: 'amount',
    help: 'read each week: a size, or a fraction of the stored data, such as 15%',
    default: '500GB',
    parse: parseReads,
  },
  readPattern: { value: 'name', help: READ_PATTERNS.join(', '), default: 'random', parse: parseReadPattern },
  arrivals: {
    value: 'name',
    help: 'diurnal (90% from 06:00 to 18:00) or uniform',
    default: 'diurnal',
    parse: createChoiceParser(ARRIVALS),
  },
  fileSize: {
    value: 'range',
    help: 'sizes of the files, uniformly distributed',
    default: '5MB-250MB',
    parse: parseFileSizes,
  },
  initial: { value: 'size', help: 'stored before the run starts', default: '0', parse: parseAmount },
  timeout: {
    value: 'time',
    help: 'idle time before standby, in whole minutes',
    default: '5min',
    parse: createTickParser(0),
  },
  scaleOutAt: {
    value: 'fraction',
    help: 'trigger: make a new group when the groups are this full',
    default: '100%',
    parse: (text, flag) => parseBoundedFraction(text, flag, 0.01),
  },
  maxAge: { value: 'time', help: 'filter: exclude a device older than this', parse: parseDurationMs },
  maxWatts: {
    value: 'watts',
    help: 'filter: exclude a device that draws more when active',
    parse: createQuantityParser(POWER, 1),
  },
  minBandwidth: {
    value: 'rate',
    help: 'filter: exclude a slower device, as in 50MB/s',
    parse: createQuantityParser(BYTE_RATE),
  },
  migrate: {
    value: 'policy',
    help: 'empty the culled devices, choosing new ones by this policy',
    parse: createChoiceParser(GROWTH_POLICY_NAMES),
  },
  migrateAt: {
    value: 'time',
    help: 'trigger: when to migrate (default: half-way, or after --migrate-every)',
    parse: createTickParser(0),
  },
  migrateEvery: { value: 'time', help: 'trigger: migrate again at this interval', parse: createTickParser(DAY_MS) },
  cull: {
    value: 'fraction',
    help: 'cull this fraction of the devices in use, least space per watt first (default: 20%, or none with --cull-age)',
    parse: parseBoundedFraction,
  },
  cullAge: { value: 'time', help: 'cull the devices older than this', parse: parseDurationMs },
  freeMigration: { help: 'move the bytes at no cost, as the paper does' },
  ...STUDY_OPTIONS,
  ...CSV_OPTIONS,
  ...createOutputOptions({
    layout: 'write the device of every stripe element at the end, as CSV',
    csv: 'write a row for each policy and week',
    html: 'write a report page',
  }),
} satisfies OptionTable;

/** `file` is the CSV. */
export type ArchiveOptions = OptionInput<typeof ARCHIVE_OPTIONS> & { readonly file?: string };
type ArchiveValues = ParsedOptions<typeof ARCHIVE_OPTIONS>;

export interface ArchiveSettings {
  readonly scenario: Scenario;
  readonly policies: readonly GrowthPolicy[];
  readonly migration: MigrationRules | null;
  readonly warnings: readonly string[];
}

function createTickParser(minMs: number): Parser<number> {
  return (text, flag) => {
    const ms = Math.round(parseDurationMs(text, flag));
    if (ms % TICK_MS === 0 && ms >= minMs && ms <= MAX_DURATION_MS) return ms;
    throw new InputError(`${flag}: "${text}" is not a whole number of minutes from ${minMs / TICK_MS}min to 50y`);
  };
}

function parsePolicies(text: string, flag: string): readonly GrowthPolicy[] {
  return text === 'all' ? GROWTH_POLICY_NAMES : createListParser(createChoiceParser(GROWTH_POLICY_NAMES))(text, flag);
}

function parseGroupGeometry(text: string, flag: string): GroupGeometry {
  const [, data, parity] = (/^\s*(\d+)\s*\+\s*(\d+)\s*$/.exec(text) ?? []).map(Number);
  if (data >= 1 && data + parity <= MAX_GROUP_WIDTH) return { data, parity };
  throw new InputError(`${flag}: "${text}" is not a group of up to ${MAX_GROUP_WIDTH} devices; write it like 14+2`);
}

function parseFileSizes(text: string, flag: string): Pick<WorkloadSpec, 'minFileBytes' | 'maxFileBytes'> {
  const sizes = text.split('-').map((size) => parseBytes(size, flag));
  const [minFileBytes, maxFileBytes = minFileBytes] = sizes;
  if (sizes.length > 2 || minFileBytes < 1 || maxFileBytes < minFileBytes) {
    throw new InputError(`${flag}: "${text}" is not a size or a range; write it like 5MB-250MB`);
  }
  return { minFileBytes, maxFileBytes };
}

/** A unitless number is ambiguous: bytes, gigabytes or a fraction. */
function parseAmount(text: string, flag: string): number {
  if (Number(text) > 0) throw new InputError(`${flag}: "${text}" needs a unit, as in 500GB`);
  return parseBytes(text, flag);
}

function parseWrites(text: string, flag: string): number {
  return parseAmount(text.replace(PER_WEEK, ''), flag);
}

function parseReads(text: string, flag: string): Pick<WorkloadSpec, 'readBytesPerWeek' | 'readFractionPerWeek'> {
  const amount = text.replace(PER_WEEK, '');
  return amount.includes('%')
    ? { readBytesPerWeek: 0, readFractionPerWeek: parseFraction(amount, flag) }
    : { readBytesPerWeek: parseAmount(amount, flag), readFractionPerWeek: 0 };
}

function parseReadPattern(text: string, flag: string): WorkloadSpec['pattern'] {
  return parseChoice(text.replace(/^80\/?20$/, '80-20'), flag, READ_PATTERNS);
}

function checkWorkloadSize(workload: WorkloadSpec, weeks: number): void {
  const meanFileBytes = (workload.minFileBytes + workload.maxFileBytes) / 2;
  const writtenBytes = workload.writeBytesPerWeek * weeks;
  const meanStoredBytes = workload.initialBytes + writtenBytes / 2;
  if (meanStoredBytes === 0) throw new InputError('the archive would stay empty; give --write or --initial a size');
  if ((workload.initialBytes + writtenBytes) / meanFileBytes > MAX_FILES) {
    throw new InputError(`the workload exceeds the limit of ${MAX_FILES} files; raise --file-size, or store less`);
  }
  const readBytes = (workload.readBytesPerWeek + workload.readFractionPerWeek * meanStoredBytes) * weeks;
  if (readBytes / meanFileBytes > MAX_READS) {
    throw new InputError(`the workload exceeds the limit of ${MAX_READS} reads; raise --file-size, or lower --read`);
  }
}

function resolveMigration(values: ArchiveValues): MigrationRules | null {
  const { migrate, migrateAt, migrateEvery, cull, cullAge, duration } = values;
  if (migrate === undefined) {
    const names = ['migrateAt', 'migrateEvery', 'cull', 'cullAge', 'freeMigration'] as const;
    rejectUnusedOptions(values, names, 'needs --migrate POLICY');
    return null;
  }
  const firstAtMs = migrateAt ?? migrateEvery ?? Math.floor(duration / 2 / TICK_MS) * TICK_MS;
  if (firstAtMs >= duration) {
    throw new InputError('the run ends before the first migration; lower --migrate-at, or raise --duration');
  }
  return {
    policy: migrate,
    culling: {
      leastEfficientFraction: cull ?? (cullAge === undefined ? DEFAULT_CULL_FRACTION : 0),
      olderThanMs: cullAge ?? NO_LIMIT,
    },
    firstAtMs,
    everyMs: migrateEvery ?? NO_LIMIT,
    charged: !values.freeMigration,
  };
}

export async function resolveArchiveSettings({ file, ...rawOptions }: ArchiveOptions): Promise<ArchiveSettings> {
  rejectUnknownOptions(ARCHIVE_OPTIONS, rawOptions);
  if (file === undefined)
    rejectUnusedOptions(rawOptions, getOptionNames(CSV_OPTIONS), 'is for a CSV, and none is named');
  else rejectUnusedOptions(rawOptions, ['devices'], 'is for generated devices; leave out either it or the CSV');

  const values = readOptions(ARCHIVE_OPTIONS, rawOptions);
  const { group, seed } = values;
  const workload = {
    ...values.fileSize,
    ...values.read,
    initialBytes: values.initial,
    writeBytesPerWeek: values.write,
    pattern: values.readPattern,
    arrivals: values.arrivals,
  };
  checkWorkloadSize(workload, values.duration / WEEK_MS);
  const { specs, warnings } =
    file === undefined
      ? { specs: generateDevices(values.devices, new Random(seed, DEVICE_STREAM)), warnings: [] }
      : await readDevices(file, values);
  const width = group.data + group.parity;
  if (specs.length < width) {
    throw new InputError(
      `a group of ${group.data}+${group.parity} needs ${width} devices, and there are ${specs.length}; add devices, or give a smaller --group`,
    );
  }
  const scenario = {
    devices: specs,
    geometry: group,
    filter: {
      maxAgeMs: values.maxAge ?? NO_LIMIT,
      maxActiveWatts: values.maxWatts ?? NO_LIMIT,
      minBytesPerSecond: values.minBandwidth ?? 0,
    },
    scaleOutThreshold: values.scaleOutAt,
    workload,
    durationMs: values.duration,
    idleMs: values.timeout,
    cyclesPerDay: values.cyclesPerDay,
    seed,
  };
  return { scenario, policies: values.policy, migration: resolveMigration(values), warnings };
}
