import type { Command } from 'commander';
import { addOptions } from '../options/flags.ts';
import { SWEEP_OPTIONS, type SweepOptions } from '../sweep/options.ts';
import { type Runners, runSweep } from '../sweep/sweep.ts';
import { KINDS } from './sweep/kinds.ts';

const RUNNERS: Runners = {
  kinds: KINDS,
  worker: new URL('./sweep/worker.ts', import.meta.url),
  task: new URL('./sweep/task.ts', import.meta.url),
};

const HELP = `
A grid is YAML or JSON. Every flag of the command that it runs can be a key, and a list is an axis:

  kind: validate        # or ${Object.keys(KINDS).slice(1).join(', ')}
  traces: [web.csv, cello99-like]
  arrays: [{level: raid1, disks: 8}, {level: raid5, disks: 6}]
  policies: [eraid, {policy: timeout, timeout: [30s, 5min]}]
  limits: [{response: 10%}, {response: 20%, throughput: 5%}]
  seeds: 1..5

Each result is stored as it arrives, so the same command resumes. The status is 1 if a run failed.

Examples:
  eraid sweep grid.yaml --csv grid.csv --html grid.html
  eraid sweep grid.yaml --executor slurm --sbatch=--partition=short --sbatch=--time=30
  eraid sweep grid.results     show what is stored there, and run nothing
  eraid sweep diverted         the shipped grid of Diverted Accesses, section 7.1`;

export function register(command: Command): void {
  addOptions(command, SWEEP_OPTIONS)
    .argument('<file>', 'a grid in YAML or JSON, the name of a shipped grid, or a directory of results')
    .addHelpText('after', HELP)
    .action((file: string, options: SweepOptions) => runSweep(file, options, RUNNERS));
}
