/** Determines which jobs of a grid have no stored result, and passes them to an executor. */

import { getPackageVersion } from '../options/package.ts';
import { withProgress } from '../report/progress.ts';
import { warn } from '../report/terminal.ts';
import type { ExecutionContext } from './execute.ts';
import { createJobs, type Job } from './fingerprint.ts';
import type { Grid } from './grid/grid.ts';
import { runUntilInterrupted } from './interrupt.ts';
import type { Manifest, ResultStore } from './store.ts';
import type { Row } from './table.ts';

const FAILURE_WARNINGS_MAX = 20;

export interface Plan {
  readonly manifest: Manifest;
  readonly jobs: readonly Job[];
}

export type PlannedRun = Omit<Row, 'values'>;

export type Executor = (jobs: readonly Job[], execution: ExecutionContext) => Promise<void>;

export async function planSweep({ name, description, kind, runs }: Grid): Promise<Plan> {
  const jobs = await createJobs(kind.name, runs);
  const listed = runs.map(({ settings }, index) => ({ key: jobs[index].key, settings }));
  return { manifest: { name, description, kind: kind.name, version: getPackageVersion(), runs: listed }, jobs };
}

/** Returns the status of each run before any is executed. */
export function listPlannedRuns({ manifest, jobs }: Plan, store: ResultStore): PlannedRun[] {
  return manifest.runs.map((run, index) => {
    const error = jobs[index].error ?? null;
    return { ...run, status: error ? 'failed' : store.readOutput(run.key) ? 'ok' : 'pending', error };
  });
}

function createProgressReporter(
  store: ResultStore,
  total: number,
  update: (fraction: number, detail: string) => void,
): ExecutionContext['onDone'] {
  const reportedFailures = new Set<string>();
  let done = 0;
  return ({ key }) => {
    update(++done / total, `${done} of ${total} runs`);
    const failure = store.readFailure(key);
    // Warn immediately, so that a mistyped value is not discovered hours later.
    if (failure === null || reportedFailures.has(failure) || reportedFailures.size === FAILURE_WARNINGS_MAX) return;
    reportedFailures.add(failure);
    warn(`a run failed: ${failure}`);
  };
}

/** Runs every job with no valid stored result, including earlier failures. Returns false if interrupted. */
export async function executePlan(
  { manifest, jobs }: Plan,
  store: ResultStore,
  executor: Executor,
  workers?: number,
): Promise<boolean> {
  store.begin(manifest);
  const unique = [...new Map(jobs.map((job) => [job.key, job])).values()];
  const missing = unique.filter(({ key }) => !store.readOutput(key));
  const damaged = missing.filter(({ key }) => store.isDamaged(key)).length;
  warn(`${unique.length - missing.length} of ${unique.length} runs are already stored in ${store.directory}`);
  if (damaged > 0) warn(`${damaged} of the stored results are damaged, and will be run again`);

  const interrupted = await withProgress('sweep', (update) => {
    const onDone = createProgressReporter(store, missing.length, update);
    for (const job of missing) {
      if (job.error === undefined) {
        store.clearFailure(job.key);
      } else {
        store.saveFailure(job, job.error);
        onDone(job);
      }
    }
    const runnable = missing.filter(({ error }) => error === undefined);
    return runUntilInterrupted(async (signal) => {
      if (runnable.length > 0) await executor(runnable, { store, workers, signal, onDone });
    });
  });
  if (interrupted) warn('interrupted; the finished runs are stored, and the same command resumes');
  return !interrupted;
}
