/** Formats a table for the terminal, at most `LINE_COLUMNS` wide. */
import type { Table } from './content.ts';
import { formatCell } from './report.ts';
import { replaceControlCharacters } from './terminal.ts';

export const LINE_COLUMNS = 120;
const GAP = '  ';
/** Text is not wrapped narrower than this; the table is split instead. */
const WRAPPED_COLUMNS_MIN = 40;
const COLLAPSED_ROWS_MIN = 2;
// A number with an optional short unit or range, or a dash for a missing value.
const NUMERIC_CELL = /^([-+]?\d\S{0,24}( \S{1,12}){0,2}|-?)$/;

interface TextColumn {
  readonly heading: string;
  readonly cells: readonly string[];
  /** Numeric columns are right-aligned and never wrapped. */
  readonly numeric: boolean;
  readonly width: number;
}

export function toSingleLine(text: string): string {
  return replaceControlCharacters(text).replace(/\s/g, ' ');
}

/**
 * Wraps at spaces. A word longer than `width` is kept intact, so that a path can be copied, unless `breakWords` is set.
 */
export function wrapText(text: string, width: number, breakWords = false): string[] {
  if (text.length <= width) return [text];
  const longWord = breakWords ? `\\S{1,${width}}` : '\\S+';
  return text.match(new RegExp(`\\S(?:.{0,${Math.max(0, width - 2)}}\\S)?(?= |$)|${longWord}`, 'gu')) ?? [''];
}

function getMaxLength(texts: readonly string[]): number {
  return texts.reduce((maxLength, text) => Math.max(maxLength, text.length), 0);
}

function createTextColumn(heading: string, cells: readonly string[]): TextColumn {
  const numeric = cells.every((cell) => NUMERIC_CELL.test(cell));
  return { heading, cells, numeric, width: Math.max(heading.length, getMaxLength(cells)) };
}

function getTotalWidth(columns: readonly TextColumn[]): number {
  return columns.reduce((sum, { width }) => sum + width + GAP.length, -GAP.length);
}

/**
 * Shrinks the widest columns first, by wrapping headers and long text, until they fit or reach their minimum widths.
 */
function shrinkColumns(columns: readonly TextColumn[]): TextColumn[] {
  const minWidths = columns.map(({ heading, cells, numeric }) => {
    const longestWordLength = Math.min(getMaxLength(heading.split(' ')), WRAPPED_COLUMNS_MIN);
    return Math.max(
      longestWordLength,
      numeric ? getMaxLength(cells) : Math.min(getMaxLength(cells), WRAPPED_COLUMNS_MIN),
    );
  });
  for (let maxWidth = LINE_COLUMNS; ; maxWidth--) {
    const capped = columns.map((column, index) => ({
      ...column,
      width: Math.min(column.width, Math.max(maxWidth, minWidths[index])),
    }));
    if (maxWidth === 0 || getTotalWidth(capped) <= LINE_COLUMNS) return capped;
  }
}

/**
 * Splits `columns` into groups that each fit a line. Each starts with the key columns, or a row number if those take
 * over half the line.
 */
function splitColumns(columns: readonly TextColumn[], keyColumns: number): TextColumn[][] {
  const fits = (group: readonly TextColumn[]): boolean => getTotalWidth(shrinkColumns(group)) <= LINE_COLUMNS;
  if (fits(columns)) return [shrinkColumns(columns)];
  const keys = columns.slice(0, keyColumns);
  const numbered = getTotalWidth(keys) > LINE_COLUMNS / 2;
  const numbers = columns[0].cells.map((_, row) => String(row + 1));
  const leadingColumns = numbered ? [createTextColumn('#', numbers)] : keys;
  const groups = [[...leadingColumns]];
  for (const column of columns.slice(numbered ? 0 : keyColumns)) {
    const group = groups[groups.length - 1];
    if (fits([...group, column])) group.push(column);
    else groups.push([...leadingColumns, column]);
  }
  return groups.map(shrinkColumns);
}

function formatRow(columns: readonly TextColumn[], texts: readonly string[], alignBottom = false): string[] {
  const cells = columns.map(({ width }, index) => wrapText(texts[index], width, true));
  const height = Math.max(...cells.map((lines) => lines.length));
  return Array.from({ length: height }, (_, line) =>
    columns
      .map(({ width, numeric }, index) => {
        const text = cells[index][alignBottom ? line - height + cells[index].length : line] ?? '';
        return numeric ? text.padStart(width) : text.padEnd(width);
      })
      .join(GAP)
      .trimEnd(),
  );
}

function formatColumnGroup(columns: readonly TextColumn[], quiet: Table['quiet'] = []): string[] {
  const headings = columns.map(({ heading }) => heading);
  const lines = formatRow(columns, headings, true);
  const { cells: keys, width } = columns[0];
  for (let row = 0; row < keys.length;) {
    let end = row + 1;
    while (quiet[row] && quiet[end] === quiet[row]) end++;
    if (end - row >= COLLAPSED_ROWS_MIN) {
      const line = `${keys[row].padStart(width)}${GAP}to ${keys[end - 1]}, ${end - row} rows: ${quiet[row]}`;
      lines.push(...wrapText(toSingleLine(line), LINE_COLUMNS, true));
    } else {
      const texts = columns.map(({ cells }) => cells[row]);
      lines.push(...formatRow(columns, texts));
    }
    row = end;
  }
  return lines;
}

export function formatTable({ header, rows, keyColumns = 1, quiet }: Omit<Table, 'kind'>): string[] {
  const columns = header.map((heading, index) => {
    const cells = rows.map((row) => toSingleLine(formatCell(row[index])));
    return createTextColumn(toSingleLine(heading), cells);
  });
  return splitColumns(columns, keyColumns).flatMap((group, index) => [
    ...(index > 0 ? [''] : []),
    ...formatColumnGroup(group, quiet),
  ]);
}
