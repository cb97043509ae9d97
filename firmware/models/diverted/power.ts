import type { PowerSpec } from '../../ports.ts';
import { SECOND_MS } from '../../units.ts';
import { getBreakEvenMs } from '../break-even.ts';
import { getFragmentServiceMs, type System } from './system.ts';
import { countTotalDisks, TECHNIQUES, type Technique } from './techniques.ts';

/** Power is bounded, so the midpoints of this many equally likely slices give its mean to about 0.1%. */
const PARETO_SLICES = 1000;

/** Equation 2: the mean power of a disk that is accessed every `idleMs` and spins down at the break-even time. */
export function getThresholdWatts(drive: PowerSpec, idleMs: number): number {
  const { idleWatts, standbyWatts } = drive;
  const cycleJoules = drive.spinUpJoules + drive.spinDownJoules;
  const idle = idleMs / SECOND_MS;
  const threshold = getBreakEvenMs(drive) / SECOND_MS;
  if (idle === 0 || idle < threshold) return idleWatts;
  if (idle === Number.POSITIVE_INFINITY) return standbyWatts;
  const up = drive.spinUpMs / SECOND_MS;
  const asleep = idle - threshold - drive.spinDownMs / SECOND_MS;
  if (asleep >= up) return (threshold * idleWatts + (asleep - up) * standbyWatts + cycleJoules) / idle;
  // The spin-up takes so much of the next gap that the disk sleeps only in alternate gaps.
  return ((idle - up + threshold) * idleWatts + Math.max(0, asleep) * standbyWatts + cycleJoules) / (2 * idle);
}

function getInterArrivalsMs({ requestsPerSecond, paretoShape }: System): number[] {
  const meanMs = SECOND_MS / requestsPerSecond;
  if (paretoShape === null) return [meanMs];
  const shortestMs = (meanMs * (paretoShape - 1)) / paretoShape;
  return Array.from(
    { length: PARETO_SLICES },
    (_, slice) => shortestMs * (PARETO_SLICES / (slice + 0.5)) ** (1 / paretoShape),
  );
}

/** Mean power with the technique in force, however heavy the load. */
export function getLightLoadWatts(technique: Technique, system: System): number {
  const gapsMs = getInterArrivalsMs(system);
  let watts = 0;
  for (const { disks, spacing } of TECHNIQUES[technique].sets(system)) {
    for (const gapMs of gapsMs) watts += disks * getThresholdWatts(system.drive, spacing * gapMs);
  }
  return watts / gapsMs.length;
}

/** Whether the load is more than the disks that the technique keeps in use can serve. */
export function isSaturated(technique: Technique, system: System): boolean {
  return (
    (TECHNIQUES[technique].front(system).spacing * SECOND_MS) / system.requestsPerSecond < getFragmentServiceMs(system)
  );
}

export function getMeanWatts(technique: Technique, system: System): number {
  const allSpin = technique === 'eo' || isSaturated(technique, system);
  return allSpin ? countTotalDisks(technique, system) * system.drive.idleWatts : getLightLoadWatts(technique, system);
}

/** Relative to the same (n, m) with every disk spinning. MAID's extra disks can make it negative. */
export function getEnergySaving(watts: number, system: System): number {
  return 1 - watts / getMeanWatts('eo', system);
}
