import type { PowerSpec } from '../ports.ts';
import { SECOND_MS } from '../units.ts';

/** The standby time that saves the energy of one spin-down and spin-up. */
export function getBreakEvenMs(drive: PowerSpec): number {
  return (SECOND_MS * (drive.spinDownJoules + drive.spinUpJoules)) / (drive.idleWatts - drive.standbyWatts);
}
