/** Scalar references for the WebAssembly kernels. */
import { multiply } from '../../firmware/layout/reed-solomon/field.ts';

export function createScalarKernel() {
  const products = Array.from({ length: 256 }, (_, a) => Uint8Array.from({ length: 256 }, (_, b) => multiply(a, b)));
  return (matrix, sources, targets, accumulate) => {
    for (const [row, target] of targets.entries()) {
      if (!accumulate) target.fill(0);
      for (const [column, source] of sources.entries()) {
        const table = products[matrix[row][column]];
        for (let index = 0; index < source.length; index++) target[index] ^= table[source[index]];
      }
    }
  };
}

const [PRIME_1, PRIME_2, PRIME_3] = [0x9e3779b1 | 0, 0x85ebca77 | 0, 0xc2b2ae3d | 0];
const rotateLeft = (word, bits) => (word << bits) | (word >>> (32 - bits));

/** The XXH32 of one 512-byte sector, with seed 0. */
export function computeXxh32(sector) {
  const view = new DataView(sector.buffer, sector.byteOffset, 512);
  let hash = 512;
  for (let [lane, value] of [PRIME_1 + PRIME_2, PRIME_2, 0, -PRIME_1].entries()) {
    for (let offset = 4 * lane; offset < 512; offset += 16) {
      value = Math.imul(rotateLeft((value + Math.imul(view.getInt32(offset, true), PRIME_2)) | 0, 13), PRIME_1);
    }
    hash = (hash + rotateLeft(value, [1, 7, 12, 18][lane])) | 0;
  }
  hash = Math.imul(hash ^ (hash >>> 15), PRIME_2);
  hash = Math.imul(hash ^ (hash >>> 13), PRIME_3);
  return hash ^ (hash >>> 16);
}
