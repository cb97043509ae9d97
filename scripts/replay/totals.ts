/** Sums over the disks or the windows of a run. */
import type { DiskUsage } from '../../firmware/ports.ts';
import type { WindowResult } from './results.ts';

type Cycles = Pick<DiskUsage, 'spinUps' | 'parks'>;

export function sumCycles(disks: readonly Cycles[]): Cycles {
  const sumBy = (count: keyof Cycles): number => disks.reduce((sum, disk) => sum + disk[count], 0);
  return { spinUps: sumBy('spinUps'), parks: sumBy('parks') };
}

/** Aggregates `windows` into one. */
export function mergeWindows(
  windows: readonly WindowResult[],
): Pick<WindowResult, 'seconds' | 'ioErrors' | 'energyJoules' | 'meanResponseMs' | 'iops'> {
  const sumBy = (amount: (window: WindowResult) => number): number =>
    windows.reduce((sum, window) => sum + amount(window), 0);
  const seconds = sumBy((window) => window.seconds);
  const countSuccesses = ({ requests, ioErrors }: WindowResult): number => requests - ioErrors;
  return {
    seconds,
    ioErrors: sumBy((window) => window.ioErrors),
    energyJoules: sumBy((window) => window.energyJoules),
    meanResponseMs:
      sumBy((window) => window.meanResponseMs * countSuccesses(window)) / Math.max(1, sumBy(countSuccesses)),
    iops: sumBy((window) => window.iops * window.seconds) / seconds,
  };
}
