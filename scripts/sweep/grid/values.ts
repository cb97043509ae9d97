/** Converts one grid value to settings: one, or several for a range or a glob pattern. */

import { existsSync } from 'node:fs';
import type { OptionSpec } from '../../options/option.ts';
import { BUILT_IN_NAMES } from '../../options/workload.ts';
import type { OptionValue } from '../kind.ts';
import { getItems, type List, type Scalar, type SourceLocation, type Tree, throwErrorAt } from './document.ts';
import type { Key } from './keys.ts';
import { expandFilePattern, type NamedFile, resolveGridPath } from './paths.ts';

const RUNS_MAX = 100_000;

export interface Setting extends SourceLocation {
  /** The text in the result table. Null leaves the option at its default. */
  readonly displayText: string | null;
  /** Absent for the name of a bundle, and where the default applies. */
  readonly option?: { readonly name: string; readonly value: OptionValue; readonly isPath?: boolean };
}

export function checkRunCount(count: number, location: SourceLocation): void {
  if (count > RUNS_MAX)
    throwErrorAt(location, `the grid grows past the limit of ${RUNS_MAX} runs here; split it into several`);
}

export function createSetting(
  { source, line }: SourceLocation,
  displayText: string | null,
  option?: Setting['option'],
): Setting {
  return { source, line, displayText, option };
}

export function getScalarText(tree: Tree, keyName: string): string {
  if (tree.type !== 'scalar') throwErrorAt(tree, `${keyName} takes a scalar value here, not a ${tree.type}`);
  if (!tree.text?.trim()) throwErrorAt(tree, `${keyName} has no value; give one, or leave the key out`);
  return tree.text;
}

/** YAML and JSON writers spell 8 as `8.0`, 1000 as `1e3` or `1_000`, and infinity as `.inf`. */
function normalizeNumber(text: string): string {
  if (/^\+?\.inf$/i.test(text)) return 'inf';
  if (/^\+?\d{1,3}(_\d{3})+$/.test(text)) return text.replace(/[+_]/g, '');
  const number = /^\+?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text) ? Number(text) : Number.NaN;
  return number <= Number.MAX_SAFE_INTEGER ? String(number) : text;
}

function parseBooleanSetting(tree: Tree, name: string, spec: OptionSpec): Setting {
  const text = getScalarText(tree, name).trim();
  const on = /^(true|yes|on|1)$/i.test(text);
  if (!on && !/^(false|no|off|0)$/i.test(text)) throwErrorAt(tree, `${name} is true or false, not "${text}"`);
  return createSetting(tree, String(on), on === Boolean(spec.negated) ? undefined : { name, value: on });
}

/** `1..5` expands to the integers from 1 to 5. For seeds, `1-5` is unambiguous too. */
function expandRange(text: string, name: string, location: SourceLocation): string[] | null {
  const match = (name === 'seed' ? /^(\d+)\s*(?:\.\.|[-–])\s*(\d+)$/ : /^(\d+)\s*\.\.\s*(\d+)$/).exec(text);
  if (!match) return null;
  const [first, last] = [Number(match[1]), Number(match[2])];
  if (last < first || !Number.isSafeInteger(last))
    throwErrorAt(location, `"${text}" is not an ascending range, like 1..5`);
  checkRunCount(last - first + 1, location);
  return Array.from({ length: last - first + 1 }, (_, index) => String(first + index));
}

function parseFileSettings(tree: Tree, name: string, directory: string): Setting[] {
  return expandFilePattern(getScalarText(tree, name), directory, tree).map(({ displayText, path }) =>
    createSetting(tree, displayText, { name, value: path, isPath: true }),
  );
}

function parseOptionSettings(tree: Scalar | List, name: string, spec: OptionSpec, directory: string): Setting[] {
  if (spec.value === undefined) return [parseBooleanSetting(tree, name, spec)];
  if (spec.repeatable) {
    const value = getItems(tree).map((item) => getScalarText(item, name).trim());
    return [value.length > 0 ? createSetting(tree, value.join(' '), { name, value }) : createSetting(tree, null)];
  }
  const text = getScalarText(tree, name).trim();
  if (spec.file === 'input' && spec.isPath?.(text) !== false) return parseFileSettings(tree, name, directory);
  if (/^erasure:\d+$/i.test(text))
    throwErrorAt(tree, `${text} is truncated; inside [ ] or { } quote it: "erasure:8,5"`);
  // Device names are strings, even when they look like numbers.
  const values = expandRange(text, name, tree) ?? [name === 'device' ? text : normalizeNumber(text)];
  return values.map((value) => createSetting(tree, value, { name, value }));
}

function createTraceSetting(location: SourceLocation, displayText: string, files: readonly NamedFile[]): Setting {
  return createSetting(location, displayText, { name: 'traces', value: files.map((file) => file.path), isPath: true });
}

function parseWorkloadSettings(tree: Scalar | List, key: Key, directory: string): Setting[] {
  if (tree.type === 'list' || key.type === 'files') {
    const texts = getItems(tree).map((item) => getScalarText(item, 'a trace'));
    if (texts.length === 0) throwErrorAt(tree, 'a trace needs at least one file');
    const files = texts.flatMap((text) => expandFilePattern(text, directory, tree));
    return [createTraceSetting(tree, texts.join(' + '), files)];
  }
  const text = getScalarText(tree, key.type);
  const name = text.trim().toLowerCase();
  const [builtIn, onDisk] = [BUILT_IN_NAMES.includes(name), existsSync(resolveGridPath(text, directory))];
  if (key.type === 'workload' ? builtIn || !onDisk : builtIn && !onDisk) {
    return [createSetting(tree, name, { name: 'workload', value: name })];
  }
  return expandFilePattern(text, directory, tree).map((file) => createTraceSetting(tree, file.displayText, [file]));
}

/** A list here is one value: the files of one trace, or the repeats of one flag. */
export function parseSettings(tree: Scalar | List, key: Key, directory: string): Setting[] {
  // A null seed would duplicate the default seed, and count twice in a confidence interval.
  if (tree.type === 'scalar' && tree.text === null && key.name !== 'seed') return [createSetting(tree, null)];
  if (key.type === 'option') return parseOptionSettings(tree, key.name, key.spec, directory);
  return key.type === 'file'
    ? parseFileSettings(tree, key.name, directory)
    : parseWorkloadSettings(tree, key, directory);
}
