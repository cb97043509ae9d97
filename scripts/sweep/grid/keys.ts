/** Resolves the keys of a grid. Options come from the command's option table, so every new flag is also an axis. */

import damerauLevenshtein from 'damerau-levenshtein';
import { type OptionSpec, toFlagName } from '../../options/option.ts';
import type { SweepKind } from '../kind.ts';
import { type Entry, throwErrorAt } from './document.ts';

export type Key =
  | { readonly type: 'option'; readonly name: string; readonly spec: OptionSpec }
  /** Traces and built-in workloads, which share one axis. `files` are the parts of one trace. */
  | { readonly type: 'trace' | 'workload' | 'files'; readonly name: 'workload' }
  /** The CSV of `pack` and `archive`. */
  | { readonly type: 'file'; readonly name: 'file' }
  /** Sets of options that go together. A `wrapper` holds just one, and `defaults` may be overridden. */
  | { readonly type: 'bundle' | 'wrapper' | 'defaults'; readonly name: string };

const GROUPING_KEYS = {
  bundle: ['arrays', 'limits', 'cases', 'runs', 'configs', 'scenarios'],
  wrapper: ['grid', 'matrix', 'axes'],
  defaults: ['defaults', 'options'],
} as const;
export const HEADER_KEYS = ['kind', 'name', 'description', 'version', 'exclude'];
const COMMAND_LINE_KEYS = ['json', 'html', 'svg', 'csv', 'workers', 'executor', 'results', 'sbatch'];
const FILES: Key = { type: 'files', name: 'workload' };
/** The option whose mapping has a policy module's parameters as keys. Each becomes a column `policyOption.NAME`. */
export const POLICY_OPTION = 'policyOption';

/** `limit-response`, `limitResponse`, `limit_response` and `--limit-response` normalise to the same key. */
export function normalizeKey(rawKey: string): string {
  return rawKey.toLowerCase().replace(/[-_\s]/g, '');
}

export function toSingularKey(rawKey: string): string {
  return normalizeKey(rawKey).replace(/ies$/, 'y').replace(/s$/, '');
}

function findNearestKey(rawKey: string, names: readonly string[]): string | undefined {
  const normalized = toSingularKey(rawKey.slice(0, 64));
  const ranked = names
    .map((name) => ({ name, distance: damerauLevenshtein(normalized, toSingularKey(name)).steps }))
    .sort((a, b) => a.distance - b.distance);
  if (ranked[0].distance <= Math.max(1, normalized.length / 3)) return ranked[0].name;
  const hasWords = (name: string): boolean => name.split('-').every((part) => normalized.includes(part));
  const hasWord = (name: string): boolean => name.split('-').includes(normalized);
  return names.find((name) => name.includes('-') && hasWords(name)) ?? names.find(hasWord);
}

export class KeyTable {
  private readonly keys = new Map<string, Key>();
  private readonly spellings = new Map<string, Key>();
  readonly kind: SweepKind;

  constructor(kind: SweepKind) {
    this.kind = kind;
    for (const [name, spec] of Object.entries(kind.options)) {
      if (COMMAND_LINE_KEYS.includes(name) || spec.file === 'output') continue;
      const key: Key = name === 'workload' ? { type: name, name } : { type: 'option', name, spec };
      this.keys.set(toFlagName(name).slice('--'.length), key);
    }
    if (kind.input === 'csv') this.keys.set('file', { type: 'file', name: 'file' });
    else this.keys.set('traces', { type: 'trace', name: 'workload' });
    for (const type of ['bundle', 'wrapper', 'defaults'] as const) {
      for (const rawKey of GROUPING_KEYS[type]) this.keys.set(rawKey, { type, name: toSingularKey(rawKey) });
    }
    // An exact flag name takes precedence over another's singular form: `pack` has both `file` and `files`.
    for (const normalize of [toSingularKey, normalizeKey])
      for (const [rawKey, key] of this.keys) this.spellings.set(normalize(rawKey), key);
  }

  /** `within` is the name of the parent key. */
  find(rawKey: string, within?: string): Key | undefined {
    if (within === POLICY_OPTION)
      return { type: 'option', name: `${POLICY_OPTION}.${rawKey}`, spec: { value: 'value', help: '' } };
    if (within === 'workload' && ['file', 'path'].includes(toSingularKey(rawKey))) return FILES;
    const key = this.spellings.get(normalizeKey(rawKey)) ?? this.spellings.get(toSingularKey(rawKey));
    return key ?? (within === 'limit' ? this.spellings.get(toSingularKey(`limit-${rawKey}`)) : undefined);
  }

  get(entry: Entry, within?: string): Key {
    return this.find(entry.key, within) ?? throwErrorAt(entry, this.formatUnknownKeyError(entry.key));
  }

  private formatUnknownKeyError(rawKey: string): string {
    const name = normalizeKey(rawKey);
    if (COMMAND_LINE_KEYS.includes(name)) return `"${rawKey}" is not part of a grid; give --${name} to eraid sweep`;
    if (this.kind.options[name]?.file === 'output')
      return `"${rawKey}" names an output file, and runs of a sweep write none`;
    if (HEADER_KEYS.includes(name)) return `"${rawKey}" belongs at the top of the grid`;
    if (/^\d/.test(rawKey)) return `"${rawKey}" is not a key; quote a value that holds a comma, as in "erasure:8,5"`;
    const nearest = findNearestKey(rawKey, [...this.keys.keys(), ...HEADER_KEYS]);
    const hint = nearest ? `did you mean "${nearest}"?` : `the keys are the flags in eraid ${this.kind.name} --help`;
    return `a sweep of ${this.kind.name} has no key "${rawKey}"; ${hint}`;
  }
}
