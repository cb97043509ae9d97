import { NO_PROCESS } from '../../../devices/trace/process-names.ts';
import { isClosedLoop, type Workload } from '../../../devices/workload/workload.ts';
import type { Clock, Target } from '../../../firmware/ports.ts';
import { DAY_MS, SECOND_MS } from '../../../firmware/units.ts';
import type { PositionedRequest } from '../meter.ts';
import type { SpinUpResults } from '../results.ts';
import type { System } from '../testbed.ts';
import type { DiskActivityView } from './disk-views.ts';
import { WakeSourceTracker } from './wake-sources.ts';

export interface ProcessRequest extends PositionedRequest {
  /** An index into the workload's `processNames`. */
  readonly process?: number;
}

/** A spin-up in progress, or the queue that it left. */
interface Wake {
  readonly disk: number;
  readonly readyMs: number;
  hasWaiters: boolean;
  /** The disk's host ops before the current request. */
  hostOpCount: number;
}

export interface SpinUpMonitorDependencies {
  readonly clock: Clock;
  readonly target: Target;
  readonly system: System;
  readonly workload: Workload;
  readonly windowMs: number;
  /** Looks for sources that keep a disk awake even if the trace names no process. */
  readonly tracksUnnamed: boolean;
  /** Called when the request that was just submitted to `target` waits for a spin-up. */
  onWaiting?(): void;
}

/**
 * Attributes each spin-up to a process, and counts the times that the host waited for one. It is driven by the disks'
 * events, so it costs a request next to nothing while no disk spins up.
 *
 * A wait begins with the first request that a spin-up delays. Disks that start before that spin-up has ended share it.
 */
export class SpinUpMonitor implements Target {
  readonly capacitySectors: number;
  peakWaitsPerDay = 0;
  longestWaitMs = 0;
  /** By window: the waits of the day, up to the window's last one. */
  readonly dailyWaitCounts = new Map<number, number>();
  private waitCount = 0;
  private waitEndMs = Number.NEGATIVE_INFINITY;
  private day = 0;
  private dailyWaitCount = 0;
  private isTrackingAccesses = false;
  private wakes: Wake[] = [];
  /** The process of the request being submitted, or -1 outside `submit`. */
  private process = -1;
  private readonly sources: WakeSourceTracker;
  private readonly view: DiskActivityView;
  private readonly target: Target;
  private readonly dependencies: SpinUpMonitorDependencies;

  constructor(dependencies: SpinUpMonitorDependencies) {
    const { clock, target, system, workload } = dependencies;
    this.dependencies = dependencies;
    this.target = target;
    this.capacitySectors = target.capacitySectors;
    this.view = system.activity;
    const { timeoutsMs } = this.view;
    this.sources = new WakeSourceTracker(timeoutsMs, (workload.loop === 'open' && workload.processNames?.()) || []);
    for (const [index, disk] of system.disks.entries()) {
      disk.onWake = (readyMs): void => {
        this.sources.recordSpinUp(index, this.getProcess(index), clock.nowMs);
        this.wakes.push({ disk: index, readyMs, hasWaiters: false, hostOpCount: 0 });
        // Without arrivals, nothing else would remove the earlier entries.
        if (this.process < 0) this.expireWakes();
      };
    }
    if (dependencies.tracksUnnamed) this.trackAccesses();
  }

  submit(request: ProcessRequest): void {
    if (this.wakes.length > 0) this.expireWakes();
    const { process = NO_PROCESS } = request;
    this.process = process;
    if (process !== NO_PROCESS) {
      if (!this.isTrackingAccesses) this.trackAccesses();
      if (request.write) this.view.writeCache?.recordWrite(request, process);
    }
    this.target.submit(request);
    this.process = -1;
    if (this.wakes.length > 0) this.detectWait(request);
  }

  getResults(): SpinUpResults {
    const { clock, system } = this.dependencies;
    const diskNames = system.disks.map((_, index) => system.diskNames?.[index] ?? String(index));
    return {
      spinUpWaits: this.waitCount,
      peakSpinUpWaitsPerDay: this.peakWaitsPerDay,
      longestSpinUpWaitSeconds: Math.round(this.longestWaitMs) / SECOND_MS,
      wakeSources: this.sources.getResults(diskNames, clock.nowMs),
    };
  }

  /** Finding what keeps a disk awake costs a call for each op. */
  private trackAccesses(): void {
    const { clock, system } = this.dependencies;
    this.isTrackingAccesses = true;
    for (const [index, disk] of system.disks.entries()) {
      if (Number.isFinite(this.view.timeoutsMs[index]))
        disk.onSubmit = (): void => this.sources.recordAccess(index, this.getProcess(index), clock.nowMs);
    }
  }

  private getProcess(disk: number): number {
    return this.process >= 0 ? this.process : (this.view.writeCache?.getProcess(disk) ?? NO_PROCESS);
  }

  /** A closed-loop host issues nothing while it waits, so a spin-up leaves it no backlog. */
  private expireWakes(): void {
    const { clock, workload } = this.dependencies;
    const { view } = this;
    let keptCount = 0;
    for (const wake of this.wakes) {
      wake.hostOpCount = view.countHostOps(wake.disk);
      const hasBacklog = !isClosedLoop(workload) && (wake.hostOpCount > 0 || view.writeCache?.isStalled);
      if (clock.nowMs < wake.readyMs || (wake.hasWaiters && hasBacklog)) this.wakes[keptCount++] = wake;
    }
    this.wakes.length = keptCount;
  }

  private detectWait({ write, arrivalMs, positionMs }: ProcessRequest): void {
    const { view } = this;
    const { nowMs } = this.dependencies.clock;
    const isStalled = write && view.writeCache?.isStalled;
    let isWaiting = false;
    for (const wake of this.wakes) {
      // A request is late if the backlog had filled the host's own queue.
      const isLate = wake.hasWaiters && arrivalMs < nowMs;
      if (!isStalled && !isLate && view.countHostOps(wake.disk) <= wake.hostOpCount) continue;
      isWaiting = true;
      if (!wake.hasWaiters) this.recordWait(nowMs, wake.readyMs, positionMs);
      wake.hasWaiters = true;
    }
    if (isWaiting) this.dependencies.onWaiting?.();
  }

  private recordWait(nowMs: number, readyMs: number, positionMs: number): void {
    this.longestWaitMs = Math.max(this.longestWaitMs, readyMs - nowMs);
    if (nowMs < this.waitEndMs) return;
    this.waitEndMs = readyMs;
    this.waitCount++;
    const day = Math.floor(nowMs / DAY_MS);
    this.dailyWaitCount = day === this.day ? this.dailyWaitCount + 1 : 1;
    this.day = day;
    this.peakWaitsPerDay = Math.max(this.peakWaitsPerDay, this.dailyWaitCount);
    const window = Math.floor(positionMs / this.dependencies.windowMs);
    this.dailyWaitCounts.set(window, Math.max(this.dailyWaitCount, this.dailyWaitCounts.get(window) ?? 0));
  }
}
