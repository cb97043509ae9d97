import type { Codec } from '../ports.ts';

/**
 * Every layout is `groups` sets of `width` disks. A stripe has one fragment on each disk of a group, all at the same
 * sector. Its slots below `dataWidth` hold data, and any `dataWidth` fragments reconstruct the rest.
 */
export interface Layout {
  /** As written after `--level`. */
  readonly level: string;
  readonly disks: number;
  readonly groups: number;
  readonly width: number;
  /** 1 means that the redundant fragments are mirror copies. */
  readonly dataWidth: number;
  /** Chunks are striped across the groups, as in RAID-10. Otherwise the groups are concatenated. */
  readonly striped: boolean;
  /** Redundant fragments move from disk to disk, so no disk holds redundancy alone. */
  readonly rotates: boolean;
  /** The disk with `slot` of the group's `stripe`th stripe. It repeats every `width` stripes. */
  diskOf(group: number, stripe: number, slot: number): number;
  /** Called only when a run has payload and `dataWidth` exceeds 1. */
  createCodec(): Codec;
}
