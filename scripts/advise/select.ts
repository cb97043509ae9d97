/**
 * Selects the candidate to recommend. The later part of the trace can eliminate a candidate, but never raises its rank.
 */
import { TIMER_POLICIES } from '../options/bare-disks.ts';
import { isAcceptable } from './candidates.ts';
import type { Candidate } from './results.ts';

/** A smaller saving does not justify disk wear or any risk. */
export const SAVING_MIN = 0.01;

export interface Selection {
  readonly ranked: Candidate[];
  readonly recommended: Candidate;
  readonly earlyFavourite: Candidate | null;
  readonly bestTimers: Candidate | null;
}

function isWorthwhile(policy: string, { held, energySaving }: Pick<Candidate, 'held' | 'energySaving'>): boolean {
  return held && (policy === 'always-on' || energySaving >= SAVING_MIN);
}

/** Ranks by watts, which are comparable across arrays, unlike savings. Ties keep the order of `candidates`. */
export function selectCandidates(candidates: readonly Candidate[]): Selection {
  const getRankingResult = (candidate: Candidate) => candidate.earlier ?? candidate;
  const ranked = candidates.toSorted(
    (a, b) =>
      Number(getRankingResult(b).held) - Number(getRankingResult(a).held) ||
      getRankingResult(a).meanWatts - getRankingResult(b).meanWatts,
  );
  const bestCandidates = ranked.filter((candidate) => isWorthwhile(candidate.policy, getRankingResult(candidate)));
  // Empty only if requests failed: always-on is a candidate, and otherwise meets the limits against itself.
  const validCandidates = bestCandidates.filter(
    (candidate) => isWorthwhile(candidate.policy, candidate) && isAcceptable(candidate),
  );
  return {
    ranked,
    recommended: validCandidates[0] ?? candidates[0],
    earlyFavourite: validCandidates[0]?.earlier ? bestCandidates[0] : null,
    bestTimers: validCandidates.find(({ policy }) => TIMER_POLICIES.includes(policy)) ?? null,
  };
}
