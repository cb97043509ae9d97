import { createAlwaysOn } from './always-on.ts';
import { createDiverted, type DivertedOptions } from './diverted.ts';
import { createEpc, type EpcOptions } from './epc.ts';
import { createEraid, type EraidOptions } from './eraid/index.ts';
import { createGuarded, type GuardedOptions } from './guarded/index.ts';
import type { Policy } from './policy.ts';
import { createTimeout } from './timeout.ts';

/** Each policy reads only its own options. */
export interface PolicyTuning extends DivertedOptions, EpcOptions, EraidOptions, GuardedOptions {}

export const POLICIES = {
  eraid: createEraid,
  'always-on': createAlwaysOn,
  timeout: createTimeout,
  diverted: createDiverted,
  guarded: createGuarded,
  epc: createEpc,
} satisfies Record<string, (tuning: PolicyTuning) => Policy>;

export type PolicyName = keyof typeof POLICIES;
export const POLICY_NAMES = Object.keys(POLICIES) as PolicyName[];
export const DEFAULT_POLICY: PolicyName = 'eraid';
