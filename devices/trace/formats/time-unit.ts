/**
 * The one rule for the unit of a column of times. A unit is accepted if the header or the format states it and the
 * result is plausible, or if no other unit is plausible. Otherwise the file is refused.
 */
import { computeMedian } from '../../../firmware/median.ts';
import { formatCount, formatDuration } from '../../../firmware/quantities.ts';
import { DAY_SECONDS, HOUR_SECONDS } from '../../../firmware/units.ts';
import { formatCountedNoun } from '../../input/errors.ts';
import { type Diagnostics, TICKS_PER_SECOND, type TimeUnit } from './format.ts';
import { SPAN_MS_MAX } from './sink.ts';

const YEAR_SECONDS = 365.25 * DAY_SECONDS;
/** For one device. */
const PLAUSIBLE_IOPS_MAX = 500_000;
/** Fewer requests may all be one burst, so their rate disproves no stated unit. */
const RATE_REQUESTS_MIN = 8;

/** The values that are dates from the 1990s to the 2030s. */
const DATE_RANGES: readonly (readonly [TimeUnit, min: number, max: number])[] = [
  ['s', 6e8, 2.2e9],
  ['ms', 9e11, 2.2e12],
  ['us', 9e14, 2.2e15],
  ['ns', 9e17, 2.2e18],
  // Windows counts from the year 1601, and .NET from the year 1.
  ['100ns', 1.2e17, 1.4e17],
  ['100ns', 6.3e17, 6.45e17],
];
/** The same years as a spreadsheet's serial days. */
const SERIAL_DAYS = { min: 32_874, max: 51_136 };

/** The first requests of a file. */
export interface TimeSample {
  /** In the file's own unit. */
  readonly times: readonly number[];
  /** For each time, the digits after its decimal mark. */
  readonly decimals: readonly string[];
  readonly deviceCount: number;
  /** Whether these are all of the file's requests. */
  readonly isComplete: boolean;
}

/** What the header or the format says about the unit. */
export interface TimeClaim {
  readonly unit: TimeUnit;
  /**
   * Set where copies of the format circulate with other units, so that the result must also be typical: at most
   * `iopsMax` for each device, and a quarter of the gaps shorter than `gapSecondsMax`.
   */
  readonly typical?: { readonly iopsMax: number; readonly gapSecondsMax: number };
}

export const TYPICAL_LOAD = { iopsMax: 1000, gapSecondsMax: DAY_SECONDS };

/** The sample, as it would be in one unit. */
interface Reading {
  readonly unit: TimeUnit;
  readonly startSeconds: number;
  readonly durationSeconds: number;
  /** 0 if all times are equal. */
  readonly iops: number;
  /** The lower quartile of the gaps that are not 0. */
  readonly shortGapSeconds: number;
  readonly isDate: boolean;
  /** Whether a trace can have this start and duration. */
  readonly isPossible: boolean;
  /** Whether the decimals end at a nanosecond or before, as those of every tracer's clock do. */
  readonly hasRealResolution: boolean;
}

/** The decimals that every time is printed with. A printed double has a varying number, and shows no resolution. */
function getFixedDecimalCount({ decimals }: TimeSample): number {
  if (decimals.every((digits) => Number(digits) === 0)) return 0;
  const count = computeMedian(decimals.map((digits) => digits.length));
  return count <= 9 && decimals.filter((digits) => digits.length === count).length > 0.9 * decimals.length ? count : 0;
}

function computeReading(sorted: Float64Array, decimalCount: number, unit: TimeUnit): Reading {
  const perSecond = TICKS_PER_SECOND[unit];
  const median = sorted[sorted.length >> 1];
  const spanMax = (SPAN_MS_MAX / 1000) * perSecond;
  // The reader reports an outlier at its own line.
  const near = sorted.filter((time) => Math.abs(time - median) <= spanMax);
  const times =
    near.length > sorted.length / 2 && near.length >= sorted.length - 2 - sorted.length / 100 ? near : sorted;
  const gaps = times.map((time, index) => time - times[Math.max(0, index - 1)]).filter((gap) => gap > 0);
  const span = times[times.length - 1] - times[0];
  const isDate = DATE_RANGES.some(([dateUnit, min, max]) => dateUnit === unit && median >= min && median < max);
  const startSeconds = Math.abs(times[0]) / perSecond;
  return {
    unit,
    startSeconds,
    durationSeconds: span / perSecond,
    iops: span > 0 ? ((times.length - 1) * perSecond) / span : 0,
    shortGapSeconds: (gaps.sort()[gaps.length >> 2] ?? 0) / perSecond,
    isDate,
    isPossible: span <= spanMax && (isDate || startSeconds < 200 * YEAR_SECONDS),
    hasRealResolution: decimalCount === 0 || unit === 'days' || perSecond * 10 ** decimalCount <= 1e9,
  };
}

function hasPlausibleRate(reading: Reading, sample: TimeSample): boolean {
  return reading.iops <= PLAUSIBLE_IOPS_MAX * sample.deviceCount;
}

function isPlausible(reading: Reading, sample: TimeSample): boolean {
  return reading.isPossible && (reading.isDate || (reading.hasRealResolution && hasPlausibleRate(reading, sample)));
}

function supportsClaim(reading: Reading, sample: TimeSample, { typical }: TimeClaim): boolean {
  if (!reading.isPossible || reading.isDate || reading.iops === 0) return reading.isPossible;
  // No tracer has a coarser unit than seconds, which a high rate could point to.
  if (!typical)
    return reading.unit === 's' || sample.times.length < RATE_REQUESTS_MIN || hasPlausibleRate(reading, sample);
  return (
    reading.hasRealResolution &&
    // A format that counts in less than a millisecond has integers.
    (TICKS_PER_SECOND[reading.unit] <= 1000 || sample.times.every(Number.isInteger)) &&
    reading.iops <= 1.001 * typical.iopsMax * sample.deviceCount &&
    reading.shortGapSeconds >= 0.999e-6 &&
    reading.shortGapSeconds <= typical.gapSecondsMax
  );
}

/** Where the times have the size of a date, but the format's own unit gives a typical load too. */
function chooseDateOrClaim(date: Reading, claimed: Reading, sample: TimeSample): Reading | undefined {
  // A clock that counts nanoseconds since boot passes through the dates of both ms and us.
  if (date.unit !== 's') return date.iops >= 1 ? date : undefined;
  if (date.iops === 0 || date.iops >= 1 / HOUR_SECONDS || claimed.startSeconds >= HOUR_SECONDS) return date;
  // Either months of less than a request an hour, or the first moments of a clock that counts from 0.
  if (claimed.unit === 'ns') return claimed;
  return sample.isComplete ? date : undefined;
}

function selectReading(readings: readonly Reading[], sample: TimeSample, claim?: TimeClaim): Reading | undefined {
  const claimed =
    claim && readings.find((reading) => reading.unit === claim.unit && supportsClaim(reading, sample, claim));
  const plausible = readings.filter((reading) => isPlausible(reading, sample));
  const date = plausible.find((reading) => reading.isDate);
  if (claimed) return date && date !== claimed && claim?.typical ? chooseDateOrClaim(date, claimed, sample) : claimed;
  // With a single instant, every unit gives the same trace.
  const isSingleInstant = sample.isComplete && plausible[0]?.durationSeconds === 0;
  return date ?? (plausible.length === 1 || isSingleInstant ? plausible[0] : undefined);
}

function describeReading({ unit, durationSeconds, iops }: Reading): string {
  const rate = iops >= 1 ? `${formatCount(Math.round(iops))} a second` : `one every ${formatDuration(1000 / iops)}`;
  const duration = iops > 0 ? `${formatDuration(durationSeconds * 1000)}, ${rate}` : 'all at one time';
  return `\n  --time-unit ${unit.padEnd(5)}  ${duration}`;
}

/** Whether a spreadsheet may have written the times as serial dates, or as fractions of a day. */
function mayCountDays({ decimals }: TimeSample, sorted: Float64Array): boolean {
  const median = sorted[sorted.length >> 1];
  if (median >= SERIAL_DAYS.min && median < SERIAL_DAYS.max) return decimals.some((digits) => digits !== '');
  return sorted[sorted.length - 1] <= 1 && decimals.some((digits) => digits.length >= 5);
}

/** Returns the unit of `sample`, with a warning unless it is certain, or throws with every plausible reading. */
export function resolveTimeUnit(sample: TimeSample, claim: TimeClaim | undefined, diagnostics: Diagnostics): TimeUnit {
  if (sample.times.length === 0) return claim?.unit ?? 's';
  const sorted = Float64Array.from(sample.times).sort();
  const decimalCount = getFixedDecimalCount(sample);
  const readings = (Object.keys(TICKS_PER_SECOND) as TimeUnit[])
    .filter((unit) => unit !== 'days' || (claim ? claim.unit === unit : mayCountDays(sample, sorted)))
    .map((unit) => computeReading(sorted, decimalCount, unit));
  const selected = selectReading(readings, sample, claim);
  if (selected) {
    const { unit, isDate } = selected;
    const isClaimed = unit === claim?.unit;
    const reason = isClaimed
      ? "the format's usual unit"
      : isDate
        ? 'in which they are dates'
        : 'the only plausible unit';
    if (!isClaimed || (claim.typical && !isDate && unit !== 's'))
      diagnostics.addWarning(`read the times as ${unit}, ${reason}; --time-unit overrides that`);
    return unit;
  }
  const plausible = readings.filter((reading) => isPlausible(reading, sample) || reading.unit === claim?.unit);
  const cause = claim
    ? `the times should be in ${claim.unit}, but their values leave that in doubt`
    : 'nothing states the unit of the times';
  const requests = `${sample.isComplete ? 'Its' : 'The first'} ${formatCountedNoun(sample.times.length, 'request')}`;
  return diagnostics.throwInputError(
    `${cause}; give --time-unit. ${requests} would last:${(plausible.length > 1 ? plausible : readings).map(describeReading).join('')}`,
  );
}
