/** The parts of a report that explain spin-ups: their sources, and the waits for them. */

import { formatCountedNoun } from '../../../devices/input/errors.ts';
import type { Limits } from '../../../firmware/models/limits.ts';
import { formatCount, formatDuration } from '../../../firmware/quantities.ts';
import { SECOND_MS } from '../../../firmware/units.ts';
import type { Blocks, KeyFigure } from '../../report/report.ts';
import type { SpinUpResults, WakeSource } from '../results.ts';

const SOURCES_SHOWN_MAX = 10;
const KERNEL_WRITER = /^(kworker|jbd2|flush-|txg_sync|z_wr_|btrfs-transac|xfsaild|md\d+_raid)/;

export function formatSeconds(seconds: number): string {
  return formatDuration(seconds * SECOND_MS);
}

/** Like "8_16: indexer, 287 spin-ups, every 30 min". */
export function formatWakeSource({ device, process, spinUps, periodSeconds, keepsAwake }: WakeSource): string {
  const parts = [
    process,
    spinUps > 0 && formatCountedNoun(spinUps, 'spin-up'),
    periodSeconds !== null && `every ${formatSeconds(Number(periodSeconds.toPrecision(3)))}`,
    keepsAwake && 'keeps the disk from sleeping',
  ];
  return `${/^\d+$/.test(device) ? `disk ${device}` : device}: ${parts.filter(Boolean).join(', ')}`;
}

/** Sources that keep a disk awake cause no spin-up, so they are listed separately from the most frequent. */
export function createWakeSourceBlocks(sources: readonly WakeSource[]): Blocks {
  const shown = [false, true].flatMap((keepsAwake) =>
    sources.filter((source) => source.keepsAwake === keepsAwake).slice(0, SOURCES_SHOWN_MAX),
  );
  const omitted =
    shown.length < sources.length ? [`and ${formatCount(sources.length - shown.length)} more in --json`] : [];
  return [
    { kind: 'list', items: [...shown.map(formatWakeSource), ...omitted] },
    shown.some(({ process }) => KERNEL_WRITER.test(process ?? '')) &&
      'Buffered writes appear under kernel threads such as kworker and jbd2, not under the process that made them. ' +
        'So can any request in a capture of block_rq_issue; record block_rq_insert instead.',
  ];
}

/** Returns no figure if nothing waited and no wait is allowed. */
export function createWaitFigures(run: Omit<SpinUpResults, 'wakeSources'>, limits?: Limits): KeyFigure[] {
  const { spinUpWaits, peakSpinUpWaitsPerDay, longestSpinUpWaitSeconds } = run;
  const allowed = limits?.spinUpWaits;
  if (spinUpWaits === 0 && !allowed) return [];
  const parts = [
    spinUpWaits > 0 && `of up to ${formatSeconds(longestSpinUpWaitSeconds)}, at most ${peakSpinUpWaitsPerDay} a day`,
    allowed && `limit ${allowed} a day`,
  ];
  const tone = allowed ? (peakSpinUpWaitsPerDay <= allowed ? 'good' : 'bad') : undefined;
  return [{ label: 'Spin-up waits', value: formatCount(spinUpWaits), note: parts.filter(Boolean).join('; '), tone }];
}

/** Returns why `run` exceeds `--allow-spin-up-waits`, or null. */
export function formatExcessWaits({ peakSpinUpWaitsPerDay }: SpinUpResults, { spinUpWaits }: Limits): string | null {
  if (!spinUpWaits || peakSpinUpWaitsPerDay <= spinUpWaits) return null;
  return `Requests waited for a spin-up ${peakSpinUpWaitsPerDay} times in a day, and --allow-spin-up-waits is ${spinUpWaits}.`;
}
