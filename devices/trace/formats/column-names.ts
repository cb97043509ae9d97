/** The roles and units that column names give: those of a header, or those given to --columns. */
import { InputError } from '../../../firmware/errors.ts';
import { KIB, MIB } from '../../../firmware/units.ts';
import { quoteText } from '../../input/errors.ts';
import { parseColumnTitle } from '../../input/table/layout.ts';
import type { OpEncoding } from '../directions.ts';
import type { TimeUnit } from './format.ts';
import type { SizeUnit } from './table-reader.ts';

const MAIN_ROLES = ['time', 'device', 'offset', 'length', 'op'] as const;
export type Role = (typeof MAIN_ROLES)[number] | 'date' | 'response' | 'process';

/** A column whose role is known, and perhaps its unit. */
export interface NamedColumn {
  readonly role: Role;
  readonly column: number;
  readonly unit?: string;
  /** Lower is a stronger match for the role. */
  readonly rank: number;
}

/** Names in lower case without punctuation, strongest first, each with the unit that it implies. */
const NAMES: readonly (readonly [Role, RegExp, string?])[] = [
  ['time', /^((arrival|arrive|issue|request|submit|enqueue)(time)?|enterdriver)$/],
  ['time', /^((arrival|rel|relative|abs)?time(stamp)?|ts|starttime|datetime|t)$/],
  ['device', /^((dev|device|disk|drive|volume|vol|lun|asu|unit)(id|no|num|number|name)?|host(name)?|major|minor)$/],
  ['device', /^device(minor|controller|disk)$/],
  ['offset', /^((disk|start|io)?byte(offset|address))$/, 'bytes'],
  ['offset', /^(start|first)?(sector|lba|lbn|blkno|blk|block)(no|num|number|offset|address|addr)?$/, 'sectors'],
  ['offset', /^(disk|start|io)?(offset|address|addr|position|pos)$/],
  ['length', /^((n|num)?bytes|bytecount)$/, 'bytes'],
  ['length', /^((n|nr|num)?(sectors|blocks|blks)|(sector|block|blk|b)count|nsect)$/, 'sectors'],
  ['length', /^(io|req|request|transfer|xfer)?(size|length|len|count)$/],
  ['op', /^(is)?read$/, '1=read'],
  ['op', /^(is)?write$/, '1=write'],
  ['op', /^(op|opcode|operation|rw|readwrite|rwbs|rwflag|direction|dir|(io|op|req|request|access)type)$/],
  ['op', /^(type|action|cmd|command|mode|flags?)$/],
  ['date', /^(date|day|datum)$/],
  ['response', /^(response|resp|latency|lat|duration|elapsed)(time)?$/],
  ['process', /^(process(name)?|proc|comm)$/],
];

const TIME_UNITS: readonly (readonly [RegExp, TimeUnit])[] = [
  [/^(s|secs?|seconds?)$/, 's'],
  [/^(ms|msecs?|millis|milliseconds?)$/, 'ms'],
  [/^([uµμ]s|usecs?|micros|microseconds?)$/, 'us'],
  [/^(100ns|filetime)$/, '100ns'],
  [/^(ns|nsecs?|nanos|nanoseconds?)$/, 'ns'],
  [/^(ps|psecs?|picos|picoseconds?)$/, 'ps'],
  [/^days$/, 'days'],
];
const SIZE_UNITS: readonly (readonly [RegExp, SizeUnit])[] = [
  [/^(b|bytes?)$/, 1],
  [/^(sectors?|blocks?|blks?|lba)$/, 'sectors'],
  [/^(k|kb|kib|kbytes)$/, KIB],
  [/^(mb|mib)$/, MIB],
];
export const OP_ENCODINGS: Readonly<Record<string, OpEncoding>> = {
  ...{ words: 'words', flags: 'flags', scsi: 'scsi' },
  ...{ '1=read': '1=read', '0=write': '1=read', '1=write': '1=write', '0=read': '1=write', 'odd=write': 'odd=write' },
};

export function parseTimeUnit(word: string): TimeUnit | undefined {
  return TIME_UNITS.find(([pattern]) => pattern.test(word))?.[1];
}

export function parseSizeUnit(word: string): SizeUnit | undefined {
  const multiple = /^([1-9]\d{0,6})(b|k|kib)?$/.exec(word);
  if (multiple) return Number(multiple[1]) * (multiple[2]?.startsWith('k') ? KIB : 1);
  return SIZE_UNITS.find(([pattern]) => pattern.test(word))?.[1];
}

function isValidUnit(role: Role, unit: string): boolean {
  if (role === 'time' || role === 'response') return parseTimeUnit(unit) !== undefined;
  if (role === 'op') return Object.hasOwn(OP_ENCODINGS, unit);
  return (role === 'offset' || role === 'length') && parseSizeUnit(unit) !== undefined;
}

/** Reads a name such as `LBA`, `time_us`, `arrivalTimeMs` or `Size (KB)`. */
function parseColumnName(name: string, column: number): NamedColumn | null {
  const normalized = name.toLowerCase().replace(/[^\p{L}\d]/gu, '');
  // A bare unit such as `secs` is a time, if nothing else is.
  const bare = normalized.replace(/^tv/, '');
  if (bare.length > 1 && bare !== 'ps' && parseTimeUnit(bare))
    return { role: 'time', column, unit: bare, rank: NAMES.length };
  if (normalized.length >= 40) return null;
  const resolveName = (prefix: string, unit: string): NamedColumn | undefined => {
    const rank = NAMES.findIndex(([, pattern]) => pattern.test(prefix));
    if (rank < 0) return undefined;
    const [role, , implied] = NAMES[rank];
    const isValid = unit === '' || (isValidUnit(role, unit) && !/^\d+$/.test(unit));
    return isValid ? { role, column, unit: unit || implied, rank } : undefined;
  };
  return parseColumnTitle([...normalized], resolveName) ?? null;
}

/** The columns that a row names, if it names enough of them to be a header. */
export function findHeaderColumns(cells: readonly string[]): NamedColumn[] | null {
  const found = cells.map(parseColumnName).filter((column) => column !== null);
  return MAIN_ROLES.filter((role) => found.some((column) => column.role === role)).length >= 3 ? found : null;
}

/** Parses --columns. `findColumn` returns the index of a name in the file's header. */
export function parseColumnsOption(spec: string, findColumn: (name: string) => number): NamedColumn[] {
  const throwInputError = (item: string, cause: string): never => {
    throw new InputError(`--columns: ${quoteText(item)} ${cause}`);
  };
  const columns: NamedColumn[] = [];
  spec.split(',').forEach((item, position) => {
    if (/^\s*(|-|_|skip|ignore)\s*$/i.test(item)) return;
    const [, name, columnReference, unit] = /^([^=:]*)(?:=([^:]*))?(?::(.*))?$/s.exec(item.trim()) ?? [];
    const known =
      parseColumnName(name, position) ??
      throwInputError(
        item,
        'is not time, date, device, offset, length, op, response or process; write - for a column to skip',
      );
    const specifiedUnit = unit?.trim().toLowerCase();
    if (specifiedUnit !== undefined && !isValidUnit(known.role, specifiedUnit)) {
      throwInputError(
        item,
        'has an unknown unit; time and response take s, ms, us, 100ns, ns, ps or days; offset and length take bytes, sectors, ' +
          'KiB or a number of bytes; op takes 1=read, 1=write, flags, odd=write or scsi',
      );
    }
    let column = position;
    if (columnReference !== undefined)
      column = /^\d+$/.test(columnReference) ? Number(columnReference) - 1 : findColumn(columnReference);
    if (column < 0 || column > 250) throwInputError(item, 'names a column that the file does not have');
    const earlier = columns.filter((other) => other.role === known.role).length;
    if (known.role === 'time' && earlier === 1 && !(specifiedUnit ?? known.unit))
      throwInputError(item, 'is a second time column, and needs its unit');
    if (known.role === 'response' && !(specifiedUnit ?? known.unit)) throwInputError(item, 'needs its unit');
    if (known.role !== 'device' && earlier > (known.role === 'time' ? 1 : 0)) {
      throwInputError(item, `is one ${known.role} column too many`);
    }
    columns.push({ role: known.role, column, unit: specifiedUnit ?? known.unit, rank: 0 });
  });
  return columns;
}
