/** The firmware's interfaces to its environment. Times are milliseconds on the array's clock. */

/** A reusable timer. Its owner creates it once, so scheduling allocates nothing. */
export interface Timer {
  readonly armed: boolean;
  /** Replaces any earlier deadline. It fires from the event queue, never inside this call. */
  at(whenMs: number): void;
  cancel(): void;
}

export interface Clock {
  readonly nowMs: number;
  createTimer(callback: () => void): Timer;
}

export interface PowerSpec {
  readonly activeWatts: number;
  readonly idleWatts: number;
  readonly standbyWatts: number;
  readonly spinUpMs: number;
  readonly spinUpJoules: number;
  readonly spinDownMs: number;
  readonly spinDownJoules: number;
}

/** A low-power state in which the platters still spin. Entering it takes no time; the whole cost is in the recovery. */
export interface IdleState {
  readonly name: string;
  readonly watts: number;
  readonly recoveryMs: number;
  readonly recoveryJoules: number;
  readonly parksHeads: boolean;
}

/** The idle time after which a disk enters each state, by state name. An omitted state is never entered. */
export type IdleTimers = Readonly<Record<string, number>>;

/** The name of standby among a drive's own timers. */
export const STANDBY_TIMER = 'standby_z';

/** The drive parameters that the models use. */
export interface DriveSpec extends PowerSpec {
  readonly capacitySectors: number;
  readonly meanSeekMs: number;
  readonly meanRotationMs: number;
  readonly transferBytesPerSecond: number;
  /** Shallowest first; may be empty. Every state deeper than one that parks the heads also parks them. */
  readonly idleStates: readonly IdleState[];
  /** The profile's timers, `STANDBY_TIMER` among them. */
  readonly idleTimersMs: IdleTimers;
  /** Rated lifetime cycles. Null if the profile gives none. */
  readonly ratedStartStops: number | null;
  readonly ratedParks: number | null;
  /** Cycles made before the run, which count against the ratings. */
  readonly usedStartStops: number;
  readonly usedParks: number;
}

export type PowerState = 'active' | 'idle' | 'standby' | 'transition';

/** `failed` is the time that a failed disk has been stopped, which is not `standby`. Absent until a disk fails. */
export type AmountsByState = Record<PowerState, number> & { failed?: number };

export interface DiskUsage {
  readonly energyJoules: number;
  readonly spinUps: number;
  /** Times that the heads were parked, for an idle state or for standby. Zero on a drive with no state that parks. */
  readonly parks: number;
  /** `idle` includes the low-power idle states, and `transition` the recoveries from them. */
  readonly seconds: AmountsByState;
  /** Time in each low-power idle state, by name. */
  readonly idleSeconds: Record<string, number>;
  readonly joules: AmountsByState;
}

/**
 * One disk command. It carries no payload: data goes to the disk's `Medium`. The submitter may reuse it after `done`.
 */
export interface DiskOp {
  readonly write: boolean;
  /** Destage and other background I/O, which yields to host reads but is never starved by them. */
  readonly background: boolean;
  readonly sector: number;
  readonly sectors: number;
  /** Runs exactly once, from the event queue, after the disk has taken the op off `queued`. */
  done(): void;
}

/** The timing and energy model of a disk. It starts spinning and idle. */
export interface Disk {
  readonly spec: DriveSpec;
  readonly power: PowerState;
  /** The heads are over platters at full speed: an op would wait neither for the spindle nor for the heads to load. */
  readonly spinning: boolean;
  /** The index of the current low-power idle state, or -1. */
  readonly idleState: number;
  /** Active, idle or in a low-power idle state: neither in standby nor in transition. */
  readonly steady: boolean;
  /** Ops waiting or in service. */
  readonly queued: number;
  /** Ops completed, and the service time they took. */
  readonly opsDone: number;
  readonly busyMs: number;
  /** Called from the event queue when a spin-up or a recovery ends. */
  onSpunUp: (() => void) | null;
  /** Called whenever `power` may have changed, also from inside the methods below. */
  onStateChange: (() => void) | null;
  /** Called when a spin-up is requested after `spinDown`, with the time at which it will end. */
  onWake: ((readyMs: number) => void) | null;
  /** Called for each op, before it is queued. */
  onSubmit: (() => void) | null;
  /** Wakes the disk if need be. */
  submit(op: DiskOp): void;
  /** Only while steady with nothing queued. */
  spinDown(): void;
  /** Only while steady with nothing queued, and only to a deeper state. */
  enterIdleState(idleState: number): void;
  /** Makes the disk ready, from standby or an idle state. A spin-down in progress finishes first. */
  spinUp(): void;
  /** While `isFailed`, time with the spindle stopped counts as `failed` in the usage. */
  setFailed(isFailed: boolean): void;
  /** Sets the listener that is called whenever the spindle begins or ends a transition or a low-power state. */
  observePhase(listener: () => void): void;
  /** Totals from the start until now. */
  getUsage(): DiskUsage;
}

/**
 * The backing store of a disk or of the NVRAM. Unwritten bytes read as zeros.
 * `read`, `write`, `punch` and `reserve` throw a `MediumError` for an expected fault.
 */
export interface Medium {
  read(offsetBytes: number, target: Uint8Array): void;
  /** A power cut may drop, reorder or tear this write until a later `flush` succeeds. */
  write(offsetBytes: number, source: Uint8Array): void;
  /**
   * Deallocates whole sectors, which then read as zeros. A power cut treats it as a write of zeros. Returns false, with
   * nothing changed, if the host does not support it: the caller then writes the zeros.
   */
  punch?(offsetBytes: number, lengthBytes: number): boolean;
  /** Allocates host space for a non-empty range, without changing its content. */
  reserve?(offsetBytes: number, lengthBytes: number): void;
  /** An offset, at least `offsetBytes`, before which the medium has only holes from `offsetBytes` on. */
  findData?(offsetBytes: number): number;
  /** Covers the writes made before the call. `done` may run inside the call. */
  flush(done: (error: MediumError | null) => void): void;
}

export class MediumError extends Error {
  readonly kind: 'no-space' | 'io';

  constructor(kind: 'no-space' | 'io', message: string) {
    super(message);
    this.kind = kind;
  }
}

/** Returns zeroed memory for a cache or a buffer. */
export type Allocator = (bytes: number) => Uint8Array<ArrayBuffer>;

export const allocateUnaligned: Allocator = (bytes) => new Uint8Array(bytes);

export type HostStatus = 'ok' | 'io-error' | 'no-space';

/** A read or write of whole sectors. The host may reuse it, and its bytes, after `done`. */
export interface HostRequest {
  readonly write: boolean;
  readonly sector: number;
  readonly sectors: number;
  /** Source or target, `sectors` long; null when the run carries no payload. */
  readonly data: Uint8Array | null;
  /** At or before the time of submission. Response time is measured from it. */
  readonly arrivalMs: number;
  /** Runs exactly once, from the event queue. */
  done(status: HostStatus): void;
}

/** The block device that a host submits requests to. */
export interface Target {
  readonly capacitySectors: number;
  submit(request: HostRequest): void;
}

/** Parity arithmetic for one stripe: `data` fragments first, then the redundant ones, all of one length. */
export interface Codec {
  /** Fills the redundant fragments from the data fragments. */
  encode(fragments: readonly Uint8Array[]): void;
  /** Applies `delta` (old XOR new) of data fragment `slot` to the redundant fragments. */
  update(fragments: readonly Uint8Array[], slot: number, delta: Uint8Array): void;
  /** Fills every data fragment that is not among `sources`, which lists as many slots as there are data fragments. */
  decode(fragments: readonly Uint8Array[], sources: readonly number[]): void;
}
