/** HP's block traces in DataSeries: the early `I/O trace: SRT-V7` rows, and the `Trace::BlockIO::HP-UX` of Cello99. */
import { HOUR_MS } from '../../../firmware/units.ts';
import type { ByteReader } from '../../input/codecs/byte-stream.ts';
import { BadRecord, quoteText } from '../../input/errors.ts';
import { type Extent, ExtentFramingError, FILE_HEADER_BYTES, readNextExtent } from './dataseries-extents.ts';
import { type Column, decodeColumn, parseSchema, type Schema } from './dataseries-schema.ts';
import type { FormatReader, TraceFormat } from './format.ts';
import type { RequestSink } from './sink.ts';
import { extractDiskId, formatDiskName, parseTraceDateSeconds, SUSPECT_LEFT_OUT, UNIX_SECONDS_MIN } from './srt.ts';

const MAGIC = 'DSv1';
const SCHEMAS_MAX = 1000;
const SCHEMA_BYTES_MAX = 65_536;
const SCHEMA_OF_SCHEMAS = parseSchema(
  '<ExtentType name="DataSeries: XmlType"><field type="variable32" name="xmltype"/>',
);
const REQUEST_FIELDS = ['enter_driver', 'disk_offset', 'bytes', 'is_read'];
const TICKS_PER_SECOND = new Map([
  ['2^-32 seconds', 2 ** 32],
  ['microseconds', 1e6],
  ['nanoseconds', 1e9],
]);
/** A request that never completed has the largest 32-bit count of microseconds for its completion. */
const INCOMPLETE_SECONDS = 2 ** 31 / 1e6;

/** Whole seconds and the milliseconds beyond them, for each row. */
interface Times {
  readonly seconds: Float64Array;
  readonly ms: Float64Array;
}

class DataSeriesReader implements FormatReader {
  readonly timed = true;
  private isLittleEndian = true;
  private inFile = false;
  private readonly schemas = new Map<string, Schema>();
  private readonly devices = new Map<number, number>();
  /** Where a clock that counts from the start of a capture began. */
  private startSeconds = 0;
  private previousSeconds = 0;
  private readonly input: ByteReader;
  private readonly sink: RequestSink;

  constructor(input: ByteReader, sink: RequestSink) {
    this.input = input;
    this.sink = sink;
  }

  async step(): Promise<boolean> {
    const { input } = this;
    const location = `byte ${input.position}`;
    try {
      if (!this.inFile) return await this.readFileHeader();
      const extent = await readNextExtent(input, this.isLittleEndian);
      this.inFile = extent !== null;
      if (extent) await this.readExtent(extent, location);
    } catch (error) {
      const isFramingError = error instanceof ExtentFramingError;
      if (!(isFramingError && input.truncationError)) this.sink.reject(location, error);
      if (isFramingError) return false;
    }
    return true;
  }

  /** Files that were joined with cat have one after each trailer. */
  private async readFileHeader(): Promise<boolean> {
    const { input } = this;
    const isComplete = await input.fill(FILE_HEADER_BYTES);
    if (input.bytes.length === 0) return false;
    const order = input.bytes.toString('hex', 4, 8);
    if (!isComplete || input.bytes.toString('latin1', 0, 4) !== MAGIC || !['12345678', '78563412'].includes(order)) {
      throw new ExtentFramingError('not a DataSeries file header');
    }
    this.isLittleEndian = order === '78563412';
    this.inFile = true;
    input.consume(FILE_HEADER_BYTES);
    return true;
  }

  private async readExtent(extent: Extent, location: string): Promise<void> {
    const schema = this.schemas.get(extent.typeName);
    if (extent.typeName === SCHEMA_OF_SCHEMAS.name) {
      const schemas = (await this.readTexts(extent, SCHEMA_OF_SCHEMAS, 'xmltype')).map(parseSchema);
      if (!schemas.some(isRequestSchema)) {
        this.sink.throwInputError(
          `this DataSeries file holds no block trace, only ${schemas
            .slice(0, 5)
            .map(({ name }) => quoteText(name))
            .join(', ')}`,
        );
      }
      for (const known of schemas) this.schemas.set(known.name, known);
    } else if (schema && isRequestSchema(schema)) {
      if (schema.unsupported)
        this.sink.throwInputError(`its rows use ${schema.unsupported}, which cannot be read; export them as text`);
      this.readRequests(schema, await extent.readFixedPart(schema.rowBytes), location);
    } else if (schema?.fields.get('header_text')?.type === 'variable32' && !schema.unsupported) {
      const [header = ''] = await this.readTexts(extent, schema, 'header_text');
      this.startSeconds = parseTraceDateSeconds(header) ?? this.startSeconds;
      this.previousSeconds = 0;
    } else if (!schema && !extent.typeName.startsWith('DataSeries:')) {
      throw new BadRecord(`the extent's type ${quoteText(extent.typeName)} has no schema`);
    }
  }

  private async readTexts(extent: Extent, schema: Schema, field: string): Promise<string[]> {
    if (extent.rows > SCHEMAS_MAX)
      throw new BadRecord(`the extent has ${extent.rows} rows of text, over the limit of ${SCHEMAS_MAX}`);
    const references = decodeColumn(
      schema,
      field,
      await extent.readFixedPart(schema.rowBytes),
      this.isLittleEndian,
    ).low;
    const text = await extent.readStrings();
    return Array.from(references, (reference) => text(reference).slice(0, SCHEMA_BYTES_MAX));
  }

  private readRequests(schema: Schema, rows: DataView, location: string): void {
    const { sink } = this;
    const column = (name: string): Column => decodeColumn(schema, name, rows, this.isLittleEndian);
    const optional = (name: string): Float64Array | null => (schema.fields.has(name) ? column(name).low : null);
    const arrival = this.decodeTimes(schema, 'enter_driver', column);
    const completion = schema.fields.has('return_to_driver')
      ? this.decodeTimes(schema, 'return_to_driver', column)
      : null;
    const hasResponses = completion !== null && sink.enableResponseTimes();
    const [offset, length, read] = ['disk_offset', 'bytes', 'is_read'].map(column);
    const suspect = optional('is_suspect');
    const nulls = REQUEST_FIELDS.map((name) => optional(` ${name}`)).filter((flags) => flags !== null);
    const deviceNumbers = optional('device_number');
    const [minor, controller, unit] = ['device_minor', 'device_controller', 'device_disk'].map(optional);
    // SRT versions 7 and 8 became the schema's version 2, and only they name the machine.
    const sharesClock = schema.version >= 2 || schema.fields.has('machine_id');
    for (let row = 0; row < read.low.length; row++) {
      const neverEnded =
        completion !== null &&
        arrival.seconds[row] + arrival.ms[row] === 0 &&
        Math.abs(completion.seconds[row] + completion.ms[row] / 1000 - INCOMPLETE_SECONDS) < 0.01;
      if (suspect?.[row] || neverEnded || (nulls.length > 0 && nulls.some((flags) => flags[row]))) {
        sink.incrementCount(SUSPECT_LEFT_OUT);
        continue;
      }
      const disk = deviceNumbers
        ? extractDiskId(deviceNumbers[row])
        : ((minor?.[row] ?? 0) << 8) | ((controller?.[row] ?? 0) << 4) | (unit?.[row] ?? 0);
      if (!this.devices.has(disk)) this.devices.set(disk, sink.getDeviceIndex(formatDiskName(disk)));
      const timeMs = sink.toRelativeMs(this.toAbsoluteSeconds(arrival.seconds[row], sharesClock), arrival.ms[row]);
      try {
        sink.add(
          timeMs,
          this.devices.get(disk) ?? 0,
          offset.high[row] * 2 ** 32 + offset.low[row],
          length.low[row],
          read.low[row] ? 0 : 1,
        );
        if (hasResponses)
          sink.setResponseMs(
            (completion.seconds[row] - arrival.seconds[row]) * 1000 + completion.ms[row] - arrival.ms[row],
          );
      } catch (error) {
        sink.reject(`row ${row + 1} of the extent at ${location}`, error);
      }
    }
  }

  private decodeTimes(schema: Schema, name: string, column: (name: string) => Column): Times {
    const { high, low } = column(name);
    const field = schema.fields.get(name);
    const units = field?.attributes.get('units') ?? '2^-32 seconds';
    const perSecond = field?.type === 'double' ? 1 : TICKS_PER_SECOND.get(units);
    if (perSecond === undefined) this.sink.throwInputError(`its times are in ${quoteText(units)}, which is unknown`);
    const base = Number(field?.attributes.get('opt_doublebase') ?? 0);
    for (let row = 0; row < low.length; row++) {
      const upper = (high[row] * 2 ** 32) / perSecond + base;
      const lower = low[row] / perSecond;
      high[row] = Math.floor(upper + lower);
      low[row] = (upper - high[row] + lower) * 1000;
    }
    return { seconds: high, ms: low };
  }

  /**
   * Converts a time that counts from the start of its capture. In some conversions that clock restarts every hour; in
   * later ones it continues from one file to the next.
   */
  private toAbsoluteSeconds(seconds: number, sharesClock: boolean): number {
    if (seconds >= UNIX_SECONDS_MIN) return seconds;
    if (sharesClock) {
      if (this.sink.requestCount === 0) this.sink.epochSeconds = this.startSeconds - seconds;
      return seconds;
    }
    const hourSeconds = HOUR_MS / 1000;
    if (seconds < this.previousSeconds - hourSeconds / 2) {
      this.startSeconds += Math.max(1, Math.round(this.previousSeconds / hourSeconds)) * hourSeconds;
      this.sink.incrementCount('restarts of the clock, each taken as the start of the next hour');
    }
    this.previousSeconds = seconds;
    return this.startSeconds + seconds;
  }
}

function isRequestSchema(schema: Schema): boolean {
  return REQUEST_FIELDS.every((name) => schema.fields.has(name));
}

export const DATASERIES: TraceFormat = {
  name: 'hp-dataseries',
  globalDevices: true,
  binary: true,
  matchesHead: (head) => head.toString('latin1', 0, 4) === MAGIC,
  open: (input, sink) => new DataSeriesReader(input, sink),
};
