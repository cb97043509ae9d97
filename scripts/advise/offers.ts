/** Finds larger savings that a higher `--allow-spin-up-waits` would allow. */
import { allowWaits, isAcceptable, type TrialResult } from './candidates.ts';
import type { Candidate } from './results.ts';

/** More waits a day than this are not offered. */
export const OFFERED_WAITS_MAX = 24;
/** Each offer must save this fraction of the baseline's energy more than the previous one. */
export const OFFER_GAIN_MIN = 0.05;
const OFFERS_MAX = 3;

/** Each offer is a candidate under the allowance that it needs. Fewest waits first. */
export function findOffers(
  trials: readonly TrialResult[],
  recommended: TrialResult,
  evaluate: (trial: TrialResult) => Candidate,
): Candidate[] {
  const allowed = recommended.testbed.settings.limits.spinUpWaits ?? 0;
  const getWaits = ({ run }: TrialResult): number => run.result.peakSpinUpWaitsPerDay;
  const getWatts = ({ run }: TrialResult): number => run.result.meanWatts;
  const sorted = trials
    .filter((trial) => !trial.run.dropped && getWaits(trial) > allowed && getWaits(trial) <= OFFERED_WAITS_MAX)
    .sort((a, b) => getWaits(a) - getWaits(b) || getWatts(a) - getWatts(b));
  const offers: Candidate[] = [];
  for (const trial of sorted) {
    const previousWatts = offers.at(-1)?.meanWatts ?? getWatts(recommended);
    if (previousWatts - getWatts(trial) < OFFER_GAIN_MIN * recommended.baseline.result.meanWatts) continue;
    const candidate = evaluate(allowWaits(trial, getWaits(trial)));
    if (isAcceptable(candidate)) offers.push(candidate);
  }
  // The largest saving is kept, whatever its position.
  return offers.length > OFFERS_MAX ? [...offers.slice(0, OFFERS_MAX - 1), ...offers.slice(-1)] : offers;
}
