import { SECOND_MS } from '../../units.ts';
import { createFixed } from '../fixed.ts';
import type { ArrayControl, Load, Policy } from '../policy.ts';

/** On a lighter load the shadow costs little, and would take long to refill its cache. */
const PAUSE_REQUESTS_PER_MS = 50 / SECOND_MS;
/** Its cache is warm again once it misses hardly more than the baseline's, over this long. */
const WARM_UP_CHECK_MS = 20 * SECOND_MS;
const WARM_MISSES = 1.05;

/** What the shadow runs: every redundant disk asleep, with the log. */
export function createAllAsleep(): Policy {
  return {
    name: 'all-asleep',
    start(array: ArrayControl): void {
      const { groups, width, dataWidth } = array.layout;
      array.useLog = true;
      createFixed(groups * (width - dataWidth)).start?.(array);
    },
  };
}

/** Tells how the load fares with every redundant disk asleep. A busy array that sleeps them all is its own shadow. */
export class ShadowEstimator {
  /** The time that requests spent there. */
  residenceMs = 0;
  /** The load in use as the estimate, and its `residenceMs` at the last reading. */
  private source: Load;
  private readMs = 0;
  private trial = { endMs: 0, shadowMisses: 0, baselineMisses: 0 };
  private readonly array: ArrayControl;

  constructor(array: ArrayControl) {
    this.array = array;
    this.source = array.shadowLoad as Load;
  }

  /** The shadow is running again, but its cache is still cold. */
  get warming(): boolean {
    return this.source === this.array.load && !this.array.shadowPaused;
  }

  update(): void {
    const { residenceMs } = this.source;
    this.residenceMs += residenceMs - this.readMs;
    this.readMs = residenceMs;
    if (!this.warming || this.array.nowMs < this.trial.endMs) return;
    const before = this.trial;
    const now = this.startTrial();
    const warm = now.shadowMisses - before.shadowMisses <= WARM_MISSES * (now.baselineMisses - before.baselineMisses);
    if (warm) this.setSource(this.array.shadowLoad as Load);
  }

  /** `matchesShadow` means that the array now behaves as the shadow would. */
  pauseIf(matchesShadow: boolean, requestsPerMs: number): void {
    const { array } = this;
    const wasPaused = array.shadowPaused;
    array.shadowPaused = matchesShadow && requestsPerMs >= PAUSE_REQUESTS_PER_MS;
    if (array.shadowPaused === wasPaused) return;
    if (wasPaused) this.startTrial();
    else this.setSource(array.load);
  }

  private setSource(source: Load): void {
    this.source = source;
    this.readMs = source.residenceMs;
  }

  private startTrial(): ShadowEstimator['trial'] {
    const { nowMs, shadowLoad, twinLoad } = this.array;
    const [shadowMisses, baselineMisses] = [(shadowLoad as Load).readMisses, (twinLoad as Load).readMisses];
    this.trial = { endMs: nowMs + WARM_UP_CHECK_MS, shadowMisses, baselineMisses };
    return this.trial;
  }
}
