import { InputError } from '../../../firmware/errors.ts';

export type Chunks = AsyncGenerator<Uint8Array, void, undefined>;

/** A stream that is valid so far but cannot be read further, such as a truncated gzip file. */
export class TruncatedStreamError extends InputError {}

export async function* toChunks(bytes: Uint8Array): Chunks {
  yield bytes;
}

/** A window that slides over a stream of bytes. */
export class ByteReader {
  /** What has been read and not yet consumed. Valid until the next `fill`. */
  bytes: Buffer = Buffer.alloc(0);
  /** The stream offset of `bytes[0]`. */
  position = 0;
  ended = false;
  /** Why the stream ended early. It is deferred so that the bytes before the damage are read first. */
  truncationError: TruncatedStreamError | null = null;
  private buffer: Buffer = Buffer.alloc(0);
  private readonly chunks: Chunks;

  /** A chunk need only stay valid until the next is asked for. */
  constructor(chunks: Chunks) {
    this.chunks = chunks;
  }

  /** Reads until the window holds `requiredBytes`. False if the stream ends first. */
  async fill(requiredBytes: number): Promise<boolean> {
    while (this.bytes.length < requiredBytes && !this.ended) {
      try {
        const next = await this.chunks.next();
        if (next.done) this.ended = true;
        else this.append(next.value);
      } catch (error) {
        if (!(error instanceof TruncatedStreamError)) throw error;
        this.truncationError = error;
        this.ended = true;
      }
    }
    return this.bytes.length >= requiredBytes;
  }

  consume(count: number): void {
    this.bytes = this.bytes.subarray(count);
    this.position += count;
  }

  /** Everything not yet consumed, in chunks that another layer may keep. */
  async *readRemaining(): Chunks {
    await using chunks = this.chunks;
    if (this.bytes.length > 0) yield this.bytes;
    for await (const chunk of chunks) yield Buffer.from(chunk);
    if (this.truncationError) throw this.truncationError;
  }

  async close(): Promise<void> {
    await this.chunks.return();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private append(chunk: Uint8Array): void {
    const bufferedBytes = this.bytes.length;
    const total = bufferedBytes + chunk.length;
    if (total > this.buffer.length) this.buffer = Buffer.allocUnsafeSlow(Math.ceil(1.5 * total));
    if (this.bytes.buffer !== this.buffer.buffer || this.bytes.byteOffset > 0) this.bytes.copy(this.buffer);
    this.buffer.set(chunk, bufferedBytes);
    this.bytes = this.buffer.subarray(0, total);
  }
}
