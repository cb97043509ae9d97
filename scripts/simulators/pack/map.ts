/** The file-to-disk map, as it is stored. */
import { formatCsv } from '../../report/csv.ts';
import type { FileSet } from './files.ts';
import type { PackingPlan } from './plan.ts';

const MAP_VERSION = 1;

interface MapEntry {
  readonly name: string;
  readonly disk: number;
  readonly tier: string;
  readonly sizeBytes: number;
  readonly accessesPerSecond: number;
}

function* generateEntries(files: FileSet, { diskByFile, disks }: PackingPlan): Generator<MapEntry> {
  for (let file = 0; file < diskByFile.length; file++) {
    const disk = diskByFile[file];
    yield {
      name: files.getName(file),
      disk,
      tier: disks[disk].tier,
      sizeBytes: files.sizesBytes[file],
      accessesPerSecond: files.ratesPerSecond[file],
    };
  }
}

function* formatJsonLines(rows: Iterable<MapEntry>): Generator<string> {
  yield `{"version":${MAP_VERSION},"files":[`;
  let separator = '\n';
  for (const row of rows) {
    yield separator + JSON.stringify(row);
    separator = ',\n';
  }
  yield '\n]}\n';
}

/** In input order. Only JSON preserves a name such as `=x`; CSV escapes it against spreadsheet formula injection. */
export function formatMapLines(path: string, files: FileSet, plan: PackingPlan): Iterable<string> {
  const rows = generateEntries(files, plan);
  return /\.json$/i.test(path)
    ? formatJsonLines(rows)
    : formatCsv(rows, ['name', 'disk', 'tier', 'sizeBytes', 'accessesPerSecond']);
}
