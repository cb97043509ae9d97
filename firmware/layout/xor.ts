import type { Codec } from '../ports.ts';

/** `target ^= source`. Both start on an 8-byte boundary and are a whole number of sectors long. */
export function xorInto(target: Uint8Array, source: Uint8Array): void {
  // The optimiser keeps these in 64-bit registers: no BigInt is ever made.
  const to = new BigInt64Array(target.buffer, target.byteOffset, target.length >> 3);
  const from = new BigInt64Array(source.buffer, source.byteOffset, target.length >> 3);
  for (let word = 0; word < to.length; word += 4) {
    to[word] ^= from[word];
    to[word + 1] ^= from[word + 1];
    to[word + 2] ^= from[word + 2];
    to[word + 3] ^= from[word + 3];
  }
}

function reconstructFragment(fragments: readonly Uint8Array[], missing: number): void {
  const first = missing === 0 ? 1 : 0;
  fragments[missing].set(fragments[first]);
  for (let slot = first + 1; slot < fragments.length; slot++) {
    if (slot !== missing) xorInto(fragments[missing], fragments[slot]);
  }
}

/** One parity fragment, the last. */
export const XOR_CODEC = Object.freeze<Codec>({
  encode: (fragments) => reconstructFragment(fragments, fragments.length - 1),
  update: (fragments, _slot, delta) => xorInto(fragments[fragments.length - 1], delta),
  decode(fragments, sources) {
    for (let slot = 0; slot < fragments.length - 1; slot++) {
      if (!sources.includes(slot)) reconstructFragment(fragments, slot);
    }
  },
});
