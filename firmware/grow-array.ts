/** Copies `array` into a new array of `length` elements. */
export function growArray<T extends Uint8Array | Int32Array | Float64Array>(array: T, length: number): T {
  const grown = new (array.constructor as new (length: number) => T)(length);
  grown.set(array);
  return grown;
}
