/**
 * The state of a `Store`, and its only transitions. No transition is undone within a run, except `out-of-space`.
 *
 *     starting ──start──▶ running
 *         └───────┬──────────┘
 *               halt ──▶ halted
 *
 * The other fields are independent of the phase: a store that is stopping, or has lost its NVRAM, still drains its
 * cache to the members, and can run out of space or halt while it does.
 */
export interface StoreState {
  /** `starting` lasts until every superblock says that the array is in use. In `halted` nothing is written. */
  readonly phase: { readonly name: 'starting' | 'running' } | { readonly name: 'halted'; readonly reason: string };
  /** A write failed with ENOSPC, and has not been retried yet. */
  readonly isOutOfSpace: boolean;
  /** Why the journal no longer survives a crash. Host writes fail, but the cache drains to the members. */
  readonly nvramLossReason: string | null;
  readonly stoppingSinceMs: number | null;
}

export type StoreEvent =
  | { readonly type: 'start' | 'out-of-space' | 'retry' }
  | { readonly type: 'halt' | 'nvram-loss'; readonly reason: string }
  | { readonly type: 'stop'; readonly nowMs: number };

export const INITIAL_STORE_STATE: StoreState = {
  phase: { name: 'starting' },
  isOutOfSpace: false,
  nvramLossReason: null,
  stoppingSinceMs: null,
};

export function getNextState(state: StoreState, event: StoreEvent): StoreState {
  switch (event.type) {
    case 'start':
      return state.phase.name === 'starting' ? { ...state, phase: { name: 'running' } } : state;
    case 'halt':
      return state.phase.name === 'halted' ? state : { ...state, phase: { name: 'halted', reason: event.reason } };
    case 'out-of-space':
    case 'retry':
      return { ...state, isOutOfSpace: event.type === 'out-of-space' };
    case 'nvram-loss':
      return { ...state, nvramLossReason: event.reason };
    case 'stop':
      return { ...state, stoppingSinceMs: event.nowMs };
  }
}
