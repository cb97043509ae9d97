import type { Baseline, Degradation } from '../baseline/baseline.ts';
import type { DeferredWriteLimiter } from '../cache/deferred-write-limiter.ts';
import type { Nvram } from '../cache/nvram.ts';
import { checkSettings, type Settings } from '../config.ts';
import { InputError, throwInternalError } from '../errors.ts';
import type { Geometry } from '../layout/geometry.ts';
import type { Member } from '../members/member.ts';
import type { PowerManager } from '../members/power.ts';
import type { AllocationMap } from '../persistence/allocation.ts';
import type { Store } from '../persistence/store.ts';
import type { Trimmer } from '../persistence/trim/trimmer.ts';
import type { LoadCounters } from '../policy/load.ts';
import type { Policy } from '../policy/policy.ts';
import type { Clock, HostRequest, Medium, Target } from '../ports.ts';
import type { HealthManager } from '../recovery/health.ts';
import type { HostLink } from './host-link.ts';
import { connectPolicyEvents } from './policy-events.ts';
import { type DecisionListener, PolicyScheduler } from './policy-scheduler.ts';
import { type HostInfo, PolicyView } from './policy-view.ts';
import type { Reader } from './reader.ts';
import { createComponents, type WiringSetup } from './wiring.ts';
import type { Writer } from './writer.ts';

export interface ControllerSetup extends WiringSetup {
  readonly policy: Policy;
  readonly host: HostInfo;
  readonly onDecision?: DecisionListener;
  /** Without it the controller has no baseline, and cannot run a policy that sets `wantsTwin`. */
  readonly createBaseline?: BaselineFactory;
}

/** Called from the constructor of `array`, before its policy starts. */
export type BaselineFactory = (array: Controller, setup: ControllerSetup) => Baseline | null;

/** The RAID controller: all firmware components, assembled. */
export class Controller implements Target {
  readonly clock: Clock;
  readonly settings: Settings;
  readonly geometry: Geometry;
  readonly capacitySectors: number;
  readonly members: readonly Member[];
  /** The members of each group. */
  readonly groups: readonly (readonly Member[])[];
  readonly nvram: Nvram;
  readonly power: PowerManager;
  readonly health: HealthManager;
  /** Null unless the array is stored. Without a map, every row counts as written. */
  readonly allocation: AllocationMap | null;
  readonly store: Store | null;
  /** Null unless the array is stored in format 2 or later. */
  readonly trimmer: Pick<Trimmer, 'trim'> | null;
  readonly baseline: Baseline | null;
  readonly writeLimiter: Pick<DeferredWriteLimiter, 'getUsedFraction'>;
  private readonly link: HostLink;
  private readonly reader: Reader;
  private readonly writer: Writer;
  private readonly policyScheduler: PolicyScheduler;
  private readonly notifyRequest: ((request: HostRequest) => void) | null;

  /** A baseline simulation shares the array's `allocation`, so that its rebuilds skip the same rows. */
  constructor(setup: ControllerSetup, allocation: AllocationMap | null = null) {
    const { clock, geometry, settings, policy, host, onDecision } = setup;
    checkSettings(settings, geometry);
    const components = createComponents(setup, allocation, (member) => this.baseline?.fail(member.index));
    const { members, link, power, writeQueue, offloader } = components;
    this.clock = clock;
    this.settings = settings;
    this.geometry = geometry;
    this.capacitySectors = geometry.capacitySectors;
    this.members = members;
    this.groups = components.groups;
    this.nvram = components.nvram;
    this.power = power;
    this.health = components.health;
    this.allocation = components.allocation;
    this.store = components.store;
    this.trimmer = components.trimmer;
    this.writeLimiter = components.writeLimiter;
    this.link = link;
    this.reader = components.reader;
    this.writer = components.writer;

    const baseline = setup.createBaseline?.(this, setup) ?? null;
    this.baseline = baseline;
    for (const { health, index } of members) {
      if (health !== 'ok') baseline?.fail(index);
      if (health === 'rebuilding') baseline?.replace(index);
    }
    const { layout } = geometry;
    const view = new PolicyView({
      clock,
      settings,
      layout,
      members,
      link,
      power,
      writeQueue,
      offloader,
      baseline,
      host,
      policy,
    });
    this.policyScheduler = new PolicyScheduler({ clock, settings, load: link.load, policy, view, onDecision });
    this.notifyRequest = connectPolicyEvents({ clock, members, power, policy, view });
  }

  get load(): LoadCounters {
    return this.link.load;
  }

  /** Since the start. Null unless the baseline is closed-loop. */
  get degradation(): Degradation | null {
    return this.baseline?.degradation ?? null;
  }

  /** Acknowledged writes not yet on all their disks, in the NVRAM or in a log. */
  get dirtyBytes(): number {
    return this.members.reduce((bytes, member) => bytes + member.loggedBytes, this.nvram.usedBytes);
  }

  /** Whether a host write waits for NVRAM. */
  get isWriteStalled(): boolean {
    return this.writer.stalled;
  }

  submit(request: HostRequest): void {
    if (!(request.sector >= 0 && request.sector + request.sectors <= this.capacitySectors)) {
      throwInternalError(
        `request of ${request.sectors} sectors at ${request.sector} exceeds capacitySectors ${this.capacitySectors}`,
      );
    }
    this.notifyRequest?.(request);
    this.baseline?.forwardRequest(request);
    this.policyScheduler.onArrival();
    const task = this.link.accept(request);
    if (request.write) this.writer.write(task);
    else this.reader.read(task);
  }

  fail(disk: number): void {
    this.health.fail(this.getMember(disk));
  }

  /** `medium` must be blank. */
  replace(disk: number, medium: Medium | null): void {
    this.health.replace(this.getMember(disk), medium);
    this.baseline?.replace(disk);
  }

  getMember(disk: number): Member {
    const member = this.members[disk];
    if (!member) throw new InputError(`there is no disk ${disk}; the disks are 0 to ${this.members.length - 1}`);
    return member;
  }
}
