import { DAY_MS } from '../units.ts';

/** Limits a disk to `perDay` cycles of one kind in any 24 hours. A cycle may begin only while one remains. */
export class CycleBudget {
  /** Oldest first. */
  readonly cyclesMs: number[] = [];
  /** Most cycles in any 24 hours so far. */
  peakPerDay = 0;
  private readonly perDay: number;

  constructor(perDay: number) {
    this.perDay = perDay;
  }

  record(atMs: number): void {
    this.expire(atMs);
    this.peakPerDay = Math.max(this.peakPerDay, this.cyclesMs.push(atMs));
  }

  getRemaining(nowMs: number): number {
    this.expire(nowMs);
    return Math.max(0, this.perDay - this.cyclesMs.length);
  }

  /** The time at which the oldest cycle expires. */
  get renewalMs(): number {
    return (this.cyclesMs[0] ?? Number.POSITIVE_INFINITY) + DAY_MS;
  }

  private expire(nowMs: number): void {
    while (this.renewalMs <= nowMs) this.cyclesMs.shift();
  }
}
