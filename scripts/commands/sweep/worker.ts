/** The entry point of a local worker process. */
import { executeJob } from '../../sweep/execute.ts';
import type { WorkerTask } from '../../sweep/local.ts';
import { ResultStore } from '../../sweep/store.ts';
import { KINDS } from './kinds.ts';

const parentPid = process.ppid;

// The pool sends SIGTERM just after a result is written, when the output routine may be removing its own listener.
// Without a permanent listener that signal can be lost.
process.on('SIGTERM', () => process.exit(1));

/** A sweep killed by SIGKILL cannot stop its workers, and a busy worker would not notice the IPC channel closing. */
function exitIfOrphaned(): void {
  if (process.ppid !== parentPid) process.exit(1);
}

export default async function runTask({ job, directory }: WorkerTask): Promise<void> {
  await executeJob(job, new ResultStore(directory), KINDS, exitIfOrphaned);
}
