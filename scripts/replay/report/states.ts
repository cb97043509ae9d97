/** Time by power state, as tables and timelines show it. */
import type { DiskUsage } from '../../../firmware/ports.ts';

export const POWER_STATES = ['active', 'idle', 'standby', 'transition'] as const;

/** Both fields are absent from the status of a stopped array. */
type StateTimes = Partial<Pick<DiskUsage, 'seconds' | 'idleSeconds'>>;

/**
 * The four states, with the drive's low-power idle states after `idle`, and then `failed` if a disk has failed. The
 * disks of a run may be of several drives.
 */
export function listPowerStates(disks: readonly StateTimes[]): string[] {
  const idleStates = new Set(disks.flatMap(({ idleSeconds = {} }) => Object.keys(idleSeconds)));
  const hasFailure = disks.some(({ seconds }) => seconds?.failed !== undefined);
  return ['active', 'idle', ...idleStates, 'standby', 'transition', ...(hasFailure ? ['failed'] : [])];
}

/** `idle` excludes the low-power idle states here, so the states sum to the duration of the run. */
export function getStateSeconds({ seconds, idleSeconds = {} }: StateTimes, state: string): number {
  const all: Record<string, number> = { ...seconds, ...idleSeconds };
  const lowSeconds =
    state === 'idle' ? Object.values(idleSeconds).reduce((sum, stateSeconds) => sum + stateSeconds, 0) : 0;
  return Math.max(0, (all[state] ?? 0) - lowSeconds);
}

/** Whether there are parks to show. */
export function hasIdleStates(disks: readonly StateTimes[]): boolean {
  return disks.some(({ idleSeconds = {} }) => Object.keys(idleSeconds).length > 0);
}
