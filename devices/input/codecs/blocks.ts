/**
 * LZF, LZO1X, Snappy and LZ4, as raw blocks of known decompressed size. None has a checksum: that is left to the
 * container. All four alternate literals from the input with matches copied from the output.
 */

class BlockDecoder {
  readonly output: Buffer;
  private inputOffset = 0;
  private outputOffset = 0;
  private readonly compressed: Buffer;

  constructor(compressed: Buffer, decompressedBytes: number) {
    this.compressed = compressed;
    this.output = Buffer.allocUnsafe(decompressedBytes);
  }

  get ended(): boolean {
    return this.inputOffset === this.compressed.length;
  }

  readByte(): number {
    if (this.ended) throw new Error('unexpected end of data');
    return this.compressed[this.inputOffset++];
  }

  /** Little-endian. */
  readUint(bytes: number): number {
    let value = 0;
    for (let index = 0; index < bytes; index++) value += this.readByte() * 256 ** index;
    return value;
  }

  /** Reads a multi-byte length: 255 for each byte that equals `continuationByte`, plus the value of the last. */
  readExtendedLength(continuationByte: number): number {
    for (let length = 0; ; length += 255) {
      const byte = this.readByte();
      if (byte !== continuationByte) return length + byte;
    }
  }

  copyLiterals(count: number): void {
    if (this.inputOffset + count > this.compressed.length) throw new Error('unexpected end of data');
    this.append(this.compressed, this.inputOffset, count);
    this.inputOffset += count;
  }

  copyMatch(distance: number, count: number): void {
    if (distance < 1 || distance > this.outputOffset) throw new Error('it refers to bytes before its start');
    this.append(this.output, this.outputOffset - distance, count);
  }

  getOutput(): Buffer {
    return this.output.subarray(0, this.outputOffset);
  }

  /** Byte by byte, since a match may overlap its own output. */
  private append(source: Buffer, start: number, count: number): void {
    const { output, outputOffset } = this;
    if (outputOffset + count > output.length) throw new Error('it is longer than it should be');
    for (let index = 0; index < count; index++) output[outputOffset + index] = source[start + index];
    this.outputOffset += count;
  }
}

export function decompressLzf(compressed: Buffer, decompressedBytes: number): Buffer {
  const block = new BlockDecoder(compressed, decompressedBytes);
  while (!block.ended) {
    const code = block.readByte();
    if (code < 32) {
      block.copyLiterals(code + 1);
    } else {
      const count = 2 + (code >> 5) + (code >> 5 === 7 ? block.readByte() : 0);
      block.copyMatch(((code & 31) << 8) + block.readByte() + 1, count);
    }
  }
  return block.getOutput();
}

export function decompressLzo(compressed: Buffer, decompressedBytes: number): Buffer {
  const block = new BlockDecoder(compressed, decompressedBytes);
  const length = (code: number, mask: number): number => code & mask || mask + block.readExtendedLength(0);
  // The meaning of a code below 16 depends on how many literals the previous code copied.
  let copied = compressed[0] > 17 ? block.readByte() - 17 : 0;
  for (;;) {
    block.copyLiterals(copied);
    const code = block.readByte();
    if (code < 16 && copied === 0) {
      copied = 3 + length(code, 15);
    } else if (code < 16) {
      block.copyMatch((code >> 2) + (block.readByte() << 2) + (copied > 3 ? 2049 : 1), copied > 3 ? 3 : 2);
      copied = code & 3;
    } else if (code >= 64) {
      block.copyMatch(((code >> 2) & 7) + (block.readByte() << 3) + 1, (code >> 5) + 1);
      copied = code & 3;
    } else {
      const far = code < 32;
      const count = 2 + length(code, far ? 7 : 31);
      const word = block.readUint(2);
      const distance = (word >> 2) + (far ? (code & 8) << 11 : 1);
      if (distance === 0) return block.getOutput();
      block.copyMatch(distance + (far ? 16_384 : 0), count);
      copied = word & 3;
    }
  }
}

export function decompressSnappy(compressed: Buffer, decompressedBytes: number): Buffer {
  const block = new BlockDecoder(compressed, decompressedBytes);
  // Skip the decompressed size, a varint.
  while (block.readByte() > 127);
  while (!block.ended) {
    const code = block.readByte();
    const [kind, rest] = [code & 3, code >> 2];
    if (kind === 0) block.copyLiterals(1 + (rest < 60 ? rest : block.readUint(rest - 59)));
    else if (kind === 1) block.copyMatch(((rest >> 3) << 8) + block.readByte(), 4 + (rest & 7));
    else block.copyMatch(block.readUint(kind === 2 ? 2 : 4), rest + 1);
  }
  return block.getOutput();
}

export function decompressLz4(compressed: Buffer, decompressedBytes: number): Buffer {
  const block = new BlockDecoder(compressed, decompressedBytes);
  const length = (nibble: number): number => nibble + (nibble === 15 ? block.readExtendedLength(255) : 0);
  for (;;) {
    const code = block.readByte();
    block.copyLiterals(length(code >> 4));
    if (block.ended) return block.getOutput();
    block.copyMatch(block.readUint(2), 4 + length(code & 15));
  }
}
