/** Opens a path as a decoded byte stream. Standard input, compression and tar are handled only here. */
import { statSync } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { getBOMEncoding, TextDecoder } from '@exodus/bytes/encoding-lite.js';
import { InputError } from '../../../firmware/errors.ts';
import { KIB } from '../../../firmware/units.ts';
import { ByteReader, type Chunks, TruncatedStreamError } from '../codecs/byte-stream.ts';
import { TruncatedDataError, UnsupportedFormatError } from '../codecs/codec.ts';
import { toPrintable } from '../errors.ts';
import { COMPRESSIONS, type Compression, UNSUPPORTED_CONTAINERS } from './compression.ts';

const CHUNK_BYTES = 256 * KIB;
const SNIFF_BYTES = 512;
const LAYERS_MAX = 4;

async function* transcodeToUtf8(chunks: Chunks, encoding: string): Chunks {
  const decoder = new TextDecoder(encoding);
  for await (const chunk of chunks) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}

/** A run that fails during set-up abandons its open trace, and Node ends the process if it collects an open handle. */
const abandonedFiles = new FinalizationRegistry<FileHandle>((file) => void file.close());

export class InputSource {
  readonly name: string;
  /** Null for a pipe, which can be read only once. */
  readonly sizeBytes: number | null;
  /** The largest file offset that any reader has reached. */
  readBytes = 0;
  /** The compression format, if some data was read that has no checksum. */
  codecWithoutChecksum: string | null = null;
  /** For each layer with a trailing checksum, whether a reader has verified it. */
  private readonly verifiedLayers = new Map<number, boolean>();
  readonly path: string;

  /** `-` is standard input. */
  constructor(path: string) {
    this.path = path;
    this.name = path === '-' ? 'standard input' : path;
    if (path === '-') {
      if (process.stdin.isTTY) throw new InputError('standard input is a terminal; pipe the data in, or name a file');
      this.sizeBytes = null;
      return;
    }
    const stat = statSync(path, { throwIfNoEntry: false });
    if (!stat) throw new InputError(`${path}: no such file`);
    if (stat.isDirectory()) throw new InputError(`${path} is a directory; name a file in it`);
    this.sizeBytes = stat.isFile() ? stat.size : null;
  }

  /** A byte-order mark overrides `encoding`. With neither, the bytes pass through, since a trace may be binary. */
  async open(encoding?: string): Promise<ByteReader> {
    let input = new ByteReader(this.readRawChunks());
    for (let layer = 0; layer <= LAYERS_MAX; layer++) {
      await input.fill(SNIFF_BYTES);
      const signature = input.bytes.toString('hex', 0, SNIFF_BYTES);
      const compression = COMPRESSIONS.find((candidate) => candidate.signature.test(signature));
      if (compression) {
        if (compression.hasTrailingChecksum && !this.verifiedLayers.has(layer)) this.verifiedLayers.set(layer, false);
        input = new ByteReader(this.decompress(compression, layer, input.readRemaining()));
        continue;
      }
      const unsupported = UNSUPPORTED_CONTAINERS.find(([pattern]) => pattern.test(signature));
      if (unsupported) {
        await input.close();
        throw new InputError(`${this.name} is ${unsupported[1]}`);
      }
      const textEncoding = getBOMEncoding(input.bytes) ?? encoding;
      return textEncoding ? new ByteReader(transcodeToUtf8(input.readRemaining(), textEncoding)) : input;
    }
    await input.close();
    throw new InputError(`${this.name} is packed more than ${LAYERS_MAX} layers deep; unpack it first`);
  }

  get hasPendingChecksum(): boolean {
    return [...this.verifiedLayers.values()].includes(false);
  }

  /** Reads the file to its end to verify its checksums. */
  async verifyChecksums(): Promise<void> {
    const input = await this.open();
    while (await input.fill(1)) input.consume(input.bytes.length);
  }

  /** Reuses one buffer, since a fresh one for each chunk keeps the garbage collector busy. */
  private async *readRawChunks(): Chunks {
    if (this.path === '-') return yield* process.stdin;
    await using file = await open(this.path);
    const buffer = Buffer.allocUnsafeSlow(CHUNK_BYTES);
    abandonedFiles.register(buffer, file);
    for (let total = 0; ;) {
      const { bytesRead } = await file.read(buffer);
      if (bytesRead === 0) return;
      total += bytesRead;
      this.readBytes = Math.max(this.readBytes, total);
      yield buffer.subarray(0, bytesRead);
    }
  }

  private async *decompress({ name, load }: Compression, layer: number, chunks: Chunks): Chunks {
    const codec = await load();
    await using _input = chunks;
    try {
      yield* codec.decompress(chunks, () => (this.codecWithoutChecksum = name));
      this.verifiedLayers.set(layer, true);
    } catch (error) {
      if (error instanceof InputError || (error instanceof Error && 'syscall' in error)) throw error;
      const cause = toPrintable((error as Error).message);
      if (error instanceof TruncatedDataError)
        throw new TruncatedStreamError(`the ${name} data is cut short or damaged (${cause})`);
      if (error instanceof UnsupportedFormatError) throw new InputError(`${this.name}: the ${name} data ${cause}`);
      throw new InputError(
        `${this.name}: the ${name} data is damaged (${cause}), so none of it can be trusted; get another copy`,
      );
    }
  }
}
