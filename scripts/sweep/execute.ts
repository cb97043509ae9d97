/** Executes one run and stores its result. Shared by local workers and Slurm tasks. */
import { InputError } from '../../firmware/errors.ts';
import { getBuildId, getFileFingerprint, type Job } from './fingerprint.ts';
import type { SweepKinds } from './kind.ts';
import type { ResultStore } from './store.ts';

/** The context passed to an executor. */
export interface ExecutionContext {
  readonly store: ResultStore;
  /** The maximum number of concurrent runs. */
  readonly workers?: number;
  readonly signal: AbortSignal;
  /** Called once the job's result or failure is in the store. */
  onDone(job: Job): void;
}

/** A result must never be stored under the key of other inputs. */
function checkInputsUnchanged({ build, stamps }: Job): void {
  const changed =
    build === getBuildId() ? Object.keys(stamps).find((path) => getFileFingerprint(path) !== stamps[path]) : 'eraid';
  if (changed) throw new InputError(`${changed} has changed since the sweep began, or is not on this machine`);
}

/** False if the run failed. */
export async function executeJob(
  job: Job,
  store: ResultStore,
  kinds: SweepKinds,
  onProgress: () => void = () => {},
): Promise<boolean> {
  try {
    checkInputsUnchanged(job);
    const output = await (await kinds[job.kind]()).run(job.options, onProgress);
    checkInputsUnchanged(job);
    store.save(job, output);
    return true;
  } catch (error) {
    if (!(error instanceof InputError)) console.error(error);
    store.saveFailure(job, error instanceof Error ? error.message : String(error));
    return false;
  }
}
