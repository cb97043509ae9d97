import { parseSeed } from '../../firmware/quantities.ts';
import { ARRAY_OPTIONS, CONTROLLER_OPTIONS } from '../options/array.ts';
import { BARE_DISK_OPTIONS } from '../options/bare-disks.ts';
import { WAIT_OPTIONS } from '../options/limits.ts';
import { LOOP_OPTIONS } from '../options/loop.ts';
import { groupOptions, pickOptions, type RawOptions, readOptions } from '../options/option.ts';
import { TUNING_OPTIONS } from '../options/policy.ts';
import { MODULE_OPTIONS } from '../options/policy-module.ts';
import { WORKLOAD_OPTIONS } from '../options/workload.ts';

/** The options of `replay`, `validate` and `compare` on an array, except `--policy` and the output options. */
export const RUN_OPTIONS = {
  ...MODULE_OPTIONS,
  ...TUNING_OPTIONS,
  ...WORKLOAD_OPTIONS,
  ...LOOP_OPTIONS,
  ...ARRAY_OPTIONS,
  ...WAIT_OPTIONS,
  ...BARE_DISK_OPTIONS,
  ...CONTROLLER_OPTIONS,
  ...groupOptions('Run', {
    seed: { value: 'number', help: 'seed of the random number generator', default: '1', parse: parseSeed },
    verify: { help: 'transfer real data, and verify every read' },
    fail: { value: 'disk@time', help: 'fail a disk during the run, as in 3@2h; may be repeated', repeatable: true },
    replace: { value: 'disk@time', help: 'replace a failed disk, and rebuild it; may be repeated', repeatable: true },
  }),
};

export type RunOptions = RawOptions<typeof RUN_OPTIONS>;

export function getSeed(options: RunOptions): number {
  return readOptions(pickOptions(RUN_OPTIONS, ['seed']), options).seed;
}
