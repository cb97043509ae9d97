/** The local executor. Workers are processes, not threads, so one that runs out of memory does not kill the others. */
import { availableParallelism } from 'node:os';
import { Tinypool } from 'tinypool';
import type { ExecutionContext } from './execute.ts';
import type { Job } from './fingerprint.ts';

export interface WorkerTask {
  readonly job: Job;
  readonly directory: string;
}

function recordFailure(job: Job, cause: string, { store, onDone }: ExecutionContext): void {
  store.saveFailure(job, cause);
  onDone(job);
}

/** Returns the jobs that it could not start. */
async function runOnPool(jobs: readonly Job[], execution: ExecutionContext, worker: URL): Promise<Job[]> {
  const { store, signal, onDone } = execution;
  const workers = Math.min(jobs.length, execution.workers ?? availableParallelism());
  const pool = new Tinypool({
    filename: worker.href,
    runtime: 'child_process',
    env: process.env as Record<string, string>,
    minThreads: workers,
    maxThreads: workers,
  });
  // After a worker dies during start-up, the pool replaces no workers, and queued tasks would never run.
  const cancelIfNoWorkers = (): void => {
    if (pool.threads.length === 0) pool.cancelPendingTasks();
  };
  pool.on('error', cancelIfNoWorkers);

  const unstarted: Job[] = [];
  async function runJob(job: Job): Promise<void> {
    try {
      await pool.run({ job, directory: store.directory } satisfies WorkerTask);
    } catch (error) {
      const { name, message } = error as Error;
      cancelIfNoWorkers();
      if (name === 'CancelError' || signal.aborted) unstarted.push(job);
      else
        recordFailure(
          job,
          name === 'InputError' ? message : `its worker died, perhaps for lack of memory (${message})`,
          execution,
        );
      return;
    }
    onDone(job);
  }

  const aborted = new Promise((resolve) => signal.addEventListener('abort', resolve, { once: true }));
  await using cleanup = new AsyncDisposableStack();
  cleanup.defer(() => {
    pool.cancelPendingTasks();
    // Idle workers do not keep this process alive, so it would end in silence while it waits for a slow one to exit.
    for (const thread of pool.threads) thread.ref?.();
    return pool.destroy().catch(() => {});
  });
  await Promise.race([Promise.all(jobs.map(runJob)), aborted]);
  return unstarted;
}

/** The default export of the module `worker` executes a `WorkerTask`. */
export async function runLocally(jobs: readonly Job[], execution: ExecutionContext, worker: URL): Promise<void> {
  let pendingJobs = jobs;
  while (pendingJobs.length > 0 && !execution.signal.aborted) {
    const unstarted = await runOnPool(pendingJobs, execution, worker);
    if (unstarted.length === pendingJobs.length && !execution.signal.aborted) {
      for (const job of unstarted) recordFailure(job, 'no worker could be started', execution);
      return;
    }
    pendingJobs = unstarted;
  }
}
