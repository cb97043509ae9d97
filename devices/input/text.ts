/** Files that people write or export, read whole: tables, profiles, grids. Block traces are streamed instead. */
// Unlike encoding-lite.js, which Source loads, this entry point registers the multi-byte code pages with TextDecoder.
import { normalizeEncoding } from '@exodus/bytes/encoding.js';
import { InputError } from '../../firmware/errors.ts';
import { formatBytes } from '../../firmware/quantities.ts';
import { MIB } from '../../firmware/units.ts';
import { BrokenStream } from './codecs/byte-stream.ts';
import { Source } from './stream/source.ts';

const LINE_BYTES_MAX = 4 * MIB;
const HEAD_BYTES = 512;

export interface TextRules {
  /** The code page of a file that is neither UTF-8 nor UTF-16. */
  readonly encoding?: string;
  /** JSON is often one line, so a file that begins like it has no limit on its lines. */
  readonly json?: boolean;
}

export interface Text {
  /** The file, to open a message with. */
  readonly name: string;
  /** In UTF-8, without a byte-order mark. */
  readonly bytes: Buffer;
}

/** Stops at the first chunk that passes a limit. */
async function unpacked(source: Source, bytesMax: number, { encoding, json }: TextRules): Promise<Buffer> {
  const refuse = (cause: string): never => {
    throw new InputError(`${source.name}: ${cause}`);
  };
  const tooLarge = `it is larger than the limit of ${formatBytes(bytesMax)}`;
  if ((source.sizeBytes ?? 0) > bytesMax) refuse(tooLarge);
  const chunks: Buffer[] = [];
  let totalBytes = 0;
  let lineBytes = 0;
  try {
    const input = await source.open(encoding);
    await input.fill(HEAD_BYTES);
    const isJson = json && /^\s*[[{]/.test(input.bytes.toString('utf8', 0, HEAD_BYTES));
    for await (const read of input.rest()) {
      const chunk = Buffer.from(read.buffer, read.byteOffset, read.length);
      const lineEnd = Math.max(chunk.lastIndexOf('\n'), chunk.lastIndexOf('\r'));
      lineBytes = lineEnd < 0 ? lineBytes + chunk.length : chunk.length - lineEnd - 1;
      totalBytes += chunk.length;
      if (totalBytes > bytesMax) refuse(tooLarge);
      if (lineBytes > LINE_BYTES_MAX && !isJson) {
        const line = Buffer.concat(chunks, totalBytes - lineBytes)
          .toString('latin1')
          .split(/\r\n?|\n/).length;
        refuse(`line ${line} is longer than ${formatBytes(LINE_BYTES_MAX)}`);
      }
      chunks.push(chunk);
    }
  } catch (error) {
    if (error instanceof BrokenStream || (error instanceof Error && 'syscall' in error)) refuse(error.message);
    throw error;
  }
  return Buffer.concat(chunks);
}

/** Reads a file, a pipe or `-`, compressed or not. Invalid byte sequences decode to U+FFFD. */
export async function readText(path: string, bytesMax: number, rules: TextRules = {}): Promise<Text> {
  const { encoding } = rules;
  // The WHATWG `replacement` encoding stands for labels that have no decoder.
  if (encoding !== undefined && (normalizeEncoding(encoding) ?? 'replacement') === 'replacement') {
    throw new InputError(`--encoding: "${encoding}" is not known; write it like windows-1252, gbk or shift_jis`);
  }
  const source = new Source(path);
  return { name: source.name, bytes: await unpacked(source, bytesMax, rules) };
}

/** As `readText`, but a string whose lines end in `\n`. */
export async function readTextFile(path: string, bytesMax: number, rules?: TextRules): Promise<string> {
  const { name, bytes } = await readText(path, bytesMax, rules);
  if (bytes.includes(0)) throw new InputError(`${name}: it is not text`);
  return bytes.toString().replace(/\r\n?/g, '\n');
}
