import { InputError } from '../errors.ts';
import { type DriveSpec, type IdleTimers, STANDBY_TIMER } from '../ports.ts';
import { type DiskOverrides, listIndexNames, resolveOverrides } from './disk-overrides.ts';
import type { ArrayControl, Policy } from './policy.ts';

export interface EpcOptions {
  /** Replaces all of the drive's own timers. */
  readonly idleTimersMs?: IdleTimers;
  readonly diskIdleTimersMs?: DiskOverrides<IdleTimers>;
}

/** Returns the timers of each of `drives`, whose disks have the names `diskNames`. */
export function resolveIdleTimers(
  { idleTimersMs, diskIdleTimersMs }: EpcOptions,
  drives: readonly DriveSpec[],
  diskNames: readonly string[],
): IdleTimers[] {
  const timersByDisk = resolveOverrides(diskIdleTimersMs, '--idle-timers', diskNames).map(
    (timers, disk) => timers ?? idleTimersMs ?? drives[disk].idleTimersMs,
  );
  const hasTimers = timersByDisk.some((timers) => Object.keys(timers).length > 0);
  for (const [disk, { idleStates }] of drives.entries()) {
    const states = [...idleStates.map(({ name }) => name), STANDBY_TIMER];
    const unknown = Object.keys(timersByDisk[disk]).find((name) => !states.includes(name));
    const subject = drives.every((drive) => drive === drives[0]) ? 'the drive' : `the drive of disk ${diskNames[disk]}`;
    if (idleStates.length === 0 && (unknown !== undefined || !hasTimers)) {
      throw new InputError(
        `--policy epc: ${subject} has no low-power idle states; choose a --drive that has (see \`eraid drive list\`), ` +
          `or set its standby timer alone, as in --idle-timers ${STANDBY_TIMER}=15min`,
      );
    }
    if (unknown !== undefined)
      throw new InputError(`--idle-timers: ${subject} has no state "${unknown}"; it has ${states.join(', ')}`);
  }
  return timersByDisk;
}

/** The drive's own timers (Extended Power Conditions): the longer a disk is idle, the deeper the state it enters. */
export function createEpc(options: EpcOptions): Policy {
  return {
    name: 'epc',
    start(array: ArrayControl): void {
      const drives = array.disks.map(() => array.drive);
      for (const [disk, timers] of resolveIdleTimers(options, drives, listIndexNames(drives.length)).entries()) {
        const { [STANDBY_TIMER]: standbyMs = Number.POSITIVE_INFINITY, ...idleMs } = timers;
        array.setIdleTimers(disk, idleMs);
        array.setIdleTimeout(disk, standbyMs);
        array.setMode(disk, 'timeout');
      }
    },
  };
}
