/** Infers the separator, header and column units of delimited text, for traces and tables alike. */
import { median } from '../../../firmware/median.ts';
import { isComment, type Separator } from './fields.ts';
import { Records } from './records.ts';

const SAMPLE_ROW_COUNT = 200;
/** A commented-out header must be among this many trailing lines of its comment block. */
const MAX_RETAINED_COMMENTS = 3;
/** This many consecutive data rows end the search for an optional header. */
const MAX_DATA_RUN_LENGTH = 3;
/** Spaces are the last resort as a separator: they split padded fields and merge empty ones. */
const SPACE_SCORE_WEIGHT = 0.6;

export interface SampledRow {
  readonly line: number;
  readonly offsetBytes: number;
  readonly text: string;
  /** Without trailing empty cells. */
  readonly cells: readonly string[];
  readonly isComment: boolean;
  readonly valueCount: number;
}

export interface LayoutRules<Match extends { readonly score: number }> {
  /** Earlier ones win ties. */
  readonly separators: readonly Separator[];
  /**
   * `table`: RFC 4180 records under a required header, which may begin with any character.
   * `log`: one record per line, with comments, and a header that may be absent or commented out.
   */
  readonly dialect: 'table' | 'log';
  isValue(cell: string): boolean;
  /** Returns null if `row` is not a header. The first row with the highest `score` is selected. */
  matchHeader(row: SampledRow, separator: Separator, nextRow: SampledRow | undefined): Match | null;
}

export interface TableLayout<Match> {
  readonly separator: Separator;
  /** Titles, comments and the header. */
  readonly preambleRows: readonly SampledRow[];
  readonly dataRows: readonly SampledRow[];
  readonly header: (SampledRow & Match) | null;
  /** The median over `dataRows`. */
  readonly columnCount: number;
}

function sampleRows(records: Records, isLog: boolean, isValue: (cell: string) => boolean): SampledRow[] {
  const rows: SampledRow[] = [];
  for (let commentCount = 0; rows.length < SAMPLE_ROW_COUNT && records.next();) {
    const text = records.line();
    const isCommentRow = isLog && isComment(text);
    const cells = Array.from({ length: records.count }, (_, index) => records.cell(index));
    // In `# time offset length op`, the comment marker is not a column.
    if (isCommentRow && records.separator === ' ' && /^(#+|%+|\/\/)$/.test(cells[0])) cells.shift();
    commentCount = isCommentRow ? commentCount + 1 : 0;
    if (commentCount > MAX_RETAINED_COMMENTS) rows.splice(-MAX_RETAINED_COMMENTS, 1);
    const valueCount = isCommentRow ? 0 : cells.filter(isValue).length;
    rows.push({
      line: records.lineNumber,
      offsetBytes: records.offset,
      text,
      cells,
      isComment: isCommentRow,
      valueCount,
    });
  }
  return rows;
}

function sampleLayout<Match extends { readonly score: number }>(
  bytes: Buffer,
  separator: Separator,
  rules: LayoutRules<Match>,
): TableLayout<Match> {
  const isLog = rules.dialect === 'log';
  const rows = sampleRows(new Records(bytes, separator, !isLog), isLog, rules.isValue);
  const medianValueCount = median(rows.map((row) => row.valueCount).filter((count) => count >= 2));
  // Lenient, so that a malformed first record is reported as an error and not skipped as a title.
  const isDataRow = ({ valueCount, cells }: SampledRow): boolean =>
    valueCount >= 2 && (valueCount >= medianValueCount - 1 || valueCount > cells.length / 2);
  const getRowKey = (row: SampledRow): string => row.cells.join('').toLowerCase();

  let header: TableLayout<Match>['header'] = null;
  for (let index = 0, runLength = 0; index < rows.length && runLength < MAX_DATA_RUN_LENGTH; index++) {
    const row = rows[index];
    runLength = isLog && isDataRow(row) ? runLength + 1 : 0;
    if (runLength > 0 || (header && getRowKey(header) === getRowKey(row))) continue;
    const nextRow = rows.find((other) => other.line > row.line && !other.isComment);
    if (row.isComment && (header?.isComment === false || nextRow?.cells.length !== row.cells.length)) continue;
    const match = rules.matchHeader(row, separator, nextRow);
    if (match && (!header || match.score > header.score)) header = { ...row, ...match };
  }
  const dataRows = rows.filter((row) => row.line > (header?.line ?? 0) && isDataRow(row));
  const preambleRows = rows.filter((row) => row.line < (dataRows[0]?.line ?? Number.POSITIVE_INFINITY));
  return { separator, preambleRows, dataRows, header, columnCount: median(dataRows.map((row) => row.cells.length)) };
}

/**
 * Selects the separator that gives a table its best header, or else splits out the most values.
 * `bytes` must end with a line terminator.
 */
export function inferLayout<Match extends { readonly score: number }>(
  bytes: Buffer,
  rules: LayoutRules<Match>,
): TableLayout<Match> {
  const scoreHeader = ({ header }: TableLayout<Match>): number => (rules.dialect === 'table' && header?.score) || 0;
  const scoreValues = ({ columnCount, dataRows, separator, header }: TableLayout<Match>): number => {
    const valueCount = columnCount >= 3 ? dataRows.reduce((sum, row) => sum + row.valueCount, 0) : 0;
    return (valueCount + (header ? 0.5 : 0)) * (separator === ' ' ? SPACE_SCORE_WEIGHT : 1);
  };
  return rules.separators
    .map((separator) => sampleLayout(bytes, separator, rules))
    .sort((a, b) => scoreHeader(b) - scoreHeader(a) || scoreValues(b) - scoreValues(a))[0];
}

/**
 * Splits the `tokens` of a column title into a name and a unit, as in `size`, ` in`, ` GB`. Returns the first result
 * of `resolve`, longest name first. `name` is in lower case without spaces; `unit` keeps its case and may be empty.
 */
export function parseColumnTitle<Result>(
  tokens: readonly string[],
  resolve: (name: string, unit: string) => Result | undefined,
): Result | undefined {
  for (let nameLength = tokens.length; nameLength > 0; nameLength--) {
    const name = tokens.slice(0, nameLength).join('').replaceAll(' ', '').toLowerCase();
    const result = resolve(
      name,
      tokens
        .slice(nameLength)
        .join('')
        .replace(/^ ?(in ?(?=.))?/i, ''),
    );
    if (result !== undefined) return result;
  }
  return undefined;
}
