import { formatDuration, parseDurationMs } from '../../firmware/quantities.ts';
import { SECOND_MS } from '../../firmware/units.ts';
import { getIgnoredLimitWarnings } from '../options/limits.ts';
import { getUnusedTuningWarnings } from '../options/policy.ts';
import type { RunOptions } from './options.ts';
import type { ReplayResult } from './results.ts';

/** Returns a warning for each option that had no effect on `runs`. */
export function getUnusedOptionWarnings(
  options: RunOptions,
  policies: readonly string[],
  runs: readonly ReplayResult[],
): string[] {
  const endMs = Math.max(...runs.map((run) => run.simulatedSeconds)) * SECOND_MS;
  const lateFaultWarnings = (['fail', 'replace'] as const).flatMap((kind) =>
    (options[kind] ?? [])
      .filter((text) => parseDurationMs(text.split('@')[1], `--${kind}`) > endMs)
      .map((text) => `--${kind} ${text} has no effect: the run ends after ${formatDuration(endMs)}`),
  );
  return [
    ...getUnusedTuningWarnings(options, policies),
    ...getIgnoredLimitWarnings(options, policies),
    ...lateFaultWarnings,
  ];
}
