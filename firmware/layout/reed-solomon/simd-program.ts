/**
 * Multiplication by a constant is linear, so c·x = c·(x & 0x0f) + c·(x & 0xf0). Each half is a look-up in a table
 * of 16 bytes, which one swizzle does for 16 bytes at a time.
 */

import {
  assembleModule,
  type Code,
  doWhile,
  I32,
  i32,
  local,
  type Procedure,
  V128,
  VECTOR_BYTES,
  v128,
} from '../../simd/wasm.ts';
import { KIB } from '../../units.ts';
import { FIELD_SIZE, gfMultiply } from './field.ts';

const VECTORS_PER_STEP = 2;
/** Targets summed in one pass over the sources. Any more would not stay in registers. */
export const ROWS_MAX = 3;
/** Longer fragments are processed in tiles, which stay in the CPU cache between copy and use. */
export const TILE_BYTES = 16 * KIB;

// Memory holds the two tables of each constant, then a row of coefficients for each target, then the tiles.
const TABLE_BYTES = 2 * VECTOR_BYTES;
export const COEFFICIENTS_OFFSET = FIELD_SIZE * TABLE_BYTES;
const TILES_OFFSET = COEFFICIENTS_OFFSET + ROWS_MAX * FIELD_SIZE;
/** Tiles a power of two apart would compete for the same cache sets. */
const TILE_STRIDE_BYTES = TILE_BYTES + 320;
/** The targets' tiles come first, then the sources'. */
const TILES = ROWS_MAX + FIELD_SIZE;

/** `keep` is 0xff to add to the targets, and 0 to replace them. It may run past `lengthBytes`, within the tile. */
export type SumRows = (columns: number, lengthBytes: number, keep: number) => void;

export function getTileOffset(tile: number): number {
  return TILES_OFFSET + tile * TILE_STRIDE_BYTES;
}

function createArray<T>(count: number, factory: (index: number) => T): T[] {
  return Array.from({ length: count }, (_, index) => factory(index));
}

function createSumProcedure(rows: number): Procedure {
  const { get, set } = local;
  const parameters = 3;
  const [columns, lengthBytes, keep] = [0, 1, 2];
  const locals: number[] = [];
  const declare = (type: number): number => parameters + locals.push(type) - 1;
  const [position, column, source, table] = createArray(4, () => declare(I32));
  const [nibbleMask, lowTable, highTable] = createArray(3, () => declare(V128));
  const lows = createArray(VECTORS_PER_STEP, () => declare(V128));
  const highs = createArray(VECTORS_PER_STEP, () => declare(V128));
  const sums = createArray(rows, () => createArray(VECTORS_PER_STEP, () => declare(V128)));

  const advance = (variable: number, step: number): Code => set(variable, i32.add(get(variable), i32.const(step)));
  const getOffset = (tile: number, vector: number): number => getTileOffset(tile) + vector * VECTOR_BYTES;
  const eachSum = (emit: (sum: number, offsetBytes: number) => Code): Code[] =>
    sums.flatMap((row, tile) => row.map((sum, vector) => emit(sum, getOffset(tile, vector))));

  const splitSource = lows.flatMap((low, vector) => [
    set(low, v128.load(getOffset(ROWS_MAX, vector), get(source))),
    set(highs[vector], v128.and(v128.shiftRight16(get(low), i32.const(4)), get(nibbleMask))),
    set(low, v128.and(get(low), get(nibbleMask))),
  ]);
  const product = (vector: number): Code =>
    v128.xor(v128.swizzle8(get(lowTable), get(lows[vector])), v128.swizzle8(get(highTable), get(highs[vector])));
  const addProducts = sums.flatMap((row, index) => [
    set(table, i32.mul(i32.load8(COEFFICIENTS_OFFSET + index * FIELD_SIZE, get(column)), i32.const(TABLE_BYTES))),
    set(lowTable, v128.load(0, get(table))),
    set(highTable, v128.load(VECTOR_BYTES, get(table))),
    ...row.map((sum, vector) => set(sum, v128.xor(get(sum), product(vector)))),
  ]);
  const step = [
    ...eachSum((sum, offsetBytes) => set(sum, v128.and(v128.load(offsetBytes, get(position)), v128.splat8(get(keep))))),
    set(column, i32.const(0)),
    set(source, get(position)),
    doWhile(
      [...splitSource, ...addProducts, advance(source, TILE_STRIDE_BYTES), advance(column, 1)],
      i32.lessThan(get(column), get(columns)),
    ),
    ...eachSum((sum, offsetBytes) => v128.store(offsetBytes, get(position), get(sum))),
    advance(position, VECTORS_PER_STEP * VECTOR_BYTES),
  ];
  const body = [
    set(nibbleMask, v128.splat8(i32.const(0x0f))),
    doWhile(step, i32.lessThan(get(position), get(lengthBytes))),
  ];
  return { name: `sum${rows}`, parameters, locals, body };
}

/** `sumRows[0]` serves one target, `sumRows[1]` two, and so on. */
export function loadProgram(): { memory: Uint8Array; sumRows: SumRows[] } {
  const procedures = createArray(ROWS_MAX, (index) => createSumProcedure(index + 1));
  const binary = assembleModule(procedures, getTileOffset(TILES));
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(binary));
  const memory = new Uint8Array((exports.memory as WebAssembly.Memory).buffer);
  for (let constant = 0; constant < FIELD_SIZE; constant++) {
    for (let nibble = 0; nibble < VECTOR_BYTES; nibble++) {
      memory[constant * TABLE_BYTES + nibble] = gfMultiply(constant, nibble);
      memory[constant * TABLE_BYTES + VECTOR_BYTES + nibble] = gfMultiply(constant, nibble << 4);
    }
  }
  return { memory, sumRows: procedures.map(({ name }) => exports[name] as SumRows) };
}
