/** `npm run bench -- weeks`: read-ahead and `guarded` on two busy weeks, and what read-ahead costs on random reads. */
import { mkdtempDisposableSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { formatBytes, formatPercent } from '../../../firmware/quantities.ts';
import { Random } from '../../../firmware/random.ts';
import { GIB, KIB, MIB, SECTOR_BYTES } from '../../../firmware/units.ts';
import { runCompare, runReplay } from '../../replay/run.ts';
import { printTable } from './table.ts';
import { BENCHMARK_LEVELS, resolveTracePaths, WEEKS } from './trace-sets.ts';

const READ_BYTES = 4 * KIB;
const READ_COUNT = 100_000;
const MEAN_GAP_MS = 20;

async function printWeeks(): Promise<void> {
  const rows: string[][] = [];
  for (const path of resolveTracePaths(WEEKS)) {
    for (const level of BENCHMARK_LEVELS) {
      const options = { level, map: 'spread' };
      const { policies, hindsight } = (await runCompare([path], { ...options, policies: ['guarded'] })).result;
      const [baseline, guarded] = policies;
      const off = (await runReplay([path], { ...options, policy: 'always-on', readAhead: 'off' })).result;
      const oracleSaving = hindsight?.energySaving ?? 0;
      const { energySaving, responseDegradation } = guarded;
      rows.push([
        basename(path),
        level,
        ...[energySaving, oracleSaving, energySaving / oracleSaving, responseDegradation].map((fraction) =>
          formatPercent(fraction),
        ),
        `${guarded.windowsViolated} of ${guarded.windowsJudged}`,
        ...[off, baseline.run].map((run) => run.meanResponseMs.toFixed(2)),
      ]);
    }
  }
  console.log("the targets: 90% of the oracle's saving, 20% slower, one violated window, and no slower a baseline");
  printTable(['week', 'level', 'saved', 'oracle', 'ratio', 'slower', 'violated', 'baseline ms, off', 'auto'], rows);
}

/** The smallest footprint is near the size of the read cache, where a second miss on a line is most common. */
async function printRandomReads(): Promise<void> {
  using directory = mkdtempDisposableSync(join(tmpdir(), 'eraid-bench-'));
  const path = join(directory.path, 'random.csv');
  const rows: string[][] = [];
  for (const footprintBytes of [256 * MIB, GIB, 4 * GIB, 64 * GIB]) {
    const random = new Random(1);
    let timeMs = 0;
    const lines = Array.from({ length: READ_COUNT }, () => {
      timeMs += random.exponential(MEAN_GAP_MS);
      const sector = (READ_BYTES / SECTOR_BYTES) * random.below(footprintBytes / READ_BYTES);
      return `${timeMs.toFixed(3)},${sector},${READ_BYTES},R\n`;
    });
    writeFileSync(path, `time_ms,offset_sectors,size_bytes,op\n${lines.join('')}`);
    const changes: string[] = [];
    for (const level of BENCHMARK_LEVELS) {
      const measureMeanMs = async (readAhead: string): Promise<number> =>
        (await runReplay([path], { level, map: 'spread', policy: 'always-on', readAhead })).result.meanResponseMs;
      changes.push(formatPercent((await measureMeanMs('auto')) / (await measureMeanMs('off')) - 1));
    }
    rows.push([formatBytes(footprintBytes), ...changes]);
  }
  console.log('mean response time under --read-ahead auto against off; the target is at most 2% more');
  printTable(['uniform 4 KiB reads over', ...BENCHMARK_LEVELS], rows);
}

export async function runBenchmark([table]: string[]): Promise<void> {
  await printRandomReads();
  if (table !== 'random') await printWeeks();
}
