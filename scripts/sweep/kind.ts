import type { OptionTable } from '../options/option.ts';
import type { ReplayResult } from '../replay/results.ts';

export type OptionValue = string | boolean | readonly string[];

/** The command's raw options in camelCase, with its positional arguments as `traces` or `file`. */
export type Options = Readonly<Record<string, OptionValue>>;

export type MetricValue = number | boolean | null;

/**
 * One row of the result table. A run that covers several policies or buffers has several, distinguished by `labels`.
 */
export interface MetricRow {
  readonly labels?: Readonly<Record<string, string | null>>;
  readonly values: Readonly<Record<string, MetricValue>>;
}

export interface RunOutput {
  /** What the command prints under `--json`. */
  readonly result: unknown;
  readonly readings: readonly MetricRow[];
  readonly notes: readonly string[];
  readonly caveats?: readonly string[];
}

export interface Metric {
  readonly name: string;
  readonly label: string;
  readonly percent?: boolean;
  /** Shown in the text table and drawn on the page. */
  readonly headline?: boolean;
}

export interface SweepKind {
  readonly name: string;
  /** The command's positional arguments. With `workload`, every run requires one. */
  readonly input: 'workload' | 'optional-workload' | 'csv';
  /** Each option can be an axis of a grid, except the output options. */
  readonly options: OptionTable;
  readonly metrics: readonly Metric[];
  /** Two metrics that the page plots against each other. */
  readonly scatter?: { readonly x: string; readonly y: string; readonly diagonal?: boolean };
  /** The metrics drawn against each axis of a grid too large for one chart. By default, the first headline. */
  readonly byAxis?: readonly string[];
  /** Returns the runs that a stored `result` holds, by role. Absent if the kind has no response time distribution. */
  listRuns?(result: unknown): Readonly<Record<string, Partial<Pick<ReplayResult, 'responseCdf'>>>>;
  /** False if no seed can change the result of a run with `options`. By default, true. */
  usesSeed?(options: Options): boolean;
  /** `onProgress` is called periodically, if the command reports progress. */
  run(options: Options, onProgress: () => void): Promise<RunOutput>;
}

/** The commands that a sweep can run, each loaded only when it is used. The first is the default. */
export type SweepKinds = Readonly<Record<string, () => Promise<SweepKind>>>;

/** Returns the value of each of `metrics` from the field of the same name in `source`. */
export function pickMetricValues(metrics: readonly Metric[], source: object): Record<string, MetricValue> {
  return Object.fromEntries(metrics.map(({ name }) => [name, (source as Record<string, MetricValue>)[name] ?? null]));
}
