/** Requests in columns, in time order. The producer may refill the arrays once the consumer asks for more. */
export interface RequestBatch {
  readonly count: number;
  /** From the start of the workload. */
  readonly timeMs: Float64Array;
  readonly offsetBytes: Float64Array;
  readonly lengthBytes: Float64Array;
  /** 1 for a write. */
  readonly write: Uint8Array;
  /** Numbered from 0 in order of appearance. */
  readonly device: Uint32Array;
  /** Traced time until completion, or NaN if unknown. Only on request, and never divided by the workload's `speed`. */
  readonly responseMs?: Float64Array | null;
  /** Index into the workload's `processNames`. Only on request. */
  readonly process?: Uint16Array | null;
}

interface BaseWorkload {
  readonly name: string;
  /** What was guessed, skipped or remapped, for the user. Complete once the workload has been read to its end. */
  notes(): string[];
  /** Sentences for the verdict, on assumptions that can change it. Complete when `notes` is. */
  getCaveats?(): string[];
  /** For a trace that has been read: the time that it covers, including any idle time after its last request. */
  getCoveredMs?(): number;
}

/** Arrivals independent of the array's state. Once mapped, requests are sector-aligned, non-empty and in range. */
export interface OpenWorkload extends BaseWorkload {
  readonly loop: 'open';
  /** Known for generated loads; for a trace, see `getCoveredMs`. */
  readonly durationMs: number | null;
  /** Can be read once. */
  batches(): AsyncIterable<RequestBatch>;
  /** Fraction read so far, or null if the size is unknown. */
  progress(): number | null;
  /** The name behind each `device` number delivered so far. `openWorkload` always provides it. */
  deviceNames?(): readonly string[];
  /** The names in `--device` that no request has matched so far. */
  getUnmatchedDevices?(): readonly string[];
  /** The name behind each `process` index delivered so far. Entry 0 is null, for a request without one. */
  processNames?(): readonly (string | null)[];
  /** The factor by which a trace's arrival times were divided. */
  readonly speed?: number;
  /** If set, the host replays these requests as a closed loop, so they do depend on the array. */
  readonly closedReplay?: { readonly queueDepth: number | undefined };
}

/** The next step of one process: `advance` refills the fields. */
export interface HostProcess {
  readonly thinkMs: number;
  readonly write: boolean;
  readonly sector: number;
  readonly sectors: number;
  advance(): void;
}

/** Processes that each think, issue a request, and wait for its completion. */
export interface ClosedWorkload extends BaseWorkload {
  readonly loop: 'closed';
  readonly durationMs: number;
  readonly processes: number;
  /** Every call with one index yields the same sequence, so runs can be compared. */
  spawn(index: number): HostProcess;
}

export type Workload = OpenWorkload | ClosedWorkload;

/** Call once `workload` has been read. */
export function getWorkloadLengthMs(workload: Workload): number {
  return workload.durationMs ?? workload.getCoveredMs?.() ?? 0;
}

/** The longest request that a workload hands to an array. */
export const REQUEST_BYTES_MAX = 32 * 1024 * 1024;
/** The most requests that a host keeps outstanding. */
export const OUTSTANDING_MAX = 16_384;
/** The depth of a closed replay whose requests have no completion times: that of a SATA queue. */
export const DEFAULT_QUEUE_DEPTH = 32;

export function isClosedReplay(
  workload: Workload,
): workload is OpenWorkload & Required<Pick<OpenWorkload, 'closedReplay'>> {
  return workload.loop === 'open' && workload.closedReplay !== undefined;
}

export function isClosedLoop(workload: Workload): boolean {
  return workload.loop === 'closed' || isClosedReplay(workload);
}
