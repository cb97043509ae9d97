/** The Slurm executor: submits job arrays, polls the queue, and reads results from the shared directory. */
import { statSync } from 'node:fs';
import { InputError } from '../../../firmware/errors.ts';
import { MINUTE_MS } from '../../../firmware/units.ts';
import { warn } from '../../report/terminal.ts';
import type { ExecutionContext } from '../execute.ts';
import type { Job } from '../fingerprint.ts';
import { Batch, type Submission } from './batch.ts';
import { getRequestedClusters, type Queue, readLimits, readQueue, type SlurmLimits, type TaskState } from './client.ts';
import { PollBackoff } from './poll-backoff.ts';

/** How long a controller may be down, as for a restart. */
const OUTAGE_TIMEOUT_MS = 10 * MINUTE_MS;
/** A network file system may show a new file this much later on another machine. */
const FILE_DELAY_MS_MAX = MINUTE_MS;
const NORMAL_PENDING_REASONS = ['None', 'Priority', 'Resources', 'JobArrayTaskLimit'];
/** sbatch errors that mean the controller's job table or the user's quota is full. */
const QUEUE_FULL = /MaxSubmit|GrpSubmit|job submit limit|temporarily|job queue full|MaxJobCount/i;
/** The states that a task leaves only when someone acts, with the command that lets it continue. */
const HELD_STATE_COMMANDS: Readonly<Record<string, string>> = {
  REQUEUE_HOLD: 'scontrol release',
  SPECIAL_EXIT: 'scontrol release',
  RESV_DEL_HOLD: 'scontrol release',
  SUSPENDED: 'scontrol resume',
  STOPPED: 'scancel --signal=CONT',
};

interface TrackedBatch {
  readonly batch: Batch;
  /** The unfinished tasks, by index. */
  readonly outstanding: Map<number, Job>;
  /** True if an earlier submitter created it. Its tasks that end without a result are resubmitted. */
  readonly adopted: boolean;
  readonly completedAtMs: Map<number, number>;
  /** The jobs for which no result or failure has been seen in the store. */
  readonly unseen: Job[];
}

function formatLostTaskError(batch: Batch, index: number, task: TaskState | undefined): string {
  const log = batch.getLogPath(index);
  const how = task ? `ended as ${task.state}` : 'was cancelled, or ended';
  const logBytes = statSync(log, { throwIfNoEntry: false })?.size;
  if (logBytes !== undefined) return `its Slurm task ${how} without a result${logBytes > 0 ? `; see ${log}` : ''}`;
  const hint = task && task.state !== 'CANCELLED' ? '; can the nodes reach the results directory?' : '';
  return `its Slurm task ${how} before the run began${hint}`;
}

class Submitter {
  private trackedBatches: TrackedBatch[] = [];
  private pendingJobs: Job[] = [];
  private arrayTasks: number;
  private readonly reportedReasons = new Set(NORMAL_PENDING_REASONS);
  private readonly execution: ExecutionContext;
  private readonly submission: Submission;
  private readonly limits: SlurmLimits;

  constructor(execution: ExecutionContext, submission: Submission, limits: SlurmLimits) {
    this.execution = execution;
    this.submission = submission;
    this.limits = limits;
    this.arrayTasks = limits.arrayTasks;
  }

  async run(jobs: readonly Job[]): Promise<void> {
    const { signal } = this.execution;
    await this.adoptQueuedTasks(jobs);
    const backoff = PollBackoff.withSignal(signal);
    let lastResponseMs = performance.now();
    while (this.pendingJobs.length + this.trackedBatches.length > 0 && !signal.aborted) {
      await this.submitPendingJobs();
      await backoff.waitForNextPoll(() => this.trackedBatches.some((tracked) => this.hasJustFinished(tracked)));
      const queue = await readQueue(this.trackedBatches.map(({ batch }) => batch)).catch((error: Error) => {
        if (performance.now() - lastResponseMs < OUTAGE_TIMEOUT_MS) return null;
        throw new InputError(`${error.message}\nThe jobs stay queued; run the same command to collect them.`);
      });
      if (!queue) continue;
      lastResponseMs = performance.now();
      this.collectResults(queue);
    }
    for (const { batch } of this.trackedBatches) {
      await batch.cancel();
      batch.close();
    }
  }

  private trackBatch(batch: Batch, tasks: Iterable<[number, Job]>, adopted: boolean): void {
    const outstanding = new Map(tasks);
    this.trackedBatches.push({
      batch,
      outstanding,
      adopted,
      completedAtMs: new Map(),
      unseen: [...outstanding.values()],
    });
  }

  /** True once per batch, when its last job has stored a result or a failure. */
  private hasJustFinished({ unseen }: TrackedBatch): boolean {
    const { store } = this.execution;
    const hasOutcome = ({ key }: Job): boolean => store.readOutput(key) !== null || store.readFailure(key) !== null;
    if (unseen.length === 0) return false;
    while (unseen.length > 0 && hasOutcome(unseen[unseen.length - 1])) unseen.pop();
    return unseen.length === 0;
  }

  /** Takes over the tasks that are still queued from a submitter that was killed. */
  private async adoptQueuedTasks(jobs: readonly Job[]): Promise<void> {
    const { store, onDone } = this.execution;
    const unfinishedBatches = Batch.listUnfinished(store);
    const queue = await readQueue(unfinishedBatches);
    const requiredJobs = new Map(jobs.map((job) => [job.key, job]));
    for (const batch of unfinishedBatches) {
      const live = [...(queue.get(batch.name) ?? [])].filter(([, task]) => !task.ended).map(([index]) => index);
      const adoptedTasks = live.flatMap((index): [number, Job][] => {
        const job = requiredJobs.get(batch.jobs[index].key);
        return job && requiredJobs.delete(job.key) ? [[index, job]] : [];
      });
      if (adoptedTasks.length > 0) {
        warn(`waiting for ${adoptedTasks.length} tasks that are already in Slurm as ${batch.name}`);
        this.trackBatch(batch, adoptedTasks, true);
      } else if (live.length === 0 && batch.jobs.every(({ key }) => store.readOutput(key))) {
        batch.close();
      }
    }
    for (const job of requiredJobs.values()) {
      if (store.readOutput(job.key)) onDone(job);
      else this.pendingJobs.push(job);
    }
  }

  private async submitPendingJobs(): Promise<void> {
    const { store, workers, signal } = this.execution;
    while (this.pendingJobs.length > 0 && !signal.aborted) {
      const queued = this.trackedBatches.reduce((sum, { outstanding }) => sum + outstanding.size, 0);
      const jobs = this.pendingJobs.slice(0, this.arrayTasks);
      // Slurm throttles each array by itself, so --workers holds only while there is one.
      if (queued > 0 && (workers || queued + jobs.length > this.limits.queuedTasks)) return;
      const batch = Batch.create(store, jobs);
      try {
        warn(`submitted ${jobs.length} tasks as Slurm job ${await batch.submit(store, this.submission, workers)}`);
      } catch (error) {
        // An sbatch that was interrupted or timed out may still have submitted the job.
        await batch.cancel().catch(() => {});
        batch.close();
        if (signal.aborted) return;
        if (!QUEUE_FULL.test((error as Error).message) || (queued === 0 && jobs.length === 1)) throw error;
        if (queued > 0) return;
        this.arrayTasks = Math.ceil(jobs.length / 2);
        continue;
      }
      this.pendingJobs = this.pendingJobs.slice(jobs.length);
      this.trackBatch(batch, jobs.entries(), false);
    }
  }

  private collectResults(queue: Queue): void {
    this.trackedBatches = this.trackedBatches.filter((tracked) => {
      const { batch, outstanding } = tracked;
      const tasks = queue.get(batch.name) ?? new Map<number, TaskState>();
      for (const [index, job] of outstanding) {
        const task = tasks.get(index);
        // A site may requeue and hold a task after it has stored its result.
        const isDone = task && HELD_STATE_COMMANDS[task.state] && this.execution.store.readOutput(job.key);
        if (task?.ended === false && !isDone) this.reportDelay(task);
        else if (this.handleEndedTask(tracked, index, job, task)) outstanding.delete(index);
      }
      // Tasks that are still live belong to another grid that shares the directory.
      if (outstanding.size === 0 && [...tasks.values()].every((task) => task.ended)) batch.close();
      return outstanding.size > 0;
    });
  }

  /** Handles a task that has left the queue. Returns false while its result may still appear. */
  private handleEndedTask(tracked: TrackedBatch, index: number, job: Job, task: TaskState | undefined): boolean {
    const { store, onDone } = this.execution;
    const { batch, completedAtMs } = tracked;
    if (!store.readOutput(job.key)) {
      if (task?.state === 'COMPLETED') {
        completedAtMs.set(index, completedAtMs.get(index) ?? performance.now());
        if (performance.now() - (completedAtMs.get(index) ?? 0) < FILE_DELAY_MS_MAX) return false;
      }
      if (tracked.adopted) {
        store.clearFailure(job.key);
        this.pendingJobs.push(job);
        return true;
      }
      if (store.readFailure(job.key) === null) store.saveFailure(job, formatLostTaskError(batch, index, task));
    }
    onDone(job);
    return true;
  }

  /** Warns once for each held state, and for each unusual reason to be pending. */
  private reportDelay({ jobId, state, reason }: TaskState): void {
    const command = HELD_STATE_COMMANDS[state];
    const cause = command ? state : reason;
    if ((!command && state !== 'PENDING') || this.reportedReasons.has(cause)) return;
    this.reportedReasons.add(cause);
    const hint = command ? `; "${command} ${jobId}" lets one continue, and "scancel ${jobId}" fails its run` : '';
    warn(`Slurm is holding tasks back: ${cause}${hint}`);
  }
}

/** An abort cancels the jobs. */
export async function runOnSlurm(
  jobs: readonly Job[],
  execution: ExecutionContext,
  submission: Submission,
): Promise<void> {
  await new Submitter(execution, submission, await readLimits(getRequestedClusters(submission.sbatch))).run(jobs);
}
