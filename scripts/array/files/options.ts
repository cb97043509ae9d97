/** The options of `serve` that make an array, or open its files. */
import { POLICY_NAMES } from '../../../firmware/policy/policies.ts';
import { ARRAY_OPTIONS, CONTROLLER_OPTIONS } from '../../options/array.ts';
import { groupOptions, type RawOptions } from '../../options/option.ts';
import { createIntegerParser } from '../../options/parsers.ts';
import { TUNING_OPTIONS } from '../../options/policy.ts';
import { createPolicyOption, MODULE_OPTIONS } from '../../options/policy-module.ts';

const SPARES_MAX = 256;

export const FILE_OPTIONS = {
  ...groupOptions('Recovery', {
    acceptDataLoss: { help: 'start although the NVRAM was lost after a crash, and with it the newest writes' },
    readOnly: { help: 'change no file, and refuse writes; works on a read-only file system, even after a crash' },
    spares: {
      value: 'count',
      help: 'blank disks for this run, each of which replaces a failed one at once',
      default: '0',
      parse: createIntegerParser(0, SPARES_MAX),
    },
  }),
  ...groupOptions('Policy', { policy: createPolicyOption(POLICY_NAMES) }),
  ...MODULE_OPTIONS,
  ...TUNING_OPTIONS,
  ...ARRAY_OPTIONS,
  ...CONTROLLER_OPTIONS,
};

export type FileOptions = RawOptions<typeof FILE_OPTIONS>;
