/**
 * Nines of availability or reliability of a block with `n` fragments, any `m` of which suffice, on disks that are
 * each lost with probability `diskLoss`, independently.
 *
 * It sums the losing cases, in logarithms: one minus the surviving cases has no digits left past 15 nines.
 */
export function computeNines(n: number, m: number, diskLoss: number): number {
  const logTerms: number[] = [];
  let logChoices = 0;
  for (let survivors = 0; survivors < m; survivors++) {
    logTerms.push(logChoices + survivors * Math.log1p(-diskLoss) + (n - survivors) * Math.log(diskLoss));
    logChoices += Math.log((n - survivors) / (survivors + 1));
  }
  const largest = Math.max(...logTerms);
  const scaledSum = logTerms.reduce((sum, logTerm) => sum + Math.exp(logTerm - largest), 0);
  return Math.max(0, -(largest + Math.log(scaledSum)) / Math.LN10);
}
