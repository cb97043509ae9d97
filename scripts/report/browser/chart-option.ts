/** The ECharts option of a chart. */
import type { EChartsOption, SeriesOption, YAXisComponentOption } from 'echarts';
import type { Mark, Marks, TimeRange } from '../content.ts';
import type { ChartPlot, PlotSeries } from '../plot.ts';
import {
  computeLayout,
  createFrameOption,
  findFloorIndex,
  fitText,
  formatAxisValue,
  getTheme,
  getTimeRange,
  isLineOnly,
  type Layout,
  pickColour,
  type View,
} from './axes.ts';

export type Point = [x: number, y: number | null];

/** Maps values to coordinates on the y axis. */
export interface YScale {
  readonly label: string;
  readonly axis: YAXisComponentOption;
  toCoordinate(value: number): number;
}

export function getXValues(plot: ChartPlot, series: PlotSeries): readonly number[] {
  return series.x ?? plot.x.values ?? [];
}

export function getXRange(plot: ChartPlot, view: View): TimeRange {
  return plot.x.time ? getTimeRange(plot.x, view) : [-Infinity, Infinity];
}

export function listVisibleSeries({ series }: ChartPlot, { hidden }: View): PlotSeries[] {
  return series.filter(({ label }) => !hidden?.includes(label));
}

export function listVisibleMarks(plot: ChartPlot, view: View): Marks[] {
  const [start, end] = getXRange(plot, view);
  const isVisible = ({ x, seriesIndex = -1 }: Mark): boolean =>
    x >= start && x <= end && !view.hidden?.includes(plot.series[seriesIndex]?.label);
  return plot.marks.map(({ label, points }) => ({
    label,
    points: view.hidden?.includes(label) ? [] : points.filter(isVisible),
  }));
}

/** The x at which step `index` ends. Without an `x.max`, the last step is as wide as the one before it. */
export function getStepEnd(plot: ChartPlot, xs: readonly number[], index: number): number {
  return xs[index + 1] ?? plot.x.max ?? 2 * xs[index] - (xs[index - 1] ?? xs[index] - 1);
}

/** The indices of the points that affect the visible range. */
export function listVisibleIndices(plot: ChartPlot, series: PlotSeries, view: View): number[] {
  const xs = getXValues(plot, series);
  const [start, end] = getXRange(plot, view);
  const first = Math.max(0, findFloorIndex(xs, start));
  const last = findFloorIndex(xs, end) + (series.style === 'line' ? 1 : 0);
  const indices = Array.from(
    { length: Math.max(0, Math.min(last + 1, xs.length) - first) },
    (_, offset) => first + offset,
  );
  return series.style === 'step' ? indices.filter((index) => xs[index] < end) : indices;
}

/** Keeps the minimum and the maximum of each pixel column, so that no peak is lost. */
export function decimatePoints(points: readonly Point[], [start, end]: TimeRange, width: number): Point[] {
  const columns = Map.groupBy(points, ([x]) => Math.floor(((x - start) / (end - start)) * width));
  return [...columns.values()].flatMap((column) => {
    if (column.length <= 4) return column;
    const sorted = column.filter(([, y]) => y !== null).sort((a, b) => Number(a[1]) - Number(b[1]));
    const kept = [column[0], column.at(-1), sorted[0], sorted.at(-1)];
    return column.filter((point) => kept.includes(point));
  });
}

export function listPoints(plot: ChartPlot, series: PlotSeries, view: View): Point[] {
  const xs = getXValues(plot, series);
  const [start, end] = getXRange(plot, view);
  const points = listVisibleIndices(plot, series, view).flatMap((index): Point[] => {
    const y = series.y[index];
    if (series.style !== 'step') return [[xs[index], y]];
    return [
      [Math.max(start, xs[index]), y],
      [Math.min(end, getStepEnd(plot, xs, index)), y],
    ];
  });
  return plot.x.time && series.style !== 'point' ? decimatePoints(points, [start, end], view.width) : points;
}

export function createYScale(plot: ChartPlot, view: View): YScale {
  const { y, limits } = plot;
  const theme = getTheme(view);
  const values = listVisibleSeries(plot, view)
    .flatMap((series) => listVisibleIndices(plot, series, view).map((index) => series.y[index]))
    .filter((value) => value !== null);
  const limit = Math.min(...limits.map((line) => line.y).filter((value) => value > 0));
  const peak = values.reduce((max, value) => Math.max(max, value), 0);
  const isLinearOrLog = y.log || peak <= 10 * limit;
  const createAxis = (extent: object, toValue = (coordinate: number) => coordinate): YAXisComponentOption => ({
    axisLine: { show: false },
    axisTick: { show: false },
    axisLabel: {
      color: theme.muted,
      hideOverlap: true,
      // The mixed axis ends at the lowest value, which is not round.
      showMinLabel: isLinearOrLog || values.every((value) => value >= 0),
      formatter: (coordinate: number) => formatAxisValue(toValue(coordinate), y, 6, y.percent ? 1e5 : 1e6),
    },
    splitLine: { lineStyle: { color: theme.grid } },
    splitNumber: y.max === undefined ? 4 : 5,
    ...extent,
  });
  if (isLinearOrLog) {
    const minInterval = !y.percent && values.every(Number.isInteger) ? 1 : 0;
    const axis = createAxis({ type: y.log ? 'log' : 'value', min: y.min, max: y.max, minInterval });
    return { label: y.label, axis, toCoordinate: (value) => (y.log ? Math.max(value, y.min ?? value) : value) };
  }
  // Coordinate 1 is the limit, and each further unit is a factor of 10.
  const toCoordinate = (value: number): number =>
    Math.abs(value) <= limit ? value / limit : Math.sign(value) * (1 + Math.log10(Math.abs(value) / limit));
  const toValue = (coordinate: number): number =>
    limit * (Math.abs(coordinate) <= 1 ? coordinate : Math.sign(coordinate) * 10 ** (Math.abs(coordinate) - 1));
  return {
    label: `${y.label}, logarithmic above the limit`,
    axis: createAxis({ type: 'value', minInterval: 1, min: ({ min }: { min: number }) => Math.min(0, min) }, toValue),
    toCoordinate,
  };
}

/** The width of a bar, and its offset from the centre of its category, in pixels. */
export function getBarGeometry(
  plot: ChartPlot,
  series: PlotSeries | undefined,
  view: View,
  layout: Layout,
): { width: number; offset: number } {
  const bars = listVisibleSeries(plot, view).filter(({ style }) => style === 'bar');
  const width = Math.min(64, (0.8 * layout.width) / (plot.x.categories?.length ?? 1) / Math.max(1, bars.length));
  return { width, offset: series?.style === 'bar' ? (bars.indexOf(series) - (bars.length - 1) / 2) * width : 0 };
}

export function createSeriesOption(
  plot: ChartPlot,
  series: PlotSeries,
  view: View,
  layout: Layout,
  scale: YScale,
): SeriesOption {
  const { label: name, style, symbol, dash, highlighted } = series;
  const color = pickColour(series.colour, view);
  const data = listPoints(plot, series, view).map(([x, y]) => [x, y === null ? '-' : scale.toCoordinate(y)]);
  const common = {
    name,
    data,
    color,
    silent: true,
    // Where lines coincide, a solid one shows through the gaps of a dashed one.
    z: highlighted ? 4 : dash.length > 0 ? 3 : 2,
    progressive: 0,
    emphasis: { focus: 'series' as const },
  };
  if (style === 'point')
    return { ...common, type: 'scatter', symbol, symbolSize: data.length > 500 ? 5 : 9, clip: false };
  if (style === 'bar' || style === 'stacked-bar') {
    const barWidth = getBarGeometry(plot, series, view, layout).width;
    return {
      ...common,
      type: 'bar',
      barWidth,
      barGap: 0,
      barMinHeight: style === 'bar' ? 1 : 0,
      stack: style === 'bar' ? undefined : 'total',
    };
  }
  // The cap keeps a step visible that is narrower than a pixel. Round ones are slow to paint on a long dashed line.
  const lineStyle = {
    width: highlighted ? 3 : (series.lineWidth ?? 1.8),
    type: dash.length > 0 ? [...dash] : ('solid' as const),
    cap: 'square' as const,
    join: 'bevel' as const,
  };
  return {
    ...common,
    type: 'line',
    lineStyle,
    symbol: isLineOnly(series) ? 'none' : symbol,
    symbolSize: 7,
    showAllSymbol: true,
  };
}

export function createErrorBarOption(
  plot: ChartPlot,
  series: PlotSeries,
  view: View,
  layout: Layout,
  scale: YScale,
): SeriesOption {
  const { offset } = getBarGeometry(plot, series, view, layout);
  const stroke = series.style === 'bar' ? getTheme(view).text : pickColour(series.colour, view);
  const data = getXValues(plot, series).flatMap((x, index) => {
    const ends = [series.low?.[index], series.high?.[index]];
    return ends.every((end) => typeof end === 'number') ? [[x, ...ends.map(scale.toCoordinate)]] : [];
  });
  return {
    type: 'custom',
    data,
    encode: { x: 0, y: [1, 2] },
    silent: true,
    z: 5,
    renderItem: ({ dataIndex }, api) => {
      const [[x, low], [, high]] = [1, 2].map((end) => api.coord([data[dataIndex][0], data[dataIndex][end]]));
      const pathData = `M${x + offset - 3} ${low}h6m-3 0V${high}m-3 0h6`;
      return { type: 'path', shape: { pathData }, style: { stroke, fill: 'none', lineWidth: 1.2 } };
    },
  };
}

/** On a time axis, keeps the highest of the marks that would overlap horizontally. */
export function decimateMarks(plot: ChartPlot, points: readonly Mark[], view: View): readonly Mark[] {
  if (!plot.x.time || points.length < view.width / 4) return points;
  const [start, end] = getXRange(plot, view);
  const columns = Map.groupBy(points, ({ x }) => Math.floor(((x - start) / (end - start)) * (view.width / 4)));
  return [...columns.values()].map((column) => column.reduce((a, b) => (b.y > a.y ? b : a)));
}

export function isInRightHalf(plot: ChartPlot, x: number): boolean {
  const xs = plot.series.flatMap((series) => getXValues(plot, series));
  return 2 * x > Math.min(...xs) + Math.max(...xs);
}

export function createMarksOption(
  plot: ChartPlot,
  { label, points }: Marks,
  view: View,
  layout: Layout,
  scale: YScale,
): SeriesOption {
  const { text, surface, bad } = getTheme(view);
  const { symbol, symbolSize, color } = {
    violation: { symbol: 'path://M2 0L5 3L8 0L10 2L7 5L10 8L8 10L5 7L2 10L0 8L3 5L0 2Z', symbolSize: 12, color: bad },
    recommended: {
      symbol: 'path://M50 0L63 33L98 35L71 57L79 91L50 72L21 91L29 57L2 35L37 33Z',
      symbolSize: 20,
      color: text,
    },
    cause: { symbol: 'path://M5 0L10 5L5 10L0 5Z', symbolSize: 12, color: text },
  }[label];
  return {
    type: 'scatter',
    name: label,
    symbol,
    symbolSize,
    itemStyle: { color, opacity: 1, borderColor: surface, borderWidth: 0.8 },
    clip: false,
    silent: true,
    progressive: 0,
    z: 6,
    data: decimateMarks(plot, points, view).map(({ x, y, name = '', seriesIndex = -1 }) => ({
      label:
        label !== 'recommended'
          ? undefined
          : {
              show: true,
              formatter: () => fitText(name, layout.width / 2),
              position: 'top' as const,
              align: isInRightHalf(plot, x) ? ('right' as const) : ('left' as const),
              color: text,
              backgroundColor: surface,
            },
      value: [x, scale.toCoordinate(y)],
      symbolOffset: [getBarGeometry(plot, plot.series[seriesIndex], view, layout).offset, 0],
    })),
  };
}

/** A mark line does not extend the axis, so each limit also has an invisible point just above it. */
export function createLimitsOption(plot: ChartPlot, view: View, scale: YScale): SeriesOption {
  const { bad, surface } = getTheme(view);
  const x = plot.x.time ? getXRange(plot, view)[0] : plot.series.flatMap((series) => getXValues(plot, series))[0];
  return {
    type: 'scatter',
    symbolSize: 0,
    silent: true,
    data: plot.limits.map(({ y }) => [x, scale.toCoordinate(1.05 * y)]),
    markLine: {
      symbol: 'none',
      silent: true,
      precision: 12,
      lineStyle: { color: bad, type: [6, 4], width: 1.4 },
      data: plot.limits.map(({ label, y }) => ({
        yAxis: scale.toCoordinate(y),
        label: {
          formatter: () => fitText(label, view.width / 2),
          position: 'insideEndTop',
          color: bad,
          backgroundColor: surface,
          padding: [1, 2],
        },
      })),
    },
  };
}

export function createChartOption(plot: ChartPlot, view: View): EChartsOption {
  const layout = computeLayout(plot, view);
  const scale = createYScale(plot, view);
  return {
    ...createFrameOption(plot, view, layout, scale.label),
    yAxis: scale.axis,
    series: [
      ...plot.series.map((series) => createSeriesOption(plot, series, view, layout, scale)),
      ...listVisibleSeries(plot, view)
        .filter(({ low }) => low)
        .map((series) => createErrorBarOption(plot, series, view, layout, scale)),
      ...listVisibleMarks(plot, view).map((marks) => createMarksOption(plot, marks, view, layout, scale)),
      createLimitsOption(plot, view, scale),
    ],
  };
}
