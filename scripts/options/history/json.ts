import { InputError } from '../../../firmware/errors.ts';
import { type PolicyState, parsePolicyState } from '../../../firmware/policy/guarded/policy-state.ts';
import { SECOND_MS } from '../../../firmware/units.ts';
import type { WindowRow } from './windows.ts';

function getField(value: unknown, name: string): unknown {
  return typeof value === 'object' && value !== null ? Reflect.get(value, name) : undefined;
}

function parseWindowRow(window: unknown, location: string): WindowRow {
  if (typeof window === 'number') {
    if (Number.isInteger(window)) return { location, requests: window };
    throw new InputError(`${location}: ${window} is not a count of requests; write a rate as {"iops": ${window}}`);
  }
  const getNumber = (name: string): number | undefined => {
    const value = getField(window, name);
    if (value === undefined || typeof value === 'number') return value;
    throw new InputError(`${location}: ${name} must be a number, not ${JSON.stringify(value).slice(0, 40)}`);
  };
  const startSeconds = getNumber('startSeconds');
  const seconds = getNumber('seconds');
  return {
    location,
    lengthMs: seconds === undefined ? undefined : seconds * SECOND_MS,
    startMs: startSeconds === undefined ? undefined : startSeconds * SECOND_MS,
    iops: getNumber('iops') ?? getNumber('actualIops'),
    requests: getNumber('requests'),
  };
}

/** Accepts the output of `replay`, `validate` or `compare`, or an array of windows or of request counts. */
export function parseJsonWindows(json: unknown, source: string): WindowRow[] {
  // Prefer the baseline, whose load no policy throttles. In the output of `compare` it is the first policy.
  const run = getField(json, 'baseline') ?? getField(getField(getField(json, 'policies'), '0'), 'run') ?? json;
  const windows = Array.isArray(json) ? json : getField(run, 'windows');
  if (!Array.isArray(windows)) {
    throw new InputError(`${source} has no "windows"; give the output of eraid replay --json or eraid validate --json`);
  }
  return windows.map((window, index) => parseWindowRow(window, `${source}, window ${index + 1}`));
}

/** Returns the saved state of the `guarded` run in the output of `replay`, `validate` or `compare`. */
export function parseJsonPolicyState(json: unknown, source: string): PolicyState | undefined {
  const policies = getField(json, 'policies');
  const runs = [json, ...(Array.isArray(policies) ? policies : [json]).map((entry) => getField(entry, 'run'))];
  const run = runs.find((run) => getField(run, 'policy') === 'guarded' && getField(run, 'memory') !== undefined);
  try {
    return run === undefined ? undefined : parsePolicyState(getField(run, 'memory'), 0);
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${source}: ${error.message}`) : error;
  }
}
