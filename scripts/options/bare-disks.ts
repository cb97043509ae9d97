/** The options of a run without the emulated controller: software RAID, or independent disks. */

import type { Settings } from '../../firmware/config.ts';
import { InputError } from '../../firmware/errors.ts';
import { CONTROLLER_OPTIONS, GEOMETRY_OPTIONS } from './array.ts';
import {
  formatNotApplicable,
  getOptionNames,
  groupOptions,
  type RawOptions,
  readOptions,
  rejectUnusedOptions,
} from './option.ts';
import { createChoiceParser } from './parsers.ts';

/** The policies that a drive's own timers implement. */
export const TIMER_POLICIES: readonly string[] = ['timeout', 'epc'];
export const BARE_POLICIES: readonly string[] = ['always-on', ...TIMER_POLICIES];

export const BARE_DISK_OPTIONS = groupOptions('Array', {
  level: {
    ...GEOMETRY_OPTIONS.level,
    help: `${GEOMETRY_OPTIONS.level.help}; or jbod: a disk for each traced device, with no controller`,
  },
  controller: {
    value: 'kind',
    help: 'emulated, or none: no NVRAM, read cache, read-ahead or cycle budget, as under md',
    default: 'emulated',
    parse: createChoiceParser(['emulated', 'none']),
  },
  volumeDrive: {
    value: 'name=drive',
    help: 'jbod, srcmap: a drive other than --drive for one device; may be repeated',
    repeatable: true,
  },
});

type BareDiskOptions = RawOptions<typeof BARE_DISK_OPTIONS & typeof CONTROLLER_OPTIONS> & { readonly nvram?: string };

/** Only the exceptions are listed, so that an option added to the controller is never silently ignored. */
const CONTROLLER_ONLY = [
  'nvram' as const,
  ...getOptionNames(CONTROLLER_OPTIONS, ['scheduler', 'readBalance', 'rebuildRate', 'writeThrough']),
];

/** The NVRAM then holds only the writes in flight, which are dispatched on arrival. */
const BARE_SETTINGS = {
  softwareRaid: true,
  writeThrough: true,
  destageHigh: 0,
  destageLow: 0,
  readCacheBytes: 0,
  readAheadBytes: 0,
  cyclesPerDay: Number.POSITIVE_INFINITY,
  parksPerDay: Number.POSITIVE_INFINITY,
  linkBytesPerMs: Number.POSITIVE_INFINITY,
} satisfies Partial<Settings>;

export function isJbod({ level }: Pick<BareDiskOptions, 'level'>): boolean {
  return String(level).trim().toLowerCase() === 'jbod';
}

export function hasController(options: BareDiskOptions): boolean {
  const { controller } = readOptions(BARE_DISK_OPTIONS, options);
  if (!isJbod(options)) return controller === 'emulated';
  if (options.controller !== undefined && controller === 'emulated')
    throw new InputError('--level jbod has no controller; leave out --controller emulated, or choose a RAID level');
  return false;
}

/** Returns `settings` without the controller's features if `options` select none. */
export function applyControllerKind(settings: Settings, options: BareDiskOptions): Settings {
  if (hasController(options)) return settings;
  rejectUnusedOptions(
    options,
    CONTROLLER_ONLY,
    formatNotApplicable(isJbod(options) ? '--level jbod' : '--controller none'),
  );
  return { ...settings, ...BARE_SETTINGS };
}

export function createControllerRequiredError(policy: unknown, options: BareDiskOptions): InputError {
  const subject = typeof policy === 'string' ? `--policy ${policy}` : 'a policy of your own';
  const cause = isJbod(options) ? '--level jbod' : '--controller none';
  return new InputError(`${subject} needs the controller, and ${cause} has none; choose ${BARE_POLICIES.join(', ')}`);
}
