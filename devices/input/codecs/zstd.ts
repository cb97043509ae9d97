import { pipeline, Readable } from 'node:stream';
import { createZstdDecompress } from 'node:zlib';
import { KIB } from '../../../firmware/units.ts';
import type { Chunks } from './byte-stream.ts';
import { BreaksOff, Unsupported } from './codec.ts';

const CHECKSUM_FLAG = 4;

/** By the `code` of the node:zlib error. */
const UNSUPPORTED_REASONS: Readonly<Record<string, string>> = {
  ZSTD_error_frameParameter_windowTooLarge: 'has a window of over 128 MiB; pipe it through zstd -dc --long=31',
  ZSTD_error_dictionary_wrong: 'needs a dictionary; pipe it through zstd -dc -D DICTIONARY',
  ZSTD_error_memory_allocation: 'needs more memory than is left; pipe it through zstd -dc',
};

export async function* expand(chunks: Chunks, onUnchecked: () => void): Chunks {
  let inputBytes = 0;
  async function* countInput(): Chunks {
    for await (const chunk of chunks) {
      if (inputBytes === 0 && chunk[0] === 0x28 && (chunk[4] & CHECKSUM_FLAG) === 0) onUnchecked();
      inputBytes += chunk.length;
      yield chunk;
    }
  }
  const decoder = createZstdDecompress({ chunkSize: 128 * KIB });
  try {
    yield* pipeline(Readable.from(countInput(), { objectMode: false }), decoder, () => {});
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    if (code in UNSUPPORTED_REASONS) throw new Unsupported(UNSUPPORTED_REASONS[code]);
    throw code === 'Z_BUF_ERROR' ? new BreaksOff(message) : error;
  }
  // node:zlib stops silently at bytes that begin no frame. Its rejectGarbageAfterEnd option would also discard the
  // last valid output, which --skip-bad must keep.
  if (decoder.bytesWritten < inputBytes) throw new BreaksOff('what follows a frame is no frame');
}
