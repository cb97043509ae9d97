import type { OptionTable, RawOptions } from '../options/option.ts';
import { createOutputOptions } from '../options/outputs.ts';
import { constrainParser, createChoiceParser } from '../options/parsers.ts';

export const WORKERS_MAX = { local: 1024, slurm: 100_000 };

export const EXECUTION_OPTIONS = {
  executor: {
    value: 'name',
    help: 'local, or slurm for a job array',
    default: 'local',
    parse: createChoiceParser(['local', 'slurm']),
  },
  // Its range depends on the executor, so it is parsed where that is known.
  workers: { value: 'count', help: 'maximum concurrent runs (default: one for each core; no limit on Slurm)' },
  sbatch: {
    value: 'option',
    help: 'pass an option to sbatch; may be repeated',
    repeatable: true,
    parse: constrainParser(
      (arg) => arg,
      (arg) => /^-[^\s=]+(=|$)/.test(arg),
      'one option, like --sbatch=--time=30',
    ),
  },
  results: { value: 'directory', help: 'where results are stored (default: NAME.results beside the grid)' },
  dryRun: { help: 'list the runs and which are stored, and write nothing' },
} satisfies OptionTable;

export const SWEEP_OPTIONS = {
  ...EXECUTION_OPTIONS,
  ...createOutputOptions({
    csv: 'write a row for each run, with the intervals over its seeds',
    summaryCsv: 'write a row for each configuration',
    cdfCsv: "write each run's distribution of response times (validate and replay)",
    html: 'write a self-contained report',
  }),
};

export type SweepOptions = RawOptions<typeof SWEEP_OPTIONS>;
