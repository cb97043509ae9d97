/** The array and load parameters of eRAID's models. */
import type { Layout } from '../../layout/layout.ts';
import type { DriveSpec } from '../../ports.ts';
import { SECOND_MS } from '../../units.ts';

export interface ModelArray {
  readonly layout: Layout;
  readonly drive: DriveSpec;
  readonly nvramBytes: number;
  /** Dirty data above which destage runs while every disk is awake. */
  readonly destageBytes: number;
  readonly windowMs: number;
  readonly readBalance: 'shortest-queue' | 'even';
  /** Failed disks, which serve nothing under any plan. */
  readonly failed: readonly number[];
}

/** Asynchronous arrivals, or synchronous processes that think between requests. */
export type Arrivals =
  | { readonly loop: 'open'; readonly iops: number }
  | { readonly loop: 'closed'; readonly processes: number; readonly thinkMs: number };

export interface ModelLoad {
  readonly arrivals: Arrivals;
  readonly writeShare: number;
  /** Fraction of the writes that dirty new cache space (P_miss). */
  readonly writeMissShare: number;
  readonly writeBytes: number;
  readonly cacheMs: number;
  readonly serviceMs: number;
  /** Mean number of disks that a read miss is striped onto (k). */
  readonly stripeDisks: number;
  /** By disk, per host request: reads of the data whose primary disk it is, before any balancing (P_n). */
  readonly diskReads: readonly number[];
  /** By disk, for each host request: writes destined for it, before the cache absorbs any. */
  readonly diskWrites: readonly number[];
}

/** Time for a random access of `bytes`. */
export function getRandomServiceMs(drive: DriveSpec, bytes: number): number {
  return drive.meanSeekMs + drive.meanRotationMs + (bytes / drive.transferBytesPerSecond) * SECOND_MS;
}

/**
 * E[S²] / 2E[S]²: the mean residual service time, as a fraction of the mean. Seek and rotation are taken as uniform,
 * and a mean below their sum as a mixture with accesses that need neither. Never above an exponential's 1.
 */
export function getResidualFraction({ meanSeekMs, meanRotationMs }: DriveSpec, serviceMs: number): number {
  const variance = (meanSeekMs ** 2 + meanRotationMs ** 2) / 3;
  const positionedMs = Math.max(serviceMs, meanSeekMs + meanRotationMs);
  return Math.min(1, (positionedMs + variance / positionedMs) / (2 * serviceMs));
}

const groupDisksByLayout = new WeakMap<Layout, number[][]>();

/** The disks of each group, originals first. */
export function getGroupDisks(layout: Layout): readonly (readonly number[])[] {
  return groupDisksByLayout.getOrInsertComputed(layout, () =>
    Array.from({ length: layout.groups }, (_, group) =>
      Array.from({ length: layout.width }, (_, slot) => layout.diskOf(group, 0, slot)),
    ),
  );
}

export function sumOverDisks(disks: readonly number[], values: readonly number[]): number {
  return disks.reduce((sum, disk) => sum + values[disk], 0);
}
