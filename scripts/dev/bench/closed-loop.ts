/** `npm run bench -- closed-loop`: records closed loads as traces, and compares their replays with the loads themselves. */
import { mkdtempDisposableSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createFixed } from '../../../firmware/policy/fixed.ts';
import { formatPercent } from '../../../firmware/quantities.ts';
import type { ValidateResult } from '../../replay/results.ts';
import { runReplay, runValidate } from '../../replay/run.ts';
import { printTable } from './table.ts';

const LOADS = [
  { processes: '1', thinkTime: '2ms' },
  { processes: '8', thinkTime: '10us' },
  { processes: '32', thinkTime: '10us' },
  { processes: '16', thinkTime: '2ms' },
  { processes: '16', thinkTime: '10ms' },
  { processes: '20', thinkTime: '100ms' },
];
const RECORDING_DRIVE = 'seagate-st3500630as';
const DISK_SIZE = '16GiB';
const MSR_TICKS_PER_MS = 10_000;
const MSR_START_TICKS = 128_000_000_000_000_000n;

/** Converts rows of `--requests` to an MSR trace. */
function formatMsrTrace(rows: readonly string[]): string {
  const toTicks = (ms: string): bigint => BigInt(Math.round(Number(ms) * MSR_TICKS_PER_MS));
  return rows
    .map((row) => row.split(',').slice(2))
    .sort((a, b) => Number(a[0]) - Number(b[0]))
    .map(
      ([arrivalMs, responseMs, , offset, length]) =>
        `${MSR_START_TICKS + toTicks(arrivalMs)},host,0,Read,${offset},${length},${toTicks(responseMs)}\n`,
    )
    .join('');
}

function formatDegradations({ responseDegradation, throughputDegradation }: ValidateResult): string {
  return `${formatPercent(responseDegradation)}, ${formatPercent(throughputDegradation)}`;
}

export async function runBenchmark(): Promise<void> {
  using directory = mkdtempDisposableSync(join(tmpdir(), 'eraid-bench-'));
  const trace = join(directory.path, 'recorded.csv');
  const policy = (): ReturnType<typeof createFixed> => createFixed(4);
  const table: string[][] = [];
  for (const pace of LOADS) {
    const load = { workload: 'tpcc-like', only: 'reads', duration: '1min', ...pace };
    const rows: string[] = [];
    // Another drive, so that the baseline's response times are not the traced ones.
    await runReplay(
      [],
      { ...load, policy: 'always-on', drive: RECORDING_DRIVE, diskSize: DISK_SIZE },
      { onRequest: (row) => rows.push(row) },
    );
    writeFileSync(trace, formatMsrTrace(rows));
    const results = [
      await runValidate([], { ...load, policy, diskSize: DISK_SIZE }),
      await runValidate([trace], { policy, diskSize: DISK_SIZE, map: 'identity', loop: 'closed' }),
      await runValidate([trace], { policy, diskSize: DISK_SIZE, map: 'identity' }),
    ];
    table.push([
      `${pace.processes} × ${pace.thinkTime}`,
      ...results.map(({ result }) => formatDegradations(result)),
      ...results.map(({ result }) => result.baseline.iops.toFixed(0)),
    ]);
  }
  console.log('Response time and throughput degradation with every mirror in standby, and the IOPS of the baseline:');
  printTable(['processes × think time', 'load', 'closed replay', 'open replay', 'load', 'closed', 'open'], table);
}
