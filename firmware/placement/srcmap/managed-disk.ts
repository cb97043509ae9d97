import { CycleBudget } from '../../members/cycle-budget.ts';
import type { Clock, Disk, DiskOp, IdleState, Medium, Timer } from '../../ports.ts';
import { WIDE_ZERO } from '../../units.ts';

export interface OpOwner {
  opDone(): void;
}

class Op implements DiskOp {
  write = false;
  background = false;
  sector = 0;
  sectors = 0;
  /** NaN unless this is a host op on a spinning disk. */
  submittedMs = Number.NaN;
  owner: OpOwner | null = null;
  private readonly disk: ManagedDisk;

  constructor(disk: ManagedDisk) {
    this.disk = disk;
  }

  done(): void {
    this.disk.complete(this);
  }
}

export interface ManagedDiskSetup {
  readonly disk: Disk;
  /** Null for a run without payload. */
  readonly medium: Medium | null;
  readonly timeoutMs: number;
  /** The idle time before each of the drive's idle states, by index. A state without a timer is never entered. */
  readonly idleTimersMs?: readonly number[];
}

/**
 * A disk with power management. It spins down once `holdCount` is 0, no host op has completed for `timeoutMs`, and the
 * start/stop budget has a cycle left. Until then it passes through the idle states that have a timer.
 */
export class ManagedDisk {
  readonly budget: CycleBudget;
  /** Only counts: parks are not limited. */
  readonly parkBudget = new CycleBudget(Number.POSITIVE_INFINITY);
  /** True from a spin-down until the next spin-up request. */
  asleep = false;
  /** Count and total latency of host ops that did not wait for a spin-up. */
  hostOps = 0;
  hostOpsMs = 0;
  /** Called just before `asleep` changes. */
  onPowerChange: (() => void) | null = null;
  private holdCount = 0;
  private lastHostOpMs = 0;
  private readonly timer: Timer;
  private readonly freeOps: Op[] = [];
  private readonly clock: Clock;
  readonly disk: Disk;
  readonly medium: Medium | null;
  readonly timeoutMs: number;
  private readonly idleTimersMs: readonly number[];
  private readonly shortestTimerMs: number;
  private deadlineMs: number = WIDE_ZERO;

  constructor(clock: Clock, { disk, medium, timeoutMs, idleTimersMs = [] }: ManagedDiskSetup, cyclesPerDay: number) {
    this.clock = clock;
    this.disk = disk;
    this.medium = medium;
    this.timeoutMs = timeoutMs;
    this.idleTimersMs = idleTimersMs;
    this.shortestTimerMs = Math.min(timeoutMs, ...idleTimersMs);
    this.budget = new CycleBudget(cyclesPerDay);
    this.timer = clock.createTimer(() => this.checkTimers());
    this.scheduleCheck(this.shortestTimerMs);
  }

  /** Spins the disk up, and keeps it spinning until the matching `release`. */
  hold(): void {
    this.holdCount++;
    this.wake();
  }

  release(): void {
    if (--this.holdCount === 0) this.scheduleCheck(this.clock.nowMs);
  }

  /** Spins the disk up if necessary. */
  submit(write: boolean, background: boolean, sector: number, sectors: number, owner: OpOwner | null): void {
    const op = this.freeOps.pop() ?? new Op(this);
    op.write = write;
    op.background = background;
    op.sector = sector;
    op.sectors = sectors;
    op.owner = owner;
    op.submittedMs = !background && this.disk.spinning ? this.clock.nowMs : Number.NaN;
    this.wake();
    this.disk.submit(op);
  }

  complete(op: Op): void {
    const { nowMs } = this.clock;
    const { owner, submittedMs } = op;
    if (!op.background) this.lastHostOpMs = nowMs;
    if (submittedMs <= nowMs) {
      this.hostOps++;
      this.hostOpsMs += nowMs - submittedMs;
    }
    this.freeOps.push(op);
    const dueMs = this.lastHostOpMs + this.shortestTimerMs;
    // The pending check may be for a deeper state than the one that is now due first.
    const isLate = this.shortestTimerMs < this.timeoutMs && dueMs < this.deadlineMs;
    if (this.holdCount === 0 && (!this.timer.armed || isLate)) this.scheduleCheck(dueMs);
    owner?.opDone();
  }

  private wake(): void {
    if (!this.asleep) return;
    this.onPowerChange?.();
    this.asleep = false;
    this.budget.record(this.clock.nowMs);
    this.disk.spinUp();
  }

  private scheduleCheck(whenMs: number): void {
    if (!Number.isFinite(whenMs)) return;
    this.deadlineMs = whenMs;
    this.timer.at(whenMs);
  }

  private checkTimers(): void {
    const { disk, budget } = this;
    const { nowMs } = this.clock;
    // `release` or `complete` schedules the next check.
    if (this.asleep || this.holdCount > 0 || disk.queued > 0) return;
    if (!disk.steady) this.scheduleCheck(nowMs + disk.spec.spinDownMs + disk.spec.spinUpMs + 1);
    else if (nowMs < this.lastHostOpMs + this.timeoutMs) this.enterDueIdleState();
    else if (budget.getRemaining(nowMs) === 0) this.scheduleCheck(budget.renewalMs);
    else {
      this.onPowerChange?.();
      this.asleep = true;
      this.recordPark(this.disk.spec.idleStates.at(-1));
      disk.spinDown();
    }
  }

  /** Enters the deepest idle state that is due, and schedules a check for the next deeper state or for standby. */
  private enterDueIdleState(): void {
    const { disk, idleTimersMs, lastHostOpMs } = this;
    let nextMs = lastHostOpMs + this.timeoutMs;
    for (let depth = idleTimersMs.length - 1; depth > disk.idleState; depth--) {
      const dueMs = lastHostOpMs + idleTimersMs[depth];
      if (dueMs > this.clock.nowMs) nextMs = Math.min(nextMs, dueMs);
      else {
        this.recordPark(disk.spec.idleStates[depth]);
        disk.enterIdleState(depth);
      }
    }
    this.scheduleCheck(nextMs);
  }

  /** Call before entering `state`, or standby, which parks the heads if the deepest idle state does. */
  private recordPark(state: IdleState | undefined): void {
    if (state?.parksHeads && this.disk.spinning) this.parkBudget.record(this.clock.nowMs);
  }
}
