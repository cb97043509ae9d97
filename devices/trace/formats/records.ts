/** The loop that the binary formats with small records share. */

import type { ByteReader } from '../../input/codecs/byte-stream.ts';
import { BadRecord } from '../../input/errors.ts';
import type { FormatReader } from './format.ts';
import type { RequestSink } from './sink.ts';

export abstract class RecordReader implements FormatReader {
  readonly timed = true;
  /** After damage, the next record has to be searched for. */
  protected isOutOfSync = false;
  protected readonly input: ByteReader;
  protected readonly sink: RequestSink;
  private readonly recordBytesMax: number;

  constructor(input: ByteReader, sink: RequestSink, recordBytesMax: number) {
    this.input = input;
    this.sink = sink;
    this.recordBytesMax = recordBytesMax;
  }

  /** Reads the complete records in `view`, and returns the number of bytes consumed. */
  protected abstract readRecords(view: DataView): number;

  async step(): Promise<boolean> {
    const { input } = this;
    const more = await input.fill(this.recordBytesMax);
    const used = this.readRecords(new DataView(input.bytes.buffer, input.bytes.byteOffset, input.bytes.length));
    input.consume(used);
    if (more || used > 0) return true;
    if (input.bytes.length > 0 && !this.isOutOfSync && !input.truncationError) {
      this.reject(0, new BadRecord('the file ends in the middle of a record'));
    }
    return false;
  }

  protected reject(offset: number, error: unknown): void {
    this.sink.reject(`byte ${this.input.position + offset}`, error);
  }
}
