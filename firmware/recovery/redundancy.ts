import { areBytesEqual } from '../persistence/compare.ts';
import type { Codec } from '../ports.ts';

/**
 * Computes every fragment into `expected` from the `trustedSlots` of `actual`, and returns those of `slots` that differ.
 * Both arrays are indexed by slot. `codec` is null for a mirror.
 */
export function findMismatchedSlots(
  codec: Codec | null,
  actual: readonly Uint8Array[],
  expected: Uint8Array[],
  slots: readonly number[],
  trustedSlots: readonly number[],
): number[] {
  if (codec) {
    for (const slot of trustedSlots) expected[slot].set(actual[slot]);
    codec.decode(expected, trustedSlots);
    codec.encode(expected);
  } else for (const slot of slots) expected[slot].set(actual[trustedSlots[0]]);
  return slots.filter((slot) => !trustedSlots.includes(slot) && !areBytesEqual(actual[slot], expected[slot]));
}
