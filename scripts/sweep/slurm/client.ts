/** Slurm's own commands. No shell is involved, so no path needs quoting. */
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { InputError } from '../../../firmware/errors.ts';
import { GIB } from '../../../firmware/units.ts';

/** Each task reads its array's whole list of runs. */
const ARRAY_TASKS_MAX = 5000;
const TERMINAL_STATE = /^(COMPLETED|FAILED|CANCELLED|TIMEOUT|OUT_OF_MEMORY|NODE_FAIL|BOOT_FAIL|DEADLINE|PREEMPTED)$/;

export interface SlurmLimits {
  readonly arrayTasks: number;
  readonly queuedTasks: number;
}

export interface TaskState {
  /** As `scontrol` and `scancel` take it, like `123_4`. */
  readonly jobId: string;
  readonly state: string;
  readonly reason: string;
  readonly ended: boolean;
}

/** Keyed by job name, then by task index. Slurm purges a task some minutes after it ends. */
export type Queue = Map<string, Map<number, TaskState>>;

export async function runSlurmCommand(
  tool: string,
  args: readonly string[],
  environment = process.env,
): Promise<string> {
  // A user's default filters would hide our tasks, and hidden tasks would be treated as ended.
  const env = Object.fromEntries(Object.entries(environment).filter(([name]) => !/^(SQUEUE|SCANCEL)_/.test(name)));
  try {
    return (await promisify(execFile)(tool, args, { env, maxBuffer: GIB / 4 })).stdout;
  } catch (error) {
    const { code, stderr, message } = error as NodeJS.ErrnoException & { stderr?: string };
    if (code === 'ENOENT')
      throw new InputError(`${tool} is not on the PATH; use a Slurm login node, or --executor local`);
    throw new InputError(`${tool} failed: ${stderr?.trim() || message}`);
  }
}

/** The clusters that sbatch would choose among, by its arguments or else its environment. None means the local one. */
export function getRequestedClusters(sbatch: readonly string[], environment = process.env): string[] {
  const fromArguments = sbatch.map((argument) => /^(?:--clusters?=|-M ?)(.+)$/.exec(argument)?.[1]).findLast(Boolean);
  return (fromArguments ?? environment.SBATCH_CLUSTERS ?? environment.SLURM_CLUSTERS)?.split(',').filter(Boolean) ?? [];
}

/** Returns one argument list per call, since scancel and scontrol accept one cluster at a time. */
export function getClusterFlags(clusters: readonly string[]): string[][] {
  return clusters.length === 0 ? [[]] : clusters.map((cluster) => [`--clusters=${cluster}`]);
}

/** Without this flag, the controller sends all of its jobs, and the client filters them. */
export function getUserFlag(): string {
  return `--user=${process.getuid?.()}`;
}

/** From the output of `scontrol show config`. */
export function parseLimits(config: string): SlurmLimits {
  const parseSetting = (pattern: RegExp): number => Number(pattern.exec(config)?.[1] ?? Number.POSITIVE_INFINITY);
  const arraySize = Math.min(parseSetting(/^MaxArraySize\s*=\s*(\d+)/m), parseSetting(/\bmax_array_tasks=(\d+)/));
  if (arraySize === 0) throw new InputError('this Slurm has job arrays turned off (MaxArraySize is 0)');
  // The other half of the controller's table is left to other users.
  const queuedTasks = Math.ceil(parseSetting(/^MaxJobCount\s*=\s*(\d+)/m) / 2);
  return { arrayTasks: Math.min(arraySize, queuedTasks, ARRAY_TASKS_MAX), queuedTasks };
}

/**
 * Returns the minimum of each limit over `clusters`. scontrol cannot query `all`, so the local cluster is used for it.
 */
export async function readLimits(clusters: readonly string[]): Promise<SlurmLimits> {
  const clusterLimits: SlurmLimits[] = [];
  for (const flags of getClusterFlags(clusters.filter((cluster) => cluster !== 'all'))) {
    clusterLimits.push(parseLimits(await runSlurmCommand('scontrol', [...flags, 'show', 'config'])));
  }
  return {
    arrayTasks: Math.min(...clusterLimits.map((limits) => limits.arrayTasks)),
    queuedTasks: Math.min(...clusterLimits.map((limits) => limits.queuedTasks)),
  };
}

/** Takes an index, or a list of ranges such as `0-3,7%2`, which is how tasks that never started may be shown. */
function parseTaskIndices(text: string): number[] {
  return [...text.replace(/%.*/, '').matchAll(/(\d+)(?:-(\d+))?/g)].flatMap(([, first, last = first]) =>
    Array.from({ length: Number(last) - Number(first) + 1 }, (_, offset) => Number(first) + offset),
  );
}

/** One call for each cluster that has any of the jobs. */
export async function readQueue(jobs: readonly { name: string; clusters: readonly string[] }[]): Promise<Queue> {
  const queue: Queue = new Map(jobs.map(({ name }) => [name, new Map()]));
  const flags = ['--noheader', '--all', '--array', '--states=all', '--format=%j|%F|%K|%T|%r', getUserFlag()];
  for (const clusterList of new Set(jobs.map(({ clusters }) => clusters.join()))) {
    const names = jobs.filter(({ clusters }) => clusters.join() === clusterList).map(({ name }) => name);
    const clusterArgs = clusterList ? [`--clusters=${clusterList}`] : [];
    for (const line of (await runSlurmCommand('squeue', [...flags, ...clusterArgs, `--name=${names}`])).split('\n')) {
      const [name, arrayId, tasks = '', state, reason] = line.split('|');
      for (const index of parseTaskIndices(tasks)) {
        const known = queue.get(name);
        if (known?.get(index)?.ended !== false)
          known?.set(index, { jobId: `${arrayId}_${index}`, state, reason, ended: TERMINAL_STATE.test(state) });
      }
    }
  }
  return queue;
}
