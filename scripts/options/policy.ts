import { getBreakEvenMs } from '../../firmware/models/break-even.ts';
import { resolveOverrides } from '../../firmware/policy/disk-overrides.ts';
import { resolveIdleTimers } from '../../firmware/policy/epc.ts';
import type { PolicyTuning } from '../../firmware/policy/policies.ts';
import { type DriveSpec, type IdleTimers, STANDBY_TIMER } from '../../firmware/ports.ts';
import { allowInfinite, parseBoundedFraction, parseBytes, parseFraction } from '../../firmware/quantities.ts';
import { type ArrayOptions, isPublished } from './array.ts';
import { getOptionNames, getUnusedOptionMessages, groupOptions, type RawOptions, readOptions } from './option.ts';
import { constrainParser } from './parsers.ts';
import { parseIdleTimers, parseTimeouts, TIMER_SEPARATOR } from './timers.ts';

/** A command declares `--policy` itself, in the same group, since the choices differ. */
export const TUNING_OPTIONS = groupOptions('Policy', {
  timeout: {
    value: '[disk=]time',
    help: `timeout, diverted: idle time before a spin-down, or "never"; may be repeated (default: the drive's break-even)`,
    separator: TIMER_SEPARATOR,
    parse: parseTimeouts,
  },
  buffer: {
    value: 'size',
    help: 'diverted: buffer of each redundant disk, 0 to "unbounded" (default: 4MiB)',
    parse: allowInfinite(parseBytes),
  },
  highLoad: {
    value: 'fraction',
    help: 'diverted: utilisation at which redundant disks wake (default: 80%)',
    parse: constrainParser(parseFraction, (fraction) => fraction > 0 && fraction <= 1, 'above 0 and at most 100%'),
  },
  sleepOriginals: { help: 'diverted: let the original disks time out too' },
  risk: {
    value: 'fraction',
    help: 'guarded: the fraction of windows that may violate a limit, beyond the first two (default: 5%)',
    parse: (text, flag) => parseBoundedFraction(text, flag),
  },
  idleTimers: {
    value: '[disk=]timers',
    help:
      'epc: idle time before each state, like idle_b=2min,standby_z=15min, or "never"; other states are off; ' +
      "may be repeated (default: the drive's)",
    separator: TIMER_SEPARATOR,
    parse: parseIdleTimers,
  },
  history: {
    value: 'file',
    help: "eraid, guarded: an earlier run's JSON; for eraid also a CSV of requests per window",
    file: 'input',
  },
});

export type TuningOptions = RawOptions<typeof TUNING_OPTIONS>;

export async function resolveTuning(options: TuningOptions & Pick<ArrayOptions, 'asPublished'>): Promise<PolicyTuning> {
  const { timeout, buffer, highLoad, sleepOriginals, risk, idleTimers, history } = readOptions(TUNING_OPTIONS, options);
  const loadedHistory = history === undefined ? undefined : await (await import('./history.ts')).loadHistory(history);
  return {
    timeoutMs: timeout?.shared,
    diskTimeoutsMs: timeout?.overrides,
    bufferBytes: buffer,
    highLoad,
    sleepOriginals,
    risk,
    idleTimersMs: idleTimers?.shared,
    diskIdleTimersMs: idleTimers?.overrides,
    history: loadedHistory,
    asPublished: isPublished(options),
    memory: loadedHistory?.memory,
  };
}

/** Returns the timers that `policy` sets on each disk. They are empty unless it is `timeout` or `epc`. */
export function resolveDiskTimers(
  policy: string,
  tuning: PolicyTuning,
  drives: readonly DriveSpec[],
  diskNames: readonly string[],
): IdleTimers[] {
  if (policy === 'epc') return resolveIdleTimers(tuning, drives, diskNames);
  if (policy !== 'timeout') return drives.map(() => ({}));
  return resolveOverrides(tuning.diskTimeoutsMs, '--timeout', diskNames).map((timeoutMs, disk) => ({
    [STANDBY_TIMER]: timeoutMs ?? tuning.timeoutMs ?? getBreakEvenMs(drives[disk]),
  }));
}

const POLICIES_BY_OPTION: Record<keyof TuningOptions, readonly string[]> = {
  timeout: ['timeout', 'diverted'],
  buffer: ['diverted'],
  highLoad: ['diverted'],
  sleepOriginals: ['diverted'],
  risk: ['guarded'],
  idleTimers: ['epc'],
  history: ['eraid', 'guarded'],
};

/** Returns the subset of `options` that `policy` reads. */
export function selectTuningOptions(policy: string, options: TuningOptions): TuningOptions {
  const applicable = getOptionNames(TUNING_OPTIONS).filter(
    (name) => options[name] !== undefined && POLICIES_BY_OPTION[name].includes(policy),
  );
  return Object.fromEntries(applicable.map((name) => [name, options[name]]));
}

/** A warning for each option that none of `policies` reads. */
export function getUnusedTuningWarnings(options: TuningOptions, policies: readonly string[]): string[] {
  return getOptionNames(TUNING_OPTIONS)
    .filter((name) => !POLICIES_BY_OPTION[name].some((policy) => policies.includes(policy)))
    .flatMap((name) =>
      getUnusedOptionMessages(
        options,
        [name],
        `has no effect: it is for --policy ${POLICIES_BY_OPTION[name].join(' or ')}`,
      ),
    );
}

/**
 * Returns a warning if `--history` has no saved state, which `guarded` requires, and no other of `policies` reads it.
 */
export function getUnusedHistoryWarnings({ history, memory }: PolicyTuning, policies: readonly unknown[]): string[] {
  if (!history || memory || !policies.includes('guarded') || policies.includes('eraid')) return [];
  return ['--history has no effect: guarded needs the JSON of an earlier run under --policy guarded'];
}
