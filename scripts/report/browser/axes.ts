/** The layout, axes and labels that charts and timelines share. */
import type { EChartsOption, XAXisComponentOption } from 'echarts';
import type { Axis, TimeRange, XAxis } from '../content.ts';
import type { Colour } from '../palette.ts';
import type { Plot, PlotSeries } from '../plot.ts';
import { formatClockTime } from '../time-axis.ts';

/** The mean width of a character, rounded up: without a browser, text cannot be measured. */
export const CHARACTER_PIXELS = 6.6;

export interface View {
  readonly width: number;
  readonly dark: boolean;
  /** The zoomed range of a linked time axis. */
  readonly range?: TimeRange | null;
  /** The labels of the series that the reader has switched off. */
  readonly hidden?: readonly string[];
  /** For a file or a printed page: the title is part of the drawing. */
  readonly standalone?: boolean;
}

/** The plot area in pixels, and the height of the whole drawing. */
export interface Layout {
  readonly left: number;
  readonly top: number;
  readonly width: number;
  readonly height: number;
  readonly totalHeight: number;
}

export function pickColour(colour: Colour, { dark }: Pick<View, 'dark'>): string {
  return colour[dark ? 1 : 0];
}

export function getTheme({ dark }: Pick<View, 'dark'>): Record<'text' | 'muted' | 'grid' | 'surface' | 'bad', string> {
  return dark
    ? { text: '#e6eaef', muted: '#a6b0bb', grid: '#323a45', surface: '#1b2129', bad: '#ff8a5c' }
    : { text: '#1c2530', muted: '#4a5561', grid: '#e4e8ed', surface: '#ffffff', bad: '#a83200' };
}

export function formatAxisValue(value: number, { percent }: Axis, digits = 4, compactFrom = 1e6): string {
  const scaled = percent ? value * 100 : value;
  const magnitude = Math.abs(scaled);
  const text =
    magnitude !== 0 && (magnitude < 1e-4 || magnitude >= 1e15)
      ? Number(scaled.toPrecision(3)).toExponential()
      : scaled.toLocaleString('en-US', {
          ...(magnitude >= 1000 && magnitude < compactFrom
            ? { maximumFractionDigits: 0 }
            : { maximumSignificantDigits: digits }),
          notation: magnitude >= compactFrom ? 'compact' : 'standard',
        });
  return percent ? `${text}%` : text;
}

/** Adds hundredths if `resolutionSeconds` is under 1. */
export function formatTime(seconds: number, resolutionSeconds: number): string {
  if (resolutionSeconds >= 1) return formatClockTime(seconds);
  const hundredths = Math.round(seconds * 100);
  return `${formatClockTime(hundredths / 100)}.${String(hundredths % 100).padStart(2, '0')}`;
}

export function formatTimeRange([start, end]: TimeRange): string {
  return `${formatTime(start, end - start)} – ${formatTime(end, end - start)}`;
}

/** Fits `text` on one line of `pixels` by cutting its middle, since names often differ only at one end. */
export function fitText(text: string, pixels: number): string {
  // XML allows no control characters.
  const characters = [...text.replace(/\p{Cc}/gu, ' ')];
  const half = Math.max(1, Math.floor((pixels / CHARACTER_PIXELS - 1) / 2));
  if (characters.length > 2 * half + 1) characters.splice(half, characters.length - 2 * half, '…');
  return characters.join('');
}

export function getTimeRange({ time, min = 0, max = 1 }: XAxis, { range }: Pick<View, 'range'>): TimeRange {
  return (time === 'linked' && range) || [min, max];
}

/** Returns the index of the last of the ascending `values` that is at most `target`, or -1. */
export function findFloorIndex(values: readonly number[], target: number): number {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (values[middle] <= target) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** A line has markers only if it has few points. */
export function isLineOnly({ style, y }: PlotSeries): boolean {
  return style === 'step' || (style === 'line' && y.length > 24);
}

export function listLegendLabels(plot: Plot): readonly string[] {
  return plot.kind === 'timeline' ? plot.states : [...plot.series, ...plot.marks].map(({ label }) => label);
}

/** A line needs the width to show its dash pattern. */
export function getLegendIconPixels(plot: Plot): number {
  return plot.kind === 'chart' && plot.series.some(({ style }) => style === 'line' || style === 'step') ? 30 : 14;
}

export function getLongestPixels(texts: readonly string[]): number {
  return CHARACTER_PIXELS * texts.reduce((length, text) => Math.max(length, text.length), 0);
}

/** The height of category labels that are too wide to be horizontal, or 0. */
export function getUprightLabelPixels({ categories = [] }: XAxis, width: number): number {
  const longest = getLongestPixels(categories);
  return longest > Math.max(4 * CHARACTER_PIXELS, width / categories.length - 4) ? Math.min(longest, 170) : 0;
}

/** The margins are the same for all plots of one width, so that their time axes align. */
export function computeLayout(plot: Plot, view: View): Layout {
  const left = 62;
  const width = view.width - left - 14;
  const top = (view.standalone ? 30 : 0) + (plot.kind === 'chart' ? 28 : 6);
  const height =
    plot.kind === 'chart'
      ? Math.min(view.standalone ? 160 : 220, Math.max(160, Math.round(width / 3)))
      : plot.rows.length * (plot.rows.length > 16 ? 14 : 22);
  let [legendRows, rowPixels] = [1, 0];
  for (const label of listLegendLabels(plot)) {
    const pixels = getLegendIconPixels(plot) + 17 + getLongestPixels([label]);
    if (rowPixels > 0 && rowPixels + pixels > view.width) [legendRows, rowPixels] = [legendRows + 1, 0];
    rowPixels += pixels;
  }
  const bottom = 48 + getUprightLabelPixels(plot.x, width) + 24 * legendRows;
  return { left, top, width, height, totalHeight: top + height + bottom };
}

/** Returns multiples of a round step: a number of seconds, minutes or hours, or of whole days. */
export function computeTimeTicks([start, end]: TimeRange, width: number): { ticks: number[]; step: number } {
  const stepMin = ((end - start) * (getLongestPixels([formatTime(end, (end - start) / 8)]) + 20)) / width;
  const step =
    [
      ...[0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30],
      ...[1, 2, 5, 10, 15, 30].map((minutes) => 60 * minutes),
      ...[1, 2, 3, 6, 12, 24, 48, 72, 96, 168, 240, 500, 1000, 2000, 5000].map((hours) => 3600 * hours),
    ].find((seconds) => seconds >= stepMin) ?? 3600 * 10 ** Math.ceil(Math.log10(stepMin / 3600));
  const first = Math.ceil(start / step);
  return {
    ticks: Array.from({ length: Math.floor(end / step) - first + 1 }, (_, index) => (first + index) * step),
    step,
  };
}

export function createXAxis({ x }: Plot, view: View, layout: Layout): XAXisComponentOption {
  const theme = getTheme(view);
  const uprightPixels = getUprightLabelPixels(x, layout.width);
  const label = { color: theme.muted, hideOverlap: true };
  const common = {
    name: fitText(x.label, view.width),
    nameLocation: 'middle' as const,
    nameGap: 26 + uprightPixels,
    nameMoveOverlap: false,
    nameTextStyle: { color: theme.muted },
    axisLine: { show: true, onZero: false, lineStyle: { color: theme.muted } },
    splitLine: { show: false },
  };
  if (x.categories) {
    const formatter = (text: string): string => fitText(text, 170 + (uprightPixels ? 0 : layout.width));
    const labelPixels = uprightPixels ? 13 : getLongestPixels(x.categories);
    const interval = layout.width / x.categories.length >= labelPixels ? 0 : 'auto';
    const axisLabel = { color: theme.muted, formatter, interval, rotate: uprightPixels ? 90 : 0 } as const;
    return { ...common, type: 'category', data: [...x.categories], axisLabel };
  }
  if (!x.time) {
    const axisLabel = { ...label, alignMaxLabel: 'right', formatter: (value: number) => formatAxisValue(value, x, 6) };
    const extent = { min: x.min, max: x.max, splitNumber: Math.max(2, Math.floor(layout.width / 110)) };
    return {
      ...common,
      ...extent,
      type: x.log ? 'log' : 'value',
      scale: true,
      axisLabel,
      axisTick: { show: true },
    } as XAXisComponentOption;
  }
  const [min, max] = getTimeRange(x, view);
  const { ticks, step } = computeTimeTicks([min, max], layout.width);
  // A centred label must end within the right margin.
  const labelled = ticks.filter(
    (tick) => ((max - tick) / (max - min)) * layout.width + 14 >= getLongestPixels([formatTime(tick, step)]) / 2,
  );
  return {
    ...common,
    type: 'value',
    min,
    max,
    axisTick: { show: true, customValues: ticks },
    axisLabel: { ...label, customValues: labelled, formatter: (seconds: number) => formatTime(seconds, step) },
  };
}

/** Everything but the y axis and the series. `yLabel` is written above the axis, where a phone has room for it. */
export function createFrameOption(plot: Plot, view: View, layout: Layout, yLabel = ''): EChartsOption {
  const theme = getTheme(view);
  const { left, top, width, height } = layout;
  const title = { text: fitText(plot.title, view.width - 16), top: 2, textStyle: { color: theme.text, fontSize: 13 } };
  const yTitle = {
    text: fitText(yLabel, view.width + 40),
    top: top - 30,
    textStyle: { color: theme.muted, fontSize: 12, fontWeight: 'normal' as const },
  };
  return {
    animation: false,
    backgroundColor: view.standalone ? theme.surface : 'transparent',
    textStyle: { fontFamily: 'Helvetica, Arial, sans-serif' },
    title: (view.standalone ? [title, yTitle] : [yTitle]).map((text) => ({ ...text, left: 0 })),
    grid: { left, top, width, height, outerBoundsMode: 'none' },
    xAxis: createXAxis(plot, view, layout),
    legend: {
      top: top + height + 48 + getUprightLabelPixels(plot.x, width),
      left: 'center',
      padding: 0,
      itemGap: 12,
      itemWidth: getLegendIconPixels(plot),
      itemHeight: 11,
      textStyle: { color: theme.text },
      inactiveColor: view.dark ? '#5a6470' : '#b6bfc9',
      formatter: (label: string) => fitText(label, view.width - 40),
      data: listLegendLabels(plot)
        .map((name, index) => {
          const isPlainLine = plot.kind === 'chart' && index < plot.series.length && isLineOnly(plot.series[index]);
          return isPlainLine ? { name, itemStyle: { opacity: 0 } } : { name };
        })
        .filter(({ name }) => !(view.standalone && view.hidden?.includes(name))),
      selected: Object.fromEntries((view.hidden ?? []).map((label) => [label, false])),
      selectedMode: plot.kind === 'chart',
    },
  };
}
