/** Several files as one trace, in time order from 0. */
import { basename, dirname, resolve } from 'node:path';
import { InputError } from '../../../firmware/errors.ts';
import { formatCount, formatDuration } from '../../../firmware/quantities.ts';
import { formatCountedNoun, toPrintable } from '../../input/errors.ts';
import type { Batches } from '../../workload/batch.ts';
import { EventConverter } from '../events/converter.ts';
import { EventSelector } from '../events/selector.ts';
import type { StackLevel } from '../events/stack.ts';
import type { ReadOptions } from '../formats/format.ts';
import { DEVICES_MAX, type Instant, SPAN_MS_MAX } from '../formats/sink.ts';
import { UNIX_SECONDS_MIN } from '../formats/srt.ts';
import { hashBytes } from '../formats/token-cache.ts';
import { parseArrayCapacity } from '../recorder.ts';
import { findPartialCaptures } from './cpu-files.ts';
import { TraceFile, VERIFY_BYTES_MAX } from './file.ts';
import { REORDER_REQUESTS } from './reorder.ts';
import { concatStreams, type LazyStream, mergeStreams, peekStream, shiftToStart } from './streams.ts';
import { TimeResolutionMeter } from './time-resolution.ts';

export const COMBINATIONS = ['merge', 'overlay', 'sequence'] as const;
export type Combination = (typeof COMBINATIONS)[number];
export const FILE_DEVICES = ['shared', 'separate'] as const;

const FILES_MAX = 20_000;
/** With more files than this, each is open only during its own time range, and has a smaller reorder window. */
const EAGER_FILES_MAX = 8;
/** After this many requests, coarse times are rejected without reading the rest. */
const RESOLUTION_SAMPLE_REQUESTS = 16_384;
const FILE_WARNINGS_MAX = 20;
/** Dates are local, so a change of summer time moves an epoch by an hour. */
const SAME_EPOCH_SECONDS = 2 * 3600;

const COMBINATION_DESCRIPTIONS: Record<Combination, string> = {
  merge: 'merged by their own clocks',
  overlay: 'overlaid, each starting at time 0',
  sequence: 'played one after another',
};

export interface TraceOptions extends ReadOptions {
  /** If absent, every level is kept. */
  readonly stackLevel?: StackLevel;
  /** `--exact-times`: bursts of equal times are real, and not due to rounding. */
  readonly exactTimes?: boolean;
  readonly allowCoarseTimes?: boolean;
  readonly combine?: Combination;
  /** Whether equal device names in different files are one device. */
  readonly fileDevices?: (typeof FILE_DEVICES)[number];
  readonly reorderRequests?: number;
}

export class Trace {
  /** Indexed by the `device` of a request. */
  readonly deviceNames: string[] = [];
  readonly format: string;
  private readonly deviceIndices = new Map<string, number>();
  private readonly combination: Combination;
  private readonly sharesDevices: boolean;
  private readonly labels: Map<TraceFile, string>;
  /** Files whose requests have been delivered. */
  private readonly usedFiles = new Set<TraceFile>();
  /** What was learnt in the pass that read the most requests. */
  private furthestPass: { readonly meter: TimeResolutionMeter; readonly converter?: EventConverter } | null = null;
  private readonly files: readonly TraceFile[];
  private readonly options: TraceOptions;
  private readonly warnings: Set<string>;

  private constructor(files: readonly TraceFile[], options: TraceOptions, warnings: Set<string>) {
    this.files = files;
    this.options = options;
    this.warnings = warnings;
    const formats = [...new Set(files.map((file) => file.format?.name))];
    const commonFormat = formats.length === 1 ? files[0].format : null;
    this.format = formats.join('+');
    this.combination =
      options.combine ?? (commonFormat?.consecutiveFiles ? 'sequence' : commonFormat ? 'merge' : 'overlay');
    this.sharesDevices =
      files.length === 1 ||
      (options.fileDevices ? options.fileDevices === 'shared' : commonFormat?.globalDevices === true);
    const short = files.map((file) => basename(file.source.name));
    const distinct = new Set(short).size === files.length;
    this.labels = new Map(files.map((file, index) => [file, distinct ? short[index] : `${short[index]}#${index + 1}`]));
  }

  static async open(paths: readonly string[], options: TraceOptions): Promise<Trace> {
    if (paths.length > FILES_MAX) throw new InputError(`a trace may have ${FILES_MAX} files, not ${paths.length}`);
    if (paths.filter((path) => path === '-').length > 1) throw new InputError('standard input can be named only once');
    const named = paths.map((path) => new TraceFile(path));
    try {
      for (const file of named) await file.identify(options, named.length <= EAGER_FILES_MAX);
      const files = named.filter((file) => file.format);
      if (files.length === 0) throw new InputError(`${named[0].source.name} is empty`);
      // A capture has one file for each CPU, even one that saw no I/O.
      const warnings =
        files.length < named.length ? [`skipped ${formatCountedNoun(named.length - files.length, 'empty file')}`] : [];
      if (files.some((file) => file.format?.name === 'blktrace')) warnings.push(...findPartialCaptures(paths));
      if (options.event && !files.some((file) => file.format?.events))
        throw new InputError('--event applies only to blktrace, blkparse and ftrace; leave it out');
      return new Trace(files, options, new Set(warnings));
    } catch (error) {
      for (const file of named) await file.close();
      throw error;
    }
  }

  get name(): string {
    const first = basename(this.files[0].source.name);
    return this.files.length === 1 ? first : `${first} and ${formatCountedNoun(this.files.length - 1, 'more file')}`;
  }

  /** Whether it can be read more than once. */
  get rereadable(): boolean {
    return this.files.every((file) => file.source.sizeBytes !== null);
  }

  /** Known once a batch has been read. */
  get timed(): boolean {
    return this.files.every((file) => file.timed);
  }

  /** The capacity of the array that the trace was recorded on, if it states one. Known once a batch has been read. */
  get arrayBytes(): number | null {
    if (this.deviceNames.length !== 1) return null;
    return (
      parseArrayCapacity(this.deviceNames[0]) ??
      (this.files.length === 1 ? this.files[0].format?.arrayBytes : null) ??
      null
    );
  }

  get skippedRecords(): number {
    return this.files.reduce((sum, file) => sum + file.skippedRecords, 0);
  }

  progress(): number | null {
    if (!this.rereadable) return null;
    const total = (getBytes: (file: TraceFile) => number): number =>
      this.files.reduce((sum, file) => sum + getBytes(file), 0);
    return Math.min(1, total((file) => file.source.readBytes) / total((file) => file.source.sizeBytes ?? 0));
  }

  /** The devices that have had requests. A trace of Linux events also names partitions, and devices with none. */
  getActiveDeviceNames(): readonly string[] {
    return this.furthestPass?.converter?.getDeviceNames() ?? this.deviceNames;
  }

  getWarnings(): string[] {
    const { files } = this;
    const general = [
      ...this.warnings,
      ...(this.furthestPass?.converter?.getWarnings() ?? []),
      ...this.getResolutionWarnings(),
    ];
    if (files.length === 1) return [...general, ...files[0].warnings];
    // A warning common to every file is listed once.
    const common = files[0].warnings.filter((warning) => files.every((file) => file.warnings.includes(warning)));
    const own = files.flatMap((file) =>
      file.warnings
        .filter((warning) => !common.includes(warning))
        .map((warning) => `${this.labels.get(file)}: ${warning}`),
    );
    const devices = this.sharesDevices ? 'equal device names are one device' : 'each has devices of its own';
    return [
      `${files.length} files ${COMBINATION_DESCRIPTIONS[this.combination]} (--combine); ${devices} (--file-devices)`,
      ...general,
      ...common.map((warning) => `every file: ${warning}`),
      ...own.slice(0, FILE_WARNINGS_MAX),
      ...(own.length > FILE_WARNINGS_MAX
        ? [`and ${formatCountedNoun(own.length - FILE_WARNINGS_MAX, 'more note')} on single files`]
        : []),
    ];
  }

  async *read(): Batches {
    const { options, deviceNames } = this;
    const { event, withResponseTimes = false, processNames, stackLevel = null } = options;
    const events = this.files.find((file) => file.format?.events)?.format?.events;
    const columns = { needsCompletions: withResponseTimes, needsProcesses: processNames !== undefined };
    const eventSelector = events && new EventSelector(event ? [event] : events, deviceNames, columns);
    const converter = eventSelector && new EventConverter(eventSelector, deviceNames, stackLevel);
    const pass = { meter: new TimeResolutionMeter(), converter };
    const batches = this.combineFiles({ ...options, eventSelector });
    this.furthestPass ??= pass;
    for await (const batch of converter
      ? shiftToStart(converter.convertEvents(batches, withResponseTimes), 0)
      : batches) {
      pass.meter.add(batch);
      if (pass.meter.requestCount > this.furthestPass.meter.requestCount) this.furthestPass = pass;
      if (pass.meter.requestCount >= RESOLUTION_SAMPLE_REQUESTS) this.rejectCoarseTimes();
      yield batch;
    }
  }

  /** Throws if the times read so far were rounded into false bursts, unless the options allow that. */
  rejectCoarseTimes(): void {
    const { exactTimes, allowCoarseTimes } = this.options;
    if (exactTimes || allowCoarseTimes || !this.furthestPass?.meter.isTooCoarse(this.hasCalendarTimes())) return;
    throw new InputError(
      `${this.name}: ${this.getResolutionWarnings()}; use a copy with the original times, or give --exact-times if ` +
        'the requests did arrive together',
    );
  }

  private getResolutionWarnings(): string[] {
    return this.options.exactTimes ? [] : (this.furthestPass?.meter.getWarnings(this.hasCalendarTimes()) ?? []);
  }

  private hasCalendarTimes(): boolean {
    return this.files[0].origin.seconds >= UNIX_SECONDS_MIN;
  }

  private async *combineFiles(options: ReadOptions): Batches {
    const { files } = this;
    await using cleanup = new AsyncDisposableStack();
    cleanup.defer(() => this.close());
    if (files.length === 1 || this.combination === 'sequence')
      yield* concatStreams(files.map((file) => this.trackUsage(file, this.readFile(file, options))));
    else yield* mergeStreams(await this.createLazyStreams(options, cleanup));
    if (files.some((file) => file.timed) && !this.timed) throw createMixedTimingError();
  }

  /** Call after reading, which may have stopped before the checksum of the data that it delivered. */
  async verifyRemainingChecksums(): Promise<void> {
    let remainingBytes = VERIFY_BYTES_MAX;
    for (const { source } of this.usedFiles) {
      if (!source.hasPendingChecksum) continue;
      remainingBytes -= source.sizeBytes ?? Number.POSITIVE_INFINITY;
      if (remainingBytes >= 0) await source.verifyChecksums();
      if (source.hasPendingChecksum)
        this.warnings.add('the compressed data was not read as far as its checksum, so corruption may go undetected');
    }
  }

  /** Closes files that were identified but never read. */
  async close(): Promise<void> {
    for (const file of this.files) await file.close();
  }

  private readFile(file: TraceFile, options: ReadOptions): Batches {
    const reorderWindow =
      this.options.reorderRequests ?? (this.files.length <= EAGER_FILES_MAX ? REORDER_REQUESTS : REORDER_REQUESTS / 8);
    const prefix = this.sharesDevices ? '' : `${this.labels.get(file)}:`;
    return file.read(options, reorderWindow, (name) => this.getDeviceIndex(prefix + name, file));
  }

  private async *trackUsage(file: TraceFile, batches: Batches): Batches {
    this.usedFiles.add(file);
    yield* batches;
  }

  private getDeviceIndex(name: string, file: TraceFile): number {
    const known = this.deviceIndices.get(name);
    if (known !== undefined) return known;
    if (this.deviceNames.length < DEVICES_MAX) {
      this.deviceIndices.set(name, this.deviceNames.length);
      return this.deviceNames.push(toPrintable(name)) - 1;
    }
    const tooMany = `more than ${formatCount(DEVICES_MAX)}`;
    if (!file.format?.hasUnboundedDevices) {
      throw new InputError(
        `${this.name} has ${tooMany} devices; if it is a table, check its columns, and give --columns`,
      );
    }
    this.warnings.add(`the trace names ${tooMany} files, so each later one shares the addresses of an earlier one`);
    return hashBytes(Buffer.from(name)) % DEVICES_MAX;
  }

  /** Reads the start of every file, to learn when it begins. */
  private async createLazyStreams(options: ReadOptions, opened: AsyncDisposableStack): Promise<LazyStream[]> {
    const starts: { start: Instant; open(): Batches }[] = [];
    const epochs = new Map<string, number>();
    for (const file of this.files) {
      const head = await peekStream(this.readFile(file, options));
      if (!head) continue;
      const start = {
        seconds: resolveEpochSeconds(file, epochs) + file.origin.seconds,
        ms: file.origin.ms + head.firstMs,
      };
      const keep = this.files.length <= EAGER_FILES_MAX || file.source.sizeBytes === null;
      if (keep) opened.use(head.batches);
      else await head.batches.return();
      starts.push({ start, open: () => this.trackUsage(file, keep ? head.batches : this.readFile(file, options)) });
    }
    if (this.files.some((file) => file.timed) && !this.timed) throw createMixedTimingError();
    const afterFirst = starts.map(({ start }) =>
      this.combination === 'overlay'
        ? 0
        : (start.seconds - starts[0].start.seconds) * 1000 + (start.ms - starts[0].start.ms),
    );
    const earliestMs = Math.min(...afterFirst);
    const spanMs = Math.max(...afterFirst) - earliestMs;
    if (spanMs > SPAN_MS_MAX) {
      throw new InputError(
        `the files start ${formatDuration(spanMs)} apart, and a trace may span ${formatDuration(SPAN_MS_MAX)}; ` +
          'give --combine overlay or --combine sequence',
      );
    }
    return starts.map(({ open }, index) => {
      const startMs = afterFirst[index] - earliestMs;
      return { startMs, open: () => shiftToStart(open(), startMs) };
    });
  }
}

/**
 * The calendar time at which a file's clock starts. The files of a directory share one epoch, and so do directories
 * with no restart between them: a file's own date is accurate only to about a second, and would misalign it.
 */
function resolveEpochSeconds({ source, epochSeconds: own }: TraceFile, byDirectory: Map<string, number>): number {
  if (own === null) return 0;
  const directory = dirname(resolve(source.path));
  const epoch =
    byDirectory.get(directory) ??
    [...byDirectory.values()].find((known) => Math.abs(known - own) < SAME_EPOCH_SECONDS) ??
    own;
  byDirectory.set(directory, epoch);
  return epoch;
}

function createMixedTimingError(): InputError {
  return new InputError(
    'some of the files have times and some have none; give the latter times with trace convert --rate',
  );
}
