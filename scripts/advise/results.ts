/** The JSON of `advise`. Ratios are fractions. Fields may be added, and never change. */
import type { Limits } from '../../firmware/models/limits.ts';
import type { LimitEvaluation, SpinUpResults, WakeSource } from '../replay/results.ts';
import type { PartEvaluation } from './holdout.ts';

/** The wear of the disk that reaches its rating first, if the load continues unchanged. */
export interface Wear {
  readonly kind: 'start-stop' | 'parking';
  /** Null for a run of under 24 hours. */
  readonly cyclesPerYear: number | null;
  readonly ratedCycles: number;
  /** Null if `cyclesPerYear` is null or 0. */
  readonly yearsToRating: number | null;
  /** True if the controller's cycle budget was exhausted on some day, so a drive on its own timers would cycle more. */
  readonly budgetReached: boolean;
}

/** The evaluation covers the whole run, against `always-on` on the same array. */
export interface Candidate extends LimitEvaluation, Omit<SpinUpResults, 'wakeSources'> {
  readonly policy: string;
  /** The flags that make `validate` repeat the run. */
  readonly arguments: readonly string[];
  /** The subset of `arguments` that distinguishes it from the other candidates. */
  readonly setting: string;
  readonly array: string;
  /** It is sustainable, and the limits held on the earlier part, on the later part, and over the whole load. */
  readonly confirmed: boolean;
  /** Null where the load is too short to split. */
  readonly earlier: PartEvaluation | null;
  /** Also null if the run was dropped before the later part. */
  readonly later: PartEvaluation | null;
  /** The end of the window in which the run violated a limit and was stopped. Its figures cover the run up to then. */
  readonly droppedAtSeconds: number | null;
  readonly meanWatts: number;
  readonly meanResponseMs: number;
  readonly wear: readonly Wear[];
}

export interface YearlyCost {
  readonly kwh: number;
  readonly money: number;
  readonly co2Kg: number;
}

/** One disk under `bestTimers`. */
export interface DiskAdvice {
  readonly device: string;
  /** As in the commands. It is a placeholder unless the trace identifies the disk. */
  readonly path: string;
  /** In the syntax of `--idle-timers`. */
  readonly timers: string;
  readonly energySaving: number;
  readonly spinUps: number;
  readonly parks: number;
}

/** The best setting without the requests of `process`. */
export interface Silencing {
  readonly process: string;
  /** Against `recommended`. */
  readonly savedWatts: number;
  readonly savedKwhPerYear: number | null;
  /** Against `always-on` with the process. */
  readonly energySaving: number;
  /** The flags that make `validate` repeat the run. */
  readonly arguments: readonly string[];
}

export interface AdviseResult {
  readonly recommended: Candidate;
  /** The best on the earlier part alone. Null where the load is too short to split. */
  readonly earlyFavourite: Candidate | null;
  /** The best candidate that needs only a drive's own timers. Null unless the runs had no controller. */
  readonly bestTimers: Candidate | null;
  /** Larger savings, each evaluated under the `--allow-spin-up-waits` that its `arguments` have. */
  readonly offers: readonly Candidate[];
  /** Where the later part begins. Null where the load is too short to split. */
  readonly splitSeconds: number | null;
  /** They are never executed. */
  readonly commands: {
    readonly validate: string;
    /** Null if the runs had no controller. */
    readonly serve: string | null;
    /** They configure real drives for `bestTimers`, and `persist` restores that after a power cycle. */
    readonly timers: readonly string[];
    readonly persist: readonly string[];
  };
  readonly disks: readonly DiskAdvice[];
  /** Of the run under the flags `wakeSetting`, which lets every disk time out if that was tried. */
  readonly wakeSources: readonly WakeSource[];
  readonly wakeSetting: string;
  readonly silencing: readonly Silencing[];
  /** Null for a run of under 24 hours, or one in which requests failed. */
  readonly yearly: { readonly used: YearlyCost; readonly saved: YearlyCost } | null;
  /** The failed requests of `recommended`. If there are any, no candidate held, and it is `always-on`. */
  readonly ioErrors: number;
  readonly pricePerKwh: number;
  readonly currency: string;
  readonly co2GramsPerKwh: number;
  readonly limits: Limits;
  readonly notes: readonly string[];
  readonly caveats: readonly string[];
  /** In rank order: those that met the limits on the earlier part first, by their watts in that part. */
  readonly candidates: readonly Candidate[];
}
