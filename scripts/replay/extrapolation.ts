/** What a run implies beyond its end: yearly figures, and whether its saving can continue. */
import { DAY_SECONDS, KWH_JOULES } from '../../firmware/units.ts';
import type { DiskResult, ReplayResult } from './results.ts';

const YEAR_DAYS = 365;

type RunLength = Pick<ReplayResult, 'simulatedSeconds'>;

export interface CycleUsage extends RunLength, Pick<ReplayResult, 'cyclesPerDay' | 'parksPerDay' | 'deferredFraction'> {
  readonly disks: readonly Pick<DiskResult, 'spinUps' | 'parks'>[];
}

/** A daily rate that the cycle budget does not allow. For `deferred-writes`, it is of the spin-ups that they force. */
export interface ExcessRate {
  readonly kind: 'spin-ups' | 'parks' | 'deferred-writes';
  readonly perDay: number;
  readonly budgetPerDay: number;
}

/**
 * Scales `amount`, a total of the run, to a year. Returns null for a run of under 24 hours, which covers neither the
 * load's daily cycle nor a period of the cycle budgets.
 */
export function scaleToYear(amount: number, { simulatedSeconds }: RunLength): number | null {
  return simulatedSeconds < DAY_SECONDS ? null : (amount * YEAR_DAYS * DAY_SECONDS) / simulatedSeconds;
}

export function toKwhPerYear(energyJoules: number, run: RunLength): number | null {
  return scaleToYear(energyJoules / KWH_JOULES, run);
}

/**
 * A run of under a day can spend a full day's cycle budget, or end before its deferred writes force a spin-up, and so
 * save energy at a rate that cannot continue. In a longer run the controller enforces the budgets.
 */
export function findExcessRate(run: CycleUsage): ExcessRate | null {
  const days = run.simulatedSeconds / DAY_SECONDS;
  if (days >= 1) return null;
  const getMax = (count: 'spinUps' | 'parks'): number => Math.max(...run.disks.map((disk) => disk[count]));
  // Cycles are integers, so their prorated budget is rounded up.
  const rates = [
    ['spin-ups', getMax('spinUps'), run.cyclesPerDay, Math.ceil],
    ['parks', getMax('parks'), run.parksPerDay, Math.ceil],
    ['deferred-writes', run.deferredFraction, run.cyclesPerDay, Number],
  ] as const;
  for (const [kind, cycles, budgetPerDay, round] of rates)
    if (budgetPerDay !== null && cycles > round(budgetPerDay * days))
      return { kind, perDay: cycles / days, budgetPerDay };
  return null;
}
