/** Runs every setting on every array, each beside that array's baseline. */
import { InputError } from '../../firmware/errors.ts';
import type { PolicyName, PolicyTuning } from '../../firmware/policy/policies.ts';
import { isJbod } from '../options/bare-disks.ts';
import { resolveTuning, selectTuningOptions } from '../options/policy.ts';
import { type Job, type MonitorOptions, simulateAll } from '../replay/dispatcher.ts';
import { computeDropThresholds } from '../replay/drop-thresholds.ts';
import type { RunOptions } from '../replay/options.ts';
import { BASELINE_POLICY, resolvePolicy } from '../replay/run.ts';
import type { Run, Trial } from '../replay/simulation.ts';
import type { PolicyChoice, Testbed, TestbedFactory } from '../replay/testbed.ts';
import { canRunOnWorker, type TestbedSpec } from '../replay/threads.ts';
import { openJbodLoad } from '../replay/volumes/jbod-testbed.ts';
import type { VolumeLoad } from '../replay/volumes/volumes.ts';
import type { TrialResult } from './candidates.ts';
import { searchDiskTimers } from './jbod/search.ts';
import { OFFERED_WAITS_MAX } from './offers.ts';
import { listSettings, SEARCH_ORDER } from './settings.ts';

/** The approximate fraction of the total time spent on baselines, for the progress bar. */
const BASELINE_FRACTION = 0.08;

/** At up to 39 bytes each. The search of `--level jbod` makes many passes, and reads a longer file again for each. */
const JBOD_BUFFERED_REQUESTS_MAX = 8_000_000;

type SearchEntry = Pick<TrialResult, 'options' | 'policy' | 'tuning'>;

/** The inputs shared by all arrays. */
export interface SearchContext {
  readonly files: readonly string[];
  /** Policy names and module paths. If undefined, every policy that applies to the array is tried. */
  readonly requestedPolicies: readonly string[] | undefined;
  /** The content of `--history`. */
  readonly historyTuning: Pick<PolicyTuning, 'history' | 'memory'>;
  readonly monitor: MonitorOptions;
  readonly testbedFactory: TestbedFactory;
  /** A cache of loads under `--level jbod`, by the options that `advise` varies. */
  readonly jbodLoads: Map<string, Promise<VolumeLoad>>;
  /** If set, it is the baseline of an earlier search, and neither wake sources nor offers are needed. */
  readonly previous?: Run;
}

/** The settings of one policy. They share a pass over the load, and a thread. */
type PolicyGroup = readonly (SearchEntry & { readonly choice: PolicyChoice })[];

/** Each trial carries the loaded history, so no testbed rereads the file. */
function createTestbedSpec({ files }: SearchContext, options: RunOptions): TestbedSpec {
  return [files, { ...options, history: undefined }, []];
}

async function createPolicyGroups(
  { requestedPolicies, testbedFactory }: SearchContext,
  options: RunOptions,
  testbed: Testbed,
): Promise<PolicyGroup[]> {
  const [drive] = testbed.drives;
  const names = requestedPolicies ?? SEARCH_ORDER.filter((name) => testbed.defaultPolicies.includes(name));
  const groups: PolicyGroup[] = [];
  for (const rawName of names) {
    const choice = await resolvePolicy(rawName, testbedFactory);
    const policy = typeof choice === 'string' ? choice : rawName;
    const tunings =
      typeof choice === 'string'
        ? listSettings(choice as PolicyName, drive, selectTuningOptions(choice, options))
        : [{}];
    if (tunings.length > 0) groups.push(tunings.map((tuning) => ({ options, policy, tuning, choice })));
  }
  return groups;
}

function createTrials(
  { historyTuning: { history, memory }, previous }: SearchContext,
  { settings }: Testbed,
  group: PolicyGroup,
  dropThresholds: Trial['dropThresholds'],
): Promise<Trial[]> {
  return Promise.all(
    group.map(async ({ options, choice, tuning }) => ({
      policy: choice,
      tuning: {
        ...(await resolveTuning({ ...tuning, history: undefined, asPublished: options.asPublished })),
        ...(tuning.history !== undefined && { history, memory }),
      },
      dropThresholds,
      spinUpWaitsMax: Math.max(settings.limits.spinUpWaits ?? 0, previous ? 0 : OFFERED_WAITS_MAX),
    })),
  );
}

function createStageMonitor({ onProgress }: MonitorOptions, label: string, from: number, to: number): MonitorOptions {
  return {
    onProgress: (fraction, detail) => onProgress?.(fraction && from + fraction * (to - from), `${label}: ${detail}`),
  };
}

function createTrialResults(
  options: RunOptions,
  { settings, drives }: Testbed,
  baseline: Run,
  entries: readonly SearchEntry[],
  runs: readonly Run[],
): TrialResult[] {
  const shared = { options, testbed: { settings, drives }, baseline };
  return [
    { ...shared, policy: BASELINE_POLICY, tuning: {}, run: baseline },
    ...entries.map(({ policy, tuning }, index) => ({ ...shared, policy, tuning, run: runs[index] })),
  ];
}

async function searchJbod(context: SearchContext, options: RunOptions): Promise<TrialResult[]> {
  const { files, requestedPolicies, monitor, previous, jbodLoads } = context;
  // Matching completions to requests slows the parser, and only a closed replay needs them.
  const withResponseTimes = (options.loop ?? options.queueDepth) !== undefined;
  // Only the last load is kept, to bound the memory of its buffer.
  if (!jbodLoads.has(`${options.drive} ${options.disks}`)) jbodLoads.clear();
  const load = await jbodLoads.getOrInsertComputed(`${options.drive} ${options.disks}`, () =>
    openJbodLoad(files, options, { bufferedRequestsMax: JBOD_BUFFERED_REQUESTS_MAX, withResponseTimes }),
  );
  return searchDiskTimers({ load, options, requestedPolicies, monitor, previous });
}

/** A pipe can be read only once, so all trials run in one pass and none is dropped. */
async function searchSinglePass(context: SearchContext, options: RunOptions): Promise<TrialResult[]> {
  const { monitor, testbedFactory } = context;
  const testbedSpec = createTestbedSpec(context, options);
  const testbed = await testbedFactory.open(...testbedSpec);
  const entries = (await createPolicyGroups(context, options, testbed)).flat();
  const policies = [BASELINE_POLICY, ...(await createTrials(context, testbed, entries, []))];
  const [[baseline, ...runs]] = await simulateAll([{ testbedSpec, policies, testbed }], testbedFactory, monitor);
  return createTrialResults(options, testbed, baseline, entries, runs);
}

/** Returns `trial` of a built-in policy with a run that reaches the end of the load. */
export async function completeTrial(context: SearchContext, trial: TrialResult): Promise<TrialResult> {
  if (!trial.run.dropped) return trial;
  const policies = [{ policy: trial.policy, tuning: await resolveTuning(trial.tuning), dropThresholds: [] }];
  const job = { testbedSpec: createTestbedSpec(context, trial.options), policies };
  const [[run]] = await simulateAll([job], context.testbedFactory, context.monitor);
  return { ...trial, run };
}

/** The baselines run first, so that a candidate can be dropped as soon as a window of its own is too slow. */
export async function searchSettings(context: SearchContext, arrays: readonly RunOptions[]): Promise<TrialResult[]> {
  const { files, monitor, testbedFactory } = context;
  const isPipe = !canRunOnWorker(files);
  if (isPipe && arrays.length > 1)
    throw new InputError(
      'several arrays need a pass over the trace each, which a pipe does not allow; save it to a file',
    );
  if (isJbod(arrays[0])) return (await Array.fromAsync(arrays, (options) => searchJbod(context, options))).flat();
  if (isPipe) return searchSinglePass(context, arrays[0]);
  const arrayRuns: { testbed: Testbed; baseline: Run; groups: PolicyGroup[] }[] = [];
  const jobs: Job[] = [];
  for (const [index, options] of arrays.entries()) {
    const testbedSpec = createTestbedSpec(context, options);
    const testbed = await testbedFactory.open(...testbedSpec);
    const groups = await createPolicyGroups(context, options, testbed);
    const [from, to] = [index, index + 1].map((done) => (BASELINE_FRACTION * done) / arrays.length);
    const [[baseline]] = await simulateAll(
      [{ testbedSpec, policies: [BASELINE_POLICY], testbed }],
      testbedFactory,
      createStageMonitor(monitor, BASELINE_POLICY, from, to),
    );
    const dropThresholds = computeDropThresholds(baseline.result, testbed.settings.limits);
    for (const group of groups)
      jobs.push({ testbedSpec, policies: await createTrials(context, testbed, group, dropThresholds) });
    arrayRuns.push({ testbed, baseline, groups });
  }
  const count = jobs.reduce((sum, job) => sum + job.policies.length, 0);
  const runs = await simulateAll(
    jobs,
    testbedFactory,
    createStageMonitor(monitor, `${count} candidates`, BASELINE_FRACTION, 1),
  );
  return arrayRuns.flatMap(({ testbed, baseline, groups }, index) =>
    createTrialResults(arrays[index], testbed, baseline, groups.flat(), runs.splice(0, groups.length).flat()),
  );
}
