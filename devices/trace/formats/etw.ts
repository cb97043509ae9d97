/** Event Tracing for Windows, as xperf dumps it: many kinds of event, of which DiskRead and DiskWrite are requests. */

import type { ByteReader } from '../../input/codecs/byte-stream.ts';
import { BadRecord } from '../../input/errors.ts';
import { INTEGER, QUOTE, type Separator, TEXT } from '../../input/table/fields.ts';
import { NEITHER, READ, WRITE } from '../directions.ts';
import { type ReadOptions, TICKS_PER_SECOND, type TraceFormat } from './format.ts';
import { LineReader } from './lines.ts';
import { parseBytesField, parseNumberField, TimestampParser } from './numbers.ts';
import type { RequestSink } from './sink.ts';
import { getHeaderKey } from './table-reader.ts';
import { TokenCache } from './token-cache.ts';

const HEADER_START = /^[ \t\uFEFF"]*BeginHeader\b/im;
const DISK_EVENT = /^[ \uFEFF"]*Disk(?:Read|Write)"? *([,;\t])[ "]*(?:\d+|TimeStamp)[ "]*\1[^\n]{0,200}\(/im;
const TIME = 1;
const PROCESS = 2;
const THREAD = 3;
const [SPACE, OPENING_PARENTHESIS] = Buffer.from(' (');
const CPUS_MAX = 4096;

interface ColumnIndices {
  readonly offset: number;
  readonly length: number;
  readonly elapsed: number;
  readonly disk: number;
}

/** For a file without its header. Newer versions of xperf put the CPU after the thread, and these one further on. */
const DEFAULT_COLUMNS: ColumnIndices = { offset: 5, length: 6, elapsed: 7, disk: 8 };

class EtwReader extends LineReader {
  /** For reads, and for writes. */
  private readonly columnIndices = [DEFAULT_COLUMNS, DEFAULT_COLUMNS];
  private readonly timeline: TimestampParser;
  private readonly ticksPerMs: number;
  private readonly kinds = new TokenCache(() => this.readKind());
  private readonly hasProcesses = this.sink.enableProcesses();
  private readonly devices = new Map<number, number>();

  constructor(input: ByteReader, sink: RequestSink, options: ReadOptions) {
    super(input, sink, (DISK_EVENT.exec(input.bytes.toString('utf8'))?.[1] ?? ',') as Separator);
    const unit = options.timeUnit ?? 'us';
    this.timeline = new TimestampParser(unit, sink);
    this.ticksPerMs = TICKS_PER_SECOND[unit] / 1000;
    sink.enableResponseTimes();
    sink.addWarning('events are logged on completion, so each arrival is taken as its time less its elapsed time');
  }

  protected parseRow(): void {
    const { fields, sink } = this;
    const write = this.kinds.lookUp(fields.bytes, fields.start[0], fields.end[0]);
    if (write === NEITHER) return;
    if (fields.count > TIME && fields.kind[TIME] === TEXT && /^timestamp$/i.test(fields.getText(TIME))) {
      this.columnIndices[write] = this.readHeader();
      return;
    }
    const { offset, length, elapsed, disk } = this.columnIndices[write];
    // The process name is not quoted, and may hold commas. It ends with its id in brackets.
    let shift = 0;
    while (THREAD + shift < fields.count && fields.bytes[fields.end[THREAD + shift - 1] - 1] !== 41) shift++;
    if (THREAD + shift >= fields.count) shift = 0;
    const nameEnd = fields.end[PROCESS + shift];
    // What else could follow the thread is the request's address in memory, which is in hex.
    const next = THREAD + shift + 1;
    if (
      this.columnIndices[write] === DEFAULT_COLUMNS &&
      fields.kind[next] === INTEGER &&
      fields.getNumber(next) < CPUS_MAX
    )
      shift++;
    if (fields.count <= Math.max(offset, length, elapsed, disk) + shift) throw new BadRecord('the event is cut short');
    const offsetBytes = parseBytesField(fields, offset + shift, 1, 'the offset', sink);
    const lengthBytes = parseBytesField(fields, length + shift, 1, 'the length', sink);
    const elapsedMs = parseNumberField(fields, elapsed + shift, sink) / this.ticksPerMs;
    if (!(elapsedMs >= 0)) throw fields.createBadRecord(elapsed + shift, 'the elapsed time', 'a number from 0 up');
    const diskNumber = parseBytesField(fields, disk + shift, 1, 'the disk', sink);
    if (!this.devices.has(diskNumber)) this.devices.set(diskNumber, sink.getDeviceIndex(String(diskNumber)));
    sink.add(
      this.timeline.parseFieldMs(fields, TIME) - elapsedMs,
      this.devices.get(diskNumber) ?? 0,
      offsetBytes,
      lengthBytes,
      write,
    );
    sink.setResponseMs(elapsedMs);
    if (this.hasProcesses) sink.setProcess(this.parseProcess(fields.start[PROCESS], nameEnd));
  }

  /** The bytes from `start` to `end` are a name, which may be quoted, and its id in parentheses. */
  private parseProcess(start: number, end: number): number {
    const { bytes } = this.fields;
    const isPadding = (byte: number): boolean => byte === QUOTE || byte === SPACE;
    let last = end;
    while (last > start && bytes[last] !== OPENING_PARENTHESIS) last--;
    if (last === start) last = end;
    while (last > start && isPadding(bytes[last - 1])) last--;
    return this.sink.getProcessIndex(bytes, isPadding(bytes[start]) ? start + 1 : start, last);
  }

  protected isIgnorable(): boolean {
    return false;
  }

  private readKind(): number {
    const kind = this.fields.getText(0).trim().toLowerCase();
    if (/\p{Cc}/u.test(kind)) throw this.fields.createBadRecord(0, 'the kind of event', 'text');
    if (kind === 'diskread') return READ;
    return kind === 'diskwrite' ? WRITE : NEITHER;
  }

  private readHeader(): ColumnIndices {
    const names = this.fields.getTexts().map((name) => getHeaderKey([name]));
    const find = (name: string): number => {
      const index = names.indexOf(name.toLowerCase());
      return index >= 0
        ? index
        : this.sink.throwInputError(`the header at line ${this.lineNumber} has no ${name} column`);
    };
    return { offset: find('ByteOffset'), length: find('IOSize'), elapsed: find('ElapsedTime'), disk: find('DiskNum') };
  }
}

export const ETW: TraceFormat = {
  name: 'etw',
  globalDevices: true,
  consecutiveFiles: true,
  matchesHead: (head) => {
    const text = head.toString('utf8', 0, head.includes('Disk') ? head.length : 16_384);
    return HEADER_START.test(text) || DISK_EVENT.test(text);
  },
  open: (input, sink, options) => new EtwReader(input, sink, options),
};
