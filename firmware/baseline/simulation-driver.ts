import { LoadCounters } from '../policy/load.ts';
import type { Clock, HostRequest } from '../ports.ts';
import type { SimulatedArray } from './baseline.ts';
import { AnswerTimes } from './completion-times.ts';
import type { Cue } from './host-load-classifier.ts';

/** A clock that moves only when it is told to. */
export interface SteppedClock extends Clock {
  /** The earliest deadline, or infinity. */
  readonly nextMs: number;
  /** Fires the earliest timer. False if none is armed. */
  step(): boolean;
  runUntil(untilMs: number): void;
}

/** A replica on a clock of its own, which gets each request when the host would have sent it there. */
export class Follower {
  /** Of the requests that count. Those outstanding are timed on this follower's clock. */
  readonly counted: LoadCounters;
  private sentMs: number;
  private readonly answers = new AnswerTimes();
  readonly replica: SimulatedArray;
  readonly clock: SteppedClock;

  constructor(replica: SimulatedArray, clock: SteppedClock) {
    this.replica = replica;
    this.clock = clock;
    this.counted = new LoadCounters(clock);
    this.sentMs = clock.nowMs;
  }

  /** How long until it has something to do. */
  get idleMs(): number {
    return this.clock.nextMs - this.clock.nowMs;
  }

  /** How long its host's place in the queue has been free, for an urgent request that came now. */
  outsideMs({ answer, urgent }: Cue): number {
    return urgent && answer !== null ? this.clock.nowMs - this.answers.msOf(answer) : 0;
  }

  /** Runs up to the moment at which a request with this cue would come. */
  advance({ answer, delayMs }: Cue): void {
    const { clock, replica } = this;
    while (answer !== null && replica.load.completed < answer && clock.step());
    clock.runUntil((answer === null ? this.sentMs : this.answers.msOf(answer)) + delayMs);
  }

  /** It waits for room in a queue of `depth`. Without `onAnswer` it keeps the replica in step, and does not count. */
  send(request: HostRequest, depth: number, onAnswer: ((responseMs: number) => void) | null): void {
    const { clock, replica, counted } = this;
    while (replica.load.outstanding >= depth && clock.step());
    const { write, sector, sectors } = request;
    const arrivalMs = clock.nowMs;
    this.sentMs = arrivalMs;
    if (onAnswer) counted.countArrival(arrivalMs);
    const done = (): void => {
      this.answers.note(replica.load.completed, clock.nowMs);
      onAnswer?.(counted.countAnswer(arrivalMs));
    };
    replica.submit({ write, sector, sectors, data: null, arrivalMs, done });
  }
}
