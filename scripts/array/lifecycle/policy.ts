/** The policy of a served array. The array survives any error in a user's module. */
import { createAlwaysOn } from '../../../firmware/policy/always-on.ts';
import { DEFAULT_POLICY, POLICIES, POLICY_NAMES, type PolicyTuning } from '../../../firmware/policy/policies.ts';
import type { ArrayControl, Decision, Policy, PolicyParameters } from '../../../firmware/policy/policy.ts';
import {
  guardCallbacks,
  guardEventHooks,
  isModulePath,
  loadPolicy,
  PolicyModuleError,
  parsePolicyName,
} from '../../options/policy-module.ts';
import { warn } from '../../report/terminal.ts';

const CONSEQUENCE = 'every disk stays awake until the array is served again';

function createFallbackPolicy(fault: unknown): Policy {
  if (!(fault instanceof PolicyModuleError)) throw fault;
  const reason = `${fault.message}; ${CONSEQUENCE}`;
  warn(reason);
  return { ...createAlwaysOn(), onWindow: () => ({ reason }) };
}

/** After its first error the policy is never called again. */
function isolatePolicyErrors(policy: Policy): Policy {
  let array: ArrayControl | undefined;
  let failed: Decision | undefined;
  function tryHook<Result>(hook: () => Result): Result | undefined {
    try {
      return failed ? undefined : hook();
    } catch (error) {
      failed = { reason: `${(error as Error).message}; ${CONSEQUENCE}` };
      warn(failed.reason);
      if (!array) return undefined;
      for (let disk = 0; disk < array.layout.disks; disk++) array.setMode(disk, 'awake');
      array.twinPaused = true;
      return undefined;
    }
  }
  const wrapHooks = (inner: Policy): Partial<Policy> => ({
    ...guardEventHooks(inner, tryHook),
    start: (view) => tryHook(() => inner.start?.(guardCallbacks(view, tryHook))),
    onWindow: (view) => tryHook(() => inner.onWindow?.(view)) ?? failed,
    onTick: inner.onTick && ((view) => tryHook(() => inner.onTick?.(view)) ?? failed),
  });
  const { shadow, remember, recall } = policy;
  return {
    ...policy,
    ...wrapHooks(policy),
    shadow: shadow && { ...shadow, ...wrapHooks(shadow) },
    start(view: ArrayControl): void {
      array = view;
      tryHook(() => policy.start?.(guardCallbacks(view, tryHook)));
    },
    remember: remember && (() => tryHook(remember)),
    recall(memory: unknown, awayMs: number): void {
      try {
        recall?.(memory, awayMs);
      } catch (error) {
        // Otherwise the same saved state would disable it at every start.
        warn(`${(error as Error).message}; it starts without its saved state`);
      }
    },
  };
}

/**
 * `requested` is from the command line. `stored` is from the manifest, which is untrusted: anyone could have written
 * it.
 */
export async function resolveServedPolicy(
  requested: string | undefined,
  stored: string | undefined,
  tuning: PolicyTuning,
  parameters: PolicyParameters,
): Promise<{ name: string; create: () => Policy }> {
  const text = String(requested ?? stored ?? DEFAULT_POLICY);
  if (!isModulePath(text)) {
    const name = parsePolicyName(text, POLICY_NAMES);
    return { name, create: () => POLICIES[name](tuning) };
  }
  if (requested === undefined) {
    warn(`the array was made with --policy ${text}, which runs only if it is given again; every disk stays awake`);
    return { name: 'always-on', create: createAlwaysOn };
  }
  try {
    const policy = isolatePolicyErrors((await loadPolicy(text))(parameters));
    return { name: text, create: () => policy };
  } catch (fault) {
    const policy = createFallbackPolicy(fault);
    return { name: text, create: () => policy };
  }
}
