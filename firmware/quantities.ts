/** Parsing and formatting of quantities with units. `parameterName` names the option or field in error messages. */
import { InputError } from './errors.ts';
import { DAY_MS, GIB, HOUR_MS, KIB, KWH_JOULES, MIB, MINUTE_MS, SECOND_MS, TIB } from './units.ts';

const QUANTITY = /^\s*((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*([a-zµ%/]*)\s*$/i;

// A single-letter unit is binary, as in fio and qemu-img.
const BYTE_UNITS = new Map<string, number>(
  Object.entries({
    ...{ '': 1, b: 1, kb: 1e3, mb: 1e6, gb: 1e9, tb: 1e12, pb: 1e15 },
    ...{ k: KIB, m: MIB, g: GIB, t: TIB, kib: KIB, mib: MIB, gib: GIB, tib: TIB, pib: 1024 * TIB },
  }),
);

const TIME_UNITS = new Map<string, number>(
  Object.entries({
    ...{ ns: 1e-6, us: 1e-3, µs: 1e-3, ms: 1, s: SECOND_MS, sec: SECOND_MS, m: MINUTE_MS, min: MINUTE_MS },
    ...{ h: HOUR_MS, hour: HOUR_MS, hours: HOUR_MS, d: DAY_MS, day: DAY_MS, days: DAY_MS },
    ...{ w: 7 * DAY_MS, week: 7 * DAY_MS, weeks: 7 * DAY_MS, y: 365 * DAY_MS },
  }),
);

function parseWithUnit(text: string, units: ReadonlyMap<string, number>): number | null {
  const match = QUANTITY.exec(text);
  if (!match) return null;
  const amount = Number(match[1]);
  const unit = match[2].toLowerCase();
  const value = amount === 0 && unit === '' ? 0 : amount * (units.get(unit) ?? Number.NaN);
  return Number.isFinite(value) ? value : null;
}

function throwInputError(parameterName: string, text: string, expected: string): never {
  throw new InputError(`${parameterName}: "${text}" is not ${expected}`);
}

export function parseBytes(text: string, parameterName: string): number {
  return Math.round(
    parseWithUnit(text, BYTE_UNITS) ??
      throwInputError(parameterName, text, 'a size; write it like 64KiB, 512MiB or 18.4GB'),
  );
}

export function parseDurationMs(text: string, parameterName: string): number {
  return (
    parseWithUnit(text, TIME_UNITS) ??
    throwInputError(parameterName, text, 'a time with its unit; write it like 5.4ms, 30s, 1h or 7d')
  );
}

/** `20%` or `0.2`. A bare number above 1 is ambiguous, so it is rejected. */
export function parseFraction(text: string, parameterName: string): number {
  const match = QUANTITY.exec(text);
  const amount = Number(match?.[1]);
  if (match?.[2] === '%' && Number.isFinite(amount)) return amount / 100;
  if (match?.[2] === '' && amount <= 1) return amount;
  return throwInputError(parameterName, text, 'a fraction; write it like 20% or 0.2');
}

/** Like `parseFraction`, but limited to the range from `min` to `max`. */
export function parseBoundedFraction(text: string, parameterName: string, min = 0, max = 1): number {
  const fraction = parseFraction(text, parameterName);
  return fraction >= min && fraction <= max
    ? fraction
    : throwInputError(parameterName, text, `a fraction from ${100 * min}% to ${100 * max}%`);
}

/** Wraps `parse` to also accept `never`, `unlimited` and their synonyms as infinity. */
export function allowInfinite(
  parse: (text: string, parameterName: string) => number,
): (text: string, parameterName: string) => number {
  return (text, parameterName) =>
    /^\s*(never|unlimited|unbounded|inf|infinite|infinity)\s*$/i.test(text)
      ? Number.POSITIVE_INFINITY
      : parse(text, parameterName);
}

export function parseNumber(text: string, parameterName: string, min: number, max: number): number {
  const value = text.trim() === '' ? Number.NaN : Number(text);
  return value >= min && value <= max ? value : throwInputError(parameterName, text, `a number from ${min} to ${max}`);
}

export function parseInteger(text: string, parameterName: string, min: number, max: number): number {
  const value = /^\s*-?\d+\s*$/.test(text) ? Number(text) : Number.NaN;
  return value >= min && value <= max
    ? value
    : throwInputError(parameterName, text, `an integer from ${min} to ${max}`);
}

export function parseSeed(text: string): number {
  return parseInteger(text, '--seed', 0, Number.MAX_SAFE_INTEGER);
}

export function parseChoice<T extends string>(text: string, parameterName: string, choices: readonly T[]): T {
  const normalized = text.trim().toLowerCase();
  return (
    choices.find((choice) => choice === normalized) ??
    throwInputError(parameterName, text, `one of ${choices.join(', ')}`)
  );
}

/** Four significant digits are enough for reports, and keep a long run's JSON small. */
export function roundToFourDigits(value: number): number {
  return Number(value.toPrecision(4));
}

export function formatBytes(bytes: number): string {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
  const power = Math.max(0, Math.min(units.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10)));
  return `${roundToFourDigits(bytes / 1024 ** power)} ${units[power]}`;
}

export function formatDuration(ms: number): string {
  if (ms >= 2 * DAY_MS) return `${roundToFourDigits(ms / DAY_MS)} d`;
  if (ms >= HOUR_MS) return `${roundToFourDigits(ms / HOUR_MS)} h`;
  if (ms >= 2 * MINUTE_MS) return `${roundToFourDigits(ms / MINUTE_MS)} min`;
  return ms >= SECOND_MS ? `${roundToFourDigits(ms / SECOND_MS)} s` : `${roundToFourDigits(ms)} ms`;
}

export function formatPercent(fraction: number | null | undefined, digits = 1): string {
  if (fraction === null || fraction === undefined || Number.isNaN(fraction)) return '-';
  return `${(fraction * 100).toFixed(digits).replace(/^-(?=[0.]+$)/, '')}%`;
}

/** Formats an integer with thousands separators. `toLocaleString` would first spend 30 ms loading its locale data. */
export function formatCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ',');
}

export function formatEnergy(joules: number): string {
  if (joules >= KWH_JOULES) return `${(joules / KWH_JOULES).toFixed(2)} kWh`;
  return joules >= 1000 ? `${(joules / 1000).toFixed(1)} kJ` : `${joules.toFixed(1)} J`;
}
