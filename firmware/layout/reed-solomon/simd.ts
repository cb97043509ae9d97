import { FIELD_SIZE } from './field.ts';
import type { Matrix } from './matrix.ts';
import { COEFFICIENTS_OFFSET, getTileOffset, loadProgram, ROWS_MAX, TILE_BYTES } from './simd-program.ts';

/**
 * Sets each target to the sum of the sources, weighted by that target's row of `matrix`. With `accumulate` the sum is
 * added to what the target holds. All fragments have one length.
 */
export type Kernel = (
  matrix: Matrix,
  sources: readonly Uint8Array[],
  targets: readonly Uint8Array[],
  accumulate: boolean,
) => void;

/** `subarray` on a Buffer is slow, and most fragments need no slicing. */
function sliceFragment(fragment: Uint8Array, start: number, lengthBytes: number): Uint8Array {
  return lengthBytes === fragment.length
    ? fragment
    : new Uint8Array(fragment.buffer, fragment.byteOffset + start, lengthBytes);
}

/** Copies fragments through WebAssembly memory, a tile at a time. */
export function createSimdKernel(): Kernel {
  const { memory, sumRows } = loadProgram();
  // Views of the targets' tiles, kept for as long as the length stays the same.
  const results = Array.from({ length: ROWS_MAX }, () => memory.subarray(0, 0));

  return (matrix, sources, targets, accumulate) => {
    const fragmentBytes = sources[0].length;
    for (let start = 0; start < fragmentBytes; start += TILE_BYTES) {
      const lengthBytes = Math.min(TILE_BYTES, fragmentBytes - start);
      for (let column = 0; column < sources.length; column++) {
        memory.set(sliceFragment(sources[column], start, lengthBytes), getTileOffset(ROWS_MAX + column));
      }
      for (let first = 0; first < targets.length; first += ROWS_MAX) {
        const rows = Math.min(ROWS_MAX, targets.length - first);
        for (let row = 0; row < rows; row++) {
          memory.set(matrix[first + row], COEFFICIENTS_OFFSET + row * FIELD_SIZE);
          if (accumulate) memory.set(sliceFragment(targets[first + row], start, lengthBytes), getTileOffset(row));
        }
        sumRows[rows - 1](sources.length, lengthBytes, accumulate ? 0xff : 0);
        for (let row = 0; row < rows; row++) {
          if (results[row].length !== lengthBytes)
            results[row] = sliceFragment(memory, getTileOffset(row), lengthBytes);
          targets[first + row].set(results[row], start);
        }
      }
    }
  };
}
