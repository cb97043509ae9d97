/** The library entry point. Every export is public API and must stay backward compatible. */
import { InputError } from '../firmware/errors.ts';
import type { PolicyParameters } from '../firmware/policy/policy.ts';
import { EXPERIMENT_OPTIONS, TESTBED_FACTORY } from './commands/policies.ts';
import { type OptionInput, type RawOptions, rejectUnknownOptions } from './options/option.ts';
import type { CompareResult, ReplayResult, ValidateResult } from './replay/results.ts';
import { runCompare, runReplay, runValidate } from './replay/run.ts';
import type { PolicyChoice } from './replay/testbed.ts';

export type {
  AnswerListener,
  ArrayControl,
  Decision,
  DiskMode,
  DiskView,
  Limits,
  Load,
  Policy,
  PolicyFactory,
  PolicyParameters,
  RequestEvent,
} from '../firmware/policy/policy.ts';
export type { PowerState } from '../firmware/ports.ts';
export type { CompareResult, PolicyChoice, ReplayResult, ValidateResult };
export { InputError };

type ExperimentOptionTable = typeof EXPERIMENT_OPTIONS;

/** The command-line flags in camelCase. Values are strings (`nvram: '1GiB'`) or numbers (`disks: 6`). */
export type Options = OptionInput<Omit<ExperimentOptionTable, 'fail' | 'replace' | 'policyOption'>> &
  RawOptions<Pick<ExperimentOptionTable, 'fail' | 'replace'>> & {
    readonly traces?: readonly string[];
    /** Passed to every policy factory. */
    readonly policyOptions?: PolicyParameters;
  };

function formatPolicyOption([name, value]: [string, unknown]): string {
  if (typeof value === 'string' || (typeof value === 'number' && !Number.isNaN(value))) return `${name}=${value}`;
  throw new InputError(`policyOptions.${name} is ${value}; it must be a string or a number`);
}

function toRawOptions({ policyOptions, ...options }: Omit<Options, 'traces'>): RawOptions<ExperimentOptionTable> {
  rejectUnknownOptions(EXPERIMENT_OPTIONS, options);
  const entries = Object.entries(options).map(([name, value]) => [
    name,
    typeof value === 'number' ? String(value) : value,
  ]);
  if (policyOptions) entries.push(['policyOption', Object.entries(policyOptions).map(formatPolicyOption)]);
  return Object.fromEntries(entries);
}

export async function replay({
  traces = [],
  policy,
  ...rest
}: Options & { readonly policy?: PolicyChoice }): Promise<ReplayResult> {
  return (await runReplay(traces, { ...toRawOptions(rest), policy }, {}, TESTBED_FACTORY)).result;
}

export async function validate({
  traces = [],
  policy,
  ...rest
}: Options & { readonly policy?: PolicyChoice }): Promise<ValidateResult> {
  return (await runValidate(traces, { ...toRawOptions(rest), policy }, {}, TESTBED_FACTORY)).result;
}

export async function compare({
  traces = [],
  policies,
  hindsight,
  ...rest
}: Options & { readonly policies?: readonly PolicyChoice[]; readonly hindsight?: boolean }): Promise<CompareResult> {
  return (await runCompare(traces, { ...toRawOptions(rest), policies, hindsight }, {}, TESTBED_FACTORY)).result;
}
