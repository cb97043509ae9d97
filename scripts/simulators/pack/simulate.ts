/** Simulates Poisson requests for entire files on FIFO disks that spin down after an idle timeout. */
import { VirtualClock } from '../../../devices/clock/virtual.ts';
import { Spindle } from '../../../devices/disk/spindle.ts';
import { CycleBudget } from '../../../firmware/members/cycle-budget.ts';
import type { Clock, DiskUsage, DriveSpec, PowerState, Timer } from '../../../firmware/ports.ts';
import { Random } from '../../../firmware/random.ts';
import { SECOND_MS } from '../../../firmware/units.ts';
import type { FileSet } from './files.ts';

const PROGRESS_REQUESTS = 16_384;

export interface DiskPool {
  readonly drive: DriveSpec;
  readonly disks: number;
  readonly durationMs: number;
  readonly timeoutMs: number;
  readonly cyclesPerDay: number;
  readonly seed: number;
}

export interface PoolRun {
  readonly requests: number;
  readonly energyJoules: number;
  readonly meanWatts: number;
  readonly joules: Record<PowerState, number>;
  readonly spinUps: number;
  /** Null if no request arrived. */
  readonly meanResponseMs: number | null;
  readonly p99ResponseMs: number | null;
  readonly disks: readonly (Pick<DiskUsage, 'energyJoules' | 'spinUps' | 'seconds'> & { readonly requests: number })[];
}

/**
 * A file spans hundreds of tracks, so the drive's averages describe it well. They also keep a half-empty disk of the
 * baseline from gaining by its outer zones, which has nothing to do with placement among disks.
 */
export function getServiceMs(drive: DriveSpec, bytes: number): number {
  return drive.meanSeekMs + drive.meanRotationMs + (SECOND_MS * bytes) / drive.transferBytesPerSecond;
}

class FileDisk {
  requests = 0;
  readonly spindle: Spindle;
  private readonly budget: CycleBudget;
  private readonly idleTimer: Timer;
  private waiting: { arrivalMs: number; workMs: number }[] = [];
  private readonly clock: Clock;
  private readonly pool: DiskPool;
  private readonly onComplete: (responseMs: number) => void;

  constructor(clock: Clock, pool: DiskPool, onComplete: (responseMs: number) => void) {
    this.clock = clock;
    this.pool = pool;
    this.onComplete = onComplete;
    this.spindle = new Spindle(clock, pool.drive, () => this.onSpunUp());
    this.budget = new CycleBudget(pool.cyclesPerDay);
    this.idleTimer = clock.createTimer(() => this.onIdleTimeout());
    this.idleTimer.at(pool.timeoutMs);
  }

  request(workMs: number): void {
    this.requests++;
    if (this.spindle.spinning) {
      this.serve(this.clock.nowMs, workMs);
      return;
    }
    this.waiting.push({ arrivalMs: this.clock.nowMs, workMs });
    this.spindle.spinUp();
  }

  private serve(arrivalMs: number, workMs: number): void {
    const endMs = Math.max(this.clock.nowMs, this.spindle.meter.workEndMs) + workMs;
    this.spindle.recordWork(endMs);
    this.idleTimer.at(endMs + this.pool.timeoutMs);
    this.onComplete(endMs - arrivalMs);
  }

  private onSpunUp(): void {
    this.budget.record(this.clock.nowMs);
    for (const { arrivalMs, workMs } of this.waiting) this.serve(arrivalMs, workMs);
    this.waiting = [];
  }

  private onIdleTimeout(): void {
    if (this.budget.getRemaining(this.clock.nowMs) > 0) this.spindle.spinDown();
    else this.idleTimer.at(this.budget.renewalMs);
  }
}

/** Returns the first file whose cumulative rate exceeds `point`. */
function findFileIndex(cumulativeRates: Float64Array, point: number): number {
  let low = 0;
  for (let high = cumulativeRates.length - 1; low < high;) {
    const middle = (low + high) >>> 1;
    if (cumulativeRates[middle] > point) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The requests depend only on `files` and the seed, so every placement gets the same ones. */
export function simulatePool(
  files: FileSet,
  diskByFile: Int32Array,
  pool: DiskPool,
  onProgress?: (fraction: number) => void,
): PoolRun {
  const clock = new VirtualClock();
  const responsesMs: number[] = [];
  const onComplete = (responseMs: number): void => void responsesMs.push(responseMs);
  const disks = Array.from({ length: pool.disks }, () => new FileDisk(clock, pool, onComplete));

  let totalRate = 0;
  const cumulativeRates = files.ratesPerSecond.map((rate) => (totalRate += rate));
  const random = new Random(pool.seed);
  const drawGapMs = (): number => random.exponential(SECOND_MS / totalRate);
  for (let atMs = drawGapMs(), sent = 0; atMs < pool.durationMs; atMs += drawGapMs()) {
    if (sent++ % PROGRESS_REQUESTS === 0) onProgress?.(atMs / pool.durationMs);
    clock.runUntil(atMs);
    const file = findFileIndex(cumulativeRates, random.uniform() * totalRate);
    disks[diskByFile[file]].request(getServiceMs(pool.drive, files.sizesBytes[file]));
  }
  clock.runUntil(pool.durationMs);
  const usages = disks.map((disk) => disk.spindle.usage());
  // Energy metering ends with the run, but requests still waiting for a spin-up must record their response times.
  clock.runUntil(pool.durationMs + pool.drive.spinDownMs + pool.drive.spinUpMs + 1);

  const sum = (part: (usage: DiskUsage) => number): number => usages.reduce((total, usage) => total + part(usage), 0);
  const energyJoules = sum((usage) => usage.energyJoules);
  const requests = responsesMs.length;
  return {
    requests,
    energyJoules,
    meanWatts: (SECOND_MS * energyJoules) / pool.durationMs,
    joules: {
      active: sum((usage) => usage.joules.active),
      idle: sum((usage) => usage.joules.idle),
      standby: sum((usage) => usage.joules.standby),
      transition: sum((usage) => usage.joules.transition),
    },
    spinUps: sum((usage) => usage.spinUps),
    meanResponseMs: requests ? responsesMs.reduce((total, ms) => total + ms, 0) / requests : null,
    p99ResponseMs: requests ? Float64Array.from(responsesMs).sort()[Math.ceil(0.99 * requests) - 1] : null,
    disks: usages.map(({ energyJoules, spinUps, seconds }, disk) => ({
      requests: disks[disk].requests,
      energyJoules,
      spinUps,
      seconds,
    })),
  };
}
