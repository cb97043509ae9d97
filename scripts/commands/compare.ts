import type { Command } from 'commander';
import { groupOptions } from '../options/option.ts';
import { hasFailed } from '../replay/evaluate-limits.ts';
import { createCompareReport } from '../replay/report/reports.ts';
import { runCompare } from '../replay/run.ts';
import { parsePolicyList, registerExperiment } from './experiment.ts';
import { TESTBED_FACTORY } from './policies.ts';

const COMPARE_OPTIONS = groupOptions('Policy', {
  policy: {
    value: 'names',
    help: `any of ${TESTBED_FACTORY.policyNames.join(', ')} and modules of your own, with commas or repeated (default: all that suit the array)`,
    repeatable: true,
  },
  hindsight: {
    help: 'skip the oracle (offline optimum), which needs a run for each number of standby disks',
    negated: true,
  },
});

export function register(command: Command): void {
  registerExperiment(command, {
    options: COMPARE_OPTIONS,
    run: (files, { policy, ...options }, monitor, testbedFactory) =>
      runCompare(files, { ...options, policies: policy && parsePolicyList(policy) }, monitor, testbedFactory),
    createReport: createCompareReport,
    hasPassed: ({ policies }) => !policies.some(({ run }) => hasFailed(run)),
  });
}
