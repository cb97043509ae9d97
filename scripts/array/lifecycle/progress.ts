import { MINUTE_MS, SECOND_MS } from '../../../firmware/units.ts';
import { withProgress } from '../../report/progress.ts';
import { warn } from '../../report/terminal.ts';

const BAR_INTERVAL_MS = 200;
const LINE_INTERVAL_MS = SECOND_MS;
/** A log line that has not changed is repeated only this often. */
const REPEAT_INTERVAL_MS = MINUTE_MS;

export interface Progress {
  /** From 0 to 1. */
  readonly fraction: number;
  /** Replaces the percentage in a log. */
  readonly detail?: string;
}

/** Polls the progress of `work`, and shows it on stderr: as a bar on a terminal, and otherwise as lines for a log. */
export function runWithProgress<T>(
  label: string,
  getProgress: () => Progress | null | Promise<Progress | null>,
  work: () => Promise<T>,
): Promise<T> {
  const { isTTY } = process.stderr;
  let lastLine = '';
  let lastLineMs = 0;
  function logProgress({ fraction, detail = `${Math.floor(100 * fraction)}%` }: Progress): void {
    if (detail === lastLine && performance.now() - lastLineMs < REPEAT_INTERVAL_MS) return;
    lastLine = detail;
    lastLineMs = performance.now();
    warn(`${label}: ${detail}`);
  }
  return withProgress(label, (update) => {
    const showProgress = async (): Promise<void> => {
      const progress = await getProgress();
      if (progress && isTTY) update(progress.fraction, progress.detail ?? '');
      else if (progress) logProgress(progress);
    };
    const timer = setInterval(showProgress, isTTY ? BAR_INTERVAL_MS : LINE_INTERVAL_MS);
    return work().finally(() => clearInterval(timer));
  });
}
