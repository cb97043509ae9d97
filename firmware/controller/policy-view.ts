import type { Baseline } from '../baseline/baseline.ts';
import type { MemberWriteQueue } from '../cache/member-write-queue.ts';
import type { WriteOffloader } from '../cache/write-offloader.ts';
import type { Settings } from '../config.ts';
import { InputError } from '../errors.ts';
import type { Layout } from '../layout/layout.ts';
import { Member } from '../members/member.ts';
import type { PowerManager } from '../members/power.ts';
import type { AnswerListener, ArrayControl, DiskMode, DiskView, Limits, Load, Policy } from '../policy/policy.ts';
import type { Clock, DriveSpec, IdleTimers } from '../ports.ts';
import type { HostLink } from './host-link.ts';
import { createDiskView, createLoadView } from './live-view.ts';

const MODES: readonly DiskMode[] = ['awake', 'asleep', 'timeout', 'diverted'];
const PENDING_TIMERS_MAX = 1_000_000;
/** Without a minimum, a callback that sets its timer again could stop the clock. */
const NESTED_DELAY_MS_MIN = 1;

export interface HostInfo {
  readonly closedLoop: boolean;
  readonly processes: number | null;
}

export interface PolicyViewDependencies {
  readonly clock: Clock;
  readonly settings: Settings;
  readonly members: readonly Member[];
  readonly link: Pick<HostLink, 'load' | 'serviceMs'>;
  readonly power: Pick<PowerManager, 'idleTimeoutMs' | 'idleTimersMs' | 'setMode' | 'refresh'>;
  readonly writeQueue: Pick<MemberWriteQueue, 'bufferBytes'>;
  readonly offloader: Pick<WriteOffloader, 'enabled'>;
  readonly layout: Layout;
  readonly baseline: Baseline | null;
  readonly host: HostInfo;
  readonly policy: Pick<Policy, 'name'>;
}

/**
 * Everything that a policy can read or set. It holds copies and read-only views, so only the setters affect the
 * controller.
 */
export class PolicyView implements ArrayControl {
  readonly layout: Layout;
  readonly drive: DriveSpec;
  readonly limits: Limits;
  readonly windowMs: number;
  readonly nvramBytes: number;
  readonly destageBytes: number;
  readonly timed: boolean;
  readonly readBalance: 'shortest-queue' | 'even';
  readonly cyclesPerDay: number;
  readonly parksPerDay: number;
  readonly closedLoop: boolean;
  readonly load: Load;
  readonly twinLoad: Load | null;
  readonly shadowLoad: Load | null;
  disks: readonly DiskView[];
  alarmOutstanding = Number.POSITIVE_INFINITY;
  /** TypeScript's `private` would hide nothing from a policy in JavaScript. */
  readonly #dependencies: PolicyViewDependencies;
  readonly #orderedDisks: readonly DiskView[];
  #pendingTimerCount = 0;
  #isInTimerCallback = false;

  constructor(dependencies: PolicyViewDependencies) {
    const { settings, members, host, baseline } = dependencies;
    this.#dependencies = dependencies;
    this.layout = { ...dependencies.layout };
    this.drive = structuredClone(members[0].disk.spec);
    this.limits = { ...settings.limits };
    this.windowMs = settings.windowMs;
    this.nvramBytes = settings.nvramBytes;
    this.destageBytes = settings.destageHigh * settings.nvramBytes;
    this.timed = this.cacheMs(0) > 0;
    this.twinPaused = false;
    this.readBalance = settings.readBalance;
    this.cyclesPerDay = settings.cyclesPerDay;
    this.parksPerDay = settings.parksPerDay;
    this.closedLoop = host.closedLoop;
    this.load = createLoadView(dependencies.link.load);
    this.twinLoad = baseline && createLoadView(baseline.load);
    this.shadowLoad = baseline?.shadowLoad ? createLoadView(baseline.shadowLoad) : null;
    this.#orderedDisks = members.map(createDiskView);
    this.disks = this.#orderedDisks.slice();
  }

  /** Call before passing `view` to the policy, which may have sorted or retained its list of disks. */
  static resetDisks(view: PolicyView): ArrayControl {
    view.disks = view.#orderedDisks.slice();
    return view;
  }

  get processes(): number | null {
    return this.#dependencies.host.processes;
  }

  get nowMs(): number {
    return this.#dependencies.clock.nowMs;
  }

  get idleTimeoutMs(): number {
    return this.#dependencies.power.idleTimeoutMs;
  }

  set idleTimeoutMs(value: number) {
    const { power, members } = this.#dependencies;
    power.idleTimeoutMs = Number(value);
    for (const member of members) power.refresh(member);
  }

  /** Frozen, so that assigning to one timer throws instead of being ignored. */
  get idleTimersMs(): IdleTimers {
    const { power, members } = this.#dependencies;
    const timers = members[0].disk.spec.idleStates.map(({ name }, depth) => [name, power.idleTimersMs[depth]] as const);
    return Object.freeze(Object.fromEntries(timers.filter(([, ms]) => ms < Number.POSITIVE_INFINITY)));
  }

  set idleTimersMs(timers: IdleTimers) {
    const { power, members } = this.#dependencies;
    power.idleTimersMs = this.#getTimersByDepth(timers);
    for (const member of members) power.refresh(member);
  }

  get bufferBytes(): number {
    return this.#dependencies.writeQueue.bufferBytes;
  }

  set bufferBytes(value: number) {
    this.#dependencies.writeQueue.bufferBytes = Number(value);
  }

  get useLog(): boolean {
    return this.#dependencies.offloader.enabled;
  }

  set useLog(value: boolean) {
    this.#dependencies.offloader.enabled = Boolean(value);
  }

  get twinPaused(): boolean {
    return this.#dependencies.baseline?.paused ?? true;
  }

  set twinPaused(value: boolean) {
    const { baseline, link } = this.#dependencies;
    if (baseline) baseline.paused = Boolean(value) || link.serviceMs(0) === 0;
  }

  get shadowPaused(): boolean {
    return this.#dependencies.baseline?.shadowPaused ?? true;
  }

  set shadowPaused(value: boolean) {
    const { baseline } = this.#dependencies;
    if (baseline) baseline.shadowPaused = Boolean(value) && !this.closedLoop;
  }

  cacheMs(bytes: number): number {
    return this.#dependencies.link.serviceMs(bytes);
  }

  listen(to: 'array' | 'twin' | 'shadow', listener: AnswerListener): void {
    const { link, baseline, policy } = this.#dependencies;
    const load = { array: link.load, twin: baseline?.load, shadow: baseline?.shadowLoad }[to];
    if (!load)
      throw new InputError(
        `policy ${policy.name} listens to "${to}", but that simulation is not enabled; set wantsTwin, and shadow for "shadow"`,
      );
    // Called as a method, the listener would have the counters themselves as `this`.
    load.onCompletion = listener.bind(undefined);
  }

  setIdleTimeout(diskIndex: number, timeoutMs: number | null): void {
    const { members, power, policy } = this.#dependencies;
    const member = members[diskIndex];
    if (!(member instanceof Member && (timeoutMs === null || (typeof timeoutMs === 'number' && timeoutMs >= 0)))) {
      const valid = `diskIndex must be 0 to ${members.length - 1}, and timeoutMs at least 0 or null`;
      throw new InputError(`policy ${policy.name} called setIdleTimeout(${diskIndex}, ${timeoutMs}); ${valid}`);
    }
    if (member.idleTimeoutMs === timeoutMs) return;
    member.idleTimeoutMs = timeoutMs;
    power.refresh(member);
  }

  setIdleTimers(diskIndex: number, timersMs: IdleTimers | null): void {
    const { members, power, policy } = this.#dependencies;
    const member = members[diskIndex];
    if (!(member instanceof Member)) {
      const valid = `diskIndex must be 0 to ${members.length - 1}`;
      throw new InputError(`policy ${policy.name} called setIdleTimers for disk ${diskIndex}; ${valid}`);
    }
    member.idleTimersMs = timersMs && this.#getTimersByDepth(timersMs);
    power.refresh(member);
  }

  setTimer(delayMs: number, callback: () => void): () => void {
    const { clock, policy } = this.#dependencies;
    if (!(Number.isFinite(delayMs) && delayMs >= 0 && typeof callback === 'function')) {
      const valid = 'delayMs must be finite and at least 0, and callback a function';
      throw new InputError(`policy ${policy.name} called setTimer(${delayMs}, ${typeof callback}); ${valid}`);
    }
    if (this.#pendingTimerCount === PENDING_TIMERS_MAX) {
      const hint = 'cancel a timer by calling the function that setTimer returned';
      throw new InputError(`policy ${policy.name} has ${PENDING_TIMERS_MAX} pending timers, the maximum; ${hint}`);
    }
    const timer = clock.createTimer(() => {
      this.#pendingTimerCount--;
      this.#isInTimerCallback = true;
      PolicyView.resetDisks(this);
      callback();
      this.#isInTimerCallback = false;
    });
    this.#pendingTimerCount++;
    timer.at(clock.nowMs + Math.max(delayMs, this.#isInTimerCallback ? NESTED_DELAY_MS_MIN : 0));
    return () => {
      if (timer.armed) this.#pendingTimerCount--;
      timer.cancel();
    };
  }

  setMode(disk: number, mode: DiskMode, idleState?: string): void {
    const { members, power, policy } = this.#dependencies;
    const member = members[disk];
    if (!(member instanceof Member) || !MODES.includes(mode)) {
      const valid = `disks are 0 to ${members.length - 1}, and modes are ${MODES.join(', ')}`;
      throw new InputError(`policy ${policy.name} set disk ${disk} to "${mode}"; ${valid}`);
    }
    power.setMode(
      member,
      mode,
      idleState === undefined || idleState === null ? undefined : this.#getIdleDepth(idleState),
    );
  }

  #getTimersByDepth(timers: IdleTimers): number[] {
    const { power, policy } = this.#dependencies;
    const timersMs = power.idleTimersMs.map(() => Number.POSITIVE_INFINITY);
    for (const [name, ms] of Object.entries(timers ?? {})) {
      if (!(typeof ms === 'number' && ms >= 0)) {
        throw new InputError(`policy ${policy.name} set the timer of "${name}" to ${ms}; give milliseconds, from 0`);
      }
      timersMs[this.#getIdleDepth(name)] = ms;
    }
    return timersMs;
  }

  #getIdleDepth(idleState: string): number {
    const { members, policy } = this.#dependencies;
    const { idleStates } = members[0].disk.spec;
    const depth = idleStates.findIndex(({ name }) => name === idleState);
    if (depth >= 0) return depth;
    const valid = idleStates.map(({ name }) => name).join(', ') || 'none';
    throw new InputError(`policy ${policy.name} asked for the idle state "${idleState}"; the drive has ${valid}`);
  }
}
