/** The decoder interface and its errors. Any other error from a decoder means that its output cannot be trusted. */
import type { Chunks } from './byte-stream.ts';

export interface Codec {
  /** `onMissingChecksum` is called for data that was compressed without a checksum. */
  decompress(chunks: Chunks, onMissingChecksum: () => void): Chunks;
}

/** The data is truncated; the output so far is unaffected. */
export class TruncatedDataError extends Error {}

/** Valid data that cannot be decoded. The message names the feature and a workaround. */
export class UnsupportedFormatError extends Error {}
