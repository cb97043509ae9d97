/** How settings are named, in tables and in charts. */
import { toFlagName } from '../../options/option.ts';
import type { Settings } from '../grid/grid.ts';
import type { Metric, SweepKind } from '../kind.ts';
import { listColumns, type SweepResult } from '../table.ts';

/** Returns the flag name without its leading dashes. */
export function formatColumnTitle(column: string): string {
  return toFlagName(column).slice('--'.length);
}

export function formatSettings(settings: Settings, columns: readonly string[]): string {
  const set = columns.filter((column) => settings[column] !== undefined);
  const formatSetting = (column: string): string =>
    `${formatColumnTitle(column).replace(/-name$/, '')} ${settings[column]}`;
  return set.map(formatSetting).join(', ') || 'defaults';
}

/** Cuts the paths in each column to the fewest trailing segments that keep them distinct. */
export function shortenPaths<Item extends { settings: Settings }>(items: readonly Item[]): Item[] {
  const keepSegments = (value: string, count: number): string => value.split('/').slice(-count).join('/');
  const segmentCounts = new Map<string, number>();
  for (const column of listColumns(items).filter((name) => /^(workload|file|drive|policy|history)$/.test(name))) {
    const values = new Set(items.flatMap(({ settings }) => settings[column] ?? []));
    let count = 1;
    while (new Set(values.values().map((value) => keepSegments(value, count))).size < values.size) count++;
    segmentCounts.set(column, count);
  }
  return items.map((item) => {
    const entries = Object.entries(item.settings).map(([column, value]) => [
      column,
      keepSegments(value, segmentCounts.get(column) ?? Infinity),
    ]);
    return { ...item, settings: Object.fromEntries(entries) };
  });
}

export function getConfigurationAxes({ axes, configurations }: SweepResult): string[] {
  const columns = listColumns(configurations);
  return axes.filter((axis) => columns.includes(axis));
}

export function getHeadlineMetrics(kind: SweepKind): Metric[] {
  return kind.metrics.filter((metric) => metric.headline);
}
