/** The units that a column or a cell may name. Each kind of quantity is read into its SI unit, or bytes. */
import { parseBytes } from '../../../firmware/quantities.ts';

export interface QuantityKind {
  /** The multiplier for `unit`, or undefined if it is not a unit of this kind. `unit` is never empty. */
  scale(unit: string): number | undefined;
  /** Cells with units, for messages. */
  readonly example: string;
}

const YEAR_SECONDS = 365 * 86_400;
const PERIODS: readonly (readonly [RegExp, number])[] = [
  [/^(s|secs?|seconds?)$/i, 1],
  [/^(mins?|minutes?)$/i, 60],
  [/^(h|hrs?|hours?|hourly)$/i, 3600],
  [/^(d|days?|daily)$/i, 86_400],
  [/^(w|wks?|weeks?|weekly)$/i, 7 * 86_400],
  [/^(mo|months?|monthly)$/i, YEAR_SECONDS / 12],
  [/^(y|yrs?|years?|yearly)$/i, YEAR_SECONDS],
];
const ACCESSES = /^(1|req(uest)?s?|access(es)?|reads?|hits?|ops?|times)?$/i;

/** The same unit recurs in every cell, so its scale is cached. */
function createQuantityKind(example: string, computeScale: (unit: string) => number | undefined): QuantityKind {
  const scaleCache = new Map<string, number>();
  const scale = (unit: string): number | undefined => {
    const factor = scaleCache.get(unit) ?? (unit.length <= 40 ? computeScale(unit) : undefined);
    if (factor !== undefined) scaleCache.set(unit, factor);
    return factor;
  };
  return { example, scale };
}

function getSecondsPerUnit(unit: string): number | undefined {
  return PERIODS.find(([pattern]) => pattern.test(unit))?.[1];
}

/** The same units as on the command line: GB is decimal, and GiB or a lone G is binary. */
function getBytesPerUnit(unit: string): number | undefined {
  const symbol = unit.replace(/^(kilo|mega|giga|tera|peta|)bytes?$/i, (_, prefix) => `${prefix.slice(0, 1)}B`);
  return /^(b|[kmgtp]i?b|[kmgt])$/i.test(symbol) ? parseBytes(`1${symbol}`, 'unit') : undefined;
}

/** Parses `MB/s`, `MB per second` or `mb s`; `getNumeratorScale` handles the part before the period. */
function getRateScale(unit: string, getNumeratorScale: (unit: string) => number | undefined): number | undefined {
  const [, numerator = '', period = ''] = /^(?:(.*?)\s*(?:\/|\bper\b|\s)\s*)?([a-z]+)$/i.exec(unit) ?? [];
  const [amount, length] = [getNumeratorScale(numerator), getSecondsPerUnit(period)];
  return amount === undefined || length === undefined ? undefined : amount / length;
}

export const SIZE: QuantityKind = createQuantityKind('250 MB or 4 GiB', getBytesPerUnit);
export const AGE: QuantityKind = createQuantityKind('2 years or 18 months', getSecondsPerUnit);
export const POWER: QuantityKind = createQuantityKind('9.3 W', (unit) => (/^(w|watts?)$/i.test(unit) ? 1 : undefined));

export const ACCESS_RATE: QuantityKind = createQuantityKind('0.5/s or 3/day', (unit) =>
  /^(hz|iops|rps)$/i.test(unit) ? 1 : getRateScale(unit, (numerator) => (ACCESSES.test(numerator) ? 1 : undefined)),
);

// Mb/s and Mbps usually mean bits, so they are not taken for bytes.
export const BYTE_RATE: QuantityKind = createQuantityKind('120 MB/s', (unit) =>
  /^[KMGT]b(ps|\/)/.test(unit) ? undefined : getRateScale(unit.replace(/ps$/i, '/s'), getBytesPerUnit),
);
