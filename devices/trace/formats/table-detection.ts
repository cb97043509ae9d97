/** Finds how a text table is laid out, and which published format it is, if any. */

import { formatCountedNoun, quoteText } from '../../input/errors.ts';
import { type NamedColumn, parseColumnsOption } from './column-names.ts';
import { looksLikeBytes, resolveNamedColumns, type TableContext } from './columns.ts';
import type { Diagnostics, ReadOptions, TraceFormat } from './format.ts';
import { isNumber } from './numbers.ts';
import { resolvePublishedColumns } from './published-columns.ts';
import { findYearLastDate, scanDateOrder } from './table-dates.ts';
import { type Columns, getHeaderKey, type Table, TableReader } from './table-reader.ts';
import { getColumnCells, inferTraceLayout, removeIndexColumn, type TraceLayout } from './table-sample.ts';
import { TABLE_FORMATS, type TableFormat } from './tables.ts';

/** The name of any table that is no published format. */
export const DELIMITED = 'delimited';

/** Whether the header names exactly the format's columns, at their indices, and contradicts none of its units. */
function isHeaderConsistent(format: TableFormat, sample: TraceLayout): boolean {
  const { time, device, offset, length, op } = format.columns;
  const columnIndices: Record<string, number | null> = { time, device: device[0], offset, length, op };
  const names = sample.header?.names ?? [];
  return (
    new Set(names.map((name) => name.role)).size === 5 &&
    names.every(({ role, column, unit }) => {
      if (column !== columnIndices[role]) return false;
      if (role === 'offset' || role === 'length')
        return unit ? unit === 'sectors' : !looksLikeBytes(getColumnCells(sample, column));
      return role !== 'op' || unit === undefined;
    })
  );
}

/** A user's own header takes precedence over a matching row pattern. */
function acceptsHeader(format: TableFormat, sample: TraceLayout): boolean {
  if (!sample.header) return !format.needsHeader;
  if (format.header === 'descriptive') return isHeaderConsistent(format, sample);
  return format.header?.test(getHeaderKey(sample.header.cells).replace(/[^a-z]/g, '')) === true;
}

/** The column indices of a format's titles, if the header has them all. */
function findTitledColumns({ titles }: TableFormat, sample: TraceLayout): number[] | undefined {
  const cells = sample.preambleRows.map((row) => row.cells.map((cell) => getHeaderKey([cell])));
  return (
    titles &&
    cells.map((row) => titles.map((title) => row.indexOf(title))).find((columnIndices) => !columnIndices.includes(-1))
  );
}

/** The fraction of rows that match the format's row pattern, after `patchCells`. */
function computeMatchFraction(
  format: TableFormat,
  sample: TraceLayout,
  patchCells = (cells: string[]): string[] => cells,
): number {
  const rows = sample.dataRows.map(({ cells }) =>
    cells.slice(0, 32).map((cell) => cell.slice(0, 40).replace(/\s/g, '') || '-'),
  );
  return (
    rows.filter((cells) => format.rowPattern.test(patchCells(cells).join(' ')) && format.validateRow?.(cells) !== false)
      .length / rows.length
  );
}

function detectPublishedFormat(sample: TraceLayout): TableFormat | undefined {
  const titled = TABLE_FORMATS.find((format) => findTitledColumns(format, sample));
  if (titled) return titled;
  const scored = TABLE_FORMATS.filter((format) => acceptsHeader(format, sample)).map((format) => {
    const matchFraction = computeMatchFraction(format, sample);
    return {
      format,
      score: matchFraction >= 0.5 ? matchFraction + (format.separator === sample.separator ? 0.1 : 0) : 0,
    };
  });
  return scored.filter(({ score }) => score > 0).sort((a, b) => b.score - a.score)[0]?.format;
}

/** The format that a file would match but for one column, or one line, so that its reader can report the error. */
function findNearestFormat(sample: TraceLayout): TableFormat | undefined {
  return TABLE_FORMATS.find((format) => {
    const good = format.example?.split(' ') ?? [];
    if (good.length === 0 || format.separator !== sample.separator) return false;
    const replaceCell = (column: number) => (cells: string[]) => {
      // Five numbers are not SPC with a wrong operation, but some other table.
      if (column > cells.length || (column === format.columns.op && isNumber(cells[column] ?? ''))) return cells;
      return cells.toSpliced(column, 1, good[column]);
    };
    return (
      sample.dataRows.every(({ cells }) => cells.length <= good.length) &&
      good.some((_, column) => computeMatchFraction(format, sample, replaceCell(column)) >= 0.5)
    );
  });
}

function findNamedColumns({ layout, options }: TableContext): readonly NamedColumn[] {
  const findColumn = (name: string): number => {
    const matches = (cell: string): boolean => getHeaderKey([cell]).replace(/^#/, '') === getHeaderKey([name]);
    return layout.preambleRows.map((row) => row.cells.findIndex(matches)).findLast((index) => index >= 0) ?? -1;
  };
  return options.columns ? parseColumnsOption(options.columns, findColumn) : (layout.header?.names ?? []);
}

/** `fieldsMax` is the most fields that a row may have, if known. A `titled` table has its format's own header. */
function createTableLayout(
  sample: TraceLayout,
  columns: Columns,
  fieldsMax: number | undefined,
  titled: boolean,
  diagnostics: Diagnostics,
): Table {
  const { header, dataRows: rows, columnCount: width } = sample;
  const used = [
    columns.time ?? 0,
    columns.date ?? 0,
    columns.subsecondTime?.column ?? 0,
    columns.offset,
    columns.length,
    columns.op,
    ...columns.device,
  ];
  const requiredFieldCount = Math.max(...used.map((column) => (column < 0 ? 2 - column : column + 1)));
  const titles = rows.length > 0 ? sample.preambleRows.filter((row) => !row.isComment) : [];
  // Prose above a header is not a request. Any other skipped line might have been one.
  const headerLine = header?.line ?? (titled ? titles.at(-1)?.line : 0) ?? 0;
  const ambiguousRows = titles.filter(
    (row) => row.line > headerLine || (row.line < headerLine && row.valueCount > row.cells.length / 2),
  );
  if (ambiguousRows.length > 0) {
    diagnostics.addWarning(
      `skipped ${formatCountedNoun(ambiguousRows.length, 'line')} above the first request, from ${quoteText(ambiguousRows[0].cells.join(' '))}`,
    );
  }
  return {
    columns,
    separator: sample.separator,
    firstLine: rows[0]?.line ?? (titled ? sample.preambleRows[0].line : headerLine) + 1,
    headerKeys: new Set(titles.map((row) => getHeaderKey(row.cells))),
    fieldsMin: requiredFieldCount,
    // A last column that is not needed may be empty in most rows.
    fieldsMax:
      fieldsMax ??
      Math.max(requiredFieldCount, header?.cells.length ?? 0, width > requiredFieldCount ? width + 1 : width),
  };
}

interface IdentifiedTable {
  readonly layout: TraceLayout;
  readonly published?: TableFormat;
  /** Whether a row index precedes the published format's columns. */
  readonly hasIndex?: boolean;
}

function identifyTable(head: Buffer, options: ReadOptions): IdentifiedTable {
  const layout = inferTraceLayout(head);
  if (options.columns) return { layout };
  const named = TABLE_FORMATS.find((format) => format.name === options.format);
  const findFormat = (candidate: TraceLayout): TableFormat | undefined =>
    options.format ? named : detectPublishedFormat(candidate);
  const unindexed = removeIndexColumn(layout);
  const indexed = unindexed && findFormat(unindexed);
  const found = findFormat(layout);
  // DiskMon numbers its own rows, and without that column would pass for MSR.
  if (indexed && !indexed.titles && (found ?? indexed) === indexed && computeMatchFraction(indexed, unindexed) >= 0.9)
    return { layout, published: indexed, hasIndex: true };
  if (layout.separator === '\t' && !layout.header && !(found && computeMatchFraction(found, layout) >= 0.5)) {
    // Tabs may only line the columns up, with more of them after a short number.
    const spaced = inferTraceLayout(head, [' ']);
    const format = findFormat(spaced);
    if (format?.separator === ' ' && computeMatchFraction(format, spaced) >= 0.9)
      return { layout: spaced, published: format };
  }
  return { layout, published: found ?? (options.format || layout.header ? undefined : findNearestFormat(layout)) };
}

/** The format of a table that begins with `head`, or null if neither a row pattern nor a header matches. */
export function detectTable(head: Buffer, options: ReadOptions, diagnostics: Diagnostics): TraceFormat | null {
  const { layout, published, hasIndex = false } = identifyTable(head, options);
  if (!published && !options.format && !options.columns && !layout.header) return null;
  const context = { head, layout, options, diagnostics };
  const titledColumns = published && findTitledColumns(published, layout);
  const { columns, arrayBytes } = published
    ? resolvePublishedColumns(context, published, titledColumns, hasIndex)
    : { columns: resolveNamedColumns(context, findNamedColumns(context)), arrayBytes: undefined };
  // A row wider than its header is misaligned, and the names no longer fit it.
  const headerWidth = published || options.columns ? undefined : layout.header?.cells.length;
  const fieldsMax = published?.allowsExtraFields ? Number.POSITIVE_INFINITY : headerWidth;
  const table = createTableLayout(layout, columns, fieldsMax, titledColumns !== undefined, diagnostics);
  const dateColumn = columns.date ?? columns.time ?? -1;
  const ambiguousDate = options.dateOrder || dateColumn < 0 ? undefined : findYearLastDate(layout, dateColumn);
  let { dateOrder } = options;
  return {
    name: published?.name ?? DELIMITED,
    globalDevices: published?.globalDevices ?? false,
    hasUnboundedDevices: published?.hasUnboundedDevices,
    arrayBytes,
    inspect:
      ambiguousDate === undefined
        ? undefined
        : async (input) => {
            dateOrder = await scanDateOrder(input, table.separator, dateColumn, ambiguousDate, diagnostics);
          },
    open: (input, sink) => new TableReader(input, sink, table, dateOrder),
  };
}
