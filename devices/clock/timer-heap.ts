/** The fields by which timers are ordered. */
export interface Deadline {
  readonly whenMs: number;
  /** Breaks ties: of two timers due together, the one armed first fires first. */
  readonly order: number;
  /** Index in the heap array, while the timer is in a heap. */
  index: number;
}

export function isEarlier(a: Deadline, b: Deadline): boolean {
  return a.whenMs < b.whenMs || (a.whenMs === b.whenMs && a.order < b.order);
}

/** A binary heap, with the earliest first. */
export class TimerHeap<Timer extends Deadline> {
  count = 0;
  private readonly timers: Timer[] = [];

  /** Valid only while `count` is above 0. */
  get first(): Timer {
    return this.timers[0];
  }

  add(timer: Timer): void {
    this.timers.push(timer);
    this.sift(timer, this.count++);
  }

  remove(timer: Timer): void {
    const last = this.timers.pop() as Timer;
    this.count--;
    if (last !== timer) this.sift(last, timer.index);
  }

  /** Sifts `timer` up or down from `holeIndex`. */
  private sift(timer: Timer, holeIndex: number): void {
    const { timers } = this;
    let index = holeIndex;
    while (index > 0) {
      const parent = timers[(index - 1) >> 1];
      if (!isEarlier(timer, parent)) break;
      timers[index] = parent;
      parent.index = index;
      index = (index - 1) >> 1;
    }
    if (index === holeIndex) {
      for (let child = 2 * index + 1; child < timers.length; child = 2 * index + 1) {
        if (child + 1 < timers.length && isEarlier(timers[child + 1], timers[child])) child++;
        const next = timers[child];
        if (!isEarlier(next, timer)) break;
        timers[index] = next;
        next.index = index;
        index = child;
      }
    }
    timers[index] = timer;
    timer.index = index;
  }
}
