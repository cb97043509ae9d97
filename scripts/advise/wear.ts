import type { DriveSpec } from '../../firmware/ports.ts';
import { DAY_MS, SECOND_MS } from '../../firmware/units.ts';
import { scaleToYear } from '../replay/extrapolation.ts';
import type { ReplayResult } from '../replay/results.ts';
import type { Wear } from './results.ts';

/** For a profile with no rating: the ratings from which the default cycle budgets are derived. */
const DEFAULT_RATED_START_STOPS = 50_000;
const DEFAULT_RATED_PARKS = 600_000;

export const WARRANTY_YEARS = 5;
const WARRANTY_MS = WARRANTY_YEARS * 365 * DAY_MS;

export type Cycles = Readonly<Record<'spinUps' | 'parks', number>>;

function getRatedCycles({ ratedStartStops, ratedParks }: DriveSpec): Cycles {
  return { spinUps: ratedStartStops ?? DEFAULT_RATED_START_STOPS, parks: ratedParks ?? DEFAULT_RATED_PARKS };
}

function getRemainingCycles(drive: DriveSpec): Cycles {
  const { spinUps, parks } = getRatedCycles(drive);
  return { spinUps: Math.max(0, spinUps - drive.usedStartStops), parks: Math.max(0, parks - drive.usedParks) };
}

/** Whether `drive` stays within its ratings for `WARRANTY_YEARS`, if it makes `cycles` in every `lengthMs`. */
export function isWithinRating(drive: DriveSpec, cycles: Cycles, lengthMs: number): boolean {
  const remaining = getRemainingCycles(drive);
  return (['spinUps', 'parks'] as const).every((count) => cycles[count] * WARRANTY_MS <= remaining[count] * lengthMs);
}

export function isRunWithinRating({ disks, simulatedSeconds }: ReplayResult, drives: readonly DriveSpec[]): boolean {
  return disks.every((disk, index) => isWithinRating(drives[index], disk, simulatedSeconds * SECOND_MS));
}

/** Parking is listed if a drive has a state that parks. */
export function computeWear(run: ReplayResult, drives: readonly DriveSpec[]): Wear[] {
  const kinds = [
    ['start-stop', 'spinUps', 'peakSpinUpsPerDay', run.cyclesPerDay],
    ['parking', 'parks', 'peakParksPerDay', run.parksPerDay],
  ] as const;
  const canPark = drives.some(({ idleStates }) => idleStates.some(({ parksHeads }) => parksHeads));
  return kinds.slice(0, canPark ? 2 : 1).map(([kind, count, peak, budget]) => {
    const worst = run.disks
      .map((disk, index) => ({
        cycles: disk[count],
        drive: drives[index],
        remaining: getRemainingCycles(drives[index]),
      }))
      .reduce((a, b) => (b.cycles / b.remaining[count] > (a.cycles / a.remaining[count] || 0) ? b : a));
    const cyclesPerYear = scaleToYear(worst.cycles, run);
    return {
      kind,
      cyclesPerYear,
      ratedCycles: getRatedCycles(worst.drive)[count],
      yearsToRating: cyclesPerYear ? worst.remaining[count] / cyclesPerYear : null,
      budgetReached: run.disks.some((disk) => disk[peak] > 0 && disk[peak] >= (budget ?? Infinity)),
    };
  });
}
