import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { computeCrc32 } from '../../../firmware/persistence/checksums/hash.ts';
import { Random } from '../../../firmware/random.ts';

test("the CRC equals zlib's at any length, alignment and seed", () => {
  const random = new Random(1);
  const data = new Uint8Array(Uint32Array.from({ length: 150_000 }, () => random.uint32()).buffer);
  for (const boundary of [0, 9600 - 20, 2 ** 18 - 20, 2 ** 18 + 9600 - 20, 2 ** 19]) {
    for (let length = boundary; length < boundary + 40; length++) {
      const bytes = data.subarray(random.below(16)).subarray(0, length);
      const seed = random.pick([0, 2 ** 32 - 1, random.uint32()]);
      expect(computeCrc32(bytes, seed), `length ${length}`).toBe(crc32(bytes, seed));
    }
  }
});
