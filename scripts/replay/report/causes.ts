/** Reports the causes of lost time as sentences, a table and charts. */

import { formatCount, formatDuration, formatPercent } from '../../../firmware/quantities.ts';
import { SECOND_MS } from '../../../firmware/units.ts';
import {
  type Blocks,
  type Chart,
  createTable,
  type Group,
  type ListItem,
  type TimeRange,
} from '../../report/report.ts';
import { createTimeAxis, formatClockTime } from '../../report/time-axis.ts';
import { computeLatencyLosses, type LatencyLosses } from '../causes/causes.ts';
import { findFirstRow, type ResponseSeries } from '../causes/seconds.ts';
import { exceedsLimits } from '../evaluate-limits.ts';
import type { Cause, ValidateResult } from '../results.ts';
import type { Run } from '../simulation.ts';
import { getWorkloadSeconds } from '../workload-time.ts';
import { createResponseCharts } from './response.ts';
import { getSpan } from './tables.ts';
import { createStateTimeline } from './timeline.ts';

const SENTENCES_MAX = 3;
/** Episodes that lost less than this fraction of the worst episode's loss get no sentence. */
const REPORTED_FRACTION_MIN = 0.01;
const CURVE_POINTS = 1000;
const MARGIN_STEPS = 30;
const DETAIL_STEPS_MAX = 300;

/** Explains a limit violation. If only individual windows violated a limit, prefers the episodes in those windows. */
export function listCauses(result: ValidateResult): ListItem[] {
  if (result.held) return [];
  const inWindows = result.causes.filter((cause) => cause.violated);
  const causes = exceedsLimits(result, result.limits) || inWindows.length === 0 ? result.causes : inWindows;
  return causes
    .slice(0, SENTENCES_MAX)
    .filter((cause) => cause.lostMs >= REPORTED_FRACTION_MIN * causes[0].lostMs)
    .map((cause) => ({ text: formatCause(cause), range: getSpan(cause) }));
}

function formatCause({ startSeconds, seconds, requests, lostMs, share, reason }: Cause): string {
  return (
    `At ${formatClockTime(startSeconds)}, for ${formatDuration(seconds * SECOND_MS)}, ${formatCount(requests)} ` +
    `request${requests === 1 ? '' : 's'} lost ${formatDuration(lostMs)} (${formatPercent(share)} of the lost time): ${reason}.`
  );
}

function computeLosses([baseline, run]: readonly Run[]): LatencyLosses {
  return computeLatencyLosses(baseline.responseSeries as ResponseSeries, run.responseSeries as ResponseSeries);
}

/** The range of an episode's close-up: the episode with a margin or, if it is long, the part around its worst second. */
function getCloseUpRange({ run, lostMs }: LatencyLosses, cause: Cause, endSeconds: number): TimeRange {
  const { stepSeconds } = run;
  const [start, end] = getSpan(cause).map((seconds) => seconds / stepSeconds);
  let peak = findFirstRow(run, start);
  for (let row = peak; row < run.rows && run.steps[row] < end; row++) if (lostMs[row] > lostMs[peak]) peak = row;
  const from = Math.max(0, start - MARGIN_STEPS, run.steps[peak] - DETAIL_STEPS_MAX / 2);
  const to = Math.min(end + MARGIN_STEPS, from + DETAIL_STEPS_MAX);
  return [from * stepSeconds, Math.min(to * stepSeconds, endSeconds)];
}

export function listCloseUpRanges({ causes, run }: ValidateResult, runs: readonly Run[]): TimeRange[] {
  const losses = computeLosses(runs);
  return causes.map((cause) => getCloseUpRange(losses, cause, getWorkloadSeconds(run)));
}

function createLostTimeChart({ run, lostMs }: LatencyLosses, result: ValidateResult): Chart {
  const endSeconds = getWorkloadSeconds(result.run);
  const cumulativeMs = new Float64Array(run.rows + 1);
  for (let row = 0; row < run.rows; row++) cumulativeMs[row + 1] = cumulativeMs[row] + lostMs[row];
  const getPoint = (seconds: number): { x: number; y: number } => ({
    x: Math.min(seconds, endSeconds),
    y: cumulativeMs[findFirstRow(run, seconds / run.stepSeconds)] / SECOND_MS,
  });
  const evenTimes = Array.from(
    { length: CURVE_POINTS + 1 },
    (_, index) => Math.round((1000 * index * endSeconds) / CURVE_POINTS) / 1000,
  );
  const points = [...new Set([...evenTimes, ...result.causes.flatMap(getSpan)])].map(getPoint);
  const marks = result.causes.map((cause) => ({
    ...getPoint(getSpan(cause)[1]),
    name: cause.reason,
    range: getSpan(cause),
  }));
  return {
    kind: 'chart',
    title: 'Time lost against the baseline, added up',
    style: 'line',
    x: createTimeAxis([0, endSeconds]),
    y: { label: 'Seconds lost' },
    series: [{ label: result.run.policy, x: points.map(({ x }) => x), y: points.map(({ y }) => y) }],
    marks: [{ label: 'cause', points: marks }],
  };
}

function createCloseUp(cause: Cause, range: TimeRange, runs: readonly Run[], folded: boolean): Group {
  const { history } = runs[1];
  const time = formatClockTime(cause.startSeconds);
  const x = createTimeAxis(range, 'fixed');
  const timelines = history ? [createStateTimeline(`Power state of each disk around ${time}`, history, x)] : [];
  const [response, arrivals] = createResponseCharts(`around ${time}`, runs, x);
  return {
    kind: 'group',
    title: `Close-up of ${time}: ${cause.reason}`,
    folded,
    blocks: [response, ...timelines, arrivals],
  };
}

export function createCauseBlocks(result: ValidateResult, runs: readonly Run[]): Blocks {
  const { causes } = result;
  if (causes.length === 0) return [];
  const causeTable = createTable(causes, [
    { heading: 'at', value: (cause) => formatClockTime(cause.startSeconds) },
    { heading: 'for', value: (cause) => formatDuration(cause.seconds * SECOND_MS) },
    { heading: 'requests', value: (cause) => cause.requests },
    { heading: 'lost', value: (cause) => formatDuration(cause.lostMs) },
    { heading: 'share', value: (cause) => formatPercent(cause.share) },
    { heading: 'window', value: (cause) => (cause.violated ? { text: 'VIOLATED', tone: 'bad' } : '') },
    { heading: 'reason', value: (cause) => cause.reason },
  ]);
  return [
    { ...causeTable, ranges: causes.map(getSpan) },
    createLostTimeChart(computeLosses(runs), result),
    ...listCloseUpRanges(result, runs).map((range, index) => createCloseUp(causes[index], range, runs, index > 0)),
  ];
}
