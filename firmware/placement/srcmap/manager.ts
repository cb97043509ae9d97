import type { Clock, HostRequest, Target, Timer } from '../../ports.ts';
import type { ActivationPlan } from './activation.ts';
import { MemoryBudget } from './block-table.ts';
import { ConsistencyManager } from './consistency.ts';
import { ManagedDisk, type ManagedDiskSetup } from './managed-disk.ts';
import { type CounterSnapshot, getIopsBetween, type Sample, Sampler } from './monitor.ts';
import { Redirector } from './redirector.ts';
import { ReplicaMap } from './replica-map.ts';
import type { ReplicaLayout, Replicas, Scheme, StorageConfig } from './scheme.ts';
import { SubVolume } from './sub-volume.ts';
import { Synchroniser } from './synchroniser.ts';
import { sumValues } from './volumes.ts';
import { CHECKS_TO_PERSIST, Watchdog } from './watchdog.ts';

export interface Timing {
  /** Between consolidations. */
  readonly intervalMs: number;
  /** Duration of working-set sampling, with every primary spinning, when there is no history. */
  readonly sampleMs: number;
  /** Between the ops of background synchronisation. */
  readonly syncGapMs: number;
  /** A disk is degraded if its mean response time exceeds `degradedAboveMs` for `degradedForMs`. May be infinite. */
  readonly degradedAboveMs: number;
  readonly degradedForMs: number;
}

const SYNC_ROUNDS_PER_INTERVAL = 4;

export interface ManagerDependencies {
  readonly clock: Clock;
  readonly storage: StorageConfig;
  readonly scheme: Scheme;
  readonly timing: Timing;
  readonly cyclesPerDay: number;
  /** One for each of the scheme's disks. */
  readonly disks: readonly ManagedDiskSetup[];
  /** A sample from before time zero, when the replicas were also filled. */
  readonly history: readonly Sample[] | null;
  onConsolidation?(consolidation: Consolidation): void;
}

export interface Consolidation {
  readonly atMs: number;
  readonly cause: 'interval' | 'degradation';
  readonly predictedIops: number;
  readonly activeDisks: readonly number[];
  /** Sub-volumes that change disk. */
  readonly remaps: number;
}

/**
 * The storage virtualization manager: concatenates volumes and consolidates them on the disks that a scheme selects.
 */
export class VolumeManager implements Target {
  readonly capacitySectors: number;
  readonly disks: readonly ManagedDisk[];
  readonly subVolumes: readonly SubVolume[];
  readonly redirector: Redirector;
  readonly synchroniser: Synchroniser;
  /** Both null until the sample is complete. */
  replicaLayout: ReplicaLayout | null = null;
  sampledBlocks: readonly number[] | null = null;
  private readonly clock: Clock;
  private readonly consistency: ConsistencyManager;
  private readonly watchdog: Watchdog;
  private readonly checkTimer: Timer;
  private readonly estimatesIops: readonly number[];
  /** `estimatesIops`, as lowered by the watchdog in this interval. */
  private capacitiesIops: readonly number[];
  private sampler: Sampler | null = null;
  private plan: ActivationPlan;
  private readonly dependencies: ManagerDependencies;

  constructor(dependencies: ManagerDependencies) {
    this.dependencies = dependencies;
    const { clock, storage, scheme, timing, history } = dependencies;
    const { volumes, extents } = storage;
    this.clock = clock;
    this.capacitySectors = sumValues(volumes.map(({ sectors }) => sectors));
    this.disks = dependencies.disks.map((setup) => new ManagedDisk(clock, setup, dependencies.cyclesPerDay));
    this.subVolumes = extents.map((extent) => new SubVolume(extent, this.disks[extent.volume]));
    this.synchroniser = new Synchroniser(clock, timing.syncGapMs, dependencies.disks[0].medium !== null);
    this.consistency = new ConsistencyManager(this.synchroniser);
    this.redirector = new Redirector(this.subVolumes, (subVolume) => this.consistency.drain(subVolume));
    this.watchdog = new Watchdog(this.disks, extents, timing.degradedAboveMs);
    this.checkTimer = clock.createTimer(() => this.checkDegradation());
    this.estimatesIops = scheme.disks.map(({ driveIndex }) => volumes[driveIndex].capacityIops);
    this.capacitiesIops = this.estimatesIops;
    this.plan = {
      active: this.disks.map((_, disk) => disk < volumes.length),
      targetDisks: extents.map(({ volume }) => volume),
    };
    if (scheme.usesTimeout) return;

    for (const disk of this.getActiveDisks()) disk.hold();
    const { createLayout, mirrors } = scheme;
    if (createLayout === null) return;
    for (const { volume } of extents) this.disks[volume].hold();
    for (const { disk } of this.disks) disk.onSpunUp = (): void => this.consistency.onSpunUp();
    if (mirrors) this.replicate(mirrors, [], true);
    if (history === null) this.sampler = new Sampler(extents, timing.sampleMs, timing.intervalMs);
    const start = (): void => {
      const samples = history ?? (this.sampler as Sampler).getSamples();
      this.sampler = null;
      this.replicaLayout = createLayout(samples);
      this.sampledBlocks = samples.map(({ blocks }) => blocks.length);
      if (!mirrors) this.replicate(this.replicaLayout.replicas, samples, history !== null);
      this.runIntervals(samples.map((sample) => sample.recentIops));
    };
    clock.createTimer(start).at(history === null ? timing.sampleMs : 0);
  }

  submit(request: HostRequest): void {
    this.sampler?.record(this.clock.nowMs, request.write, request.sector, request.sectors);
    this.redirector.submit(request);
  }

  /** Acknowledged writes not yet on a primary or a full replica. */
  get dirtyBytes(): number {
    return sumValues(this.subVolumes.map(({ map }) => map?.getDirtyBytes() ?? 0));
  }

  private replicate(replicas: readonly Replicas[], samples: readonly Sample[], copied: boolean): void {
    const budget = new MemoryBudget();
    for (const [index, subVolume] of this.subVolumes.entries()) {
      if (replicas[index].locations.length === 0) continue;
      const blocks = samples[index]?.blocks ?? new Float64Array(0);
      subVolume.replicate(new ReplicaMap(replicas[index], blocks, copied, budget), this.disks);
    }
  }

  /** The load of each interval is the prediction for the next. */
  private runIntervals(firstIops: readonly number[]): void {
    const roundMs = this.dependencies.timing.intervalMs / SYNC_ROUNDS_PER_INTERVAL;
    const startMs = this.clock.nowMs;
    let rounds = 0;
    let last = this.readCounters();
    const timer = this.clock.createTimer(() => {
      if (++rounds % SYNC_ROUNDS_PER_INTERVAL === 0) {
        const snapshot = this.readCounters();
        this.capacitiesIops = this.estimatesIops;
        this.consolidate('interval', getIopsBetween(last, snapshot));
        last = snapshot;
      }
      this.consistency.goToSync(this.subVolumes, new Set(this.getActiveDisks()));
      timer.at(startMs + (rounds + 1) * roundMs);
    });
    timer.at(startMs + roundMs);
    this.consolidate('interval', firstIops);
  }

  private consolidate(cause: Consolidation['cause'], iops: readonly number[]): void {
    const { plan: current, capacitiesIops } = this;
    const growOnly = cause === 'degradation';
    const plan = (this.replicaLayout as ReplicaLayout).plan({ iops, capacitiesIops, current, growOnly });
    const before = this.getActiveDisks();
    this.plan = plan;
    for (const disk of this.getActiveDisks()) disk.hold();
    for (const disk of before) disk.release();
    for (const [index, disk] of plan.targetDisks.entries())
      this.consistency.remap(this.subVolumes[index], this.disks[disk]);
    this.watchdog.restart(this.readCounters());
    this.scheduleCheck();
    this.dependencies.onConsolidation?.({
      atMs: this.clock.nowMs,
      cause,
      predictedIops: sumValues(iops),
      activeDisks: plan.active.flatMap((active, disk) => (active ? [disk] : [])),
      remaps: plan.targetDisks.filter((disk, index) => disk !== current.targetDisks[index]).length,
    });
  }

  private checkDegradation(): void {
    const alarm = this.watchdog.check(this.readCounters(), this.plan, this.capacitiesIops);
    if (alarm === null) {
      this.scheduleCheck();
      return;
    }
    this.capacitiesIops = alarm.capacitiesIops;
    this.consolidate('degradation', alarm.iops);
  }

  private scheduleCheck(): void {
    const gapMs = this.dependencies.timing.degradedForMs / CHECKS_TO_PERSIST;
    if (Number.isFinite(gapMs)) this.checkTimer.at(this.clock.nowMs + gapMs);
  }

  private getActiveDisks(): ManagedDisk[] {
    return this.disks.filter((_, disk) => this.plan.active[disk]);
  }

  private readCounters(): CounterSnapshot {
    return { atMs: this.clock.nowMs, requests: this.subVolumes.map(({ requests }) => requests) };
  }
}
