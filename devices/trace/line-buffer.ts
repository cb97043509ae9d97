/** Builds lines of text as bytes. Making a string of each number is several times slower. */
export class LineBuffer {
  length = 0;
  private bytes = Buffer.allocUnsafe(1 << 16);

  /** Call before each line, with its maximum length. */
  reserve(maxBytes: number): void {
    if (this.length + maxBytes <= this.bytes.length) return;
    this.bytes = Buffer.concat([this.bytes], 2 * (this.length + maxBytes));
  }

  writeBytes(source: Uint8Array): void {
    const { bytes, length } = this;
    for (let index = 0; index < source.length; index++) bytes[length + index] = source[index];
    this.length += source.length;
  }

  /** Writes a non-negative integer, zero-padded to `width` digits, and then the byte `terminator`. */
  writeInteger(value: number, terminator: number, width = 1): void {
    if (value < 1e9) {
      this.writeDigits(value, width);
    } else {
      const low = value % 1e9;
      this.writeDigits(Math.round((value - low) / 1e9), 1);
      this.writeDigits(low, 9);
    }
    this.bytes[this.length++] = terminator;
  }

  /** Empties the buffer. What it returns is valid until the next line is begun. */
  take(): Buffer {
    const taken = this.bytes.subarray(0, this.length);
    this.length = 0;
    return taken;
  }

  private writeDigits(value: number, width: number): void {
    let count = 1;
    for (let power = 10; power <= value; power *= 10) count++;
    const start = this.length;
    this.length += Math.max(count, width);
    let rest = value | 0;
    for (let index = this.length - 1; index >= start; index--) {
      const tens = (rest / 10) | 0;
      this.bytes[index] = 48 + rest - 10 * tens;
      rest = tens;
    }
  }
}
