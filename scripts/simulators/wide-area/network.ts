import type { Clock, HostRequest, Target, Timer } from '../../../firmware/ports.ts';

export interface Message extends HostRequest {
  readonly target: Target;
  next: Message | null;
}

/** Delivers each message at its `arrivalMs`. Latency is fixed, so they arrive in the order of sending. */
export class Network {
  private first: Message | null = null;
  private last: Message | null = null;
  private readonly timer: Timer;

  constructor(clock: Clock) {
    this.timer = clock.createTimer(() => this.deliver());
  }

  send(message: Message): void {
    if (this.last) this.last.next = message;
    else {
      this.first = message;
      this.timer.at(message.arrivalMs);
    }
    this.last = message;
  }

  private deliver(): void {
    const message = this.first as Message;
    this.first = message.next;
    message.next = null;
    if (this.first) this.timer.at(this.first.arrivalMs);
    else this.last = null;
    message.target.submit(message);
  }
}
