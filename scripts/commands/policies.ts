/** Every policy that an experiment can name, with its testbed and that testbed's options. */
import { groupOptions } from '../options/option.ts';
import { createPolicyOption } from '../options/policy-module.ts';
import { ARRAY_TESTBED_FACTORY } from '../replay/array-testbed.ts';
import { getSeed, RUN_OPTIONS } from '../replay/options.ts';
import type { TestbedFactory } from '../replay/testbed.ts';
import { needsVolumes, VOLUME_OPTIONS, VOLUME_POLICIES } from '../simulators/srcmap/testbed.ts';

export const TESTBED_FACTORY: TestbedFactory = {
  policyNames: [...ARRAY_TESTBED_FACTORY.policyNames, ...VOLUME_POLICIES],
  worker: new URL('./replay-worker.ts', import.meta.url),
  async open(files, options, policies) {
    if (!needsVolumes(options, policies)) return ARRAY_TESTBED_FACTORY.open(files, options, policies);
    const { openVolumes } = await import('../simulators/srcmap/volume-testbed.ts');
    return openVolumes(files, options, getSeed(options));
  },
};

/** The options of `replay`, `validate` and `compare`, except `--policy` and the output options. */
export const EXPERIMENT_OPTIONS = { ...RUN_OPTIONS, ...VOLUME_OPTIONS };

/** For the experiments that run one policy. */
export const POLICY_OPTIONS = groupOptions('Policy', { policy: createPolicyOption(TESTBED_FACTORY.policyNames) });
