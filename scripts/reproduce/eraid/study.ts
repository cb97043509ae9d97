/** One load on one array: an always-on baseline, and `eraid` under several settings. Runs in a worker. */
import type { MessagePort } from 'node:worker_threads';
import { createArrivals } from '../../../devices/synthetic/arrivals.ts';
import { BUILT_IN_LOADS } from '../../../devices/synthetic/built-in.ts';
import { createEraid, type History } from '../../../firmware/policy/eraid/index.ts';
import { DAY_MS, SECOND_MS } from '../../../firmware/units.ts';
import { isPublished, resolveSettings } from '../../options/array.ts';
import { ARRAY_TESTBED_FACTORY } from '../../replay/array-testbed.ts';
import { evaluateLimits } from '../../replay/evaluate-limits.ts';
import type { RunOptions } from '../../replay/options.ts';
import type { LimitEvaluation, ReplayResult } from '../../replay/results.ts';
import { simulatePolicies } from '../../replay/simulation.ts';
import type { PolicyChoice } from '../../replay/testbed.ts';
import { createControlWorkload } from './control.ts';
import { getPredictionErrors, PerfectForecastPredictor, type PredictionErrors } from './errors.ts';

const HISTORY_MS = 7 * DAY_MS;
/** Sampling one arrival in this many is enough to estimate a window's rate. */
const HISTORY_SAMPLING = 20;

export type Variant = Pick<RunOptions, 'limitResponse' | 'limitThroughput' | 'window'>;

const LIMITS = ['response', 'throughput'] as const;
export type Limit = (typeof LIMITS)[number];

export interface Study {
  readonly options: RunOptions;
  readonly variants: readonly Variant[];
  /** Runs the control: the load's reads as the models assume them. */
  readonly isControl?: boolean;
  /** Receives the completed fraction of the study. */
  readonly progress?: MessagePort;
}

export interface StudyResult extends LimitEvaluation {
  readonly baselineResponseMs: number;
  readonly errors: PredictionErrors;
  /** By window. */
  readonly disksAsleep: readonly number[];
  /** The limits that kept another disk from spinning down in some window. */
  readonly binding: readonly Limit[];
}

/** As in the paper, a load with a daily cycle is forecast from the week before: here, a week under another seed. */
export function generateHistory(options: RunOptions): History | undefined {
  const load = BUILT_IN_LOADS.find(({ name }) => name === options.workload);
  if (load?.loop !== 'open' || load.arrivals.kind !== 'poisson' || !load.arrivals.hourly) return undefined;
  const { windowMs } = resolveSettings(options);
  const { readFraction } = load.access;
  const keptFraction = options.only === undefined ? 1 : options.only === 'reads' ? readFraction : 1 - readFraction;
  const meanGapMs = (HISTORY_SAMPLING * load.arrivals.meanGapMs) / keptFraction / Number(options.load ?? 1);
  const arrivals = createArrivals({ ...load.arrivals, meanGapMs }, Number(options.seed ?? 1) + 1);
  const counts = new Float64Array(Math.ceil(HISTORY_MS / windowMs));
  for (let ms = arrivals.next(); ms < HISTORY_MS; ms = arrivals.next()) counts[Math.floor(ms / windowMs)]++;
  const values = Array.from(counts, (count) => (count * HISTORY_SAMPLING * SECOND_MS) / windowMs);
  return { windowMs, values, unit: 'iops' };
}

function isLimitBinding(run: ReplayResult, limit: Limit): boolean {
  return run.windows.some(({ decision }) => decision?.obstacle === limit);
}

/** Loosening a limit that never stopped the search changes no decision, so the run would be the same. */
function canReuseRun(run: ReplayResult, before: RunOptions, after: RunOptions): boolean {
  const [old, next] = [resolveSettings(before), resolveSettings(after)];
  const hasNoEffect = (limit: Limit): boolean =>
    next.limits[limit] === old.limits[limit] || (next.limits[limit] > old.limits[limit] && !isLimitBinding(run, limit));
  return old.windowMs === next.windowMs && LIMITS.every(hasNoEffect);
}

/** Merges the baseline's windows to match those of `run`, whose length must be an integer multiple of theirs. */
function mergeBaselineWindows(baseline: ReplayResult, run: ReplayResult): ReplayResult {
  const windows = run.windows.map((window, index) => {
    const endSeconds = run.windows.at(index + 1)?.startSeconds ?? Number.POSITIVE_INFINITY;
    const parts = baseline.windows.filter(
      ({ startSeconds }) => startSeconds >= window.startSeconds && startSeconds < endSeconds,
    );
    const sum = (amount: (part: (typeof parts)[number]) => number): number =>
      parts.reduce((total, part) => total + amount(part), 0);
    const requests = sum((part) => part.requests);
    return {
      ...parts[0],
      requests,
      seconds: sum((part) => part.seconds),
      energyJoules: sum((part) => part.energyJoules),
      meanResponseMs: sum((part) => part.meanResponseMs * part.requests) / Math.max(1, requests),
      iops: sum((part) => part.iops * part.seconds) / sum((part) => part.seconds),
    };
  });
  return { ...baseline, windows };
}

interface RunContext {
  readonly isControl: boolean;
  onProgress(fraction: number | null): void;
}

async function replayPolicy(
  options: RunOptions,
  policy: PolicyChoice,
  { isControl, onProgress }: RunContext,
): Promise<ReplayResult> {
  const testbed = await ARRAY_TESTBED_FACTORY.open([], options, [policy]);
  const workload = isControl ? await createControlWorkload(testbed.workload, options) : testbed.workload;
  return (await simulatePolicies({ ...testbed, workload }, [policy], { onProgress }))[0].result;
}

interface EraidRun {
  readonly run: ReplayResult;
  readonly perfect: readonly number[];
}

async function runEraid(options: RunOptions, runner: RunContext): Promise<EraidRun> {
  const predictor = new PerfectForecastPredictor();
  const history = runner.isControl ? undefined : generateHistory(options);
  const policy = createEraid({ history, asPublished: isPublished(options) });
  const run = await replayPolicy(options, () => predictor.wrapPolicy(policy), runner);
  return { run, perfect: predictor.finish() };
}

function createStudyResult(baseline: ReplayResult, { run, perfect }: EraidRun, options: RunOptions): StudyResult {
  const { windows, ...verdict } = evaluateLimits(
    mergeBaselineWindows(baseline, run),
    run,
    resolveSettings(options).limits,
  );
  return {
    ...verdict,
    baselineResponseMs: baseline.meanResponseMs,
    errors: getPredictionErrors(run, windows, perfect),
    disksAsleep: run.windows.map(({ meanDisksAsleep }) => meanDisksAsleep),
    binding: LIMITS.filter((limit) => isLimitBinding(run, limit)),
  };
}

export default async function runStudy({
  options: common,
  variants,
  isControl = false,
  progress,
}: Study): Promise<StudyResult[]> {
  const all = variants.map((variant) => ({ ...common, ...variant }));
  const [finest] = all.toSorted((a, b) => resolveSettings(a).windowMs - resolveSettings(b).windowMs);
  const runner = (done: number): RunContext => ({
    isControl,
    onProgress: (fraction) => progress?.postMessage((done + (fraction ?? 0)) / (1 + all.length)),
  });
  const baseline = await replayPolicy(finest, 'always-on', runner(0));
  const measured: StudyResult[] = [];
  let last: EraidRun | undefined;
  for (const [index, options] of all.entries()) {
    if (!last || !canReuseRun(last.run, all[index - 1], options)) last = await runEraid(options, runner(1 + index));
    measured.push(createStudyResult(baseline, last, options));
  }
  return measured;
}
