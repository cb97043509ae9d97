import type { DiskOp } from '../../firmware/ports.ts';
import { WIDE_ZERO } from '../../firmware/units.ts';
import type { HeadState, Scheduler } from './schedulers.ts';

/** The oldest op goes next, whatever it costs, once this many others have been chosen over it. */
export const MAX_BYPASSES = 32;

/** Queued ops in order of arrival, in a ring buffer that doubles when full. */
export class OpQueue {
  length = 0;
  /** When the op that `take` last returned had arrived. */
  takenArrivalMs: number = WIDE_ZERO;
  private ops: (DiskOp | null)[] = new Array(16).fill(null);
  private arrivalsMs = new Float64Array(16);
  private first = 0;
  private bypassCount = 0;
  private readonly scheduler: Scheduler;

  constructor(scheduler: Scheduler) {
    this.scheduler = scheduler;
  }

  push(op: DiskOp, nowMs: number): void {
    if (this.length === this.ops.length) this.grow();
    const slot = (this.first + this.length++) & (this.ops.length - 1);
    this.ops[slot] = op;
    this.arrivalsMs[slot] = nowMs;
  }

  take(head: HeadState): DiskOp {
    const { ops, arrivalsMs, first } = this;
    const mask = ops.length - 1;
    const rank = this.length > 1 && this.bypassCount < MAX_BYPASSES ? this.findCheapestRank(head) : 0;
    this.bypassCount = rank === 0 ? 0 : this.bypassCount + 1;
    const op = ops[(first + rank) & mask] as DiskOp;
    this.takenArrivalMs = arrivalsMs[(first + rank) & mask];
    for (let slot = first + rank; slot > first; slot--) {
      ops[slot & mask] = ops[(slot - 1) & mask];
      arrivalsMs[slot & mask] = arrivalsMs[(slot - 1) & mask];
    }
    ops[first] = null;
    this.first = (first + 1) & mask;
    this.length--;
    return op;
  }

  private findCheapestRank(head: HeadState): number {
    const { ops, first, scheduler } = this;
    const mask = ops.length - 1;
    const count = Math.min(this.length, scheduler.window);
    let best = 0;
    let bestCost = Number.POSITIVE_INFINITY;
    for (let rank = 0; rank < count; rank++) {
      const cost = scheduler.cost(ops[(first + rank) & mask] as DiskOp, head);
      if (cost < bestCost) {
        best = rank;
        bestCost = cost;
      }
    }
    return best;
  }

  private grow(): void {
    const ops = new Array(2 * this.length).fill(null);
    const arrivalsMs = new Float64Array(2 * this.length);
    for (let rank = 0; rank < this.length; rank++) {
      const slot = (this.first + rank) & (this.length - 1);
      ops[rank] = this.ops[slot];
      arrivalsMs[rank] = this.arrivalsMs[slot];
    }
    this.ops = ops;
    this.arrivalsMs = arrivalsMs;
    this.first = 0;
  }
}
