import { type DiskOverrides, listIndexNames, resolveOverrides } from './disk-overrides.ts';
import type { ArrayControl, Policy } from './policy.ts';

export interface TimeoutOptions {
  /** Defaults to the drive's break-even time. */
  readonly timeoutMs?: number;
  readonly diskTimeoutsMs?: DiskOverrides<number>;
}

export function applyTimeouts(array: ArrayControl, { timeoutMs, diskTimeoutsMs }: TimeoutOptions): void {
  if (timeoutMs !== undefined) array.idleTimeoutMs = timeoutMs;
  for (const [disk, ms] of resolveOverrides(diskTimeoutsMs, '--timeout', listIndexNames(array.disks.length)).entries())
    if (ms !== undefined) array.setIdleTimeout(disk, ms);
}

/** Fixed threshold: any disk spins down after its timeout of idle time. */
export function createTimeout(options: TimeoutOptions): Policy {
  return {
    name: 'timeout',
    start(array: ArrayControl): void {
      applyTimeouts(array, options);
      for (let disk = 0; disk < array.disks.length; disk++) array.setMode(disk, 'timeout');
    },
  };
}
