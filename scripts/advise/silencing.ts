/** What the best setting would save if one process made no request. */
import { InputError } from '../../firmware/errors.ts';
import { toKwhPerYear } from '../replay/extrapolation.ts';
import type { ReplayResult, WakeSource } from '../replay/results.ts';
import { OVERFLOW_NAME } from '../replay/spin-ups/wake-sources.ts';
import type { Candidate, Silencing } from './results.ts';

const PROCESSES_MAX = 3;

/** Those that keep the most disks awake come first, then those with the most spin-ups. */
function listTopProcesses(sources: readonly WakeSource[]): string[] {
  const sumBy = (entries: readonly WakeSource[], field: 'keepsAwake' | 'spinUps'): number =>
    entries.reduce((sum, source) => sum + Number(source[field]), 0);
  return [...Map.groupBy(sources, ({ process }) => process)]
    .sort(
      ([, a], [, b]) => sumBy(b, 'keepsAwake') - sumBy(a, 'keepsAwake') || sumBy(b, 'spinUps') - sumBy(a, 'spinUps'),
    )
    .flatMap(([process]) => (process === null || process === OVERFLOW_NAME ? [] : [process]))
    .slice(0, PROCESSES_MAX);
}

/** `recommendWithout` searches again without a process. The largest saving comes first. */
export async function measureSilencing(
  sources: readonly WakeSource[],
  recommended: Candidate,
  baseline: ReplayResult,
  recommendWithout: (process: string) => Promise<Candidate>,
): Promise<Silencing[]> {
  const results: Silencing[] = [];
  for (const process of listTopProcesses(sources)) {
    let best: Candidate;
    try {
      best = await recommendWithout(process);
    } catch (error) {
      // The same input has been read before, so it is now invalid only if no request is left.
      if (error instanceof InputError) continue;
      throw error;
    }
    const savedWatts = recommended.meanWatts - best.meanWatts;
    results.push({
      process,
      savedWatts,
      savedKwhPerYear: toKwhPerYear(savedWatts * baseline.simulatedSeconds, baseline),
      energySaving: 1 - best.meanWatts / baseline.meanWatts,
      arguments: best.arguments,
    });
  }
  return results.sort((a, b) => b.savedWatts - a.savedWatts);
}
