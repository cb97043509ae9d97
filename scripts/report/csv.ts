/** CSV as in RFC 4180, with LF line ends. Pass numbers as numbers: a string is treated as text. */
import { type Column, normalizeColumn, type Value } from './report.ts';

/** Pages embed this function's source text, so it must reference nothing outside itself. */
export function formatCsvCell(cell: Value): string {
  if (typeof cell === 'object' && cell) return formatCsvCell(cell.text);
  if (typeof cell === 'number') return Number.isFinite(cell) ? String(cell) : '';
  if (typeof cell !== 'string') return String(cell ?? '');
  // A spreadsheet evaluates a cell with this prefix as a formula, even if quoted. A leading apostrophe prevents that.
  const text = /^(?:[\t\r\n]|\s*[=+\-@＝＋－＠])/.test(cell) ? `'${cell}` : cell;
  return /[",;\t\r\n]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Yields the lines of a CSV lazily. */
export function* formatCsv<Row>(rows: Iterable<Row>, columns: readonly Column<Row>[]): Generator<string> {
  const csvColumns = columns.map(normalizeColumn).filter((column) => column.csv !== undefined);
  yield `${csvColumns.map((column) => formatCsvCell(column.csv)).join(',')}\n`;
  let index = 0;
  for (const row of rows) {
    yield `${csvColumns.map((column) => formatCsvCell(column.value(row, index))).join(',')}\n`;
    index++;
  }
}
