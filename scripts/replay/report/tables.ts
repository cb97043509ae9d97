/** The tables of a run. A CSV has a row for each window, with its columns named as in the JSON. */
import type { Limits } from '../../../firmware/models/limits.ts';
import { EVALUATION_REQUESTS_MIN } from '../../../firmware/policy/limit-evaluation.ts';
import { formatDuration, formatEnergy, formatPercent } from '../../../firmware/quantities.ts';
import { formatCsv } from '../../report/csv.ts';
import {
  type Cell,
  type Column,
  createFixedFormatter,
  createTable,
  type Table,
  type TimeRange,
} from '../../report/report.ts';
import { formatClockTime } from '../../report/time-axis.ts';
import {
  exceedsLimits,
  getChangeAndLimit,
  getLimitedMetrics,
  hasFailed,
  type LimitMetric,
} from '../evaluate-limits.ts';
import type {
  Changes,
  CompareResult,
  DiskResult,
  PolicyResult,
  ReplayResult,
  ValidateResult,
  WindowEvaluation,
  WindowResult,
} from '../results.ts';
import { getStateSeconds, hasIdleStates, listPowerStates } from './states.ts';

export const METRIC_LABELS: Record<LimitMetric, string> = {
  response: 'Response time',
  p99: '99th percentile',
  throughput: 'Throughput',
};

/** Prevents short windows of a busy array from being classified as quiet. */
const QUIET_IOPS_MAX = 1;
const VIOLATED: Cell = { text: 'VIOLATED', tone: 'bad' };
export const FAILED: Cell = { text: 'FAILED', tone: 'bad' };

type EvaluatedWindow = WindowResult & WindowEvaluation & { readonly policy: string };

/** Formats the change in `metric` in the unit of its limit. */
export function formatChange(changes: Changes, limits: Limits, metric: LimitMetric): string {
  const { value, inMs } = getChangeAndLimit(changes, limits, metric);
  return inMs ? `${value < 0 ? '-' : ''}${formatDuration(Math.abs(value))}` : formatPercent(value);
}

/** The range of a window or a cause. */
export function getSpan(span: Pick<WindowResult, 'startSeconds' | 'seconds' | 'workloadSeconds'>): TimeRange {
  return [span.startSeconds, span.startSeconds + (span.workloadSeconds ?? span.seconds)];
}

export function computeRate(window: WindowResult, amount: number): number | null {
  return window.seconds > 0 ? amount / window.seconds : null;
}

function formatIops(iops: number): string {
  return iops.toFixed(iops < 1 ? 3 : 1);
}

/** Returns equal text for all windows with no activity and the same number of standby disks; otherwise null. */
function formatQuietWindow({ requests, ioErrors, iops, spinUps, meanDisksAsleep }: WindowResult): string | null {
  if (ioErrors > 0 || requests >= EVALUATION_REQUESTS_MIN || iops >= QUIET_IOPS_MAX || spinUps > 0) return null;
  return `under ${EVALUATION_REQUESTS_MIN} requests each, no spin-up, ${meanDisksAsleep.toFixed(2)} disks asleep`;
}

const METRIC_COLUMNS: Column<WindowResult>[] = [
  { heading: 'window', csv: 'startSeconds', format: formatClockTime },
  'seconds',
  { heading: 'requests', csv: 'requests' },
  'energyJoules',
  'meanResponseMs',
  'iops',
  { heading: 'asleep', csv: 'meanDisksAsleep', format: createFixedFormatter(2) },
  { heading: 'spin-ups', csv: 'spinUps' },
];

const getReason = (window: WindowResult): string => window.decision?.reason ?? '';

const WINDOW_COLUMNS: Column<WindowResult>[] = [
  ...METRIC_COLUMNS,
  { heading: 'IOPS', value: (window) => window.iops, format: formatIops },
  {
    heading: 'mean ms',
    value: (window) => (window.requests > window.ioErrors ? window.meanResponseMs : null),
    format: createFixedFormatter(2),
  },
  { heading: 'watts', value: (window) => computeRate(window, window.energyJoules), format: createFixedFormatter(1) },
  { heading: 'decision', csv: 'reason', value: getReason },
];

const createEvaluationColumns = (limits: Limits): Column<EvaluatedWindow>[] => [
  ...METRIC_COLUMNS,
  'judged',
  'violated',
  { heading: 'forecast', csv: 'forecastIops', format: formatIops },
  { heading: 'IOPS', csv: 'actualIops', format: formatIops },
  { heading: 'predicted', csv: 'predictedResponseDegradation', format: formatPercent },
  ...getLimitedMetrics(limits).map((metric) => ({
    heading: metric,
    value: (window: EvaluatedWindow) => formatChange(window, limits, metric),
  })),
  'responseDegradation',
  'throughputDegradation',
  'energySaving',
  { heading: 'saved', value: (window) => (window.ioErrors > 0 ? null : window.energySaving), format: formatPercent },
  {
    heading: 'limits',
    value: ({ violated, judged, ioErrors }) =>
      ioErrors > 0 ? FAILED : violated ? VIOLATED : judged ? 'held' : 'not judged',
  },
  { csv: 'reason', value: getReason },
  ...(limits.responseMs === undefined ? [] : (['responseRiseMs'] as const)),
  ...(limits.p99 === undefined ? [] : (['p99ResponseMs', 'p99Degradation', 'p99RiseMs'] as const)),
  'ioErrors',
];

function getEvaluatedWindows({ run, windows }: ValidateResult | PolicyResult): EvaluatedWindow[] {
  return run.windows.map((window, index) => ({ ...windows[index], ...window, policy: run.policy }));
}

export function createReplayWindowTable({ windows }: ReplayResult): Table {
  return createTable(windows, WINDOW_COLUMNS, {
    title: 'Windows',
    folded: true,
    quiet: windows.map(formatQuietWindow),
    ranges: windows.map(getSpan),
  });
}

export function createValidateWindowTable(result: ValidateResult): Table {
  const windows = getEvaluatedWindows(result);
  // A slow window with few requests is not evaluated alone, but it may be why the whole run fails.
  const quiet = windows.map((window) => (exceedsLimits(window, result.limits) ? null : formatQuietWindow(window)));
  return createTable(windows, createEvaluationColumns(result.limits), {
    title: 'Windows',
    folded: true,
    quiet,
    ranges: windows.map(getSpan),
  });
}

export function formatReplayCsv({ windows }: ReplayResult): Iterable<string> {
  const tailColumns = 'p99ResponseMs' in windows[0] ? (['p99ResponseMs'] as const) : [];
  return formatCsv(windows, [...WINDOW_COLUMNS, ...tailColumns, 'ioErrors']);
}

export function formatValidateCsv(result: ValidateResult): Iterable<string> {
  return formatCsv(getEvaluatedWindows(result), createEvaluationColumns(result.limits));
}

export function formatCompareCsv({ policies, limits }: CompareResult): Iterable<string> {
  return formatCsv(policies.flatMap(getEvaluatedWindows), ['policy', ...createEvaluationColumns(limits)]);
}

export function createDiskTable({ disks, simulatedSeconds }: ReplayResult): Table {
  const columns: Column<DiskResult>[] = [
    { heading: 'disk', value: (_, index) => index },
    { heading: disks[0].device === undefined ? undefined : 'device', value: (disk) => disk.device },
    { heading: 'energy', value: (disk) => formatEnergy(disk.energyJoules) },
    ...listPowerStates(disks).map((state) => ({
      heading: state,
      value: (disk: DiskResult) => formatPercent(getStateSeconds(disk, state) / simulatedSeconds),
    })),
    { heading: 'spin-ups', value: (disk) => disk.spinUps },
  ];
  if (hasIdleStates(disks)) columns.push({ heading: 'parks', value: (disk) => disk.parks });
  return createTable(disks, columns, { title: 'Disks' });
}

function formatPolicyOutcome({ run, held, sustainable }: Partial<PolicyResult>): Cell {
  if (!run) return null;
  if (hasFailed(run)) return FAILED;
  if (!held) return VIOLATED;
  return sustainable ? 'held' : 'unsustainable';
}

export function createPolicyTable({ policies, limits, hindsight }: CompareResult): Table {
  const rows: Partial<PolicyResult>[] = [...policies];
  if (hindsight) rows.push({ ...hindsight, policy: '(hindsight)', windows: undefined });
  return createTable(rows, [
    { heading: 'policy', value: (row) => row.policy },
    {
      heading: 'saved',
      value: (row) => (row.run && hasFailed(row.run) ? null : row.energySaving),
      format: formatPercent,
    },
    {
      heading: policies[0].kwhPerYear === null ? undefined : 'kWh/year',
      value: (row) => row.kwhPerYear,
      format: createFixedFormatter(0),
    },
    { heading: 'mean ms', value: (row) => row.run?.meanResponseMs, format: createFixedFormatter(2) },
    ...getLimitedMetrics(limits).map((metric) => ({
      heading: metric,
      // The oracle has only a mean response time.
      value: (row: Partial<PolicyResult>) =>
        row[`${metric}Degradation`] === undefined ? null : formatChange(row as Changes, limits, metric),
    })),
    { heading: 'violated', value: (row) => row.run && `${row.windowsViolated}/${row.windowsJudged}` },
    { heading: 'allowed', value: (row) => row.budget?.allowed },
    { heading: 'spin-ups', value: (row) => row.spinUps },
    ...(hasIdleStates(policies[0].run.disks)
      ? [{ heading: 'parks', value: (row: Partial<PolicyResult>) => row.parks }]
      : []),
    { heading: 'limits', value: formatPolicyOutcome },
  ]);
}
