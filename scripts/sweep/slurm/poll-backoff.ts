/**
 * Exponential backoff for polling Slurm, whose controller is shared. The results directory is cheap to check more
 * often.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { SECOND_MS } from '../../../firmware/units.ts';

const POLL_INTERVAL_MS = { initial: SECOND_MS, afterResults: SECOND_MS / 2, max: 30 * SECOND_MS };
const CHECKS_PER_INTERVAL = 8;

export class PollBackoff {
  private intervalMs = POLL_INTERVAL_MS.initial;
  private readonly wait: (ms: number) => Promise<unknown>;

  constructor(wait: (ms: number) => Promise<unknown>) {
    this.wait = wait;
  }

  static withSignal(signal: AbortSignal): PollBackoff {
    return new PollBackoff((ms) => sleep(ms, null, { signal }).catch(() => {}));
  }

  /** Waits for the poll interval, or less if `hasNewResults` reports that a batch's last result has appeared. */
  async waitForNextPoll(hasNewResults: () => boolean): Promise<void> {
    for (let checkIndex = 0; checkIndex < CHECKS_PER_INTERVAL; checkIndex++) {
      await this.wait(this.intervalMs / CHECKS_PER_INTERVAL);
      if (!hasNewResults()) continue;
      // The task that wrote the result has not exited yet.
      this.intervalMs = POLL_INTERVAL_MS.afterResults;
      await this.wait(this.intervalMs);
      return;
    }
    this.intervalMs = Math.min(POLL_INTERVAL_MS.max, 2 * this.intervalMs);
  }
}
