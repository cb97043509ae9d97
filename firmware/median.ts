/** Returns the upper median if the count is even, and 0 if `values` is empty. */
export function computeMedian(values: readonly number[]): number {
  return Float64Array.from(values).sort()[values.length >> 1] ?? 0;
}
