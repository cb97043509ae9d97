/** The columns of a table that is no published format, from their names. Size units that no name gives are guessed. */

import { parseDirection } from '../directions.ts';
import { type NamedColumn, OP_ENCODINGS, parseSizeUnit, parseTimeUnit, type Role } from './column-names.ts';
import { type Diagnostics, type ReadOptions, TICKS_PER_SECOND } from './format.ts';
import { parseApproximateNumber } from './numbers.ts';
import { findTimestampColumn, hasTimestamps } from './table-dates.ts';
import type { Columns, SizeUnit } from './table-reader.ts';
import { getColumnCells, sampleValues, type TraceLayout } from './table-sample.ts';
import { resolveTimeUnit } from './time-unit.ts';

/** It names no units, since one that is copied without thought would override the checks on them. */
export const COLUMNS_HINT = 'give --columns with its columns in order, like time,device,offset,length,op (- skips one)';
/** A time above this is itself a date. */
const DATE_VALUE_MIN = 6e8;

/** One table that is being detected. */
export interface TableContext {
  readonly head: Buffer;
  readonly layout: TraceLayout;
  readonly options: ReadOptions;
  readonly diagnostics: Diagnostics;
}

export function looksLikeBytes(cells: readonly string[]): boolean {
  return cells.filter((cell) => parseApproximateNumber(cell) % 256 === 0).length > 0.8 * cells.length;
}

function formatColumnsOption(columns: Columns): string {
  const size = (unit: SizeUnit): string => (unit === 1 ? 'bytes' : String(unit));
  return [
    ...(columns.date === undefined ? [] : [`date=${columns.date + 1}`]),
    ...(columns.time === null ? [] : [`time=${columns.time + 1}:${columns.timeUnit}`]),
    ...(columns.subsecondTime ? [`time=${columns.subsecondTime.column + 1}:${columns.subsecondTime.unit}`] : []),
    ...columns.device.map((column) => `device=${column + 1}`),
    `offset=${columns.offset + 1}:${size(columns.offsetUnit)}`,
    `length=${columns.length + 1}:${size(columns.lengthUnit)}`,
    `op=${columns.op + 1}${columns.opEncoding === 'words' ? '' : `:${columns.opEncoding}`}`,
    ...(columns.response ? [`response=${columns.response.column + 1}:${columns.response.unit}`] : []),
    ...(columns.process ? [`process=${columns.process[0] + 1}`] : []),
  ].join(',');
}

function findBestColumn(names: readonly NamedColumn[], role: Role): NamedColumn | undefined {
  return names.filter((name) => name.role === role).sort((a, b) => a.rank - b.rank)[0];
}

/** Under a header, a second time column is the sub-second part only if the first is an integer and it is below 1 s. */
function findSubsecondColumn(
  { layout, options }: TableContext,
  names: readonly NamedColumn[],
  time: NamedColumn,
): Columns['subsecondTime'] {
  const rest = names.find((name) => name.role === 'time' && name !== time && name.unit !== undefined);
  const unit = parseTimeUnit(rest?.unit ?? '');
  if (!rest || !unit) return undefined;
  const follows = rest.column === time.column + 1 && unit !== 's' && parseTimeUnit(time.unit ?? 's') === 's';
  const completes =
    getColumnCells(layout, time.column).every((cell) => /^(\d+|.*:\d\d)$/.test(cell)) &&
    getColumnCells(layout, rest.column).every((cell) => parseApproximateNumber(cell) < TICKS_PER_SECOND[unit]);
  return options.columns || (follows && completes) ? { column: rest.column, unit } : undefined;
}

/** Adds the time, its unit and any date column to `columns`. */
function resolveTimeColumns(context: TableContext, names: readonly NamedColumn[], columns: Columns): Columns {
  const { head, layout, options, diagnostics } = context;
  const namedDate = findBestColumn(names, 'date');
  const time = findBestColumn(names, 'time') ?? namedDate;
  if (!time) return columns;
  const subsecondTime = findSubsecondColumn(context, names, time);
  const timed = { ...columns, time: time.column, subsecondTime };
  if (hasTimestamps(layout, time.column, ({ hasDate, hasClock }) => hasDate && hasClock)) return timed;
  if (hasTimestamps(layout, time.column)) {
    // A date and a time of day are one timestamp, whatever the second column is called.
    const clock = hasTimestamps(layout, time.column, ({ hasClock }) => hasClock)
      ? time.column
      : findTimestampColumn(layout, ({ hasDate }) => !hasDate);
    const date =
      clock === time.column
        ? (namedDate?.column ?? findTimestampColumn(layout, ({ hasDate }) => hasDate))
        : time.column;
    return clock === undefined || clock === date ? timed : { ...timed, time: clock, date };
  }
  const sample = sampleValues(head, layout, timed);
  const unit = parseTimeUnit(time.unit ?? (subsecondTime ? 's' : ''));
  const timeUnit = options.timeUnit ?? resolveTimeUnit(sample, unit && { unit }, diagnostics);
  const resolved = { ...timed, timeUnit };
  const date = namedDate === time ? undefined : namedDate?.column;
  if (date === undefined || options.columns) return { ...resolved, date };
  const isDate = sample.times[0] / TICKS_PER_SECOND[timeUnit] > DATE_VALUE_MIN;
  if (isDate || (sample.times.length === layout.dataRows.length && new Set(getColumnCells(layout, date)).size === 1))
    return resolved;
  return diagnostics.throwInputError(
    `column ${date + 1} has dates and column ${time.column + 1} numbers; if these count from midnight, give --columns ` +
      `${formatColumnsOption({ ...resolved, date })} and otherwise --columns ${formatColumnsOption(resolved)}`,
  );
}

/** Resolves every unit, from the rows where no name gives it, and adds a warning for each guess. */
export function resolveNamedColumns(context: TableContext, names: readonly NamedColumn[]): Columns {
  const { layout, options, diagnostics } = context;
  const requireColumn = (role: Role): NamedColumn =>
    findBestColumn(names, role) ?? diagnostics.throwInputError(`no column is named as the ${role}; ${COLUMNS_HINT}`);
  if (layout.dataRows.length === 0) diagnostics.throwInputError('it holds no rows of requests');
  const isTrueForMost = (name: NamedColumn, test: (cell: string) => boolean): boolean =>
    getColumnCells(layout, name.column).filter(test).length > 0.8 * layout.dataRows.length;
  const guesses: string[] = [];
  const resolveSizeUnit = (name: NamedColumn): SizeUnit => {
    if (name.unit !== undefined) return parseSizeUnit(name.unit) ?? 1;
    const inBytes = looksLikeBytes(getColumnCells(layout, name.column));
    guesses.push(`the ${name.role} is in ${inBytes ? 'bytes' : 'sectors'}`);
    return inBytes ? 1 : 'sectors';
  };

  const [offset, length, op] = [requireColumn('offset'), requireColumn('length'), requireColumn('op')];
  const [response, process] = [findBestColumn(names, 'response'), findBestColumn(names, 'process')];
  const responseUnit = parseTimeUnit(response?.unit ?? '');
  const scsi = isTrueForMost(op, (cell) => /^(0x)?[28][8a]$/i.test(cell));
  const columns = resolveTimeColumns(context, names, {
    time: null,
    timeUnit: 's',
    device: names.filter((name) => name.role === 'device').map((name) => name.column),
    offset: offset.column,
    offsetUnit: resolveSizeUnit(offset),
    length: length.column,
    lengthUnit: resolveSizeUnit(length),
    op: op.column,
    opEncoding: OP_ENCODINGS[op.unit ?? (scsi ? 'scsi' : 'words')],
    response: response && responseUnit && { column: response.column, unit: responseUnit },
    process: process && [process.column, process.column],
  });
  if (
    op.unit === undefined &&
    !scsi &&
    isTrueForMost(op, (cell) => /^(0x[\da-f]+|\d[\da-f.]*|true|false)$/i.test(cell))
  ) {
    // Published formats disagree on which number is a read, and nothing in the data can tell.
    const isBoolean = isTrueForMost(op, (cell) => parseDirection(cell, '1=read') !== null);
    const [ifRead, ifWrite] = (isBoolean ? (['1=read', '1=write'] as const) : (['flags', 'odd=write'] as const)).map(
      (opEncoding) => `--columns ${formatColumnsOption({ ...columns, opEncoding })}`,
    );
    diagnostics.throwInputError(
      `column ${op.column + 1} gives the operation as a number, and which number is a read cannot be told; if ` +
        `${isBoolean ? '1' : 'an odd one'} is a read, give ${ifRead} and if it is a write, ${ifWrite}`,
    );
  }
  const columnsOption = `--columns ${formatColumnsOption(columns)}`;
  if (guesses.length > 0)
    diagnostics.addWarning(`guessed that ${guesses.join(' and ')}; to change that, edit ${columnsOption}`);
  else if (!options.columns) diagnostics.addWarning(`read by its header, as ${columnsOption}`);
  return columns;
}
