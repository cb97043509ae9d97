import { assert } from '../../firmware/errors.ts';
import { asInt32Array } from '../../firmware/persistence/compare.ts';
import type { Medium } from '../../firmware/ports.ts';
import { SECTOR_BYTES } from '../../firmware/units.ts';
import { SectorTable } from './sector-table.ts';

export const SECTOR_WORDS = SECTOR_BYTES / 4;

/** Whether the sector that starts at `words[start]` repeats one 8-byte value. */
export function isRepeatingSector(words: Int32Array, start: number): boolean {
  const first = words[start];
  const second = words[start + 1];
  let difference = 0;
  // Unrolled and without branches, since this loop and the next dominate a run under `--verify`.
  for (let word = start; word < start + SECTOR_WORDS; word += 8) {
    difference |=
      (words[word] ^ first) | (words[word + 1] ^ second) | (words[word + 2] ^ first) | (words[word + 3] ^ second);
    difference |=
      (words[word + 4] ^ first) | (words[word + 5] ^ second) | (words[word + 6] ^ first) | (words[word + 7] ^ second);
  }
  return difference === 0;
}

export function fillRepeating(words: Int32Array, start: number, first: number, second: number): void {
  for (let word = start; word < start + SECTOR_WORDS; word += 8) {
    words[word] = words[word + 2] = words[word + 4] = words[word + 6] = first;
    words[word + 1] = words[word + 3] = words[word + 5] = words[word + 7] = second;
  }
}

/**
 * A sparse in-memory medium, for whole sectors. A sector that repeats one 8-byte value is stored as that value. The
 * test patterns of `--verify`, and any parity of them, have that form, so a long run fits in memory.
 */
export class MemoryMedium implements Medium {
  private readonly repeating = new SectorTable(2);
  private readonly literalSectors = new Map<number, Int32Array>();

  read(offsetBytes: number, target: Uint8Array): void {
    const { repeating, literalSectors } = this;
    const words = asInt32Array(target).fill(0);
    for (let start = 0, sector = toSectorIndex(offsetBytes); start < words.length; start += SECTOR_WORDS, sector++) {
      const literal = literalSectors.size > 0 && literalSectors.get(sector);
      if (literal) words.set(literal, start);
      else if (repeating.seek(sector, false))
        fillRepeating(words, start, repeating.words[repeating.index], repeating.words[repeating.index + 1]);
    }
  }

  write(offsetBytes: number, source: Uint8Array): void {
    const { repeating } = this;
    const words = asInt32Array(source);
    for (let start = 0, sector = toSectorIndex(offsetBytes); start < words.length; start += SECTOR_WORDS, sector++) {
      if (!isRepeatingSector(words, start)) {
        this.literalSectors.set(sector, words.slice(start, start + SECTOR_WORDS));
        continue;
      }
      if (this.literalSectors.size > 0) this.literalSectors.delete(sector);
      if (!repeating.seek(sector, (words[start] | words[start + 1]) !== 0)) continue;
      repeating.words[repeating.index] = words[start];
      repeating.words[repeating.index + 1] = words[start + 1];
    }
  }

  flush(done: (error: null) => void): void {
    done(null);
  }
}

function toSectorIndex(offsetBytes: number): number {
  assert(offsetBytes % SECTOR_BYTES === 0, 'offsetBytes must be a multiple of SECTOR_BYTES');
  return offsetBytes / SECTOR_BYTES;
}
