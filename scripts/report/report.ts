/** Builders for the blocks of a report. */
import { roundToFourDigits } from '../../firmware/quantities.ts';
import type { Block, Blocks, Cell, Fields, Table } from './content.ts';

export type * from './content.ts';

export type Value = Cell | boolean | undefined;

interface ColumnDisplay {
  /** The column header in the terminal and in HTML. If omitted, the column appears only in the CSV. */
  readonly heading?: string;
  /** Formats a numeric value (default: `formatNumber`). The CSV has the raw value. */
  format?(value: number): string;
}

/**
 * `csv` is the column's name in a CSV; a column without it is omitted there. It is also the row field to read, unless
 * `value` is set. A string is shorthand for `{ csv: name }`.
 */
export type Column<Row> =
  | (keyof Row & string)
  | (ColumnDisplay & { readonly csv: keyof Row & string; readonly value?: undefined })
  | NormalizedColumn<Row>;

interface NormalizedColumn<Row> extends ColumnDisplay {
  readonly csv?: string;
  value(row: Row, index: number): Value;
}

export function normalizeColumn<Row>(column: Column<Row>): NormalizedColumn<Row> {
  if (typeof column === 'string') return normalizeColumn<Row>({ csv: column });
  return column.value ? column : { ...column, value: (row) => row[column.csv] as Value };
}

export function formatNumber(value: number): string {
  if (!Number.isFinite(value)) return '-';
  return Math.abs(value) >= 1000 ? Math.round(value).toLocaleString('en-US') : String(roundToFourDigits(value));
}

/** A format with so many decimals. */
export function createFixedFormatter(decimals: number): (value: number) => string {
  return (value) => value.toFixed(decimals);
}

export function formatCell(cell: Cell | undefined): string {
  if (cell === null || cell === undefined) return '-';
  if (typeof cell === 'number') return formatNumber(cell);
  return typeof cell === 'string' ? cell : cell.text;
}

function toCell(value: Value, format = formatNumber): Cell {
  if (typeof value === 'number') return format(value);
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  return value ?? null;
}

export function createTable<Row>(
  rows: readonly Row[],
  columns: readonly Column<Row>[],
  options: Omit<Table, 'kind' | 'header' | 'rows'> = {},
): Table {
  const visibleColumns = columns.map(normalizeColumn).filter(({ heading }) => heading !== undefined);
  return {
    kind: 'table',
    header: visibleColumns.map(({ heading }) => heading ?? ''),
    rows: rows.map((row, index) => visibleColumns.map(({ value, format }) => toCell(value(row, index), format))),
    ...options,
  };
}

/** `values` maps labels to values. Entries that are false or undefined are omitted. */
export function createFields(values: Record<string, string | number | false | undefined>): Fields {
  return {
    kind: 'fields',
    fields: Object.entries(values).flatMap(([label, value]) =>
      value === false || value === undefined ? [] : [[label, value] as const],
    ),
  };
}

function isEmpty(block: Block): boolean {
  if (typeof block === 'string') return false;
  if (block.kind === 'table') return block.rows.length === 0;
  if (block.kind === 'fields') return block.fields.length === 0;
  return block.kind === 'list' && block.items.length === 0;
}

export function filterEmptyBlocks(blocks: Blocks = []): Block[] {
  return blocks.filter((block): block is Block => !!block && !isEmpty(block));
}
