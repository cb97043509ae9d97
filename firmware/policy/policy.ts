import type { Layout } from '../layout/layout.ts';
import type { Limits } from '../models/limits.ts';
import type { DriveSpec, IdleTimers, PowerState } from '../ports.ts';

export type { Limits };

/**
 * - `awake`: spins.
 * - `asleep`: reads go to other disks and writes are deferred. It wakes to apply them, then sleeps again.
 * - `timeout`: is used normally, and spins down after `idleTimeoutMs` of idle time.
 * - `diverted`: is bypassed as under `asleep`, but spins down by timeout.
 */
export type DiskMode = 'awake' | 'asleep' | 'timeout' | 'diverted';

/** Host traffic since the start. Subtract two readings to get an interval. */
export interface Load {
  readonly reads: number;
  readonly writes: number;
  readonly readBytes: number;
  readonly writeBytes: number;
  /** Reads that needed a disk. */
  readonly readMisses: number;
  /** Background reads ahead of a sequential stream that needed a disk. */
  readonly prefetches: number;
  /** NVRAM bytes that writes newly allocated. Overwrites of dirty data add nothing. */
  readonly dirtiedBytes: number;
  readonly completed: number;
  /** Sum of the response times of the completed requests. */
  readonly responseMs: number;
  /** Time that requests have spent in the array, those still there included. */
  readonly residenceMs: number;
  readonly outstanding: number;
  /** Most requests outstanding at once in the present window; in `onWindow`, in the one that just ended. */
  readonly peakOutstanding: number;
}

/** One disk. The counts run from the start. */
export interface DiskView {
  /** The number that `setMode` takes. */
  readonly index: number;
  readonly group: number;
  readonly mode: DiskMode;
  readonly power: PowerState;
  /** Its current low-power idle state, if any. Its `power` is then `idle`. */
  readonly idleState: string | null;
  readonly healthy: boolean;
  /** Disk reads for data whose primary location is this disk, wherever they were routed. Zero on a mirror. */
  readonly homeReads: number;
  /** Writes destined for this disk, issued or deferred, and the NVRAM bytes that they newly allocated. */
  readonly writes: number;
  readonly writeBytes: number;
  readonly opsDone: number;
  readonly busyMs: number;
  readonly queued: number;
  /** The queued ops that are host reads. */
  readonly readsQueued: number;
  /** Deferred writes now in NVRAM, and in the log. */
  readonly owedBytes: number;
  readonly loggedBytes: number;
  /** It stores another disk's log, and cannot sleep until that has drained. */
  readonly hostsLog: boolean;
  /** Spin-downs that the start/stop budget would allow right now. */
  readonly cyclesLeft: number;
  /**
   * Head parks that the parking budget would allow right now. A spin-down uses one too, unless the heads are already
   * parked.
   */
  readonly parksLeft: number;
}

/** `arrivalMs` is when the request reached the array. */
export type AnswerListener = (arrivalMs: number, responseMs: number) => void;

/** What a policy reads and sets. The controller enforces data safety and the cycle budgets, whatever is requested. */
export interface ArrayControl {
  readonly nowMs: number;
  readonly layout: Layout;
  readonly drive: DriveSpec;
  readonly limits: Limits;
  readonly windowMs: number;
  readonly nvramBytes: number;
  /** Dirty data above which destage runs. */
  readonly destageBytes: number;
  /** Time to serve a request of `bytes` from the cache. */
  cacheMs(bytes: number): number;
  /** False for an array served without modelled delays, where there is no degradation to measure. */
  readonly timed: boolean;
  readonly readBalance: 'shortest-queue' | 'even';
  readonly cyclesPerDay: number;
  readonly parksPerDay: number;
  /** The host waits for a completion before it issues the next request. */
  readonly closedLoop: boolean;
  /** The host's process count, where it is known. In a closed replay of a trace it is estimated, and varies. */
  readonly processes: number | null;
  readonly load: Load;
  /** The same arrivals on a baseline simulation with every disk on. Null unless the policy sets `wantsTwin`. */
  readonly twinLoad: Load | null;
  /** The same arrivals under the policy's `shadow`, if it has one. */
  readonly shadowLoad: Load | null;
  /** While set, the baseline and shadow simulations receive no requests, and so cost nothing. */
  twinPaused: boolean;
  /** Pauses only the shadow, on an open-loop load. Its caches are stale afterwards. */
  shadowPaused: boolean;
  /**
   * Calls `listener` on every completion in the array, its baseline (`twin`) or its shadow. Replaces any earlier
   * listener.
   */
  listen(to: 'array' | 'twin' | 'shadow', listener: AnswerListener): void;
  /** An arrival that leaves this many requests outstanding brings the next `onTick` forward to now. Infinite unless set. */
  alarmOutstanding: number;
  /** The policy's own list, in order of `index` at the start of every call. */
  readonly disks: readonly DiskView[];
  /**
   * With the name of one of `drive.idleStates`, the disk enters that state instead of standby, waking first if it is
   * deeper.
   */
  setMode(disk: number, mode: DiskMode, idleState?: string): void;
  /** The drive's break-even time unless set. */
  idleTimeoutMs: number;
  /** Overrides `idleTimeoutMs` for one disk. `Infinity` never expires, and null removes the override. */
  setIdleTimeout(diskIndex: number, timeoutMs: number | null): void;
  /**
   * Calls `callback` once, on the array's clock, and returns a function that cancels the call. A timer that is set by
   * another's callback waits at least 1 ms.
   */
  setTimer(delayMs: number, callback: () => void): () => void;
  /**
   * A disk that spins down by timeout first passes through these idle states. Empty by default. Assign the whole
   * object.
   */
  idleTimersMs: IdleTimers;
  /** Overrides `idleTimersMs` for one disk. Null removes the override. */
  setIdleTimers(diskIndex: number, timersMs: IdleTimers | null): void;
  /** A sleeping disk wakes when its pending writes exceed this. Their total is always limited to half the NVRAM. */
  bufferBytes: number;
  /**
   * Off-loads the pending writes of sleeping disks from NVRAM to logs on other groups' disks, if the array has log
   * areas.
   */
  useLog: boolean;
}

/** The policy's explanation of a window. Further fields are copied to the JSON, so they must be JSON-serialisable. */
export interface Decision {
  readonly reason: string;
  readonly forecastIops?: number;
  readonly predictedResponseDegradation?: number;
  readonly predictedThroughputDegradation?: number;
  readonly predictedEnergySaving?: number;
  readonly [field: string]: unknown;
}

/** A host request, at its address in the array. */
export interface RequestEvent {
  readonly write: boolean;
  readonly offsetBytes: number;
  readonly lengthBytes: number;
}

/** Decides which disks sleep. One instance serves one run. */
export interface Policy {
  readonly name: string;
  readonly wantsTwin?: boolean;
  /** A policy to simulate on a second replica, which has no cycle budget. Requires `wantsTwin`. */
  readonly shadow?: Policy;
  /** Once, before the first request. Throw an `InputError` for an array that the policy cannot run. */
  start?(array: ArrayControl): void;
  /** At time zero and at the start of every later window. */
  onWindow?(array: ArrayControl): Decision | undefined;
  /**
   * Every `tickMs` while requests arrive or are outstanding, and less often when idle (at least once a minute). A
   * decision returned here replaces the window's.
   */
  onTick?(array: ArrayControl): Decision | undefined;
  readonly tickMs?: number;
  /** Lets the interval stretch to this while fewer than 8 requests arrive between ticks. */
  readonly lightTickMs?: number;
  /** At arrival, before `load` counts the request. `request` is valid only during the call. */
  onRequest?(array: ArrayControl, request: RequestEvent): void;
  /**
   * A disk's idle time starts: at time zero, after its last queued op, and after a spin-up with nothing queued. On a
   * striped layout it also restarts once the disks that were woken together are ready.
   */
  onDiskIdle?(array: ArrayControl, diskIndex: number): void;
  /** After every change of a disk's `power`, between `idle` and `active` too. */
  onPowerChange?(array: ArrayControl, diskIndex: number, power: PowerState): void;
  /** Set by a policy that guarantees at most 2 + `risk` × windows violate the limits. `validate` checks it. */
  readonly risk?: number;
  /**
   * Returns the state to persist for a later run, as JSON data with a `version`. May be called at any time after
   * `start`.
   */
  remember?(): unknown;
  /**
   * Before `start`: restores the state that `remember` returned `awayMs` ago. Throw an `InputError` if it is invalid.
   */
  recall?(memory: unknown, awayMs: number): void;
}

/** The `--policy-option` values, or `policyOptions` in the library. Numbers are parsed. */
export type PolicyParameters = Readonly<Record<string, string | number>>;

/** Called once for each run. */
export type PolicyFactory = (options: PolicyParameters) => Policy;
