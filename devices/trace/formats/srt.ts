/** HP Labs SRT: a text header up to a form feed, then big-endian records that each give their own length and version. */
import { MIB, SECTOR_BYTES } from '../../../firmware/units.ts';
import type { ByteReader } from '../../input/codecs/byte-stream.ts';
import { BadRecord } from '../../input/errors.ts';
import type { ReadOptions, TraceFormat } from './format.ts';
import { RecordReader } from './records.ts';
import type { RequestSink } from './sink.ts';
import { SectorSizeEstimator } from './srt-sectors.ts';

const MAGIC = '$$TR_IOREC';
const MAGIC_WORD = 0x24245452;
const FORM_FEED = 0x0c;
const HEADER_BYTES_MAX = MIB;
const RECORD_BYTES_MAX = 4096;
const ORDINARY = 1;
const SUSPECT = 4;
const TYPE_MAX = 10;
/** The shortest request record of versions 1 to 8. Versions 5 and 6 add only fields that are not needed here. */
const REQUEST_BYTES = [0, 52, 52, 52, 56, 56, 56, 72, 72];
/** From this version on, offsets are bytes, and the clock runs on from one file to the next. */
const BYTE_OFFSET_VERSION = 7;
/** How much of a file is searched for evidence of its sector size: some 16,000 requests. */
const EVIDENCE_BYTES = MIB;
/** No capture lasted ten years, so a clock past this counts from 1970. */
export const UNIX_SECONDS_MIN = 10 * 365 * 86_400;
export const SUSPECT_LEFT_OUT = 'records marked as suspect, left out';
const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];

/** The header's start time. It names no zone, so it is taken as UTC, which keeps runs the same everywhere. */
export function parseTraceDateSeconds(header: string): number | null {
  const match = /tracedate\s*=\s*"?\w+ +(\w{3}) +(\d+) +(\d+):(\d+):(\d+) +(?:[A-Z]+ +)?(\d{4})/.exec(header);
  const month = MONTHS.indexOf(match?.[1].toLowerCase() ?? '');
  if (!match || month < 0) return null;
  const [day, hour, minute, second, year] = match.slice(2).map(Number);
  return Date.UTC(year, month, day, hour, minute, second) / 1000;
}

/** Bits 8 to 23 of a device number name the disk; the rest tell drivers and partitions apart. */
export function extractDiskId(deviceNumber: number): number {
  return (deviceNumber >>> 8) & 0xffff;
}

/** As HP-UX names a disk: controller, target, unit. */
export function formatDiskName(disk: number): string {
  return `c${disk >> 8}t${(disk >> 4) & 15}d${disk & 15}`;
}

/** The sector size of each disk in the header's `disks` block, whose entries lie one brace deep. */
function parseSectorSizes(header: string): Map<number, number> {
  const sizes = new Map<number, number>();
  let depth = 0;
  let disk = 0;
  for (const [token, index, size] of header.matchAll(/\b(\d{1,9})\s{0,9}->|sectorsize\s*=\s*(\d+)|[{}]/g)) {
    if (token === '{') depth++;
    else if (token === '}') depth--;
    else if (index !== undefined && depth === 1) disk = Number(index);
    else if (Number(size) > 0) sizes.set(disk, Number(size));
  }
  return sizes;
}

function isPlausibleRecord(bytes: Buffer, offset: number): boolean {
  const length = bytes.readUInt32BE(offset);
  const version = bytes.readUInt16BE(offset + 4);
  return (
    bytes.readUInt16BE(offset + 6) === ORDINARY && length >= (REQUEST_BYTES[version] || Number.NaN) && length <= 128
  );
}

class SrtReader extends RecordReader {
  private startSeconds = 0;
  /** The sector size inferred from the requests, or null. Undefined until they have been scanned. */
  private inferredSectorBytes: number | null | undefined;
  private sectorSizes = new Map<number, number>();
  private disks = new Map<number, { device: number; sectorBytes: number }>();
  private readonly options: ReadOptions;

  constructor(input: ByteReader, sink: RequestSink, options: ReadOptions) {
    super(input, sink, RECORD_BYTES_MAX);
    this.options = options;
    sink.enableResponseTimes();
  }

  override async step(): Promise<boolean> {
    await this.input.fill(RECORD_BYTES_MAX);
    // Files that were joined with cat have a header in the middle.
    if (this.input.bytes.toString('latin1', 0, MAGIC.length) === MAGIC) return this.readHeader();
    if (this.inferredSectorBytes === undefined) await this.inferSectorSize();
    return super.step();
  }

  private async inferSectorSize(): Promise<void> {
    await this.input.fill(EVIDENCE_BYTES);
    const bytes = this.input.bytes.subarray(0, EVIDENCE_BYTES);
    const estimator = new SectorSizeEstimator();
    for (let offset = 0; offset + 56 <= bytes.length;) {
      const found = isPlausibleRecord(bytes, offset);
      if (found && bytes.readUInt16BE(offset + 4) >= BYTE_OFFSET_VERSION) break;
      if (found)
        estimator.add(
          bytes.readUInt32BE(offset + 32),
          bytes.readUInt32BE(offset + 28),
          bytes.readUInt32BE(offset + 24),
        );
      offset += found ? bytes.readUInt32BE(offset) : 1;
    }
    this.inferredSectorBytes = estimator.estimateSectorBytes();
  }

  private async readHeader(): Promise<boolean> {
    const { input, sink } = this;
    if (!input.bytes.includes(FORM_FEED)) await input.fill(HEADER_BYTES_MAX);
    const end = input.bytes.subarray(0, HEADER_BYTES_MAX).indexOf(FORM_FEED);
    if (end < 0)
      sink.throwInputError(`the SRT header at byte ${input.position} is cut short, or has no end within 1 MiB`);
    const header = input.bytes.toString('latin1', 0, end);
    const date = parseTraceDateSeconds(header);
    if (date === null)
      sink.addWarning('the header has no tracedate, so the file cannot be placed among others by its date');
    this.startSeconds = date ?? 0;
    this.sectorSizes = parseSectorSizes(header);
    this.disks = new Map();
    this.isOutOfSync = false;
    input.consume(end + 1);
    return true;
  }

  protected readRecords(view: DataView): number {
    const { bytes } = this.input;
    let offset = 0;
    while (offset + 8 <= bytes.length) {
      const length = view.getUint32(offset);
      if (length === MAGIC_WORD && offset > 0) break;
      if (this.isOutOfSync && !isPlausibleRecord(bytes, offset)) {
        offset++;
        continue;
      }
      const type = view.getUint16(offset + 6);
      this.isOutOfSync = length < 8 || length > RECORD_BYTES_MAX || type < 1 || type > TYPE_MAX;
      if (!this.isOutOfSync && offset + length > bytes.length) break;
      try {
        if (this.isOutOfSync)
          throw new BadRecord(`not an SRT record: its length is ${length} bytes and its type ${type}`);
        if (type === ORDINARY) this.readRequest(view, offset, length);
        else
          this.sink.incrementCount(type === SUSPECT ? SUSPECT_LEFT_OUT : 'records other than disk requests, left out');
      } catch (error) {
        this.reject(offset, error);
      }
      offset += this.isOutOfSync ? 1 : length;
    }
    return offset;
  }

  private readRequest(view: DataView, offset: number, length: number): void {
    const version = view.getUint16(offset + 4);
    if (!REQUEST_BYTES[version]) throw new BadRecord(`record version ${version} is unknown; 1 to 8 can be read`);
    if (length < REQUEST_BYTES[version])
      throw new BadRecord(`${length} bytes is too short for record version ${version}`);
    const seconds = view.getInt32(offset + 8);
    const micros = view.getInt32(offset + 12);
    if (Math.abs(micros) > 1e6) throw new BadRecord(`the time has ${micros} in its microseconds field`);
    const key = extractDiskId(view.getUint32(offset + 32));
    const disk = this.disks.get(key) ?? this.addDisk(key, version);
    const offsetBytes =
      version >= BYTE_OFFSET_VERSION
        ? view.getUint32(offset + 64) * 2 ** 32 + view.getUint32(offset + 68)
        : view.getUint32(offset + 28) * disk.sectorBytes;
    const undated = seconds < UNIX_SECONDS_MIN;
    if (undated && version >= BYTE_OFFSET_VERSION && this.sink.requestCount === 0)
      this.sink.epochSeconds = this.startSeconds - seconds;
    const timeMs = this.sink.toRelativeMs(
      undated && version < BYTE_OFFSET_VERSION ? this.startSeconds + seconds : seconds,
      micros / 1000,
    );
    this.sink.add(timeMs, disk.device, offsetBytes, view.getUint32(offset + 24), ~view.getUint32(offset + 44) & 1);
    this.sink.setResponseMs(view.getInt32(offset + 20) / 1000);
  }

  private addDisk(key: number, version: number): { device: number; sectorBytes: number } {
    const inHeader = new Set(this.sectorSizes.values());
    const stated = this.sectorSizes.get(key) ?? (inHeader.size === 1 ? [...inHeader][0] : null);
    if (version === 5 || version === 6) {
      this.sink.addWarning(
        `the layout of version ${version} records is inferred from versions 4 and 7; check the sizes and sequentiality in trace stats`,
      );
    }
    const inferredBytes = this.inferredSectorBytes;
    if (stated === null && version < BYTE_OFFSET_VERSION && !this.options.sectorBytes) {
      const finding = inferredBytes
        ? `but requests follow on from each other at ${inferredBytes} bytes`
        : `and too few requests follow on to show it, so ${SECTOR_BYTES} bytes is a guess`;
      this.sink.addWarning(`the header gives no sector size, ${finding}; --sector-size overrides that`);
    }
    const name = version <= 4 && key < 256 ? String(key) : formatDiskName(key);
    const disk = {
      device: this.sink.getDeviceIndex(name),
      sectorBytes:
        version < BYTE_OFFSET_VERSION ? this.sink.resolveSectorBytes(stated ?? inferredBytes ?? SECTOR_BYTES) : 1,
    };
    this.disks.set(key, disk);
    return disk;
  }
}

export const SRT: TraceFormat = {
  name: 'hp-srt',
  globalDevices: true,
  binary: true,
  // DiskSim's hpl2 input is the same records without the header.
  matchesHead: (head) =>
    head.toString('latin1', 0, MAGIC.length) === MAGIC || (head.length >= 8 && isPlausibleRecord(head, 0)),
  open: (input, sink, options) => new SrtReader(input, sink, options),
};
