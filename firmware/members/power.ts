import { getBreakEvenMs } from '../models/break-even.ts';
import type { DiskMode } from '../policy/policy.ts';
import type { Clock, Timer } from '../ports.ts';
import type { ArrayHealthState } from './array-health-state.ts';
import { getWakeMs, type Member } from './member.ts';

export interface PowerManagerDependencies {
  readonly clock: Clock;
  readonly members: readonly Member[];
  readonly healthState: Pick<ArrayHealthState, 'mustStayAwake'>;
  readonly writeQueue: {
    /** Issues the member's pending writes. */
    dispatchWrites(member: Member): void;
    /** Drains a deferring member whose pending writes exceed its buffer. */
    checkBuffer(member: Member): void;
  };
  readonly writeLimiter: { isWriteRateTooHigh(member: Member): boolean };
  readonly writeThrough: { hasWaiters(member: Member): boolean } | null;
  /** A disk of the group has made progress or changed state. */
  onProgress(group: number): void;
}

/** Applies the modes that a policy sets, as far as redundancy, the NVRAM and the cycle budgets allow. */
export class PowerManager {
  idleTimeoutMs: number;
  /** For each idle state, the idle time after which a disk that is not `awake` enters it. */
  idleTimersMs: readonly number[];
  /** Called when a member's idle time starts, before its timeout is evaluated. */
  onIdleStart: ((member: Member) => void) | null = null;
  /** Each member's next re-evaluation: its idle timeout, or the end of the condition that keeps it awake. */
  private readonly timers: readonly Timer[];
  private readonly deadlinesMs: Float64Array;
  private readonly holdTimer: Timer;
  private heldUntilMs = Number.NEGATIVE_INFINITY;
  private readonly dependencies: PowerManagerDependencies;

  constructor(dependencies: PowerManagerDependencies) {
    this.dependencies = dependencies;
    const { spec } = dependencies.members[0].disk;
    this.idleTimeoutMs = getBreakEvenMs(spec);
    this.idleTimersMs = spec.idleStates.map(() => Number.POSITIVE_INFINITY);
    this.deadlinesMs = new Float64Array(dependencies.members.length);
    this.holdTimer = dependencies.clock.createTimer(() => this.reportHoldEnd());
    this.timers = dependencies.members.map((member) => dependencies.clock.createTimer(() => this.reevaluate(member)));
    for (const member of dependencies.members) {
      member.disk.onSpunUp = (): void => {
        member.idleSinceMs = dependencies.clock.nowMs;
        if (member.disk.queued === 0) this.onIdleStart?.(member);
        this.reevaluate(member);
      };
    }
  }

  setMode(member: Member, mode: DiskMode, depthMax = member.standbyDepth): void {
    if (member.mode === mode && member.depthMax === depthMax) return;
    member.mode = mode;
    member.depthMax = depthMax;
    this.refresh(member);
  }

  /** Call when an input to the member's power state has changed. Takes effect from the event queue. */
  refresh(member: Member): void {
    this.arm(member, this.dependencies.clock.nowMs);
  }

  /** No disk in `timeout` mode counts as idle before `untilMs`. */
  holdTimeouts(untilMs: number): void {
    this.heldUntilMs = Math.max(this.heldUntilMs, untilMs);
    if (this.onIdleStart) this.holdTimer.at(this.heldUntilMs);
  }

  /** The idle time of the disks that were held starts now. */
  private reportHoldEnd(): void {
    for (const member of this.dependencies.members) {
      if (member.mode === 'timeout' && member.power === 'idle' && member.idleSinceMs < this.heldUntilMs)
        this.onIdleStart?.(member);
    }
  }

  onIdle(member: Member): void {
    member.idleSinceMs = this.dependencies.clock.nowMs;
    this.onIdleStart?.(member);
    if (member.mode !== 'awake' || member.hasWriteBacklog || member.health === 'failed') this.applyMode(member);
  }

  private reevaluate(member: Member): void {
    this.applyMode(member);
    this.dependencies.onProgress(member.group);
  }

  /** The requested mode if it is allowed now, and otherwise `awake`. */
  private getEffectiveMode(member: Member): DiskMode {
    const { healthState, writeLimiter, clock, writeThrough } = this.dependencies;
    if (healthState.mustStayAwake(member.group) || member.hostsLog || writeThrough?.hasWaiters(member)) return 'awake';
    if (member.mode !== 'asleep' || member.headsUnloaded) return member.mode;
    let retryMs = member.getEarliestEntryMs(member.depthMax);
    if (retryMs <= clock.nowMs) {
      if (!writeLimiter.isWriteRateTooHigh(member)) return 'asleep';
      retryMs = clock.nowMs + getWakeMs(member.disk.spec);
    }
    this.scheduleReevaluation(member, retryMs);
    return 'awake';
  }

  private applyMode(member: Member): void {
    const { disk } = member;
    if (member.health === 'failed') {
      if (disk.steady && disk.queued === 0) member.enterLowPower(member.standbyDepth);
      return;
    }
    const mode = this.getEffectiveMode(member);
    const isReadExcluded = mode === 'asleep' || mode === 'diverted';
    const caughtUp = member.pendingLines.count === 0 && !member.log;
    if (member.isDeferringWrites && !isReadExcluded) member.pendingLines.sortByRow();
    // A log that has begun to drain is drained completely, or its log disks would never be released.
    if (isReadExcluded && !member.isReadExcluded) member.draining = member.log !== null && disk.spinning;
    else if (!isReadExcluded || caughtUp) member.draining = false;
    member.isReadExcluded = isReadExcluded;
    member.hasWriteBacklog = isReadExcluded || (member.hasWriteBacklog && !caughtUp);
    if (mode === 'awake' || member.depth > member.depthMax) member.exitLowPower();
    if (member.isDeferringWrites) this.dependencies.writeQueue.checkBuffer(member);
    else this.dependencies.writeQueue.dispatchWrites(member);

    if (mode !== 'awake' && disk.steady && disk.queued === 0 && (member.isDeferringWrites || caughtUp))
      this.enterDueState(member, mode);
  }

  /** Moves an idle disk to the deepest state that is due, and schedules a re-evaluation for any deeper one. */
  private enterDueState(member: Member, mode: DiskMode): void {
    const { nowMs } = this.dependencies.clock;
    const idleSinceMs = mode === 'timeout' ? Math.max(member.idleSinceMs, this.heldUntilMs) : member.idleSinceMs;
    const timeoutMs = member.idleTimeoutMs ?? this.idleTimeoutMs;
    for (let depth = member.depthMax; depth > member.depth; depth--) {
      const standby = depth === member.standbyDepth;
      let afterMs = standby ? Number.POSITIVE_INFINITY : (member.idleTimersMs ?? this.idleTimersMs)[depth];
      if (depth === member.depthMax) afterMs = mode === 'asleep' ? -Infinity : Math.min(afterMs, timeoutMs);
      const dueMs = idleSinceMs + afterMs > nowMs ? idleSinceMs + afterMs : member.getEarliestEntryMs(depth);
      if (dueMs > nowMs) this.scheduleReevaluation(member, dueMs);
      else member.enterLowPower(depth);
    }
  }

  /** An earlier re-evaluation that is already scheduled will schedule this one again. */
  private scheduleReevaluation(member: Member, whenMs: number): void {
    const { index } = member;
    if (whenMs < (this.timers[index].armed ? this.deadlinesMs[index] : Number.POSITIVE_INFINITY))
      this.arm(member, whenMs);
  }

  private arm({ index }: Member, whenMs: number): void {
    this.deadlinesMs[index] = whenMs;
    this.timers[index].at(whenMs);
  }
}
