/** `npm run bench -- forecast`: the error of `eraid`'s hourly forecast on real weeks, over that of the last value. */
import { basename } from 'node:path';
import { Statistics } from '../../../devices/trace/statistics.ts';
import { assert } from '../../../firmware/errors.ts';
import { Series } from '../../../firmware/models/forecast.ts';
import { HOUR_MS } from '../../../firmware/units.ts';
import { DEFAULT_CAPACITY_BYTES, openWorkload } from '../../options/workload.ts';
import { printTable } from './table.ts';
import { resolveTracePaths, WEEKS } from './trace-sets.ts';

const TRACES = [
  'hp-srt/ajw.1week.srt.gz',
  'msr/hm_1_part_write.csv.gz',
  'msr/rsrch_1.csv.gz',
  'msr/wdev_1.csv',
  'msr/web3-trace.txt.gz',
  ...WEEKS,
];
/** `Series` fits a model only once it has this many hours. */
const WARM_UP_HOURS = 10;

/** Omits the last hour, which is partial. */
async function countHourlyRequests(path: string): Promise<number[]> {
  const workload = await openWorkload([path], {}, { capacityBytes: DEFAULT_CAPACITY_BYTES, seed: 1 });
  assert(workload.loop === 'open', 'a trace is an open load');
  const statistics = new Statistics();
  for await (const batch of workload.batches()) statistics.add(batch);
  return statistics
    .getResult([], true)
    .hours.slice(0, -1)
    .map(({ requests }) => requests);
}

/** Returns the mean absolute error, then the RMS error, of the forecast over that of the last value. */
function compareForecasts(counts: readonly number[]): number[] {
  const series = new Series(HOUR_MS);
  const errors = counts.flatMap((count, hour) => {
    const error = hour < WARM_UP_HOURS ? [] : { arma: series.forecast().value - count, last: counts[hour - 1] - count };
    series.add(count);
    return error;
  });
  const getNorm = (name: 'arma' | 'last', power: number): number =>
    errors.reduce((sum, error) => sum + Math.abs(error[name]) ** power, 0) ** (1 / power);
  return [1, 2].map((power) => getNorm('arma', power) / getNorm('last', power));
}

export async function runBenchmark(): Promise<void> {
  const rows: string[][] = [];
  for (const path of resolveTracePaths(TRACES)) {
    const counts = await countHourlyRequests(path);
    rows.push([basename(path), String(counts.length), ...compareForecasts(counts).map((ratio) => ratio.toFixed(2))]);
  }
  printTable(['trace', 'hours', 'mean absolute error', 'RMS error'], rows);
}
