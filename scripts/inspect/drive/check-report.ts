import type { DriveProfile } from '../../../devices/disk/profile.ts';
import { formatPercent } from '../../../firmware/quantities.ts';
import { formatCsv } from '../../report/csv.ts';
import { type Chart, createTable, type Report, type Series, type Table } from '../../report/report.ts';
import type { Comparison, DriveCheck } from './check.ts';

const CURVE_POINTS = 500;
const HISTOGRAM_BINS = 80;
const DEMERIT = 'The demerit is the root mean square difference between the two lists of times, each sorted.';

function formatMs(value: number | null): string {
  return value === null ? '-' : value.toFixed(3);
}

function createFitTable(check: DriveCheck): Table {
  const rows = Object.entries(check).map(([kind, { fit }]) => ({ kind, ...fit }));
  const fits = createTable(rows, [
    { heading: '', value: (row) => row.kind },
    { heading: 'requests', value: (row) => row.requests },
    { heading: 'measured ms', value: (row) => formatMs(row.measuredMeanMs) },
    { heading: 'model ms', value: (row) => formatMs(row.modelMeanMs) },
    { heading: 'error', value: (row) => formatPercent(row.meanError) },
    { heading: 'demerit ms', value: (row) => formatMs(row.demeritMs) },
    { heading: 'per-request RMS ms', value: (row) => formatMs(row.perRequestRmsMs) },
  ]);
  return { ...fits, caption: DEMERIT };
}

function createSeriesPair(
  { measuredMs, modelMs }: Comparison,
  createSeries: (sortedMs: Float64Array) => Omit<Series, 'label'>,
): Series[] {
  return [
    { label: 'Measured', ...createSeries(measuredMs) },
    { label: 'Model', ...createSeries(modelMs) },
  ];
}

function createCdfChart(title: string, comparison: Comparison): Chart {
  const { requests, demeritMs } = comparison.fit;
  const points = Math.min(requests, CURVE_POINTS);
  const counts = Array.from({ length: points }, (_, point) => Math.round(((point + 1) * requests) / points));
  return {
    kind: 'chart',
    title,
    caption: `The demerit, ${formatMs(demeritMs)} ms, measures the horizontal gap between the curves.`,
    style: 'step',
    x: { label: 'Service time (ms)' },
    y: { label: 'Requests served within it', percent: true, max: 1 },
    series: createSeriesPair(comparison, (sortedMs) => ({
      x: counts.map((count) => sortedMs[count - 1]),
      y: counts.map((count) => count / requests),
    })),
  };
}

function createHistogram(comparison: Comparison): Chart {
  const { measuredMs, modelMs, fit } = comparison;
  // One outlier would squeeze all other measurements into the first bin.
  const top = Math.floor(fit.requests * 0.999);
  const binMs = Number((Math.max(measuredMs[top], modelMs[top], 0.1) / HISTOGRAM_BINS).toPrecision(2));
  return {
    kind: 'chart',
    title: 'Histogram',
    caption: `Bins of ${binMs} ms. The last also counts everything slower.`,
    style: 'step',
    x: { label: 'Service time (ms)', values: Array.from({ length: HISTOGRAM_BINS + 1 }, (_, bin) => bin * binMs) },
    y: { label: 'Requests', percent: true },
    series: createSeriesPair(comparison, (sortedMs) => {
      const y = new Array<number>(HISTOGRAM_BINS + 1).fill(0);
      for (const ms of sortedMs) y[Math.min(HISTOGRAM_BINS, Math.floor(ms / binMs))] += 1 / fit.requests;
      return { y };
    }),
  };
}

export function createCheckReport(profile: DriveProfile, tracePath: string, check: DriveCheck): Report {
  const { fit, measuredMs, modelMs } = check.all;
  const kinds = Object.entries({ Reads: check.reads, Writes: check.writes }).filter(
    ([, kind]) => kind.fit.requests > 0,
  );
  return {
    title: `${profile.name}: model against measurement`,
    subtitle: `${fit.requests} requests from ${tracePath}, replayed one at a time`,
    figures: [
      { label: 'Demerit', value: `${formatMs(fit.demeritMs)} ms` },
      { label: 'Measured mean', value: `${formatMs(fit.measuredMeanMs)} ms` },
      { label: 'Model mean', value: `${formatMs(fit.modelMeanMs)} ms` },
      { label: 'Error of the mean', value: formatPercent(fit.meanError) },
    ],
    sections: [
      {
        title: 'Service times',
        blocks: [],
        page: () => [createCdfChart('All requests', check.all), createHistogram(check.all)],
      },
      {
        title: 'By kind of request',
        blocks: [createFitTable(check)],
        page: () => kinds.map(([title, comparison]) => createCdfChart(title, comparison)),
      },
    ],
    files: {
      csv: formatCsv(measuredMs.keys(), [
        { csv: 'quantile', value: (rank) => (rank + 1) / fit.requests },
        { csv: 'measuredMs', value: (rank) => measuredMs[rank] },
        { csv: 'modelMs', value: (rank) => modelMs[rank] },
      ]),
    },
  };
}
