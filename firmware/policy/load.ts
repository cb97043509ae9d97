import type { Clock, HostRequest } from '../ports.ts';
import { WIDE_ZERO } from '../units.ts';
import type { Load } from './policy.ts';

/** Host traffic since the start. */
export class LoadCounters implements Load {
  reads = 0;
  writes = 0;
  readBytes: number = WIDE_ZERO;
  writeBytes: number = WIDE_ZERO;
  readMisses = 0;
  prefetches = 0;
  dirtiedBytes: number = WIDE_ZERO;
  completed = 0;
  responseMs: number = WIDE_ZERO;
  /** The parts of `completed` and of `responseMs` that are of failed requests. */
  ioErrors = 0;
  ioErrorsMs: number = WIDE_ZERO;
  outstanding = 0;
  peakOutstanding = 0;
  /** Sum of the arrival times of the outstanding requests. */
  arrivalsMs: number = WIDE_ZERO;
  /**
   * Called for each completion after it is counted. In a simulation, `arrivalMs` is the arrival time at the real array.
   */
  onCompletion: ((arrivalMs: number, responseMs: number) => void) | null = null;
  /** Like `onCompletion`, for the closed-loop baseline. */
  onRequestCompleted: ((request: HostRequest) => void) | null = null;
  private readonly clock: Clock;

  constructor(clock: Clock) {
    this.clock = clock;
  }

  countArrival(arrivalMs: number): void {
    this.arrivalsMs += arrivalMs;
    if (++this.outstanding > this.peakOutstanding) this.peakOutstanding = this.outstanding;
  }

  /** Returns the response time. */
  countCompletion(arrivalMs: number): number {
    const responseMs = this.clock.nowMs - arrivalMs;
    this.completed++;
    this.responseMs += responseMs;
    // Resetting to zero keeps rounding errors from accumulating.
    this.arrivalsMs = --this.outstanding === 0 ? 0 : this.arrivalsMs - arrivalMs;
    return responseMs;
  }

  get residenceMs(): number {
    return this.responseMs + this.outstanding * this.clock.nowMs - this.arrivalsMs;
  }
}
