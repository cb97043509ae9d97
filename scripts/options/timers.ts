/** Parsers of `--timeout` and `--idle-timers`, which take a value for all disks and values for single disks. */
import { InputError } from '../../firmware/errors.ts';
import type { DiskOverrides } from '../../firmware/policy/disk-overrides.ts';
import { type IdleTimers, STANDBY_TIMER } from '../../firmware/ports.ts';
import { allowInfinite, parseDurationMs } from '../../firmware/quantities.ts';

/** Joins the values of a repeated flag. */
export const TIMER_SEPARATOR = ';';

interface PerDisk<Value> {
  /** For the disks that have no override. */
  readonly shared: Value | undefined;
  readonly overrides: DiskOverrides<Value>;
}

function groupByDisk<Value>(entries: readonly (readonly [string | undefined, Value])[]): PerDisk<Value> {
  return {
    shared: entries.findLast(([diskName]) => diskName === undefined)?.[1],
    overrides: entries.flatMap(([diskName, value]) => (diskName === undefined ? [] : [[diskName.trim(), value]])),
  };
}

function parseTimerMs(text: string, flag: string): number {
  return /^\s*off\s*$/i.test(text) ? Number.POSITIVE_INFINITY : allowInfinite(parseDurationMs)(text, flag);
}

/** Each value is `TIME` or `DISK=TIME`. */
export function parseTimeouts(text: string, flag: string): PerDisk<number> {
  return groupByDisk(
    text.split(TIMER_SEPARATOR).map((item) => {
      const [, diskName, time] = /^(?:(.*)=)?(.*)$/s.exec(item) as RegExpExecArray;
      return [diskName, parseTimerMs(time, flag)];
    }),
  );
}

/** State names depend on the drive, so the policy validates them. */
function parseTimerList(text: string, flag: string): IdleTimers {
  if (/^\s*(never|off)\s*$/i.test(text)) return { [STANDBY_TIMER]: Number.POSITIVE_INFINITY };
  const timers = new Map<string, number>();
  for (const item of text.split(',')) {
    const [, rawName, time] = /^\s*([^=\s]+)\s*=\s*([^=]*?)\s*$/.exec(item) ?? [];
    if (!time) throw new InputError(`${flag}: write "${item}" as STATE=TIME, like idle_b=2min,standby_z=15min`);
    const name = rawName.toLowerCase();
    if (timers.has(name)) throw new InputError(`${flag} sets ${name} twice; leave one out`);
    timers.set(name, parseTimerMs(time, `${flag} ${name}`));
  }
  return Object.fromEntries(timers);
}

/** `DISK=`, then a list or `never`. `idle_b=never` is a list. */
const DISK_PREFIX = /^(?!\s*(?:idle|standby)\w*\s*=)([^=]+)=(\s*\w+\s*=.*|\s*(?:never|off)\s*)$/is;

/** Each value is a list of `STATE=TIME`, or `never`, with an optional `DISK=` before it. */
export function parseIdleTimers(text: string, flag: string): PerDisk<IdleTimers> {
  return groupByDisk(
    text.split(TIMER_SEPARATOR).map((item) => {
      const [, diskName, list = item] = DISK_PREFIX.exec(item) ?? [];
      return [diskName, parseTimerList(list, flag)];
    }),
  );
}
