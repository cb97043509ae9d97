import type { Member } from '../members/member.ts';
import type { Clock, Timer } from '../ports.ts';
import { SECOND_MS } from '../units.ts';
import type { StoreEvent } from './store-state.ts';

const RETRY_INTERVAL_MS = SECOND_MS;
/** ENOSPC errors that are closer together than this share one notice. */
const NOTICE_GAP_MS = 10 * RETRY_INTERVAL_MS;

export interface SpaceRetryDependencies {
  readonly clock: Clock;
  readonly members: readonly Member[];
  dispatch(event: StoreEvent): void;
  /** Reissues the journal and checkpoint writes that failed. */
  retryWrites(): void;
  resumeWrites(): void;
  onNotice(message: string): void;
}

/** Retries the writes that failed with ENOSPC until the host has space. */
export class SpaceRetry {
  private readonly retryTimer: Timer;
  private readonly rejectTimer: Timer;
  private lastErrorMs = Number.NEGATIVE_INFINITY;
  private readonly dependencies: SpaceRetryDependencies;

  constructor(dependencies: SpaceRetryDependencies) {
    this.dependencies = dependencies;
    this.rejectTimer = dependencies.clock.createTimer(() => dependencies.resumeWrites());
    this.retryTimer = dependencies.clock.createTimer(() => this.retryNow());
  }

  onOutOfSpace(): void {
    const { clock, dispatch, onNotice } = this.dependencies;
    const { nowMs } = clock;
    if (nowMs - this.lastErrorMs > NOTICE_GAP_MS) {
      onNotice('the host disk is full; nothing is lost, and writes go on once there is space');
    }
    this.lastErrorMs = nowMs;
    dispatch({ type: 'out-of-space' });
    // Host writes that are stalled on a member or on a checkpoint must complete with ENOSPC.
    this.rejectTimer.at(nowMs);
    if (!this.retryTimer.armed) this.scheduleRetry(RETRY_INTERVAL_MS);
  }

  scheduleRetry(delayMs: number): void {
    this.retryTimer.at(this.dependencies.clock.nowMs + delayMs);
  }

  retryNow(): void {
    const { members, dispatch, retryWrites, resumeWrites } = this.dependencies;
    dispatch({ type: 'retry' });
    for (const member of members) member.outOfSpace = false;
    retryWrites();
    resumeWrites();
  }
}
