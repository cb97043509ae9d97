import { formatBytes } from '../../../firmware/quantities.ts';
import { WIDE_AREA_OPTIONS } from '../../simulators/wide-area/options.ts';
import { runWideArea, type WideAreaRun } from '../../simulators/wide-area/run.ts';
import { type Metric, type MetricRow, pickMetricValues, type SweepKind } from '../../sweep/kind.ts';

const METRICS: readonly Metric[] = [
  { name: 'energySaving', label: 'Simulated saving', percent: true, headline: true },
  { name: 'modelEnergySaving', label: 'Modelled saving', percent: true, headline: true },
  { name: 'modelError', label: 'Model error', percent: true, headline: true },
  { name: 'energyJoules', label: 'Energy (J)' },
  { name: 'meanWatts', label: 'Power (W)' },
  { name: 'spinDowns', label: 'Spin-downs' },
  { name: 'meanIdleSeconds', label: 'Mean idle time (s)' },
  { name: 'delayedShare', label: 'Delayed requests', percent: true },
  { name: 'meanResponseMs', label: 'Response (ms)' },
  { name: 'peakUtilisation', label: 'Busiest disk', percent: true },
  { name: 'requests', label: 'Requests' },
];

function getLabels({ technique, bufferBytes }: WideAreaRun): MetricRow['labels'] {
  const buffer = bufferBytes === null ? 'unbounded' : formatBytes(bufferBytes).replace(' ', '');
  return { technique, buffer: technique === 'div' ? buffer : null };
}

export const WIDE_AREA_KIND: SweepKind = {
  name: 'wide-area',
  input: 'optional-workload',
  options: WIDE_AREA_OPTIONS,
  metrics: METRICS,
  scatter: { x: 'energySaving', y: 'modelEnergySaving', diagonal: true },
  byAxis: ['modelError', 'energySaving'],
  async run(options, onProgress) {
    const result = await runWideArea(options, onProgress);
    const readings = result.runs.map((run) => ({
      labels: result.runs.length > 1 ? getLabels(run) : undefined,
      values: pickMetricValues(METRICS, { ...result, ...run }),
    }));
    return { result, readings, notes: result.notes };
  },
};
