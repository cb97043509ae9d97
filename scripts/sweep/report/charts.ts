/** Charts for a grid of any shape: every configuration where they fit on one chart, and otherwise axis by axis. */
import type { Limits } from '../../../firmware/models/limits.ts';
import { formatDuration, formatPercent } from '../../../firmware/quantities.ts';
import { resolveLimits } from '../../options/limits.ts';
import type { Axis, Block, Chart, Mark, Series } from '../../report/content.ts';
import { PALETTE } from '../../report/palette.ts';
import type { Metric, SweepKind } from '../kind.ts';
import { estimateMean } from '../statistics.ts';
import { type Configuration, groupBySettings, type SweepResult } from '../table.ts';
import { formatColumnTitle, formatSettings, getConfigurationAxes, shortenPaths } from './labels.ts';

const SERIES_MAX = PALETTE.length;
const CATEGORIES_MAX = 60;
const SCATTER_POINTS_MAX = 5000;
/** With more traces, they share the charts. */
const PANELS_MAX = 60;
const EXPANDED_PANELS_MAX = 12;
const VIOLATION_CAPTION = 'A cross marks a configuration that broke any limit, over the whole run or in a window.';

/** For each metric, the limit on it, if there is one. */
const METRIC_LIMITS: Record<string, (limits: Limits) => number | undefined> = {
  responseDegradation: ({ response, responseMs }) => (responseMs === undefined ? response : undefined),
  responseRiseMs: ({ responseMs }) => responseMs,
  throughputDegradation: ({ throughput }) => throughput,
  p99Degradation: ({ p99, p99Ms }) => (p99Ms === undefined ? p99 : undefined),
  p99RiseMs: ({ p99Ms }) => p99Ms,
};

type Configurations = readonly Configuration[];

function createValueAxis({ label, percent }: Metric): Axis {
  return { label, percent };
}

function listLimits(configurations: Configurations, { name, percent }: Metric): NonNullable<Chart['limits']> {
  const values = configurations.flatMap(({ held, settings }) =>
    held === undefined ? [] : (METRIC_LIMITS[name]?.(resolveLimits(settings)) ?? []),
  );
  return [...new Set(values)].map((y) => ({ label: `limit ${percent ? formatPercent(y) : formatDuration(y)}`, y }));
}

function isViolated({ held, seeds }: Configuration): boolean {
  return held !== undefined && held < seeds;
}

function getMean({ values }: Configuration, { name }: Metric): number {
  return values[name]?.mean ?? Number.NaN;
}

/** A series takes the style of its policy if no other series has that policy. */
function getStyleKey(group: Configurations, groups: readonly Configurations[]): string | undefined {
  const { policy } = group[0].settings;
  const hasPolicy = ({ settings }: Configuration): boolean => settings.policy === policy;
  return group.every(hasPolicy) && groups.filter((other) => other.some(hasPolicy)).length === 1 ? policy : undefined;
}

function getCategory({ settings }: Configuration, ...axes: readonly string[]): string {
  return axes.flatMap((axis) => settings[axis] ?? []).join(' ') || 'not set';
}

/** Groups are in the grid's order, or in numeric order if all values are numbers. */
function groupByAxis(configurations: Configurations, ...axes: readonly string[]): Configuration[][] {
  const groups = groupBySettings(configurations, axes);
  const value = ([first]: Configurations): number => Number(getCategory(first, ...axes));
  return groups.every((group) => Number.isFinite(value(group))) ? groups.sort((a, b) => value(a) - value(b)) : groups;
}

/** Omits an axis that is determined by another, as the options of a named bundle are by its name. */
function findIndependentAxes(result: SweepResult, configurations: Configurations): string[] {
  const countGroups = (...axes: string[]): number => groupBySettings(configurations, axes).length;
  const kept: string[] = [];
  for (const axis of getConfigurationAxes(result)) {
    if (countGroups(axis) > 1 && kept.every((other) => countGroups(other, axis) > countGroups(other))) kept.push(axis);
  }
  return kept;
}

/** The axes whose values are the categories of a bar chart, and those whose values are its series. */
interface BarLayout {
  readonly xAxes: readonly string[];
  readonly seriesAxes: readonly string[];
}

/** Policies are the series where possible, so that they have their colours. Null if the bars do not fit one chart. */
function selectBarLayout(configurations: Configurations, axes: readonly string[]): BarLayout | null {
  const countGroups = (columns: readonly string[]): number => groupBySettings(configurations, columns).length;
  const getOthers = (axis: string): string[] => axes.filter((other) => other !== axis);
  const layouts = axes
    .map((axis): BarLayout => ({ xAxes: [axis], seriesAxes: getOthers(axis) }))
    .sort((a, b) => countGroups(a.seriesAxes) - countGroups(b.seriesAxes));
  if (axes.includes('policy') && configurations.length <= CATEGORIES_MAX / 2) {
    const others = getOthers('policy');
    const isFullGrid = others.length > 0 && countGroups(others) * countGroups(['policy']) === configurations.length;
    layouts.unshift({ xAxes: isFullGrid ? others : axes, seriesAxes: ['policy'] });
  }
  const fits = ({ xAxes, seriesAxes }: BarLayout): boolean =>
    countGroups(xAxes) <= CATEGORIES_MAX && countGroups(seriesAxes) <= SERIES_MAX;
  return layouts.find(fits) ?? null;
}

function createConfigurationChart(
  configurations: Configurations,
  { xAxes, seriesAxes }: BarLayout,
  metric: Metric,
): Chart {
  const columns = groupByAxis(configurations, ...xAxes);
  const categories = columns.map(([first]) => getCategory(first, ...xAxes));
  const xLabel = xAxes.map(formatColumnTitle).join(', ');
  const groups = groupBySettings(configurations, seriesAxes);
  const series = groups.map((group): Series => {
    const estimates = columns.map((column) => group.find((item) => column.includes(item))?.values[metric.name]);
    const ends = (end: 'mean' | 'low' | 'high'): (number | null)[] => estimates.map((item) => item?.[end] ?? null);
    const label = seriesAxes.length > 0 ? formatSettings(group[0].settings, seriesAxes) : metric.label;
    const styleKey = getStyleKey(group, groups) ?? (groups.length === 1 ? 'reference' : undefined);
    return { label, styleKey, y: ends('mean'), low: ends('low'), high: ends('high') };
  });
  const points = groups.flatMap((group, seriesIndex) =>
    group.filter(isViolated).map(
      (item): Mark => ({
        x: columns.findIndex((column) => column.includes(item)),
        y: getMean(item, metric),
        seriesIndex,
        name: `${series[seriesIndex].label}, held in ${item.held} of ${item.seeds}`,
      }),
    ),
  );
  return {
    kind: 'chart',
    title: `${metric.label} by ${xLabel}`,
    caption: configurations.some(({ seeds }) => seeds > 1)
      ? 'Whiskers are confidence intervals over seeds.'
      : undefined,
    // With one bar per category, stacking centres it.
    style: columns.length === configurations.length ? 'stacked-bar' : 'bar',
    x: { label: xLabel, categories },
    y: createValueAxis(metric),
    series,
    limits: listLimits(configurations, metric),
    marks: [{ label: 'violation', points }],
  };
}

function createAxisChart(configurations: Configurations, axis: string, metric: Metric): Chart {
  const groups = groupByAxis(configurations, axis);
  const means = groups.map((group) => group.flatMap(({ values }) => values[metric.name]?.mean ?? []));
  const extreme = (pick: (a: number, b: number) => number): (number | null)[] =>
    means.map((values) => (values.length > 0 ? values.reduce((a, b) => pick(a, b)) : null));
  const y = means.map((values) => estimateMean(values)?.mean ?? null);
  const points = groups.flatMap((group, x) => {
    const name = `${group.filter(isViolated).length} of ${group.length} configurations`;
    return group.some(isViolated) ? { x, y: y[x] ?? Number.NaN, name } : [];
  });
  return {
    kind: 'chart',
    title: `${metric.label} by ${formatColumnTitle(axis)}`,
    caption: 'The mean over the other axes. Whiskers reach the lowest and the highest configuration.',
    style: 'point',
    x: { label: formatColumnTitle(axis), categories: groups.map(([first]) => getCategory(first, axis)) },
    y: createValueAxis(metric),
    series: [{ label: metric.label, styleKey: 'reference', y, low: extreme(Math.min), high: extreme(Math.max) }],
    limits: listLimits(configurations, metric),
    marks: [{ label: 'violation', points }],
  };
}

function createScatterCharts(configurations: Configurations, axes: readonly string[], kind: SweepKind): Chart[] {
  const [x, y] = [kind.scatter?.x, kind.scatter?.y].map((name) => kind.metrics.find((metric) => metric.name === name));
  if (!x || !y || configurations.length < 2 || configurations.length > SCATTER_POINTS_MAX) return [];
  const colouring = [...axes.filter((axis) => /^(policy|technique)/.test(axis)), ...axes]
    .filter((axis) => groupBySettings(configurations, [axis]).length <= SERIES_MAX)
    .slice(0, 1);
  const means = (group: Configurations, metric: Metric): number[] => group.map((item) => getMean(item, metric));
  const formatName = ({ settings }: Configuration): string => formatSettings(settings, axes);
  const groups = groupBySettings(configurations, colouring);
  const series: Series[] = groups.map((group) => ({
    label: colouring.length > 0 ? formatSettings(group[0].settings, colouring) : 'configurations',
    styleKey: getStyleKey(group, groups),
    x: means(group, x),
    y: means(group, y),
    names: group.map(formatName),
  }));
  if (kind.scatter?.diagonal) {
    const all = means(configurations, x).filter(Number.isFinite);
    const ends = [Math.min(...all), Math.max(...all)];
    series.push({ label: 'agreement', styleKey: 'reference', style: 'line', x: ends, y: ends });
  }
  const title = `${y.label} against ${x.label.toLowerCase()}`;
  const caption = 'A point for each configuration.';
  const points = configurations
    .filter(isViolated)
    .map((item) => ({ x: getMean(item, x), y: getMean(item, y), name: formatName(item) }));
  const limits = listLimits(configurations, y);
  return [
    {
      kind: 'chart',
      title,
      caption,
      style: 'point',
      x: createValueAxis(x),
      y: createValueAxis(y),
      series,
      limits,
      marks: [{ label: 'violation', points }],
    },
  ];
}

function createCharts(result: SweepResult, kind: SweepKind, configurations: Configurations): Chart[] {
  const metrics = kind.metrics.filter(
    (metric) => metric.name !== 'held' && (metric.headline || listLimits(configurations, metric).length > 0),
  );
  const axes = findIndependentAxes(result, configurations);
  const drawable = axes.filter((axis) => groupBySettings(configurations, [axis]).length <= CATEGORIES_MAX);
  const layout = selectBarLayout(configurations, axes);
  const byAxis = (kind.byAxis ?? [metrics[0].name]).flatMap((name) => metrics.filter((metric) => metric.name === name));
  const charts = layout
    ? metrics.map((metric) => createConfigurationChart(configurations, layout, metric))
    : byAxis.flatMap((metric) => drawable.map((axis) => createAxisChart(configurations, axis, metric)));
  return [...createScatterCharts(configurations, axes, kind), ...charts];
}

/** Each trace has a panel of its own, with its own scales, if it has several configurations. */
export function createSweepCharts(result: SweepResult, kind: SweepKind): Block[] {
  const configurations = shortenPaths(result.configurations.filter(({ seeds }) => seeds > 0));
  const panels = groupBySettings(configurations, ['workload']);
  const notes = configurations.some(isViolated) ? [VIOLATION_CAPTION] : [];
  if (panels.length < 2 || panels.length > PANELS_MAX || panels.some((panel) => panel.length < 2))
    return [...notes, ...createCharts(result, kind, configurations)];
  const groups = panels.map((panel, index): Block => {
    const title = getCategory(panel[0], 'workload');
    const blocks = createCharts(result, kind, panel).map((chart) => ({ ...chart, title: `${title}: ${chart.title}` }));
    return { kind: 'group', title, folded: index >= EXPANDED_PANELS_MAX, blocks };
  });
  return [...notes, ...groups];
}
