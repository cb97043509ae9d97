import type { HealthChange } from '../../firmware/members/member.ts';
import type { Clock, Disk, Timer } from '../../firmware/ports.ts';
import { SECOND_MS } from '../../firmware/units.ts';
import { getStateSeconds, listPowerStates } from './report/states.ts';

const INITIAL_INTERVAL_MS = 16;
const TICKS_MAX = 1024;
/** For all disks together. Beyond it, power changes that are close in time are merged. */
const SAMPLES_MAX = 2 ** 17;

/** One disk's total seconds in each state, at the time `seconds`. */
export interface PowerSample {
  readonly seconds: number;
  readonly stateSeconds: readonly number[];
  /** Taken at the regular interval, rather than at a power change. */
  readonly tickMs?: number;
}

export interface DiskHistory {
  readonly states: readonly string[];
  /** For each disk, in order of time. */
  readonly samples: readonly (readonly PowerSample[])[];
  readonly healthChanges?: readonly (readonly HealthChange[])[];
  readonly diskNames?: readonly string[];
}

/**
 * Returns at most `countMax` samples, and always the first and the last. Samples are totals, so dropping one merges two
 * intervals and loses no time. The shortest intervals merge first, and those for which `isFocused` is true last.
 */
export function thinSamples(
  samples: readonly PowerSample[],
  countMax: number,
  isFocused = (_seconds: number): boolean => false,
): PowerSample[] {
  if (samples.length <= countMax) return [...samples];
  const times = Float64Array.from(samples, ({ seconds }) => seconds);
  const weights = times.map((seconds) => (isFocused(seconds) ? 2 ** -12 : 1));
  const last = times.length - 1;
  for (let gapSeconds = 1 / 16; ; gapSeconds *= 2) {
    const kept = [0];
    for (let index = 1; index < last && kept.length < countMax; index++) {
      // The start of a long interval is kept, so that a steady state is not mixed with the changes before it.
      const distance = Math.max(times[index] - times[kept[kept.length - 1]], times[index + 1] - times[index]);
      if (distance >= gapSeconds * weights[index]) kept.push(index);
    }
    if (kept.length + 1 <= Math.max(2, countMax)) return [...kept, last].map((index) => samples[index]);
  }
}

/** Samples each disk's time in each power state at every power change, and at an interval that doubles as the run grows. */
export class PowerSampler {
  private readonly states: string[];
  private samples: PowerSample[][];
  private intervalMs = INITIAL_INTERVAL_MS;
  private nextTickMs = 0;
  private readonly timer: Timer;
  private readonly clock: Clock;
  private readonly disks: readonly Disk[];

  constructor(clock: Clock, disks: readonly Disk[]) {
    this.clock = clock;
    this.disks = disks;
    this.states = listPowerStates(disks.map((disk) => disk.getUsage()));
    this.samples = disks.map(() => []);
    for (const [index, disk] of disks.entries()) disk.observePhase(() => this.addSample(index));
    this.timer = clock.createTimer(() => this.tick());
    this.tick();
  }

  getHistory({ healthChanges, diskNames }: Pick<DiskHistory, 'healthChanges' | 'diskNames'>): DiskHistory {
    const samples = this.samples.map((recorded, index) => [...recorded, this.readSample(index)]);
    return { states: this.states, samples, healthChanges, diskNames };
  }

  private readSample(diskIndex: number, tickMs?: number): PowerSample {
    const usage = this.disks[diskIndex].getUsage();
    const stateSeconds = this.states.map((state) => getStateSeconds(usage, state));
    return { seconds: this.clock.nowMs / SECOND_MS, stateSeconds, tickMs };
  }

  private addSample(diskIndex: number, tickMs?: number): void {
    const countMax = SAMPLES_MAX / this.disks.length;
    if (this.samples[diskIndex].push(this.readSample(diskIndex, tickMs)) > countMax)
      this.samples[diskIndex] = thinSamples(this.samples[diskIndex], countMax / 2);
  }

  private tick(): void {
    for (const index of this.disks.keys()) this.addSample(index, this.nextTickMs);
    if (this.nextTickMs === TICKS_MAX * this.intervalMs) {
      this.intervalMs *= 2;
      this.samples = this.samples.map((samples) => samples.filter(({ tickMs = 0 }) => tickMs % this.intervalMs === 0));
    }
    this.nextTickMs += this.intervalMs;
    this.timer.at(this.nextTickMs);
  }
}
