/** What a plan saves over a day of its load. §3.1 leaves out the wake-ups for deferred writes, and the cycle budget. */
import { DAY_MS, SECOND_MS } from '../../units.ts';
import { computeEnergySaving } from './energy.ts';
import { type ModelArray, type ModelLoad, sumOverDisks } from './inputs.ts';
import type { Candidate, Plan } from './plan.ts';

export interface DailyEstimate {
  readonly energySaving: number;
  /** The fraction of the day that the cycle budget covers. */
  readonly budgetShare: number;
}

/** The policy moves on to a disk that has cycles left, so all that could sleep under writes share their budgets. */
function countEligibleDisks({ layout }: ModelArray): number {
  const { groups, width, dataWidth, rotates } = layout;
  return groups * (dataWidth === 1 ? width - 1 : rotates ? width : dataWidth);
}

export function estimateDailySaving(
  array: ModelArray,
  load: ModelLoad,
  plan: Plan,
  candidate: Candidate,
  cyclesPerDay: number,
): DailyEstimate {
  const { asleep, sleepMs, iops, meanUtilisation } = candidate;
  // A standby disk must eventually apply its writes, and spins for as long as they take.
  const writesPerMs =
    (iops / SECOND_MS) * sumOverDisks(plan.order.slice(0, asleep), load.diskWrites) * load.writeMissShare;
  const meanStandbyDisks = Math.max(0, asleep - writesPerMs * load.serviceMs);
  const cycleCount = meanStandbyDisks > 0 ? (meanStandbyDisks * DAY_MS) / sleepMs : 0;
  const budgetShare = cycleCount > 0 ? Math.min(1, (countEligibleDisks(array) * cyclesPerDay) / cycleCount) : 1;
  const savingWithinBudget = computeEnergySaving(array.drive, {
    disks: array.layout.disks,
    asleep: meanStandbyDisks,
    windowMs: Math.min(array.windowMs, sleepMs),
    baseUtilisation: plan.candidates[0].meanUtilisation,
    utilisation: meanUtilisation,
  });
  return { energySaving: budgetShare * savingWithinBudget, budgetShare };
}

/**
 * Returns `plan` with `chosen` lowered to the count that saves most over a day. More standby disks fill the NVRAM
 * sooner, so their cycles grow with the square of the count, and can exhaust `cyclesPerDay` within hours.
 */
export function maximizeDailySaving(array: ModelArray, load: ModelLoad, plan: Plan, cyclesPerDay: number): Plan {
  // Under a steady load a disk stays in standby from one window to the next, so a window costs no cycle.
  const steadyArray = { ...array, windowMs: DAY_MS };
  const savings = plan.candidates
    .slice(0, plan.chosen.asleep + 1)
    .map((candidate) => estimateDailySaving(steadyArray, load, plan, candidate, cyclesPerDay).energySaving);
  return { ...plan, chosen: plan.candidates[savings.indexOf(Math.max(...savings))] };
}
