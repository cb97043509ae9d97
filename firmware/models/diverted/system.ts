/** The inputs of the models of Diverted Accesses (Pinheiro, Bianchini and Dubnicki, 2006). */
import type { DriveSpec } from '../../ports.ts';
import { SECOND_MS } from '../../units.ts';

/** Blocks are stored as `n` fragments, any `m` of which suffice. */
export interface Redundancy {
  readonly n: number;
  readonly m: number;
  /** Disks for the original fragments: the paper's D. */
  readonly dataDisks: number;
}

/** The workload, and the settings of the techniques. */
export interface Conditions {
  readonly requestsPerSecond: number;
  readonly writeShare: number;
  readonly blockBytes: number;
  /** Pareto shape of the inter-arrival times. Null makes them constant. */
  readonly paretoShape: number | null;
  /** DIV: the write buffer of each redundant disk. May be infinite. */
  readonly bufferBytes: number;
  /** MAID+DIV: what the cache disks gather for each redundant disk. */
  readonly batchBytes: number;
  /** MAID: cache disks per storage disk, and the fraction of reads that they miss. */
  readonly cacheDiskShare: number;
  readonly cacheMissShare: number;
  /** PDC: the fraction of blocks that are ever accessed, and the Zipf exponent of the groups that hold them. */
  readonly coverage: number;
  readonly popularity: number;
}

export interface System extends Redundancy, Conditions {
  readonly drive: DriveSpec;
}

/** `Math.ceil` alone would round 0.1 × 30 up to four disks. */
export function roundUpCount(count: number): number {
  return Math.ceil(count * (1 - 1e-12));
}

/** The paper's N, which leaves out MAID's cache disks. */
export function countStorageDisks({ n, m, dataDisks }: Redundancy): number {
  return (dataDisks * n) / m;
}

export function getFragmentServiceMs({ drive, blockBytes, m }: System): number {
  return drive.meanSeekMs + drive.meanRotationMs + (blockBytes / m / drive.transferBytesPerSecond) * SECOND_MS;
}

/** Equation 11: the most that `disks` disks deliver when all are spinning. */
export function getThroughputBytesPerSecond(system: System, disks: number): number {
  const { n, m, blockBytes, writeShare } = system;
  const reading = (disks * (blockBytes / m) * SECOND_MS) / getFragmentServiceMs(system);
  return reading * (1 - writeShare + (writeShare * m) / n);
}

export function getAccessesPerRequest({ n, m, writeShare }: System): number {
  return n * writeShare + m * (1 - writeShare);
}

/** The rate that keeps `disks` disks always busy. Equation 11 averages rates, not times, and so exceeds it on a mix. */
export function getPeakRequestsPerSecond(system: System, disks: number): number {
  return (disks * SECOND_MS) / (getAccessesPerRequest(system) * getFragmentServiceMs(system));
}
