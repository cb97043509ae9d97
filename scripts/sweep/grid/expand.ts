/**
 * Expands a grid: a mapping is the Cartesian product of its keys, and a list is the union of its items. An item may
 * itself be a mapping, which bundles options.
 */
import { type Entry, getItems, isBlank, type Mapping, type Scalar, type Tree, throwErrorAt } from './document.ts';
import { type Key, type KeyTable, normalizeKey, POLICY_OPTION } from './keys.ts';
import { checkRunCount, createSetting, getScalarText, parseSettings, type Setting } from './values.ts';

/** One choice from every axis so far, by column. */
export type Point = ReadonlyMap<string, Setting>;

export interface ExpansionContext {
  readonly keyTable: KeyTable;
  readonly directory: string;
}

interface Axis {
  readonly entry: Entry;
  readonly key: Key;
  readonly points: readonly Point[];
  /** True for a single value, which a sibling bundle may override. */
  readonly isDefault: boolean;
}

/** Keys that say what a bundle is, and so cannot be its name. */
const STRUCTURAL_KEYS = ['workload', 'policy', 'array', 'limit', 'case'];

function isGrouping({ type }: Key): boolean {
  return type === 'bundle' || type === 'wrapper' || type === 'defaults';
}

function unionPoints<Item>(items: readonly Item[], entry: Entry, expand: (item: Item) => readonly Point[]): Point[] {
  const points: Point[] = [];
  for (const item of items) {
    for (const point of expand(item)) points.push(point);
    checkRunCount(points.length, entry);
  }
  return points;
}

/** `small: {disks: 4}` names a bundle, where `disks: 4` sets an option. Traces may also be named as `web: web.csv`. */
function hasNamedEntries({ entries }: Mapping, key: Key, { keyTable }: ExpansionContext): boolean {
  if (entries.length === 0 || key.type === 'wrapper' || key.type === 'defaults') return false;
  const known = entries.map((entry) => keyTable.find(entry.key, key.name));
  if (key.name === 'workload' && known.every((inner, index) => !inner && normalizeKey(entries[index].key) !== 'name'))
    return true;
  const isBundle = ({ value }: Entry, index: number): boolean =>
    value.type === 'mapping'
      ? !STRUCTURAL_KEYS.includes(known[index]?.name ?? '')
      : key.type === 'option' && isBlank(value);
  return entries.every(isBundle);
}

/** Under an option, a bundle that does not set it is named after its value: `policies: [{name: timeout, ...}]`. */
function applyBundleName(
  points: readonly Point[],
  name: Scalar | undefined,
  tree: Tree,
  key: Key,
  context: ExpansionContext,
): Point[] {
  return points.flatMap((point) => {
    if (isGrouping(key) || point.has(key.name)) {
      if (!name) return point;
      return new Map([[`${key.name}Name`, createSetting(name, getScalarText(name, 'name'))], ...point]);
    }
    if (!name) throwErrorAt(tree, `this entry does not say which ${key.name} it is; add "${key.name}:" to it`);
    return parseSettings(name, key, context.directory).map((setting) => new Map([[key.name, setting], ...point]));
  });
}

function expandBundle(mapping: Mapping, key: Key, context: ExpansionContext): Point[] {
  if (hasNamedEntries(mapping, key, context)) {
    return unionPoints(mapping.entries, mapping.entries[0], ({ key: text, value, source, line }) => {
      const points =
        value.type === 'mapping'
          ? expandMapping(value, context, key.name)
          : isBlank(value)
            ? [new Map()]
            : expandChoice(value, key, context);
      return applyBundleName(points, { type: 'scalar', text, source, line }, value, key, context);
    });
  }
  const nameEntry = mapping.entries.find((entry) => ['name', 'label'].includes(normalizeKey(entry.key)));
  const name = nameEntry && {
    ...nameEntry.value,
    type: 'scalar' as const,
    text: getScalarText(nameEntry.value, 'name'),
  };
  const rest = { ...mapping, entries: mapping.entries.filter((entry) => entry !== nameEntry) };
  return applyBundleName(expandMapping(rest, context, key.name), name, mapping, key, context);
}

function expandChoice(item: Tree, key: Key, context: ExpansionContext): Point[] {
  if (item.type === 'mapping')
    return key.name === POLICY_OPTION ? expandMapping(item, context, key.name) : expandBundle(item, key, context);
  const level = key.name === 'array' ? context.keyTable.find('level') : undefined;
  if (level) return expandChoice(item, level, context);
  if (isGrouping(key)) {
    const example = key.name === 'limit' ? 'say which limit, like {response: 20%, throughput: 5%}' : 'give KEY: VALUE';
    throwErrorAt(item, `each ${key.name} is a set of options; ${example}`);
  }
  return parseSettings(item, key, context.directory).map((setting) => new Map([[key.name, setting]]));
}

function createAxis(entry: Entry, key: Key, context: ExpansionContext): Axis {
  const { value } = entry;
  const items = key.type === 'files' ? [value] : getItems(value);
  if (items.length === 0) throwErrorAt(entry, `"${entry.key}" lists nothing, which leaves no run; give it a value`);
  if (key.name === 'seed' && normalizeKey(entry.key) === 'seeds' && value.type === 'scalar' && Number(value.text) > 1) {
    const count = Number(value.text);
    const hint = `write "seeds: 1..${count}" or "seed: ${count}"`;
    throwErrorAt(entry, `"seeds: ${count}" could be one seed or ${count}; ${hint}`);
  }
  const points = unionPoints(items, entry, (item) => expandChoice(item, key, context));
  const isDefault =
    points.length === 1 && (key.type === 'defaults' || key.name === POLICY_OPTION || items[0].type !== 'mapping');
  return { entry, key, points, isDefault };
}

function createAxes(mapping: Mapping, context: ExpansionContext, within?: string): Axis[] {
  const axes: Axis[] = [];
  for (const entry of mapping.entries) {
    const axis = createAxis(entry, context.keyTable.get(entry, within), context);
    const index = axes.findIndex(({ key }) => key.name === axis.key.name);
    if (index < 0) {
      axes.push(axis);
    } else if (axis.key.type === axes[index].key.type) {
      const earlier = axes[index].entry;
      throwErrorAt(entry, `"${entry.key}" is already given as "${earlier.key}" on line ${earlier.line}`);
    } else {
      // A run takes a trace or a built-in workload, never both, so the two lists are concatenated.
      axes[index] = { ...axes[index], points: [...axes[index].points, ...axis.points], isDefault: false };
    }
  }
  return axes;
}

function combineChoices(axes: readonly Axis[], choices: readonly Point[]): Point {
  const point = new Map<string, Setting>();
  const setters = new Map<string, Axis>();
  axes.forEach((axis, index) => {
    for (const [column, setting] of choices[index]) {
      const earlier = setters.get(column);
      if (earlier?.isDefault === axis.isDefault) {
        throwErrorAt(setting, `${column} is also set on line ${point.get(column)?.line}, and a run can have only one`);
      }
      if (earlier && axis.isDefault) continue;
      point.set(column, setting);
      setters.set(column, axis);
    }
  });
  return point;
}

/** The last key varies fastest. */
export function expandMapping(mapping: Mapping, context: ExpansionContext, within?: string): Point[] {
  const axes = createAxes(mapping, context, within);
  let count = 1;
  for (const { points, entry } of axes) {
    count *= points.length;
    checkRunCount(count, entry);
  }
  return Array.from({ length: count }, (_, index) => {
    let stride = count;
    const choices = axes.map(({ points }) => {
      stride /= points.length;
      return points[Math.floor(index / stride) % points.length];
    });
    return combineChoices(axes, choices);
  });
}
