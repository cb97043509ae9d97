import type { History } from './history.ts';

export interface EraidOptions {
  readonly history?: History;
  /** As in the paper: the largest count within the limits, a fit for sparse loads too, and σ updated once a day. */
  readonly asPublished?: boolean;
}
