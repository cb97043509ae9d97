/** The trace format interface and its options. */
import type { ByteReader } from '../../input/codecs/byte-stream.ts';
import type { DateOrder } from '../../input/table/times.ts';
import type { BlockEvent, EventSelector } from '../events/selector.ts';
import type { RequestSink, SinkOptions } from './sink.ts';

export const TICKS_PER_SECOND = { s: 1, ms: 1e3, us: 1e6, '100ns': 1e7, ns: 1e9, ps: 1e12, days: 1 / 86_400 } as const;
export type TimeUnit = keyof typeof TICKS_PER_SECOND;

/** The user's overrides. Whatever is absent is found from the content. */
export interface ReadOptions extends SinkOptions {
  readonly format?: string;
  readonly timeUnit?: TimeUnit;
  readonly dateOrder?: DateOrder;
  readonly columns?: string;
  readonly event?: BlockEvent;
  /** Not the user's: shared by the files of one pass over a trace of Linux events. */
  readonly eventSelector?: EventSelector;
}

/** Where the detection of a format reports what it assumed, and what it cannot decide. */
export interface Diagnostics {
  addWarning(text: string): void;
  throwInputError(cause: string): never;
}

export interface FormatReader {
  /** False for a log without times, whose requests are then numbered 0, 1, 2... in place of milliseconds. */
  readonly timed: boolean;
  /** Adds some more requests to the sink. False at the end of the input. */
  step(): Promise<boolean>;
}

export interface TraceFormat {
  readonly name: string;
  /** Whether a device's name means the same disk in another file. */
  readonly globalDevices: boolean;
  /** Its times have one unit, which cannot be overridden. */
  readonly binary?: boolean;
  /** Each file's clock starts afresh, and a series of files is one capture after another. */
  readonly consecutiveFiles?: boolean;
  /** One request shows as several events, of which each device's first in this list is counted. */
  readonly events?: readonly BlockEvent[];
  /** The array's capacity, if this file holds array addresses and no device name can state it. */
  readonly arrayBytes?: number;
  /** Its devices are the files of a file system, of which there may be any number. */
  readonly hasUnboundedDevices?: boolean;
  /** Whether a file that begins with `head` is in this format. Tables are told apart in tables.ts instead. */
  matchesHead?(head: Buffer): boolean;
  /** Reads as much of `input` as it takes to decide what the head left open. Called once, before `open`. */
  inspect?(input: ByteReader): Promise<void>;
  open(input: ByteReader, sink: RequestSink, options: ReadOptions): FormatReader | Promise<FormatReader>;
}
