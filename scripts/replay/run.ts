/**
 * Runs `replay`, `validate` and `compare`, from raw options to results. Used by the commands, sweeps and the library.
 */

import { InputError } from '../../firmware/errors.ts';
import { DEFAULT_POLICY } from '../../firmware/policy/policies.ts';
import { SECOND_MS } from '../../firmware/units.ts';
import { hasController } from '../options/bare-disks.ts';
import { isModulePath, loadPolicy, parsePolicyName } from '../options/policy-module.ts';
import { ARRAY_TESTBED_FACTORY } from './array-testbed.ts';
import { computeLatencyLosses, findCauses } from './causes/causes.ts';
import type { ResponseSeries } from './causes/seconds.ts';
import { type MonitorOptions, simulateAll } from './dispatcher.ts';
import { computeOracle, evaluateLimits, hasFailed } from './evaluate-limits.ts';
import { toKwhPerYear } from './extrapolation.ts';
import type { RunOptions } from './options.ts';
import type { CompareResult, PolicyResult, ReplayResult, ValidateResult } from './results.ts';
import type { Run } from './simulation.ts';
import type { PolicyChoice, TestbedFactory } from './testbed.ts';
import { sumCycles } from './totals.ts';

export const BASELINE_POLICY = 'always-on';
const ORACLE_RUNS_MAX = 8;

export type { MonitorOptions };

export interface ExperimentOutput<Result> {
  readonly result: Result;
  /** The baseline comes first, where there is one. */
  readonly runs: readonly Run[];
}

export interface PolicyOptions extends RunOptions {
  readonly policy?: PolicyChoice;
}

export interface CompareOptions extends RunOptions {
  readonly policies?: readonly PolicyChoice[];
  readonly hindsight?: boolean;
}

/** A module path resolves to a function, which cannot be sent to a worker, so the module's side effects happen once. */
export async function resolvePolicy(policy: PolicyChoice, testbedFactory: TestbedFactory): Promise<PolicyChoice> {
  if (typeof policy !== 'string') return policy;
  return isModulePath(policy) ? loadPolicy(policy) : parsePolicyName(policy, testbedFactory.policyNames);
}

function selectPolicy(options: PolicyOptions): PolicyChoice {
  return options.policy ?? (hasController(options) ? DEFAULT_POLICY : 'timeout');
}

export async function runReplay(
  files: readonly string[],
  options: PolicyOptions,
  monitor: MonitorOptions = {},
  testbedFactory: TestbedFactory = ARRAY_TESTBED_FACTORY,
): Promise<ExperimentOutput<ReplayResult>> {
  const policies = [await resolvePolicy(selectPolicy(options), testbedFactory)];
  const [runs] = await simulateAll([{ testbedSpec: [files, options, policies], policies }], testbedFactory, monitor);
  return { result: runs[0].result, runs };
}

export async function runValidate(
  files: readonly string[],
  options: PolicyOptions,
  monitor: MonitorOptions = {},
  testbedFactory: TestbedFactory = ARRAY_TESTBED_FACTORY,
): Promise<ExperimentOutput<ValidateResult>> {
  const policies = [BASELINE_POLICY, await resolvePolicy(selectPolicy(options), testbedFactory)];
  const testbed = await testbedFactory.open(files, options, policies);
  const [runs] = await simulateAll([{ testbedSpec: [files, options, policies], policies, testbed }], testbedFactory, {
    ...monitor,
    explain: true,
  });
  const [baseline, run] = runs.map(({ result }) => result);
  const { limits, windowMs } = testbed.settings;
  const { windows, ...evaluation } = evaluateLimits(baseline, run, limits);
  const losses = computeLatencyLosses(
    runs[0].responseSeries as ResponseSeries,
    runs[1].responseSeries as ResponseSeries,
  );
  const causes = findCauses(losses, windows, windowMs / SECOND_MS);
  return { result: { ...evaluation, limits, baseline, run, windows, causes }, runs };
}

/** Returns every count from 1 to `maxStandbyDisks`, or `ORACLE_RUNS_MAX` evenly spaced counts on a large array. */
function getOracleStandbyCounts(maxStandbyDisks: number): number[] {
  const runs = Math.min(maxStandbyDisks, ORACLE_RUNS_MAX);
  return Array.from({ length: runs }, (_, index) => Math.round(((index + 1) * maxStandbyDisks) / runs));
}

export async function runCompare(
  files: readonly string[],
  options: CompareOptions,
  monitor: MonitorOptions = {},
  testbedFactory: TestbedFactory = ARRAY_TESTBED_FACTORY,
): Promise<ExperimentOutput<CompareResult>> {
  const requestedPolicies =
    options.policies &&
    (await Promise.all([...new Set(options.policies)].map((policy) => resolvePolicy(policy, testbedFactory))));
  if (requestedPolicies?.length === 0)
    throw new InputError(`--policy: name at least one of ${testbedFactory.policyNames.join(', ')}`);
  const testbedSpec = [files, options, requestedPolicies ?? []] as const;
  const testbed = await testbedFactory.open(...testbedSpec);
  const { limits } = testbed.settings;
  const compared = [...new Set([BASELINE_POLICY, ...(requestedPolicies ?? testbed.defaultPolicies)])];
  const counts = options.hindsight === false ? [] : getOracleStandbyCounts(testbed.maxStandbyDisks);
  const references = counts.map((disksAsleep) => ({ disksAsleep }));
  const [allRuns] = await simulateAll(
    [{ testbedSpec, policies: [...compared, ...references], testbed }],
    testbedFactory,
    monitor,
  );

  const runs = allRuns.slice(0, compared.length);
  const baseline = runs[0].result;
  const policies = runs.map(({ result: run }): PolicyResult => {
    const { windows, ...evaluation } = evaluateLimits(baseline, run, limits);
    return {
      policy: run.policy,
      ...evaluation,
      kwhPerYear: toKwhPerYear(run.energyJoules, run),
      ...sumCycles(run.disks),
      run,
      windows,
    };
  });
  const fixedRuns = new Map(counts.map((count, index) => [count, allRuns[compared.length + index].result]));
  const hasOracle = fixedRuns.size > 0 && !hasFailed(baseline);
  return {
    result: { limits, policies, hindsight: hasOracle ? computeOracle(baseline, fixedRuns, limits) : null },
    runs,
  };
}
