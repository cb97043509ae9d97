/** The entry point of a Slurm array task: `task.js RESULTS BATCH INDEX`. */
import { executeJob } from '../../sweep/execute.ts';
import { Batch } from '../../sweep/slurm/batch.ts';
import { ResultStore } from '../../sweep/store.ts';
import { KINDS } from './kinds.ts';

const [results, directory, index] = process.argv.slice(2);
const store = new ResultStore(results);
const job = Batch.open(directory)?.jobs[Number(index)];
if (!job) console.error(`${directory} has no task ${index}`);
process.exitCode = job && (store.readOutput(job.key) || (await executeJob(job, store, KINDS))) ? 0 : 1;
