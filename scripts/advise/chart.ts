/** Saving against degradation, for every candidate. */
import type { Limits } from '../../firmware/models/limits.ts';
import { formatLimit } from '../options/limits.ts';
import { getChangeAndLimit } from '../replay/evaluate-limits.ts';
import type { Chart, Mark, Series } from '../report/content.ts';
import type { AdviseResult, Candidate } from './results.ts';

/** A logarithmic axis has no zero, so smaller values are drawn at this fraction of the limit. */
const FLOOR_FRACTION = 0.01;
const FLOOR_MIN = 1e-4;

function getDegradation(candidate: Candidate, limits: Limits): number {
  return getChangeAndLimit(candidate, limits, 'response').value;
}

/**
 * Returns the candidates that no other beats in both saving and degradation. Dropped candidates are excluded, since
 * their figures are partial.
 */
export function findParetoFront(candidates: readonly Candidate[], limits: Limits): Candidate[] {
  const completed = candidates.filter((candidate) => candidate.droppedAtSeconds === null);
  const bySaving = completed.sort(
    (a, b) => b.energySaving - a.energySaving || getDegradation(a, limits) - getDegradation(b, limits),
  );
  const front: Candidate[] = [];
  for (const candidate of bySaving) {
    const last = front.at(-1);
    if (!last || getDegradation(candidate, limits) < getDegradation(last, limits)) front.push(candidate);
  }
  return front.reverse();
}

export function createTradeOffChart({ candidates, recommended, limits }: AdviseResult): Chart {
  const { limit, inMs } = getChangeAndLimit(recommended, limits, 'response');
  const floor = Math.max(FLOOR_MIN, FLOOR_FRACTION * limit);
  const toMark = (candidate: Candidate): Mark => ({
    x: candidate.energySaving,
    y: getDegradation(candidate, limits),
    name: candidate.setting,
  });
  const createSeries = (label: string, points: readonly Candidate[]): Series => ({
    label,
    x: points.map((candidate) => candidate.energySaving),
    y: points.map((candidate) => getDegradation(candidate, limits)),
    names: points.map((candidate) => candidate.setting),
  });
  const policies = [...new Set(candidates.map(({ policy }) => policy))].sort();
  return {
    kind: 'chart',
    title: 'Saving against degradation',
    caption:
      'Each point is a whole run, or as much of it as ran. One below the limit may still have broken it in a window. ' +
      'Degradation under a hundredth of the limit is drawn at that.',
    style: 'point',
    x: { label: 'Energy saved', percent: true },
    y: { label: `Increase in mean response time${inMs ? ' (ms)' : ''}`, percent: !inMs, log: true, min: floor },
    series: [
      { ...createSeries('best trade-offs', findParetoFront(candidates, limits)), style: 'line', styleKey: 'reference' },
      ...policies.map((policy) =>
        createSeries(
          policy,
          candidates.filter((candidate) => candidate.policy === policy),
        ),
      ),
    ],
    limits: [{ label: `limit ${formatLimit(limits, 'response')}`, y: Math.max(floor, limit) }],
    marks: [{ label: 'recommended', points: [toMark(recommended)] }],
  };
}
