/** Periodic status samples, from which the charts of a served array are drawn. */

import { countSuccessfulRequests, getAllowedResponseMs, type Status } from '../../array/lifecycle/status.ts';
import { getStateSeconds, listPowerStates } from '../../replay/report/states.ts';

const RUN_SAMPLES_MAX = 512;

/** Totals since the start, and a few instantaneous values. */
export interface Sample {
  readonly seconds: number;
  readonly joules: number;
  readonly alwaysOnJoules: number;
  readonly reads: number;
  readonly writes: number;
  readonly completed: number;
  readonly responseMs: number;
  readonly allowedMs: number | null;
  readonly nvramUsedFraction: number;
  readonly states: readonly string[];
  /** For each disk, its seconds in each of `states`. */
  readonly stateSeconds: readonly (readonly number[])[];
}

export function createSample(status: Status): Sample {
  const completed = countSuccessfulRequests(status);
  const { meanResponseMs = 0, nvramUsedBytes = 0, nvramBytes = 1 } = status;
  const states = listPowerStates(status.disks).filter((state) => state !== 'failed');
  return {
    seconds: status.seconds,
    joules: status.energyJoules,
    alwaysOnJoules: status.alwaysOnJoules ?? 0,
    reads: status.reads ?? 0,
    writes: status.writes ?? 0,
    completed,
    responseMs: completed * meanResponseMs,
    allowedMs: getAllowedResponseMs(status),
    nvramUsedFraction: nvramUsedBytes / nvramBytes,
    states,
    stateSeconds: status.disks.map((disk) => states.map((state) => getStateSeconds(disk, state))),
  };
}

/** A whole run in bounded memory: samples at a fixed interval, which doubles as the run grows. */
export class RunHistory {
  private recorded: Sample[] = [];
  private ticks = 0;
  private ticksPerSample = 1;

  /** Call at a fixed interval. */
  tick(read: () => Status): void {
    if (this.ticks++ % this.ticksPerSample !== 0) return;
    if (this.recorded.push(createSample(read())) <= RUN_SAMPLES_MAX) return;
    this.recorded = this.recorded.filter((_, index) => index % 2 === 0);
    this.ticksPerSample *= 2;
  }

  getSamplesBefore(seconds: number): Sample[] {
    return this.recorded.filter((sample) => sample.seconds < seconds);
  }

  /** `end` replaces the last sample, since a very short step would show as a spike. */
  samples(end: Status): Sample[] {
    return [...this.recorded.slice(0, Math.max(1, this.recorded.length - 1)), createSample(end)];
  }
}
