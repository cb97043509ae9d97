/** `eraid sweep` on two workers against one, from start to exit. It takes wall time, so it needs a quiet machine. */
import { execFileSync } from 'node:child_process';
import { mkdtempDisposableSync, writeFileSync } from 'node:fs';
import { availableParallelism, loadavg, tmpdir } from 'node:os';
import { join } from 'node:path';
import { assert } from '../../../firmware/errors.ts';
import { parseInteger } from '../../../firmware/quantities.ts';
import { SECOND_MS } from '../../../firmware/units.ts';
import { ERAID } from './process.ts';
import { printTable } from './table.ts';

const GRID = { workload: 'cello99-like', duration: '2h', policies: ['eraid', 'timeout'], seeds: '1..4' };
const TARGET_SPEED_UP = 1.7;

function timeSweep(grid: string, workers: number, results: string): { seconds: number; json: string } {
  const args = [ERAID, 'sweep', grid, '--json', '--workers', String(workers), '--results', results];
  const startMs = performance.now();
  const json = execFileSync(process.execPath, args, { encoding: 'utf8', stdio: 'pipe' });
  return { seconds: (performance.now() - startMs) / SECOND_MS, json };
}

/** `npm run bench -- sweep [ROUNDS]` */
export async function runBenchmark([roundsText = '3']: string[]): Promise<void> {
  const rounds = parseInteger(roundsText, 'rounds', 1, 100);
  console.log(`${JSON.stringify(GRID)}\n${availableParallelism()} cores, load ${loadavg()[0].toFixed(2)} at the start`);
  using directory = mkdtempDisposableSync(join(tmpdir(), 'eraid-bench-'));
  const grid = join(directory.path, 'grid.json');
  writeFileSync(grid, JSON.stringify(GRID));
  const times = Array.from({ length: rounds }, (_, round) => {
    const [one, two] = [1, 2].map((workers) => timeSweep(grid, workers, join(directory.path, `${round}-${workers}`)));
    const stored = timeSweep(grid, 1, join(directory.path, `${round}-2`));
    assert(one.json === two.json && one.json === stored.json, 'the results depend on the workers');
    return [one.seconds, two.seconds, one.seconds / two.seconds, stored.seconds];
  });
  const rows = times.map((row) => row.map((value) => value.toFixed(2)));
  printTable(['one worker (s)', 'two workers (s)', 'speed-up', 'all stored (s)'], rows);
  const median = times.map(([, , speedUp]) => speedUp).sort((a, b) => a - b)[(rounds - 1) >> 1];
  console.log(`median speed-up ${median.toFixed(2)}, against a target of ${TARGET_SPEED_UP}`);
}
