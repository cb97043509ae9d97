import type { WriteAhead } from '../cache/write-ahead.ts';
import type { Line, Lines } from '../lines/lines.ts';
import { computeMedian } from '../median.ts';
import type { Member } from '../members/member.ts';
import type { Clock, Timer } from '../ports.ts';

/** Flush durations are drawn from this many of the array's latest. */
const SAMPLES = 64;

export interface JournalModelDependencies {
  readonly clock: Clock;
  /** The pending lines. */
  readonly lines: Lines;
  /** The duration of the array's latest journal flush. */
  flushMs(): number;
  /** Resumes the writes that waited for a flush. */
  resumeWrites(): void;
}

/** Models the timing of the write-ahead rule, so that a stored array's baseline waits for journal flushes too. */
export class JournalModel implements Pick<WriteAhead, 'setCommitPosition' | 'mayWrite' | 'fault'> {
  /** Flushes are numbered, and a line's record is the number of the flush that will cover it. */
  private startedFlushes = 0;
  private completedFlushes = 0;
  private readonly samplesMs: number[] = [];
  private readonly timer: Timer;
  private readonly dependencies: JournalModelDependencies;

  constructor(dependencies: JournalModelDependencies) {
    this.dependencies = dependencies;
    this.timer = dependencies.clock.createTimer(() => {
      this.completedFlushes = this.startedFlushes;
      dependencies.resumeWrites();
    });
  }

  setCommitPosition(_member: Member, line: Line): void {
    this.dependencies.lines.setLastRecord(line, this.startedFlushes + 1);
  }

  mayWrite(line: Line): boolean {
    const { clock, lines } = this.dependencies;
    if (lines.lastRecord(line) <= this.completedFlushes) return true;
    if (!this.timer.armed) {
      this.startedFlushes++;
      this.timer.at(clock.nowMs + this.getNextFlushMs());
    }
    return false;
  }

  fault(error: unknown): void {
    throw error;
  }

  /** The array's latest duration if it is new, or else the median, so that a single latency spike is not repeated. */
  private getNextFlushMs(): number {
    const { samplesMs } = this;
    const latestMs = this.dependencies.flushMs();
    const isNew = latestMs !== samplesMs.at(-1);
    if (isNew && samplesMs.push(latestMs) > SAMPLES) samplesMs.shift();
    return isNew ? latestMs : computeMedian(samplesMs);
  }
}
