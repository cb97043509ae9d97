/** A window with fewer requests is not evaluated on its own, though it counts in the whole run. */
export const EVALUATION_REQUESTS_MIN = 100;

/** `credit` is risk × windows, minus the violations so far. */
export function countAllowedViolations(credit: number): number {
  return Math.floor(2 + credit + 1e-9);
}

/** How many windows may violate a limit under a policy's `risk`. `windows` counts all of them, evaluated or not. */
export function getAllowedViolations(risk: number, windows: number): number {
  return countAllowedViolations(risk * windows);
}
