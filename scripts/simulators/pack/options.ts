import { type DriveProfile, getDriveSpec, loadDrive } from '../../../devices/disk/drives.ts';
import { ACCESS_RATE } from '../../../devices/input/table/units.ts';
import { getBreakEvenMs } from '../../../firmware/models/break-even.ts';
import type { DriveSpec } from '../../../firmware/ports.ts';
import { parseBytes, parseDurationMs, parseFraction } from '../../../firmware/quantities.ts';
import { DAY_MS, SECTOR_BYTES, TIB } from '../../../firmware/units.ts';
import { DRIVE_OPTION } from '../../options/array.ts';
import {
  getOptionNames,
  type OptionInput,
  type OptionTable,
  readOptions,
  rejectUnknownOptions,
  rejectUnusedOptions,
} from '../../options/option.ts';
import { createOutputOptions } from '../../options/outputs.ts';
import { constrainParser, createChoiceParser, createIntegerParser } from '../../options/parsers.ts';
import { CSV_OPTIONS, createQuantityParser, STUDY_OPTIONS } from '../../options/simulators.ts';
import { type FileSet, generateFiles, MAX_FILES, readFiles } from './files.ts';

export const MAX_DISKS = 100_000;
export const MAX_DURATION_MS = 3650 * DAY_MS;
const MAX_DISK_BYTES = 1024 * TIB;

const OUTPUTS = createOutputOptions({
  map: 'write the file-to-disk map, as CSV or, if the name ends in .json, as JSON',
  output: 'the same as --map',
  csv: 'write a row for each disk',
  html: 'write a report page',
});

export const PACK_OPTIONS = {
  files: {
    value: 'count',
    help: 'without a CSV: how many files to generate',
    default: '40000',
    parse: createIntegerParser(1, MAX_FILES),
  },
  rate: {
    value: 'rate',
    help: 'without a CSV: requests to all files together',
    default: '2/s',
    parse: createQuantityParser(ACCESS_RATE, 1),
  },
  drive: { ...DRIVE_OPTION, default: 'seagate-st3500630as' },
  diskSize: {
    value: 'size',
    help: "space that each disk may use (default: the drive's own)",
    parse: constrainParser(parseBytes, (bytes) => bytes >= 1 && bytes <= MAX_DISK_BYTES, 'from 1 byte to 1PiB'),
  },
  load: {
    value: 'fraction',
    help: 'load limit: the fraction of time that a disk may be busy',
    default: '80%',
    parse: constrainParser(parseFraction, (fraction) => fraction > 0 && fraction <= 1, 'above 0% and at most 100%'),
  },
  disks: {
    value: 'count',
    help: 'disks in the pool (default: as many as are needed; at least 100 without a CSV)',
    parse: createIntegerParser(1, MAX_DISKS),
  },
  cold: {
    value: 'rule',
    help: 'files for passive disks: auto, none, or up to a rate such as 1/week',
    default: 'auto',
    parse: (text, flag) => (text === 'auto' || text === 'none' ? text : createQuantityParser(ACCESS_RATE)(text, flag)),
  },
  asPublished: {
    help: "the paper's rules: most unbalanced files first, a disk closed once complete, no seeks in the load",
  },
  duration: {
    value: 'time',
    help: 'simulated time, or 0 to pack only (default: 4000s; longer for a CSV with a low request rate)',
    parse: constrainParser(parseDurationMs, (ms) => ms <= MAX_DURATION_MS, 'at most 10y'),
  },
  timeout: {
    value: 'time',
    help: "idle time before a disk spins down (default: the drive's break-even time)",
    parse: parseDurationMs,
  },
  baseline: {
    value: 'kind',
    help: 'disks of the random placement: timeout, as the packed ones, or always-on',
    default: 'timeout',
    parse: createChoiceParser(['timeout', 'always-on']),
  },
  ...STUDY_OPTIONS,
  ...CSV_OPTIONS,
  ...OUTPUTS,
  output: { ...OUTPUTS.output, short: 'o', conflicts: 'map' },
} satisfies OptionTable;

/** `file` is the CSV. */
export type PackOptions = OptionInput<typeof PACK_OPTIONS> & { readonly file?: string };

export interface PackSettings {
  readonly files: FileSet;
  readonly generated: boolean;
  readonly profile: DriveProfile;
  readonly drive: DriveSpec;
  readonly diskBytes: number;
  readonly loadLimit: number;
  readonly disks: number | undefined;
  /** Otherwise the highest access rate, per second, of a cold file. */
  readonly cold: 'auto' | 'none' | number;
  readonly asPublished: boolean;
  readonly durationMs: number | undefined;
  readonly timeoutMs: number;
  readonly baseline: 'timeout' | 'always-on';
  readonly cyclesPerDay: number;
  readonly seed: number;
}

export async function resolvePackSettings({ file, ...rawOptions }: PackOptions): Promise<PackSettings> {
  rejectUnknownOptions(PACK_OPTIONS, rawOptions);
  if (file === undefined)
    rejectUnusedOptions(rawOptions, getOptionNames(CSV_OPTIONS), 'is for a CSV, and none is named');
  else rejectUnusedOptions(rawOptions, ['files', 'rate'], 'is for generated files; leave out either it or the CSV');

  const values = readOptions(PACK_OPTIONS, rawOptions);
  const profile = await loadDrive(values.drive);
  const drive = getDriveSpec(profile);
  return {
    files: file === undefined ? generateFiles(values.files, values.rate) : await readFiles(file, values),
    generated: file === undefined,
    profile,
    drive,
    diskBytes: values.diskSize ?? drive.capacitySectors * SECTOR_BYTES,
    loadLimit: values.load,
    disks: values.disks,
    cold: values.cold,
    asPublished: values.asPublished,
    durationMs: values.duration,
    timeoutMs: values.timeout ?? getBreakEvenMs(drive),
    baseline: values.baseline,
    cyclesPerDay: values.cyclesPerDay,
    seed: values.seed,
  };
}
