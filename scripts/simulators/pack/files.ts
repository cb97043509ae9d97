/** The files to place: a user's CSV, or the generator of the paper. */

import { readTable, type Table, type TableSpec, type TextOptions } from '../../../devices/input/table/read.ts';
import { ACCESS_RATE, SIZE } from '../../../devices/input/table/units.ts';
import { GIB } from '../../../firmware/units.ts';

export const MAX_FILES = 5_000_000;

export interface FileSet {
  readonly sizesBytes: Float64Array;
  readonly ratesPerSecond: Float64Array;
  readonly warnings: readonly string[];
  getName(file: number): string;
  /** The file's name and source location, as a prefix for error messages. */
  describe(file: number): string;
}

const MAX_FILE_BYTES = 20 * GIB;
/** 1 − θ, where θ = log 0.6 / log 0.4 sends 60% of the accesses to 40% of the files. */
const ZIPF_EXPONENT = 1 - Math.log(0.6) / Math.log(0.4);

/** Most popular first. Popularity and size follow the same law from opposite ends, so the first file is the smallest. */
export function generateFiles(count: number, requestsPerSecond: number): FileSet {
  const weights = new Float64Array(count).map((_, file) => (file + 1) ** -ZIPF_EXPONENT);
  const harmonic = weights.reduce((sum, weight) => sum + weight, 0);
  const getName = (file: number): string => `file-${file + 1}`;
  return {
    sizesBytes: weights.map((weight) => Math.round(MAX_FILE_BYTES * weight)).reverse(),
    ratesPerSecond: weights.map((weight) => (requestsPerSecond * weight) / harmonic),
    warnings: [],
    getName,
    describe: (file) => `generated file "${getName(file)}"`,
  };
}

const COUNTS = ['accesses', 'requests', 'reads', 'hits', 'access count', 'access', 'access frequency', 'frequency'];

const FILE_TABLE: TableSpec = {
  example: 'name,size_bytes,accesses_per_day',
  maxRows: MAX_FILES,
  columns: {
    name: { names: ['path', 'file path', 'full path', 'name', 'file name', 'file', 'key', 'object', 'file id', 'id'] },
    size: { names: ['size', 'file size', 'bytes', 'length'], kind: SIZE },
    rate: {
      names: ['access rate', 'rate', 'request rate', 'read rate', 'iops', ...COUNTS],
      namesRequiringUnit: COUNTS,
      kind: ACCESS_RATE,
    },
  },
};

/** Uses an open-addressing hash table: for a million names, a Set is several times slower. */
function findFirstDuplicate(names: readonly string[]): number {
  const mask = 2 ** Math.ceil(Math.log2(2 * names.length)) - 1;
  const rows = new Int32Array(mask + 1).fill(-1);
  const hashes = new Int32Array(mask + 1);
  for (let row = 0; row < names.length; row++) {
    const name = names[row];
    let hash = 0;
    for (let index = 0; index < name.length; index++)
      hash = Math.imul(hash ^ name.charCodeAt(index), 0x9e3779b1) ^ (hash >>> 15);
    let slot = (hash ^ (hash >>> 16)) & mask;
    for (; rows[slot] >= 0; slot = (slot + 1) & mask)
      if (hashes[slot] === hash && names[rows[slot]] === name) return row;
    rows[slot] = row;
    hashes[slot] = hash;
  }
  return -1;
}

/** Files in different directories may share a name, so a duplicate is kept, with a warning in case it is a mistake. */
function getDuplicateWarnings(table: Table, names: readonly string[]): string[] {
  const row = findFirstDuplicate(names);
  if (row < 0) return [];
  return [`${table.formatLocation(row)}: "${names[row]}" is a duplicate name; each row is placed as a separate file`];
}

export async function readFiles(path: string, options: TextOptions): Promise<FileSet> {
  const table = await readTable(path, FILE_TABLE, options);
  const names = table.getTexts('name') ?? [];
  const sizesBytes = table.getNumbers('size');
  const ratesPerSecond = table.getNumbers('rate');
  const unnamed = names.indexOf('');
  if (unnamed >= 0) table.rejectCell('name', unnamed, 'is not a name; the map needs one for each file');
  for (let row = 0; row < table.rowCount; row++) {
    if (Number.isInteger(sizesBytes[row])) continue;
    if (table.lacksUnit('size', row)) table.rejectCell('size', row, 'is not whole bytes; name the unit, as in size_gb');
    sizesBytes[row] = Math.round(sizesBytes[row]);
  }
  return {
    sizesBytes,
    ratesPerSecond,
    warnings: [...table.warnings, ...getDuplicateWarnings(table, names)],
    getName: (file) => names[file],
    describe: (file) => `${table.formatLocation(file)}: file "${names[file]}"`,
  };
}
