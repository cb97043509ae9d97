/** Parses YAML or JSON into a tree with line numbers. Scalars stay strings, which the option parsers convert. */
import { isAlias, isMap, isScalar, isSeq, LineCounter, parseDocument, type YAMLMap } from 'yaml';
import { InputError } from '../../../firmware/errors.ts';

const DEPTH_MAX = 32;
const NODES_MAX = 1_000_000;
const JSON_STRING_OR_COMMENT = /"(?:[^"\\\n]|\\.)*"|(?<![^\s,[{])(?:\/\/.*|\/\*[\s\S]*?(?:\*\/|$))/g;

export interface SourceLocation {
  readonly source: string;
  readonly line: number;
}

export interface Scalar extends SourceLocation {
  readonly type: 'scalar';
  /** Null for `null` and `~`, and empty where nothing was written. */
  readonly text: string | null;
}

export interface List extends SourceLocation {
  readonly type: 'list';
  readonly items: readonly Tree[];
}

export interface Entry extends SourceLocation {
  readonly key: string;
  readonly value: Tree;
}

export interface Mapping extends SourceLocation {
  readonly type: 'mapping';
  readonly entries: readonly Entry[];
}

export type Tree = Scalar | List | Mapping;

export function throwErrorAt({ source, line }: SourceLocation, cause: string): never {
  throw new InputError(`${source}, line ${line}: ${cause}`);
}

export function isBlank(tree: Tree): boolean {
  return tree.type === 'scalar' && !tree.text;
}

export function getItems(tree: Tree): readonly Tree[] {
  return tree.type === 'list' ? tree.items : [tree];
}

/** Editors allow comments in JSON. YAML would take them for part of a key. */
function stripJsonComments(json: string): string {
  return json.replace(JSON_STRING_OR_COMMENT, (match) => (match[0] === '"' ? match : match.replace(/[^\n]/g, '')));
}

/** Text pasted from a web page or chat may have code fences, and no-break spaces where YAML requires ASCII spaces. */
function stripPasteArtifacts(text: string): string {
  return text.replace(/^```.*$/gm, '').replace(/(?<=^|[-:, ])\u00a0+/gm, (spaces) => ' '.repeat(spaces.length));
}

export function parseTree(rawText: string, source: string): Tree {
  const cleanText = stripPasteArtifacts(rawText);
  const json = /^\s*(\{\s*"|\/[/*])/.test(cleanText) || /\.jsonc?$/i.test(source);
  const text = json ? stripJsonComments(cleanText) : cleanText;
  const lineCounter = new LineCounter();
  const document = parseDocument(text, { schema: 'failsafe', uniqueKeys: false, prettyErrors: false, lineCounter });
  const getLocation = (offset: number): SourceLocation => ({ source, line: lineCounter.linePos(offset).line });
  const [error] = document.errors;
  if (error) {
    const cause =
      error.code === 'MULTIPLE_DOCS' ? 'a second document starts here; keep one grid a file' : error.message;
    throwErrorAt(getLocation(error.pos[0]), `not valid ${json ? 'JSON' : 'YAML'}: ${cause}`);
  }
  if (document.contents === null) throw new InputError(`${source} is empty`);

  const aliasTargets = new Map<unknown, unknown>();
  let nodes = 0;

  function convertEntries(map: YAMLMap, location: SourceLocation, depth: number): Entry[] {
    const own = new Map<string, Entry>();
    const merged: Entry[] = [];
    for (const pair of map.items) {
      const key = convertNode(pair.key, location, depth);
      if (key.type !== 'scalar') throwErrorAt(key, 'a key must be a scalar');
      const entry = { source, line: key.line, key: key.text ?? 'null', value: convertNode(pair.value, key, depth) };
      const earlier = own.get(entry.key);
      if (earlier)
        throwErrorAt(entry, `"${entry.key}" is already given on line ${earlier.line}; join the two in one list`);
      if (entry.key !== '<<') own.set(entry.key, entry);
      for (const base of entry.key === '<<' ? getItems(entry.value) : []) {
        if (base.type !== 'mapping') throwErrorAt(entry, '<< takes an alias of a mapping');
        merged.push(...base.entries);
      }
    }
    for (const entry of merged) own.getOrInsert(entry.key, entry);
    return [...own.values()];
  }

  function convertNode(node: unknown, parent: SourceLocation, depth: number): Tree {
    if (depth > DEPTH_MAX)
      throwErrorAt(parent, `a grid may be nested ${DEPTH_MAX} deep; does an alias refer to itself?`);
    if (++nodes > NODES_MAX)
      throwErrorAt(parent, `with its aliases written out, the grid has over ${NODES_MAX} values`);
    const range = (node as { range?: number[] } | null)?.range;
    const location = range ? getLocation(range[0]) : { source, line: parent.line };
    if (isAlias(node)) {
      const target = aliasTargets.getOrInsertComputed(node, () => node.resolve(document));
      if (!target) throwErrorAt(location, `there is no anchor &${node.source}; quote a value that starts with *`);
      return convertNode(target, location, depth + 1);
    }
    if (isMap(node)) return { type: 'mapping', ...location, entries: convertEntries(node, location, depth + 1) };
    if (isSeq(node))
      return { type: 'list', ...location, items: node.items.map((item) => convertNode(item, location, depth + 1)) };
    if (!isScalar(node)) return { type: 'scalar', ...location, text: '' };
    const value = String(node.value ?? '');
    return { type: 'scalar', ...location, text: node.type === 'PLAIN' && /^(~|null)$/i.test(value) ? null : value };
  }

  return convertNode(document.contents, { source, line: 1 }, 0);
}
