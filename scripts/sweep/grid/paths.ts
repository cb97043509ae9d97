/** File paths in a grid. They are relative to the grid's directory, so that the directory can be moved. */
import { existsSync, readdirSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import picomatch from 'picomatch';
import { type SourceLocation, throwErrorAt } from './document.ts';

export interface NamedFile {
  /** As written in the grid. */
  readonly displayText: string;
  readonly path: string;
}

const NATURAL_ORDER = new Intl.Collator('en', { numeric: true });

export function resolveGridPath(text: string, directory: string): string {
  return resolve(directory, text.replace(/^~(?=\/)/, homedir));
}

/** Only `*` and `?` are special, so that a name such as `run [1] (copy).csv` needs no escapes. */
function createGlobMatcher(pattern: string): (name: string) => boolean {
  return picomatch(pattern.replace(/\*+/g, '*').replace(/[^\w*?.]/g, '\\$&'));
}

/** Returns one file, or the files matched by `*` and `?` in the last path component. */
export function expandFilePattern(text: string, directory: string, location: SourceLocation): NamedFile[] {
  if (text === '-') throwErrorAt(location, 'standard input cannot feed several runs; save it to a file');
  const path = resolveGridPath(text, directory);
  if (!/[*?]/.test(text) || existsSync(path)) return [{ displayText: text, path }];
  const parent = dirname(path);
  const matches = createGlobMatcher(basename(path));
  const names = (existsSync(parent) ? readdirSync(parent) : [])
    .filter((name) => matches(name) && !statSync(join(parent, name), { throwIfNoEntry: false })?.isDirectory())
    .sort(NATURAL_ORDER.compare);
  if (names.length === 0)
    throwErrorAt(location, `no file matches ${path}; * and ? match only within the last path component`);
  return names.map((name) => ({ displayText: join(dirname(text), name), path: join(parent, name) }));
}
