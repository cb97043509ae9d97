/** Sizes and times from fields. The scanner has parsed numeric literals; the rarer notations are parsed here. */
import { DAY_SECONDS } from '../../../firmware/units.ts';
import { quoteText } from '../../input/errors.ts';
import { DECIMAL, type FieldScanner, INTEGER, TEXT } from '../../input/table/fields.ts';
import { normalizeDigits } from '../../input/table/numbers.ts';
import { type DateOrder, parseTimestamp, type Timestamp } from '../../input/table/times.ts';
import { TICKS_PER_SECOND, type TimeUnit } from './format.ts';
import type { RequestSink } from './sink.ts';

/** A time of day may fall back this far, for summer time or reordering. From half a day, it has passed midnight. */
const CLOCK_FALLBACK_SECONDS_MAX = 1.5 * 3600;
/** 1 January 1970, as a spreadsheet numbers it. */
const EPOCH_SERIAL_DAY = 25_569;
const DECIMAL_PATTERN = /^([-+]?)(\d*)(?:[.,](\d*))?(?:e([-+]?\d{1,2}))?$/i;
const ROUNDED = 'numbers in scientific notation, which a spreadsheet may have rounded, read at their value';

function removeDigitGrouping(text: string): string {
  const digits = text.replace(/[\u00a0\u202f]/g, ' ');
  return normalizeDigits(digits, 'point') ?? normalizeDigits(digits, 'comma') ?? '';
}

/** The digits before and after the decimal mark, with any exponent applied exactly. */
function parseDecimal(text: string): { sign: number; digits: string; decimals: string; rounded: boolean } | null {
  // A lone comma or dot is a decimal mark, so grouping needs either two of them or a mark that cannot be one.
  const match = DECIMAL_PATTERN.exec(text.trim()) ?? DECIMAL_PATTERN.exec(removeDigitGrouping(text.trim()));
  const all = match ? match[2] + (match[3] ?? '') : '';
  if (!match || all === '') return null;
  const point = match[2].length + Number(match[4] ?? 0);
  return {
    sign: match[1] === '-' ? -1 : 1,
    digits: point > 0 ? all.slice(0, point).padEnd(point, '0') : '0',
    decimals: point >= 0 ? all.slice(point) : '0'.repeat(-point) + all,
    // Programs write small numbers with an exponent and lose nothing.
    rounded: Number(match[4]) > 0,
  };
}

export function isNumber(text: string): boolean {
  return /^0x[\da-f]+$/i.test(text) || parseDecimal(text) !== null;
}

/** `13:00` alone is none, since it could also be minutes and seconds. */
export function isTimestamp(text: string): boolean {
  const timestamp = parseTimestamp(text, 'dmy');
  return timestamp !== null && (timestamp.hasSeconds || (timestamp.hasDate && timestamp.hasClock));
}

/** Near enough for a guess; NaN for what is not a number. */
export function parseApproximateNumber(text: string): number {
  const number = parseDecimal(text);
  return number ? number.sign * Number(`${number.digits}.${number.decimals}`) : Number(text);
}

function parseHexField(fields: FieldScanner, field: number): number {
  const { bytes } = fields;
  const start = fields.start[field];
  const end = fields.end[field];
  if (end - start < 3 || bytes[start] !== 48 || (bytes[start + 1] | 32) !== 120) return Number.NaN;
  let value = 0;
  for (let offset = start + 2; offset < end; offset++) {
    const letter = bytes[offset] | 32;
    if (bytes[offset] >= 48 && bytes[offset] <= 57) value = value * 16 + (bytes[offset] - 48);
    else if (letter >= 97 && letter <= 102) value = value * 16 + (letter - 87);
    else return Number.NaN;
  }
  return value;
}

/** Parses any supported notation, or returns NaN. */
export function parseNumberField(fields: FieldScanner, field: number, sink: RequestSink): number {
  if (fields.kind[field] !== TEXT) return fields.getNumber(field);
  const hex = parseHexField(fields, field);
  if (!Number.isNaN(hex)) return hex;
  const number = parseDecimal(fields.getText(field));
  if (number?.rounded) sink.incrementCount(ROUNDED);
  return number ? number.sign * Number(`${number.digits}.${number.decimals}`) : Number.NaN;
}

/** An offset or length, given in units of `unitBytes`. */
export function parseBytesField(
  fields: FieldScanner,
  field: number,
  unitBytes: number,
  fieldName: string,
  sink: RequestSink,
): number {
  if (fields.kind[field] === INTEGER) return (fields.upper[field] + fields.integer[field]) * unitBytes;
  const bytes = parseNumberField(fields, field, sink) * unitBytes;
  if (bytes >= 0 && Number.isInteger(bytes)) return bytes;
  const grouped = /^\d+[.,]\d{3}$/.test(fields.getText(field));
  throw fields.createBadRecord(
    field,
    fieldName,
    grouped ? 'an integer (save the file without thousands separators)' : 'a non-negative integer',
  );
}

/** Turns a column of timestamps into milliseconds since the first, subtracting before anything is rounded. */
export class TimestampParser {
  private readonly ticksPerSecond: number;
  private firstUpper = 0;
  private firstInteger = 0;
  private firstFraction = 0;
  /** For times of day. */
  private latestSeconds = 0;
  private readonly sink: RequestSink;
  private readonly dateOrder: DateOrder | undefined;
  private readonly dateField: number | undefined;

  /** With `dateField`, each time counts from the midnight of the date in that field. */
  constructor(unit: TimeUnit, sink: RequestSink, dateOrder?: DateOrder, dateField?: number) {
    this.sink = sink;
    this.dateOrder = dateOrder;
    this.dateField = dateField;
    this.ticksPerSecond = TICKS_PER_SECOND[unit];
  }

  parseFieldMs(fields: FieldScanner, field: number): number {
    if (fields.kind[field] === TEXT) this.parseTextField(fields, field);
    if (this.dateField !== undefined) fields.upper[field] += this.parseDateField(fields, this.dateField);
    if (this.sink.origin === null) this.setOrigin(fields.upper[field], fields.integer[field], fields.fraction[field]);
    return this.toRelativeMs(fields.upper[field], fields.integer[field], fields.fraction[field]);
  }

  /** For a number already split into its parts. The first time must have come through `parseFieldMs`. */
  toRelativeMs(upper: number, integer: number, fraction: number): number {
    const ticks = upper - this.firstUpper + (integer - this.firstInteger);
    return ((ticks + (fraction - this.firstFraction)) * 1000) / this.ticksPerSecond;
  }

  private setOrigin(upper: number, integer: number, fraction: number): void {
    const perSecond = this.ticksPerSecond;
    this.firstUpper = upper;
    this.firstInteger = integer;
    this.firstFraction = fraction;
    if (perSecond < 1) {
      this.sink.origin = { seconds: Math.round((upper + integer) / perSecond), ms: (fraction * 1000) / perSecond };
      return;
    }
    this.sink.origin = {
      seconds: Math.round((upper - (upper % perSecond)) / perSecond) + Math.trunc(integer / perSecond),
      ms: (((upper % perSecond) + (integer % perSecond) + fraction) * 1000) / perSecond,
    };
  }

  /** Fills in the field's number as the scanner does for a numeric literal. */
  private parseTextField(fields: FieldScanner, field: number): void {
    const text = fields.getText(field);
    const number = parseDecimal(text) ?? (this.ticksPerSecond === 1 ? this.parseDateTime(fields, field) : null);
    if (!number) throw fields.createBadRecord(field, 'the time', 'a number');
    if (number.rounded) this.sink.incrementCount(ROUNDED);
    fields.upper[field] = number.sign * Number(number.digits.slice(0, -9)) * 1e9;
    fields.integer[field] = number.sign * Number(number.digits.slice(-9));
    fields.fraction[field] = number.sign * Number(`0.${number.decimals}`);
    fields.kind[field] = DECIMAL;
  }

  /** A date and time, or a time of day, as seconds. */
  private parseDateTime(fields: FieldScanner, field: number): ReturnType<typeof parseDecimal> {
    const timestamp = this.parseExistingTimestamp(fields, field, 'the time');
    const isDated = timestamp?.hasDate || this.dateField !== undefined;
    if (!timestamp || !(isDated || timestamp.hasSeconds)) return null;
    let { seconds } = timestamp;
    if (!isDated && seconds < DAY_SECONDS) {
      seconds += DAY_SECONDS * Math.max(0, Math.round((this.latestSeconds - seconds) / DAY_SECONDS));
      if (seconds < this.latestSeconds - CLOCK_FALLBACK_SECONDS_MAX) {
        this.sink.throwInputError(
          `the time of day falls back by hours to ${quoteText(fields.getText(field))}, so its day cannot be told; ` +
            'add a column of dates',
        );
      }
      this.latestSeconds = seconds;
    }
    return parseDecimal(`${seconds}.${timestamp.decimals}`);
  }

  /** The midnight of a date, in ticks. A date may also be eight digits, or a spreadsheet's serial day. */
  private parseDateField(fields: FieldScanner, field: number): number {
    const text = fields.getText(field);
    const seconds = /^\d{5}$/.test(text)
      ? (Number(text) - EPOCH_SERIAL_DAY) * DAY_SECONDS
      : this.parseExistingTimestamp(fields, field, 'the date', true)?.seconds;
    if (seconds === undefined) throw fields.createBadRecord(field, 'the date', 'a date');
    return Math.round(Math.floor(seconds / DAY_SECONDS) * DAY_SECONDS * this.ticksPerSecond);
  }

  /** Null if the field is no timestamp, or if it `needsDate` and has none. Throws for one that does not exist. */
  private parseExistingTimestamp(
    fields: FieldScanner,
    field: number,
    fieldName: string,
    needsDate = false,
  ): Timestamp | null {
    const timestamp = parseTimestamp(
      fields.getText(field).replace(/^(\d{4})(\d\d)(\d\d)(?!\d)/, '$1-$2-$3'),
      this.dateOrder,
    );
    if (Number.isNaN(timestamp?.seconds)) throw fields.createBadRecord(field, fieldName, 'a date that exists');
    return needsDate && !timestamp?.hasDate ? null : timestamp;
  }
}
