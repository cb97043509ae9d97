/** Evaluates a simulated setting against the limits. */
import type { Limits } from '../../firmware/models/limits.ts';
import { formatArguments, type OptionTable } from '../options/option.ts';
import { TUNING_OPTIONS, type TuningOptions } from '../options/policy.ts';
import { evaluateLimits } from '../replay/evaluate-limits.ts';
import { RUN_OPTIONS, type RunOptions } from '../replay/options.ts';
import type { Run } from '../replay/simulation.ts';
import type { Testbed } from '../replay/testbed.ts';
import { evaluatePart } from './holdout.ts';
import type { Candidate } from './results.ts';
import { computeWear, isRunWithinRating } from './wear.ts';

/** One setting of one policy on one array, and its run beside that array's baseline. */
export interface TrialResult {
  /** The user's options, with one value from each list. */
  readonly options: RunOptions;
  readonly testbed: Pick<Testbed, 'settings' | 'drives'>;
  /** The value of `--policy`. */
  readonly policy: string;
  readonly tuning: TuningOptions;
  readonly baseline: Run;
  readonly run: Run;
  /** Run only for its wake sources, and so no candidate. */
  readonly isDiagnostic?: true;
}

/** Returns the arguments for the policy and its tuning, then for any other options of `table` that the user set. */
export function formatTrialArguments(
  { policy, tuning, options }: TrialResult,
  table: OptionTable = RUN_OPTIONS,
): string[] {
  const others = Object.fromEntries(Object.entries(table).filter(([name]) => !(name in TUNING_OPTIONS)));
  return ['--policy', policy, ...formatArguments(TUNING_OPTIONS, tuning), ...formatArguments(others, options)];
}

/** Returns `trial` under a limit of `spinUpWaits` a day. Its run must have measured `withoutWaits`. */
export function allowWaits(trial: TrialResult, spinUpWaits: number): TrialResult {
  const { settings, drives } = trial.testbed;
  const limits: Limits = { ...settings.limits, spinUpWaits };
  const options = { ...trial.options, allowSpinUpWaits: String(spinUpWaits) };
  return { ...trial, options, testbed: { settings: { ...settings, limits }, drives } };
}

/** `split` is the first window of the later part. `varied` are the options that distinguish the arrays. */
export function createCandidate(trial: TrialResult, split: number | null, varied: OptionTable = {}): Candidate {
  const { settings, drives } = trial.testbed;
  const [baseline, run] = [trial.baseline.result, trial.run.result];
  const end = run.windows.length;
  const evaluateRange = (from: number, to: number) =>
    evaluatePart(baseline, run, settings.limits, from, Math.min(to, end));
  const { windows: _, ...overall } = trial.run.dropped
    ? { ...evaluateRange(0, end), windows: [] }
    : evaluateLimits(baseline, run, settings.limits);
  const earlier = split === null ? null : evaluateRange(0, split);
  const later = split === null || split >= end ? null : evaluateRange(split, end);
  // Without a controller there is no cycle budget, and only the ratings limit wear.
  const sustainable = overall.sustainable && (!settings.softwareRaid || isRunWithinRating(run, drives));
  const { spinUpWaits, peakSpinUpWaitsPerDay, longestSpinUpWaitSeconds } = run;
  return {
    policy: trial.policy,
    arguments: formatTrialArguments(trial),
    setting: formatTrialArguments(trial, varied).slice(1).join(' '),
    array: run.array,
    ...overall,
    sustainable,
    confirmed: sustainable && overall.held && earlier?.held === true && later?.held === true,
    earlier,
    later,
    droppedAtSeconds: trial.run.dropped ? run.simulatedSeconds : null,
    meanWatts: run.meanWatts,
    meanResponseMs: run.meanResponseMs,
    spinUpWaits,
    peakSpinUpWaitsPerDay,
    longestSpinUpWaitSeconds,
    wear: computeWear(run, drives),
  };
}

/** Whether the limits and wear allow `candidate` to be recommended. */
export function isAcceptable({ earlier, confirmed, held, sustainable }: Candidate): boolean {
  return earlier ? confirmed : held && sustainable;
}
