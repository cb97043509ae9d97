/** Expands the lists of `--level`, `--disks` and `--drive` into array configurations. */
import { existsSync } from 'node:fs';
import { loadDrive } from '../../devices/disk/drives.ts';
import { InputError } from '../../firmware/errors.ts';
import { GEOMETRY_OPTIONS, resolveArray } from '../options/array.ts';
import { isJbod } from '../options/bare-disks.ts';
import { pickOptions, readOptions, rejectUnusedOptions } from '../options/option.ts';
import type { RunOptions } from '../replay/options.ts';
import type { AdviseOptions } from './options.ts';

const ARRAYS_MAX = 24;

function expandList(
  texts: readonly string[] | undefined,
  splitText: (text: string) => string[],
): (string | undefined)[] {
  return texts ? [...new Set(texts.flatMap(splitText))] : [undefined];
}

function splitOnCommas(text: string): string[] {
  return text.split(',').map((part) => part.trim());
}

/** The comma in `erasure:8,5` is not a list separator. */
function splitLevels(text: string): string[] {
  return text.split(/(?<!erasure:\d+),/i).map((part) => part.trim());
}

/**
 * Returns the user's options with one value from each list. An invalid combination, such as mirrors on five disks, is
 * skipped with a warning, unless all are invalid.
 */
export async function listArrays(rawOptions: AdviseOptions): Promise<{ arrays: RunOptions[]; warnings: string[] }> {
  const levels = expandList(rawOptions.level, splitLevels);
  const counts = expandList(rawOptions.disks, splitOnCommas);
  const drives = expandList(rawOptions.drive, (text) => (existsSync(text) ? [text] : splitOnCommas(text)));
  const total = levels.length * counts.length * drives.length;
  if (total > ARRAYS_MAX)
    throw new InputError(`--level, --disks and --drive make ${total} arrays; list at most ${ARRAYS_MAX}`);
  // An invalid value is an error regardless of the combination.
  const raidLevels = levels.filter((level) => !isJbod({ level }));
  if (raidLevels.length < levels.length && levels.length > 1)
    throw new InputError(
      '--level jbod replays the traced disks, so it cannot be ranked with a RAID level; run it apart',
    );
  if (raidLevels.length > 0) rejectUnusedOptions(rawOptions, ['volumeDrive'], 'needs --level jbod');
  for (const level of raidLevels) await resolveArray({ level });
  for (const disks of counts) readOptions(pickOptions(GEOMETRY_OPTIONS, ['disks']), { disks });
  for (const drive of drives) if (drive !== undefined) await loadDrive(drive);

  const { policy: _policy, price: _price, carbon: _carbon, ...shared } = rawOptions;
  const arrays: RunOptions[] = [];
  const errors: InputError[] = [];
  for (const options of levels.flatMap((level) =>
    counts.flatMap((disks) => drives.map((drive) => ({ ...shared, level, disks, drive }))),
  )) {
    try {
      if (!isJbod(options)) await resolveArray(options);
      arrays.push(options);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      errors.push(error);
    }
  }
  if (arrays.length === 0) throw errors[0];
  return { arrays, warnings: errors.map(({ message }) => `one array was not tried: ${message}`) };
}
