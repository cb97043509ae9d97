import type { Settings } from '../config.ts';
import { PAGE_BYTES } from '../layout/geometry.ts';
import type { LineList } from '../lines/line-list.ts';
import type { DiskMode, DiskView } from '../policy/policy.ts';
import type { Clock, Disk, IdleState, Medium, PowerSpec, PowerState } from '../ports.ts';
import { SECOND_MS, WIDE_ZERO } from '../units.ts';
import { CycleBudget } from './cycle-budget.ts';
import type { DiskLog } from './disk-log.ts';

export type MemberHealth = 'ok' | 'rebuilding' | 'failed';

/** The maximum time from a spin-down command until the disk can serve requests again. */
export function getWakeMs({ spinDownMs, spinUpMs }: PowerSpec): number {
  return Math.max(1, spinDownMs + spinUpMs);
}

export interface HealthChange {
  /** On the array's clock. */
  readonly seconds: number;
  readonly health: MemberHealth;
}

/** The controller's state for one disk. */
export class Member implements DiskView {
  health: MemberHealth = 'ok';
  readonly healthChanges: HealthChange[] = [];
  /** Rows below this are valid on the disk, once overlaid with its pending writes. */
  validRows = Number.POSITIVE_INFINITY;

  /** The mode that the policy requested. */
  mode: DiskMode = 'awake';
  /** Overrides the array's idle timeout, unless null. */
  idleTimeoutMs: number | null = null;
  /** Overrides the array's timers of the idle states, unless null. */
  idleTimersMs: readonly number[] | null = null;
  /** The deepest state that the mode allows. A depth is the index of an idle state, -1 for none, or `standbyDepth`. */
  depthMax: number;
  readonly standbyDepth: number;
  /** Whether reads avoid this disk while it is not spinning. */
  readonly isPowerAware: boolean;
  /** Commanded to park its heads or to spin down, and not yet to wake. */
  headsUnloaded = false;
  /** Commanded to spin down, and not yet to wake. */
  spunDown = false;
  /** The idle state that it last entered, even if it has since left it. Null if that was standby. */
  lastIdleState: IdleState | null = null;
  /** Reads are routed to other disks if possible, and writes are deferred unless the disk is `draining`. */
  isReadExcluded = false;
  draining = false;
  /** It may have a long write queue, which does not throttle destage. */
  hasWriteBacklog = false;
  idleSinceMs: number = WIDE_ZERO;
  /** Counts spin-ups. A disk spins down only if the budget covers the following spin-up. */
  readonly spinUpBudget: CycleBudget;
  readonly parkBudget: CycleBudget;

  pendingPages = 0;
  /** Its off-loaded writes, which are older than any in `pendingLines`. */
  log: DiskLog<Member> | null = null;
  /** The log in each half of its log area. */
  readonly storedLogs: (DiskLog<Member> | null)[] = [null, null];

  /** Stored arrays only: journal records before this position do not apply to this disk. */
  since = 0;
  /** The superblocks record, or are about to record, that it has missed writes. */
  lagRecorded = false;
  /** Its medium is out of space, so its writes are suspended until the next retry. */
  outOfSpace = false;
  /** Called after a command to park, spin down or wake. */
  onPowerChange: (() => void) | null = null;

  readsQueued = 0;
  /** Parts of host writes that wait for this disk, under write-through. */
  writeWaitCount = 0;
  writesQueued = 0;
  /** Where its last host read ended. */
  nextReadSector = -1;

  homeReads = 0;
  writes = 0;
  writeBytes: number = WIDE_ZERO;
  readonly index: number;
  readonly group: number;
  readonly disk: Disk;
  medium: Medium | null;
  readonly pendingLines: LineList;
  private readonly clock: Clock;

  constructor(
    index: number,
    group: number,
    disk: Disk,
    medium: Medium | null,
    pendingLines: LineList,
    clock: Clock,
    { cyclesPerDay, parksPerDay, softwareRaid }: Pick<Settings, 'cyclesPerDay' | 'parksPerDay' | 'softwareRaid'>,
  ) {
    this.index = index;
    this.group = group;
    this.disk = disk;
    this.medium = medium;
    this.pendingLines = pendingLines;
    this.clock = clock;
    this.depthMax = this.standbyDepth = disk.spec.idleStates.length;
    this.isPowerAware = !softwareRaid;
    this.spinUpBudget = new CycleBudget(cyclesPerDay);
    this.parkBudget = new CycleBudget(parksPerDay);
    this.idleSinceMs = clock.nowMs;
  }

  get isDeferringWrites(): boolean {
    return this.isReadExcluded && !this.draining;
  }

  get depth(): number {
    return this.spunDown ? this.standbyDepth : this.disk.idleState;
  }

  /** Wakes the disk if its heads are unloaded. From a state with the heads loaded, the next op wakes it. */
  wake(): void {
    if (!this.headsUnloaded) return;
    const { disk, clock } = this;
    // A spin-down in progress delays the spin-up. Recording the later time is conservative for the budget.
    if (this.spunDown) this.spinUpBudget.record(clock.nowMs + (disk.power === 'standby' ? 0 : disk.spec.spinDownMs));
    this.headsUnloaded = this.spunDown = false;
    disk.spinUp();
    this.onPowerChange?.();
  }

  /** Returns the disk to normal idle from any depth. */
  exitLowPower(): void {
    if (this.headsUnloaded) this.wake();
    else if (this.disk.idleState >= 0) this.disk.spinUp();
  }

  /** The earliest time at which the budgets allow `depth`. It is in the past if they allow it now. */
  getEarliestEntryMs(depth: number): number {
    const stopMs = depth === this.standbyDepth && this.cyclesLeft === 0 ? this.spinUpBudget.renewalMs : -Infinity;
    return this.wouldParkHeads(depth) && this.parksLeft === 0 ? Math.max(stopMs, this.parkBudget.renewalMs) : stopMs;
  }

  enterLowPower(depth: number): void {
    const { disk } = this;
    const parks = this.wouldParkHeads(depth);
    // A failed disk spins down regardless of the budgets.
    if (parks && this.health !== 'failed') this.parkBudget.record(this.clock.nowMs);
    this.spunDown = depth === this.standbyDepth;
    this.headsUnloaded ||= parks || this.spunDown;
    this.lastIdleState = this.spunDown ? null : disk.spec.idleStates[depth];
    if (this.spunDown) disk.spinDown();
    else disk.enterIdleState(depth);
    if (parks || this.spunDown) this.onPowerChange?.();
  }

  get power(): PowerState {
    return this.disk.power;
  }

  setHealth(health: MemberHealth): void {
    if (health !== this.health) this.healthChanges.push({ seconds: this.clock.nowMs / SECOND_MS, health });
    this.health = health;
    this.disk.setFailed(health === 'failed');
  }

  get healthy(): boolean {
    return this.health === 'ok';
  }

  get opsDone(): number {
    return this.disk.opsDone;
  }

  get busyMs(): number {
    return this.disk.busyMs;
  }

  get queued(): number {
    return this.disk.queued;
  }

  get owedBytes(): number {
    return this.pendingPages * PAGE_BYTES;
  }

  get loggedBytes(): number {
    return this.log?.bytes ?? 0;
  }

  get hostsLog(): boolean {
    return this.storedLogs[0] !== null || this.storedLogs[1] !== null;
  }

  get cyclesLeft(): number {
    return this.spinUpBudget.getRemaining(this.clock.nowMs);
  }

  get parksLeft(): number {
    return this.parkBudget.getRemaining(this.clock.nowMs);
  }

  get idleState(): string | null {
    const { idleState, spec } = this.disk;
    return idleState < 0 ? null : spec.idleStates[idleState].name;
  }

  /** Whether going to `depth` would unload the heads. A drive that can park them does so for standby too. */
  private wouldParkHeads(depth: number): boolean {
    const { idleStates } = this.disk.spec;
    return (
      !this.headsUnloaded && idleStates.length > 0 && idleStates[Math.min(depth, idleStates.length - 1)].parksHeads
    );
  }
}
