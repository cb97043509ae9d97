/** One job array and its directory, which holds the list of runs, the script and a log for each task. */
import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, rmdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Job } from '../fingerprint.ts';
import { type ResultStore, readRecord, writeRecord } from '../store.ts';
import { getClusterFlags, getRequestedClusters, getUserFlag, runSlurmCommand } from './client.ts';

const BATCH_NAME_PATTERN = /^eraid-[0-9a-f]{16}$/;
const CLUSTERS_FILE = 'clusters.json';

// Paths arrive as arguments and never enter the script. It opens the log itself, as --output would expand % in a path.
const SCRIPT = `#!/bin/sh
exec "$1" "$2" "$3" "$4" "$SLURM_ARRAY_TASK_ID" >>"$4/$SLURM_ARRAY_TASK_ID.log" 2>&1
`;

export interface Submission {
  /** The module that each task runs, with the arguments RESULTS BATCH INDEX. */
  readonly task: URL;
  /** The user's arguments for that command. */
  readonly sbatch: readonly string[];
}

export class Batch {
  /** The Slurm job name. It is stored before submission, so the job can be found even if the submitter is killed. */
  readonly name: string;
  /** The job's cluster or, until sbatch returns, its candidate clusters. Empty means the local cluster. */
  clusters: readonly string[];
  readonly directory: string;
  readonly jobs: readonly Job[];

  private constructor(directory: string, jobs: readonly Job[]) {
    this.directory = directory;
    this.jobs = jobs;
    this.name = basename(directory);
    this.clusters = readRecord<{ clusters: string[] }>(join(directory, CLUSTERS_FILE))?.clusters ?? [];
  }

  static open(directory: string): Batch | null {
    const record = readRecord<{ jobs: Job[] }>(join(directory, 'tasks.json'));
    return record && new Batch(directory, record.jobs);
  }

  static create(store: ResultStore, jobs: readonly Job[]): Batch {
    const directory = join(store.slurmDirectory, `eraid-${randomBytes(8).toString('hex')}`);
    mkdirSync(directory, { recursive: true });
    writeFileSync(join(directory, 'task.sh'), SCRIPT);
    writeRecord(join(directory, 'tasks.json'), { jobs });
    return new Batch(directory, jobs);
  }

  /** Returns the batches that no submitter has tracked to completion. */
  static listUnfinished({ slurmDirectory }: ResultStore): Batch[] {
    const names = existsSync(slurmDirectory)
      ? readdirSync(slurmDirectory).filter((name) => BATCH_NAME_PATTERN.test(name))
      : [];
    return names.flatMap((name) => Batch.open(join(slurmDirectory, name)) ?? []);
  }

  /** Returns Slurm's job number, with its cluster if it names one. The user's arguments come first, so that they cannot override what the sweep relies on. */
  async submit(store: ResultStore, { task, sbatch }: Submission, workers?: number): Promise<string> {
    const array = `0-${this.jobs.length - 1}${workers ? `%${workers}` : ''}`;
    const flags = ['--parsable', `--job-name=${this.name}`, `--array=${array}`, '--output=/dev/null'];
    const script = [
      join(this.directory, 'task.sh'),
      process.execPath,
      fileURLToPath(task),
      store.directory,
      this.directory,
    ];
    this.saveClusters(getRequestedClusters(sbatch));
    // A site's plugin or wrapper may print lines of its own.
    const stdout = await runSlurmCommand('sbatch', [...sbatch, ...flags, ...script]);
    const [, number = stdout.trim(), cluster] = /^(\d+)(?:;(\S+))?\s*$/m.exec(stdout) ?? [];
    if (!cluster) return number;
    this.saveClusters([cluster]);
    return `${number} on cluster ${cluster}`;
  }

  async cancel(): Promise<void> {
    for (const flags of getClusterFlags(this.clusters))
      await runSlurmCommand('scancel', [...flags, getUserFlag(), `--name=${this.name}`]);
  }

  getLogPath(index: number): string {
    return join(this.directory, `${index}.log`);
  }

  /** Call when no task is left in the queue. Deletes everything except non-empty logs. */
  close(): void {
    try {
      for (const name of readdirSync(this.directory)) {
        const path = join(this.directory, name);
        if (!name.endsWith('.log') || statSync(path).size === 0) rmSync(path);
      }
      rmdirSync(this.directory);
    } catch {
      // A log remains, or another submitter is cleaning up concurrently.
    }
  }

  private saveClusters(clusters: readonly string[]): void {
    this.clusters = clusters;
    if (clusters.length > 0) writeRecord(join(this.directory, CLUSTERS_FILE), { clusters });
  }
}
