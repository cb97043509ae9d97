/** VMware's vscsiStats traces, as CloudPhysics published them: little-endian records of one size, with no header. */

import type { ByteReader } from '../../input/codecs/byte-stream.ts';
import { BadRecord } from '../../input/errors.ts';
import { getScsiDirection, NEITHER, NOT_DATA } from '../directions.ts';
import type { TraceFormat } from './format.ts';
import { RecordReader } from './records.ts';
import type { RequestSink } from './sink.ts';

/** Offsets in bytes. The command is a 16-bit word, and the word after it has the version in its upper byte. */
const VERSIONS = [
  { number: 1, recordBytes: 32, command: 12, length: 4 },
  { number: 2, recordBytes: 40, command: 0, length: 8 },
] as const;
type Version = (typeof VERSIONS)[number];

const BLOCK = 16;
const MICROSECONDS = 24;
const RECORDS_SAMPLED = 16;

function isRecord(bytes: Buffer, offset: number, { number, command }: Version): boolean {
  return bytes[offset + command + 3] === number && bytes[offset + command + 1] === 0;
}

/** With no magic number, most of the first records must be reads and writes of this version. */
function detectVersion(head: Buffer): Version | undefined {
  return VERSIONS.find((version) => {
    const count = Math.min(RECORDS_SAMPLED, Math.floor(head.length / version.recordBytes));
    const starts = Array.from({ length: count }, (_, index) => index * version.recordBytes);
    const records = starts.filter((offset) => isRecord(head, offset, version));
    const known =
      records.length === RECORDS_SAMPLED ||
      records.some((offset) => getScsiDirection(head[offset + version.command]) !== NEITHER);
    return known && records.length > 0.6 * count;
  });
}

class VscsiReader extends RecordReader {
  private readonly sectorBytes: number;
  private device = -1;
  private readonly version: Version;

  constructor(input: ByteReader, sink: RequestSink, version: Version) {
    super(input, sink, version.recordBytes);
    this.version = version;
    this.sectorBytes = sink.resolveSectorBytes();
  }

  protected readRecords(view: DataView): number {
    const { recordBytes } = this.version;
    let offset = 0;
    for (; offset + recordBytes <= view.byteLength; offset += recordBytes) {
      try {
        this.readRecord(view, offset);
      } catch (error) {
        this.reject(offset, error);
      }
    }
    return offset;
  }

  private readRecord(view: DataView, offset: number): void {
    const { sink, version } = this;
    if (!isRecord(this.input.bytes, offset, version))
      throw new BadRecord(`not a vscsi record of version ${version.number}`);
    const write = getScsiDirection(view.getUint8(offset + version.command));
    if (write === NEITHER) {
      sink.incrementCount(NOT_DATA);
      return;
    }
    const [block, micros] = [readUint64(view, offset + BLOCK), readUint64(view, offset + MICROSECONDS)];
    const timeMs = sink.toRelativeMs(Math.floor(micros / 1e6), (micros % 1e6) / 1000);
    if (this.device < 0) this.device = sink.getDeviceIndex('0');
    sink.add(timeMs, this.device, block * this.sectorBytes, view.getUint32(offset + version.length, true), write);
  }
}

function readUint64(view: DataView, offset: number): number {
  return view.getUint32(offset + 4, true) * 2 ** 32 + view.getUint32(offset, true);
}

export const VSCSI: TraceFormat = {
  name: 'vscsi',
  globalDevices: false,
  binary: true,
  matchesHead: (head) => detectVersion(head) !== undefined,
  open: (input, sink) =>
    new VscsiReader(
      input,
      sink,
      detectVersion(input.bytes) ?? sink.throwInputError('it does not begin with vscsi records of version 1 or 2'),
    ),
};
