/** Chooses one setting for each disk, from estimates. The disks share the limits, so this is a knapsack problem. */
import { getAllowedIncreaseMs, type Limits } from '../../../firmware/models/limits.ts';
import { EVALUATION_REQUESTS_MIN } from '../../../firmware/policy/limit-evaluation.ts';
import type { IdleTimers } from '../../../firmware/ports.ts';
import { DAY_MS } from '../../../firmware/units.ts';
import type { WindowResult } from '../../replay/results.ts';
import { SAVING_MIN } from '../select.ts';
import type { Estimate } from './idle-profile.ts';

/** With up to this many disks, the greedy search is repeated with each disk first. */
const RESTART_DISKS_MAX = 16;

export interface Choice extends Estimate {
  readonly timers: IdleTimers;
}

export interface PlannedDisk {
  /** The most conservative first. That one is the default, whether or not it meets the limits. */
  readonly choices: readonly Choice[];
  /** Its always-on energy before the split. */
  readonly earlierJoules: number;
  readonly spinUpMs: number;
}

export interface Constraints {
  /** The baseline's. */
  readonly windows: readonly WindowResult[];
  /** The first window of the later part. */
  readonly split: number;
  readonly limits: Limits;
  /** The fraction of the response limit that the estimates may use. */
  readonly budgetFraction: number;
}

/** Counts waits as `SpinUpMonitor` does: spin-ups that overlap the first of a group are one wait. */
function countPeakWaitsPerDay(wakeTimesMs: readonly number[], spinUpMs: number): number {
  const countsByDay: number[] = [];
  let waitEndMs = Number.NEGATIVE_INFINITY;
  for (const timeMs of Float64Array.from(wakeTimesMs).sort()) {
    if (timeMs < waitEndMs) continue;
    waitEndMs = timeMs + spinUpMs;
    const day = Math.floor(timeMs / DAY_MS);
    countsByDay[day] = (countsByDay[day] ?? 0) + 1;
  }
  return countsByDay.reduce((a, b) => Math.max(a, b), 0);
}

/** The delay that the response limit allows in each evaluated window, then in the earlier and the later part. */
function computeBudgetsMs({ windows, split, limits, budgetFraction }: Constraints): Float64Array {
  const budgetsMs = new Float64Array(windows.length + 2);
  for (const [index, { requests, meanResponseMs }] of windows.entries()) {
    const budgetMs = budgetFraction * requests * getAllowedIncreaseMs(limits, 'response', meanResponseMs);
    budgetsMs[index] = requests >= EVALUATION_REQUESTS_MIN ? budgetMs : Number.POSITIVE_INFINITY;
    budgetsMs[windows.length + Number(index >= split)] += budgetMs;
  }
  return budgetsMs;
}

/** A choice for each disk, and what they leave of the limits. */
class Plan {
  readonly choices: Choice[];
  private readonly remainingMs: Float64Array;
  private readonly spinUpMs: number;
  private readonly constraints: Constraints;

  constructor(disks: readonly PlannedDisk[], constraints: Constraints) {
    this.constraints = constraints;
    this.spinUpMs = Math.min(...disks.map(({ spinUpMs }) => spinUpMs));
    this.remainingMs = computeBudgetsMs(constraints);
    this.choices = disks.map(({ choices }) => choices[0]);
    for (const choice of this.choices) this.charge(choice, 1);
  }

  get savedJoules(): number {
    return this.choices.reduce((sum, { savedJoules }) => sum + savedJoules, 0);
  }

  /** Returns false, with nothing changed, if the plan would then exceed a limit. */
  tryChoice(disk: number, choice: Choice): boolean {
    const previous = this.choices[disk];
    this.charge(previous, -1);
    this.choices[disk] = choice;
    if (this.charge(choice, 1) && (choice.spinUps === 0 || this.isWithinWaitLimit())) return true;
    this.charge(choice, -1);
    this.charge(previous, 1);
    this.choices[disk] = previous;
    return false;
  }

  /** Returns whether the budgets that `choice` uses are still met. */
  private charge({ recoveryDelaysMs, spinUpDelaysMs }: Choice, sign: 1 | -1): boolean {
    const { windows, split, limits } = this.constraints;
    let isWithinBudget = true;
    for (const delaysMs of limits.spinUpWaits ? [recoveryDelaysMs] : [recoveryDelaysMs, spinUpDelaysMs]) {
      for (const [window, delayMs] of delaysMs) {
        for (const index of [Math.min(window, windows.length - 1), windows.length + Number(window >= split)]) {
          this.remainingMs[index] -= sign * delayMs;
          isWithinBudget &&= this.remainingMs[index] >= 0 || delayMs === 0;
        }
      }
    }
    return isWithinBudget;
  }

  private isWithinWaitLimit(): boolean {
    const { spinUpWaits } = this.constraints.limits;
    if (!spinUpWaits) return true;
    const wakeTimesMs = this.choices.flatMap((choice) => choice.wakeTimesMs);
    return countPeakWaitsPerDay(wakeTimesMs, this.spinUpMs) <= spinUpWaits;
  }
}

/**
 * Takes choices greedily, by their saving for each spin-up. Then each disk gets the most conservative choice that saves
 * almost as much, since a longer timer is less sensitive to a change of load.
 */
export function planTimers(disks: readonly PlannedDisk[], constraints: Constraints): Choice[] {
  const empty = new Plan(disks, constraints);
  const getEfficiency = ({ savedJoules, spinUps }: Choice): number => savedJoules / (1 + spinUps);
  const upgrades = disks
    .flatMap(({ choices }, disk) => choices.slice(1).map((choice) => ({ disk, choice })))
    .filter(({ disk, choice }) => empty.tryChoice(disk, choice) && empty.tryChoice(disk, disks[disk].choices[0]))
    .sort((a, b) => getEfficiency(b.choice) - getEfficiency(a.choice));
  const firstDisks = disks.length <= RESTART_DISKS_MAX ? [-1, ...disks.keys()] : [-1];
  const plans = firstDisks.map((firstDisk) => {
    const plan = new Plan(disks, constraints);
    for (const { disk, choice } of [...upgrades.filter((upgrade) => upgrade.disk === firstDisk), ...upgrades])
      if (choice.savedJoules > plan.choices[disk].savedJoules) plan.tryChoice(disk, choice);
    return plan;
  });
  const best = plans.reduce((a, b) => (b.savedJoules > a.savedJoules ? b : a));
  for (const [disk, { choices, earlierJoules }] of disks.entries()) {
    const savedJoulesMin = best.choices[disk].savedJoules - SAVING_MIN * earlierJoules;
    choices.some((choice) => choice.savedJoules >= savedJoulesMin && best.tryChoice(disk, choice));
  }
  return best.choices;
}
