/** Both sides of a simulation on a worker thread: the task, its progress and the reply. */
import { statSync } from 'node:fs';
import type { Tinypool } from 'tinypool';
import { WORKER_RESOURCE_LIMITS } from '../../devices/workers.ts';
import { InputError } from '../../firmware/errors.ts';
import { Histogram } from './histogram.ts';
import type { RunOptions } from './options.ts';
import {
  advanceSimulations,
  type PolicySpec,
  type Run,
  type SimulateOptions,
  Simulation,
  type SimulationProgress,
} from './simulation.ts';
import type { PolicyChoice, TestbedFactory } from './testbed.ts';

/** Longer than any gap between two tasks, so that a thread keeps the code that V8 has optimised. */
const IDLE_TIMEOUT_MS = 60_000;

/** The arguments that reopen the same testbed. The requested policies may determine its kind. */
export type TestbedSpec = readonly [
  files: readonly string[],
  options: RunOptions,
  requestedPolicies: readonly PolicyChoice[],
];

export interface Task extends Omit<SimulateOptions, 'onProgress'> {
  readonly testbedSpec: TestbedSpec;
  readonly policies: readonly PolicySpec[];
}

export interface Message extends Task {
  /** Shared memory, accessible while a thread is busy: `fraction`, `requests` and `nowMs`. */
  readonly sharedProgress: Float64Array;
}

/** An error loses its class when sent between threads, so an `InputError` is sent as its message. */
export type Reply = { readonly runs: readonly Run[] } | { readonly inputError: string };

export interface RemoteTask {
  getProgress(): SimulationProgress;
  readonly runs: Promise<Run[]>;
}

function isStream(path: string): boolean {
  try {
    const stats = statSync(path);
    return !stats.isFile() && !stats.isDirectory();
  } catch {
    return path === '-';
  }
}

/**
 * False if `value` contains a function, or the path of a stream that can be read only once, alone or in
 * `NAME=PATH,...`.
 */
export function canRunOnWorker(value: unknown): boolean {
  if (typeof value === 'string') return ![value, ...value.split(/[=,]/)].some(isStream);
  return typeof value === 'object' && value !== null
    ? Object.values(value).every(canRunOnWorker)
    : typeof value !== 'function';
}

/** Runs one task on the worker thread. */
export async function runWorkerTask(
  testbedFactory: TestbedFactory,
  { testbedSpec, policies, sharedProgress, ...options }: Message,
): Promise<Reply> {
  try {
    const testbed = await testbedFactory.open(...testbedSpec);
    const simulations = policies.map((policy) => new Simulation(testbed, policy, options));
    for await (const { fraction, requests, nowMs } of advanceSimulations(testbed.workload, new Set(simulations)))
      sharedProgress.set([fraction ?? 0, requests, nowMs]);
    return { runs: simulations.map((simulation) => ({ ...simulation.finish(), sections: undefined })) };
  } catch (error) {
    if (error instanceof InputError || (error instanceof Error && 'syscall' in error))
      return { inputError: error.message };
    throw error;
  }
}

/** A pool of worker threads that start on demand. */
export class WorkerPool {
  /** The first error of any task. */
  failure: Error | null = null;
  private pool: Promise<Tinypool> | null = null;
  private busyCount = 0;
  private readonly entry: URL;
  private readonly count: number;

  constructor(entry: URL, count: number) {
    this.entry = entry;
    this.count = count;
  }

  get idleCount(): number {
    return this.count - this.busyCount;
  }

  start(task: Task): RemoteTask {
    const sharedProgress = new Float64Array(new SharedArrayBuffer(3 * Float64Array.BYTES_PER_ELEMENT));
    this.busyCount++;
    const runs = this.run({ ...task, sharedProgress }).finally(() => this.busyCount--);
    runs.catch((error: Error) => this.fail(error));
    return {
      getProgress: () => ({ fraction: sharedProgress[0], requests: sharedProgress[1], nowMs: sharedProgress[2] }),
      runs,
    };
  }

  /** Terminates any tasks that are still running. */
  async stop(): Promise<void> {
    await (await this.pool)?.destroy();
  }

  private async run(message: Message): Promise<Run[]> {
    this.pool ??= this.createPool();
    const reply: Reply = await (await this.pool).run(message);
    if ('inputError' in reply) throw new InputError(reply.inputError);
    return reply.runs.map((run) => ({ ...run, histogram: Object.assign(new Histogram(), run.histogram) }));
  }

  private async createPool(): Promise<Tinypool> {
    const { Tinypool } = await import('tinypool');
    const pool = new Tinypool({
      filename: this.entry.href,
      minThreads: 0,
      maxThreads: this.count,
      idleTimeout: IDLE_TIMEOUT_MS,
      resourceLimits: WORKER_RESOURCE_LIMITS,
      // The flags of a program that uses the library, such as --input-type, may not suit a worker.
      execArgv: [],
    });
    return pool.on('error', (error: Error) => this.fail(error));
  }

  private fail(error: Error): void {
    this.failure ??= error;
  }
}
