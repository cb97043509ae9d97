/** Traces are often published as a tar archive of one file. Directories, empty files and metadata are skipped. */
import { Parser } from 'tar/core';
import type { Chunks } from './byte-stream.ts';
import { TruncatedDataError, UnsupportedFormatError } from './codec.ts';

export async function* decompress(chunks: Chunks): Chunks {
  const parser = new Parser({
    strict: true,
    filter: (path, entry) => entry.type === 'File' && entry.size > 0 && !/(^|\/)\._/.test(path),
  });
  let fileCount = 0;
  let hasEnded = false;
  function* drainParser(): Generator<Uint8Array> {
    try {
      for (let event = parser.next(); event; event = parser.next()) {
        if (event.type === 'body') yield event.data;
        else if (event.type === 'end') hasEnded = true;
        else if (event.type === 'entry' && !event.entry.ignore && ++fileCount > 1) break;
      }
    } catch (error) {
      throw new TruncatedDataError((error as Error).message);
    }
    if (fileCount > 1) throw new UnsupportedFormatError('holds more than one file; unpack it, and name the files');
  }
  for await (const chunk of chunks) {
    // Input after the end marker is still read, since a compressed archive's checksum follows it.
    if (hasEnded) continue;
    parser.push(chunk);
    yield* drainParser();
  }
  parser.end();
  yield* drainParser();
}
