/** Parsers for option tables. `parseBytes` and the other parsers in `firmware/quantities.ts` can be used directly. */
import { SPAN_MS_MAX } from '../../devices/trace/formats/sink.ts';
import { InputError } from '../../firmware/errors.ts';
import { formatDuration, parseChoice, parseDurationMs, parseInteger, parseNumber } from '../../firmware/quantities.ts';
import type { Parser } from './option.ts';

export function createIntegerParser(min: number, max: number): Parser<number> {
  return (text, flag) => parseInteger(text, flag, min, max);
}

export function createNumberParser(min: number, max: number): Parser<number> {
  return (text, flag) => parseNumber(text, flag, min, max);
}

/** Accepts `2` or `2x`. */
export function createFactorParser(min: number, max: number): Parser<number> {
  return (text, flag) => parseNumber(text.replace(/x$/i, ''), flag, min, max);
}

export function createChoiceParser<const Choice extends string>(choices: readonly Choice[]): Parser<Choice> {
  return (text, flag) => parseChoice(text, flag, choices);
}

/** Rejects parsed values that fail `isValid`. `requirement` completes the message "FLAG must be". */
export function constrainParser<Value>(
  parse: Parser<Value>,
  isValid: (value: Value) => boolean,
  requirement: string,
): Parser<Value> {
  return (text, flag) => {
    const value = parse(text, flag);
    if (isValid(value)) return value;
    throw new InputError(`${flag} must be ${requirement}, not ${text}`);
  };
}

export function parsePositiveDurationMs(text: string, flag: string): number {
  const ms = parseDurationMs(text, flag);
  if (ms > 0 && ms <= SPAN_MS_MAX) return ms;
  throw new InputError(`${flag}: "${text}" must be more than 0 and at most ${formatDuration(SPAN_MS_MAX)}`);
}
