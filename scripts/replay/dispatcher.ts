/**
 * Runs simulations on multiple threads, with the same results as on one.
 *
 * The main thread starts alone, so a short run starts no worker. Once the work is known to be long, idle threads take
 * pending jobs. If none is pending, they take policies of the current job and read its workload independently.
 */
import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { limitWorkerCount } from '../../devices/workers.ts';
import { InputError } from '../../firmware/errors.ts';
import {
  advanceSimulations,
  type PolicySpec,
  type Run,
  reportProgress,
  type SimulateOptions,
  Simulation,
  type SimulationProgress,
} from './simulation.ts';
import type { Testbed, TestbedFactory } from './testbed.ts';
import { canRunOnWorker, type RemoteTask, type Task, type TestbedSpec, WorkerPool } from './threads.ts';

/** A worker takes about this long to load and warm up. */
const WORKER_START_DELAY_MS = 500;
/**
 * Work is long if the estimated remaining time exceeds this multiple of the start delay. Early estimates are several
 * times too high.
 */
const REMAINING_TIME_FACTOR_MIN = 8;
const REPORT_INTERVAL_MS = 100;
const INITIAL_PROGRESS: SimulationProgress = { fraction: 0, requests: 0, nowMs: 0 };

/** A set of policies on one workload and array. */
export interface Job {
  readonly testbedSpec: TestbedSpec;
  readonly policies: readonly PolicySpec[];
  /** Set if the caller has already opened it. The job then starts on this thread, and its runs have `sections`. */
  readonly testbed?: Testbed;
}

export interface ThreadOptions {
  /** The number of threads, including this one. Defaults to `availableParallelism()`. */
  readonly count?: number;
  readonly workerStartDelayMs?: number;
}

export type MonitorOptions = Omit<SimulateOptions, 'verify'>;

/** Policies of the current job, by index, that also run on a worker. */
interface Migration {
  readonly indices: readonly number[];
  readonly remote: RemoteTask;
}

/**
 * Partitions the indices of `costs` into at most `partitionCount` groups of similar total cost (greedy, largest first).
 * Returns the groups in descending order of cost.
 */
export function partitionByCost(costs: readonly number[], partitionCount: number): number[][] {
  const partitions = Array.from({ length: Math.min(partitionCount, costs.length) }, () => ({
    cost: 0,
    indices: [] as number[],
  }));
  for (const policyIndex of [...costs.keys()].sort((a, b) => costs[b] - costs[a])) {
    const smallest = partitions.reduce((a, b) => (b.cost < a.cost ? b : a));
    smallest.cost += Math.max(1, costs[policyIndex]);
    smallest.indices.push(policyIndex);
  }
  return partitions.sort((a, b) => b.cost - a.cost).map(({ indices }) => indices);
}

class Dispatcher {
  private readonly startMs = performance.now();
  private readonly threads: WorkerPool | null;
  private readonly pendingJobs: Set<number>;
  private readonly results: Promise<Run[]>[] = [];
  /** For each job, the progress of each thread that it depends on. */
  private readonly progressGetters: (() => SimulationProgress)[][];
  private longRunning = false;
  private readonly jobs: readonly Job[];
  private readonly testbedFactory: TestbedFactory;
  private readonly monitor: MonitorOptions;
  private readonly threadOptions: ThreadOptions;

  constructor(
    jobs: readonly Job[],
    testbedFactory: TestbedFactory,
    monitor: MonitorOptions,
    threadOptions: ThreadOptions,
  ) {
    this.jobs = jobs;
    this.testbedFactory = testbedFactory;
    this.monitor = monitor;
    this.threadOptions = threadOptions;
    const { worker } = testbedFactory;
    const { count = availableParallelism() } = threadOptions;
    const workerCount = worker ? limitWorkerCount(count - 1) : 0;
    // A program that bundles the library may omit the worker's file.
    this.threads = worker && workerCount > 0 && existsSync(worker) ? new WorkerPool(worker, workerCount) : null;
    this.pendingJobs = new Set(jobs.keys());
    this.progressGetters = jobs.map(() => [() => INITIAL_PROGRESS]);
  }

  async run(): Promise<Run[][]> {
    await using cleanup = new AsyncDisposableStack();
    cleanup.defer(() => this.threads?.stop());
    using _reporter = setInterval(() => this.reportProgress(), REPORT_INTERVAL_MS);
    for (const index of this.pendingJobs) {
      this.pendingJobs.delete(index);
      this.results[index] = Promise.resolve(await this.runLocally(index));
    }
    return await Promise.all(this.results);
  }

  private async runLocally(index: number): Promise<Run[]> {
    const job = this.jobs[index];
    const testbed = job.testbed ?? (await this.testbedFactory.open(...job.testbedSpec));
    const task = this.createTask(job, job.policies);
    const simulations = job.policies.map((policy, policyIndex) => new Simulation(testbed, policy, task, policyIndex));
    const localSimulations = new Set(simulations);
    const runs: Run[] = [];
    let migrations: Migration[] | null = null;
    const completedMigrations = new Set<Migration>();

    for await (const progress of advanceSimulations(testbed.workload, localSimulations)) {
      this.progressGetters[index] = [
        () => progress,
        ...[...completedMigrations].map(({ remote }) => remote.getProgress),
      ];
      const fraction = this.reportProgress();
      if (!this.threads || !this.isLongRunning(fraction)) continue;
      // A generated workload never yields to the event loop, so the workers' messages would not be received.
      await nextTurn();
      if (this.threads.failure) throw this.threads.failure;
      this.dispatchPendingJobs(this.threads);
      if (this.threads.idleCount > 0) migrations ??= this.splitJob(job, simulations, this.threads);
      // A policy keeps running here until its worker has caught up, so a run that ends early never waits for a worker.
      for (const migration of migrations ?? []) {
        const { indices, remote } = migration;
        if (remote.getProgress().nowMs <= simulations[indices[0]].clock.nowMs) continue;
        completedMigrations.add(migration);
        for (const policyIndex of indices) localSimulations.delete(simulations[policyIndex]);
      }
    }

    for (const simulation of localSimulations) runs[simulations.indexOf(simulation)] = simulation.finish();
    const { requests } = runs.find((run) => run && !run.dropped)?.result ?? {};
    for (const { indices, remote } of completedMigrations) {
      for (const [runIndex, run] of (await remote.runs).entries()) {
        if (testbed.workload.loop === 'open' && !run.dropped && requests && run.result.requests !== requests)
          throw new InputError(`${testbed.workload.name} changed while it was being read; replay a copy of it`);
        runs[indices[runIndex]] = { ...run, sections: testbed.sections };
      }
    }
    return runs;
  }

  private createTask({ testbedSpec }: Job, policies: readonly PolicySpec[]): Task {
    const [, { verify }] = testbedSpec;
    const { samplePower, explain, onRequest } = this.monitor;
    return { testbedSpec, policies, verify, samplePower, explain, onRequest };
  }

  private isLongRunning(fraction: number): boolean {
    const { workerStartDelayMs = WORKER_START_DELAY_MS } = this.threadOptions;
    const elapsedMs = performance.now() - this.startMs;
    this.longRunning ||=
      elapsedMs >= workerStartDelayMs &&
      elapsedMs * (1 - fraction) > REMAINING_TIME_FACTOR_MIN * workerStartDelayMs * fraction;
    return this.longRunning;
  }

  private dispatchPendingJobs(threads: WorkerPool): void {
    for (const index of this.pendingJobs) {
      if (threads.idleCount === 0) return;
      const job = this.jobs[index];
      const task = this.createTask(job, job.policies);
      if (job.testbed || !canRunOnWorker(task)) continue;
      const remote = threads.start(task);
      this.pendingJobs.delete(index);
      this.progressGetters[index] = [remote.getProgress];
      this.results[index] = remote.runs;
    }
  }

  /** This thread has already made progress, so it keeps the most expensive partition. */
  private splitJob(job: Job, simulations: readonly Simulation[], threads: WorkerPool): Migration[] {
    if (!canRunOnWorker(this.createTask(job, job.policies))) return [];
    const costs = simulations.map(({ clock }) => clock.armCount);
    const [, ...partitions] = partitionByCost(costs, 1 + threads.idleCount);
    return partitions.map((indices) => {
      const policies = indices.map((policyIndex) => job.policies[policyIndex]);
      return { indices, remote: threads.start(this.createTask(job, policies)) };
    });
  }

  /** Returns the completed fraction of all jobs. A job's progress is that of its slowest thread. */
  private reportProgress(): number {
    const slowestProgress = this.progressGetters.map((threads) =>
      threads.map((progress) => progress()).reduce((a, b) => (b.nowMs < a.nowMs ? b : a)),
    );
    const computeMean = (amount: (progress: SimulationProgress) => number): number =>
      slowestProgress.reduce((sum, progress) => sum + amount(progress), 0) / slowestProgress.length;
    const fraction = computeMean((progress) => progress.fraction ?? 0);
    reportProgress(this.monitor, {
      fraction: slowestProgress.some((progress) => progress.fraction === null) ? null : fraction,
      requests: Math.round(computeMean((progress) => progress.requests)),
      nowMs: computeMean((progress) => progress.nowMs),
    });
    return fraction;
  }
}

/** The runs of each job, in the order of its policies. */
export async function simulateAll(
  jobs: readonly Job[],
  testbedFactory: TestbedFactory,
  monitor: MonitorOptions = {},
  threadOptions: ThreadOptions = {},
): Promise<Run[][]> {
  return jobs.length > 0 ? new Dispatcher(jobs, testbedFactory, monitor, threadOptions).run() : [];
}
