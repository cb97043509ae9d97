import { formatPercent } from '../../../firmware/quantities.ts';
import { FAILED } from '../../replay/report/tables.ts';
import { joinLines } from '../../replay/report/verdicts.ts';
import {
  type Cell,
  type Column,
  createFields,
  createTable,
  formatNumber,
  type KeyFigure,
  type Report,
  type Table,
} from '../../report/report.ts';
import type { Settings } from '../grid/grid.ts';
import type { Metric, SweepKind } from '../kind.ts';
import type { ModelError } from '../model-error.ts';
import type { PlannedRun } from '../plan.ts';
import { type Configuration, countInvalidRuns, groupBySettings, listColumns, type SweepResult } from '../table.ts';
import { createSweepCharts } from './charts.ts';
import { formatRunsCsv, formatSummaryCsv } from './csv.ts';
import { formatColumnTitle, formatSettings, getConfigurationAxes, shortenPaths } from './labels.ts';

const ROWS_MAX = 2000;
const EXPANDED_ROWS_MAX = 60;

/** Hyphens in a header become spaces, so that a narrow column can wrap it. */
function createSettingColumns<Row extends { settings: Settings }>(names: readonly string[]): Column<Row>[] {
  return names.map((name) => ({
    heading: formatColumnTitle(name).replaceAll('-', ' '),
    value: (row) => row.settings[name],
  }));
}

function createTruncatedTable<Row>(
  title: string,
  rows: readonly Row[],
  columns: readonly Column<Row>[],
  note?: string,
): Table {
  const truncationNote =
    rows.length > ROWS_MAX && `The first ${ROWS_MAX} of ${rows.length} are shown; --csv and --json have them all.`;
  const caption = [note, truncationNote].filter(Boolean).join(' ') || undefined;
  return createTable(rows.slice(0, ROWS_MAX), columns, { title, caption, folded: rows.length > EXPANDED_ROWS_MAX });
}

function formatMeanCell({ values, held, seeds }: Configuration, { name, percent }: Metric): Cell {
  if (values.ioErrors?.mean && (name === 'held' || name === 'energySaving')) return name === 'held' ? FAILED : null;
  if (name === 'held' && seeds > 0)
    return `${held} of ${seeds}${values.sustainable && values.sustainable.mean < 1 ? ', unsustainable' : ''}`;
  const estimate = values[name];
  if (!estimate) return null;
  const format = percent ? formatPercent : formatNumber;
  const margin = (estimate.high ?? estimate.mean) - estimate.mean;
  if (margin === 0) return format(estimate.mean);
  return `${format(estimate.mean)} ± ${format(margin).replace(/^0\.0%$/, '<0.1%')}`;
}

function formatSeedsCell({ seeds, failed, pending }: Configuration): string {
  return [`${seeds}`, failed && `${failed} failed`, pending && `${pending} pending`].filter(Boolean).join(', ');
}

/** For each axis of bundle names, returns the axes that the name determines. */
function findBundles(result: SweepResult): { name: string; determinedAxes: string[] }[] {
  const axes = getConfigurationAxes(result);
  const countGroups = (...columns: string[]): number => groupBySettings(result.configurations, columns).length;
  const names = axes.filter((axis) => axis.endsWith('Name'));
  return names
    .map((name) => ({
      name,
      determinedAxes: axes.filter((axis) => !names.includes(axis) && countGroups(name, axis) === countGroups(name)),
    }))
    .filter(({ determinedAxes }) => determinedAxes.length > 0);
}

function createBundleTables(result: SweepResult): Table[] {
  return findBundles(result).map(({ name, determinedAxes }) => {
    const rows = groupBySettings(result.configurations, [name]).map(([first]) => first);
    return createTruncatedTable('What the names stand for', rows, createSettingColumns([name, ...determinedAxes]));
  });
}

/**
 * To keep the table narrow, axes determined by a bundle name go to `createBundleTables`, and a uniform seed count to
 * the caption.
 */
function createConfigurationTable(title: string, result: SweepResult, metrics: readonly Metric[]): Table {
  const { configurations, confidence, counts } = result;
  const determinedAxes = findBundles(result).flatMap((bundle) => bundle.determinedAxes);
  const axes = getConfigurationAxes(result).filter((axis) => !determinedAxes.includes(axis));
  const [{ seeds }] = configurations;
  const hasEqualSeedCounts =
    counts.ok === counts.runs && configurations.every((configuration) => configuration.seeds === seeds);
  const columns: Column<Configuration>[] = [
    ...createSettingColumns<Configuration>(axes),
    ...(hasEqualSeedCounts ? [] : [{ heading: 'Seeds', value: formatSeedsCell }]),
    ...metrics.map((metric) => ({
      heading: metric.label,
      value: (configuration: Configuration) => formatMeanCell(configuration, metric),
    })),
  ];
  const interval = `± half of the ${formatPercent(confidence, 0)} confidence interval (Student's t)`;
  const note = configurations.some((configuration) => configuration.seeds > 1)
    ? `Means over ${hasEqualSeedCounts ? `${seeds} ` : ''}seeds, ${interval}.`
    : undefined;
  return { ...createTruncatedTable(title, shortenPaths(configurations), columns, note), keyColumns: axes.length };
}

function createFailureTable({ runs, axes }: SweepResult): Table {
  const failed = runs.filter(({ status }) => status === 'failed');
  return createTruncatedTable('Runs that gave no result', failed, [
    { heading: 'Failed run', value: (row) => formatSettings(row.settings, axes) },
    { heading: 'Cause', value: (row) => row.error },
  ]);
}

function createModelErrorTable(errors: readonly ModelError[]): Table {
  const rows = errors.flatMap((error) => [
    { source: `this sweep, ${error.spread}`, ...error },
    { source: `the paper's section 7.1, ${error.spread}`, ...error.published },
  ]);
  const columns: Column<(typeof rows)[number]>[] = [
    { heading: 'Model against simulation', value: (row) => row.source },
    { heading: 'Simulations', value: (row) => row.simulations },
    { heading: 'Mean error', value: (row) => formatPercent(row.mean) },
    { heading: 'Deviation', value: (row) => formatPercent(row.deviation) },
    { heading: 'Largest', value: (row) => formatPercent(row.max) },
  ];
  return createTable(rows, columns, { title: 'Error in energy' });
}

function createKeyFigures({ configurations, modelError = [] }: SweepResult): KeyFigure[] {
  const figures: KeyFigure[] = [{ label: 'Configurations', value: String(configurations.length) }];
  if (configurations[0].held !== undefined) {
    const held = configurations.reduce((sum, configuration) => sum + (configuration.held ?? 0), 0);
    const sampleCount = configurations.reduce((sum, { seeds }) => sum + seeds, 0);
    figures.push({ label: 'Limits held', value: `${held} of ${sampleCount}`, note: 'finished runs' });
  }
  for (const { spread, mean, published } of modelError) {
    const note = `the paper found ${formatPercent(published.mean)} on its grid`;
    figures.push({ label: `Mean model error, ${spread}`, value: formatPercent(mean), note });
  }
  return figures;
}

function createSweepVerdict(result: SweepResult): Report['verdict'] {
  const { runs, ok, failed, pending } = result.counts;
  const { ioErrorRuns, unsustainableRuns } = countInvalidRuns(result.runs);
  const rest = [failed && `${failed} failed`, pending && `${pending} not run yet`];
  const finished = [`${ok} of ${runs} runs finished`, ...rest].filter(Boolean).join(', ');
  return {
    text: ioErrorRuns > 0 ? `Requests failed in ${ioErrorRuns} of the runs; ${finished}` : finished,
    tone: ok === runs && ioErrorRuns === 0 ? 'good' : 'bad',
    detail: joinLines([
      unsustainableRuns > 0 &&
        `The saving of ${unsustainableRuns} of them cannot be sustained within the cycle budgets. Run 24 hours or more.`,
      ...result.caveats,
    ]),
  };
}

export function createSweepReport(result: SweepResult, kind: SweepKind, command: string): Report {
  const { axes, runs, version } = result;
  const hasErrors = countInvalidRuns(runs).ioErrorRuns > 0;
  const headlines = kind.metrics.filter(({ name, headline }) => headline || (hasErrors && name === 'ioErrors'));
  const others = kind.metrics.filter((metric) => !headlines.includes(metric));
  const fixed = Object.entries(runs[0].settings)
    .filter(([column]) => !axes.includes(column))
    .map(([column, value]) => [formatColumnTitle(column), value]);
  return {
    title: `Sweep: ${result.name}`,
    subtitle: result.description || undefined,
    verdict: createSweepVerdict(result),
    figures: createKeyFigures(result),
    sections: [
      { title: 'Failures', blocks: [], page: () => [createFailureTable(result)] },
      {
        title: 'Results',
        blocks: [
          createConfigurationTable('Each configuration', result, headlines),
          ...createBundleTables(result),
          createModelErrorTable(result.modelError ?? []),
        ],
        // Last in the terminal, where it stays in view.
        terminal: [createFailureTable(result)],
        page: () => [{ ...createConfigurationTable('Further figures', result, others), folded: true }],
      },
      { title: 'Charts', blocks: [], page: () => createSweepCharts(result, kind) },
      {
        title: 'In every run',
        blocks: [createFields({ command: `eraid ${result.kind}`, version, ...Object.fromEntries(fixed) })],
      },
    ],
    command,
    files: { csv: formatRunsCsv(result, kind), summaryCsv: formatSummaryCsv(result, kind) },
  };
}

/** The report of `--dry-run`. */
export function createPlanReport(runs: readonly PlannedRun[]): Report {
  const columns: Column<PlannedRun>[] = [
    ...createSettingColumns<PlannedRun>(listColumns(runs)),
    { heading: 'status', value: (run) => run.status },
  ];
  const stored = runs.filter(({ status }) => status === 'ok').length;
  return { sections: [{ blocks: [createTable(runs, columns), `${stored} of ${runs.length} runs are stored.`] }] };
}
