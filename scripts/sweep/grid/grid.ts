/** A grid file, read and expanded into runs. */
import { existsSync, readdirSync, statSync } from 'node:fs';
import { dirname, join, parse, resolve } from 'node:path';
import { readText } from '../../../devices/input/text.ts';
import { InputError } from '../../../firmware/errors.ts';
import { MIB } from '../../../firmware/units.ts';
import { PACKAGE_DIRECTORY } from '../../options/package.ts';
import type { Options, SweepKind, SweepKinds } from '../kind.ts';
import { type Entry, getItems, isBlank, type Mapping, parseTree, throwErrorAt } from './document.ts';
import { type ExpansionContext, expandMapping, type Point } from './expand.ts';
import { HEADER_KEYS, KeyTable, normalizeKey, POLICY_OPTION, toSingularKey } from './keys.ts';
import { getScalarText } from './values.ts';

const GRID_VERSION = 1;
const GRID_BYTES_MAX = MIB;
const SHIPPED_GRIDS_DIRECTORY = join(PACKAGE_DIRECTORY, 'scripts/sweep/grids');
/** Keys that only hold YAML anchors or comments. */
const IGNORED_KEY = /^(x-|[._$#]|\/\/)/;
const HEADER_ALIASES = new Map(Object.entries({ command: 'kind', title: 'name' }));

/** Values by column, as written in the grid. */
export type Settings = Readonly<Record<string, string>>;

export interface GridRun {
  readonly settings: Settings;
  readonly options: Options;
  /** The options whose values are paths. */
  readonly pathOptions: readonly string[];
}

export interface Grid {
  readonly path: string;
  readonly name: string;
  readonly description: string;
  readonly kind: SweepKind;
  readonly runs: readonly GridRun[];
  /** The default for `--results`. */
  readonly resultsDirectory: string;
  readonly warnings: readonly string[];
}

function listShippedGrids(): string[] {
  return existsSync(SHIPPED_GRIDS_DIRECTORY)
    ? readdirSync(SHIPPED_GRIDS_DIRECTORY).map((file) => parse(file).name)
    : [];
}

function splitHeader(root: Mapping): { header: Map<string, Entry>; axes: Mapping } {
  const header = new Map<string, Entry>();
  const entries = root.entries.filter((entry) => {
    if (IGNORED_KEY.test(entry.key)) return false;
    const key = toSingularKey(entry.key);
    const name = HEADER_KEYS.includes(key) ? key : HEADER_ALIASES.get(key);
    if (name && header.has(name)) throwErrorAt(entry, `the ${name} is already given on line ${header.get(name)?.line}`);
    if (name) header.set(name, entry);
    return !name;
  });
  return { header, axes: { ...root, entries } };
}

function loadKind(entry: Entry | undefined, kinds: SweepKinds): Promise<SweepKind> {
  const names = Object.keys(kinds);
  if (!entry) return kinds[names[0]]();
  const text = getScalarText(entry.value, entry.key);
  const name = names.find((known) => normalizeKey(known) === normalizeKey(text));
  if (!name) throwErrorAt(entry, `the kind "${text}" is not one of ${names.join(', ')}`);
  return kinds[name]();
}

function getSignature(point: Point, columns: readonly string[]): string {
  return JSON.stringify(columns.map((column) => point.get(column)?.displayText ?? null));
}

function applyExclusions(points: readonly Point[], { value }: Entry, context: ExpansionContext): readonly Point[] {
  const excluded = new Set<Point>();
  for (const rule of getItems(value)) {
    if (rule.type !== 'mapping')
      throwErrorAt(rule, 'exclude lists sets of options, like {policy: diverted, level: raid5}');
    const patterns = expandMapping(rule, context);
    const signatures = new Set(
      patterns.map((pattern) => [...pattern.keys()] + getSignature(pattern, [...pattern.keys()])),
    );
    const columnSets = [...new Set(patterns.map((pattern) => String([...pattern.keys()])))];
    const matched = points.filter((point) =>
      columnSets.some((columnSet) => signatures.has(columnSet + getSignature(point, columnSet.split(',')))),
    );
    if (matched.length === 0) throwErrorAt(rule, 'this excludes no run; spell its values as the grid does');
    for (const point of matched) excluded.add(point);
  }
  if (excluded.size === points.length) throwErrorAt(value, 'every run is excluded');
  return points.filter((point) => !excluded.has(point));
}

/** A duplicate run would narrow a confidence interval without adding evidence. */
function deduplicatePoints(points: readonly Point[]): Point[] {
  const columns = new Set<string>();
  for (const point of points) for (const column of point.keys()) columns.add(column);
  const order = [...columns];
  return [...new Map(points.map((point) => [getSignature(point, order), point])).values()];
}

/** Of the points that differ only in a seed that they do not use, keeps the first. */
function dropUnusedSeeds(points: readonly Point[], kind: SweepKind): Point[] {
  const signatures = new Set<string>();
  return points.filter((point) => {
    if (kind.usesSeed?.(createGridRun(point).options) ?? true) return true;
    const columns = [...point.keys()].filter((column) => column !== 'seed' && column !== 'seedName').sort();
    const signature = columns + getSignature(point, columns);
    return !signatures.has(signature) && signatures.add(signature);
  });
}

function createGridRun(point: Point): GridRun {
  const run = { settings: {} as Record<string, string>, options: {} as Record<string, Options[string]> };
  const pathOptions: string[] = [];
  const parameters: string[] = [];
  for (const [column, { displayText, option }] of point) {
    if (displayText !== null) run.settings[column] = displayText;
    if (!option) continue;
    if (column === POLICY_OPTION) parameters.push(...(option.value as string[]));
    else if (column.startsWith(`${POLICY_OPTION}.`))
      parameters.push(`${column.slice(POLICY_OPTION.length + 1)}=${option.value}`);
    else run.options[option.name] = option.value;
    if (option.isPath) pathOptions.push(option.name);
  }
  // Sorted, so that their order in the grid does not change the result's key.
  if (parameters.length > 0) run.options[POLICY_OPTION] = parameters.sort();
  return { ...run, pathOptions };
}

/** `file` is a path, or else the name of a shipped grid. */
export async function loadGrid(file: string, kinds: SweepKinds): Promise<Grid> {
  const shipped = !existsSync(file) && listShippedGrids().includes(file);
  if (!shipped && !existsSync(file)) {
    throw new InputError(`no grid ${file}; name a YAML or JSON file, or one of ${listShippedGrids().join(', ')}`);
  }
  const path = shipped ? join(SHIPPED_GRIDS_DIRECTORY, `${file}.yaml`) : file;
  const { bytes } = await readText(path, GRID_BYTES_MAX);
  const root = parseTree(bytes.toString().replace(/\r\n?/g, '\n'), path);
  if (root.type !== 'mapping')
    throwErrorAt(root, 'a grid is a set of keys with values, like "policies: [eraid, timeout]"');
  const { header, axes } = splitHeader(root);
  const getHeaderText = (name: string): string | undefined => {
    const entry = header.get(name);
    return entry && !isBlank(entry.value) ? getScalarText(entry.value, entry.key).trim() : undefined;
  };
  if (Number(getHeaderText('version') ?? GRID_VERSION) !== GRID_VERSION) {
    throwErrorAt(header.get('version') ?? root, `this eraid reads grids of version ${GRID_VERSION}; upgrade it`);
  }
  // A pipe has no directory of its own.
  const piped = !statSync(path).isFile() || path.startsWith('/dev/std');
  const directory = shipped || piped ? resolve() : resolve(dirname(path));
  const kind = await loadKind(header.get('kind'), kinds);
  const context = { keyTable: new KeyTable(kind), directory };
  const all = expandMapping(axes, context);
  const exclude = header.get('exclude');
  const kept = exclude && getItems(exclude.value).length > 0 ? applyExclusions(all, exclude, context) : all;
  if (kind.input === 'workload' && kept.some((point) => !point.get('workload')?.option)) {
    throwErrorAt(root, 'every run needs a trace or a workload; add "traces: [FILE]" or "workload: cello99-like"');
  }
  const distinct = deduplicatePoints(kept);
  const points = dropUnusedSeeds(distinct, kind);
  const warnings: string[] = [];
  if (distinct.length < kept.length)
    warnings.push(`${kept.length - distinct.length} of the runs repeat others, and count once`);
  if (points.length < distinct.length)
    warnings.push('a seed changes nothing in a trace unless "load" thins it, so each runs once, with no interval');
  const stem = parse(path).name;
  return {
    path,
    name: getHeaderText('name') ?? stem,
    description: getHeaderText('description') ?? '',
    kind,
    runs: points.map(createGridRun),
    resultsDirectory: join(directory, `${stem}.results`),
    warnings,
  };
}
