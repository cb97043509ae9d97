/** The loop shared by all text formats: line splitting, line numbers, comments and bad lines. */
import { KIB } from '../../../firmware/units.ts';
import type { ByteReader } from '../../input/codecs/byte-stream.ts';
import { BadRecord, quoteText } from '../../input/errors.ts';
import { CR, FieldScanner, isComment, LF, type Separator } from '../../input/table/fields.ts';
import type { FormatReader } from './format.ts';
import type { NumericRowParser } from './numeric-rows.ts';
import type { RequestSink } from './sink.ts';

export const LINE_BYTES_MAX = 64 * KIB;
/** The bytes at the start of a file that are used to detect its format and units. */
export const HEAD_BYTES = 128 * KIB;

const FAST_PATH_MISSES_MAX = 64;
const HASH = 35;
const SLASH = 47;

/** Returns the offset after the last complete line. A CR at the very end may yet be followed by its LF. */
export function findLastLineEnd(bytes: Buffer): number {
  const end = bytes.lastIndexOf(LF) + 1;
  return end + (bytes.subarray(end, -1).lastIndexOf(CR) + 1);
}

export abstract class LineReader implements FormatReader {
  timed = true;
  protected readonly fields: FieldScanner;
  protected lineNumber = 0;
  /** Null if the format has no fast path. */
  protected fastPath: NumericRowParser | null = null;
  private inLongLine = false;
  private readonly input: ByteReader;
  protected readonly sink: RequestSink;

  constructor(input: ByteReader, sink: RequestSink, separator: Separator) {
    this.input = input;
    this.sink = sink;
    this.fields = new FieldScanner(separator);
  }

  /** Takes the request, if any, from `fields`, or throws `BadRecord`. */
  protected abstract parseRow(): void;

  /** Whether a line that `parseRow` rejected is normal for the format. Called rarely, so it may be slow. */
  protected abstract isIgnorable(line: string): boolean;

  async step(): Promise<boolean> {
    const { input } = this;
    let end = findLastLineEnd(input.bytes);
    while (end === 0 && input.bytes.length <= LINE_BYTES_MAX && (await input.fill(input.bytes.length + 1))) {
      end = findLastLineEnd(input.bytes);
    }
    if (end > 0) {
      this.scan(input.bytes, end);
    } else if (input.bytes.length > LINE_BYTES_MAX) {
      end = input.bytes.length;
      if (!this.inLongLine) this.sink.reject(`line ${this.lineNumber + 1}`, createLineTooLongError());
      this.inLongLine = true;
    } else {
      // The last line needs no newline, but in a truncated stream it is incomplete.
      if (!input.truncationError) this.scan(Buffer.concat([input.bytes, Buffer.of(LF)]), input.bytes.length);
      return false;
    }
    input.consume(end);
    return true;
  }

  private scan(bytes: Buffer, end: number): void {
    const { fields } = this;
    fields.bytes = bytes;
    let offset = 0;
    if (this.inLongLine) {
      offset = fields.scan(0);
      this.lineNumber++;
      this.inLongLine = false;
    }
    for (let misses = 0; offset < end;) {
      // If the rows keep missing the fast path, parsing each one twice would only cost time.
      if (this.fastPath && misses < FAST_PATH_MISSES_MAX) {
        const before = this.sink.requestCount;
        offset = this.fastPath.read(bytes, offset, end);
        this.lineNumber += this.sink.requestCount - before;
        misses = this.sink.requestCount > before ? 0 : misses + 1;
        if (offset >= end) break;
      }
      // A reader may have scanned a corrected copy of the last line.
      fields.bytes = bytes;
      offset = fields.scan(offset);
      this.lineNumber++;
      if (fields.count === 0) continue;
      try {
        if (fields.lineEnd - fields.lineStart > LINE_BYTES_MAX) throw createLineTooLongError();
        // A request that was commented out can still parse as one.
        const first = fields.start[0];
        const marked = bytes[first] === HASH || (bytes[first] === SLASH && bytes[first + 1] === SLASH);
        if (!marked || !isComment(fields.getLine())) this.parseRow();
      } catch (error) {
        this.handleBadLine(error);
      }
    }
  }

  private handleBadLine(error: unknown): void {
    if (!(error instanceof BadRecord)) throw error;
    const line = this.fields.getLine();
    if (isComment(line) || /^[\s\0]*$/.test(line) || this.isIgnorable(line)) return;
    this.sink.reject(`line ${this.lineNumber}`, new BadRecord(`${error.cause}, in ${quoteText(line)}`));
  }
}

function createLineTooLongError(): BadRecord {
  return new BadRecord(`the line is longer than ${LINE_BYTES_MAX / KIB} KiB`);
}
