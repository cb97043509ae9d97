import type { Policy } from './policy.ts';

/** The baseline: no disk ever sleeps. */
export function createAlwaysOn(): Policy {
  return { name: 'always-on' };
}
