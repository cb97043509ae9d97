/** Charts of response times and arrivals, in intervals that are much shorter than a window. */
import type { Chart, Series, TimeRange, XAxis } from '../../report/report.ts';
import { findFirstRow, type ResponseSeries } from '../causes/seconds.ts';
import type { Run } from '../simulation.ts';

const RUN_INTERVALS = 4096;
const FOCUS_INTERVALS = 300;

/** Returns the starts of at most about `count` equal intervals, each a multiple of `stepSeconds`. */
function divideRange([start, end]: TimeRange, count: number, stepSeconds: number): number[] {
  const seconds = stepSeconds * Math.max(1, Math.ceil((end - start) / count / stepSeconds));
  const first = Math.floor(start / seconds);
  return Array.from({ length: Math.ceil(end / seconds) - first }, (_, index) => (first + index) * seconds);
}

/** The requests that arrived in each interval, and the sum of their response times. */
function sumIntervals(series: ResponseSeries, edges: readonly number[]): { requests: number; responseMs: number }[] {
  const rows = edges.map((seconds) => findFirstRow(series, seconds / series.stepSeconds));
  const sumRows = (column: Float64Array | Uint32Array, index: number): number => {
    let sum = 0;
    for (let row = rows[index]; row < rows[index + 1]; row++) sum += column[row];
    return sum;
  };
  return edges
    .slice(1)
    .map((_, index) => ({ requests: sumRows(series.requests, index), responseMs: sumRows(series.responseMs, index) }));
}

/** `runs` ends with the one of interest. The intervals are shorter in `focus`. */
export function createResponseCharts(
  titleSuffix: string,
  runs: readonly Run[],
  axis: XAxis,
  focus: readonly TimeRange[] = [],
): [response: Chart, arrivals: Chart] {
  const { min = 0, max = 0 } = axis;
  const stepSeconds = Math.max(...runs.map(({ responseSeries }) => responseSeries?.stepSeconds ?? 1));
  const starts = [
    ...divideRange([min, max], RUN_INTERVALS, stepSeconds),
    ...focus.flatMap((range) => divideRange(range, FOCUS_INTERVALS, stepSeconds)),
  ];
  const values = [...new Set(starts)].filter((seconds) => seconds < max).sort((a, b) => a - b);
  const edges = [...values, max];
  const totals = runs.flatMap(({ result, responseSeries }) =>
    responseSeries ? [{ label: result.policy, intervals: sumIntervals(responseSeries, edges) }] : [],
  );
  const responses = totals.map(
    ({ label, intervals }): Series => ({
      label,
      y: intervals.map(({ responseMs, requests }) => responseMs / requests),
    }),
  );
  const rates = totals.map(
    ({ label, intervals }): Series => ({
      label,
      y: intervals.map(({ requests }, index) => requests / (edges[index + 1] - edges[index])),
    }),
  );
  // In a closed loop, the arrivals depend on the policy.
  const isSameLoad = rates.every(({ y }) => y.every((rate, index) => rate === rates[0].y[index]));
  const common = { kind: 'chart', style: 'step', x: { ...axis, values } } as const;
  return [
    {
      ...common,
      title: `Response time ${titleSuffix}`,
      caption:
        focus.length > 0
          ? 'By time of arrival. The intervals are shortest around the worst windows and the listed causes.'
          : undefined,
      y: { label: 'Mean response time (ms)', log: true },
      series: responses,
    },
    {
      ...common,
      title: `Arrivals ${titleSuffix}`,
      y: { label: 'Requests a second' },
      series: isSameLoad ? rates.slice(0, 1).map(({ y }) => ({ label: 'arrivals', styleKey: 'input', y })) : rates,
    },
  ];
}
