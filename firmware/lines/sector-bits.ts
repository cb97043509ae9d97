/** Bitmaps of a line's 128 sectors: four words of `bits`, starting at `offset`. */
import { LINE_SECTORS_MAX } from '../layout/geometry.ts';

const WORDS = 4;

/** The bits of `word` that represent sectors below `sector`. */
function getMaskBelow(sector: number, word: number): number {
  const bits = sector - 32 * word;
  return bits >= 32 ? -1 : ~(-1 << Math.max(0, bits));
}

export function markSectors(bits: Int32Array, offset: number, lo: number, hi: number, present: boolean): void {
  for (let word = 0; word < WORDS; word++) {
    const mask = getMaskBelow(hi, word) & ~getMaskBelow(lo, word);
    bits[offset + word] = present ? bits[offset + word] | mask : bits[offset + word] & ~mask;
  }
}

/** The first sector at or after `from` that is present, or absent. 128 if there is none. */
export function findSector(bits: Int32Array, offset: number, from: number, present: boolean): number {
  for (let word = from >> 5; word < WORDS; word++) {
    const found = (present ? bits[offset + word] : ~bits[offset + word]) & ~getMaskBelow(from, word);
    if (found !== 0) return 32 * word + 31 - Math.clz32(found & (~found + 1));
  }
  return LINE_SECTORS_MAX;
}

/** One past the last sector present. */
export function findSectorsEnd(bits: Int32Array, offset: number): number {
  let word = WORDS - 1;
  while (word > 0 && bits[offset + word] === 0) word--;
  return 32 * (word + 1) - Math.clz32(bits[offset + word]);
}

/** A page is a byte of the bitmap, and counts if any of its sectors is present. */
export function countPages(bits: Int32Array, offset: number): number {
  let pages = 0;
  for (let word = 0; word < WORDS; word++) {
    let folded = bits[offset + word] | (bits[offset + word] >>> 4);
    folded |= folded >>> 2;
    folded |= folded >>> 1;
    pages += Math.imul(folded & 0x01010101, 0x01010101) >>> 24;
  }
  return pages;
}
