/** A plot as an SVG or CSV file. Both cover the visible range and series. */
import type { EChartsOption, init } from 'echarts';
import type { Axis } from '../content.ts';
import { formatCsvCell } from '../csv.ts';
import type { ChartPlot, Plot, TimelinePlot } from '../plot.ts';
import { computeLayout, getTimeRange, type View } from './axes.ts';
import {
  createChartOption,
  getStepEnd,
  getXValues,
  listVisibleIndices,
  listVisibleMarks,
  listVisibleSeries,
} from './chart-option.ts';
import { createTimelineOption, listVisibleIntervals } from './timeline-option.ts';

export type CsvRow = (string | number | null | undefined)[];

export function createOption(plot: Plot, view: View): EChartsOption {
  return plot.kind === 'chart' ? createChartOption(plot, view) : createTimelineOption(plot, view);
}

/** The drawing is light, and 680 pixels (180 mm) wide: the text width of an A4 page. */
export function renderSvg(library: { init: typeof init }, plot: Plot, selection: Partial<View> = {}): string {
  const view = { ...selection, width: 680, dark: false, standalone: true };
  const chart = library.init(null, null, {
    renderer: 'svg',
    ssr: true,
    width: view.width,
    height: computeLayout(plot, view).totalHeight,
  });
  chart.setOption(createOption(plot, view));
  const svg = chart.renderToSVGString();
  chart.dispose();
  // The style element has only hover rules.
  return svg.replace(/<style\s*>.*<\/style>/s, '');
}

export function listTimelineRows(plot: TimelinePlot, view: View): CsvRow[] {
  const rows = plot.rows.flatMap((row) =>
    listVisibleIntervals(row, getTimeRange(plot.x, view)).map((index) => [
      row.label,
      row.edges[index],
      row.edges[index + 1],
      ...row.fractions.map((fractions) => fractions[index]),
    ]),
  );
  return [['row', 'start (s)', 'end (s)', ...plot.states.map((state) => `${state} (fraction)`)], ...rows];
}

/** One row per point, mark and limit. A column that no row uses is omitted. */
export function listChartRows(plot: ChartPlot, view: View): CsvRow[] {
  const { x, y } = plot;
  const formatHeading = ({ label, percent }: Axis): string => (percent ? `${label} (fraction)` : label);
  const formatX = (value: number): string | number => x.categories?.[value] ?? value;
  const rows: CsvRow[] = [
    ...listVisibleSeries(plot, view).flatMap((series) => {
      const xs = getXValues(plot, series);
      return listVisibleIndices(plot, series, view).map((index) => [
        series.label,
        formatX(xs[index]),
        x.time && series.style === 'step' ? getStepEnd(plot, xs, index) : null,
        ...[series.y, series.low, series.high, series.names].map((column) => column?.[index]),
      ]);
    }),
    ...listVisibleMarks(plot, view).flatMap(({ label, points }) =>
      points.map((mark) => [label, mark.range?.[0] ?? formatX(mark.x), mark.range?.[1], mark.y, null, null, mark.name]),
    ),
    ...plot.limits.map((limit) => [limit.label, null, null, limit.y]),
  ];
  const header = [
    'series',
    x.time ? 'start (s)' : formatHeading(x),
    'end (s)',
    formatHeading(y),
    'low',
    'high',
    'name',
  ];
  const columns = [...header.keys()].filter((column) => rows.some((row) => (row[column] ?? null) !== null));
  return [header, ...rows].map((row) => columns.map((column) => row[column]));
}

export function formatPlotCsv(plot: Plot, view: View): string {
  const rows = plot.kind === 'chart' ? listChartRows(plot, view) : listTimelineRows(plot, view);
  return rows.map((row) => `${row.map(formatCsvCell).join(',')}\n`).join('');
}
