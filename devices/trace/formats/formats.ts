/** Every format that can be read. A new one is a file and a row here, or just a row in tables.ts. */

import { BLKPARSE } from './blkparse.ts';
import { BLKTRACE } from './blktrace.ts';
import { describeCounterLog } from './counter-logs.ts';
import { DATASERIES } from './dataseries.ts';
import { ETW } from './etw.ts';
import { FIO_IOLOG } from './fio-iolog.ts';
import type { Diagnostics, ReadOptions, TraceFormat } from './format.ts';
import { BLK_TRACER, FTRACE } from './ftrace.ts';
import { BIOSNOOP, IOSNOOP } from './snoop.ts';
import { SRT } from './srt.ts';
import { DELIMITED, detectTable } from './table-detection.ts';
import { TABLE_FORMATS } from './tables.ts';
import { VSCSI } from './vscsi.ts';

const FORMATS: readonly TraceFormat[] = [
  SRT,
  DATASERIES,
  BLKTRACE,
  VSCSI,
  FIO_IOLOG,
  ETW,
  BLKPARSE,
  BLK_TRACER,
  FTRACE,
  BIOSNOOP,
  IOSNOOP,
];

export const FORMAT_NAMES: readonly string[] = [...[...FORMATS, ...TABLE_FORMATS].map(({ name }) => name), DELIMITED];

export function detectFormat(head: Buffer, options: ReadOptions, diagnostics: Diagnostics): TraceFormat | null {
  const chosen = (format: TraceFormat): boolean =>
    options.format ? format.name === options.format : !options.columns && format.matchesHead?.(head) === true;
  const format = FORMATS.find(chosen);
  if (format) return format;
  const counterLog = options.format || options.columns ? undefined : describeCounterLog(head);
  return counterLog ? diagnostics.throwInputError(counterLog) : detectTable(head, options, diagnostics);
}
