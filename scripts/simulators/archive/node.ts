/**
 * The time and energy of one device, by the paper's rules. Time passes in ticks of a minute, and a device is on or in
 * standby for a whole tick. It serves its queue in order, loses a quarter of a tick to a spin-up, and stays on for the
 * idle time after the last tick in which it worked. Nothing is done for a tick that brings it no work.
 */
import { EnergyMeter } from '../../../devices/disk/energy-meter.ts';
import { CycleBudget } from '../../../firmware/members/cycle-budget.ts';
import type { DeviceSpec } from '../../../firmware/placement/archive/layout.ts';
import { MINUTE_MS, SECOND_MS } from '../../../firmware/units.ts';

export const TICK_MS = MINUTE_MS;
const SPIN_UP_MS = TICK_MS / 4;

export interface NodeUsage {
  /** While on: spinning up, working or waiting out the idle time. */
  readonly activeJoules: number;
  readonly standbyJoules: number;
  readonly activeSeconds: number;
  readonly spinUps: number;
}

export class ArchiveNode {
  /** When the work queued so far is done. */
  busyUntilMs = 0;
  onUntilMs = 0;
  /** Whether the start/stop budget has ever kept it on. */
  keptOnByBudget = false;
  private readonly meter: EnergyMeter;
  private readonly budget: CycleBudget;
  readonly spec: DeviceSpec;
  private readonly idleMs: number;

  /** `idleMs` must be a multiple of `TICK_MS`. */
  constructor(spec: DeviceSpec, idleMs: number, cyclesPerDay: number) {
    this.spec = spec;
    this.idleMs = idleMs;
    const { activeWatts, standbyWatts } = spec;
    const spinUp = { spinUpMs: SPIN_UP_MS, spinUpJoules: (activeWatts * SPIN_UP_MS) / SECOND_MS };
    const power = { activeWatts, idleWatts: activeWatts, standbyWatts, ...spinUp, spinDownMs: 0, spinDownJoules: 0 };
    this.meter = new EnergyMeter(power, 0);
    this.meter.enter('stopped', 0);
    this.budget = new CycleBudget(cyclesPerDay);
  }

  /** Queues `workMs` of work at the start of a tick, and returns its completion time. */
  enqueueWork(nowMs: number, workMs: number): number {
    // A device whose idle time ends with the tick before has not been off for any tick, so it has not stopped.
    if (nowMs > this.onUntilMs || this.meter.phase === 'stopped') this.wake(nowMs);
    this.busyUntilMs = Math.max(nowMs, this.busyUntilMs) + workMs;
    this.onUntilMs = Math.max(this.onUntilMs, Math.ceil(this.busyUntilMs / TICK_MS) * TICK_MS + this.idleMs);
    return this.busyUntilMs;
  }

  transfer(nowMs: number, bytes: number): number {
    return this.enqueueWork(nowMs, (SECOND_MS * bytes) / this.spec.bytesPerSecond);
  }

  /** At the start of a tick, before any work of that tick. */
  getUsage(nowMs: number): NodeUsage {
    this.applyIdleTimeout(nowMs);
    const { joules, seconds, spinUps } = this.meter.getUsage(nowMs);
    return {
      activeJoules: joules.idle + joules.transition,
      standbyJoules: joules.standby,
      activeSeconds: seconds.idle + seconds.transition,
      spinUps,
    };
  }

  private applyIdleTimeout(nowMs: number): void {
    if (nowMs > this.onUntilMs && this.meter.phase === 'spinning') this.meter.enter('stopped', this.onUntilMs);
  }

  private wake(nowMs: number): void {
    this.applyIdleTimeout(nowMs);
    this.meter.enter('starting', nowMs);
    this.meter.enter('spinning', nowMs + SPIN_UP_MS);
    this.busyUntilMs = nowMs + SPIN_UP_MS;
    this.budget.record(nowMs);
    if (this.budget.getRemaining(nowMs) > 0) return;
    this.onUntilMs = this.budget.renewalMs;
    this.keptOnByBudget = true;
  }
}
