/** The settings to try for each policy. An option that the user set is not searched. */
import { DEFAULT_TIMER_SECONDS } from '../../devices/disk/datasheet.ts';
import { getBreakEvenMs } from '../../firmware/models/break-even.ts';
import type { PolicyName } from '../../firmware/policy/policies.ts';
import { type DriveSpec, type IdleTimers, STANDBY_TIMER } from '../../firmware/ports.ts';
import { HOUR_MS, MINUTE_MS, SECOND_MS } from '../../firmware/units.ts';
import type { TuningOptions } from '../options/policy.ts';
import { HDPARM_STEP_MS } from './timers.ts';

const NEVER = Number.POSITIVE_INFINITY;
/** Longest first. Both `hdparm` and EPC can set each. */
const TIMEOUTS_MS = [60, 20, 5, 1].map((minutes) => minutes * MINUTE_MS);
const DISK_TIMEOUTS_MS = [60, 30, 20, 10, 5, 2].map((minutes) => minutes * MINUTE_MS);
const WAKE_TIMEOUT_MS = TIMEOUTS_MS[1];

/** Rounds up to a multiple of `HDPARM_STEP_MS`, so that a real drive's timer accepts it. */
function formatBreakEvenTime(drive: DriveSpec): string {
  return `${(Math.max(1, Math.ceil(getBreakEvenMs(drive) / HDPARM_STEP_MS)) * HDPARM_STEP_MS) / SECOND_MS}s`;
}

/** Formats `ms` exactly, in the largest unit that divides it. */
export function formatTimerValue(ms = NEVER): string {
  if (ms === NEVER) return 'never';
  const units = Object.entries({ h: HOUR_MS, min: MINUTE_MS, s: SECOND_MS });
  const [unit, unitMs] = units.find(([, divisor]) => ms % divisor === 0) ?? ['ms', 1];
  return `${ms / unitMs}${unit}`;
}

/** In the syntax of `--idle-timers`. */
export function formatTimers(timersMs: IdleTimers): string {
  const finite = Object.entries(timersMs).filter(([, ms]) => ms < NEVER);
  return finite.map(([state, ms]) => `${state}=${formatTimerValue(ms)}`).join(',') || 'never';
}

/** The tuning of `timeout` under which wake sources are counted. */
export function getWakeTuning({ timeout = formatTimerValue(WAKE_TIMEOUT_MS) }: TuningOptions): TuningOptions {
  return { timeout };
}

type Timers = typeof DEFAULT_TIMER_SECONDS;

const SHORT_TIMER_SECONDS: Timers = { ...DEFAULT_TIMER_SECONDS, parked: 10, slowed: 30, standby: 120 };

/** Timers for the first `depth` idle states: one for those that leave the heads loaded, then one for each deeper step. */
function createTimerSequence({ idleStates }: DriveSpec, depth: number, { loaded, parked, slowed }: Timers): IdleTimers {
  const firstParked = idleStates.filter((state) => !state.parksHeads).length;
  const getSeconds = (index: number): number =>
    index < firstParked ? loaded : index === firstParked ? parked : slowed;
  return Object.fromEntries(idleStates.slice(0, depth).map(({ name }, index) => [name, getSeconds(index) * SECOND_MS]));
}

/** The default timers down to each state in turn. */
function listDefaultSequences(drive: DriveSpec): IdleTimers[] {
  return drive.idleStates.map((_, index) => createTimerSequence(drive, index + 1, DEFAULT_TIMER_SECONDS));
}

/** The default timers down to each state in turn, then much shorter timers. */
function listIdleTimerSettings(drive: DriveSpec): TuningOptions[] {
  const depth = drive.idleStates.length;
  const [defaults, short] = [DEFAULT_TIMER_SECONDS, SHORT_TIMER_SECONDS];
  const settings = [
    ...listDefaultSequences(drive),
    { ...createTimerSequence(drive, depth, defaults), [STANDBY_TIMER]: defaults.standby * SECOND_MS },
    createTimerSequence(drive, depth, short),
    { ...createTimerSequence(drive, depth, short), [STANDBY_TIMER]: short.standby * SECOND_MS },
  ];
  return settings.map(formatTimers).flatMap((idleTimers) => (idleTimers === 'never' ? [] : [{ idleTimers }]));
}

/**
 * Every sequence of idle states with every standby timer, or only with `timeoutMs`, for one independent disk. The most
 * conservative come first.
 */
export function listDiskSettings(drive: DriveSpec, usesIdleStates: boolean, timeoutMs?: number): IdleTimers[] {
  const short = drive.idleStates.map((_, index) => createTimerSequence(drive, index + 1, SHORT_TIMER_SECONDS));
  // Without the states that keep the heads loaded, a busy disk's short gaps cost no recovery.
  const keepParkingStates = (timers: IdleTimers): IdleTimers =>
    Object.fromEntries(Object.entries(timers).filter((_, depth) => drive.idleStates[depth].parksHeads));
  const sequences = [...listDefaultSequences(drive), ...short].flatMap((timers) => [keepParkingStates(timers), timers]);
  const settings = [{}, ...(usesIdleStates ? sequences : [])].flatMap((idleTimers: IdleTimers) =>
    (timeoutMs === undefined ? [NEVER, ...DISK_TIMEOUTS_MS] : [timeoutMs]).map((standbyMs) => ({
      ...Object.fromEntries(Object.entries(idleTimers).filter(([, ms]) => ms < standbyMs)),
      [STANDBY_TIMER]: standbyMs,
    })),
  );
  return [...new Map(settings.map((timers) => [formatTimers(timers), timers])).values()];
}

/** More conservative settings come first, so that they win a tie. */
const SETTINGS: Record<PolicyName, (drive: DriveSpec) => TuningOptions[]> = {
  'always-on': () => [],
  guarded: () => ['1%', '5%', '20%'].map((risk) => ({ risk })),
  eraid: () => [{}],
  diverted: (drive) => [
    ...['4MiB', '64MiB', 'unbounded'].map((buffer) => ({ buffer })),
    ...['5min', formatBreakEvenTime(drive)].flatMap((timeout) =>
      ['4MiB', 'unbounded'].map((buffer) => ({ buffer, timeout, sleepOriginals: true })),
    ),
  ],
  epc: listIdleTimerSettings,
  timeout: (drive) =>
    [...TIMEOUTS_MS.map(formatTimerValue), formatBreakEvenTime(drive)].map((timeout) => ({ timeout })),
};

export const SEARCH_ORDER = Object.keys(SETTINGS) as PolicyName[];

/** `userTuning` overrides the searched values. */
export function listSettings(policy: PolicyName, drive: DriveSpec, userTuning: TuningOptions): TuningOptions[] {
  const settings = SETTINGS[policy](drive).map((setting) => ({ ...setting, ...userTuning }));
  return [...new Map(settings.map((setting) => [JSON.stringify(Object.entries(setting).sort()), setting])).values()];
}
