import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { InputError } from '../../../firmware/errors.ts';

export const BENCHMARK_LEVELS = ['raid1', 'raid10', 'raid5'];
export const WEEKS = ['weeks/rsrch_0.csv.gz', 'weeks/src2_1.csv.gz'];

/**
 * The public traces of an hour or more, sorted by file name and assigned alternately to two sets. `guarded` may be
 * tuned on the `choosing` set only; `reporting` is the test set.
 */
const TRACES = [
  'hp-srt/ajw.1week.srt.gz',
  'other/cloudPhysicsIO.csv.gz',
  'msr/hm_1_part_write.csv.gz',
  'hp-srt/hourly.03126.srt.gz',
  'other/linux-mysql.load.gz',
  'msr/rsrch_1.csv.gz',
  'disksim-ascii/systemdisk1.gz',
  'msr/wdev_1.csv',
  'msr/web3-trace.txt.gz',
];

export const TRACE_SETS = {
  choosing: TRACES.filter((_, index) => index % 2 === 0),
  reporting: TRACES.filter((_, index) => index % 2 === 1),
};

export function resolveTracePaths(files: readonly string[]): string[] {
  const paths = files.map((file) => join(process.env.ERAID_DATA ?? '', 'traces', file));
  const missing = paths.find((path) => !existsSync(path));
  if (missing) throw new InputError(`there is no ${missing}; set ERAID_DATA to the directory that holds traces/`);
  return paths;
}
