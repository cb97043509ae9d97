/** The baseline: payload-free simulations of the array that receive the same requests, with every disk on. */
import type { Nvram } from '../cache/nvram.ts';
import type { Member } from '../members/member.ts';
import type { LoadCounters } from '../policy/load.ts';
import type { Load } from '../policy/policy.ts';
import type { Disk, HostRequest, Target } from '../ports.ts';

export type BaselineLoad = Load & Pick<LoadCounters, 'onCompletion'>;

/** The relative increase in mean response time over the baseline, or the reason that it cannot be estimated. */
export type Degradation = { fraction: number; nullReason: null } | { fraction: null; nullReason: string };

/** The controller of one simulation. */
export interface SimulatedArray extends Target {
  readonly load: Load;
  readonly nvram: Pick<Nvram, 'usedPages' | 'capacityPages'>;
  readonly members: readonly Pick<Member, 'health' | 'disk'>[];
  readonly health: { readonly lost: boolean };
  fail(diskIndex: number): void;
  replace(diskIndex: number, medium: null): void;
}

export interface Baseline {
  /** Counters of the always-on simulation. */
  readonly load: BaselineLoad;
  /** Counters of the simulation that runs the policy's `shadow`; null if it has none. */
  readonly shadowLoad: BaselineLoad | null;
  /** The disks of the always-on simulation, if it runs on a clock of its own. */
  readonly disks?: readonly Disk[];
  /** While true, an open-loop baseline forwards no request. */
  paused: boolean;
  /** While true, an open-loop baseline forwards no request to the shadow. */
  shadowPaused: boolean;
  /** Since the start. Null for an open loop, whose caller compares whole runs. */
  readonly degradation: Degradation | null;
  /** Called at each arrival, before the array counts `request`. */
  forwardRequest(request: HostRequest): void;
  fail(diskIndex: number): void;
  replace(diskIndex: number): void;
}

/** A failure may have lost data in a simulation and not in the array, whose logs were on other disks. */
export function replaceIfRebuildable(array: SimulatedArray, diskIndex: number): void {
  if (array.members[diskIndex].health === 'failed' && !array.health.lost) array.replace(diskIndex, null);
}
