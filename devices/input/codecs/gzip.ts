import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { KIB } from '../../../firmware/units.ts';
import type { Chunks } from './byte-stream.ts';
import { TruncatedDataError } from './codec.ts';

export async function* decompress(chunks: Chunks): Chunks {
  try {
    // Errors reach the reader through the last stream.
    yield* pipeline(Readable.from(chunks, { objectMode: false }), createGunzip({ chunkSize: 128 * KIB }), () => {});
  } catch (error) {
    const { message } = error as Error;
    // A header is looked for only once the member before it has matched its checksum.
    throw /^(unexpected end of file|incorrect header check)$/.test(message) ? new TruncatedDataError(message) : error;
  }
}
