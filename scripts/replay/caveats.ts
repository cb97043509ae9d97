/** The warnings that can reverse a verdict. They are repeated in it, since stderr is easily missed. */
const DECISIVE_WARNINGS = [
  /is in doubt/,
  /events that the tracer lost/,
  /only part of the load|the load of one CPU/,
  /has no "?power"? figure/,
  /nothing is consolidated/,
  /assumed to have no spare disks/,
];

/** Returns those of `warnings` that can reverse a verdict, as sentences. */
export function selectCaveats(warnings: readonly string[]): string[] {
  return warnings
    .filter((warning) => DECISIVE_WARNINGS.some((pattern) => pattern.test(warning)))
    .map((warning) => `Caution: ${warning}.`);
}
