import { createRequire } from 'node:module';
import type { Chunks } from './byte-stream.ts';
import { TruncatedDataError, UnsupportedFormatError } from './codec.ts';

/** Offset of the check type in a stream header. */
const CHECK_BYTE = 7;
const NO_CHECK = 0;
const SHA_256 = 10;

/** `code` is XZ Embedded's `xz_ret`. Headers have checksums, so an unsupported feature is not corruption. */
function createXzError(code: number, check?: number): Error {
  const unsupported = (feature: string): Error => new UnsupportedFormatError(`uses ${feature}; pipe it through xz -dc`);
  if (code === 3 || code === 4) return unsupported('a dictionary of over 64 MiB');
  if (code === 2 || code === 6)
    return unsupported(check === SHA_256 ? 'a SHA-256 check' : 'a filter such as --delta or --x86');
  if (code === 5) return new TruncatedDataError('trailing data is not an xz stream');
  return code === 8 ? new TruncatedDataError('unexpected end of data') : new Error('it fails its checks');
}

export async function* decompress(chunks: Chunks, onMissingChecksum: () => void): Chunks {
  // One instance of the library decodes one stream at a time, so two files read together would deadlock. Each stream
  // loads its own instance.
  const load = createRequire(import.meta.url);
  const path = load.resolve('xz-decompress');
  const { XzReadableStream }: typeof import('xz-decompress') = load(path);
  delete load.cache[path];
  let check: number | undefined;
  const compressed = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const next = await chunks.next();
      if (next.done) return controller.close();
      check ??= next.value[CHECK_BYTE];
      if (check === NO_CHECK) onMissingChecksum();
      controller.enqueue(next.value);
    },
  });
  const reader = new XzReadableStream(compressed).getReader();
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
  } catch (error) {
    const code = /error code (\d+)$/.exec((error as Error).message)?.[1];
    throw code ? createXzError(Number(code), check) : error;
  }
}
