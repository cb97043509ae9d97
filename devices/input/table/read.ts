/** A user's table of named things and their quantities. docs/tables.md lists what is accepted and what is refused. */
import { InputError } from '../../../firmware/errors.ts';
import { parseChoice } from '../../../firmware/quantities.ts';
import { MIB } from '../../../firmware/units.ts';
import { quoted } from '../errors.ts';
import { readText, type Text } from '../text.ts';
import { isComment, TEXT } from './fields.ts';
import { type Column, findHeader, type Header, type HeaderSpec, titleWords } from './header.ts';
import { type DecimalMark, markShownBy, numberWith, PLAIN_NUMBER, splitNumber } from './numbers.ts';
import type { QuantityKind } from './units.ts';

export interface TableSpec extends HeaderSpec {
  readonly maxRows: number;
}

export interface TextOptions {
  readonly encoding?: string;
  readonly decimal?: string;
}

const TOTAL = /^(grand )?(totals?|sum):?$/i;
const LARGEST = 1e30;
const TABLE_BYTES_MAX = 480 * MIB;

/** A name may begin with the other marks of a comment, as `//server/share` does. */
export function isRemark(cell: string): boolean {
  return cell.startsWith('#') ? isComment(cell) : cell.startsWith('```');
}

export class Table {
  readonly source: string;
  /** What the user should be told of. */
  readonly notes: string[] = [];
  private readonly lines: number[] = [];
  private readonly offsets: number[] = [];
  private readonly textColumns = new Map<string, string[]>();
  /** NaN where a cell is more than a plain number. Its text is not kept, but split again when it is wanted. */
  private readonly plainColumns = new Map<string, number[]>();
  private readonly header: Header;
  /** The first cell that reads differently under the two marks. */
  private doubt: [key: string, row: number] | undefined;
  private markReason = '--decimal says otherwise';
  private readonly spec: TableSpec;
  private mark: DecimalMark | undefined;

  constructor(text: Text, spec: TableSpec, mark?: DecimalMark) {
    this.spec = spec;
    this.mark = mark;
    this.source = text.name;
    this.header = findHeader(text, spec);
    this.readRows();
    if (!this.mark && this.doubt) {
      this.refuse(...this.doubt, 'may hold a decimal or a thousands mark; give --decimal point or --decimal comma');
    }
    if (this.rows > 0 && this.cells(this.rows - 1).some((cell) => TOTAL.test(cell))) this.dropTotalRow();
    if (this.rows === 0) throw new InputError(`${this.source} has a header but no rows`);
    for (const [key, cells] of this.textColumns) {
      const row = cells.findIndex((cell) => cell.includes('\uFFFD'));
      if (row < 0) continue;
      this.notes.push(
        `${this.place(row)}, column "${this.title(key)}": invalid bytes were replaced with U+FFFD; set --encoding to the file's code page, such as windows-1252`,
      );
    }
  }

  get rows(): number {
    return this.lines.length;
  }

  /** The file and line of a row, to open a message with. */
  place(row: number): string {
    return `${this.source}, line ${this.lines[row]}`;
  }

  title(key: string): string | undefined {
    return this.header.columns.get(key)?.title;
  }

  get separator(): string {
    return this.header.records.separator;
  }

  /** The whole row, with the columns that nothing asked for. */
  cells(row: number): string[] {
    this.header.records.scan(this.offsets[row]);
    return this.header.records.cells();
  }

  /** Undefined for an optional column that is missing. */
  texts(key: string): string[] | undefined {
    return this.textColumns.get(key);
  }

  /** Zeros for an optional column that is missing or blank. */
  numbers(key: string): Float64Array {
    const values = new Float64Array(this.rows);
    const plain = this.plainColumns.get(key);
    if (!plain || (this.spec.columns[key].optional && plain.every((_, row) => this.cell(key, row) === '')))
      return values;
    const scale = (this.mark === 'comma' ? undefined : this.header.columns.get(key)?.scale) ?? Number.NaN;
    for (let row = 0; row < values.length; row++) {
      const quick = plain[row] * scale;
      values[row] = Number.isNaN(quick) ? this.quantity(key, row) : quick;
      if (!(values[row] <= LARGEST)) this.refuse(key, row, 'is too large');
    }
    return values;
  }

  /** Whether a cell's unit was taken for granted, because neither it nor its column names one. */
  lacksUnit(key: string, row: number): boolean {
    return !this.header.columns.get(key)?.unitStated && splitNumber(this.cell(key, row))?.unit === '';
  }

  refuse(key: string, row: number, complaint: string): never {
    throw new InputError(
      `${this.place(row)}, column "${this.title(key)}": ${quoted(this.cell(key, row))} ${complaint}`,
    );
  }

  private cell(key: string, row: number): string {
    const { records, columns } = this.header;
    records.scan(this.offsets[row]);
    return records.cell((columns.get(key) as Column).index);
  }

  private quantityKeys(): string[] {
    return [...this.plainColumns.keys()];
  }

  private readRows(): void {
    const { records, titles, columns } = this.header;
    const stores = [...columns].map(([key, { index }]) => {
      const store = { key, index, isText: !this.spec.columns[key].kind, texts: [] as string[], plain: [] as number[] };
      if (store.isText) this.textColumns.set(key, store.texts);
      else this.plainColumns.set(key, store.plain);
      return store;
    });
    const fail = (cause: string): never => {
      throw new InputError(`${this.source}, line ${records.lineNumber}: ${cause}`);
    };
    const width = titles.length;
    while (records.next()) {
      let filled = records.count;
      while (filled > 0 && records.kind[filled - 1] === TEXT && records.cell(filled - 1) === '') filled--;
      const first = records.cell(0);
      if (filled === 0 || (filled === 1 && isRemark(first))) continue;
      if (records.fault) fail(records.fault);
      // Files joined end to end repeat their header.
      if (first === titles[0] && titles.every((title, at) => title === records.cell(at))) continue;
      if (this.rows === 0 && this.takeUnits(records.cells())) continue;
      if (filled > width || (titles[width - 1] === '' && records.cells().length > width)) {
        fail(`more fields than the header has; put quotes round a name or number that holds the separator`);
      }
      if (this.rows === this.spec.maxRows) fail(`more than the limit of ${this.spec.maxRows} rows`);
      for (const { key, index, isText, texts, plain } of stores) {
        if (!isText && records.isSmallWhole(index)) {
          plain.push(records.whole[index]);
          continue;
        }
        const cell = index === 0 ? first : records.cell(index);
        if (isText) texts.push(cell);
        else plain.push(PLAIN_NUMBER.test(cell) ? Number(cell) : Number.NaN);
        if (!isText && !this.mark) this.lookForMark(key, cell);
      }
      this.offsets.push(records.offset);
      this.lines.push(records.lineNumber);
    }
  }

  /** A row of units under the header. */
  private takeUnits(fields: readonly string[]): boolean {
    const units = this.quantityKeys().map((key) => {
      const column = this.header.columns.get(key) as Column;
      const unit = titleWords(fields[column.index] ?? '');
      return { column, unit, scale: unit === '' ? undefined : this.spec.columns[key].kind?.scale(unit) };
    });
    // Words that are no unit can be passed over only where the header has given one.
    const agrees = ({ column, unit, scale }: (typeof units)[number]): boolean =>
      scale === undefined
        ? unit === '' || (column.unitStated && !/\d/.test(unit))
        : !column.unitStated || scale === column.scale;
    const stated = units.filter(({ scale }) => scale !== undefined);
    if (stated.length === 0 || !units.every(agrees)) return false;
    for (const { column, scale } of stated) Object.assign(column, { scale, unitStated: true });
    return true;
  }

  private lookForMark(key: string, cell: string): void {
    const { lineNumber: line, separator } = this.header.records;
    const mark = markShownBy(cell);
    if (mark === 'point' || mark === 'comma') {
      this.mark = mark;
      this.markReason = `line ${line} has ${quoted(cell)}`;
    }
    // A point is taken for a decimal point unless semicolons suggest a country that writes a comma.
    if (mark === 'either' && (separator === ';' || cell.includes(','))) this.doubt ??= [key, this.rows];
  }

  private quantity(key: string, row: number): number {
    const kind = this.spec.columns[key].kind as QuantityKind;
    const parts = splitNumber(this.cell(key, row));
    const amount = parts ? numberWith(parts.digits, this.mark ?? 'point') : Number.NaN;
    if (!parts || Number.isNaN(amount)) {
      const other = markShownBy(this.cell(key, row));
      if (other) this.refuse(key, row, `implies a decimal ${other}, but ${this.markReason}; use one mark throughout`);
      this.refuse(key, row, `is not a number of zero or more, such as ${kind.example}`);
    }
    const scale = parts.unit === '' ? this.header.columns.get(key)?.scale : kind.scale(parts.unit);
    if (scale !== undefined) return amount * scale;
    if (parts.unit !== '') this.refuse(key, row, `has an unknown unit; write it like ${kind.example}`);
    if (amount === 0) return 0;
    this.refuse(key, row, `has no unit; write it like ${kind.example}, or name the columns like ${this.spec.example}`);
  }

  /** A last row called Total is a thing of that name only if it is complete and sums nothing. */
  private dropTotalRow(): void {
    const row = this.rows - 1;
    const sumsOrBlank = (key: string): boolean => {
      if (this.cell(key, row) === '') return !this.spec.columns[key].optional;
      let above = 0;
      for (let each = 0; each < row; each++) above += this.quantity(key, each);
      return above > 0 && Math.abs(this.quantity(key, row) - above) <= above / 100;
    };
    const isTotal = this.quantityKeys().some(sumsOrBlank);
    const fate = isTotal ? 'is skipped as a row of totals' : 'is called a total but sums nothing, so it is kept';
    this.notes.push(`${this.place(row)} ${fate}`);
    if (!isTotal) return;
    this.lines.pop();
    for (const column of [...this.textColumns.values(), ...this.plainColumns.values()]) column.pop();
  }
}

/** `path` is `-` for standard input. */
export async function readTable(path: string, spec: TableSpec, { encoding, decimal }: TextOptions): Promise<Table> {
  const mark = decimal === undefined ? undefined : parseChoice(decimal, '--decimal', ['point', 'comma']);
  return new Table(await readText(path, TABLE_BYTES_MAX, { encoding }), spec, mark);
}
