/** Which columns the text of biosnoop or iosnoop has. That depends on the tool's maker, its version and its options. */

import { parseTimeUnit } from './column-names.ts';
import type { TimeUnit } from './format.ts';

export type SnoopTool = 'biosnoop' | 'iosnoop';

/**
 * A process name has any number of words, and bcc may leave the disk blank. So a column before the name is counted
 * from the start of the line, and one after it from the operation.
 */
export interface ColumnPosition {
  readonly field: number;
  readonly fromOp: boolean;
}

export interface SnoopLayout {
  readonly time: ColumnPosition | null;
  readonly timeUnit: TimeUnit;
  /** The columns, in ms, that add up to the response time. */
  readonly waits: readonly ColumnPosition[];
  /** Whether `time` is that of completion, and not of arrival. */
  readonly logsCompletion: boolean;
  /** The first and last word of the process name. */
  readonly process: readonly [ColumnPosition, ColumnPosition] | null;
  /** Adjacent columns. */
  readonly disk: readonly ColumnPosition[];
  /** Null where it has to be searched for. */
  readonly opField: number | null;
  readonly sector: ColumnPosition;
  readonly bytes: ColumnPosition;
  /** How many columns a complete line has after the bytes. */
  readonly trailing: number;
}

const HEADER = /^(?=[^\n]*\sPID\s)[ \t\uFEFF#]*((?:[A-Z][\w(),/]*[ \t]+){3,20}[A-Z][\w(),]*)[ \t]*$/gm;
const BCC_ROW =
  /^[ \uFEFF]*(?:\d+\.\d{6,9}|\d\d:\d\d:\d\d\.\d{3,9})\s.{1,20}\s\d+\s+[a-z<?]\S*\s+[A-Z]{1,5}\s+\d+\s+\d+((?:\s+-?\d+\.\d{2,3}){1,2})[ \t]*$/m;
const PERF_TOOLS_ROW =
  /^\uFEFF?((?:\d+\.\d{6}\s+){0,2})\S.{0,20}\s\d+\s+[A-Z]{1,5}\s+\d+,\d+\s+\d+\s+\d+\s+\d+\.\d\d[ \t]*$/m;
/** DTrace's date and time. */
const STRTIME_WORDS = 4;

function detectSnoopTool(header: string): SnoopTool | null {
  if (/\sLAT\(ms\)/.test(header) && /^TIME(STAMP)?\b.*\sCOMM\s/.test(header)) {
    // Other tools of bcc have a name and a latency too.
    return /\s(DISK|SECTOR|MAJ,MIN|DEV)\s|^TIME\(ms\)\s+COMM\s+PID\s+LAT\(ms\)$/.test(header) ? 'biosnoop' : null;
  }
  return /\sBLOCK\s+(BYTES\s+LATms|SIZE\s)/.test(header) ? 'iosnoop' : null;
}

/** The header that `text` has, or else the one that its rows imply. */
export function findSnoopHeader(text: string): { tool: SnoopTool; header: string } | null {
  for (const [, header] of text.matchAll(HEADER)) {
    const tool = detectSnoopTool(header);
    if (tool) return { tool, header };
  }
  const countWords = (part: string): number => part.match(/\S+/g)?.length ?? 0;
  const waits = BCC_ROW.exec(text)?.[1];
  if (waits !== undefined)
    return {
      tool: 'biosnoop',
      header: `TIME(s) COMM PID DISK T SECTOR BYTES ${'QUE(ms) '.repeat(countWords(waits) - 1)}LAT(ms)`,
    };
  const times = PERF_TOOLS_ROW.exec(text)?.[1];
  if (times === undefined) return null;
  return {
    tool: 'iosnoop',
    header: `${['', 'STARTs ', 'STARTs ENDs '][countWords(times)]}COMM PID TYPE DEV BLOCK BYTES LATms`,
  };
}

/** Null for a header that lacks the sector, the size or the operation. */
export function parseSnoopLayout(header: string): SnoopLayout | null {
  const names = header.split(/\s+/).flatMap((name) => (name === 'STRTIME' ? Array(STRTIME_WORDS).fill(name) : name));
  const indexOf = (pattern: RegExp): number => names.findIndex((name) => pattern.test(name));
  const op = indexOf(/^(T|TYPE|D|RWBS|OP|RW)$/);
  const name = indexOf(/^(COMM|PATHNAME)$/);
  const findPosition = (pattern: RegExp): ColumnPosition | null => {
    const index = indexOf(pattern);
    return index < 0 ? null : { field: index > name ? index - op : index, fromOp: index > name };
  };
  const findPositions = (...patterns: RegExp[]): ColumnPosition[] =>
    patterns.flatMap((pattern) => findPosition(pattern) ?? []);
  const [sector, bytes] = [findPosition(/^(SECTOR|BLOCK)$/), findPosition(/^(BYTES|SIZE)$/)];
  if (op < 0 || !sector || !bytes) return null;
  const time = [/^(STARTs|STIME(\(us\))?)$/, /^(ENDs|TIME\(\w+\)|TIMESTAMP)$/, /^TIME$/].find(
    (pattern) => indexOf(pattern) >= 0,
  );
  const title = time ? names[indexOf(time)] : '';
  const isDTrace = op < name;
  const disk = findPositions(/^(DISK|DEV|DEVICE|MAJ,MIN)$/);
  return {
    time: time ? findPosition(time) : null,
    timeUnit: parseTimeUnit(/\((\w+)\)/.exec(title)?.[1] ?? '') ?? (isDTrace ? 'us' : 's'),
    waits: findPositions(/^QUE\(ms\)$/, /^LAT(\(ms\)|ms)$/),
    logsCompletion: /^(END|TIME)/.test(title),
    process:
      names[name] === 'COMM'
        ? [
            { field: name, fromOp: false },
            { field: name - op, fromOp: true },
          ]
        : null,
    disk: disk.length > 0 ? disk : findPositions(/^MAJ$/, /^MIN$/),
    opField: isDTrace ? op : null,
    sector,
    bytes,
    trailing: isDTrace ? 1 : names.length - 1 - (op + bytes.field),
  };
}
