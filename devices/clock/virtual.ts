import type { Clock, Timer } from '../../firmware/ports.ts';
import { WIDE_ZERO } from '../../firmware/units.ts';
import { type Deadline, isEarlier, TimerHeap } from './timer-heap.ts';

const UNARMED = -1;
const IN_LIST = -2;
/** Enough for an array of eight disks and its baseline simulation. */
export const LIST_LENGTH_MAX = 32;

export class QueuedTimer implements Timer, Deadline {
  /** Every comparison with NaN is false, so a list traversal stops at the sentinel, which is never armed. */
  whenMs = Number.NaN;
  next: QueuedTimer;
  /** Index in the heap, or `UNARMED` or `IN_LIST`. */
  index = UNARMED;
  order: number = WIDE_ZERO;
  private readonly clock: VirtualClock;
  readonly fire: () => void;

  constructor(clock: VirtualClock, fire: () => void) {
    this.clock = clock;
    this.fire = fire;
    this.next = this;
  }

  get armed(): boolean {
    return this.index !== UNARMED;
  }

  at(whenMs: number): void {
    this.whenMs = whenMs;
    this.clock.arm(this);
  }

  cancel(): void {
    if (this.index !== UNARMED) this.clock.disarm(this);
  }
}

/**
 * An event queue whose time advances only on request, so idle time costs nothing.
 *
 * Most timers are due within the next few events, and are inserted into a sorted list in a step or two. Timers beyond
 * `LIST_LENGTH_MAX` overflow into a heap.
 */
export class VirtualClock implements Clock {
  nowMs: number = WIDE_ZERO;
  /** Timers armed so far: a machine-independent measure of the work done. */
  armCount: number = WIDE_ZERO;
  /** Head and tail of the circular list. */
  private readonly sentinel = new QueuedTimer(this, () => {});
  private listLength = 0;
  private readonly heap = new TimerHeap<QueuedTimer>();

  constructor() {
    // The field keeps its double representation, and callers never read −0.
    this.nowMs = 0;
  }

  createTimer(fire: () => void): Timer {
    return new QueuedTimer(this, fire);
  }

  /** The earliest deadline, or infinity. */
  get nextMs(): number {
    const timer = this.getEarliestTimer();
    return timer === this.sentinel ? Number.POSITIVE_INFINITY : timer.whenMs;
  }

  /** Fires the earliest timer. False if none is armed. */
  step(): boolean {
    const timer = this.getEarliestTimer();
    if (timer === this.sentinel) return false;
    this.fire(timer);
    return true;
  }

  /** Fires everything due up to and including `untilMs`, and leaves the time there. Time never runs backwards. */
  runUntil(untilMs: number): void {
    for (;;) {
      const timer = this.getEarliestTimer();
      if (!(timer.whenMs <= untilMs)) break;
      this.fire(timer);
    }
    if (untilMs > this.nowMs) this.nowMs = untilMs;
  }

  /** Queues the timer for its `whenMs`. */
  arm(timer: QueuedTimer): void {
    if (timer.index !== UNARMED) this.disarm(timer);
    if (timer.whenMs < this.nowMs) timer.whenMs = this.nowMs;
    timer.order = this.armCount++;
    if (this.listLength === LIST_LENGTH_MAX) {
      this.heap.add(timer);
      return;
    }
    const { whenMs } = timer;
    let previous = this.sentinel;
    let next = previous.next;
    while (next.whenMs <= whenMs) {
      previous = next;
      next = next.next;
    }
    timer.next = next;
    timer.index = IN_LIST;
    previous.next = timer;
    this.listLength++;
  }

  disarm(timer: QueuedTimer): void {
    if (timer.index === IN_LIST) {
      let previous = this.sentinel;
      while (previous.next !== timer) previous = previous.next;
      previous.next = timer.next;
      this.listLength--;
    } else this.heap.remove(timer);
    timer.index = UNARMED;
  }

  /** Returns the sentinel if no timer is armed. */
  private getEarliestTimer(): QueuedTimer {
    const { sentinel, heap } = this;
    const { next } = sentinel;
    return heap.count === 0 || isEarlier(next, heap.first) ? next : heap.first;
  }

  /** `timer` is the earliest, so it needs none of `disarm`'s search. */
  private fire(timer: QueuedTimer): void {
    if (timer.index === IN_LIST) {
      this.sentinel.next = timer.next;
      this.listLength--;
    } else this.heap.remove(timer);
    timer.index = UNARMED;
    this.nowMs = timer.whenMs;
    timer.fire();
  }
}
