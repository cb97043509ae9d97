import { DAY_MS, SECOND_MS } from '../../units.ts';
import { countAllowedViolations } from '../limit-evaluation.ts';
import type { ArrayControl } from '../policy.ts';
import type { SloTracker } from './slo-tracker.ts';

/** On a busy array every window ends with requests in flight. Only after this long does it count as violated meanwhile. */
const GRACE_MS = 5 * SECOND_MS;
/** Caps the credit, so that a long idle period cannot cover a long run of violations. */
const SAVED_MS_MAX = 7 * DAY_MS;
/** However small the backlog, the array is given this fraction of a window to catch up. */
const RECOVERY_WINDOWS_MIN = 0.25;

/**
 * Enforces the guarantee that at most 2 + risk × windows violate a limit. Standby can violate the current window, and
 * each later one that begins before the array has caught up. So disks sleep only while the budget covers all of those.
 * With one violation left, they wake before each window ends.
 */
export class ErrorBudget {
  private readonly array: ArrayControl;
  private readonly sloTracker: SloTracker;
  private readonly risk: number;
  /** Risk × the windows begun, minus those violated. */
  private credit: number;

  constructor(array: ArrayControl, sloTracker: SloTracker, risk: number, credit: number) {
    this.array = array;
    this.sloTracker = sloTracker;
    this.risk = risk;
    this.credit = credit;
  }

  startWindow(): void {
    const { risk, array } = this;
    this.credit = Math.min(this.credit + risk, Math.max(1, (risk * SAVED_MS_MAX) / array.windowMs));
  }

  update(): void {
    this.credit -= this.sloTracker.evaluateWindows();
  }

  /** Whether the guarantee would hold if the disks began to wake now, and took `recoveryMs` to catch up. */
  covers(recoveryMs: number): boolean {
    const { nowMs, windowMs } = this.array;
    const { current, unevaluated } = this.sloTracker;
    const elapsedMs = nowMs - current.startMs;
    const horizonMs = Math.max(recoveryMs, RECOVERY_WINDOWS_MIN * windowMs);
    let windowsAtRisk = 1 + Math.floor((elapsedMs + horizonMs) / windowMs) + (elapsedMs < GRACE_MS ? 1 : 0);
    for (const { endMs } of unevaluated) if (nowMs - endMs >= GRACE_MS) windowsAtRisk++;
    return countAllowedViolations(this.credit) >= windowsAtRisk;
  }

  /**
   * The violations that a later run's error budget starts with. Credit is not carried over: each run meets the
   * guarantee on its own.
   */
  get violationDeficit(): number {
    const { unevaluated, current } = this.sloTracker;
    const violated = [...unevaluated, current].filter((stats) => stats.isViolated(this.array)).length;
    return Math.max(0, violated - this.credit);
  }
}
