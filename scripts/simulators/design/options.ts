/** The options of `eraid design`. Their defaults are the example of the paper's §6.2. */
import { getDriveSpec, loadDrive } from '../../../devices/disk/drives.ts';
import { InputError } from '../../../firmware/errors.ts';
import { type DesignProblem, FITS } from '../../../firmware/models/design.ts';
import { TECHNIQUE_NAMES } from '../../../firmware/models/diverted/techniques.ts';
import { formatBytes, parseBoundedFraction, parseBytes, parseNumber } from '../../../firmware/quantities.ts';
import { GIB, SECTOR_BYTES } from '../../../firmware/units.ts';
import { DRIVE_OPTION } from '../../options/array.ts';
import {
  formatNotApplicable,
  getOptionNames,
  type OptionInput,
  type OptionTable,
  type ParsedOptions,
  type Parser,
  readOptions,
  rejectUnusedOptions,
} from '../../options/option.ts';
import { createOutputOptions } from '../../options/outputs.ts';
import { constrainParser, createChoiceParser, createIntegerParser, createNumberParser } from '../../options/parsers.ts';
import { createListParser, STUDY_OPTIONS } from '../../options/simulators.ts';
import { measureWorkload, openUnmapped, UNMAPPED_OPTIONS, type WorkloadMeans } from '../../options/unmapped.ts';
import type { WorkloadOptions } from '../../options/workload.ts';
import { warn } from '../../report/terminal.ts';
import { parseBuffer, parseParetoShape } from './values.ts';

const RATE_DEFAULT = 64;
const DATA_DISKS_DEFAULT = 20;
const DATA_DISKS_MAX = 1_000_000;
const FRAGMENTS_MAX = 64;
const NINES_MAX = 1000;
const NO_LIMIT = Number.POSITIVE_INFINITY;

const parsePositiveFraction = constrainParser(parseBoundedFraction, (fraction) => fraction > 0, 'more than 0');

export const DESIGN_OPTIONS = {
  capacity: { value: 'size', help: 'data to store, before redundancy', parse: createSizeParser(NO_LIMIT) },
  dataDisks: {
    value: 'count',
    help: `the same, in disks (default: ${DATA_DISKS_DEFAULT})`,
    parse: createIntegerParser(1, DATA_DISKS_MAX),
  },
  throughput: { value: 'rate', help: 'minimum peak throughput', default: '5MiB/s', parse: parseThroughput },
  availability: {
    value: 'nines',
    help: 'minimum availability, in nines or like 99.999%',
    default: '5',
    parse: parseNines,
  },
  reliability: {
    value: 'nines',
    help: 'minimum reliability, in nines or like 99.9999%',
    default: '6',
    parse: parseNines,
  },
  maxDisks: { value: 'count', help: 'maximum total disk count', parse: createIntegerParser(1, 1e9) },
  writes: {
    value: 'fraction',
    help: 'fraction of requests that are writes',
    default: '33%',
    parse: parseBoundedFraction,
  },
  block: { value: 'size', help: 'size of a request', default: '8KiB', parse: createSizeParser(GIB) },
  paretoShape: {
    value: 'number',
    help: 'draw the times between requests from a Pareto distribution (default: constant times)',
    parse: parseParetoShape,
  },
  drive: DRIVE_OPTION,
  diskSize: {
    value: 'size',
    help: "what --capacity is divided by (default: the drive's own)",
    parse: createSizeParser(NO_LIMIT),
  },
  diskAvailability: {
    value: 'fraction',
    help: 'probability that a disk is available',
    default: '99%',
    parse: parseComplement,
  },
  diskReliability: {
    value: 'fraction',
    help: 'probability that a disk keeps its data for the period, such as a year',
    default: '99.9%',
    parse: parseComplement,
  },
  techniques: {
    value: 'list',
    help: 'techniques to consider',
    default: TECHNIQUE_NAMES.join(','),
    parse: createListParser(createChoiceParser(TECHNIQUE_NAMES)),
  },
  buffer: {
    value: 'size',
    help: 'DIV: write buffer of each redundant disk, or "unbounded"',
    default: '4MiB',
    parse: parseBuffer,
  },
  batch: {
    value: 'size',
    help: 'MAID+DIV: writes batched for each redundant disk',
    default: '1GiB',
    parse: parseBuffer,
  },
  cacheDisks: {
    value: 'fraction',
    help: 'MAID: cache disks, as a fraction of the others',
    default: '10%',
    parse: parsePositiveFraction,
  },
  cacheMisses: {
    value: 'fraction',
    help: 'MAID: fraction of reads that miss the cache disks',
    default: '40%',
    parse: parseBoundedFraction,
  },
  coverage: {
    value: 'fraction',
    help: 'PDC: fraction of the data that is ever accessed',
    default: '70%',
    parse: parsePositiveFraction,
  },
  popularity: {
    value: 'number',
    help: 'PDC: Zipf exponent of the disk groups',
    default: '1',
    parse: createNumberParser(0, 10),
  },
  maxFragments: {
    value: 'count',
    help: 'search n and m up to this',
    default: '16',
    parse: createIntegerParser(1, FRAGMENTS_MAX),
  },
  fit: {
    value: 'how',
    help: '"groups" rounds up to whole groups of n disks; "exact" skips an (n, m) that needs part of a disk',
    default: 'groups',
    parse: createChoiceParser(FITS),
  },
  top: {
    value: 'count',
    help: 'rows of the ranking to show; --json and --csv have them all',
    default: '10',
    parse: createIntegerParser(1, 1e6),
  },
  seed: { ...STUDY_OPTIONS.seed, help: 'seed of a built-in workload, or of trace sampling' },
  ...UNMAPPED_OPTIONS,
  rate: {
    ...UNMAPPED_OPTIONS.rate,
    help: `mean requests a second (default: ${RATE_DEFAULT}), or those of a log without times`,
    parse: createNumberParser(1e-6, 1e9),
  },
  ...createOutputOptions({
    csv: 'write the feasible designs as CSV',
    html: 'write a page that plots savings against n, m, request rate and write share',
  }),
} satisfies OptionTable;

export type DesignOptions = OptionInput<typeof DESIGN_OPTIONS> &
  WorkloadOptions & { readonly traces?: readonly string[] };
type DesignValues = ParsedOptions<typeof DESIGN_OPTIONS>;

/** Returns 1 minus a fraction, without the rounding error that subtraction leaves in 1 − 0.999999999. */
function parseComplement(text: string, flag: string): number {
  const complement = Number((1 - parseBoundedFraction(text, flag)).toFixed(15));
  if (complement > 0 && complement < 1) return complement;
  throw new InputError(`${flag}: "${text}" must lie between 0 and 100%, with at most 15 nines`);
}

/** Parses `5`, `99.999%` or `0.99999`. Less than one nine is implausible, so a bare number below 1 is a probability. */
function parseNines(text: string, flag: string): number {
  const value = Number(text);
  if (text.includes('%') || (value > 0 && value < 1)) return -Math.log10(parseComplement(text, flag));
  if (value > 90 && value < 100 && !Number.isInteger(value)) {
    throw new InputError(`${flag}: "${text}" would be that many nines; for a percentage write ${text}%`);
  }
  return parseNumber(text, `${flag} (in nines)`, 0, NINES_MAX);
}

function parseThroughput(text: string, flag: string): number {
  // A bare 5 is more likely megabytes than bytes, and Mb/s is bits.
  if (Number(text) > 0 || /[kKMGT]i?b\/s\s*$/.test(text)) {
    throw new InputError(`${flag}: the unit of "${text}" is unclear; write bytes a second, like 5MiB/s`);
  }
  return parseBytes(text.replace(/\/s\s*$/i, ''), flag);
}

function createSizeParser(maxBytes: number): Parser<number> {
  return (text, flag) => {
    const bytes = parseBytes(text, flag);
    if (bytes < SECTOR_BYTES)
      throw new InputError(`${flag}: "${text}" is less than ${SECTOR_BYTES} B; is its unit missing?`);
    if (bytes > maxBytes) throw new InputError(`${flag}: "${text}" is more than ${formatBytes(maxBytes)}`);
    return bytes;
  };
}

function getDataDiskCount({ capacity, dataDisks, diskSize }: DesignValues, driveBytes: number): number {
  if (capacity === undefined) {
    if (diskSize !== undefined) throw new InputError('--disk-size only divides --capacity; give that too');
    return dataDisks ?? DATA_DISKS_DEFAULT;
  }
  if (dataDisks !== undefined) throw new InputError('give --capacity or --data-disks, not both');
  const diskBytes = diskSize ?? driveBytes;
  const disks = Math.ceil(capacity / diskBytes);
  if (disks <= DATA_DISKS_MAX) return disks;
  throw new InputError(
    `--capacity fills more than ${DATA_DISKS_MAX} disks of ${formatBytes(diskBytes)}; choose a larger --drive or --disk-size`,
  );
}

async function resolveMeans({ traces = [], ...options }: DesignOptions, values: DesignValues): Promise<WorkloadMeans> {
  if (traces.length === 0 && options.workload === undefined) {
    const reason = formatNotApplicable('a run without a trace or --workload');
    rejectUnusedOptions(options, getOptionNames(UNMAPPED_OPTIONS, ['rate']), reason);
    return { requestsPerSecond: values.rate ?? RATE_DEFAULT, writeShare: values.writes, blockBytes: values.block };
  }
  const reason = formatNotApplicable('a trace or a built-in workload, which has its own');
  rejectUnusedOptions(options, ['writes', 'block'], reason);
  const workload = await openUnmapped(traces, options, values.seed);
  const means = await measureWorkload(workload);
  workload.notes().forEach(warn);
  return means;
}

export async function resolveDesignProblem(rawOptions: DesignOptions): Promise<DesignProblem> {
  const values = readOptions(DESIGN_OPTIONS, rawOptions);
  const profile = await loadDrive(values.drive);
  profile.notes.forEach(warn);
  const drive = getDriveSpec(profile);
  return {
    drive,
    dataDisks: getDataDiskCount(values, drive.capacitySectors * SECTOR_BYTES),
    requirements: {
      throughputBytesPerSecond: values.throughput,
      availabilityNines: values.availability,
      reliabilityNines: values.reliability,
      disks: values.maxDisks ?? NO_LIMIT,
    },
    diskUnavailability: values.diskAvailability,
    diskUnreliability: values.diskReliability,
    techniques: TECHNIQUE_NAMES.filter((name) => values.techniques.includes(name)),
    fragmentsMax: values.maxFragments,
    fit: values.fit,
    conditions: {
      paretoShape: values.paretoShape ?? null,
      bufferBytes: values.buffer,
      batchBytes: values.batch,
      cacheDiskShare: values.cacheDisks,
      cacheMissShare: values.cacheMisses,
      coverage: values.coverage,
      popularity: values.popularity,
      // Last, so that every option is validated before a long trace is read.
      ...(await resolveMeans(rawOptions, values)),
    },
  };
}
