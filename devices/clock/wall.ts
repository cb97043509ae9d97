import { TurnaroundEstimator } from './turnaround.ts';
import { type QueuedTimer, VirtualClock } from './virtual.ts';

/** Node's timers have 1 ms resolution and may fire early, so they are set to expire this long before a deadline. */
const TIMER_MARGIN_MS = 1.5;
const TIMER_MS_MAX = 2 ** 30;
/** The remainder is slept in slices, with sockets polled in between. A sleep overruns, so `SPIN_MS` is busy-waited. */
const SLICE_MS = 0.25;
const SPIN_MS = 0.12;
/** Events run for at most this long before yielding to socket I/O. */
const RUN_MS_MAX = 2;
const STEPS_PER_TIME_CHECK = 8;
/** A request is timed this long after an event that fired early, so that a recorded trace has no ambiguous tie. */
const TIE_BREAK_MS = 0.001;

const sleepCell = new Int32Array(new SharedArrayBuffer(4));

/**
 * The event queue, driven by real time. A timer still sees `nowMs` equal to its own deadline, however late or early it
 * fires, so lateness never accumulates. `nowMs` does not advance between events: call `run` before acting from outside.
 */
export class WallClock extends VirtualClock {
  /** Whether a client is waiting. If not, a timer may be 1 to 2 ms late, which costs far less CPU. */
  needsPrecision: () => boolean = () => true;
  /** The final part of a modelled response time, in array time, that the real socket and client account for. */
  transitMs = 0;
  private readonly turnaround = new TurnaroundEstimator();
  private realOriginMs = 0;
  private originMs = 0;
  private started = false;
  private stopped = false;
  private running = false;
  private immediate: NodeJS.Immediate | null = null;
  private timeout: NodeJS.Timeout | null = null;
  /** When `timeout` expires, in array time. */
  private timeoutDeadlineMs = 0;
  private scale: number;

  /** Time stays at zero until the first timer is armed. `scale` is array time per unit of real time. */
  constructor(scale = 1) {
    super();
    this.scale = scale;
  }

  override arm(timer: QueuedTimer): void {
    super.arm(timer);
    if (!this.running) this.pollSoon();
  }

  setScale(scale: number): void {
    this.run();
    this.resetOrigin();
    this.scale = scale;
    this.clearTimeout();
    this.pollSoon();
  }

  /** Jumps ahead to `untilMs`, firing what lies between. */
  skipTo(untilMs: number): void {
    this.runUntil(untilMs);
    this.resetOrigin();
    this.clearTimeout();
    this.pollSoon();
  }

  /** Fires due timers, for at most `RUN_MS_MAX`, and updates `nowMs`. */
  run(): void {
    if (this.running || this.stopped) return;
    if (!this.started) this.resetOrigin();
    this.running = true;
    const startMs = performance.now();
    const untilMs = this.originMs + (startMs - this.realOriginMs) * this.scale;
    const dueMs = untilMs + this.leadMs;
    const hasDueEvent = this.nextMs <= dueMs;
    for (let steps = 1; this.nextMs <= dueMs && !this.stopped; steps++) {
      this.step();
      if (steps % STEPS_PER_TIME_CHECK === 0 && performance.now() - startMs > RUN_MS_MAX) break;
    }
    const pastMs = hasDueEvent ? Math.min(dueMs, this.nowMs + TIE_BREAK_MS) : 0;
    if (this.nextMs > dueMs && !this.stopped) this.runUntil(Math.max(untilMs, pastMs));
    this.running = false;
    this.schedule();
  }

  /** Requests have been read from a client. */
  onRequests(): void {
    this.turnaround.onRequest(performance.now());
  }

  /** Replies have been written to a client. */
  onReplies(): void {
    const nowMs = performance.now();
    this.turnaround.onReply(nowMs);
    if (this.turnaround.expectsRequest(nowMs)) this.pollSoon();
  }

  /** Nothing fires after this, and nothing keeps the process alive. */
  stop(): void {
    this.stopped = true;
    this.clearTimeout();
    if (this.immediate) clearImmediate(this.immediate);
  }

  private resetOrigin(): void {
    this.started = true;
    this.originMs = this.nowMs;
    this.realOriginMs = performance.now();
  }

  /** How far ahead of real time events fire, on the array's clock. */
  private get leadMs(): number {
    return this.needsPrecision() ? this.turnaround.leadMs * this.scale + this.transitMs : 0;
  }

  /** Real time until the next event or expected request. */
  private getRealWaitMs(): number {
    const nowMs = performance.now();
    if (this.turnaround.expectsRequest(nowMs)) return 0;
    return this.realOriginMs + (this.nextMs - this.leadMs - this.originMs) / this.scale - nowMs;
  }

  private schedule(): void {
    if (this.stopped || this.immediate) return;
    const waitMs = this.getRealWaitMs();
    if (waitMs === Number.POSITIVE_INFINITY) return;
    const precise = this.needsPrecision();
    if (waitMs <= 0 || (precise && waitMs < TIMER_MARGIN_MS + 1)) {
      this.pollSoon();
      return;
    }
    const wakeMs = precise ? this.nextMs - TIMER_MARGIN_MS * this.scale : this.nextMs;
    if (this.timeout && this.timeoutDeadlineMs <= wakeMs) return;
    this.clearTimeout();
    this.timeoutDeadlineMs = wakeMs;
    const delayMs = Math.min(TIMER_MS_MAX, precise ? Math.floor(waitMs - TIMER_MARGIN_MS) : Math.ceil(waitMs));
    this.timeout = setTimeout(() => {
      this.timeout = null;
      this.run();
    }, delayMs);
  }

  private pollSoon(): void {
    if (!this.stopped) this.immediate ??= setImmediate(() => this.poll());
  }

  private poll(): void {
    this.immediate = null;
    const waitMs = this.started ? this.getRealWaitMs() : 0;
    if (waitMs > SPIN_MS && waitMs < TIMER_MARGIN_MS + 1 && this.needsPrecision()) {
      Atomics.wait(sleepCell, 0, 0, Math.min(SLICE_MS, waitMs - SPIN_MS));
    }
    this.turnaround.onFiring(performance.now());
    this.run();
  }

  private clearTimeout(): void {
    if (this.timeout) clearTimeout(this.timeout);
    this.timeout = null;
  }
}
