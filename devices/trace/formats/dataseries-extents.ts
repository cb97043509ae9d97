/** The DataSeries container: a file header, then extents of rows, each compressed by itself. */
import { MIB } from '../../../firmware/units.ts';
import { decompressLz4, decompressLzf, decompressLzo, decompressSnappy } from '../../input/codecs/blocks.ts';
import { type ByteReader, toChunks } from '../../input/codecs/byte-stream.ts';
import { BadRecord } from '../../input/errors.ts';

export const FILE_HEADER_BYTES = 40;
const EXTENT_HEADER_BYTES = 28;
const EXTENT_BYTES_MAX = 256 * MIB;

/** It may stop once it has passed `bytesMax`. */
type Decompressor = (compressed: Buffer, bytesMax: number) => Buffer | Promise<Buffer>;

/** Indexed by codec number. A writer tries every enabled codec on each part, and keeps the smallest result. */
const CODECS: readonly (readonly [name: string, decompress: Decompressor])[] = [
  ['plain', (compressed) => compressed],
  ['LZO', decompressLzo],
  ['zlib', decompressZlib],
  ['bzip2', decompressBzip2],
  ['LZF', decompressLzf],
  ['Snappy', decompressSnappy],
  ['LZ4', decompressLz4],
  ['LZ4HC', decompressLz4],
];

export interface Extent {
  readonly typeName: string;
  readonly rows: number;
  /** The rows, which are `rowBytes` each. */
  readFixedPart(rowBytes: number): Promise<DataView>;
  /** The strings that its `variable32` fields refer to. */
  readStrings(): Promise<(reference: number) => string>;
}

/** Damage after which the next extent cannot be found. */
export class ExtentFramingError extends BadRecord {}

function padToWord(bytes: number): number {
  return Math.ceil(bytes / 4) * 4;
}

function computeAdler32(parts: readonly Buffer[]): number {
  let sum = 1;
  let total = 0;
  for (const part of parts) {
    for (let from = 0; from < part.length; from += 2048) {
      for (let offset = from, to = Math.min(part.length, from + 2048); offset < to; offset++) {
        sum += part[offset];
        total += sum;
      }
      sum %= 65_521;
      total %= 65_521;
    }
  }
  return total * 65_536 + sum;
}

async function decompressZlib(compressed: Buffer, bytesMax: number): Promise<Buffer> {
  return (await import('node:zlib')).inflateSync(compressed, { maxOutputLength: bytesMax + 1 });
}

async function decompressBzip2(compressed: Buffer, bytesMax: number): Promise<Buffer> {
  const { decompress } = await import('../../input/codecs/bzip2.ts');
  const blocks: Uint8Array[] = [];
  let total = 0;
  for await (const block of decompress(toChunks(compressed))) {
    blocks.push(block);
    total += block.length;
    if (total > bytesMax) break;
  }
  return Buffer.concat(blocks);
}

async function decompressPart(compressed: Buffer, codecNumber: number, bytes: number): Promise<Buffer> {
  if (bytes === 0) return Buffer.alloc(0);
  if (codecNumber >= CODECS.length)
    throw new BadRecord(`the extent is compressed with codec ${codecNumber}, which is unknown`);
  if (bytes > EXTENT_BYTES_MAX)
    throw new BadRecord(`the extent decompresses to ${bytes} bytes, over the limit of 256 MiB`);
  const [codec, decompress] = CODECS[codecNumber];
  let decompressed: Buffer;
  try {
    decompressed = await decompress(compressed, bytes);
  } catch (error) {
    throw new BadRecord(`the extent's ${codec} data is damaged (${(error as Error).message})`);
  }
  if (decompressed.length !== bytes)
    throw new BadRecord(`the extent decompresses to ${decompressed.length} bytes, not ${bytes}`);
  return decompressed;
}

/** Consumes the next extent, which stays valid until the input is read again. Null at the file's trailer. */
export async function readNextExtent(input: ByteReader, isLittleEndian: boolean): Promise<Extent | null> {
  const truncatedError = new ExtentFramingError('the file is cut short');
  if (!(await input.fill(EXTENT_HEADER_BYTES))) throw truncatedError;
  const readWord = (bytes: Buffer, offset: number): number =>
    isLittleEndian ? bytes.readUInt32LE(offset) : bytes.readUInt32BE(offset);
  const [fixedBytes, variableBytes, rows, stringBytes, checksum] = [0, 4, 8, 12, 16].map((offset) =>
    readWord(input.bytes, offset),
  );
  if (fixedBytes === 0xffffffff) {
    input.consume(EXTENT_HEADER_BYTES);
    return null;
  }
  const [fixedCodec, variableCodec, nameBytes] = input.bytes.subarray(24, 27);
  const fixedOffset = EXTENT_HEADER_BYTES + padToWord(nameBytes);
  const variableOffset = fixedOffset + padToWord(fixedBytes);
  const end = variableOffset + padToWord(variableBytes);
  if (end > EXTENT_BYTES_MAX) throw new ExtentFramingError(`the extent claims ${end} bytes, over the limit of 256 MiB`);
  if (!(await input.fill(end))) throw truncatedError;
  const { bytes } = input;
  input.consume(end);
  if (computeAdler32([bytes.subarray(0, 16), bytes.subarray(20, end)]) !== checksum) {
    throw new BadRecord('the extent does not match its checksum');
  }
  return {
    typeName: bytes.toString('latin1', EXTENT_HEADER_BYTES, EXTENT_HEADER_BYTES + nameBytes),
    rows,
    async readFixedPart(rowBytes) {
      const decompressed = await decompressPart(
        bytes.subarray(fixedOffset, fixedOffset + fixedBytes),
        fixedCodec,
        rows * rowBytes,
      );
      return new DataView(decompressed.buffer, decompressed.byteOffset, decompressed.length);
    },
    async readStrings() {
      // References count from four bytes before the stored part, where the empty string would lie.
      const decompressed = await decompressPart(
        bytes.subarray(variableOffset, variableOffset + variableBytes),
        variableCodec,
        Math.max(0, stringBytes - 4),
      );
      return (reference) =>
        reference >= 4 && reference <= decompressed.length
          ? decompressed.toString('latin1', reference, reference + readWord(decompressed, reference - 4))
          : '';
    },
  };
}
