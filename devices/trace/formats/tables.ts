/** The published formats that have one request to a row. */

import type { Separator } from '../../input/table/fields.ts';
import { type DiskSimUnits, detectDiskSimUnits } from './disksim-units.ts';
import type { Columns } from './table-reader.ts';
import type { ValueSample } from './table-sample.ts';
import { type TimeClaim, TYPICAL_LOAD } from './time-unit.ts';

export interface TableFormat {
  readonly name: string;
  readonly globalDevices: boolean;
  /** The usual one. Others are accepted too. */
  readonly separator: Separator;
  /** Matches a row whose cells are joined by single spaces, with `-` for an empty one. */
  readonly rowPattern: RegExp;
  /** An extra condition on a row, where many tables match `rowPattern`. */
  validateRow?(cells: readonly string[]): boolean;
  /**
   * Matches the header that some copies carry, in lower case with only its letters. A format without one of its own
   * may take any `descriptive` header that agrees with it.
   */
  readonly header?: RegExp | 'descriptive';
  /** `rowPattern` alone is not distinctive enough. */
  readonly needsHeader?: boolean;
  /** Rows may have more fields than the first ones do. */
  readonly allowsExtraFields?: boolean;
  /** What the load must be like for `columns.timeUnit` to be believed, where that is not `TYPICAL_LOAD`; null for any. */
  readonly typicalLoad?: TimeClaim['typical'] | null;
  /** Whether eraid wrote these rows, so that their unit is certain. */
  isOwnOutput?(rows: readonly (readonly string[])[]): boolean;
  /** For a format whose definition leaves the units open. */
  detectUnits?(sample: ValueSample): DiskSimUnits;
  /** A valid row, used to recognise a file in which one cell of every row is empty or wrong. */
  readonly example?: string;
  /** Where a header may have them in any order: the titles of the time, device, offset, length and operation. */
  readonly titles?: readonly string[];
  readonly hasUnboundedDevices?: boolean;
  readonly warning?: string;
  readonly columns: Columns;
}

function compileRowPattern(pattern: string): RegExp {
  return new RegExp(`^${pattern.replaceAll('N', String.raw`[-+]?[.,]?\d[\d.,]*(?:e[-+]?\d+)?`)}$`, 'i');
}

const IN_BYTES = { offsetUnit: 1, lengthUnit: 1, opEncoding: 'words' } as const;
const IN_SECTORS = { offsetUnit: 'sectors', lengthUnit: 'sectors', opEncoding: 'words' } as const;

export const TABLE_FORMATS: readonly TableFormat[] = [
  {
    name: 'msr',
    globalDevices: true,
    separator: ',',
    rowPattern: compileRowPattern(String.raw`N \S+ N (read|write) N N( \S+)?`),
    example: '0 host 0 read 0 0 0',
    header: /^timestamphost(name)?disk(number|num|id)?typeoffsetsize/,
    // The mark is the host of a recording, or a leading zero on the first time alone.
    isOwnOutput: (rows) =>
      rows[0]?.[1]?.startsWith('eraid.v1') || rows.findLastIndex(([time]) => /^0\d/.test(time)) === 0,
    columns: {
      ...IN_BYTES,
      time: 0,
      timeUnit: '100ns',
      device: [1, 2],
      op: 3,
      offset: 4,
      length: 5,
      response: { column: 6, unit: '100ns' },
    },
  },
  {
    name: 'msr-spreadsheet',
    globalDevices: false,
    separator: '\t',
    // Only a Windows FILETIME marks these four columns as coming from an MSR trace.
    rowPattern: compileRowPattern(String.raw`(1[23]\d{16}|1[.,][23]\d*e\+?17) (read|write) N N`),
    columns: { ...IN_BYTES, time: 0, timeUnit: '100ns', device: [], op: 1, offset: 2, length: 3 },
  },
  {
    name: 'spc',
    globalDevices: false,
    separator: ',',
    rowPattern: compileRowPattern('N N N [rw] N( .*)?'),
    example: '0 0 0 r 0',
    header: /^asulbasizeop(code)?time(stamp)?/,
    allowsExtraFields: true,
    columns: { ...IN_SECTORS, device: [0], offset: 1, length: 2, lengthUnit: 1, op: 3, time: 4, timeUnit: 's' },
  },
  {
    name: 'tencent',
    globalDevices: true,
    separator: ',',
    rowPattern: compileRowPattern(String.raw`1\d{9} N N [01] N`),
    header: /^timestampoffsetsizeiotypevolumeid$/,
    columns: { ...IN_SECTORS, time: 0, timeUnit: 's', offset: 1, length: 2, op: 3, opEncoding: '1=write', device: [4] },
  },
  {
    name: 'disksim-ascii',
    globalDevices: false,
    separator: ' ',
    rowPattern: compileRowPattern(String.raw`N N N N (0x)?[\da-f]{1,8}`),
    header: 'descriptive',
    detectUnits: detectDiskSimUnits,
    columns: { ...IN_SECTORS, time: 0, timeUnit: 'ms', device: [1], offset: 2, length: 3, op: 4, opEncoding: 'flags' },
  },
  {
    name: 'fiu',
    globalDevices: false,
    separator: ' ',
    rowPattern: compileRowPattern(String.raw`N N (?![\d.]+ ).+ N N [rw] N N [\da-f]{32,}`),
    // A long transfer is a run of rows, at any rate.
    typicalLoad: null,
    // Counted from the end, because a process name can hold spaces.
    allowsExtraFields: true,
    columns: {
      ...IN_SECTORS,
      time: 0,
      timeUnit: 'ns',
      offset: -6,
      length: -5,
      op: -4,
      device: [-3, -2],
      process: [2, -7],
    },
  },
  {
    name: 'alibaba',
    globalDevices: true,
    separator: ',',
    rowPattern: compileRowPattern(String.raw`\d+ [rw] N N N`),
    header: /^deviceidopcodeoffsetlengthtimestamp$/,
    columns: { ...IN_BYTES, device: [0], op: 1, offset: 2, length: 3, time: 4, timeUnit: 'us' },
  },
  {
    name: 'systor',
    globalDevices: true,
    separator: ',',
    rowPattern: compileRowPattern(String.raw`N (N|-) [-rw] \d+ N N`),
    header: /^timestampresponseiotypelunoffsetsize$/,
    columns: {
      ...IN_BYTES,
      time: 0,
      timeUnit: 's',
      op: 2,
      device: [3],
      offset: 4,
      length: 5,
      response: { column: 1, unit: 's' },
    },
  },
  {
    name: 'blkreplay',
    globalDevices: false,
    separator: ';',
    rowPattern: compileRowPattern('N N N (r|ra|w) N N'),
    header: /^(orig)?startsectorlengthop/,
    columns: { ...IN_SECTORS, time: 0, timeUnit: 's', offset: 1, length: 2, op: 3, device: [] },
  },
  {
    name: 'cloudphysics-csv',
    globalDevices: false,
    separator: ',',
    rowPattern: compileRowPattern(String.raw`N N [\da-f]{1,2} N N`),
    header: /^versiontimeopsizelbn$/,
    needsHeader: true,
    // Whole seconds suit only a busy disk.
    typicalLoad: { ...TYPICAL_LOAD, gapSecondsMax: 10 },
    columns: {
      ...IN_SECTORS,
      ...{ time: 1, timeUnit: 's', op: 2, opEncoding: 'scsi', length: 3, lengthUnit: 1, offset: 4, device: [] },
    },
  },
  {
    name: 'diskmon',
    globalDevices: true,
    separator: '\t',
    rowPattern: compileRowPattern(String.raw`\d+ (N|\d+:\d\d:\S+) N \d+ (irp_mj_)?(read|write) N N`),
    header: /^timedurations?diskrequestsectorlength$/,
    columns: {
      ...IN_SECTORS,
      time: 1,
      timeUnit: 's',
      device: [3],
      op: 4,
      offset: 5,
      length: 6,
      response: { column: 2, unit: 's' },
    },
  },
  {
    name: 'thesios',
    globalDevices: true,
    separator: ',',
    rowPattern: compileRowPattern(String.raw`\S+ N \S+ N [a-z-]+ [a-z_-]+ (read|write)( \S+){6} N( \S+){0,3}`),
    titles: ['start_time', 'filename', 'file_offset', 'request_io_size_bytes', 'op_type'],
    hasUnboundedDevices: true,
    warning: "offsets are within files, so each file is a device; requests that hit the server's cache are kept",
    columns: { ...IN_BYTES, device: [0], offset: 1, op: 6, length: 10, time: 13, timeUnit: 's' },
  },
  {
    name: 'biotracer',
    globalDevices: false,
    separator: ' ',
    rowPattern: compileRowPattern(String.raw`N N N \d\d?(\.0+)?( N){4}`),
    validateRow: ([, sectors, bytes]) =>
      Number(bytes) > 0 && Math.abs(Number(sectors) - Number(bytes) / 512) < Math.min(8, Number(sectors) / 2),
    // The driver adds a sector to some counts, so the length is taken from the bytes.
    columns: {
      ...IN_SECTORS,
      ...{ offset: 0, length: 2, lengthUnit: 1, op: 3, opEncoding: 'odd=write', time: 4, timeUnit: 's', device: [] },
      response: { column: 7, unit: 's', isCompletion: true },
    },
  },
];
