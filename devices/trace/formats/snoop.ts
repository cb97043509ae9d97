/** One line for each completed request: bcc's biosnoop, and the iosnoop of perf-tools and of DTrace. */
import { SECTOR_BYTES } from '../../../firmware/units.ts';
import type { ByteReader } from '../../input/codecs/byte-stream.ts';
import { BadRecord, isBinary } from '../../input/errors.ts';
import { INTEGER, TEXT } from '../../input/table/fields.ts';
import { NEITHER, NOT_DATA } from '../directions.ts';
import { NO_PROCESS } from '../process-names.ts';
import type { ReadOptions, TraceFormat } from './format.ts';
import { LineReader } from './lines.ts';
import { LOST_EVENTS, normalizeDeviceName, parseLostEventCount, parseRwbsField } from './linux.ts';
import { parseBytesField, parseNumberField, TimestampParser } from './numbers.ts';
import type { RequestSink } from './sink.ts';
import {
  type ColumnPosition,
  findSnoopHeader,
  parseSnoopLayout,
  type SnoopLayout,
  type SnoopTool,
} from './snoop-layout.ts';
import { TokenCache } from './token-cache.ts';

const HEADER_BYTES_MAX = 32_768;
const MINUS = 45;
/** A request with no disk address has sector -1, printed signed or unsigned. */
const NO_SECTOR = 2 ** 63;
/** bcc pads the bytes to this width and puts no space after them, so a megabyte can run into the next column. */
const BYTES_WIDTH = 7;
/** Twice the time after which Linux gives up on a request. */
const WAIT_MS_MAX = 60_000;
const UNKNOWN_DISK = /^(<unknown>|\?)$/;
const NO_REQUESTS =
  "this biosnoop, bpftrace's, prints no sector, size or direction, so it holds no load to replay; capture with " +
  "bcc's biosnoop, or with perf record -e block:block_rq_issue -a and then perf script";
/** What the tools print as they start and stop. */
const STATUS_LINE =
  /^(\^C)?($|Tracing |Ending tracing|Attach(ing|ed) \d+ probe|Detaching|WARNING|dtrace: |\[?\.\.\.\]?$|@\w*[[:])/i;

function requireLayout(header: string, sink: RequestSink): SnoopLayout {
  return parseSnoopLayout(header) ?? sink.throwInputError(NO_REQUESTS);
}

class SnoopReader extends LineReader {
  private layout: SnoopLayout;
  private readonly sectorBytes: number;
  private readonly timeline: TimestampParser;
  private readonly directions = new TokenCache(() => parseRwbsField(this.fields, this.op));
  private readonly devices = new TokenCache(() => this.readDevice());
  private readonly hasProcesses: boolean;
  /** The field of this line's operation. */
  private op = 0;
  private hasStarted = false;
  private afterHeader = false;
  private runStartMs = 0;
  private latestMs = 0;

  constructor(input: ByteReader, sink: RequestSink, options: ReadOptions) {
    super(input, sink, ' ');
    const found = findSnoopHeader(input.bytes.toString('utf8', 0, HEADER_BYTES_MAX));
    this.layout = requireLayout(
      found?.header ?? sink.throwInputError('it has neither the header nor the rows of this format'),
      sink,
    );
    this.timed = this.layout.time !== null;
    this.sectorBytes = sink.resolveSectorBytes();
    this.timeline = new TimestampParser(options.timeUnit ?? this.layout.timeUnit, sink);
    if (!this.timed) sink.addWarning('iosnoop prints times only with -s or -t');
    if (this.layout.waits.length > 0) sink.enableResponseTimes();
    this.hasProcesses = sink.enableProcesses();
    if (this.layout.logsCompletion && this.layout.waits.length > 0)
      sink.addWarning('requests are logged on completion, so each arrival is taken as its time less its latency');
  }

  protected parseRow(): void {
    const { fields, sink, layout } = this;
    this.op = layout.opField ?? this.findOp();
    const bytesField = this.getFieldIndex(layout.bytes);
    if (bytesField >= fields.count) throw new BadRecord('the line is cut short');
    if (fields.kind[bytesField] !== INTEGER || bytesField + layout.trailing >= fields.count)
      this.splitMergedField(bytesField);
    const write = this.directions.lookUp(fields.bytes, fields.start[this.op], fields.end[this.op]);
    const lengthBytes = parseBytesField(fields, bytesField, 1, 'the length', sink);
    const sectorField = this.getFieldIndex(layout.sector);
    const sector = parseNumberField(fields, sectorField, sink);
    this.hasStarted = true;
    // A command passed through to the drive shows as a read of a few bytes.
    if (
      write === NEITHER ||
      lengthBytes === 0 ||
      lengthBytes % SECTOR_BYTES !== 0 ||
      sector === -1 ||
      sector >= NO_SECTOR
    ) {
      sink.incrementCount(NOT_DATA);
      return;
    }
    if (sector === 0 && this.isDiskUnknown()) {
      sink.incrementCount('requests whose start the tracer missed, and that have no device or sector, left out');
      return;
    }
    const offsetBytes = parseBytesField(fields, sectorField, this.sectorBytes, 'the sector', sink);
    const responseMs = this.parseResponseMs();
    const timeMs = layout.time
      ? this.parseTimeMs(layout.time) - (layout.logsCompletion && responseMs > 0 ? responseMs : 0)
      : sink.requestCount;
    sink.add(timeMs, this.getDeviceIndex(), offsetBytes, lengthBytes, write);
    sink.setResponseMs(responseMs);
    if (this.hasProcesses) sink.setProcess(this.parseProcess());
    if (timeMs > this.latestMs) this.latestMs = timeMs;
  }

  protected isIgnorable(line: string): boolean {
    const lost = parseLostEventCount(line);
    if (lost > 0) this.sink.incrementCount(LOST_EVENTS, lost);
    const header = /\d/.test(line) ? undefined : findSnoopHeader(line)?.header;
    if (header) {
      const layout = requireLayout(header, this.sink);
      if (layout.timeUnit !== this.layout.timeUnit || (layout.time !== null) !== this.timed)
        this.sink.throwInputError(`at line ${this.lineNumber} the columns of time change; split the file there`);
      this.layout = layout;
      this.afterHeader = true;
    }
    // Above the first request there may be a prompt, or pages of a compiler's warnings.
    const isPreamble = !this.hasStarted && !this.afterHeader && !/^\d+[.:]\d/.test(line) && !isBinary(line);
    return lost > 0 || header !== undefined || STATUS_LINE.test(line) || isPreamble;
  }

  private getFieldIndex({ field, fromOp }: ColumnPosition): number {
    return fromOp ? this.op + field : field;
  }

  /** The last word that has a sector where it should be. From the right, no process name can pass for it. */
  private findOp(): number {
    const { kind, bytes, start, end, count } = this.fields;
    const toSector = this.layout.sector.field;
    for (let op = count - 1 - this.layout.bytes.field; op > 0; op--) {
      const isWord = kind[op] === TEXT && bytes[start[op]] !== MINUS;
      const sector = op + toSector;
      if (isWord && (kind[sector] === INTEGER || (bytes[start[sector]] === MINUS && end[sector] === start[sector] + 2)))
        return op;
    }
    throw new BadRecord('the line has no operation, sector and length');
  }

  /** Splits the bytes from the column that they ran into, and scans the line again. */
  private splitMergedField(field: number): void {
    const { fields } = this;
    const text = fields.getText(field);
    const width = [BYTES_WIDTH, BYTES_WIDTH + 1].find(
      (digits) =>
        Number(text.slice(0, digits)) % SECTOR_BYTES === 0 && /^([RS?]|\d{4,}\.\d\d)$/.test(text.slice(digits)),
    );
    if (width !== undefined) {
      const { bytes, lineStart, lineEnd } = fields;
      const cut = fields.start[field] + width;
      fields.bytes = Buffer.concat([
        bytes.subarray(lineStart, cut),
        Buffer.from(' '),
        bytes.subarray(cut, lineEnd + 1),
      ]);
      fields.scan(0);
    }
    if (field + this.layout.trailing >= fields.count) throw new BadRecord('the line is cut short');
  }

  private parseTimeMs(time: ColumnPosition): number {
    const { fields, sink } = this;
    const timeMs = this.timeline.parseFieldMs(fields, this.getFieldIndex(time));
    // Each run of biosnoop starts its clock afresh.
    if (this.afterHeader && sink.requestCount > 0 && fields.getNumber(this.getFieldIndex(time)) < 1e-3) {
      this.runStartMs = this.latestMs - timeMs;
      sink.incrementCount('appended runs, each played after the one before');
    }
    this.afterHeader = false;
    return this.runStartMs + timeMs;
  }

  /** NaN if the line has no valid latency. */
  private parseResponseMs(): number {
    const { fields, sink } = this;
    let responseMs = Number.NaN;
    for (const wait of this.layout.waits) {
      const waitMs = parseNumberField(fields, this.getFieldIndex(wait), sink);
      if (Number.isNaN(waitMs)) throw fields.createBadRecord(this.getFieldIndex(wait), 'the latency', 'a number');
      // The tools print -1, or the time since the machine started, for a request whose start they missed.
      if (waitMs >= 0 && waitMs < WAIT_MS_MAX) responseMs = (responseMs || 0) + waitMs;
    }
    return responseMs;
  }

  private parseProcess(): number {
    const { fields, layout } = this;
    if (!layout.process) return NO_PROCESS;
    const last = this.getFieldIndex(layout.process[1]) + Number(this.isDiskBlank());
    if (last < 0 || last >= fields.count) return NO_PROCESS;
    return this.sink.getProcessIndex(fields.bytes, fields.start[layout.process[0].field], fields.end[last]);
  }

  private isDiskUnknown(): boolean {
    const [disk] = this.layout.disk;
    return (
      disk !== undefined && (this.isDiskBlank() || UNKNOWN_DISK.test(this.fields.getText(this.getFieldIndex(disk))))
    );
  }

  /** Where the disk is blank, the field before the operation is the process id. */
  private isDiskBlank(): boolean {
    return this.layout.disk[0]?.field === -1 && this.fields.kind[this.op - 1] === INTEGER;
  }

  private getDeviceIndex(): number {
    const { fields } = this;
    const { disk } = this.layout;
    if (disk.length === 0) return this.sink.getDeviceIndex('0');
    const first = this.getFieldIndex(disk[0]);
    if (this.isDiskBlank()) return this.sink.getDeviceIndex('unknown');
    return this.devices.lookUp(fields.bytes, fields.start[first], fields.end[first + disk.length - 1]);
  }

  private readDevice(): number {
    return this.sink.getDeviceIndex(
      normalizeDeviceName(
        this.layout.disk.map((position) => this.fields.getText(this.getFieldIndex(position))).join('_'),
      ),
    );
  }
}

function createSnoopFormat(name: SnoopTool): TraceFormat {
  return {
    name,
    globalDevices: true,
    // biosnoop's clock starts at its first request.
    consecutiveFiles: name === 'biosnoop',
    matchesHead: (head) => findSnoopHeader(head.toString('utf8', 0, HEADER_BYTES_MAX))?.tool === name,
    open: (input, sink, options) => new SnoopReader(input, sink, options),
  };
}

export const BIOSNOOP = createSnoopFormat('biosnoop');
export const IOSNOOP = createSnoopFormat('iosnoop');
