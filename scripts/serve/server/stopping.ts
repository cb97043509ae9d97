import { formatBytes } from '../../../firmware/quantities.ts';
import type { LiveArray } from '../../array/lifecycle/live-array.ts';
import { type Progress, runWithProgress } from '../../array/lifecycle/progress.ts';

/** Closes the array, and shows what is left to write. */
export function closeWithProgress(array: LiveArray): Promise<boolean> {
  const { controller } = array;
  // Committing a write makes copies of it, so the backlog may grow before it shrinks.
  let peakBytes = Math.max(1, controller.dirtyBytes);
  function getProgress(): Progress {
    const remainingBytes = controller.dirtyBytes;
    peakBytes = Math.max(peakBytes, remainingBytes);
    return {
      fraction: 1 - remainingBytes / peakBytes,
      detail: remainingBytes > 0 ? `${formatBytes(remainingBytes)} left to write` : "waiting for the host's disk",
    };
  }
  return runWithProgress('stopping', getProgress, () => array.close());
}
