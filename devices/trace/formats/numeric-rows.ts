/**
 * The fast path for tables of bare numbers, such as DiskSim ASCII and SPC. It parses only rows that match the layout
 * exactly, and whose operation and device are cached; at any other row it stops, and the general reader parses that
 * row. So it infers nothing, and reports no errors.
 */
import { CR, LF } from '../../input/table/fields.ts';
import type { TimestampParser } from './numbers.ts';
import type { RequestSink } from './sink.ts';

const ZERO = 48;
const DOT = 46;
const DEVICE_CACHE_SIZE = 65_536;
/** Integers below this are exact in any order of summation. */
const EXACT_BELOW = 1e15;

export interface NumericRowLayout {
  readonly separator: number;
  readonly width: number;
  readonly time: number;
  readonly device: number;
  readonly offset: number;
  readonly length: number;
  /** One character wide. */
  readonly op: number;
  readonly offsetUnitBytes: number;
  readonly lengthUnitBytes: number;
}

export class NumericRowParser {
  /** Indexed by the operation's byte, and by the device's number in the file; −1 until the general reader sets it. */
  readonly directions = new Int8Array(256).fill(-1);
  readonly devices = new Int32Array(DEVICE_CACHE_SIZE).fill(-1);
  private readonly values: Float64Array;
  private readonly layout: NumericRowLayout;
  private readonly timestamps: TimestampParser;
  private readonly sink: RequestSink;

  constructor(layout: NumericRowLayout, timestamps: TimestampParser, sink: RequestSink) {
    this.layout = layout;
    this.timestamps = timestamps;
    this.sink = sink;
    this.values = new Float64Array(layout.width);
  }

  /** Adds a request for each line from `from` on, and returns the start of the first line that it does not parse. */
  read(bytes: Uint8Array, from: number, end: number): number {
    const { values, directions, devices, timestamps, sink } = this;
    const { separator, width, time, device, offset, length, op, offsetUnitBytes, lengthUnitBytes } = this.layout;
    let lineStart = from;
    while (lineStart < end) {
      let cursor = lineStart;
      let byte = separator;
      let write = -1;
      let decimals = 0;
      let scale = 1;
      for (let field = 0; field < width; field++) {
        if (byte !== separator) return lineStart;
        const first = cursor;
        byte = bytes[cursor++];
        if (field === op) {
          write = directions[byte];
          if (write < 0) return lineStart;
          byte = bytes[cursor++];
          continue;
        }
        let value = 0;
        for (; (byte - ZERO) >>> 0 < 10; byte = bytes[cursor++]) value = value * 10 + (byte - ZERO);
        if (cursor === first + 1 || value >= EXACT_BELOW) return lineStart;
        values[field] = value;
        if (byte !== DOT || field !== time) continue;
        for (byte = bytes[cursor++]; (byte - ZERO) >>> 0 < 10 && scale < 1e9; byte = bytes[cursor++]) {
          decimals = (Math.imul(decimals, 10) + byte - ZERO) | 0;
          scale = Math.imul(scale, 10);
        }
      }
      if (byte === CR && cursor < end) byte = bytes[cursor++];
      const deviceIndex = values[device] < DEVICE_CACHE_SIZE ? devices[values[device] | 0] : -1;
      if (byte !== LF || deviceIndex < 0) return lineStart;
      const timeMs = timestamps.toRelativeMs(0, values[time], decimals / scale);
      if (!sink.tryAdd(timeMs, deviceIndex, values[offset] * offsetUnitBytes, values[length] * lengthUnitBytes, write))
        return lineStart;
      lineStart = cursor;
    }
    return lineStart;
  }
}
