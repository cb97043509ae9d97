/** With real timing: the mean latency that fio sees, against `replay` of the load that the server recorded. */
import { execFileSync } from 'node:child_process';
import { formatPercent } from '../../../../firmware/quantities.ts';
import { ERAID } from '../process.ts';
import { printTable } from '../table.ts';
import type { BenchmarkPlan, ServerFixture } from './fixture.ts';

const SIZE_FLAG = '--size=512m';

export async function benchmarkLatency(fixture: ServerFixture, { levels, seconds }: BenchmarkPlan): Promise<void> {
  const rows: string[][] = [];
  for (const level of levels) {
    const array = ['--level', level, '--policy', 'always-on'];
    const prefillServer = await fixture.startEraid(level, ...array, '--timing', 'off');
    await prefillServer.runFio('--rw=write', '--bs=1m', '--iodepth=8', SIZE_FLAG);
    await prefillServer.stop();
    for (const depth of [1, 8]) {
      const trace = fixture.resolvePath(`${level}-${depth}.csv`);
      const server = await fixture.startEraid(level, ...array, '--timing', 'real', '--record', trace);
      const length = ['--time_based', `--runtime=${Math.round(1000 * seconds)}ms`];
      const { meanMs } = await server.runFio('--rw=randread', '--bs=4k', `--iodepth=${depth}`, SIZE_FLAG, ...length);
      await server.stop();
      const replayed = execFileSync(process.execPath, [ERAID, 'replay', trace, ...array, '--json'], {
        encoding: 'utf8',
      });
      const { meanResponseMs } = JSON.parse(replayed);
      const figures = [meanMs.toFixed(2), meanResponseMs.toFixed(2), formatPercent(meanMs / meanResponseMs - 1)];
      rows.push([`${level}, depth ${depth}`, ...figures]);
    }
  }
  printTable(['4 KiB random reads', 'fio ms', 'replay ms', 'difference (target 5%)'], rows);
}
