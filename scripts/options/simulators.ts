/** Options and parsers shared by the option tables of several simulators. */
import { parseLocalizedNumber, splitNumber } from '../../devices/input/table/numbers.ts';
import type { QuantityKind } from '../../devices/input/table/units.ts';
import { InputError } from '../../firmware/errors.ts';
import { allowInfinite, parseSeed } from '../../firmware/quantities.ts';
import { groupOptions, type OptionTable, type Parser } from './option.ts';
import { createIntegerParser } from './parsers.ts';

export const STUDY_OPTIONS = {
  cyclesPerDay: {
    value: 'count',
    help: 'maximum spin-ups of a disk in any 24 hours, or unlimited',
    default: '45',
    parse: allowInfinite(createIntegerParser(1, 10_000)),
  },
  seed: { value: 'number', help: 'seed of the random number generator', default: '1', parse: parseSeed },
} satisfies OptionTable;

export const CSV_OPTIONS = groupOptions('Reading a CSV', {
  encoding: { value: 'name', help: 'code page of a CSV that is neither UTF-8 nor UTF-16, such as windows-1252' },
  decimal: { value: 'mark', help: 'point or comma, if the numbers of a CSV are ambiguous' },
});

/** Parses comma-separated values and removes duplicates. */
export function createListParser<Value>(parse: Parser<Value>): Parser<Value[]> {
  return (text, flag) => [...new Set(text.split(',').map((item) => parse(item, flag)))];
}

/**
 * Accepts the same units as a CSV cell. `defaultScale` multiplies a number with no unit; without it, such a number must
 * be 0.
 */
export function createQuantityParser(kind: QuantityKind, defaultScale?: number): Parser<number> {
  return (text, flag) => {
    const parts = splitNumber(text);
    const amount = parts && !parts.digits.includes(',') ? parseLocalizedNumber(parts.digits, 'point') : Number.NaN;
    const scale = parts?.unit ? kind.scale(parts.unit) : amount === 0 ? 0 : defaultScale;
    const value = amount * (scale ?? Number.NaN);
    if (Number.isFinite(value)) return value;
    throw new InputError(
      `${flag}: "${text}" is not understood; write it like ${kind.example.replace(/(?<=\d) /g, '')}`,
    );
  };
}
