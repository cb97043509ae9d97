/** The windows in a CSV, or in a bare list of counts. */
import { quoted } from '../../../devices/input/errors.ts';
import { findHeader, NoHeader, titleLetters } from '../../../devices/input/table/header.ts';
import { type DecimalMark, numberWith, splitNumber } from '../../../devices/input/table/numbers.ts';
import { isRemark, Table, type TableSpec } from '../../../devices/input/table/read.ts';
import { stampOf } from '../../../devices/input/table/times.ts';
import type { Text } from '../../../devices/input/text.ts';
import { InputError } from '../../../firmware/errors.ts';
import { DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS } from '../../../firmware/units.ts';
import type { WindowRow } from './windows.ts';

const UNITLESS_HEADINGS = /^(start|starttime|time|timestamp|datetime|date)$/;
/** As seconds since 1970 this is past the year 5000, so a larger time is in some smaller unit. */
const EPOCH_SECONDS_MAX = 1e11;
/** The unit of a bare number under each heading that gives a window's start. */
const TIME_HEADINGS: readonly (readonly [RegExp, number])[] = [
  [UNITLESS_HEADINGS, SECOND_MS],
  [/^(start|time|timestamp)ms$/, 1],
  [/^(start|time)?(s|seconds?)$/, SECOND_MS],
  [/^(start|time)?(min|minutes?)$/, MINUTE_MS],
  [/^(start|time)?(h|hours?)$/, HOUR_MS],
];

const ANY_TIME = TIME_HEADINGS.map(([heading]) => heading.source).join('|');

const WINDOW_TABLE: TableSpec = {
  example: 'hour,requests',
  maxRows: Number.POSITIVE_INFINITY,
  oneOf: ['rate', 'count'],
  columns: {
    rate: { names: [/^(actual)?(iops|rate|requestrate|(requests|req)(per)?(s|sec|second))$/], optional: true },
    count: { names: [/^(requests|count|requestcount|ios|ops)$/], optional: true },
    // Beside a time of day, a date alone repeats.
    time: { names: [new RegExp(`(?!date$)(${ANY_TIME})`), /^date$/], optional: true },
  },
};

const TOTAL_ROW = /(^|[,;\t|])[ "]*(total|sum)\b/i;
const EMPTY_LINE = /^[\s,;"\p{Cc}]*$/u;

interface Cell {
  readonly place: string;
  readonly text: string;
}

/** Each column settles its own decimal mark, since that counts are whole is often the only evidence. */
function numbersIn(cells: readonly Cell[], kind: 'count' | 'rate' | 'time', separator: string): number[] {
  const read = (mark: DecimalMark): number[] =>
    cells.map(({ text }) => {
      const parts = splitNumber(text.replace(/(?<=\d)\s(?=\d{3}(\D|$))/g, ' '));
      const value = parts?.unit === '' ? numberWith(parts.digits, mark) : Number.NaN;
      return kind === 'count' && !Number.isInteger(value) ? Number.NaN : value;
    });
  const [asPoint, asComma] = [read('point'), read('comma')];
  const [point, comma] = [asPoint, asComma].map((values) => !values.includes(Number.NaN));
  return cells.map(({ place, text }, row) => {
    // Commas between cells mean points in numbers; nothing else settles 1,234 against 1.234.
    if (point && comma && asPoint[row] !== asComma[row] && (separator === ';' || text.includes(','))) {
      // Windows start at round times, not at thousandths.
      if (kind === 'time') return Math.max(asPoint[row], asComma[row]);
      throw new InputError(
        `${place}: "${text}" could be ${asPoint[row]} or ${asComma[row]}; write it like 1234 or 1.2340`,
      );
    }
    const value = (comma && !point ? asComma : asPoint)[row];
    if (!Number.isNaN(value)) return value;
    const expected =
      kind === 'count' ? 'a count of requests; rates go under the heading iops' : 'a number of 0 or more';
    throw new InputError(`${place}: ${quoted(text)} is not ${expected}`);
  });
}

function stampMs({ place, text }: Cell): number {
  const stamp = stampOf(text);
  const ms = stamp ? (stamp.seconds + Number(`0.${stamp.decimals}`)) * SECOND_MS : Number.NaN;
  if (!Number.isNaN(ms)) return ms;
  throw new InputError(`${place}: ${quoted(text)} is not a time; write it like 3600, 13:00 or 2024-05-31 13:00`);
}

function startsMs(cells: readonly Cell[], name: string, separator: string): number[] {
  const unitMs = TIME_HEADINGS.find(([heading]) => heading.test(name))?.[1] ?? SECOND_MS;
  const stamped = cells.some(({ text }) => /\d[:/-]\d/.test(text));
  const starts = stamped ? cells.map(stampMs) : numbersIn(cells, 'time', separator).map((time) => time * unitMs);
  // A spreadsheet's dates count days, and many logs count milliseconds.
  const implausible = Math.abs(starts[1] - starts[0]) <= SECOND_MS || starts[0] > EPOCH_SECONDS_MAX * SECOND_MS;
  if (!stamped && implausible && UNITLESS_HEADINGS.test(name)) {
    const remedy = 'head the column startSeconds, startMs, minute or hour, or write dates like 2024-05-31 13:00';
    throw new InputError(`${cells[0].place}: the unit of "${cells[0].text}" is not clear; ${remedy}`);
  }
  if (starts.some((startMs) => startMs > DAY_MS)) return starts;
  // Times of day begin again at midnight.
  let days = 0;
  return starts.map((startMs, row) => startMs + DAY_MS * (startMs < starts[row - 1] - DAY_MS / 2 ? ++days : days));
}

function fromList(lines: readonly Cell[]): WindowRow[] {
  const [first] = lines;
  const cells =
    lines.length === 1
      ? (first.text.match(/[^\s,;]+/g) ?? []).map((text, index) => ({
          place: `${first.place}, value ${index + 1}`,
          text,
        }))
      : lines.map(({ place, text }) => ({ place, text: text.replace(/^"|"?[\s,;]*$/g, '') }));
  const odd = cells.find(({ text }) => /[a-df-z;\t]|,(?!\d{3}\b)| (?!\d{3}\b)/i.test(text));
  if (odd)
    throw new InputError(`${odd.place}: expected one count a line, or a heading row that names requests or iops`);
  // 1,100 2,200 3,300 are not thousands but the rows of a table that has lost its headings.
  const leads = cells.map(({ text }) => Number(/^(\d+)[, ]/.exec(text)?.[1]));
  if (leads.length > 2 && leads.every((lead, row) => lead === leads[0] + row)) {
    throw new InputError(`${first.place}: these look like two columns; add a heading row such as hour,requests`);
  }
  return numbersIn(cells, 'count', ',').map((requests, row) => ({ place: cells[row].place, requests }));
}

function fromTable(table: Table): WindowRow[] {
  const { rows, separator } = table;
  const hasUnitsRow = rows > 1 && /^(\W|[a-z]+\/s\b|\bs\b|iops|count|requests)*$/i.test(table.cells(0).join(' '));
  const hasTotalRow = table.cells(rows - 1).some((cell) => /^(total|sum)\b/i.test(cell));
  const [counts, rates, times] = ['count', 'rate', 'time'].map((key) =>
    (table.texts(key) ?? [])
      .map((text, row) => ({ place: table.place(row), text }))
      .slice(hasUnitsRow ? 1 : 0, hasTotalRow ? -1 : undefined),
  );
  const requests = numbersIn(counts, 'count', separator);
  const iops = numbersIn(rates, 'rate', separator);
  const starts = startsMs(times, titleLetters(table.title('time') ?? ''), separator);
  return (rates.length > 0 ? rates : counts).map(({ place }, row) => ({
    place,
    startMs: starts[row],
    iops: iops[row],
    requests: requests[row],
  }));
}

function textOf(name: string, lines: readonly string[]): Text {
  return { name, bytes: Buffer.from(lines.join('\n')) };
}

/** Takes each quote, wherever it stands, only to switch the separator off or on until the end of the line. */
function requoted(line: string, separator: string): string {
  if (!line.includes('"')) return line;
  const cells = [''];
  for (const [index, part] of (separator === ' ' ? line.trim() : line).split('"').entries()) {
    const [first, ...more] = index % 2 === 1 ? [part] : part.split(separator === ' ' ? /\s+/ : separator);
    cells[cells.length - 1] += first;
    for (const cell of more) cells.push(cell);
  }
  return cells.map((cell) => `"${cell.trim()}"`).join(separator);
}

/** Only numbers and times are read, which hold no quotes. So a stray one is forgiven, and swallows no later row. */
function windowsUnderHeader(name: string, saved: readonly string[]): WindowRow[] {
  const last = saved.findLastIndex((line) => line !== '');
  // A row of totals is dropped, so it may have any number of cells.
  const lines = saved.map((line, index) =>
    index === last && TOTAL_ROW.test(line) ? 'total' : line.replace(/[^\S\t]/g, ' '),
  );
  if (!lines.some((line) => line.includes('"'))) return fromTable(new Table(textOf(name, lines), WINDOW_TABLE));
  try {
    const closed = lines.map((line) => (line.split('"').length % 2 === 0 ? `${line}"` : line));
    const { separator } = findHeader(textOf(name, closed), WINDOW_TABLE).records;
    return fromTable(
      new Table(
        textOf(
          name,
          lines.map((line) => requoted(line, separator)),
        ),
        WINDOW_TABLE,
      ),
    );
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    // A quoted note may run over several lines.
    return fromTable(new Table(textOf(name, lines), WINDOW_TABLE));
  }
}

export function windowsInTable(text: string, name: string): WindowRow[] {
  const lines = text.split('\n').map((line) => (EMPTY_LINE.test(line) || isRemark(line.trim()) ? '' : line));
  try {
    return windowsUnderHeader(name, lines);
  } catch (error) {
    if (!(error instanceof NoHeader)) throw error;
    return fromList(lines.flatMap((text, index) => (text === '' ? [] : { place: `${name}, line ${index + 1}`, text })));
  }
}
