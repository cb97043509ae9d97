/** Estimates what any timers would do to a disk, from its idle periods in one always-on run. */
import { type Clock, type Disk, type DriveSpec, type IdleTimers, STANDBY_TIMER } from '../../../firmware/ports.ts';
import { SECOND_MS, WIDE_ZERO } from '../../../firmware/units.ts';
import type { Cycles } from '../wear.ts';

/** An idle state or standby. */
interface LowPowerState {
  readonly name: string;
  readonly watts: number;
  readonly recoveryMs: number;
  /** The energy of entering and leaving it, less that of staying in it for as long. */
  readonly cycleJoules: number;
  readonly parksHeads: boolean;
}

export interface Estimate extends Cycles {
  /** Before the split. */
  readonly savedJoules: number;
  /** When a request starts a spin-up. */
  readonly wakeTimesMs: readonly number[];
  /** By window: the time added to requests by recoveries from idle states, and by spin-ups. */
  readonly recoveryDelaysMs: ReadonlyMap<number, number>;
  readonly spinUpDelaysMs: ReadonlyMap<number, number>;
}

/** The idle periods that are longer than `timerMs`, and no longer than the next bucket's. */
class Bucket {
  count = 0;
  earlierCount = 0;
  /** The time before the split that all idle periods, of any bucket, lasted beyond `timerMs`. */
  earlierExcessMs: number = WIDE_ZERO;
  /** The disk's total idle time when the last of these periods ended. */
  lastEndIdleMs = Number.NEGATIVE_INFINITY;
  readonly endTimesMs: number[] = [];
  /** By window, then by depth: the delay of requests if these periods ended in that state. */
  readonly delaysMs = new Map<number, Float64Array>();
  readonly timerMs: number;
  /** The deepest state that a setting reaches by `timerMs`. */
  readonly depthMax: number;

  constructor(timerMs: number, depthMax: number) {
    this.timerMs = timerMs;
    this.depthMax = depthMax;
  }
}

function listStates(drive: DriveSpec): LowPowerState[] {
  const { standbyWatts, spinUpMs, spinUpJoules, spinDownMs, spinDownJoules } = drive;
  const transitionJoules = (standbyWatts * (spinUpMs + spinDownMs)) / SECOND_MS;
  return [
    ...drive.idleStates.map((state) => ({
      ...state,
      cycleJoules: state.recoveryJoules - (state.watts * state.recoveryMs) / SECOND_MS,
    })),
    {
      name: STANDBY_TIMER,
      watts: standbyWatts,
      recoveryMs: spinUpMs,
      cycleJoules: spinUpJoules + spinDownJoules - transitionJoules,
      parksHeads: drive.idleStates.at(-1)?.parksHeads ?? false,
    },
  ];
}

/**
 * A recovery delays each later request by what remains of it after the disk's idle time since, as in a FIFO queue. So
 * a stream that keeps the disk busy carries the whole delay to its end.
 */
export class IdleProfile {
  private readonly states: readonly LowPowerState[];
  private readonly buckets: readonly Bucket[];
  /** The disk's total idle time, when it was last found idle. */
  private idleMs: number = WIDE_ZERO;
  /** No recovery delays a request once `idleMs` has reached this. */
  private delayEndIdleMs: number = WIDE_ZERO;
  private readonly clock: Clock;
  private readonly disk: Disk;
  private readonly splitMs: number;
  private readonly windowMs: number;

  /** Only `settings` can be estimated later. */
  constructor(clock: Clock, disk: Disk, settings: readonly IdleTimers[], splitMs: number, windowMs: number) {
    this.clock = clock;
    this.disk = disk;
    this.splitMs = splitMs;
    this.windowMs = windowMs;
    this.states = listStates(disk.spec);
    const timersMs = Float64Array.from(new Set(settings.flatMap(Object.values).filter(Number.isFinite))).sort();
    this.buckets = [...timersMs].map(
      (timerMs) => new Bucket(timerMs, Math.max(...settings.map((timers) => this.getDepth(timers, timerMs)))),
    );
    disk.onSubmit = (): void => {
      if (disk.queued === 0) this.endIdlePeriod(true);
      if (this.idleMs < this.delayEndIdleMs) this.recordDelays();
    };
  }

  /** Call once, at the end of the run. */
  finish(): void {
    this.endIdlePeriod(false);
  }

  estimate(timers: IdleTimers): Estimate {
    const { buckets, states } = this;
    const [recoveryDelaysMs, spinUpDelaysMs] = [new Map<number, number>(), new Map<number, number>()];
    let [savedJoules, parks, wakeTimesMs] = [0, 0, [] as number[]];
    for (const [index, bucket] of buckets.entries()) {
      const depth = this.getDepth(timers, bucket.timerMs);
      if (depth < 0) continue;
      const { name, watts, cycleJoules, parksHeads } = states[depth];
      const stateMs = bucket.earlierExcessMs - (buckets[index + 1]?.earlierExcessMs ?? 0);
      savedJoules += ((this.disk.spec.idleWatts - watts) * stateMs) / SECOND_MS - bucket.earlierCount * cycleJoules;
      if (parksHeads) parks += bucket.count;
      if (name === STANDBY_TIMER) wakeTimesMs = wakeTimesMs.concat(bucket.endTimesMs);
      const delaysMs = name === STANDBY_TIMER ? spinUpDelaysMs : recoveryDelaysMs;
      for (const [window, byDepth] of bucket.delaysMs)
        delaysMs.set(window, (delaysMs.get(window) ?? 0) + byDepth[depth]);
    }
    return { savedJoules, spinUps: wakeTimesMs.length, parks, wakeTimesMs, recoveryDelaysMs, spinUpDelaysMs };
  }

  /** Returns the deepest state that `timers` reach by `idleMs`, or -1. */
  private getDepth(timers: IdleTimers, idleMs: number): number {
    return this.states.findLastIndex(({ name }) => timers[name] <= idleMs);
  }

  private endIdlePeriod(isEndedByRequest: boolean): void {
    const { buckets, states } = this;
    const { nowMs } = this.clock;
    const idleMs = nowMs - this.disk.busyMs;
    const lengthMs = idleMs - this.idleMs;
    const earlierMs = lengthMs - Math.max(0, nowMs - this.splitMs);
    this.idleMs = idleMs;
    let index = 0;
    for (; index < buckets.length && buckets[index].timerMs < lengthMs; index++)
      buckets[index].earlierExcessMs += Math.max(0, earlierMs - buckets[index].timerMs);
    if (index === 0) return;
    const bucket = buckets[index - 1];
    bucket.count++;
    if (!isEndedByRequest) return;
    if (nowMs < this.splitMs) bucket.earlierCount++;
    if (bucket.depthMax === states.length - 1) bucket.endTimesMs.push(nowMs);
    bucket.lastEndIdleMs = idleMs;
    this.delayEndIdleMs = Math.max(this.delayEndIdleMs, idleMs + states[bucket.depthMax].recoveryMs);
  }

  private recordDelays(): void {
    const { states } = this;
    const window = Math.floor(this.clock.nowMs / this.windowMs);
    for (const { lastEndIdleMs, depthMax, delaysMs } of this.buckets) {
      const recoveredMs = this.idleMs - lastEndIdleMs;
      if (recoveredMs >= states[depthMax].recoveryMs) continue;
      const byDepth = delaysMs.get(window) ?? delaysMs.getOrInsert(window, new Float64Array(states.length));
      for (let depth = 0; depth <= depthMax; depth++)
        byDepth[depth] += Math.max(0, states[depth].recoveryMs - recoveredMs);
    }
  }
}
