import { createRequire } from 'node:module';
import { MIB } from '../../../firmware/units.ts';
import { ByteReader, type Chunks } from './byte-stream.ts';
import { TruncatedDataError } from './codec.ts';

/** A bzip2 block holds 900 kB, and incompressible data grows slightly. */
const BZIP2_BLOCK_BYTES_MAX = 2 * MIB;

type BitReader = (count: number | null) => number;

interface Bzip2 {
  header(readBits: BitReader): number;
  /** Decodes one block. Returns the stream's running checksum, or null at its end. */
  decompress(
    readBits: BitReader,
    put: (byte: number) => void,
    work: Int32Array,
    size: number,
    crc: number,
  ): number | null;
}

/** Calls the library's decoder one block at a time. Its stream would decompress all buffered blocks at once. */
export async function* decompress(chunks: Chunks): Chunks {
  const bzip2: Bzip2 = createRequire(import.meta.url)('unbzip2-stream/lib/bzip2.js');
  const input = new ByteReader(chunks);
  let bytes = input.bytes;
  let bit = 0;
  const readBits: BitReader = (count) => {
    // A null `count` aligns to the next byte.
    const end = count === null ? (bit + 7) & ~7 : bit + count;
    if (end > 8 * bytes.length) throw new Error('unexpected end of data');
    let value = 0;
    for (; bit < end; bit++) value = (value << 1) | ((bytes[bit >> 3] >> (7 - (bit & 7))) & 1);
    return value;
  };
  let out = Buffer.allocUnsafe(MIB);
  let length = 0;
  const put = (byte: number): void => {
    if (length === out.length) out = Buffer.concat([out], 2 * length);
    out[length++] = byte;
  };
  let work = new Int32Array(0);
  let crc: number | null = null;
  for (;;) {
    input.consume(bit >> 3);
    bit &= 7;
    await input.fill(BZIP2_BLOCK_BYTES_MAX);
    bytes = input.bytes;
    if (crc === null && bytes.length === 0) break;
    length = 0;
    try {
      const size = crc === null ? 100_000 * bzip2.header(readBits) : work.length;
      if (work.length !== size) work = new Int32Array(size);
      crc = bzip2.decompress(readBits, put, work, work.length, crc ?? 0);
    } catch (error) {
      // Each block before this one has matched a checksum of its own.
      throw new TruncatedDataError((error as Error).message);
    }
    if (length > 0) yield Buffer.from(out.subarray(0, length));
  }
  if (input.truncationError) throw input.truncationError;
}
