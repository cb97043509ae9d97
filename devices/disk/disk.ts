import { assert, throwInternalError } from '../../firmware/errors.ts';
import type { Clock, Disk, DiskOp, DiskUsage, DriveSpec, PowerState, Timer } from '../../firmware/ports.ts';
import { WIDE_ZERO } from '../../firmware/units.ts';
import { Drive } from './drive.ts';
import { getDriveSpec } from './drives.ts';
import type { DriveProfile } from './profile.ts';
import { OpQueue } from './queue.ts';
import { DEFAULT_SCHEDULER, type HeadState, SCHEDULERS, type SchedulerName } from './schedulers.ts';
import { Spindle } from './spindle.ts';

export { DEFAULT_SCHEDULER, SCHEDULERS, type SchedulerName };

export interface DiskOptions {
  readonly scheduler?: SchedulerName;
  /** False: ops and transitions take no time. Default true. */
  readonly timing?: boolean;
  /** The disk's index in its array, which sets its rotational phase at time zero. */
  readonly index?: number;
}

/** A waiting background op is served after at most this many host ops. */
export const MAX_CONSECUTIVE_HOST_OPS = 8;

/** Multiples of the golden ratio spread evenly round a circle, for any disk count. */
const GOLDEN_PHASE_STEP = (Math.sqrt(5) - 1) / 2;

/** A queue, a drive and a spindle: the time and energy of one disk. */
export class ModelledDisk implements Disk, HeadState {
  readonly spec: DriveSpec;
  queued = 0;
  opsDone = 0;
  busyMs: number = WIDE_ZERO;
  onSpunUp: (() => void) | null = null;
  onStateChange: (() => void) | null = null;
  onWake: ((readyMs: number) => void) | null = null;
  onSubmit: (() => void) | null = null;
  lastEndSector = 0;
  private readonly drive: Drive;
  private readonly spindle: Spindle;
  private readonly timer: Timer;
  private readonly timing: boolean;
  private readonly hostOps: OpQueue;
  private readonly backgroundOps: OpQueue;
  private consecutiveHostOps = 0;
  private current: DiskOp | null = null;
  private serviceMs: number = WIDE_ZERO;
  private readonly clock: Clock;

  constructor(
    clock: Clock,
    profile: DriveProfile,
    { scheduler = DEFAULT_SCHEDULER, timing = true, index = 0 }: DiskOptions = {},
  ) {
    this.clock = clock;
    this.spec = getDriveSpec(profile);
    this.timing = timing;
    this.drive = new Drive(profile, (index * GOLDEN_PHASE_STEP) % 1);
    this.spindle = new Spindle(clock, this.spec, () => this.handleSpunUp(), timing);
    this.spindle.onStandby = (): void => this.onStateChange?.();
    this.spindle.onWake = (readyMs): void => this.onWake?.(readyMs);
    this.timer = clock.createTimer(() => this.finish());
    this.hostOps = new OpQueue(SCHEDULERS[timing ? scheduler : 'fcfs']);
    this.backgroundOps = new OpQueue(SCHEDULERS[timing ? scheduler : 'fcfs']);
  }

  get power(): PowerState {
    if (!this.spindle.steady) return this.spindle.power;
    return this.queued > 0 ? 'active' : 'idle';
  }

  get spinning(): boolean {
    return this.spindle.spinning;
  }

  get idleState(): number {
    return this.spindle.idleState;
  }

  get steady(): boolean {
    return this.spindle.steady;
  }

  submit(op: DiskOp): void {
    if (!(op.sector >= 0 && op.sectors > 0 && op.sector + op.sectors <= this.spec.capacitySectors)) {
      throwInternalError(`op of ${op.sectors} sectors at ${op.sector} is off the disk`);
    }
    this.onSubmit?.();
    if (this.queued++ === 0 && this.spindle.ready) {
      this.drive.arrivalMs = this.clock.nowMs;
      this.start(op);
    } else {
      (op.background ? this.backgroundOps : this.hostOps).push(op, this.clock.nowMs);
      if (!this.spindle.ready) this.spindle.spinUp();
    }
    this.onStateChange?.();
  }

  spinDown(): void {
    assert(this.queued === 0, 'a disk with queued ops cannot spin down');
    this.interruptDrive();
    this.spindle.spinDown();
    this.onStateChange?.();
  }

  enterIdleState(idleState: number): void {
    assert(this.queued === 0, 'a disk with queued ops cannot enter an idle state');
    this.interruptDrive();
    this.spindle.enterIdleState(idleState);
  }

  spinUp(): void {
    this.spindle.spinUp();
    this.onStateChange?.();
  }

  setFailed(isFailed: boolean): void {
    this.spindle.meter.setFailed(isFailed, this.clock.nowMs);
  }

  observePhase(listener: () => void): void {
    this.spindle.meter.onPhaseChange = listener;
  }

  getUsage(): DiskUsage {
    return this.spindle.usage();
  }

  positioningMs(op: DiskOp): number {
    this.drive.nowMs = this.clock.nowMs;
    return this.drive.positioningMs(op.write, op.sector);
  }

  private start(op: DiskOp): void {
    const { drive } = this;
    const nowMs = this.clock.nowMs;
    this.current = op;
    if (!this.timing) {
      this.timer.at(nowMs);
      return;
    }
    const endSector = op.sector + op.sectors;
    drive.nowMs = nowMs;
    drive.serve(op.write, op.sector, endSector);
    this.lastEndSector = endSector;
    this.serviceMs = drive.doneMs - nowMs;
    this.spindle.meter.recordWork(nowMs, drive.workEndMs);
    this.timer.at(drive.doneMs);
  }

  private finish(): void {
    const op = this.current as DiskOp;
    this.current = null;
    this.queued--;
    this.opsDone++;
    this.busyMs += this.serviceMs;
    op.done();
    this.startNext();
    this.onStateChange?.();
  }

  private interruptDrive(): void {
    this.drive.nowMs = this.clock.nowMs;
    this.drive.interrupt();
  }

  private handleSpunUp(): void {
    this.interruptDrive();
    this.startNext();
    this.onStateChange?.();
    this.onSpunUp?.();
  }

  private startNext(): void {
    if (this.queued === 0 || this.current !== null || !this.spindle.ready) return;
    const backgroundWaits = this.backgroundOps.length > 0;
    const servesHostOp =
      this.hostOps.length > 0 && !(backgroundWaits && this.consecutiveHostOps >= MAX_CONSECUTIVE_HOST_OPS);
    this.consecutiveHostOps = servesHostOp && backgroundWaits ? this.consecutiveHostOps + 1 : 0;
    const queue = servesHostOp ? this.hostOps : this.backgroundOps;
    const op = queue.take(this);
    this.drive.arrivalMs = queue.takenArrivalMs;
    this.start(op);
  }
}
