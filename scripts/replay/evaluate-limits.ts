import { EVALUATION_REQUESTS_MIN, getAllowedViolations } from '../../firmware/policy/limit-evaluation.ts';
import type { Limits } from '../../firmware/policy/policy.ts';
import { findExcessRate, toKwhPerYear } from './extrapolation.ts';
import { describeOverload } from './overload.ts';
import type {
  Changes,
  ErrorBudgetResult,
  LimitEvaluation,
  OracleResult,
  ReplayResult,
  WindowEvaluation,
  WindowResult,
} from './results.ts';
import { mergeWindows } from './totals.ts';

export type LimitMetric = 'response' | 'p99' | 'throughput';
type RunMetrics = Pick<WindowResult, 'energyJoules' | 'meanResponseMs' | 'p99ResponseMs' | 'iops'>;

function computeRelativeDecrease(from: number, to: number): number {
  return from > 0 ? (from - to) / from : 0;
}

/** A window without requests has no response time to compare. */
function computeIncrease(fromMs = 0, toMs = 0): { fraction: number; ms: number } {
  return fromMs > 0 && toMs > 0
    ? { fraction: 0 - computeRelativeDecrease(fromMs, toMs), ms: toMs - fromMs }
    : { fraction: 0, ms: 0 };
}

function computeChanges(baseline: RunMetrics, run: RunMetrics, limits: Limits): Changes {
  const mean = computeIncrease(baseline.meanResponseMs, run.meanResponseMs);
  const tail = computeIncrease(baseline.p99ResponseMs, run.p99ResponseMs);
  return {
    energySaving: computeRelativeDecrease(baseline.energyJoules, run.energyJoules),
    responseDegradation: mean.fraction,
    responseRiseMs: mean.ms,
    throughputDegradation: computeRelativeDecrease(baseline.iops, run.iops),
    ...(limits.p99 !== undefined && { p99Degradation: tail.fraction, p99RiseMs: tail.ms }),
  };
}

/** Returns the metrics that have a limit. */
export function getLimitedMetrics(limits: Limits): LimitMetric[] {
  return limits.p99 === undefined ? ['response', 'throughput'] : ['response', 'p99', 'throughput'];
}

/** Returns the change in `metric` and its limit, both in the unit of the limit. */
export function getChangeAndLimit(
  changes: Changes,
  limits: Limits,
  metric: LimitMetric,
): { value: number; limit: number; inMs: boolean } {
  const limitMs = metric === 'throughput' ? undefined : limits[`${metric}Ms`];
  return metric === 'throughput' || limitMs === undefined
    ? { value: changes[`${metric}Degradation`] ?? 0, limit: limits[metric] ?? Number.POSITIVE_INFINITY, inMs: false }
    : { value: changes[`${metric}RiseMs`] ?? 0, limit: limitMs, inMs: true };
}

export function exceedsLimits(changes: Changes, limits: Limits): boolean {
  return getLimitedMetrics(limits)
    .map((metric) => getChangeAndLimit(changes, limits, metric))
    .some(({ value, limit }) => value > limit);
}

function computeErrorBudget(risk: number, windows: number, used: number): ErrorBudgetResult {
  const allowed = getAllowedViolations(risk, windows);
  return { risk, allowed, used, kept: used <= allowed };
}

/** True if a request ended in an I/O error, a read returned wrong data, or the array lost data that none asked for. */
export function hasFailed({ ioErrors, verify, state }: Pick<ReplayResult, 'ioErrors' | 'verify' | 'state'>): boolean {
  return ioErrors > 0 || Boolean(verify?.mismatches) || state === 'failed';
}

/** Returns `run` with the metrics that `limits` apply to. */
export function discountWaits(run: ReplayResult, limits: Limits): ReplayResult {
  if (!limits.spinUpWaits || !run.withoutWaits) return run;
  const windows = run.windows.map((window) => ({ ...window, ...window.withoutWaits }));
  return { ...run, ...run.withoutWaits, windows, withoutWaits: undefined };
}

export function evaluateLimits(
  baseline: ReplayResult,
  measuredRun: ReplayResult,
  limits: Limits,
): LimitEvaluation & { windows: WindowEvaluation[] } {
  const run = discountWaits(measuredRun, limits);
  const hasExcessWaits = ({ spinUpWaitsThatDay = 0 }: WindowResult): boolean =>
    spinUpWaitsThatDay > (limits.spinUpWaits ?? Number.POSITIVE_INFINITY);
  const windows = run.windows.map((window, index): WindowEvaluation => {
    const reference = baseline.windows[index];
    const measured = computeChanges(reference, window, limits);
    // Use the larger count, so that a policy cannot avoid evaluation by throttling a closed-loop host.
    const hasFailed = window.ioErrors > 0 || hasExcessWaits(window);
    const judged = hasFailed || Math.max(window.requests, reference.requests) >= EVALUATION_REQUESTS_MIN;
    return {
      startSeconds: window.startSeconds,
      judged,
      violated: hasFailed || (judged && exceedsLimits(measured, limits)),
      forecastIops: window.decision?.forecastIops ?? null,
      actualIops: window.seconds > 0 ? window.requests / window.seconds : 0,
      predictedResponseDegradation: window.decision?.predictedResponseDegradation ?? null,
      ...measured,
    };
  });
  const overall = computeChanges(baseline, run, limits);
  const windowsViolated = windows.filter((window) => window.violated).length;
  return {
    held: !hasFailed(run) && windowsViolated === 0 && !exceedsLimits(overall, limits),
    sustainable: findExcessRate(run) === null,
    baselineOverload: describeOverload(baseline),
    ...(run.risk !== undefined && { budget: computeErrorBudget(run.risk, windows.length, windowsViolated) }),
    ...overall,
    windowsJudged: windows.filter((window) => window.judged).length,
    windowsViolated,
    windows,
  };
}

/**
 * The offline optimum: for each window, the lowest-energy run of `fixedRuns` that met the limits. Switching between
 * runs is assumed to cost nothing.
 */
export function computeOracle(
  baseline: ReplayResult,
  fixedRuns: ReadonlyMap<number, ReplayResult>,
  limits: Limits,
): OracleResult {
  const candidates = [...fixedRuns].map(([disksAsleep, run]) => ({
    disksAsleep,
    run,
    evaluation: evaluateLimits(baseline, run, limits),
  }));
  const best = baseline.windows.map((window, index) =>
    candidates
      .filter(({ evaluation }) => !evaluation.windows[index].violated)
      .map(({ disksAsleep, run }) => ({ disksAsleep, window: run.windows[index] }))
      .reduce((a, b) => (b.window.energyJoules < a.window.energyJoules ? b : a), { disksAsleep: 0, window }),
  );
  const { energyJoules, meanResponseMs } = mergeWindows(best.map(({ window }) => window));
  const { energySaving, responseDegradation, responseRiseMs } = computeChanges(
    baseline,
    { energyJoules, meanResponseMs, iops: baseline.iops },
    limits,
  );
  return {
    energySaving,
    responseDegradation,
    responseRiseMs,
    kwhPerYear: toKwhPerYear(energyJoules, baseline),
    windows: best.map(({ disksAsleep, window }) => ({ startSeconds: window.startSeconds, disksAsleep })),
  };
}
