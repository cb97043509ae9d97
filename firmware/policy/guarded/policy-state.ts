/**
 * The state that `guarded` persists for a later run: in the JSON of a replay, and in the directory of a served array.
 */
import { InputError } from '../../errors.ts';
import type { Limits } from '../../models/limits.ts';
import { DAY_MS, HOUR_MS } from '../../units.ts';
import { BURSTS_MAX, type Burst, type Timestamp } from './bursts.ts';

const VERSION = 1;
/** A stored state without `requests` is taken to have seen this request rate. */
const UNCOUNTED_REQUESTS_PER_MS = 1000 / HOUR_MS;
const BURST_FIELDS = ['exposure', 'earned', 'requests', 'focus', 'seenMs', 'timeOfDayMs'] as const;

export interface PolicyState extends Timestamp {
  readonly version: number;
  /** The limits under which the bursts' `earned` values accrued. */
  readonly limits: Limits | null;
  /** Violated windows that the error budget has yet to cover. */
  readonly debt: number;
  /** Those seen, in all runs. */
  readonly requests: number;
  /** By budget: time, and the 99th percentile if it had a limit. */
  readonly bursts: readonly (readonly Burst[])[];
}

export const INITIAL_STATE: PolicyState = {
  version: VERSION,
  limits: null,
  debt: 0,
  requests: 0,
  seenMs: 0,
  timeOfDayMs: 0,
  bursts: [],
};

function throwCorruptState(detail: string): never {
  throw new InputError(`the memory of guarded is damaged: ${detail}`);
}

function readNumbers<Name extends string>(value: unknown, names: readonly Name[]): Record<Name, number> {
  const entries = names.map((name) => {
    const amount: unknown = Object(value)[name];
    if (!(typeof amount === 'number' && amount >= 0 && amount < 1e18))
      throwCorruptState(`${name} is not a number from 0 to 1e18`);
    return [name, amount];
  });
  return Object.fromEntries(entries);
}

function readList(value: unknown, lengthMax: number): unknown[] {
  return Array.isArray(value) && value.length <= lengthMax
    ? value
    : throwCorruptState('bursts is not a list of the right length');
}

/** Validates the state stored `awayMs` ago, and advances its time of day. */
export function parsePolicyState(stored: unknown, awayMs: number): PolicyState {
  const { version, limits, bursts } = Object(stored);
  if (version !== VERSION) {
    throw new InputError(`the memory of guarded has version ${version}, and this eraid reads version ${VERSION}`);
  }
  const { debt, seenMs, timeOfDayMs } = readNumbers(stored, ['debt', 'seenMs', 'timeOfDayMs']);
  const { requests } = readNumbers({ requests: UNCOUNTED_REQUESTS_PER_MS * seenMs, ...Object(stored) }, ['requests']);
  const parseBurst = (value: unknown): Burst => {
    const burst = readNumbers(value, BURST_FIELDS);
    return burst.focus > 0 && burst.focus <= 1
      ? burst
      : throwCorruptState(`focus ${burst.focus} is not above 0 and at most 1`);
  };
  return {
    version,
    limits: limits ?? null,
    debt,
    requests,
    seenMs,
    timeOfDayMs: (timeOfDayMs + awayMs) % DAY_MS,
    bursts: readList(bursts, 2).map((tracker) => readList(tracker, BURSTS_MAX).map(parseBurst)),
  };
}

/** If `limits` differ from the stored ones, each burst's accrued budget no longer applies, and is set to 0. */
export function getBurstsForLimits(limits: Limits, state: PolicyState, tracker: number): readonly Burst[] {
  const bursts = state.bursts[tracker] ?? [];
  return JSON.stringify(limits) === JSON.stringify(state.limits)
    ? bursts
    : bursts.map((burst) => ({ ...burst, earned: 0 }));
}
