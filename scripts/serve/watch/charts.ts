/** The charts that the live page and the report of a served run share. */
import type { Status } from '../../array/lifecycle/status.ts';
import { createStateTimeline } from '../../replay/report/timeline.ts';
import type { Chart, Series, Timeline } from '../../report/report.ts';
import { createTimeAxis } from '../../report/time-axis.ts';
import type { Sample } from './history.ts';

/** Above this max/min ratio the axis is logarithmic, or a spin-up wait would flatten everything else. */
const LINEAR_SPREAD_MAX = 30;

type SampleMetric = (from: Sample, to: Sample) => number | null;

function createRateMetric(total: 'joules' | 'alwaysOnJoules' | 'reads' | 'writes'): SampleMetric {
  return (from, to) => (to[total] - from[total]) / (to.seconds - from.seconds);
}

function getMeanResponseMs(from: Sample, to: Sample): number | null {
  return to.completed > from.completed
    ? Math.max(0, to.responseMs - from.responseMs) / (to.completed - from.completed)
    : null;
}

/** `status` is that of the last of `samples`. */
export function createServedCharts(
  samples: readonly Sample[],
  { policy = '', seconds, disks }: Status,
): { timeline: Timeline; charts: Chart[] } {
  const axis = createTimeAxis([0, seconds]);
  const x = { ...axis, values: samples.slice(0, -1).map((sample) => sample.seconds) };
  const createSeries = (label: string, styleKey: string, read: SampleMetric): Series => ({
    label,
    styleKey,
    y: samples.slice(1).map((to, index) => read(samples[index], to)),
  });
  const createChart = (title: string, y: Chart['y'], ...series: Series[]): Chart => ({
    kind: 'chart',
    title,
    style: 'step',
    x,
    y,
    series,
  });

  const { allowedMs, states } = samples[samples.length - 1];
  const means = createSeries('mean', policy, getMeanResponseMs);
  const knownMs = means.y.filter((ms) => ms !== null);
  const log = Math.min(...knownMs) > 0 && Math.max(...knownMs) > LINEAR_SPREAD_MAX * Math.min(...knownMs);
  const sinceStart = createSeries('mean since the start', 'input', (_, to) => to.responseMs / to.completed);
  const response = createChart('Response time', { label: 'Milliseconds', log }, means, sinceStart);
  const charts = [
    createChart(
      'Power against always-on',
      { label: 'Watts' },
      createSeries('always-on (estimate)', 'always-on', createRateMetric('alwaysOnJoules')),
      createSeries(policy, policy, createRateMetric('joules')),
    ),
    allowedMs === null
      ? response
      : { ...response, title: 'Response time against the limit', limits: [{ label: 'limit', y: allowedMs }] },
    createChart(
      'Load',
      { label: "Requests a second, on the array's clock" },
      createSeries('reads', 'input', createRateMetric('reads')),
      createSeries('writes', 'reference', createRateMetric('writes')),
    ),
    createChart(
      'NVRAM fill',
      { label: 'Fraction in use', percent: true, max: 1 },
      createSeries('in use', policy, (_, to) => to.nvramUsedFraction),
    ),
  ];
  const history = {
    states,
    // All totals are 0 at the start, which precedes the first sample.
    samples: disks.map((_, disk) => [
      { seconds: 0, stateSeconds: [] },
      ...samples.map((sample) => ({ seconds: sample.seconds, stateSeconds: sample.stateSeconds[disk] })),
    ]),
    healthChanges: disks.map(({ healthChanges = [] }) => healthChanges),
  };
  return { timeline: createStateTimeline('Power state of each disk', history, axis), charts };
}
