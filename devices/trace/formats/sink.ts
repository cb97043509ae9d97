import { InputError } from '../../../firmware/errors.ts';
import { formatBytes, formatCount, formatDuration } from '../../../firmware/quantities.ts';
import { DAY_MS, GIB, SECTOR_BYTES } from '../../../firmware/units.ts';
import { BadRecord, formatCountedNoun } from '../../input/errors.ts';
import { Batch } from '../../workload/batch.ts';
import { NO_PROCESS, type ProcessNameTable } from '../process-names.ts';
import { TokenCache } from './token-cache.ts';

export const SPAN_MS_MAX = 1000 * DAY_MS;
export const DEVICES_MAX = 100_000;
const REQUEST_BYTES_MAX = 4 * GIB;

/** A moment on a trace's own clock, in two parts because one double cannot hold nanoseconds since 1970. */
export interface Instant {
  readonly seconds: number;
  readonly ms: number;
}

export interface SinkOptions {
  readonly sectorBytes?: number;
  readonly skipBad?: boolean;
  /** Longer requests are bad records. */
  readonly requestBytesMax?: number;
  readonly withResponseTimes?: boolean;
  /** Process names are read only if this is given. */
  readonly processNames?: ProcessNameTable;
}

/** The result of pre-scanning a file's head. */
export interface PrescanResult {
  /** How many of the first requests have times far from those that follow. */
  readonly leadingOutlierCount: number;
  /** False if --skip-bad would skip most records. */
  readonly canSkipBad: boolean;
  /** The format has one time unit, so --time-unit cannot help. */
  readonly fixedTimeUnit: boolean;
}

/** Receives one file's requests from its reader, validates them, and collects warnings. */
export class RequestSink {
  readonly batch = new Batch(1024);
  /** What the times in `batch` count from. */
  origin: Instant | null = null;
  /** For a clock that the files of a directory share: about when, in seconds since 1970, it stood at zero. */
  epochSeconds: number | null = null;
  requestCount = 0;
  private readonly warnings = new Set<string>();
  private readonly counters = new Map<string, number>();
  private readonly processIndices = new TokenCache(
    (bytes, start, end) => this.options.processNames?.getIndex(bytes.toString('utf8', start, end)) ?? NO_PROCESS,
  );
  private skippedCount = 0;
  private countsSectors = false;
  private firstSkipped = '';
  private readonly requestBytesMax: number;
  private leadingOutlierCount: number;
  /** Negative while outlier times are expected, so that none is accepted. */
  private spanMsMax: number;
  readonly fileName: string;
  private readonly options: SinkOptions;
  /** The number of a device within the whole trace. */
  readonly getDeviceIndex: (name: string) => number;
  /** Null during the pre-scan itself, which accepts any time. */
  private readonly prescanResult: PrescanResult | null;

  constructor(
    fileName: string,
    options: SinkOptions,
    getDeviceIndex: (name: string) => number,
    prescanResult: PrescanResult | null,
  ) {
    this.fileName = fileName;
    this.options = options;
    this.getDeviceIndex = getDeviceIndex;
    this.prescanResult = prescanResult;
    this.leadingOutlierCount = prescanResult?.leadingOutlierCount ?? 0;
    this.spanMsMax = this.leadingOutlierCount > 0 ? -1 : prescanResult ? SPAN_MS_MAX : Number.MAX_VALUE;
    this.requestBytesMax = options.requestBytesMax ?? REQUEST_BYTES_MAX;
  }

  /** Milliseconds since `origin`, which the first call sets. */
  toRelativeMs(seconds: number, ms: number): number {
    this.origin ??= { seconds, ms };
    return (seconds - this.origin.seconds) * 1000 + (ms - this.origin.ms);
  }

  add(timeMs: number, device: number, offsetBytes: number, lengthBytes: number, write: number): void {
    if (this.tryAdd(timeMs, device, offsetBytes, lengthBytes, write)) return;
    // Times count from the first good request.
    if (this.requestCount === 0) this.origin = null;
    throw this.createRangeError(timeMs, offsetBytes, lengthBytes);
  }

  /** False for a request that is out of range. */
  tryAdd(timeMs: number, device: number, offsetBytes: number, lengthBytes: number, write: number): boolean {
    const inRange =
      Math.abs(timeMs) <= this.spanMsMax &&
      offsetBytes >= 0 &&
      offsetBytes <= Number.MAX_SAFE_INTEGER &&
      lengthBytes >= 0 &&
      lengthBytes <= this.requestBytesMax;
    if (!inRange) return false;
    const batch = this.batch;
    const row = batch.count;
    if (row === batch.timeMs.length) batch.reserve(2 * row);
    batch.timeMs[row] = timeMs;
    batch.offsetBytes[row] = offsetBytes;
    batch.lengthBytes[row] = lengthBytes;
    batch.write[row] = write;
    batch.device[row] = device;
    batch.count = row + 1;
    this.requestCount++;
    return true;
  }

  /** For a format with response times. If true, they were requested, and `setResponseMs` must follow each `add`. */
  enableResponseTimes(): boolean {
    if (this.options.withResponseTimes) this.batch.addResponseColumn();
    return this.batch.responseMs !== null;
  }

  /** For a format with process names. If true, they were requested, and `setProcess` must follow each `add`. */
  enableProcesses(): boolean {
    if (this.options.processNames) this.batch.addProcessColumn();
    return this.batch.process !== null;
  }

  /** Sets the response time of the request last added. A negative one is stored as unknown. */
  setResponseMs(responseMs: number): void {
    const { batch } = this;
    if (batch.responseMs)
      batch.responseMs[batch.count - 1] = responseMs >= 0 && responseMs <= DAY_MS ? responseMs : Number.NaN;
  }

  /** Sets the process of the request last added. */
  setProcess(processIndex: number): void {
    if (this.batch.process) this.batch.process[this.batch.count - 1] = processIndex;
  }

  /** The index of the process whose name is the bytes from `start` to `end`. */
  getProcessIndex(bytes: Buffer, start: number, end: number): number {
    return end > start ? this.processIndices.lookUp(bytes, start, end) : NO_PROCESS;
  }

  /** The file's sector size: --sector-size, or else `defaultBytes`. */
  resolveSectorBytes(defaultBytes = SECTOR_BYTES): number {
    this.countsSectors = true;
    return this.options.sectorBytes ?? defaultBytes;
  }

  /** Throws at a bad record, or counts it under --skip-bad. An `error` that is not a `BadRecord` is rethrown. */
  reject(location: string, error: unknown): void {
    if (!(error instanceof BadRecord)) throw error;
    if (!this.options.skipBad) {
      const hint = this.prescanResult?.canSkipBad ? '; --skip-bad reads the rest' : '';
      throw new InputError(`${this.fileName}, ${location}: ${error.cause}${hint}`);
    }
    if (this.skippedCount++ === 0) this.firstSkipped = `${location}: ${error.cause}`;
  }

  /** For an error that --skip-bad cannot skip. */
  throwInputError(cause: string): never {
    throw new InputError(`${this.fileName}: ${cause}`);
  }

  addWarning(text: string): void {
    this.warnings.add(text);
  }

  /** Adds `count` to the counter `text`, which is reported as a warning with its total. */
  incrementCount(text: string, count = 1): void {
    this.counters.set(text, (this.counters.get(text) ?? 0) + count);
  }

  get skippedRecords(): number {
    return this.skippedCount;
  }

  getWarnings(): string[] {
    const warnings = [...this.warnings];
    if (this.options.sectorBytes && !this.countsSectors) warnings.push('--sector-size has no effect on this format');
    for (const [text, count] of this.counters) warnings.push(`${text}: ${formatCount(count)}`);
    if (this.skippedCount > 0)
      warnings.push(`skipped ${formatCountedNoun(this.skippedCount, 'bad record')}, the first at ${this.firstSkipped}`);
    return warnings;
  }

  private createRangeError(timeMs: number, offsetBytes: number, lengthBytes: number): BadRecord {
    if (!(lengthBytes >= 0 && lengthBytes <= this.requestBytesMax)) {
      const hint = this.countsSectors ? ' (if the unit is wrong, give --sector-size)' : '';
      return new BadRecord(
        `a request of ${lengthBytes} bytes is outside 0 to ${formatBytes(this.requestBytesMax)}${hint}`,
      );
    }
    if (!(offsetBytes >= 0 && offsetBytes <= Number.MAX_SAFE_INTEGER)) {
      return new BadRecord(`an offset of ${offsetBytes} bytes is outside 0 to 8 PiB`);
    }
    if (!Number.isFinite(timeMs)) return new BadRecord('the time is too large');
    const span = formatDuration(SPAN_MS_MAX);
    if (this.leadingOutlierCount > 0) {
      if (--this.leadingOutlierCount === 0) this.spanMsMax = SPAN_MS_MAX;
      return new BadRecord(`the time is more than ${span} from those that follow`);
    }
    const hint = this.prescanResult?.fixedTimeUnit ? '' : ' (if the unit is wrong, give --time-unit)';
    return new BadRecord(
      `the time is ${formatDuration(Math.abs(timeMs))} from the first, and a trace may span ${span}${hint}`,
    );
  }
}
