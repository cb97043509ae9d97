/** Values of an option that apply to single disks, which the user selects by name. */
import { InputError } from '../errors.ts';

const NAMES_LISTED_MAX = 20;

/** In command-line order: a later entry replaces an earlier one for the same disk. */
export type DiskOverrides<Value> = readonly (readonly [diskName: string, value: Value])[];

/** Indices of the `names` that match `diskName`, by the rules of `--device`. */
export function findDisksByName(diskName: string, flag: string, names: readonly string[], noun = 'disk'): number[] {
  const found = names.flatMap((name, index) =>
    name === diskName || name.endsWith(`:${diskName}`) || name.startsWith(`${diskName}:`) ? index : [],
  );
  if (found.length > 0) return found;
  const listed = `${names.slice(0, NAMES_LISTED_MAX).join(', ')}${names.length > NAMES_LISTED_MAX ? ', ...' : ''}`;
  throw new InputError(`${flag}: there is no ${noun} "${diskName}"; the ${noun}s are ${listed}`);
}

/** Returns the value for each of `names`, or undefined where it has no override. */
export function resolveOverrides<Value>(
  overrides: DiskOverrides<Value> | undefined,
  flag: string,
  names: readonly string[],
  noun?: string,
): (Value | undefined)[] {
  const values = names.map((): Value | undefined => undefined);
  for (const [diskName, value] of overrides ?? []) {
    // An exact match excludes the partial ones, so that every disk can be selected alone.
    const indices = names.includes(diskName) ? [names.indexOf(diskName)] : findDisksByName(diskName, flag, names, noun);
    for (const index of indices) values[index] = value;
  }
  return values;
}

/** The disks of an array are named by index. */
export function listIndexNames(diskCount: number): string[] {
  return Array.from({ length: diskCount }, (_, index) => String(index));
}
