/** `advise --level jbod` on a synthetic week of a six-disk server, in `perf script` text, against one replay of it. */
import { appendFileSync, mkdtempDisposableSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { formatBytes, formatCount, formatPercent, parseNumber } from '../../../firmware/quantities.ts';
import { Random } from '../../../firmware/random.ts';
import { HOUR_SECONDS } from '../../../firmware/units.ts';
import { runAdvise } from '../../advise/advise.ts';
import { formatOffer } from '../../advise/sections.ts';
import { ARRAY_TESTBED_FACTORY } from '../../replay/array-testbed.ts';
import { formatWakeSource } from '../../replay/report/spin-ups.ts';
import { runReplay } from '../../replay/run.ts';
import { getCpuSeconds } from './process.ts';
import { printTable } from './table.ts';

const WEEK_HOURS = 7 * 24;
const DISK_SECTORS = 2 ** 34;
const TARGET_CPU_SECONDS = 30;

interface Activity {
  readonly process: string;
  /** Minor numbers. Each request goes to all of them, as a write to a mirror does. */
  readonly minors: readonly number[];
  readonly operation: 'R' | 'W';
  readonly sectors: number;
  readonly gapSeconds: number;
  /** A poll has a fixed gap, which `scale` does not change. Other arrivals are Poisson. */
  readonly pattern: 'poll' | 'random' | 'sequential';
  /** The hours of each day in which it runs (default: all). */
  readonly hours?: readonly number[];
}

const ACTIVITIES: readonly Activity[] = [
  { process: 'jbd2/sdb1-8', minors: [16], operation: 'W', sectors: 16, gapSeconds: 5, pattern: 'poll' },
  { process: 'postgres', minors: [16], operation: 'R', sectors: 16, gapSeconds: 1, pattern: 'random' },
  { process: 'indexer', minors: [32], operation: 'R', sectors: 8, gapSeconds: 1800, pattern: 'poll' },
  {
    process: 'kworker/u8:1',
    minors: [32, 48],
    operation: 'W',
    sectors: 256,
    gapSeconds: 1,
    pattern: 'random',
    hours: [9, 10, 14],
  },
  {
    process: 'smbd',
    minors: [64],
    operation: 'R',
    sectors: 512,
    gapSeconds: 0.1,
    pattern: 'sequential',
    hours: [20, 21],
  },
  {
    process: 'snapraid',
    minors: [80],
    operation: 'W',
    sectors: 512,
    gapSeconds: 0.1,
    pattern: 'sequential',
    hours: [4],
  },
  {
    process: 'rsync',
    minors: [96],
    operation: 'W',
    sectors: 1024,
    gapSeconds: 0.05,
    pattern: 'sequential',
    hours: [2],
  },
];

/** `scale` multiplies the rates of all but the polls. */
function writeCapture(path: string, scale: number): void {
  const random = new Random(1);
  for (let hour = 0; hour < WEEK_HOURS; hour++) {
    const events: { seconds: number; line: string }[] = [];
    for (const { process, minors, operation, sectors, gapSeconds, pattern, hours } of ACTIVITIES) {
      if (hours && !hours.includes(hour % 24)) continue;
      let sector = 8 * random.below(DISK_SECTORS / 8);
      for (let seconds = hour * HOUR_SECONDS + 1; seconds < (hour + 1) * HOUR_SECONDS;) {
        sector = pattern === 'random' ? 8 * random.below(DISK_SECTORS / 8) : sector + sectors;
        const request = `${operation} ${sectors * 512} () ${sector} + ${sectors} [${process}]`;
        const prefix = `${process.padStart(16)}   700 [000] ${seconds.toFixed(6)}: block:block_rq_issue:`;
        for (const minor of minors) events.push({ seconds, line: `${prefix} 8,${minor} ${request}\n` });
        seconds += pattern === 'poll' ? gapSeconds : random.exponential(gapSeconds / scale);
      }
    }
    events.sort((a, b) => a.seconds - b.seconds);
    appendFileSync(path, events.map(({ line }) => line).join(''));
  }
}

async function measureCpuSeconds<Result>(task: () => Promise<Result>): Promise<[number, Result]> {
  const startSeconds = getCpuSeconds();
  const result = await task();
  return [getCpuSeconds() - startSeconds, result];
}

/** `npm run bench -- advise [SCALE]` */
export async function runBenchmark([scaleText = '1']: string[]): Promise<void> {
  using temporaryDirectory = mkdtempDisposableSync(join(tmpdir(), 'eraid-bench-'));
  const capture = join(temporaryDirectory.path, 'week.txt');
  writeCapture(capture, parseNumber(scaleText, 'scale', 0.001, 100));
  const options = { level: 'jbod', drive: 'seagate-exos-x18', allowSpinUpWaits: '2' };
  const lists = { ...options, level: [options.level], drive: [options.drive] };
  const [adviseSeconds, { result, baseline }] = await measureCpuSeconds(() =>
    runAdvise([capture], lists, undefined, {}, ARRAY_TESTBED_FACTORY),
  );
  const peakBytes = process.resourceUsage().maxRSS * 1024;
  const [replaySeconds] = await measureCpuSeconds(() => runReplay([capture], options));
  console.log(`${formatCount(baseline.requests)} requests, ${formatBytes(statSync(capture).size)}`);
  printTable(
    ['advise (CPU s)', 'target', 'one replay', 'ratio', 'peak memory', 'saved'],
    [
      [
        adviseSeconds.toFixed(1),
        TARGET_CPU_SECONDS,
        replaySeconds.toFixed(1),
        (adviseSeconds / replaySeconds).toFixed(1),
        formatBytes(peakBytes),
        formatPercent(result.recommended.energySaving),
      ],
    ],
  );
  console.log(
    [result.recommended.setting, ...result.offers.map(formatOffer), ...result.wakeSources.map(formatWakeSource)].join(
      '\n',
    ),
  );
}
