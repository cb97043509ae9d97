/** Reads any text with one request to a row, given where its columns are. */

import type { ByteReader } from '../../input/codecs/byte-stream.ts';
import { BadRecord, formatCountedNoun } from '../../input/errors.ts';
import { INTEGER, type Separator } from '../../input/table/fields.ts';
import type { DateOrder } from '../../input/table/times.ts';
import { NEITHER, NOT_DATA, type OpEncoding, parseDirection } from '../directions.ts';
import { NO_PROCESS } from '../process-names.ts';
import { TICKS_PER_SECOND, type TimeUnit } from './format.ts';
import { LineReader } from './lines.ts';
import { parseBytesField, parseNumberField, TimestampParser } from './numbers.ts';
import { NumericRowParser } from './numeric-rows.ts';
import { DEVICES_MAX, type RequestSink } from './sink.ts';
import { TokenCache } from './token-cache.ts';

/** Bytes, or sectors of the size that --sector-size gives. */
export type SizeUnit = number | 'sectors';

/** Columns count from 0, or from the end of the row if negative. */
export interface Columns {
  readonly time: number | null;
  readonly timeUnit: TimeUnit;
  /** The day from whose midnight the time counts. */
  readonly date?: number;
  /** Added to the time, as where seconds and microseconds have a column each. */
  readonly subsecondTime?: { readonly column: number; readonly unit: TimeUnit };
  readonly device: readonly number[];
  readonly offset: number;
  readonly offsetUnit: SizeUnit;
  readonly length: number;
  readonly lengthUnit: SizeUnit;
  readonly op: number;
  readonly opEncoding: OpEncoding;
  /** The response time, or with `isCompletion` the time at which the request completed. */
  readonly response?: { readonly column: number; readonly unit: TimeUnit; readonly isCompletion?: boolean };
  /** The first and last field of the process name, which can hold separators. */
  readonly process?: readonly [first: number, last: number];
}

/** How one file is laid out. */
export interface Table {
  readonly columns: Columns;
  readonly separator: Separator;
  /** Titles and the header lie above this line. */
  readonly firstLine: number;
  /** Those rows, by `getHeaderKey`: they recur where files were concatenated. */
  readonly headerKeys: ReadonlySet<string>;
  readonly fieldsMin: number;
  readonly fieldsMax: number;
}

export function getHeaderKey(cells: readonly string[]): string {
  return cells.join('').toLowerCase().replace(/[\s"]/g, '');
}

export class TableReader extends LineReader {
  private readonly columns: Columns;
  private readonly offsetUnitBytes: number;
  private readonly lengthUnitBytes: number;
  private readonly timeline: TimestampParser;
  private readonly directions = new TokenCache(() => this.readDirection());
  private readonly devices = new TokenCache(() => this.readDevice());
  /** Whether the device's columns are adjacent, and so can be looked up as one token. */
  private readonly isDeviceOneToken: boolean;
  private readonly canonicalNames = new Map<string, string>();
  /** Set only if the caller requested the column. */
  private readonly response: Columns['response'];
  private readonly process: Columns['process'];
  private soleDevice = -1;
  private readonly table: Table;

  constructor(input: ByteReader, sink: RequestSink, table: Table, dateOrder?: DateOrder) {
    super(input, sink, table.separator);
    this.table = table;
    const { columns } = table;
    const getUnitBytes = (unit: SizeUnit): number => (unit === 'sectors' ? sink.resolveSectorBytes() : unit);
    this.columns = columns;
    this.timed = columns.time !== null;
    this.offsetUnitBytes = getUnitBytes(columns.offsetUnit);
    this.lengthUnitBytes = getUnitBytes(columns.lengthUnit);
    this.timeline = new TimestampParser(columns.timeUnit, sink, dateOrder, columns.date);
    this.isDeviceOneToken = columns.device.every((column, index) => column === columns.device[0] + index);
    this.response = columns.response && sink.enableResponseTimes() ? columns.response : undefined;
    this.process = columns.process && sink.enableProcesses() ? columns.process : undefined;
    const { time, offset, length, op } = columns;
    const [device = -1, ...more] = columns.device;
    if (
      time !== null &&
      !columns.subsecondTime &&
      columns.date === undefined &&
      !this.response &&
      !this.process &&
      more.length === 0 &&
      Math.min(device, offset, length, op) >= 0 &&
      new Set([time, device, offset, length, op]).size === 5
    ) {
      const { offsetUnitBytes, lengthUnitBytes } = this;
      const layout = {
        separator: table.separator.charCodeAt(0),
        width: table.fieldsMin,
        offsetUnitBytes,
        lengthUnitBytes,
      };
      this.fastPath = new NumericRowParser({ ...layout, time, device, offset, length, op }, this.timeline, sink);
    }
  }

  protected parseRow(): void {
    const { fields, columns, sink, table } = this;
    if (this.lineNumber < table.firstLine) return;
    if (fields.count < table.fieldsMin || fields.count > table.fieldsMax) throw this.createFieldCountError();
    const op = this.getFieldIndex(columns.op);
    const write = this.directions.lookUp(fields.bytes, fields.start[op], fields.end[op]);
    if (write === NEITHER) {
      sink.incrementCount(
        fields.end[op] > fields.start[op] ? NOT_DATA : `rows whose operation (field ${op + 1}) is empty, left out`,
      );
      return;
    }
    const offsetBytes = parseBytesField(
      fields,
      this.getFieldIndex(columns.offset),
      this.offsetUnitBytes,
      'the offset',
      sink,
    );
    const lengthBytes = parseBytesField(
      fields,
      this.getFieldIndex(columns.length),
      this.lengthUnitBytes,
      'the length',
      sink,
    );
    let timeMs = columns.time === null ? sink.requestCount : this.timeline.parseFieldMs(fields, columns.time);
    if (columns.subsecondTime) {
      const { column, unit } = columns.subsecondTime;
      timeMs += (parseBytesField(fields, column, 1, 'the time', sink) * 1000) / TICKS_PER_SECOND[unit];
    }
    const device = this.getDeviceIndex();
    sink.add(timeMs, device, offsetBytes, lengthBytes, write);
    if (this.response) sink.setResponseMs(this.parseResponseMs(this.response));
    if (this.process) sink.setProcess(this.parseProcess(this.process));
    if (this.fastPath) this.updateFastPathCache(this.fastPath, write, device);
  }

  protected isIgnorable(): boolean {
    return this.table.headerKeys.has(getHeaderKey(this.fields.getTexts()));
  }

  /** NaN for a missing value, and for 0, which is how writers of these formats mark one. */
  private parseResponseMs({ column, unit, isCompletion }: NonNullable<Columns['response']>): number {
    const { fields, sink } = this;
    if (column >= fields.count) return Number.NaN;
    const arrival = isCompletion ? parseNumberField(fields, this.columns.time ?? 0, sink) : 0;
    return ((parseNumberField(fields, column, sink) - arrival) * 1000) / TICKS_PER_SECOND[unit] || Number.NaN;
  }

  private parseProcess([first, last]: NonNullable<Columns['process']>): number {
    const { bytes, start, end, count } = this.fields;
    return last < count ? this.sink.getProcessIndex(bytes, start[first], end[this.getFieldIndex(last)]) : NO_PROCESS;
  }

  /** Lets the fast path parse later rows with this row's operation and device. */
  private updateFastPathCache(fastPath: NumericRowParser, write: number, device: number): void {
    const { fields } = this;
    const {
      op,
      device: [column],
    } = this.columns;
    if (fields.end[op] === fields.start[op] + 1) fastPath.directions[fields.bytes[fields.start[op]]] = write;
    if (fields.kind[column] === INTEGER && fields.getNumber(column) < fastPath.devices.length)
      fastPath.devices[fields.getNumber(column)] = device;
  }

  private getFieldIndex(column: number): number {
    return column < 0 ? this.fields.count + column : column;
  }

  private getDeviceIndex(): number {
    const { fields } = this;
    const { device } = this.columns;
    if (device.length === 0) {
      if (this.soleDevice < 0) this.soleDevice = this.sink.getDeviceIndex('0');
      return this.soleDevice;
    }
    if (!this.isDeviceOneToken) return this.readDevice();
    const first = this.getFieldIndex(device[0]);
    return this.devices.lookUp(fields.bytes, fields.start[first], fields.end[first + device.length - 1]);
  }

  private readDevice(): number {
    const parts = this.columns.device.map((column) => {
      const text = this.fields.getText(this.getFieldIndex(column)).trim();
      if (/^$|\p{Cc}/u.test(text))
        throw this.fields.createBadRecord(this.getFieldIndex(column), 'the device', 'a name or number');
      return /^\d+(\.0+)?$/.test(text) ? text.replace(/^0+(?=\d)|\.0+$/g, '') : text;
    });
    // Host names are case-insensitive, so the first spelling is the canonical one.
    const name = parts.join('_');
    const key = name.normalize().toLowerCase();
    if (!this.canonicalNames.has(key) && this.canonicalNames.size < DEVICES_MAX) this.canonicalNames.set(key, name);
    return this.sink.getDeviceIndex(this.canonicalNames.get(key) ?? name);
  }

  private readDirection(): number {
    const op = this.getFieldIndex(this.columns.op);
    const found = parseDirection(this.fields.getText(op), this.columns.opEncoding);
    if (found === null) throw this.fields.createBadRecord(op, 'the operation', 'a read or a write');
    return found;
  }

  private createFieldCountError(): BadRecord {
    const { count } = this.fields;
    const { fieldsMin, fieldsMax } = this.table;
    const expected = count < fieldsMin ? `at least ${fieldsMin}` : `at most ${fieldsMax}`;
    return new BadRecord(`the line has ${formatCountedNoun(count, 'field')} and should have ${expected}`);
  }
}
