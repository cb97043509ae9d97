/** One file of a trace: detects its format, and reads it in time order any number of times. */
import { InputError } from '../../../firmware/errors.ts';
import { MIB } from '../../../firmware/units.ts';
import { ByteReader, toChunks } from '../../input/codecs/byte-stream.ts';
import { BadRecord } from '../../input/errors.ts';
import { InputSource } from '../../input/stream/source.ts';
import type { Batches } from '../../workload/batch.ts';
import type { Diagnostics, ReadOptions, TraceFormat } from '../formats/format.ts';
import { detectFormat } from '../formats/formats.ts';
import { HEAD_BYTES } from '../formats/lines.ts';
import { type Instant, RequestSink } from '../formats/sink.ts';
import { prescanFile } from './prescan.ts';
import { reorderByTime } from './reorder.ts';
import { describeUnknownFormat } from './unknown-format.ts';

/** How far a pipe is read ahead for a format's `inspect`. */
const LOOK_AHEAD_BYTES = 4 * MIB;
/** The most compressed data to read only to verify its checksum: a second or two. */
export const VERIFY_BYTES_MAX = 16 * MIB;

export class TraceFile {
  readonly source: InputSource;
  /** Null until `identify`, and for an empty file. */
  format: TraceFormat | null = null;
  timed = true;
  /** The origin of its times, once a batch has been read. */
  origin: Instant = { seconds: 0, ms: 0 };
  epochSeconds: number | null = null;
  /** From the pass that read the most requests. */
  warnings: readonly string[] = [];
  skippedRecords = 0;
  private readonly detectionWarnings: string[] = [];
  private furthestRequests = -1;
  private openInput: ByteReader | null = null;

  constructor(path: string) {
    this.source = new InputSource(path);
  }

  /** `keepOpen` avoids reopening the file for its first pass. A pipe is always kept open. */
  async identify(options: ReadOptions, keepOpen: boolean): Promise<void> {
    const input = await this.open();
    this.openInput = input;
    try {
      await this.detectFormat(input, options);
    } catch (error) {
      if (error instanceof InputError) await this.verifyPendingChecksums();
      throw error;
    }
    if (this.format?.binary && options.timeUnit) {
      throw new InputError(
        `${this.source.name} is ${this.format.name}, whose time unit is fixed; leave out --time-unit, or use --speed`,
      );
    }
    if (!this.format || (!keepOpen && this.source.sizeBytes !== null)) await this.close();
  }

  async *read(options: ReadOptions, reorderWindow: number, getDeviceIndex: (name: string) => number): Batches {
    if (!this.format) return;
    await using input = this.openInput ?? (await this.open());
    this.openInput = null;
    try {
      const sink = new RequestSink(
        this.source.name,
        options,
        getDeviceIndex,
        await prescanFile(this.format, input, options),
      );
      const reader = await this.format.open(input, sink, options);
      this.timed = reader.timed;
      const step = async (): Promise<boolean> => {
        if (await reader.step()) return true;
        if (input.truncationError) {
          sink.reject(
            `byte ${input.position + input.bytes.length} after decompression`,
            new BadRecord(input.truncationError.message),
          );
        }
        return false;
      };
      for await (const batch of reorderByTime(step, sink, reorderWindow)) {
        this.saveSinkState(sink);
        yield batch;
      }
      this.saveSinkState(sink);
    } catch (error) {
      if (error instanceof InputError) await this.verifyPendingChecksums();
      throw error;
    }
  }

  async close(): Promise<void> {
    await this.openInput?.close();
    this.openInput = null;
  }

  /** Leaves `format` null for an empty file. */
  private async detectFormat(input: ByteReader, options: ReadOptions): Promise<void> {
    const { name, sizeBytes } = this.source;
    const head = input.bytes.subarray(0, HEAD_BYTES);
    const isEmpty = head.length <= 4096 && head.toString('utf8').trim() === '';
    const diagnostics: Diagnostics = {
      addWarning: (text) => this.detectionWarnings.push(text),
      throwInputError: (cause) => {
        throw new InputError(`${name}: ${cause}`);
      },
    };
    if (!isEmpty) this.format = detectFormat(head, options, diagnostics);
    if (!this.format && input.truncationError) diagnostics.throwInputError(input.truncationError.message);
    if (!this.format && !isEmpty) throw new InputError(describeUnknownFormat(name, head));
    if (!this.format?.inspect) return;
    if (sizeBytes === null) await input.fill(LOOK_AHEAD_BYTES);
    await using inspected =
      sizeBytes === null ? new ByteReader(toChunks(input.bytes)) : await new InputSource(this.source.path).open();
    await this.format.inspect(inspected);
  }

  private async open(): Promise<ByteReader> {
    const input = await this.source.open();
    await input.fill(HEAD_BYTES);
    return input;
  }

  /** Corrupt compressed data causes parse errors long before its checksum is reached. */
  private async verifyPendingChecksums(): Promise<void> {
    const { source } = this;
    if (source.hasPendingChecksum && source.sizeBytes !== null && source.sizeBytes <= VERIFY_BYTES_MAX)
      await source.verifyChecksums();
  }

  private saveSinkState(sink: RequestSink): void {
    this.origin = sink.origin ?? this.origin;
    this.epochSeconds = sink.epochSeconds;
    if (sink.requestCount < this.furthestRequests) return;
    this.furthestRequests = sink.requestCount;
    const { codecWithoutChecksum } = this.source;
    this.warnings = [
      ...this.detectionWarnings,
      ...sink.getWarnings(),
      ...(codecWithoutChecksum
        ? [`the ${codecWithoutChecksum} data has no checksum, so corruption may go undetected`]
        : []),
    ];
    this.skippedRecords = sink.skippedRecords;
  }
}
