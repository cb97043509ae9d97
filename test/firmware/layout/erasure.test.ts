import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { InputError } from '../../../firmware/errors.ts';
import { createErasure } from '../../../firmware/layout/erasure.ts';
import { ReedSolomon } from '../../../firmware/layout/reed-solomon/codec.ts';
import { gfDivide, gfMultiply } from '../../../firmware/layout/reed-solomon/field.ts';
import { createRedundancyMatrix } from '../../../firmware/layout/reed-solomon/matrix.ts';
import { createSimdKernel } from '../../../firmware/layout/reed-solomon/simd.ts';
import { Random } from '../../../firmware/random.ts';
import { createScalarKernel } from '../../support/scalar-kernels.ts';

const scalar = createScalarKernel();
const simd = createSimdKernel();

/** At odd offsets, and with garbage in the redundant fragments, as reused buffers have. */
function createRandomFragments(count, length, random) {
  const pool = new Uint8Array(count * length + 1).map(() => random.below(256));
  return Array.from({ length: count }, (_, slot) => pool.subarray(1 + slot * length, 1 + (slot + 1) * length));
}

const fragmentsEqual = (a, b) => Buffer.concat(a).equals(Buffer.concat(b));

function canRecover(codec, stripe, sources) {
  const corrupted = stripe.map((fragment, slot) =>
    sources.includes(slot) ? fragment.slice() : fragment.map((b) => ~b),
  );
  codec.decode(corrupted, sources);
  return fragmentsEqual(corrupted.slice(0, sources.length), stripe.slice(0, sources.length));
}

describe('the layout', () => {
  test('gives every disk one slot of one group, whatever the stripe', () => {
    const layout = createErasure(8, 5, 256);
    expect(layout).toMatchObject({ level: 'erasure:8,5', groups: 32, width: 8, dataWidth: 5, rotates: false });
    const disks = (stripe) => Array.from({ length: 256 }, (_, i) => layout.diskOf(i >> 3, stripe, i & 7));
    expect(disks(0).toSorted((a, b) => a - b)).toEqual([...Array(256).keys()]);
    expect(disks(13)).toEqual(disks(0));
  });

  test.each([
    [5, 8, 8, /erasure:8,5/],
    [4, 4, 8, /M < N/],
    [4, 0, 8, /1 <= M/],
    [4.5, 2, 9, /M < N/],
    [257, 2, 257, /256/],
    [8, 5, 264, /at most 256/],
    [8, 5, 12, /--disks 8 or 16/],
    [12, 5, 8, /--disks 12$/],
  ])('rejects (%d, %d) on %d disks', (n, m, disks, message) => {
    expect(() => createErasure(n, m, disks)).toThrow(InputError);
    expect(() => createErasure(n, m, disks)).toThrow(message);
  });
});

test('the field agrees with long multiplication modulo 0x11d', () => {
  const mismatches = [];
  for (let a = 0; a < 256; a++) {
    for (let b = 1; b < 256; b++) {
      let product = 0;
      for (let bit = 7; bit >= 0; bit--)
        product = (product << 1) ^ (product & 0x80 ? 0x11d : 0) ^ ((b >> bit) & 1 ? a : 0);
      if (gfMultiply(a, b) !== product || gfDivide(product, b) !== a) mismatches.push([a, b]);
    }
  }
  expect(mismatches).toEqual([]);
});

test('the coefficients that stored arrays rely on stay as they are', () => {
  expect(createRedundancyMatrix(8, 5).map((row) => [...row])).toMatchInlineSnapshot(`
    [
      [
        1,
        1,
        1,
        1,
        1,
      ],
      [
        1,
        156,
        123,
        166,
        244,
      ],
      [
        1,
        151,
        212,
        123,
        197,
      ],
    ]
  `);
  expect(createRedundancyMatrix(4, 1).map((row) => [...row])).toEqual([[1], [1], [1]]);
});

test('every choice of m fragments reconstructs the data, up to n = 10', () => {
  const random = new Random(1);
  for (let n = 2; n <= 10; n++) {
    for (let m = 1; m < n; m++) {
      const codec = createErasure(n, m, n).createCodec();
      const stripe = createRandomFragments(n, 48, random);
      codec.encode(stripe);
      for (let mask = 1; mask < 1 << n; mask++) {
        const sources = [...stripe.keys()].filter((slot) => mask & (1 << slot));
        if (sources.length === m) expect(canRecover(codec, stripe, sources), `(${n}, ${m}) from ${sources}`).toBe(true);
      }
    }
  }
});

test.each([
  [256, 255],
  [256, 128],
  [256, 2],
  [48, 5],
])('(%d, %d) decodes from fragments in any order', (n, m) => {
  const random = new Random(n, m);
  const codec = new ReedSolomon(n, m);
  const stripe = createRandomFragments(n, 512, random);
  codec.encode(stripe);
  const slots = [...stripe.keys()];
  expect(canRecover(codec, stripe, slots.slice(-m))).toBe(true);
  const shuffled = Array.from({ length: m }, () => slots.splice(random.below(slots.length), 1)[0]);
  expect(canRecover(codec, stripe, shuffled)).toBe(true);
});

test('SIMD and scalar kernels agree, and an update equals re-encoding', async () => {
  const lengths = fc.oneof(fc.integer({ min: 0, max: 100 }), fc.constantFrom(512, 16_384, 16_385, 40_001, 65_536));
  const count = fc.integer({ min: 1, max: 8 });
  await fc.assert(
    fc.property(count, count, lengths, fc.nat(), (m, redundant, length, seed) => {
      const random = new Random(seed);
      const [delta, ...stripe] = createRandomFragments(1 + m + redundant, length, random);
      const expected = stripe.map((fragment) => fragment.slice());
      const [simdCodec, scalarCodec] = [simd, scalar].map((kernel) => new ReedSolomon(m + redundant, m, kernel));
      simdCodec.encode(stripe);
      scalarCodec.encode(expected);
      expect(fragmentsEqual(stripe, expected)).toBe(true);

      const slot = random.below(m);
      const changed = stripe[slot].map((byte, index) => byte ^ delta[index]);
      stripe[slot] = changed;
      simdCodec.update(stripe, slot, delta);
      scalarCodec.update(expected, slot, delta);
      expected[slot] = changed;
      expect(fragmentsEqual(stripe, expected)).toBe(true);
      scalarCodec.encode(expected);
      expect(fragmentsEqual(stripe, expected)).toBe(true);
    }),
    { seed: 7, numRuns: 60 },
  );
});
