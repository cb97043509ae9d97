/** Finds the header of a table, whatever stands above it, and with it the separator and each column's unit. */
import { InputError } from '../../../firmware/errors.ts';
import { quoted } from '../errors.ts';
import type { Text } from '../text.ts';
import { LF, SEPARATORS, type Separator } from './fields.ts';
import { inferLayout, parseColumnTitle, type SampledRow } from './layout.ts';
import { splitNumber } from './numbers.ts';
import { Records } from './records.ts';
import type { QuantityKind } from './units.ts';

export interface ColumnSpec {
  /**
   * What it may be called, best first: words in lower case, which a unit may follow, or a pattern for the title's
   * letters in lower case. Of two titles that fit one pattern, the first is taken.
   */
  readonly names: readonly (string | RegExp)[];
  /** Left out for text. */
  readonly kind?: QuantityKind;
  /** Names under which a bare number has no evident unit, so that the header or the cell must give one. */
  readonly needUnit?: readonly string[];
  readonly optional?: boolean;
}

export interface HeaderSpec {
  readonly columns: Record<string, ColumnSpec>;
  /** A good header, for messages. */
  readonly example: string;
  /** Optional columns of which one is needed, and is enough. Spaces may then separate the fields. */
  readonly oneOf?: readonly string[];
}

export class NoHeader extends InputError {}

export interface Column {
  readonly index: number;
  readonly title: string;
  /** What a bare number is worth. Undefined where nothing says. */
  scale: number | undefined;
  unitStated: boolean;
}

export interface Header {
  /** Standing just after the header. */
  readonly records: Records;
  readonly titles: readonly string[];
  readonly columns: Map<string, Column>;
}

const SEARCH_COLUMNS = 200;
const LONGEST_TITLE_CHARS = 100;

/** `sizeGB`, `size_gb` and `Size (GB)` all become two words. Case is kept, since it tells MB from Mb. */
export function titleWords(title: string): string {
  return title
    .slice(0, LONGEST_TITLE_CHARS)
    .normalize('NFKC')
    .replace(/(?<=[a-z]{2})(?=[A-Z])|(?<=B)(?=Per)|[\s_\-()[\]#:,.]+/g, ' ')
    .trim();
}

export function titleLetters(title: string): string {
  return title.toLowerCase().replace(/[^a-z]/g, '');
}

/** Lower `rank` is a better match. A known name with an unknown ending is another column, such as `size class`. */
function match(title: string, index: number, spec: ColumnSpec): (Column & { rank: number }) | undefined {
  const rank = spec.names.findIndex((name) => typeof name !== 'string' && name.test(titleLetters(title)));
  if (rank >= 0) return { index, title, rank: rank + index / SEARCH_COLUMNS, scale: 1, unitStated: false };
  return parseColumnTitle(titleWords(title).split(/(?=[ /])/), (prefix, unit) => {
    const rank = spec.names.findIndex((name) => typeof name === 'string' && name.replaceAll(' ', '') === prefix);
    if (rank < 0) return undefined;
    const name = spec.names[rank] as string;
    const scale = spec.kind?.scale(unit || name);
    if (unit && scale === undefined) return undefined;
    const bare = spec.needUnit?.includes(name) ? undefined : 1;
    return { index, title, rank, scale: scale ?? bare, unitStated: scale !== undefined };
  });
}

function columnsIn(titles: readonly string[], specs: Record<string, ColumnSpec>): [Map<string, Column>, string?] {
  const columns = new Map<string, Column>();
  let rivals: string | undefined;
  for (const [key, spec] of Object.entries(specs)) {
    const [best, next] = titles.flatMap((title, at) => match(title, at, spec) ?? []).sort((a, b) => a.rank - b.rank);
    if (best) columns.set(key, best);
    if (next && next.rank === best.rank) rivals = `"${best.title}" and "${next.title}" both name the ${key} column`;
  }
  return [columns, rivals];
}

/**
 * Scores a row in which one known name is enough for a header, by its number of titles. Returns 0 if the row was split
 * at the wrong separator. A single column is read as tab-separated.
 */
function scoreHeaderRow({ cells, text }: SampledRow, separator: Separator, nextRow: SampledRow | undefined): number {
  const expectedSeparator = ['\t', ';', ',', '|'].find((candidate) => text.includes(candidate));
  const isConsistent =
    separator === ' '
      ? !expectedSeparator && nextRow?.cells.length === cells.length
      : separator === (expectedSeparator ?? '\t');
  return isConsistent ? cells.filter((title) => titleLetters(title) !== '').length : 0;
}

export function findHeader({ name: source, bytes }: Text, { columns: specs, example, oneOf }: HeaderSpec): Header {
  const ended = bytes.at(-1) === LF ? bytes : Buffer.concat([bytes, Buffer.of(LF)]);
  const needed = Object.keys(specs).filter((key) => !specs[key].optional);
  let nearest = { missing: needed, line: 0, titles: [''] };
  const { separator, header } = inferLayout(ended, {
    separators: SEPARATORS.filter((mark) => mark !== ' ' || oneOf),
    dialect: 'table',
    isValue: (cell) => splitNumber(cell) !== null,
    matchHeader(row, separator, nextRow) {
      const titles = row.cells.slice(0, SEARCH_COLUMNS);
      const [columns, rivals] = columnsIn(titles, specs);
      const missing = needed.filter((key) => !columns.has(key));
      if (missing.length < nearest.missing.length) nearest = { missing, line: row.line, titles };
      if (missing.length > 0 || oneOf?.every((key) => !columns.has(key))) return null;
      // `Request count` is one title, not two.
      if (separator === ' ' && columnsIn([row.text], specs)[0].size > 0) return null;
      const score = oneOf ? scoreHeaderRow(row, separator, nextRow) : 1;
      return score > 0 ? { score, columns, rivals } : null;
    },
  });
  if (header) {
    if (header.rivals) throw new InputError(`${source}, line ${header.line}: ${header.rivals}; rename or remove one`);
    const records = new Records(ended, separator);
    records.seek(header.offsetBytes, header.line);
    return { records, titles: records.cells(), columns: header.columns };
  }
  if (bytes.includes(0)) throw new InputError(`${source} contains NUL bytes; UTF-16 text needs a byte-order mark`);
  if (!new Records(ended, ',').next())
    throw new NoHeader(`${source} is empty; it needs a header such as ${example}, then rows`);
  if (nearest.line === 0) throw new NoHeader(`${source} has no header; start it with a line such as ${example}`);
  const among = nearest.titles.map(quoted).join(', ');
  throw new NoHeader(
    `${source}, line ${nearest.line}: found no ${nearest.missing.join(' or ')} column among ${among}; name the columns and their units like ${example}`,
  );
}
