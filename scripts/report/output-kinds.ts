/**
 * Recognises an earlier output by its first line. `--csv day*.csv` names the first input as the output, so comparing
 * paths cannot protect it.
 */
import { closeSync, openSync, readSync } from 'node:fs';
import { KIB } from '../../firmware/units.ts';

const HEAD_BYTES = 64 * KIB;
/** An empty file, or one word or phrase, holds no table or trace. */
const PLACEHOLDER = /^([a-z .-]{0,64}|\w{0,64})\n?$/i;

/** By the contents of `--csv`, which depend on the command. */
const CSV_HEADERS = {
  windows: /^(policy,)?startSeconds,seconds,requests,/,
  candidates: /^policy,arguments,/,
  hours: /^startSeconds,requests,reads,writes,/,
  predictions: /^disksAsleep,responseMs,/,
  designs: /^n,m,technique,/,
  techniques: /^technique,bufferBytes,/,
  'packed-disks': /^disk,tier,files,/,
  weeks: /^policy,endDays,/,
  quantiles: /^quantile,measuredMs,/,
  findings: /^paper,item,/,
  'sweep-runs': /^(.*,)?status,.*,key,error\b/,
};

export type CsvKind = keyof typeof CSV_HEADERS;

/** By flag. A converted MSR trace has no response times, and a converted DiskSim trace has a marker in its first time. */
const FIRST_LINES: Readonly<Record<string, RegExp>> = {
  '--html': /^\s*<(!doctype )?html/i,
  '--svg': /^<svg /,
  '--requests': /^run,policy,arrivalMs,/,
  '--summary-csv': /^(.*,)?seeds,failed,pending,/,
  '--cdf-csv': /^(.*,)?role,responseMs,fraction,/,
  '--layout': /^policy,group,role,/,
  '--map': /^(name,disk,tier,|\{"version":\d+,"files":\[)/,
  '--record': /^\d+,eraid\.v1\./,
  '--output': /^(\d+,[^,]*,\d+,(Read|Write),\d+,\d+,0\n|\d+\.\d{6}0000001\d* |fio version 3 iolog\n)/,
};

function readHead(path: string): string {
  using cleanup = new DisposableStack();
  const descriptor = cleanup.adopt(openSync(path, 'r'), closeSync);
  const buffer = Buffer.alloc(HEAD_BYTES);
  const head = buffer.subarray(0, readSync(descriptor, buffer));
  const { constants, gunzipSync } = process.getBuiltinModule('node:zlib');
  try {
    return gunzipSync(head.subarray(0, KIB), { finishFlush: constants.Z_SYNC_FLUSH }).toString();
  } catch {
    return head.toString();
  }
}

/** Whether the regular file `path` holds something other than what `flag` writes. False if `flag` has no known kind. */
export function hasForeignContent(path: string, flag: string, csvKind?: CsvKind): boolean {
  const pattern = flag === '--csv' && csvKind ? CSV_HEADERS[csvKind] : FIRST_LINES[flag];
  if (!pattern) return false;
  const head = readHead(path);
  return !pattern.test(head) && !PLACEHOLDER.test(head);
}
