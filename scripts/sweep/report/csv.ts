import type { CdfPoint } from '../../replay/histogram.ts';
import { formatCsv } from '../../report/csv.ts';
import type { Column } from '../../report/report.ts';
import type { Settings } from '../grid/grid.ts';
import type { Metric, SweepKind } from '../kind.ts';
import type { ResultStore } from '../store.ts';
import { type Configuration, groupByConfiguration, listColumns, type Row, type SweepResult } from '../table.ts';
import { getHeadlineMetrics } from './labels.ts';

const INTERVAL = [
  ['Mean', 'mean'],
  ['Low', 'low'],
  ['High', 'high'],
] as const;

function createSettingColumn<Item extends { settings: Settings }>(name: string): Column<Item> {
  return { csv: name, value: (item) => item.settings[name] };
}

function createSettingColumns<Item extends { settings: Settings }>(items: readonly Item[]): Column<Item>[] {
  return listColumns(items).map(createSettingColumn<Item>);
}

function createIntervalColumns<Item>(
  metrics: readonly Metric[],
  getConfiguration: (item: Item) => Configuration,
): Column<Item>[] {
  return metrics
    .filter(({ name }) => name !== 'held')
    .flatMap(({ name }) =>
      INTERVAL.map(([suffix, end]) => ({
        csv: name + suffix,
        value: (item: Item) => getConfiguration(item).values[name]?.[end],
      })),
    );
}

/** One row per run, ending with the confidence intervals of its configuration, so that the file is self-contained. */
export function* formatRunsCsv({ runs, configurations }: SweepResult, kind: SweepKind): Generator<string> {
  const configurationByRow = new Map(
    groupByConfiguration(runs).flatMap((rows, index) => rows.map((row) => [row, configurations[index]])),
  );
  const getConfiguration = (row: Row): Configuration => configurationByRow.get(row) as Configuration;
  yield* formatCsv(runs, [
    ...createSettingColumns(runs),
    'status',
    ...kind.metrics.map(({ name }) => ({ csv: name, value: (row: Row) => row.values?.[name] })),
    { csv: 'seeds', value: (row) => getConfiguration(row).seeds },
    ...createIntervalColumns(getHeadlineMetrics(kind), getConfiguration),
    'key',
    'error',
  ]);
}

export function formatSummaryCsv({ configurations }: SweepResult, kind: SweepKind): Generator<string> {
  const counts = (['seeds', 'failed', 'pending', 'held'] as const).filter(
    (name) => configurations[0][name] !== undefined,
  );
  return formatCsv(configurations, [
    ...createSettingColumns(configurations),
    ...counts,
    ...createIntervalColumns(kind.metrics, (configuration: Configuration) => configuration),
  ]);
}

type CdfRow = Pick<Row, 'key' | 'settings'> & CdfPoint & { readonly role: string };

function* listCdfPoints(runs: readonly Row[], kind: SweepKind, store: ResultStore): Generator<CdfRow> {
  for (const { key, settings } of runs) {
    const output = store.readOutput(key);
    if (!output) continue;
    // A result from an earlier release has no `responseCdf`.
    for (const [role, { responseCdf = [] }] of Object.entries(kind.listRuns?.(output.result) ?? {}))
      for (const point of responseCdf) yield { key, settings, role, ...point };
  }
}

/** One row for each point of each run's CDF. Results are read one at a time, since a sweep may have many. */
export function* formatCdfCsv({ runs }: SweepResult, kind: SweepKind, store: ResultStore): Generator<string> {
  yield* formatCsv(listCdfPoints(runs, kind, store), [
    ...listColumns(runs).map(createSettingColumn<CdfRow>),
    'role',
    'responseMs',
    'fraction',
    'key',
  ]);
}
