/** Runs `runSweep`, from its options to its report. */
import { statSync } from 'node:fs';
import { InputError } from '../../firmware/errors.ts';
import { parseInteger } from '../../firmware/quantities.ts';
import { formatNotApplicable, getOptionNames, readOptions, rejectUnusedOptions } from '../options/option.ts';
import { createPresenter, type Presenter } from '../report/present.ts';
import type { Report } from '../report/report.ts';
import { quoteShellArgument, warn } from '../report/terminal.ts';
import { loadGrid } from './grid/grid.ts';
import type { SweepKinds } from './kind.ts';
import { EXECUTION_OPTIONS, type SweepOptions, WORKERS_MAX } from './options.ts';
import { type Executor, executePlan, listPlannedRuns, type Plan, planSweep } from './plan.ts';
import { formatCdfCsv } from './report/csv.ts';
import { createPlanReport, createSweepReport } from './report/report.ts';
import { type Manifest, ResultStore } from './store.ts';
import { countInvalidRuns, createSweepResult } from './table.ts';

/** What can be run, and the modules that run it in a local worker and in a Slurm task. */
export interface Runners {
  readonly kinds: SweepKinds;
  readonly worker: URL;
  readonly task: URL;
}

function chooseExecutor(options: SweepOptions, { worker, task }: Runners): { executor: Executor; workers?: number } {
  const { executor: name, sbatch, workers } = readOptions(EXECUTION_OPTIONS, options);
  if (name !== 'slurm') rejectUnusedOptions(options, ['sbatch'], 'needs --executor slurm');
  return {
    executor: async (jobs, execution) =>
      name === 'slurm'
        ? (await import('./slurm/executor.ts')).runOnSlurm(jobs, execution, { task, sbatch })
        : (await import('./local.ts')).runLocally(jobs, execution, worker),
    workers: workers === undefined ? undefined : parseInteger(workers, '--workers', 1, WORKERS_MAX[name]),
  };
}

async function showPlan(plan: Plan, store: ResultStore, { json }: SweepOptions): Promise<void> {
  const runs = listPlannedRuns(plan, store);
  const errors = [...new Set(runs.flatMap(({ error }) => error ?? []))];
  if (errors.length > 0) process.exitCode = 1;
  await createPresenter({ json })({ ...plan.manifest, runs }, () => createPlanReport(runs), errors);
}

async function showResults(
  file: string,
  manifest: Manifest,
  store: ResultStore,
  kinds: SweepKinds,
  present: Presenter,
): Promise<void> {
  if (!Object.hasOwn(kinds, manifest.kind))
    throw new InputError(`${file} holds runs of ${manifest.kind}; upgrade eraid`);
  const kind = await kinds[manifest.kind]();
  const result = createSweepResult(manifest, store, kind);
  if (result.counts.ok < result.counts.runs || countInvalidRuns(result.runs).ioErrorRuns > 0) process.exitCode = 1;
  // The command leaves out the executor and the workers, which do not change the page.
  const command = `eraid sweep ${quoteShellArgument(file)} --html sweep.html`;
  const createReport = (): Report => {
    const report = createSweepReport(result, kind, command);
    return { ...report, files: { ...report.files, cdfCsv: formatCdfCsv(result, kind, store) } };
  };
  await present(result, createReport, result.notes);
}

/** `file` is a grid to run, or a directory of results to show. */
export async function runSweep(file: string, options: SweepOptions, runners: Runners): Promise<void> {
  const { kinds } = runners;
  if (statSync(file, { throwIfNoEntry: false })?.isDirectory()) {
    rejectUnusedOptions(
      options,
      getOptionNames(EXECUTION_OPTIONS),
      `does not apply: ${file} is a directory, so nothing is run; leave it out`,
    );
    const store = new ResultStore(file);
    const present = createPresenter(options, [store.manifestPath], 'sweep-runs', ['summaryCsv', 'cdfCsv']);
    return showResults(file, store.readManifest(), store, kinds, present);
  }
  const { executor, workers } = chooseExecutor(options, runners);
  const grid = await loadGrid(file, kinds);
  if (!grid.kind.listRuns)
    rejectUnusedOptions(options, ['cdfCsv'], formatNotApplicable(`a sweep of ${grid.kind.name}`));
  for (const warning of grid.warnings) warn(warning);
  const store = new ResultStore(options.results ?? grid.resultsDirectory);
  if (options.dryRun) return showPlan(await planSweep(grid), store, options);

  // Create the directory first, since an output file may be inside it.
  store.prepare();
  const plan = await planSweep(grid);
  const inputs = new Set(plan.jobs.flatMap(({ stamps }) => Object.keys(stamps)));
  const present = createPresenter(options, [grid.path, store.manifestPath, ...inputs], 'sweep-runs', [
    'summaryCsv',
    'cdfCsv',
  ]);
  if (await executePlan(plan, store, executor, workers)) await showResults(file, plan.manifest, store, kinds, present);
}
