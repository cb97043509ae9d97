/** Pack_Disks on a million files, and a year of archive growth. Times are CPU time, the best of three. */

import { mkdtempDisposableSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { roundToFourDigits } from '../../../firmware/quantities.ts';
import { formatCsv } from '../../report/csv.ts';
import { writeOutput } from '../../report/file.ts';
import { runArchive } from '../../simulators/archive/index.ts';
import { generateFiles } from '../../simulators/pack/files.ts';
import { formatMapLines } from '../../simulators/pack/map.ts';
import { resolvePackSettings } from '../../simulators/pack/options.ts';
import { planPacking } from '../../simulators/pack/plan.ts';
import { getCpuSeconds } from './process.ts';
import { printTable } from './table.ts';

const FILES = 1_000_000;
const REQUESTS_PER_SECOND = 20;
const PACK_TARGET_SECONDS = 2;
const YEAR_TARGET_SECONDS = 10;
const ROUNDS = 3;

async function measureRow(name: string, job: () => unknown, targetSeconds?: number): Promise<string[]> {
  let seconds = Number.POSITIVE_INFINITY;
  for (let round = 0; round < ROUNDS; round++) {
    const startSeconds = getCpuSeconds();
    await job();
    seconds = Math.min(seconds, getCpuSeconds() - startSeconds);
  }
  const target = targetSeconds ? [`${targetSeconds} s`, (seconds / targetSeconds).toFixed(2)] : ['-', '-'];
  return [name, `${seconds.toFixed(3)} s`, ...target];
}

function* generateFileRows(): Generator<{ name: string; size: number; rate: number }> {
  const { sizesBytes, ratesPerSecond } = generateFiles(FILES, REQUESTS_PER_SECOND);
  for (let file = 0; file < FILES; file++) {
    const name = `/data/run-${file % 997}/file-${file}.h5`;
    yield { name, size: sizesBytes[file], rate: roundToFourDigits(ratesPerSecond[file]) };
  }
}

async function benchmarkPacking(dir: string): Promise<string[][]> {
  const once = await resolvePackSettings({ files: FILES, rate: REQUESTS_PER_SECOND });
  const fourfold = await resolvePackSettings({ files: 4 * FILES, rate: REQUESTS_PER_SECOND });
  const [file, map] = [join(dir, 'files.csv'), join(dir, 'map.csv')];
  writeOutput(file, formatCsv(generateFileRows(), ['name', 'size', 'rate']));
  const planned = planPacking(once);
  const readAndPack = async (): Promise<unknown> => planPacking(await resolvePackSettings({ file }));
  return [
    await measureRow('pack 1,000,000 files', () => planPacking(once), PACK_TARGET_SECONDS),
    await measureRow('pack 4,000,000 files', () => planPacking(fourfold)),
    await measureRow('read 1,000,000 from CSV, and pack', readAndPack, PACK_TARGET_SECONDS),
    await measureRow('write their map', () => writeOutput(map, formatMapLines(map, once.files, planned))),
  ];
}

export async function runBenchmark(): Promise<void> {
  using directory = mkdtempDisposableSync(join(tmpdir(), 'eraid-bench-'));
  const rows = await benchmarkPacking(directory.path);
  for (const read of ['500GB', '15%']) {
    const name = `a year of 1,000 devices, ${read} read weekly`;
    rows.push(await measureRow(name, () => runArchive({ policy: 'random', read }), YEAR_TARGET_SECONDS));
  }
  printTable(['Job', 'CPU time', 'Target', 'Time / target'], rows);
}
