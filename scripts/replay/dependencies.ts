/** Infers from traced completion times what each request waited for. docs/closed-loop.md gives the rules. */
import { type Deadline, TimerHeap } from '../../devices/clock/timer-heap.ts';
import { SECOND_MS, WIDE_ZERO } from '../../firmware/units.ts';

/** After this much traced time without an arrival or a completion, the next request keeps its time of day. */
const IDLE_GAP_MS = SECOND_MS;
/** Covers the rounding of arrival + response time over the longest trace, so that a think time of zero is found. */
const ROUNDING_MS = 2e-5;

/** A traced completion. At most one later request depends on it. */
class Completion implements Deadline {
  whenMs: number = WIDE_ZERO;
  /** The sequence number of its request. */
  order = 0;
  index = 0;
  responseMs: number = WIDE_ZERO;
}

/** The event from which a request's issue time is measured. */
export type IssueTrigger = 'parent-completion' | 'previous-issue' | 'time-of-day';

/** `infer` refills the public fields for each request, in trace order. */
export class DependencyInference {
  trigger: IssueTrigger = 'time-of-day';
  /** The sequence number of the request that must complete first, or −1. */
  parent = -1;
  /** From the parent's traced completion until this request. */
  thinkMs: number = WIDE_ZERO;
  private previousMs = Number.NEGATIVE_INFINITY;
  private readonly pending = new TimerHeap<Completion>();
  /** Past completions that no request depends on yet, latest last. */
  private readonly unclaimed: Completion[] = [];
  private readonly speed: number;
  private readonly idleGapMs: number;
  private readonly outstandingMax: number;

  /** Arrival times have been divided by `speed`. Completions beyond `outstandingMax` at once are not tracked. */
  constructor(speed: number, outstandingMax: number) {
    this.speed = speed;
    this.idleGapMs = IDLE_GAP_MS / speed;
    this.outstandingMax = outstandingMax;
  }

  /** Whether an idle gap lies between the latest request and `timeMs`. */
  isIdleUntil(timeMs: number): boolean {
    return timeMs - this.previousMs >= this.idleGapMs;
  }

  /** `tracedResponseMs` is 0 or NaN if unknown; such a request has no parent, and is no request's parent. */
  infer(sequence: number, timeMs: number, tracedResponseMs: number): void {
    const { pending, unclaimed, speed, previousMs } = this;
    while (pending.count > 0 && pending.first.whenMs <= timeMs + ROUNDING_MS / speed) {
      unclaimed.push(pending.first);
      pending.remove(pending.first);
    }
    const isTracked = tracedResponseMs > 0 && pending.count < this.outstandingMax;
    const claimed = isTracked ? unclaimed.pop() : undefined;
    const claimedMs = claimed ? claimed.whenMs : Number.NEGATIVE_INFINITY;
    this.parent = claimed ? claimed.order : -1;
    this.thinkMs = Math.max(0, timeMs - claimedMs);
    this.previousMs = timeMs;
    if (timeMs - Math.max(previousMs, claimedMs) >= this.idleGapMs) this.trigger = 'time-of-day';
    // An old completion only frees a queue slot. Timing from it would separate the requests of a burst.
    else if (claimed && (claimedMs >= previousMs || this.thinkMs <= claimed.responseMs))
      this.trigger = 'parent-completion';
    else this.trigger = 'previous-issue';

    if (!isTracked) return;
    const completion = claimed ?? new Completion();
    completion.responseMs = tracedResponseMs / speed;
    completion.whenMs = timeMs + completion.responseMs;
    completion.order = sequence;
    pending.add(completion);
  }
}
