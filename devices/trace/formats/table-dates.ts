/** Calendar dates in a table: which column has them, and whether the day or the month comes first. */
import type { ByteReader } from '../../input/codecs/byte-stream.ts';
import { quoteText } from '../../input/errors.ts';
import { FieldScanner, type Separator } from '../../input/table/fields.ts';
import { type DateOrder, inferDateOrder, parseTimestamp, type Timestamp } from '../../input/table/times.ts';
import type { Diagnostics } from './format.ts';
import { findLastLineEnd, LINE_BYTES_MAX } from './lines.ts';
import { getColumnCells, type TraceLayout } from './table-sample.ts';

/** Whether most cells of `column` are timestamps that satisfy `predicate`. */
export function hasTimestamps(
  layout: TraceLayout,
  column: number,
  predicate: (timestamp: Timestamp) => boolean = () => true,
): boolean {
  const timestamps = getColumnCells(layout, column).map((cell) => parseTimestamp(cell, 'dmy'));
  return (
    timestamps.filter((timestamp) => timestamp && predicate(timestamp)).length >= Math.max(1, timestamps.length / 2)
  );
}

/** The first column that `hasTimestamps` for `predicate`. */
export function findTimestampColumn(
  layout: TraceLayout,
  predicate: (timestamp: Timestamp) => boolean,
): number | undefined {
  return Array.from({ length: layout.columnCount }, (_, column) => column).find((column) =>
    hasTimestamps(layout, column, predicate),
  );
}

/** A cell of `column` whose day and month are numbers that precede the year, if there is one. */
export function findYearLastDate(layout: TraceLayout, column: number): string | undefined {
  return getColumnCells(layout, column).find((cell) => parseTimestamp(cell, 'dmy') && !parseTimestamp(cell));
}

/** Reads `input` as far as the first date in `column` that is valid in only one order, and throws if there is none. */
export async function scanDateOrder(
  input: ByteReader,
  separator: Separator,
  column: number,
  example: string,
  diagnostics: Diagnostics,
): Promise<DateOrder> {
  const fields = new FieldScanner(separator);
  let previousDate = '';
  for (let hasMore = true; hasMore;) {
    hasMore = await input.fill(input.bytes.length + 1);
    fields.bytes = hasMore ? input.bytes : Buffer.concat([input.bytes, Buffer.from('\n')]);
    const end = findLastLineEnd(fields.bytes);
    for (let offset = 0; offset < end;) {
      offset = fields.scan(offset);
      const text = column < fields.count ? fields.getText(column) : '';
      // The day and the month lie within the first seven characters.
      if (text.slice(0, 7) === previousDate) continue;
      previousDate = text.slice(0, 7);
      const order = inferDateOrder(text);
      if (order) return order;
    }
    if (hasMore) input.consume(input.bytes.length - end > LINE_BYTES_MAX ? input.bytes.length : end);
  }
  return diagnostics.throwInputError(
    `day and month cannot be told apart in dates such as ${quoteText(example)}, since none has a day above 12; ` +
      'give --date-order dmy or --date-order mdy',
  );
}
