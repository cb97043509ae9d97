import { assert } from '../../errors.ts';
import { gfDivide, gfMultiply } from './field.ts';

/** Rows of coefficients in GF(2^8). */
export type Matrix = readonly Uint8Array[];

/**
 * One row for each redundant fragment. Every square submatrix of a Cauchy matrix is invertible, so any `m` fragments
 * suffice. Scaling rows and columns keeps that, and makes the first row plain XOR parity and the first column copies.
 * Stored arrays depend on these values.
 */
export function createRedundancyMatrix(n: number, m: number): Matrix {
  return Array.from({ length: n - m }, (_, row) =>
    Uint8Array.from({ length: m }, (_, column) =>
      gfDivide(gfMultiply(m ^ column, m + row), gfMultiply((m + row) ^ column, m)),
    ),
  );
}

/**
 * One row for each `lost` data slot, which gives its fragment from the fragments in `sources`.
 * Only the lost slots are unknowns, so there are `lost.length` equations.
 */
export function createRecoveryMatrix(redundancy: Matrix, sources: readonly number[], lost: readonly number[]): Matrix {
  const m = sources.length;
  // Each surviving redundant fragment gives one equation: a sum over the lost slots equals a sum over the sources.
  const equations = sources
    .filter((slot) => slot >= m)
    .map((slot) => {
      const row = redundancy[slot - m];
      const known = sources.map((source) => (source < m ? row[source] : Number(source === slot)));
      return Uint8Array.from([...lost.map((column) => row[column]), ...known]);
    });
  assert(equations.length === lost.length, 'a source fragment is listed twice');
  // Gauss-Jordan. The leading minors of a Cauchy matrix are never zero, so no rows are exchanged.
  equations.forEach((pivotRow, pivot) => {
    const scale = gfDivide(1, pivotRow[pivot]);
    for (let column = pivot; column < pivotRow.length; column++) pivotRow[column] = gfMultiply(pivotRow[column], scale);
    for (const row of equations) {
      if (row === pivotRow) continue;
      const factor = row[pivot];
      for (let column = pivot; column < row.length; column++) row[column] ^= gfMultiply(factor, pivotRow[column]);
    }
  });
  return equations.map((row) => row.subarray(lost.length));
}
