/** Converts charts and timelines to plots: JSON values from which a page and `--svg` draw the same figure. */
import type { Axis, Block, Chart, Report, Series, Timeline, Values } from './content.ts';
import { assignStyles, type Colour, getStateColour, PALETTE, type SeriesStyle } from './palette.ts';
import { filterEmptyBlocks } from './report.ts';

const FILE_NAME_CHARS_MAX = 80;

/** Its points are in order of x. `x` is absent if it equals the axis's `values`. */
export interface PlotSeries
  extends SeriesStyle,
    Pick<Series, 'label' | 'x' | 'y' | 'low' | 'high' | 'names' | 'highlighted'> {
  readonly style: Chart['style'];
}

export interface ChartPlot extends Required<Pick<Chart, 'kind' | 'title' | 'x' | 'y' | 'limits' | 'marks'>> {
  /** Without an extension, and unique in its report. */
  readonly fileName: string;
  readonly series: readonly PlotSeries[];
}

export interface TimelinePlot extends Timeline {
  readonly fileName: string;
  readonly colours: readonly Colour[];
}

export type Plot = ChartPlot | TimelinePlot;

function isPlottable(value: number | null | undefined, { log, min }: Axis): value is number {
  return typeof value === 'number' && Number.isFinite(value) && (!log || value > 0 || min !== undefined);
}

function roundValue(value: number): number {
  return Number(value.toPrecision(6));
}

function createPlotSeries(chart: Chart, source: Series, style: SeriesStyle): PlotSeries {
  const xs = source.x ?? chart.x.values ?? [...source.y.keys()];
  const order = [...source.y.keys()].filter((index) => isPlottable(xs[index], chart.x)).sort((a, b) => xs[a] - xs[b]);
  const toColumn = (values: Values): Values =>
    order.map((index) => (isPlottable(values[index], chart.y) ? roundValue(values[index]) : null));
  const sharesX = xs === chart.x.values && order.length === xs.length && order.every((from, to) => from === to);
  return {
    ...style,
    label: source.label,
    style: source.style ?? chart.style,
    highlighted: source.highlighted,
    x: sharesX ? undefined : order.map((index) => xs[index]),
    y: toColumn(source.y),
    low: source.low && toColumn(source.low),
    high: source.high && toColumn(source.high),
    names: source.names && order.map((index) => source.names?.[index] ?? ''),
  };
}

function getStyleKey({ styleKey, label }: Series): string {
  return styleKey ?? label;
}

function createChartPlot(chart: Chart, fileName: string, styles: ReadonlyMap<string, SeriesStyle>): ChartPlot {
  const { kind, title, x, y } = chart;
  // Bars stand on categories, so their numbers become category names.
  if (chart.style.endsWith('bar') && !x.categories) {
    const categories = (x.values ?? [...(chart.series[0]?.y.keys() ?? [])]).map(String);
    return createChartPlot({ ...chart, x: { label: x.label, categories } }, fileName, styles);
  }
  const getStyle = (source: Series): SeriesStyle =>
    source.colour === undefined
      ? (styles.get(getStyleKey(source)) as SeriesStyle)
      : PALETTE[source.colour % PALETTE.length];
  const series = chart.series.map((source) => createPlotSeries(chart, source, getStyle(source)));
  const limits = (chart.limits ?? []).filter((limit) => isPlottable(limit.y, y));
  const marks = (chart.marks ?? [])
    .map(({ label, points }) => ({
      label,
      points: points
        .filter((mark) => isPlottable(mark.x, x) && isPlottable(mark.y, y))
        .map((mark) => ({ ...mark, y: roundValue(mark.y) })),
    }))
    .filter(({ points }) => points.length > 0);
  return { kind, title, fileName, x, y, series, limits, marks };
}

/** Returns the charts and timelines among `blocks`, including those in groups. */
function listFigures(blocks: readonly Block[]): (Chart | Timeline)[] {
  return blocks.flatMap((block) => {
    if (typeof block === 'string') return [];
    if (block.kind === 'group') return listFigures(block.blocks);
    return block.kind === 'chart' || block.kind === 'timeline' ? [block] : [];
  });
}

function hasData(plot: Plot): boolean {
  return plot.kind === 'chart'
    ? plot.series.some(({ y }) => y.some((value) => value !== null))
    : plot.rows.some(({ edges }) => edges.length > 1);
}

/** Returns the plot of each chart and timeline that has data. `blocks` are those of a whole page. */
export function createPlots(blocks: readonly Block[]): Map<Block, Plot> {
  const figures = listFigures(blocks);
  const styles = assignStyles(
    figures.flatMap((figure) => (figure.kind === 'chart' ? figure.series.map(getStyleKey) : [])),
  );
  const fileNames = new Set<string>();
  const plots = new Map<Block, Plot>();
  for (const figure of figures) {
    const stem = (figure.title.toLowerCase().match(/[a-z\d]+/g) ?? ['chart']).join('-').slice(0, FILE_NAME_CHARS_MAX);
    let fileName = stem;
    for (let suffix = 2; fileNames.has(fileName); suffix++) fileName = `${stem}-${suffix}`;
    const plot: Plot =
      figure.kind === 'chart'
        ? createChartPlot(figure, fileName, styles)
        : { ...figure, fileName, colours: figure.states.map((state) => getStateColour(figure.states, state)) };
    if (!hasData(plot)) continue;
    fileNames.add(fileName);
    plots.set(figure, plot);
  }
  return plots;
}

/** The sections of `report` as a page has them. */
export function getPageSections({ sections }: Report): { title?: string; blocks: Block[] }[] {
  return sections.map(({ title, blocks, page }) => ({
    title,
    blocks: filterEmptyBlocks([...(blocks ?? []), ...(page?.() ?? [])]),
  }));
}
