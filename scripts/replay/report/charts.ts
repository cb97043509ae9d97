/** The charts of a run's HTML report. */

import type { Limits } from '../../../firmware/models/limits.ts';
import type { Blocks, Chart, Series, TimeRange } from '../../report/report.ts';
import { createTimeAxis } from '../../report/time-axis.ts';
import { getChangeAndLimit, getLimitedMetrics, type LimitMetric } from '../evaluate-limits.ts';
import type { CompareResult, ReplayResult, WindowEvaluation } from '../results.ts';
import type { Run } from '../simulation.ts';
import { getWorkloadSeconds } from '../workload-time.ts';
import { createResponseCharts } from './response.ts';
import { hasIdleStates, POWER_STATES } from './states.ts';
import { computeRate, getSpan, METRIC_LABELS } from './tables.ts';
import { createStateTimeline } from './timeline.ts';

/** The number of violated windows that keep full detail in a long run. */
const FOCUSED_WINDOWS_MAX = 40;
const TAIL_POINTS = 120;

/** Each series has one value per window. A series with only nulls is omitted. */
function createWindowChart(
  run: ReplayResult,
  title: string,
  y: Chart['y'],
  series: readonly Series[],
  extras: Partial<Chart> = {},
): Chart {
  const x = {
    ...createTimeAxis([0, getWorkloadSeconds(run)]),
    values: run.windows.map((window) => window.startSeconds),
  };
  const drawn = series.filter((item) => item.y.some((value) => value !== null));
  return { kind: 'chart', title, style: 'step', x, y, series: drawn, ...extras };
}

/** `best` is the run to highlight. */
function createPolicySeries(run: ReplayResult, best: ReplayResult | undefined): Omit<Series, 'y'> {
  return { label: run === best ? `${run.policy} (best)` : run.policy, styleKey: run.policy, highlighted: run === best };
}

export function createStandbyChart({ policies, hindsight }: CompareResult, best?: ReplayResult): Chart {
  const series = policies
    .slice(1)
    .map(({ run }) => ({ ...createPolicySeries(run, best), y: run.windows.map((window) => window.meanDisksAsleep) }));
  return createWindowChart(policies[0].run, 'Disks asleep', { label: 'Disks' }, [
    ...series,
    { label: 'hindsight', styleKey: 'reference', y: hindsight?.windows.map((window) => window.disksAsleep) ?? [] },
  ]);
}

function createForecastChart(run: ReplayResult): Chart | null {
  const forecast = run.windows.map((window) => window.decision?.forecastIops ?? null);
  if (forecast.every((iops) => iops === null)) return null;
  return createWindowChart(run, `Load against the forecast of ${run.policy}`, { label: 'Requests a second' }, [
    { label: 'actual', styleKey: 'input', y: run.windows.map((window) => computeRate(window, window.requests)) },
    { label: 'forecast', styleKey: 'reference', y: forecast },
  ]);
}

export function createPowerChart(runs: readonly Run[], best?: ReplayResult): Chart {
  const series = runs.map(({ result }) => ({
    ...createPolicySeries(result, best),
    y: result.windows.map((window) => computeRate(window, window.energyJoules)),
  }));
  return createWindowChart(runs[0].result, 'Power', { label: 'Watts' }, series);
}

interface Evaluation {
  readonly windows: readonly WindowEvaluation[];
  readonly limits: Limits;
}

function createDegradationChart(run: ReplayResult, { windows, limits }: Evaluation, metric: LimitMetric): Chart {
  const { limit, inMs } = getChangeAndLimit(windows[0], limits, metric);
  const measured = windows.map((window) => (window.judged ? getChangeAndLimit(window, limits, metric).value : null));
  const points = run.windows.flatMap((window, index) => {
    const y = measured[index];
    const failure = metric === 'response' && window.ioErrors > 0 && `${window.ioErrors} requests failed`;
    if (y === null || (y <= limit && !failure)) return [];
    return {
      x: window.startSeconds + (window.workloadSeconds ?? window.seconds) / 2,
      y,
      range: getSpan(window),
      name: failure || undefined,
    };
  });
  // Policies predict only the relative degradation of mean response time and of throughput.
  const field = metric === 'response' ? 'predictedResponseDegradation' : 'predictedThroughputDegradation';
  const predicted = inMs || metric === 'p99' ? [] : run.windows.map((window) => window.decision?.[field] ?? null);
  const series = [
    { label: 'predicted', styleKey: 'reference', y: predicted },
    { label: 'measured', styleKey: run.policy, y: measured },
  ];
  const y = inMs ? { label: 'Increase (ms)' } : { label: 'Degradation', percent: true };
  return createWindowChart(run, `${METRIC_LABELS[metric]} against its limit under ${run.policy}`, y, series, {
    limits: [{ label: 'limit', y: limit }],
    marks: [{ label: 'violation', points }],
    caption: measured.includes(null) ? 'Gaps are windows with too few requests to be judged alone.' : undefined,
  });
}

/** The time charts of the last of `runs`. Any run before it is its baseline. `causeRanges` keep full detail. */
export function createTimeCharts(
  runs: readonly Run[],
  evaluation?: Evaluation,
  { causeRanges = [], timelineCount }: { causeRanges?: readonly TimeRange[]; timelineCount?: number } = {},
): Blocks {
  const { result: run, history } = runs[runs.length - 1];
  const worstWindows = (evaluation?.windows ?? [])
    .flatMap(({ violated, responseDegradation }, index) =>
      violated ? { ...run.windows[index], responseDegradation } : [],
    )
    .sort((a, b) => b.responseDegradation - a.responseDegradation)
    .slice(0, FOCUSED_WINDOWS_MAX);
  const focus = [...causeRanges, ...worstWindows.map(getSpan)];
  const x = createTimeAxis([0, getWorkloadSeconds(run)]);
  const [response, ...otherLimits] = evaluation
    ? getLimitedMetrics(evaluation.limits).map((metric) => createDegradationChart(run, evaluation, metric))
    : [];
  return [
    history && createStateTimeline(`Power state of each disk under ${run.policy}`, history, x, focus, timelineCount),
    response,
    ...createResponseCharts(`under ${run.policy}`, runs, x, focus),
    createForecastChart(run),
    ...otherLimits,
  ];
}

export function createEnergyChart(runs: readonly Run[]): Chart {
  const hasFailure = runs.some(({ result }) => result.disks.some(({ joules }) => joules.failed));
  const series = [...POWER_STATES, ...(hasFailure ? (['failed'] as const) : [])].map((state) => ({
    label: state,
    y: runs.map(({ result }) => result.disks.reduce((joules, disk) => joules + (disk.joules[state] ?? 0), 0) / 3600),
  }));
  const x = { label: 'Policy', categories: runs.map(({ result }) => result.policy) };
  return { kind: 'chart', title: 'Energy by state', style: 'stacked-bar', x, y: { label: 'Watt-hours' }, series };
}

export function createLatencyChart(runs: readonly Run[], best?: ReplayResult): Chart {
  const series = runs.map(({ result, histogram }): Series => {
    // Linear steps through the body of the distribution, then logarithmic steps down to the slowest request.
    const body = Array.from({ length: 25 }, (_, index) => 1 - index * 0.02);
    const tail = Array.from(
      { length: TAIL_POINTS },
      (_, index) => 0.5 * (2 / histogram.count) ** (index / (TAIL_POINTS - 1)),
    );
    const fractions = [...body, ...tail.filter((fraction) => fraction <= 0.5)];
    const points = new Map(
      fractions.toReversed().map((fraction) => [histogram.getQuantileMs(1 - 0.999 * fraction), fraction]),
    );
    const sorted = [...points].sort((a, b) => a[0] - b[0]);
    return {
      ...createPolicySeries(result, best),
      x: sorted.map(([ms]) => ms),
      y: sorted.map(([, fraction]) => fraction),
    };
  });
  return {
    kind: 'chart',
    title: 'Latency distribution',
    style: 'line',
    x: { label: 'Response time (ms)', log: true },
    y: { label: 'Fraction of requests at least this slow', log: true, percent: true },
    series,
  };
}

const CYCLES = {
  spinUps: { title: 'Start/stop cycles', noun: 'spin-ups', peak: 'peakSpinUpsPerDay', budget: 'cyclesPerDay' },
  parks: { title: 'Head parking', noun: 'parks', peak: 'peakParksPerDay', budget: 'parksPerDay' },
} as const;

export function createCycleCharts(runs: readonly Run[]): Chart[] {
  // A policy may add disks of its own, such as cache disks.
  const widest = runs.reduce((a, b) => (b.result.disks.length > a.result.disks.length ? b : a)).result;
  const kinds = hasIdleStates(widest.disks) ? [CYCLES.spinUps, CYCLES.parks] : [CYCLES.spinUps];
  return kinds.map(({ title, noun, peak, budget }) => ({
    kind: 'chart',
    title: `${title} against the budget`,
    style: 'bar',
    x: { label: 'Disk', categories: widest.disks.map((_, index) => String(index)) },
    y: { label: `Most ${noun} in any 24 hours` },
    series: runs
      .map(({ result }) => ({ label: result.policy, y: result.disks.map((disk) => disk[peak]) }))
      .slice(runs.length > 1 ? 1 : 0),
    limits: widest[budget] === null ? [] : [{ label: 'budget', y: widest[budget] }],
  }));
}
