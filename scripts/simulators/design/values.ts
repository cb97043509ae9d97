/** Parsers that `design` and `wide-area` share. */
import { InputError } from '../../../firmware/errors.ts';
import { allowInfinite, parseBytes } from '../../../firmware/quantities.ts';
import { SECTOR_BYTES } from '../../../firmware/units.ts';
import { createNumberParser } from '../../options/parsers.ts';

export function parseBuffer(text: string, flag: string): number {
  const bytes = allowInfinite(parseBytes)(text, flag);
  if (bytes > 0 && bytes < SECTOR_BYTES) {
    throw new InputError(`${flag}: "${text}" is less than a sector; write it like 8MiB, 0 or unbounded`);
  }
  return bytes;
}

/** At 1 and below the distribution has no mean. */
export const parseParetoShape = createNumberParser(1.01, 100);
