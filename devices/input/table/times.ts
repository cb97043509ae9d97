/** Dates and times of day. One without a zone is taken as UTC, so that the machine's own zone changes nothing. */
import { DAY_SECONDS } from '../../../firmware/units.ts';

export const DATE_ORDERS = ['dmy', 'mdy'] as const;
/** Whether the day or the month comes first in a date such as 03/04/2025. */
export type DateOrder = (typeof DATE_ORDERS)[number];

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const YEAR_LAST = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)$/;
const YEAR_FIRST = /^(\d{4})[-/.](\d\d?|[a-z]{3,9})[-/.](\d\d?)$/i;
const DAY_THEN_NAME = /^(\d\d?)\.?[-/ ]?([a-z]{3,9})[.,]?[-/ ]?(\d{4}|\d\d)$/i;
const NAME_THEN_DAY = /^([a-z]{3,9})\.? +(\d\d?),? +(\d{4})$/i;
const WEEKDAY = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +/i;
/** What precedes and follows the time of day. Only `ctime` has anything after it: the year. */
const DATE_AND_CLOCK =
  /^(?:(.{6,30}?)(?:,? +|[T_:]))??(\d+):([0-5]\d)(?::([0-5]\d)(?:[.,](\d+))?)?(?:\s?([AP])M)? ?(Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?)?( \d{4})?$/i;

export interface Timestamp {
  /** An integer, since 1970 or since midnight. NaN for a date that does not exist. */
  readonly seconds: number;
  /** Kept as digits, since one double cannot hold nanoseconds since 1970. */
  readonly decimals: string;
  readonly hasDate: boolean;
  readonly hasClock: boolean;
  /** False for `13:00` and for a date alone. */
  readonly hasSeconds: boolean;
}

/** From 1, or NaN if `text` is neither a number nor the start of a month's English name. */
function parseMonth(text: string): number {
  return /^\d/.test(text)
    ? Number(text)
    : MONTHS.findIndex((name) => name.startsWith(text.toLowerCase())) + 1 || Number.NaN;
}

function splitDate(text: string, order?: DateOrder): [year: string, month: string, day: string] | null {
  let match = YEAR_FIRST.exec(text);
  if (match) return [match[1], match[2], match[3]];
  match = YEAR_LAST.exec(text);
  if (match && order) return order === 'dmy' ? [match[4], match[3], match[1]] : [match[4], match[1], match[3]];
  match = DAY_THEN_NAME.exec(text);
  if (match) return [match[3], match[2], match[1]];
  match = NAME_THEN_DAY.exec(text);
  return match && [match[3], match[1], match[2]];
}

/** Seconds since 1970. Null if `text` is no date, and NaN for one that does not exist, such as 30 February. */
function parseDateSeconds(text: string, order?: DateOrder): number | null {
  const parts = splitDate(text.replace(WEEKDAY, ''), order);
  const month = parts ? parseMonth(parts[1]) : Number.NaN;
  if (!parts || Number.isNaN(month)) return null;
  // As POSIX reads a year of two digits.
  const year = Number(parts[0]) + (parts[0].length > 2 ? 0 : Number(parts[0]) < 69 ? 2000 : 1900);
  const date = new Date(Date.UTC(year, month - 1, Number(parts[2])));
  return date.getUTCMonth() === month - 1 ? date.getTime() / 1000 : Number.NaN;
}

function parseZoneSeconds(zone = ''): number {
  const [, sign, hours = '0', minutes = '0'] = /([-+])(\d\d):?(\d\d)?/.exec(zone) ?? [];
  return (sign === '-' ? -60 : 60) * (Number(hours) * 60 + Number(minutes));
}

/** A date, a time of day, or both. A date of numbers with its year last is read only if `order` is given. */
export function parseTimestamp(text: string, order?: DateOrder): Timestamp | null {
  if (text.length > 80) return null;
  const match = DATE_AND_CLOCK.exec(text);
  if (!match) {
    const seconds = parseDateSeconds(text, order);
    return seconds === null ? null : { seconds, decimals: '', hasDate: true, hasClock: false, hasSeconds: false };
  }
  const [, date, hour, minute, second, decimals = '', meridiem, zone, year = ''] = match;
  const dateSeconds = date ? parseDateSeconds(date + year, order) : 0;
  // `13:00-14:00` is a range, and has no zone.
  if (dateSeconds === null || (!date && (year || (zone && !second)))) return null;
  const hours = meridiem ? (Number(hour) % 12) + (/p/i.test(meridiem) ? 12 : 0) : Number(hour);
  const clockSeconds = hours * 3600 + Number(minute) * 60 + Number(second ?? 0);
  // Spreadsheets and loggers write 24:00:00 for the end of a day.
  const seconds = date && clockSeconds > DAY_SECONDS ? Number.NaN : dateSeconds + clockSeconds - parseZoneSeconds(zone);
  return { seconds, decimals, hasDate: date !== undefined, hasClock: true, hasSeconds: second !== undefined };
}

/** The order in which `text` is a valid date, if it is one in just one order. */
export function inferDateOrder(text: string): DateOrder | undefined {
  const orders = DATE_ORDERS.filter((order) => Number.isFinite(parseTimestamp(text, order)?.seconds));
  return orders.length === 1 ? orders[0] : undefined;
}
