import { estimateMean } from '../../sweep/statistics.ts';

/** The published and measured values of one item. */
export interface FindingInput {
  readonly paper: string;
  readonly item: string;
  /** Null where the paper shows the item only in a figure, or not at all. */
  readonly published: number | null;
  /** A result that depends on random draws has a value for each seed. */
  readonly measured: number | readonly number[];
  /** Greatest absolute difference that counts as agreement, fixed before the run. */
  readonly tolerance: number | null;
  /** The published value is a bound, so any value within it agrees. */
  readonly bound?: 'at-most' | 'at-least';
  /** False for a substitute workload, where agreement is not a reproduction and a miss is not a refutation. */
  readonly sameWorkload: boolean;
  /** `arithmetic` evaluates the paper's own formulas or algorithm, and simulates nothing. */
  readonly kind: 'arithmetic' | 'simulated';
  /** `fraction` is shown as a percentage. */
  readonly unit: string;
  /** How to read the item, whether it agrees or not. */
  readonly note?: string;
}

/** A published value compared with ours. */
export interface Finding extends Omit<FindingInput, 'measured'> {
  /** The mean over `seeds`, which is null for a result without random draws. */
  readonly measured: number;
  readonly seeds: number | null;
  /** The 95% interval of the mean. Null without a second seed. */
  readonly low: number | null;
  readonly high: number | null;
  /** Of the mean. */
  readonly withinTolerance: boolean | null;
  /** False if other seeds could change the result: the interval is missing or crosses a tolerance boundary. */
  readonly conclusive: boolean | null;
  /** For a miss, its cause or `UNEXPLAINED`. Also appended to `note`. */
  readonly reason: string | null;
}

export interface ReproduceOptions {
  /** Each gets a run of every random experiment. */
  readonly seeds: readonly number[];
  /** Shorter runs, for a first look. */
  readonly quick: boolean;
  onProgress(fraction: number, detail: string): void;
}

export const UNEXPLAINED = 'unexplained';
const UNEXPLAINED_NOTE = `The miss is ${UNEXPLAINED}.`;

/** Returns the range of values that agree, or null for an item that is not evaluated. */
function getAcceptedRange({ published, tolerance, bound }: FindingInput): [least: number, most: number] | null {
  if (published === null || (tolerance === null && bound === undefined)) return null;
  const margin = tolerance ?? 0;
  return [
    bound === 'at-most' ? Number.NEGATIVE_INFINITY : published - margin,
    bound === 'at-least' ? Number.POSITIVE_INFINITY : published + margin,
  ];
}

/**
 * Evaluates the mean, so that a wide interval never excuses a miss. Pass `cause` only if a control experiment has
 * confirmed it.
 */
export function createFinding(input: FindingInput, cause?: string | false): Finding {
  const { measured: values } = input;
  const random = typeof values !== 'number';
  const { mean = Number.NaN, low = null, high = null } = estimateMean(random ? values : [values]) ?? {};
  const measured = { ...input, measured: mean, seeds: random ? values.length : null, low, high };
  const range = getAcceptedRange(input);
  if (!range) return { ...measured, withinTolerance: null, conclusive: null, reason: null };
  const [min, max] = range;
  const withinTolerance = mean >= min && mean <= max;
  const conclusive =
    low === null || high === null ? !random : withinTolerance ? low >= min && high <= max : high < min || low > max;
  if (withinTolerance) return { ...measured, withinTolerance, conclusive, reason: null };
  const note = [input.note, cause || UNEXPLAINED_NOTE].filter(Boolean).join(' ');
  return { ...measured, withinTolerance, conclusive, reason: cause || UNEXPLAINED, note };
}

/** Adds a confirmed `cause` to a finding that is a miss. */
export function addCause(finding: Finding, cause: string): Finding {
  const { reason, note = '' } = finding;
  return reason === UNEXPLAINED
    ? { ...finding, reason: cause, note: note.replace(UNEXPLAINED_NOTE, cause) }
    : { ...finding, reason: `${reason} ${cause}`, note: `${note} ${cause}` };
}

type Row = [
  item: string,
  published: number | null,
  measured: FindingInput['measured'],
  tolerance: number | null,
  unit: string,
];

/** Returns a factory for the rows of a table on the paper's own workload. */
export function createRowFactory(paper: string, kind: FindingInput['kind']): (...row: Row) => FindingInput {
  return (item, published, measured, tolerance, unit) => ({
    paper,
    item,
    published,
    measured,
    tolerance,
    sameWorkload: true,
    kind,
    unit,
  });
}

export function getMean(values: readonly number[]): number {
  return estimateMean(values)?.mean ?? Number.NaN;
}

/** Calls `run` for each seed in sequence, scaling its progress. */
export async function runPerSeed<Result>(
  { seeds, onProgress }: Pick<ReproduceOptions, 'seeds' | 'onProgress'>,
  run: (seed: number, onProgress: ReproduceOptions['onProgress']) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  for (const [done, seed] of seeds.entries()) {
    results.push(await run(seed, (fraction, detail) => onProgress((done + fraction) / seeds.length, detail)));
  }
  return results;
}

/** Returns `options` with the progress scaled to `step` of `stepCount` equal steps. */
export function getStepOptions(options: ReproduceOptions, step: number, stepCount: number): ReproduceOptions {
  return { ...options, onProgress: (fraction, detail) => options.onProgress((step + fraction) / stepCount, detail) };
}
