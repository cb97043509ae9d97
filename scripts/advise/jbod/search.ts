/**
 * Searches the timers of each disk under `--level jbod`. Simulating every combination would take too long, so they are
 * planned from estimates, and only the plans are simulated. Every reported figure is from a simulation.
 */
import { InputError } from '../../../firmware/errors.ts';
import { resolveOverrides } from '../../../firmware/policy/disk-overrides.ts';
import type { PolicyTuning } from '../../../firmware/policy/policies.ts';
import { type IdleTimers, STANDBY_TIMER } from '../../../firmware/ports.ts';
import { SECOND_MS } from '../../../firmware/units.ts';
import { BARE_POLICIES, createControllerRequiredError, TIMER_POLICIES } from '../../options/bare-disks.ts';
import { resolveDiskTimers, resolveTuning, type TuningOptions } from '../../options/policy.ts';
import { TIMER_SEPARATOR } from '../../options/timers.ts';
import type { MonitorOptions } from '../../replay/dispatcher.ts';
import type { RunOptions } from '../../replay/options.ts';
import { BASELINE_POLICY } from '../../replay/run.ts';
import { type Run, simulatePolicies } from '../../replay/simulation.ts';
import type { Testbed } from '../../replay/testbed.ts';
import { createJbodTestbed } from '../../replay/volumes/jbod-testbed.ts';
import type { VolumeLoad } from '../../replay/volumes/volumes.ts';
import { allowWaits, createCandidate, isAcceptable, type TrialResult } from '../candidates.ts';
import { findSplitWindow } from '../holdout.ts';
import { OFFER_GAIN_MIN, OFFERED_WAITS_MAX } from '../offers.ts';
import { formatTimers, formatTimerValue, getWakeTuning, listDiskSettings } from '../settings.ts';
import { isWithinRating } from '../wear.ts';
import { IdleProfile } from './idle-profile.ts';
import { type Choice, type PlannedDisk, planTimers } from './planner.ts';

/** A plan that fails in simulation, as it may under a limit that is not estimated, is made again with the next. */
const BUDGET_FRACTIONS = [1, 0.7, 0.3, 0.05, 0];
const OFFERED_ALLOWANCES = [1, 2, 4, 8, 16, OFFERED_WAITS_MAX];

export interface JbodSearch {
  readonly load: VolumeLoad;
  readonly options: RunOptions;
  readonly requestedPolicies: readonly string[] | undefined;
  readonly monitor: MonitorOptions;
  /** If set, it is the baseline of an earlier search, and neither wake sources nor offers are needed. */
  readonly previous?: Run;
}

/** The settings to choose from for each disk. A timer that the user set is fixed. */
function listSettingsByDisk(
  { drives }: Testbed,
  diskNames: readonly string[],
  tuning: PolicyTuning,
  policies: readonly string[],
): IdleTimers[][] {
  const fixedTimeoutsMs = resolveOverrides(tuning.diskTimeoutsMs, '--timeout', diskNames);
  const hasFixedTimers = resolveOverrides(tuning.diskIdleTimersMs, '--idle-timers', diskNames).map(
    (timers) => policies.includes('epc') && (timers ?? tuning.idleTimersMs) !== undefined,
  );
  const fixedTimers = hasFixedTimers.includes(true) ? resolveDiskTimers('epc', tuning, drives, diskNames) : [];
  return drives.map((drive, disk) => {
    if (hasFixedTimers[disk]) return [fixedTimers[disk]];
    const timeoutMs = policies.includes('timeout') ? (fixedTimeoutsMs[disk] ?? tuning.timeoutMs) : undefined;
    return listDiskSettings(drive, policies.includes('epc'), timeoutMs);
  });
}

/** Returns the options that set `plan`, under `timeout` if it needs no more. */
function formatPlan(
  plan: readonly Choice[],
  diskNames: readonly string[],
  policies: readonly string[],
): { policy: string; tuning: TuningOptions } {
  const joinValues = (format: (timers: IdleTimers) => string): string =>
    plan
      .flatMap(({ timers }, disk) => (format(timers) === 'never' ? [] : [`${diskNames[disk]}=${format(timers)}`]))
      .toSpliced(0, 0, 'never')
      .join(TIMER_SEPARATOR);
  const usesIdleStates = plan.some(({ timers }) => Object.keys(timers).some((state) => state !== STANDBY_TIMER));
  return usesIdleStates || !policies.includes('timeout')
    ? { policy: 'epc', tuning: { idleTimers: joinValues(formatTimers) } }
    : { policy: 'timeout', tuning: { timeout: joinValues((timers) => formatTimerValue(timers[STANDBY_TIMER])) } };
}

/** Runs the baseline, and estimates each of `settingsByDisk` that stays within its drive's ratings. */
async function profileDisks(
  testbed: Testbed,
  settingsByDisk: readonly (readonly IdleTimers[])[],
  splitMs: number,
  monitor: MonitorOptions,
): Promise<{ baseline: Run; disks: PlannedDisk[] }> {
  let profiles: IdleProfile[] = [];
  const build: Testbed['build'] = (policy, setup) => {
    const system = testbed.build(policy, setup);
    profiles = system.disks.map(
      (disk, index) => new IdleProfile(setup.clock, disk, settingsByDisk[index], splitMs, testbed.settings.windowMs),
    );
    return system;
  };
  const [baseline] = await simulatePolicies({ ...testbed, build }, [BASELINE_POLICY], monitor);
  const lengthMs = baseline.result.simulatedSeconds * SECOND_MS;
  const disks = profiles.map((profile, disk): PlannedDisk => {
    const drive = testbed.drives[disk];
    profile.finish();
    const choices = settingsByDisk[disk]
      .map((timers) => ({ timers, ...profile.estimate(timers) }))
      .filter((choice, index) => index === 0 || isWithinRating(drive, choice, lengthMs));
    const earlierJoules = baseline.result.disks[disk].energyJoules * Math.min(1, splitMs / lengthMs);
    return { choices, earlierJoules, spinUpMs: drive.spinUpMs };
  });
  return { baseline, disks };
}

/** Returns the baseline, the run for the wake sources unless there is a `previous`, and the plans. */
export async function searchDiskTimers(search: JbodSearch): Promise<TrialResult[]> {
  const { load, options, requestedPolicies: policies = TIMER_POLICIES, monitor, previous } = search;
  const unsupported = policies.find((policy) => !BARE_POLICIES.includes(policy));
  if (unsupported !== undefined) throw createControllerRequiredError(unsupported, options);
  const diskNames = load.volumes.map(({ name }) => name);
  const ambiguous = diskNames.find((name) => name.includes(TIMER_SEPARATOR) || name.includes('='));
  if (ambiguous !== undefined)
    throw new InputError(`--timeout cannot name device "${ambiguous}"; rename it, or its file, without ";" and "="`);
  const testbed = await createJbodTestbed(load, options);
  const { limits, windowMs } = testbed.settings;
  const allowed = limits.spinUpWaits ?? 0;
  const simulate = async (policy: string, tuning: TuningOptions, spinUpWaitsMax: number): Promise<Run> => {
    const trial = { policy, tuning: await resolveTuning(tuning), dropThresholds: [], spinUpWaitsMax };
    return (await simulatePolicies(testbed, [trial], monitor))[0];
  };

  // Any run has the request counts that determine the split, which the profiles need from their start.
  const wakeTuning = getWakeTuning(options);
  const first = previous ?? (await simulate('timeout', wakeTuning, 0));
  const split = findSplitWindow(first.result);
  const settingsByDisk = listSettingsByDisk(testbed, diskNames, await resolveTuning(options), policies);
  const splitMs = (split ?? Number.POSITIVE_INFINITY) * windowMs;
  const { baseline, disks } = await profileDisks(testbed, settingsByDisk, splitMs, monitor);
  const createTrial = (policy: string, tuning: TuningOptions, run: Run): TrialResult => ({
    options,
    testbed: { settings: testbed.settings, drives: testbed.drives },
    policy,
    tuning,
    baseline,
    run,
  });
  const trials = [createTrial(BASELINE_POLICY, {}, baseline)];
  if (!previous) trials.push({ ...createTrial('timeout', wakeTuning, first), isDiagnostic: true });
  if (!policies.some((policy) => TIMER_POLICIES.includes(policy))) return trials;

  const earlierJoules = disks.reduce((sum, disk) => sum + disk.earlierJoules, 0);
  const measuredWaits = Math.max(allowed, previous ? 0 : OFFERED_WAITS_MAX);
  const trialsBySetting = new Map<string, TrialResult>();
  /** Returns the estimated saving of the first acceptable plan, or null if none saves `savedJoulesMin`. */
  async function findPlan(spinUpWaits: number, savedJoulesMin: number): Promise<number | null> {
    for (const budgetFraction of BUDGET_FRACTIONS) {
      const { windows } = baseline.result;
      const constraints = {
        windows,
        split: split ?? windows.length,
        limits: { ...limits, spinUpWaits },
        budgetFraction,
      };
      const plan = planTimers(disks, constraints);
      const savedJoules = plan.reduce((sum, choice) => sum + choice.savedJoules, 0);
      const hasTimers = plan.some(({ timers }) => Object.values(timers).some(Number.isFinite));
      if (!hasTimers || savedJoules < savedJoulesMin) return null;
      const { policy, tuning } = formatPlan(plan, diskNames, policies);
      const key = JSON.stringify(tuning);
      const trial =
        trialsBySetting.get(key) ?? createTrial(policy, tuning, await simulate(policy, tuning, measuredWaits));
      trialsBySetting.set(key, trial);
      if (isAcceptable(createCandidate(spinUpWaits > 0 ? allowWaits(trial, spinUpWaits) : trial, split)))
        return savedJoules;
    }
    return null;
  }

  let savedJoules = (await findPlan(allowed, Number.NEGATIVE_INFINITY)) ?? 0;
  for (const spinUpWaits of previous ? [] : OFFERED_ALLOWANCES.filter((count) => count > allowed))
    savedJoules = (await findPlan(spinUpWaits, savedJoules + OFFER_GAIN_MIN * earlierJoules)) ?? savedJoules;
  return [...trials, ...trialsBySetting.values()];
}
