/** Runs `advise`, from raw options to its result. */
import { InputError } from '../../firmware/errors.ts';
import { isJbod, TIMER_POLICIES } from '../options/bare-disks.ts';
import { pickOptions, readOptions } from '../options/option.ts';
import { getUnusedHistoryWarnings, resolveTuning } from '../options/policy.ts';
import type { MonitorOptions } from '../replay/dispatcher.ts';
import { toKwhPerYear } from '../replay/extrapolation.ts';
import { RUN_OPTIONS } from '../replay/options.ts';
import { describeOverload } from '../replay/overload.ts';
import type { ReplayResult } from '../replay/results.ts';
import { BASELINE_POLICY } from '../replay/run.ts';
import type { TestbedFactory } from '../replay/testbed.ts';
import { canRunOnWorker } from '../replay/threads.ts';
import { getUnusedOptionWarnings } from '../replay/unused-options.ts';
import { listArrays } from './arrays.ts';
import { createCandidate, formatTrialArguments, type TrialResult } from './candidates.ts';
import { createInstructions } from './commands.ts';
import { findSplitWindow } from './holdout.ts';
import { findOffers } from './offers.ts';
import { type AdviseOptions, COST_OPTIONS } from './options.ts';
import type { AdviseResult, Candidate, YearlyCost } from './results.ts';
import { completeTrial, type SearchContext, searchSettings } from './search.ts';
import { selectCandidates } from './select.ts';
import { getWakeTuning } from './settings.ts';
import { measureSilencing } from './silencing.ts';

const LIST_OPTION_NAMES = ['level', 'disks', 'drive'] as const;

export interface Advice {
  readonly result: AdviseResult;
  /** The recommended array under `always-on`. */
  readonly baseline: ReplayResult;
  readonly files: readonly string[];
}

/** Returns the run on the array of `chosen` whose spin-ups are explained: under a timeout, if one was tried. */
function findWakeTrial(trials: readonly TrialResult[], chosen: TrialResult): TrialResult {
  const { timeout } = getWakeTuning(chosen.options);
  const isWakeTrial = ({ options, policy, tuning }: TrialResult): boolean =>
    options === chosen.options && policy === 'timeout' && tuning.timeout === timeout;
  return trials.find(isWakeTrial) ?? chosen;
}

/** Searches the array of `chosen` again without `process`. Of a controller's policies, only the chosen one is tried. */
async function recommendWithout(context: SearchContext, chosen: TrialResult, process: string): Promise<Candidate> {
  const options = { ...chosen.options, excludeProcess: [...(chosen.options.excludeProcess ?? []), process] };
  const likelyPolicies = [...new Set([chosen.policy, 'timeout'])].filter((name) => name !== BASELINE_POLICY);
  const requestedPolicies =
    context.requestedPolicies ?? (chosen.testbed.settings.softwareRaid ? undefined : likelyPolicies);
  const trials = await searchSettings({ ...context, requestedPolicies, previous: chosen.baseline }, [options]);
  const split = findSplitWindow(trials[0].baseline.result);
  return selectCandidates(trials.map((trial) => createCandidate(trial, split))).recommended;
}

/** `policies` is the parsed list of `--policy`. */
export async function runAdvise(
  files: readonly string[],
  options: AdviseOptions,
  policies: readonly string[] | undefined,
  monitor: MonitorOptions,
  testbedFactory: TestbedFactory,
): Promise<Advice> {
  if (policies?.length === 0)
    throw new InputError(`--policy: name at least one of ${testbedFactory.policyNames.join(', ')}`);
  const { price, carbon } = readOptions(COST_OPTIONS, options);
  const { arrays, warnings } = await listArrays(options);
  const historyTuning = await resolveTuning({ history: options.history });
  const requestedPolicies = policies && [...new Set(policies)];
  const context: SearchContext = {
    files,
    requestedPolicies,
    historyTuning,
    monitor,
    testbedFactory,
    jbodLoads: new Map(),
  };
  const allTrials = await searchSettings(context, arrays);
  const trials = allTrials.filter(({ isDiagnostic }) => !isDiagnostic);

  const first = trials[0].baseline.result;
  const split = findSplitWindow(first);
  const varied = pickOptions(
    RUN_OPTIONS,
    LIST_OPTION_NAMES.filter((name) => arrays.some((array) => array[name] !== arrays[0][name])),
  );
  const evaluate = (trial: TrialResult): Candidate => createCandidate(trial, split, varied);
  const candidates = trials.map(evaluate);
  const { ranked, recommended, earlyFavourite, bestTimers } = selectCandidates(candidates);
  const chosen = trials[candidates.indexOf(recommended)];
  const { limits, softwareRaid: isBare } = chosen.testbed.settings;
  const baseline = chosen.baseline.result;
  const timersTrial = isBare && bestTimers ? trials[candidates.indexOf(bestTimers)] : undefined;
  const { warnings: commandWarnings, ...instructions } = await createInstructions(files, chosen, timersTrial);

  const wakeTrial = await completeTrial(context, findWakeTrial(allTrials, chosen));
  const { wakeSources } = wakeTrial.run.result;
  // A pipe cannot be read again, but `--level jbod` has buffered it.
  const silenceable = isJbod(chosen.options) || canRunOnWorker(files) ? wakeSources : [];
  const silencing = await measureSilencing(silenceable, recommended, baseline, (process) =>
    recommendWithout(context, chosen, process),
  );

  const { ioErrors } = chosen.run.result;
  const [used, saved] = [1 - recommended.energySaving, recommended.energySaving].map((fraction): YearlyCost | null => {
    const kwh = toKwhPerYear(baseline.energyJoules * fraction, baseline);
    return kwh === null ? null : { kwh, money: kwh * price.perKwh, co2Kg: (kwh * carbon) / 1000 };
  });
  const names = isJbod(chosen.options) ? (requestedPolicies ?? TIMER_POLICIES) : trials.map(({ policy }) => policy);
  const hasDefaultDrive = isBare && options.drive === undefined && options.volumeDrive === undefined;
  const result: AdviseResult = {
    recommended,
    earlyFavourite,
    bestTimers: isBare ? bestTimers : null,
    offers: findOffers(trials, chosen, evaluate),
    splitSeconds: split === null ? null : first.windows[split].startSeconds,
    ...instructions,
    wakeSources,
    wakeSetting: formatTrialArguments(wakeTrial, {}).join(' '),
    silencing,
    yearly: used && saved && recommended.held ? { used, saved } : null,
    ioErrors,
    pricePerKwh: price.perKwh,
    currency: price.currency,
    co2GramsPerKwh: carbon,
    limits,
    notes: [
      ...warnings,
      ...baseline.notes,
      ...(hasDefaultDrive
        ? ['this advice is for the default drive; name yours with --drive (see "eraid drive list")']
        : []),
      ...commandWarnings,
      ...[describeOverload(baseline) ?? []].flat(),
      ...getUnusedHistoryWarnings(historyTuning, names),
      ...getUnusedOptionWarnings(chosen.options, names, [baseline]),
    ],
    caveats: baseline.caveats,
    candidates: ranked,
  };
  return { result, baseline, files };
}
