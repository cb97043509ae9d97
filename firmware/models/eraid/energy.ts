/** The energy model of eRAID §3.1. It leaves out the cost of waking mirrors to bring them up to date. */
import type { PowerSpec } from '../../ports.ts';
import { SECOND_MS } from '../../units.ts';

export interface EnergyWindow {
  readonly disks: number;
  readonly asleep: number;
  readonly windowMs: number;
  /** Mean utilisation of all the disks, with every disk on (ρ1) and with some asleep (ρ2). */
  readonly baseUtilisation: number;
  readonly utilisation: number;
}

/** T_w: one spin-down and one spin-up. */
export function getTransitionMs(power: PowerSpec): number {
  return power.spinDownMs + power.spinUpMs;
}

/** S_E, where each standby disk spins down at the start of the window and up at its end. */
export function computeEnergySaving(power: PowerSpec, window: EnergyWindow): number {
  const { activeWatts, idleWatts, standbyWatts } = power;
  // A window shorter than the cycle holds only a part of it.
  const cycleMs = Math.max(window.windowMs, getTransitionMs(power));
  const standbyJoules = (standbyWatts * (cycleMs - getTransitionMs(power))) / SECOND_MS;
  const standbyDiskWatts = ((standbyJoules + power.spinDownJoules + power.spinUpJoules) * SECOND_MS) / cycleMs;
  const savedWatts =
    (activeWatts - idleWatts) * (window.baseUtilisation - window.utilisation) +
    (window.asleep / window.disks) * (idleWatts - standbyDiskWatts);
  return savedWatts / (idleWatts + (activeWatts - idleWatts) * window.baseUtilisation);
}
