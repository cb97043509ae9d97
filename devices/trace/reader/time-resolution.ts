/** Detects times that were rounded so far that the requests arrive in false bursts. */
import { formatCount, formatDuration } from '../../../firmware/quantities.ts';
import { SECOND_MS } from '../../../firmware/units.ts';
import { formatCountedNoun } from '../../input/errors.ts';
import type { RequestBatch } from '../../workload/workload.ts';

/** From this many requests at each instant, a clock of whole seconds or coarser is worth a warning. */
const WARNING_BURST_REQUESTS = 4;
/** From this many, the times are unusable if a burst also reaches `COARSE_REQUEST_SECONDS` when multiplied by the step. */
const COARSE_BURST_REQUESTS = 32;
const COARSE_REQUEST_SECONDS = 1000;

export class TimeResolutionMeter {
  requestCount = 0;
  private instantCount = 0;
  private minStepMs = Number.POSITIVE_INFINITY;
  private previousMs = Number.NEGATIVE_INFINITY;

  add({ count, timeMs }: RequestBatch): void {
    this.requestCount += count;
    // One short step settles it.
    for (let row = 0; row < count && this.hasWholeSecondSteps(); row++) {
      if (timeMs[row] === this.previousMs) continue;
      this.instantCount++;
      this.minStepMs = Math.min(this.minStepMs, timeMs[row] - this.previousMs);
      this.previousMs = timeMs[row];
    }
  }

  /**
   * Whether response times would measure the rounding and not the load. One or two bursts may well be meant, unless
   * `hasLargeTimes`, which are what gets rounded.
   */
  isTooCoarse(hasLargeTimes: boolean): boolean {
    const burstRequests = this.requestCount / this.instantCount;
    const stepSeconds = this.instantCount > 1 ? this.minStepMs / SECOND_MS : 1;
    return (
      this.hasWholeSecondSteps() &&
      (this.instantCount > 2 || hasLargeTimes) &&
      burstRequests >= COARSE_BURST_REQUESTS &&
      burstRequests * stepSeconds >= COARSE_REQUEST_SECONDS
    );
  }

  getWarnings(hasLargeTimes: boolean): string[] {
    const hasBursts = this.instantCount > 2 && this.requestCount >= WARNING_BURST_REQUESTS * this.instantCount;
    const isTooCoarse = this.isTooCoarse(hasLargeTimes);
    if (!isTooCoarse && !(hasBursts && this.hasWholeSecondSteps())) return [];
    const step = this.instantCount > 1 ? ` at least ${formatDuration(this.minStepMs)} apart` : '';
    return [
      `the times are ${isTooCoarse ? 'too ' : ''}coarse: ${formatCount(this.requestCount)} requests fall on ` +
        `${formatCountedNoun(this.instantCount, 'instant')}${step}, so response times would ` +
        (isTooCoarse ? 'mean nothing' : 'be too long'),
    ];
  }

  private hasWholeSecondSteps(): boolean {
    return this.minStepMs > SECOND_MS - 1;
  }
}
