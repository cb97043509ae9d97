/** One archive, grown under one policy, on the virtual clock. */
import { VirtualClock } from '../../../devices/clock/virtual.ts';
import { InputError } from '../../../firmware/errors.ts';
import { Coordinator } from '../../../firmware/placement/archive/coordinator.ts';
import {
  type DeviceSpec,
  type Element,
  type GroupGeometry,
  Layout,
} from '../../../firmware/placement/archive/layout.ts';
import type { GrowthPolicy } from '../../../firmware/placement/archive/policies.ts';
import type { CullingRules, DeviceFilter } from '../../../firmware/placement/archive/tasks.ts';
import { formatBytes } from '../../../firmware/quantities.ts';
import { Random } from '../../../firmware/random.ts';
import { DAY_MS } from '../../../firmware/units.ts';
import { Copier } from './copier.ts';
import { ArchiveNode, type NodeUsage, TICK_MS } from './node.ts';
import { type Client, GrowableArray, WEEK_MS, Workload, type WorkloadSpec } from './workload.ts';

const LAYOUT_STREAM = 2;

/** Times are multiples of `TICK_MS`. */
export interface Scenario {
  readonly devices: readonly DeviceSpec[];
  readonly geometry: GroupGeometry;
  readonly filter: DeviceFilter;
  readonly scaleOutThreshold: number;
  readonly workload: WorkloadSpec;
  readonly durationMs: number;
  readonly idleMs: number;
  readonly cyclesPerDay: number;
  readonly seed: number;
}

export interface MigrationRules {
  readonly policy: GrowthPolicy;
  readonly culling: CullingRules;
  readonly firstAtMs: number;
  /** Infinite for a single migration. */
  readonly everyMs: number;
  /** False moves the bytes in no time and at no cost, as the paper does. */
  readonly charged: boolean;
}

/** Totals over all devices, from the start until `atMs`. */
export interface Sample extends NodeUsage {
  readonly atMs: number;
  readonly storedBytes: number;
  readonly devicesUsed: number;
}

export class Simulation implements Client {
  readonly layout: Layout;
  readonly nodes: readonly ArchiveNode[];
  readonly copier: Copier;
  /** At the start, after each week, and at the end. */
  readonly samples: Sample[] = [];
  beforeMigration: Sample | null = null;
  readonly counts = { files: 0, reads: 0, readBytes: 0, readMs: 0, migrations: 0, moves: 0 };
  private readonly clock = new VirtualClock();
  private readonly coordinator: Coordinator;
  private readonly workload: Workload;
  /** Elements that hold files, in fill order, and each file's index into them. */
  private readonly dataElements: Element[] = [];
  private readonly elementIndexByFile = new GrowableArray(Int32Array);
  private started = false;
  private nextMigrationMs: number;
  private readonly scenario: Scenario;
  private readonly policy: GrowthPolicy;
  private readonly migration: MigrationRules | null;

  constructor(scenario: Scenario, policy: GrowthPolicy, migration: MigrationRules | null) {
    this.scenario = scenario;
    this.policy = policy;
    this.migration = migration;
    const { devices, filter, scaleOutThreshold, workload, seed } = scenario;
    const rules = { policy, filter, scaleOutThreshold, maxFileBytes: workload.maxFileBytes };
    this.layout = new Layout(devices, scenario.geometry);
    this.nodes = devices.map((spec) => new ArchiveNode(spec, scenario.idleMs, scenario.cyclesPerDay));
    this.coordinator = new Coordinator(this.layout, rules, this.clock, new Random(seed, LAYOUT_STREAM));
    this.workload = new Workload(workload, seed, this);
    this.copier = new Copier(scenario.durationMs);
    this.nextMigrationMs = migration?.firstAtMs ?? Number.POSITIVE_INFINITY;
  }

  /** Calls `onProgress` once per simulated day. */
  run(onProgress?: (fraction: number) => void): this {
    const { clock } = this;
    const { durationMs } = this.scenario;
    this.workload.preload();
    this.started = true;
    for (let nowMs = 0; nowMs < durationMs; nowMs += TICK_MS) {
      clock.runUntil(nowMs);
      if (nowMs % WEEK_MS === 0) this.samples.push(this.takeSample());
      if (nowMs % DAY_MS === 0) onProgress?.(nowMs / durationMs);
      // A migration that is due waits until the previous one has finished copying.
      if (this.migration && nowMs >= this.nextMigrationMs && !this.copier.busy) this.migrate(this.migration);
      this.copier.tick(nowMs);
      this.workload.tick(nowMs);
    }
    clock.runUntil(durationMs);
    this.samples.push(this.takeSample());
    return this;
  }

  write(_file: number, bytes: number): void {
    const element = this.coordinator.append(bytes) ?? this.throwArchiveFull();
    if (element !== this.dataElements[this.dataElements.length - 1]) this.dataElements.push(element);
    this.elementIndexByFile.push(this.dataElements.length - 1);
    this.counts.files++;
    if (!this.started) return;
    const { nowMs } = this.clock;
    const { elements } = element.group;
    this.nodes[element.device.index].transfer(nowMs, bytes);
    for (let slot = this.scenario.geometry.data; slot < elements.length; slot++) {
      this.nodes[elements[slot].device.index].transfer(nowMs, bytes);
    }
  }

  read(file: number, bytes: number): void {
    const { counts } = this;
    const { nowMs } = this.clock;
    const { device } = this.dataElements[this.elementIndexByFile.values[file]];
    counts.reads++;
    counts.readBytes += bytes;
    counts.readMs += this.nodes[device.index].transfer(nowMs, bytes) - nowMs;
  }

  private migrate({ policy, culling, everyMs, charged }: MigrationRules): void {
    const { counts, nodes } = this;
    this.beforeMigration ??= this.takeSample();
    this.nextMigrationMs = this.clock.nowMs + everyMs;
    const { moves } = this.coordinator.migrate(policy, culling);
    counts.migrations++;
    counts.moves += moves.length;
    if (!charged) return;
    for (const { element, from, to } of moves) {
      this.copier.add(nodes[from.index], nodes[to.index], this.layout.getStoredBytes(element));
    }
  }

  private takeSample(): Sample {
    const atMs = this.clock.nowMs;
    const total = { activeJoules: 0, standbyJoules: 0, activeSeconds: 0, spinUps: 0 };
    for (const node of this.nodes) {
      const usage = node.getUsage(atMs);
      total.activeJoules += usage.activeJoules;
      total.standbyJoules += usage.standbyJoules;
      total.activeSeconds += usage.activeSeconds;
      total.spinUps += usage.spinUps;
    }
    const devicesUsed = this.layout.devices.filter((device) => device.elements.size > 0).length;
    return { ...total, atMs, storedBytes: this.workload.storedBytes, devicesUsed };
  }

  private throwArchiveFull(): never {
    const { data, parity } = this.scenario.geometry;
    const when = this.started ? `on day ${1 + Math.floor(this.clock.nowMs / DAY_MS)}` : 'before the run starts';
    throw new InputError(
      `under the ${this.policy} policy the archive is full ${when}, at ${formatBytes(this.workload.storedBytes)}: ` +
        `a new group needs ${data + parity} devices that have free space, pass the filters and were not culled; ` +
        `add devices, or lower ${this.started ? '--write, --duration' : '--initial'} or --group`,
    );
  }
}
