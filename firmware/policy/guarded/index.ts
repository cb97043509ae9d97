/** Sleeps as many groups as the measured budget allows. See docs/guarded.md for the reasoning. */

import { InputError } from '../../errors.ts';
import type { ArrayControl, Policy } from '../policy.ts';
import { INITIAL_STATE, type PolicyState, parsePolicyState } from './policy-state.ts';
import { GuardedRun } from './run.ts';
import { createAllAsleep } from './shadow.ts';
import { TICK_MS } from './warm-up-gate.ts';

const DEFAULT_RISK = 0.05;
/** A few requests cannot move a budget far, and a queue that builds raises the alarm. */
const LIGHT_TICK_MS = 16 * TICK_MS;

export interface GuardedOptions {
  /** The fraction of windows that may violate a limit, beyond two. */
  readonly risk?: number;
  /** From an earlier run, which ended as this one starts. */
  readonly memory?: PolicyState;
}

export function createGuarded({ risk = DEFAULT_RISK, memory = INITIAL_STATE }: GuardedOptions = {}): Policy {
  let restoredState = memory;
  let run: GuardedRun | undefined;
  return {
    name: 'guarded',
    wantsTwin: true,
    shadow: createAllAsleep(),
    tickMs: TICK_MS,
    lightTickMs: LIGHT_TICK_MS,
    risk,
    recall(stored: unknown, awayMs: number): void {
      restoredState = parsePolicyState(stored, awayMs);
    },
    remember: () => run?.state ?? restoredState,
    start(array: ArrayControl): void {
      const { level, width, dataWidth } = array.layout;
      if (width === dataWidth) throw new InputError(`guarded sleeps redundant disks, and ${level} has none`);
      array.useLog = true;
      run = new GuardedRun(array, risk, restoredState);
    },
    onWindow: () => run?.onWindow(),
    onTick: () => run?.onTick(),
  };
}
