/** The JSON result of a sweep. It is read from the store in grid order, so it is independent of execution order. */
import { isDeepStrictEqual } from 'node:util';
import type { Settings } from './grid/grid.ts';
import type { MetricRow, MetricValue, SweepKind } from './kind.ts';
import { computeModelErrors, type ModelError } from './model-error.ts';
import { CONFIDENCE, type Estimate, estimateMean } from './statistics.ts';
import type { Manifest, ResultStore } from './store.ts';

const NOTES_MAX = 50;
const CAVEATS_MAX = 5;

export type Status = 'ok' | 'failed' | 'pending';

export interface Row {
  readonly key: string;
  readonly status: Status;
  readonly settings: Settings;
  readonly values: MetricRow['values'] | null;
  readonly error: string | null;
}

/** The rows that differ only in their seed. */
export interface Configuration {
  readonly settings: Settings;
  /** The number of seeds that produced a result, or 1 if all produced the same. */
  readonly seeds: number;
  readonly failed: number;
  readonly pending: number;
  /** Of `validate` only: the seeds under which the limits held. */
  readonly held?: number;
  readonly values: Readonly<Record<string, Estimate | null>>;
}

export interface SweepResult extends Omit<Manifest, 'runs'> {
  readonly counts: Readonly<Record<'runs' | Status, number>>;
  readonly confidence: number;
  /** The settings that vary. */
  readonly axes: readonly string[];
  /** Of `wide-area` only. */
  readonly modelError?: readonly ModelError[];
  readonly configurations: readonly Configuration[];
  readonly runs: readonly Row[];
  readonly notes: readonly string[];
  /** The first few distinct caveats of the runs. */
  readonly caveats: readonly string[];
}

/** Returns the union of the rows' columns. A column that only some rows have keeps its position within those rows. */
export function listColumns(rows: readonly { settings: Settings }[]): string[] {
  const columns: string[] = [];
  for (const { settings } of rows) {
    let previousIndex = -1;
    for (const column in settings) {
      if (!columns.includes(column)) columns.splice(previousIndex + 1, 0, column);
      previousIndex = columns.indexOf(column);
    }
  }
  return columns;
}

/** In order of first appearance. */
export function groupBySettings<Item extends { settings: Settings }>(
  items: readonly Item[],
  columns: readonly string[],
): Item[][] {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const id = JSON.stringify(columns.map((column) => item.settings[column]));
    const group = groups.get(id);
    if (group) group.push(item);
    else groups.set(id, [item]);
  }
  return [...groups.values()];
}

/** In the order of `configurations`. */
export function groupByConfiguration(rows: readonly Row[]): Row[][] {
  return groupBySettings(
    rows,
    listColumns(rows).filter((column) => column !== 'seed' && column !== 'seedName'),
  );
}

function applyLabels(settings: Settings, labels: MetricRow['labels']): Settings {
  const entries = Object.entries({ ...settings, ...labels });
  return Object.fromEntries(entries.filter((entry): entry is [string, string] => entry[1] !== null));
}

/** Seeds that all gave the same values are one sample. The grid cannot always tell that before they run. */
function dropIdenticalSamples(rows: readonly Row[]): readonly Row[] {
  const [first, ...others] = rows.filter(({ status }) => status === 'ok');
  const areIdentical = others.every(({ values }) => isDeepStrictEqual(values, first.values));
  return areIdentical ? rows.filter((row) => row === first || row.status !== 'ok') : rows;
}

function summarizeConfiguration(rows: readonly Row[], kind: SweepKind): Configuration {
  const { seed: _, seedName: __, ...settings } = rows[0].settings;
  const countRows = (status: Status): number => rows.filter((row) => row.status === status).length;
  const column = (name: string): MetricValue[] => rows.map(({ values }) => values?.[name] ?? null);
  const values = kind.metrics
    .filter(({ name }) => name !== 'held')
    .map(({ name }) => [
      name,
      estimateMean(
        column(name)
          .filter((value) => value !== null)
          .map(Number),
      ),
    ]);
  return {
    settings,
    seeds: countRows('ok'),
    failed: countRows('failed'),
    pending: countRows('pending'),
    held: values.length < kind.metrics.length ? column('held').filter(Boolean).length : undefined,
    values: Object.fromEntries(values),
  };
}

/** Counts the finished runs in which a request failed, and those whose saving cannot be sustained. */
export function countInvalidRuns(rows: readonly Row[]): { ioErrorRuns: number; unsustainableRuns: number } {
  return {
    ioErrorRuns: rows.filter(({ values }) => values?.ioErrors).length,
    unsustainableRuns: rows.filter(({ values }) => values?.sustainable === false).length,
  };
}

export function createSweepResult({ runs, ...header }: Manifest, store: ResultStore, kind: SweepKind): SweepResult {
  const counts = { runs: runs.length, ok: 0, failed: 0, pending: 0 };
  const notes = new Set<string>();
  const caveats = new Set<string>();
  const rows = runs.flatMap(({ key, settings }): Row[] => {
    const output = store.readOutput(key);
    const error = output ? null : store.readFailure(key);
    const status = output ? 'ok' : error === null ? 'pending' : 'failed';
    counts[status]++;
    if (!output) return [{ key, status, settings, values: null, error }];
    for (const note of output.notes) notes.add(note);
    for (const caveat of output.caveats ?? []) caveats.add(caveat);
    return output.readings.map(({ labels, values }) => ({
      key,
      status,
      settings: applyLabels(settings, labels),
      // Earlier releases stored `held` regardless of I/O errors.
      values: values.held && values.ioErrors ? { ...values, held: false } : values,
      error,
    }));
  });
  const more = notes.size > NOTES_MAX ? [`${notes.size - NOTES_MAX} more notes are in the stored results`] : [];
  return {
    ...header,
    counts,
    confidence: CONFIDENCE,
    axes: listColumns(rows).filter((column) =>
      rows.some(({ settings }) => settings[column] !== rows[0].settings[column]),
    ),
    modelError: kind.metrics.some(({ name }) => name === 'modelError') ? computeModelErrors(rows) : undefined,
    configurations: groupByConfiguration(rows).map((group) =>
      summarizeConfiguration(dropIdenticalSamples(group), kind),
    ),
    runs: rows,
    notes: [...[...notes].slice(0, NOTES_MAX), ...more],
    caveats: [...caveats].slice(0, CAVEATS_MAX),
  };
}
