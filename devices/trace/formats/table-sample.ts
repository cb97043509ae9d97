/** The start of a text table: its layout, and the values from which its units are inferred. */
import { FieldScanner, LF, SEPARATORS, type Separator, TEXT } from '../../input/table/fields.ts';
import { inferLayout, type TableLayout } from '../../input/table/layout.ts';
import { findHeaderColumns, type NamedColumn } from './column-names.ts';
import { findLastLineEnd, HEAD_BYTES } from './lines.ts';
import { isNumber, isTimestamp, parseApproximateNumber } from './numbers.ts';
import type { Columns } from './table-reader.ts';
import type { TimeSample } from './time-unit.ts';

/** Many more rows than show the layout, since a trace can open with a burst, or with one size of request. */
const ROWS_MAX = 2000;

export type TraceLayout = TableLayout<{ readonly names: readonly NamedColumn[] }>;

export interface ValueSample extends TimeSample {
  /** In the file's own units. */
  readonly offsets: readonly number[];
  readonly lengths: readonly number[];
}

function getCompleteLines(head: Buffer): Buffer {
  const bytes = head.length < HEAD_BYTES ? Buffer.concat([head, Buffer.of(LF)]) : head;
  return bytes.subarray(0, findLastLineEnd(bytes));
}

export function inferTraceLayout(head: Buffer, separators: readonly Separator[] = SEPARATORS): TraceLayout {
  const layout = inferLayout(getCompleteLines(head), {
    separators: separators.filter((separator) => separator === ' ' || head.includes(separator)),
    dialect: 'log',
    isValue: (cell) => isNumber(cell) || isTimestamp(cell),
    matchHeader({ cells, line, text }) {
      const names = text.includes('\0') ? null : findHeaderColumns(cells);
      // A title can contain column names too, so the candidate nearest to the data is selected.
      return names && { names, score: line };
    },
  });
  // A data frame without column names is saved under the numbers 0, 1, 2..., with an empty cell above its index.
  const [first, ...rest] = layout.dataRows;
  const labels = first?.cells.slice(Number(first.cells[0] === '')) ?? [];
  const isNumberedHeader =
    labels.length >= 4 && rest.length > 0 && labels.every((cell, index) => parseApproximateNumber(cell) === index);
  return isNumberedHeader ? { ...layout, preambleRows: [...layout.preambleRows, first], dataRows: rest } : layout;
}

export function getColumnCells(layout: TraceLayout, column: number): string[] {
  return layout.dataRows.map((row) => row.cells.at(column) ?? '');
}

/** `layout` without its first column, if that may be a row index: its title is empty, or it counts the rows. */
export function removeIndexColumn(layout: TraceLayout): TraceLayout | null {
  const indices = getColumnCells(layout, 0).map(parseApproximateNumber);
  const title = layout.preambleRows.at(-1)?.cells;
  const isUntitled = title?.[0] === '' && title.length === layout.columnCount;
  const countsRows = indices.length >= 3 && indices.every((index, row) => index === indices[0] + row);
  if (!isUntitled && !countsRows) return null;
  return { ...layout, dataRows: layout.dataRows.map((row) => ({ ...row, cells: row.cells.slice(1) })) };
}

/** Omits rows in which the time, offset or length is not a number. */
export function sampleValues(head: Buffer, layout: TraceLayout, columns: Columns): ValueSample {
  const fields = new FieldScanner(layout.separator);
  fields.bytes = getCompleteLines(head);
  const getField = (column: number): number => (column < 0 ? fields.count + column : column);
  const parseNumber = (column: number): number => {
    const field = getField(column);
    if (field < 0 || field >= fields.count || fields.end[field] === fields.start[field]) return Number.NaN;
    return fields.kind[field] === TEXT ? parseApproximateNumber(fields.getText(field)) : fields.getNumber(field);
  };
  const [times, offsets, lengths]: number[][] = [[], [], []];
  const decimals: string[] = [];
  const devices = new Set<string>();
  const timeColumn = columns.time ?? 0;
  let offset = layout.dataRows[0]?.offsetBytes ?? fields.bytes.length;
  while (offset < fields.bytes.length && times.length < ROWS_MAX) {
    offset = fields.scan(offset);
    const values = [timeColumn, columns.offset, columns.length].map(parseNumber);
    if (!values.every(Number.isFinite)) continue;
    times.push(values[0]);
    offsets.push(values[1]);
    lengths.push(values[2]);
    decimals.push(/^[-+]?\d*[.,](\d*)$/.exec(fields.getText(timeColumn))?.[1] ?? '');
    devices.add(columns.device.map((column) => fields.getText(getField(column))).join());
  }
  const isComplete = head.length < HEAD_BYTES && offset >= fields.bytes.length;
  return { times, decimals, offsets, lengths, deviceCount: devices.size, isComplete };
}
