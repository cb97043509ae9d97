/** The error message for a file in which no trace format was detected. */
import { isBinary, quoteText } from '../../input/errors.ts';
import { COLUMNS_HINT } from '../formats/columns.ts';

/** Captures that only their own tools can read, by their first bytes or their name. */
const CAPTURES: readonly (readonly [head: RegExp | null, name: RegExp | null, hint: string])[] = [
  [/^(PERFILE2|2ELIFREP)/, null, "perf's own data; read what perf script -i FILE prints"],
  [/^.{3}tracing\d/s, null, "trace-cmd's own data; read what trace-cmd report -i FILE prints"],
  [null, /\.etl$/i, 'a binary ETW log; read what xperf -i FILE -o trace.csv writes'],
];

export function describeUnknownFormat(name: string, head: Buffer): string {
  const text = head.toString('utf8', 0, 4096).trim();
  if (!isBinary(text.slice(0, 200)) && !text.slice(0, 200).includes('\0')) {
    return `${name} is in no known trace format; it begins ${quoteText(text)}. If it is a table of requests, ${COLUMNS_HINT}`;
  }
  const capture = CAPTURES.find(([start, ending]) => start?.test(text) || ending?.test(name));
  if (capture) return `${name} is ${capture[2]}`;
  const bytes = head.toString('hex', 0, 8).replace(/..(?!$)/g, '$& ');
  return `${name} is in no known trace format; it is binary (or UTF-16 without a byte-order mark), and begins with the bytes ${bytes}`;
}
