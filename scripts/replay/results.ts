/** The JSON of `replay`, `validate` and `compare`. Ratios are fractions. Fields may be added, and never change. */
import type { Decision, Limits } from '../../firmware/policy/policy.ts';
import type { DiskUsage } from '../../firmware/ports.ts';
import type { WaitKind } from './causes/waits.ts';
import type { CdfPoint } from './histogram.ts';
import type { ResponseSummary } from './response-times.ts';

/** The metrics of a run or a window, had no request waited for a spin-up. */
export type DiscountedMetrics = Pick<WindowResult, 'meanResponseMs' | 'p99ResponseMs'> & { readonly iops?: number };

export interface WindowResult {
  /** In the workload. A closed replay may reach it earlier or later, and take more or fewer `seconds`. */
  readonly startSeconds: number;
  readonly seconds: number;
  /** Only in a closed replay: its length in the workload. */
  readonly workloadSeconds?: number;
  /** The number of arrivals. `meanResponseMs` is over those that are not among `ioErrors`. */
  readonly requests: number;
  readonly ioErrors: number;
  readonly energyJoules: number;
  readonly meanResponseMs: number;
  /** Present only with `--limit-p99`. */
  readonly p99ResponseMs?: number;
  /** Successful completions per second. */
  readonly iops: number;
  readonly meanDisksAsleep: number;
  readonly spinUps: number;
  /** The spin-up waits of the day, up to the window's last one. Present only if it has one. */
  readonly spinUpWaitsThatDay?: number;
  readonly withoutWaits?: DiscountedMetrics;
  readonly decision?: Decision;
}

export interface DiskResult extends DiskUsage {
  /** The traced device, for a run on volumes. */
  readonly device?: string;
  /** The maximum number of spin-ups, and of parks, in any 24 hours. */
  readonly peakSpinUpsPerDay: number;
  readonly peakParksPerDay: number;
}

export interface Verification {
  readsChecked: number;
  mismatches: number;
  firstMismatchBytes: number | null;
}

export interface WakeSource {
  /** The traced device under `--level jbod`; otherwise the disk's index. */
  readonly device: string;
  /** Null if the trace names none, or if the policy started the disk. */
  readonly process: string | null;
  readonly spinUps: number;
  /** Null if the source is not periodic. */
  readonly periodSeconds: number | null;
  /** The process alone leaves the disk almost no idle time past its timeout. */
  readonly keepsAwake: boolean;
}

export interface SpinUpResults {
  /** The times that requests waited for a spin-up. Disks that start together count once. */
  readonly spinUpWaits: number;
  /** Days are counted from the start of the run. */
  readonly peakSpinUpWaitsPerDay: number;
  readonly longestSpinUpWaitSeconds: number;
  /** Most spin-ups first. */
  readonly wakeSources: readonly WakeSource[];
}

export interface ReplayResult extends SpinUpResults {
  readonly policy: string;
  readonly workload: string;
  readonly loop: 'open' | 'closed';
  readonly array: string;
  readonly requests: number;
  readonly reads: number;
  readonly writes: number;
  /** Requests that failed because more disks failed than the layout tolerates. They are in no response time. */
  readonly ioErrors: number;
  readonly simulatedSeconds: number;
  readonly energyJoules: number;
  readonly meanWatts: number;
  readonly meanResponseMs: number;
  readonly p50ResponseMs: number;
  readonly p99ResponseMs: number;
  readonly maxResponseMs: number;
  /** By operation. Null if every request failed. */
  readonly simulatedResponseMs: ResponseSummary | null;
  /** The same, as the trace recorded them. Null if it has no completion times. */
  readonly tracedResponseMs: ResponseSummary | null;
  /** The distribution of response times: a point for each 1% of the requests, and more in the tail. */
  readonly responseCdf: readonly CdfPoint[];
  readonly iops: number;
  /** Acknowledged writes not yet on every disk when the run ended. */
  readonly dirtyBytes: number;
  /** The fraction of the space for deferred writes in use at the end. At 1, a disk in standby must spin up. */
  readonly deferredFraction: number;
  /** Null when unlimited. */
  readonly cyclesPerDay: number | null;
  readonly parksPerDay: number | null;
  readonly state: string;
  /** The fraction of windows in which the policy may violate a limit, if it declares one. */
  readonly risk?: number;
  /** The policy's saved state, which `--history` loads into a later run. */
  readonly memory?: unknown;
  /** Policy-specific metrics. */
  readonly details?: Readonly<Record<string, unknown>>;
  readonly verify?: Verification;
  /** Present if requests waited for a spin-up under `--allow-spin-up-waits`. The limits then apply to it. */
  readonly withoutWaits?: DiscountedMetrics;
  readonly notes: readonly string[];
  /** Sentences on the assumptions that can change the verdict, such as a spread mapping. */
  readonly caveats: readonly string[];
  readonly disks: readonly DiskResult[];
  readonly windows: readonly WindowResult[];
}

/** A run, or one of its windows, against the baseline. */
export interface Changes {
  readonly energySaving: number;
  /** The increase in mean response time, as a fraction and in milliseconds. */
  readonly responseDegradation: number;
  readonly responseRiseMs: number;
  readonly throughputDegradation: number;
  /** The increase in the 99th percentile. Present only with `--limit-p99`. */
  readonly p99Degradation?: number;
  readonly p99RiseMs?: number;
}

export interface WindowEvaluation extends Changes {
  readonly startSeconds: number;
  readonly judged: boolean;
  readonly violated: boolean;
  /** Null under a policy that makes no forecast or prediction. */
  readonly forecastIops: number | null;
  readonly actualIops: number;
  readonly predictedResponseDegradation: number | null;
}

/** Violated windows, against the number that the policy's `risk` allows in a run of this length. */
export interface ErrorBudgetResult {
  readonly risk: number;
  readonly allowed: number;
  readonly used: number;
  readonly kept: boolean;
}

export interface LimitEvaluation extends Changes {
  /** True if no request failed, and the whole run and every evaluated window met the limits, regardless of `budget`. */
  readonly held: boolean;
  /** False if a run of under a day cycled a disk, or deferred writes, faster than the daily cycle budgets allow. */
  readonly sustainable: boolean;
  /** A warning if the open-loop baseline is itself overloaded, which makes the comparison meaningless. */
  readonly baselineOverload: string | null;
  readonly budget?: ErrorBudgetResult;
  readonly windowsJudged: number;
  readonly windowsViolated: number;
}

/** An episode of lost time: the requests that arrived in `seconds` from `startSeconds`. */
export interface Cause {
  readonly startSeconds: number;
  readonly seconds: number;
  readonly requests: number;
  /** The sum of their response times, minus the baseline's. */
  readonly lostMs: number;
  /** `lostMs` as a fraction of the run's total lost time. */
  readonly share: number;
  readonly reason: string;
  /** A machine-readable form of `reason`. Later releases may add kinds. */
  readonly kind: WaitKind;
  /** True if the episode overlaps a violated window. */
  readonly violated: boolean;
}

export interface ValidateResult extends LimitEvaluation {
  readonly limits: Limits;
  readonly baseline: ReplayResult;
  readonly run: ReplayResult;
  readonly windows: readonly WindowEvaluation[];
  readonly causes: readonly Cause[];
}

export interface PolicyResult extends LimitEvaluation {
  readonly policy: string;
  /** Null for a run of under 24 hours. */
  readonly kwhPerYear: number | null;
  readonly spinUps: number;
  readonly parks: number;
  readonly run: ReplayResult;
  readonly windows: readonly WindowEvaluation[];
}

/** The offline optimum: for each window, the best fixed number of standby disks within the limits. */
export interface OracleResult {
  readonly energySaving: number;
  readonly responseDegradation: number;
  readonly responseRiseMs: number;
  readonly kwhPerYear: number | null;
  readonly windows: readonly { readonly startSeconds: number; readonly disksAsleep: number }[];
}

export interface CompareResult {
  readonly limits: Limits;
  readonly policies: readonly PolicyResult[];
  readonly hindsight: OracleResult | null;
}
