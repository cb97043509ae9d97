import type { Workload } from '../../devices/workload/workload.ts';
import type { Settings } from '../../firmware/config.ts';
import type { DecisionListener } from '../../firmware/controller/policy-scheduler.ts';
import type { HealthChange } from '../../firmware/members/member.ts';
import type { PolicyTuning } from '../../firmware/policy/policies.ts';
import type { PolicyFactory } from '../../firmware/policy/policy.ts';
import type { Clock, Disk, DriveSpec, Target } from '../../firmware/ports.ts';
import type { Section } from '../report/content.ts';
import type { WaitProbe } from './causes/waits.ts';
import type { RunOptions } from './options.ts';
import type { ReplayResult } from './results.ts';
import type { DiskActivityView } from './spin-ups/disk-views.ts';

/** A built-in policy's name, the path of a module, or a policy factory. */
export type PolicyChoice = string | PolicyFactory;

export interface SystemSetup {
  readonly clock: Clock;
  /** Overrides the tuning from the options. */
  readonly tuning?: PolicyTuning;
  /** If true, requests carry data, which must be stored and returned. */
  readonly payload: boolean;
  readonly onDecision: DecisionListener;
  /** In a closed replay, returns the number of processes that the recent requests behave like. */
  readonly getProcessCount?: () => number | undefined;
}

/** The storage under test in one run. */
export interface System {
  readonly policy: string;
  readonly target: Target;
  readonly disks: readonly Disk[];
  /** The traced device on each disk. A disk without a name is known by its index. */
  readonly diskNames?: readonly string[];
  readonly activity: DiskActivityView;
  /** For each disk, the list to which its failures and rebuilds are appended. */
  readonly healthChanges?: readonly (readonly HealthChange[])[];
  /** Returns a probe that classifies waits more precisely than `DiskWaitProbe`. */
  createWaitProbe?(): WaitProbe;
  /** Energy used by anything other than the disks, such as an enclosure. */
  extraJoules?(): number;
  /** Called once, at the end of the run. */
  finish(): {
    readonly dirtyBytes: number;
    readonly deferredFraction?: number;
    readonly state: string;
    readonly peakSpinUpsPerDay: readonly number[];
    readonly peakParksPerDay?: readonly number[];
    readonly risk?: number;
    readonly memory?: unknown;
    readonly details?: Readonly<Record<string, unknown>>;
  };
}

/** One workload, and a factory that builds the same storage system under any policy. */
export interface Testbed {
  readonly description: string;
  readonly workload: Workload;
  readonly settings: Settings;
  /** For each disk, or each volume. */
  readonly drives: readonly DriveSpec[];
  readonly notes: readonly string[];
  /** The policies that `compare` runs by default. */
  readonly defaultPolicies: readonly string[];
  /** The maximum number of disks in standby at once, for the oracle; 0 disables it. */
  readonly maxStandbyDisks: number;
  build(policy: PolicyChoice, setup: SystemSetup): System;
  /** Additional sections for the report of these runs. */
  readonly sections?: (results: readonly ReplayResult[]) => Section[];
}

/** The policies that an experiment may name, and the testbeds that they run on. */
export interface TestbedFactory {
  readonly policyNames: readonly string[];
  /** Opens the testbed that supports `options` and all of `policies`. */
  open(files: readonly string[], options: RunOptions, policies: readonly PolicyChoice[]): Promise<Testbed>;
  /**
   * A module whose default export calls `runWorkerTask` with this factory. Without it, every run stays on the caller's
   * thread.
   */
  readonly worker?: URL;
}
