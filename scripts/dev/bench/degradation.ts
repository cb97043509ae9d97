/**
 * `npm run bench -- degradation [--fio] [--only grid|saving] [--seconds N] [--at-once N] [PATTERN]`: compares the
 * degradation that a served array reports with paired runs. Without `--fio`, a modelled fio runs on the virtual clock.
 * PATTERN selects rows by name, as in `'raid5 .* 16 none'`.
 */
import { spawnSync } from 'node:child_process';
import { parseArgs } from 'node:util';
import { DEFAULT_SETTINGS } from '../../../firmware/config.ts';
import { InputError } from '../../../firmware/errors.ts';
import { createFixed } from '../../../firmware/policy/fixed.ts';
import { POLICIES, type PolicyTuning } from '../../../firmware/policy/policies.ts';
import type { Policy } from '../../../firmware/policy/policy.ts';
import { formatPercent, parseChoice, parseInteger } from '../../../firmware/quantities.ts';
import { resolveArray } from '../../options/array.ts';
import { type FioJob, type JobOutcome, runModel } from './fio-model.ts';
import { ASLEEP, runServed } from './fio-served.ts';
import { printTable } from './table.ts';

const LEVELS = ['raid1', 'raid10', 'raid5'];
/** Small, so that writes fill it within a short run. */
const NVRAM = '32MiB';
const READ_FRACTIONS = { reads: 1, mix: 0.7, writes: 0 };
/** The rate limit, in IOPS, for each queue depth. */
const IOPS_BY_DEPTH = new Map([
  [1, 50],
  [16, 200],
  [64, 400],
]);
const LIGHT_IOPS = 20;
const GAP_MAX = 0.1;

type PolicyName = 'always-on' | 'guarded' | typeof ASLEEP;

interface BenchmarkOptions {
  readonly pattern: RegExp;
  readonly seconds: number | undefined;
  readonly concurrency: number;
  /** The runs of one job are concurrent, so that background load on the machine affects them equally. */
  run(level: string, nvram: string, policies: readonly PolicyName[], job: FioJob): Promise<JobOutcome[]>;
}

const runOnServer: BenchmarkOptions['run'] = (level, nvram, policies, job) =>
  Promise.all(policies.map((policy) => runServed(['--level', level, '--nvram', nvram, '--policy', policy], job)));

const runOnModel: BenchmarkOptions['run'] = async (level, nvram, policies, job) => {
  const plan = await resolveArray({ level, nvram });
  const { groups } = plan.geometry.layout;
  const factories: Record<PolicyName, (tuning: PolicyTuning) => Policy> = {
    ...POLICIES,
    [ASLEEP]: () => createFixed(groups),
  };
  return policies.map((name) => runModel(plan, factories[name]({}), job));
};

async function mapConcurrently<Item, Result>(
  items: readonly Item[],
  concurrency: number,
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  const queue = items.entries();
  const worker = async (): Promise<void> => {
    for (const [index, item] of queue) results[index] = await work(item);
  };
  await Promise.all(Array.from({ length: concurrency }, worker));
  return results;
}

function compareOutcomes(baseline: JobOutcome, run: JobOutcome) {
  const responseIncrease = run.meanMs / baseline.meanMs - 1;
  const throughputLoss = 1 - run.iops / baseline.iops;
  const { response, throughput } = DEFAULT_SETTINGS.limits;
  return {
    ...run,
    responseIncrease,
    throughputLoss,
    gap: run.reported === null ? null : Math.abs(run.reported - responseIncrease),
    saved: 1 - run.watts / baseline.watts,
    limitsMet: responseIncrease <= response && throughputLoss <= throughput,
  };
}

type Comparison = ReturnType<typeof compareOutcomes>;

const GUARDED_HEADER = ['guarded: fio', 'status', 'IOPS lost', 'saved', 'limits'];

function formatDegradationCells({ responseIncrease, reported }: Comparison): string[] {
  return [formatPercent(responseIncrease), reported === null ? 'null' : formatPercent(reported)];
}

function formatGuardedCells(run: Comparison): string[] {
  const saved = run.slept ? formatPercent(run.saved) : 'no sleep';
  return [...formatDegradationCells(run), formatPercent(run.throughputLoss), saved, run.limitsMet ? 'met' : 'VIOLATED'];
}

function formatSummary(name: string, runs: readonly Comparison[]): string {
  const gaps = runs.flatMap(({ gap }) => gap ?? []);
  const within = gaps.filter((gap) => gap <= GAP_MAX).length;
  const worst = (100 * Math.max(0, ...gaps)).toFixed(1);
  return `${name}: ${within} within 10 points, ${gaps.length - within} beyond, ${runs.length - gaps.length} null; widest gap ${worst}`;
}

async function benchmarkGrid({ pattern, seconds = 180, concurrency, run }: BenchmarkOptions): Promise<void> {
  const all = LEVELS.flatMap((level) =>
    Object.entries(READ_FRACTIONS).flatMap(([load, readFraction]) =>
      [...IOPS_BY_DEPTH].flatMap(([depth, rateIops]) =>
        [rateIops, null].map((iops) => ({
          level,
          names: [level, load, depth, iops ?? 'none'],
          job: { readFraction, depth, iops, seconds },
        })),
      ),
    ),
  );
  const cases = all.filter(({ names }) => pattern.test(names.join(' ')));
  const results = await mapConcurrently(cases, concurrency, async ({ level, names, job }) => {
    const [baseline, ...others] = await run(level, NVRAM, ['always-on', ASLEEP, 'guarded'], job);
    const [asleep, guarded] = others.map((other) => compareOutcomes(baseline, other));
    const cells = [baseline.meanMs.toFixed(2), ...formatDegradationCells(asleep), ...formatGuardedCells(guarded)];
    return { asleep, guarded, row: [...names, ...cells] };
  });
  printTable(
    ['level', 'load', 'depth', 'pace', 'always-on ms', 'all asleep: fio', 'status', ...GUARDED_HEADER],
    results.map(({ row }) => row),
  );
  const [asleep, guarded] = [results.map(({ asleep }) => asleep), results.map(({ guarded }) => guarded)];
  console.log(`${formatSummary('all asleep', asleep)}\n${formatSummary('guarded', guarded)}`);
  const [slept, limitsMet] = [guarded.filter(({ slept }) => slept), guarded.filter(({ limitsMet }) => limitsMet)];
  console.log(`guarded slept in ${slept.length} of ${guarded.length}, and met its limits in ${limitsMet.length}\n`);
}

async function benchmarkSaving({ pattern, seconds = 1200, run }: BenchmarkOptions): Promise<void> {
  const job = { readFraction: READ_FRACTIONS.mix, depth: 16, iops: LIGHT_IOPS, seconds };
  const rows = LEVELS.filter((level) => pattern.test(level)).map(async (level) => {
    const [baseline, guarded] = await run(level, '512MiB', ['always-on', 'guarded'], job);
    return [level, ...formatGuardedCells(compareOutcomes(baseline, guarded))];
  });
  printTable([`a mix at ${LIGHT_IOPS} IOPS`, ...GUARDED_HEADER], await Promise.all(rows));
}

const PARTS = { grid: benchmarkGrid, saving: benchmarkSaving };

export async function runBenchmark(args: string[]): Promise<void> {
  const text = { type: 'string' } as const;
  const options = { fio: { type: 'boolean' }, only: text, seconds: text, 'at-once': text } as const;
  const { values, positionals } = parseArgs({ args, options, allowPositionals: true });
  const names = Object.keys(PARTS) as (keyof typeof PARTS)[];
  const chosen = values.only === undefined ? names : [parseChoice(values.only, '--only', names)];
  if (values.fio && spawnSync('fio', ['--version']).error) throw new InputError('--fio needs fio; install it');
  const setup: BenchmarkOptions = {
    pattern: new RegExp(positionals.join(' ')),
    seconds: values.seconds === undefined ? undefined : parseInteger(values.seconds, '--seconds', 1, 86_400),
    concurrency: parseInteger(values['at-once'] ?? '2', '--at-once', 1, 64),
    run: values.fio ? runOnServer : runOnModel,
  };
  for (const name of chosen) await PARTS[name](setup);
}
