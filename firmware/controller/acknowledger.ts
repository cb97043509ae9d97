import type { Store } from '../persistence/store.ts';
import type { Clock, Timer } from '../ports.ts';
import type { HostLink } from './host-link.ts';
import { type Task, TaskQueue } from './task.ts';

export interface AcknowledgerDependencies {
  readonly clock: Clock;
  readonly link: Pick<HostLink, 'complete'>;
  readonly store: Pick<Store, 'journal' | 'writeErrorStatus' | 'scheduleFlushAndCheckpoint'>;
}

/**
 * Completes the writes of a stored array once their journal frame is written. Writes with the same clock time share a
 * frame.
 */
export class Acknowledger {
  private readonly waiting = new TaskQueue();
  private readonly timer: Timer;
  private readonly dependencies: AcknowledgerDependencies;

  constructor(dependencies: AcknowledgerDependencies) {
    this.dependencies = dependencies;
    this.timer = dependencies.clock.createTimer(() => this.completeAll());
  }

  complete(task: Task): void {
    if (this.waiting.first === null) this.timer.at(this.dependencies.clock.nowMs);
    this.waiting.push(task);
  }

  private completeAll(): void {
    const { link, store } = this.dependencies;
    store.journal.finalizeFrame();
    const { writeErrorStatus } = store;
    while (this.waiting.first) {
      const task = this.waiting.shift();
      if (writeErrorStatus) task.status = writeErrorStatus;
      link.complete(task);
    }
    store.scheduleFlushAndCheckpoint();
  }
}
