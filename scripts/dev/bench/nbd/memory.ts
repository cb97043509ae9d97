/** Worst case for memory and shutdown time: both caches full, the NVRAM with isolated pages, and every feature on. */
import { DEFAULT_SETTINGS } from '../../../../firmware/config.ts';
import { formatBytes, formatDuration } from '../../../../firmware/quantities.ts';
import { MIB } from '../../../../firmware/units.ts';
import { printTable } from '../table.ts';
import type { BenchmarkPlan, ServerFixture } from './fixture.ts';

const NO_DESTAGE_FLAGS = ['--destage-high', '100%', '--destage-low', '95%', '--destage-age', 'never'];
const TIMINGS = ['real', 'off'];
const OVERHEAD_BYTES = 150 * MIB;

export async function benchmarkMemory(fixture: ServerFixture, { levels }: BenchmarkPlan): Promise<void> {
  const { nvramBytes, readCacheBytes } = DEFAULT_SETTINGS;
  const rows: string[][] = [];
  for (const [level, timing] of levels.flatMap((level) => TIMINGS.map((timing) => [level, timing]))) {
    const extras = ['--timing', timing, '--policy', 'guarded', '--time-scale', '10', '--http', '0'];
    const server = await fixture.startEraid(`${level}-${timing}`, '--level', level, ...NO_DESTAGE_FLAGS, ...extras);
    await server.runFio('--rw=read', '--bs=64k', '--iodepth=32', `--size=${readCacheBytes}`);
    await server.runFio('--rw=randwrite', '--bs=4k', '--iodepth=32', '--size=16g', `--io_size=${nvramBytes}`);
    const smallPeakBytes = server.peakBytes;
    await server.runFio('--rw=rw', '--bs=32m', '--iodepth=4', '--size=128m');
    let { peakBytes } = server;
    const pollTimer = setInterval(() => {
      peakBytes = Math.max(peakBytes, server.peakBytes);
    }, 50);
    const startMs = performance.now();
    await server.stop();
    clearInterval(pollTimer);
    const targetBytes = nvramBytes + readCacheBytes + OVERHEAD_BYTES;
    rows.push([
      level,
      timing,
      ...[smallPeakBytes, peakBytes, targetBytes].map((bytes) => formatBytes(bytes)),
      formatDuration(performance.now() - startMs),
    ]);
  }
  printTable(['level', 'timing', 'peak memory', 'after 32 MiB requests', 'target', 'stop'], rows);
}
