import type { ActivationPlan, Demand } from './activation.ts';
import type { Sample } from './monitor.ts';
import type { Weights } from './placement.ts';
import type { Extent, VolumeSpec } from './volumes.ts';

/** The storage that every scheme starts from. Disk `i` is the primary of volume `i`. */
export interface StorageConfig {
  readonly volumes: readonly VolumeSpec[];
  readonly extents: readonly Extent[];
  /** On each disk, after its volume. */
  readonly spareBlocks: number;
  readonly weights: Weights;
  /** Disks that spin down last regardless of `weights`; the first listed is the last. */
  readonly keptOn?: readonly number[];
}

export interface DiskRequirement {
  /** Index of the volume whose drive model this disk uses. */
  readonly driveIndex: number;
  readonly sectors: number;
}

/** The replicas of one sub-volume. All have the same slots, so one table serves them. */
export interface Replicas {
  readonly locations: readonly { readonly disk: number; readonly sector: number }[];
  readonly slots: number;
  /** The part of `slots` reserved for off-loaded writes and read misses. */
  readonly scratchSlots: number;
  /** The replicas hold the entire sub-volume, in address order. */
  readonly isFull: boolean;
}

export interface ReplicaLayout {
  /** For each sub-volume. */
  readonly replicas: readonly Replicas[];
  /** Equation 1 for each volume, where the scheme uses it. */
  readonly probabilities?: readonly number[];
  plan(demand: Demand): ActivationPlan;
}

/** Decides where replicas go and which of them serve. It never moves data. */
export interface Scheme {
  /** The primaries first. */
  readonly disks: readonly DiskRequirement[];
  /** Called once, when the sample is complete. Null for a scheme without replicas. */
  readonly createLayout: ((samples: readonly Sample[]) => ReplicaLayout) | null;
  /** Full replicas are valid at time zero, and must track every write from then on, during sampling too. */
  readonly mirrors?: readonly Replicas[];
  /** Every disk spins down by time-out. */
  readonly usesTimeout?: boolean;
}
