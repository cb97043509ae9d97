/** Arithmetic in GF(2^8), where addition is XOR. */
import { assert } from '../../errors.ts';

export const FIELD_SIZE = 256;

/** x^8 + x^4 + x^3 + x^2 + 1. Stored arrays depend on it. */
const POLYNOMIAL = 0x11d;

// The table is doubled, so that a sum of two logarithms needs no reduction.
const POWERS = new Uint8Array(2 * 255);
const LOGARITHMS = new Uint8Array(FIELD_SIZE);
for (let exponent = 0, power = 1; exponent < 255; exponent++) {
  POWERS[exponent] = POWERS[exponent + 255] = power;
  LOGARITHMS[power] = exponent;
  power = (power << 1) ^ (power & 0x80 ? POLYNOMIAL : 0);
}

export function gfMultiply(a: number, b: number): number {
  return a === 0 || b === 0 ? 0 : POWERS[LOGARITHMS[a] + LOGARITHMS[b]];
}

export function gfDivide(a: number, b: number): number {
  assert(b !== 0, 'division by zero in GF(2^8)');
  return a === 0 ? 0 : POWERS[LOGARITHMS[a] + 255 - LOGARITHMS[b]];
}
