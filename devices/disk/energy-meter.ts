import type { AmountsByState, DiskUsage, IdleState, PowerSpec } from '../../firmware/ports.ts';
import { SECOND_MS, WIDE_ZERO } from '../../firmware/units.ts';

export type SpindlePhase = 'spinning' | 'stopping' | 'stopped' | 'starting' | 'resting' | 'recovering';

export interface SpindleSpec extends PowerSpec {
  readonly idleStates?: readonly IdleState[];
}

/** Time and energy by power state. It has no clock: callers pass non-decreasing times. It starts spinning. */
export class EnergyMeter {
  onPhaseChange: (() => void) | null = null;
  phase: SpindlePhase = 'spinning';
  /** Index of the idle state that the disk is in, or is recovering from. */
  idleState = -1;
  private spinUps = 0;
  private spinDowns = 0;
  private parks = 0;
  private readonly phaseMs: Record<SpindlePhase, number> = {
    spinning: 0,
    stopping: 0,
    stopped: 0,
    starting: 0,
    resting: 0,
    recovering: 0,
  };
  private readonly states: readonly IdleState[];
  /** For each idle state. */
  private readonly idleStateMs: number[];
  private readonly recoveries: number[];
  private workMs: number = WIDE_ZERO;
  private isFailed = false;
  /** The part of `phaseMs.stopped` during which the disk was failed. Null until it first fails. */
  private failedMs: number | null = null;
  // Initialised as a double: V8 would otherwise change the hidden class, and deoptimise callers, at the first
  // spin-down.
  private sinceMs = Number.NaN;
  /** When the work recorded so far ends. */
  workEndMs: number;
  private readonly spec: SpindleSpec;

  constructor(spec: SpindleSpec, startMs: number) {
    this.spec = spec;
    this.states = spec.idleStates ?? [];
    this.idleStateMs = this.states.map(() => 0);
    this.recoveries = this.states.map(() => 0);
    this.sinceMs = startMs;
    this.workEndMs = startMs;
  }

  /** Records the disk as active from `nowMs` until `untilMs`. Overlapping intervals count once. */
  recordWork(nowMs: number, untilMs: number): void {
    if (untilMs <= this.workEndMs) return;
    this.workMs += untilMs - Math.max(nowMs, this.workEndMs);
    this.workEndMs = untilMs;
  }

  /** A finished transition costs its full energy, however long it took. `idleState` applies to `resting`. */
  enter(phase: SpindlePhase, nowMs: number, idleState = this.idleState): void {
    this.onPhaseChange?.();
    const wasParked = this.parked;
    this.phaseMs[this.phase] += nowMs - this.sinceMs;
    if (this.phase === 'resting') this.idleStateMs[this.idleState] += nowMs - this.sinceMs;
    if (this.phase === 'stopped' && this.isFailed) this.failedMs = (this.failedMs ?? 0) + (nowMs - this.sinceMs);
    this.phase = phase;
    this.idleState = idleState;
    this.sinceMs = nowMs;
    if (phase === 'starting') this.spinUps++;
    if (phase === 'stopping') this.spinDowns++;
    if (phase === 'recovering') this.recoveries[idleState]++;
    if (this.parked && !wasParked) this.parks++;
  }

  setFailed(isFailed: boolean, nowMs: number): void {
    if (this.phase === 'stopped') this.enter('stopped', nowMs);
    this.isFailed = isFailed;
    if (isFailed) this.failedMs ??= 0;
  }

  /** Has no side effects. A transition in progress is charged pro rata. */
  getUsage(nowMs: number): DiskUsage {
    const { spec, phase } = this;
    const elapsedMs = nowMs - this.sinceMs;
    const ms = { ...this.phaseMs, [phase]: this.phaseMs[phase] + elapsedMs };
    const activeMs = Math.max(0, Math.min(ms.spinning, this.workMs - Math.max(0, this.workEndMs - nowMs)));
    const getRemainingFraction = (durationMs: number): number =>
      1 - (elapsedMs > 0 ? Math.min(1, elapsedMs / durationMs) : 0);
    const spinUps = this.spinUps - (phase === 'starting' ? getRemainingFraction(spec.spinUpMs) : 0);
    const spinDowns = this.spinDowns - (phase === 'stopping' ? getRemainingFraction(spec.spinDownMs) : 0);
    const failedMs = (this.failedMs ?? 0) + (phase === 'stopped' && this.isFailed ? elapsedMs : 0);
    const seconds: AmountsByState = {
      active: activeMs / SECOND_MS,
      idle: (ms.spinning - activeMs) / SECOND_MS,
      standby: Math.max(0, ms.stopped - failedMs) / SECOND_MS,
      transition: (ms.stopping + ms.starting + ms.recovering) / SECOND_MS,
    };
    const joules: AmountsByState = {
      active: seconds.active * spec.activeWatts,
      idle: seconds.idle * spec.idleWatts,
      standby: seconds.standby * spec.standbyWatts,
      transition: spinUps * spec.spinUpJoules + spinDowns * spec.spinDownJoules,
    };
    if (this.failedMs !== null) {
      seconds.failed = failedMs / SECOND_MS;
      joules.failed = seconds.failed * spec.standbyWatts;
    }
    const idleSeconds: Record<string, number> = {};
    for (const [index, { name, watts, recoveryMs, recoveryJoules }] of this.states.entries()) {
      const currentPhase = index === this.idleState ? phase : null;
      const recoveries =
        this.recoveries[index] - (currentPhase === 'recovering' ? getRemainingFraction(recoveryMs) : 0);
      idleSeconds[name] = (this.idleStateMs[index] + (currentPhase === 'resting' ? elapsedMs : 0)) / SECOND_MS;
      seconds.idle += idleSeconds[name];
      joules.idle += idleSeconds[name] * watts;
      joules.transition += recoveries * recoveryJoules;
    }
    const energyJoules = joules.active + joules.idle + joules.standby + joules.transition + (joules.failed ?? 0);
    return { energyJoules, spinUps: this.spinUps, parks: this.parks, seconds, idleSeconds, joules };
  }

  /** A drive that can park its heads does so for standby too. */
  private get parked(): boolean {
    const { phase, states } = this;
    if (phase === 'spinning' || states.length === 0) return false;
    return states[phase === 'resting' || phase === 'recovering' ? this.idleState : states.length - 1].parksHeads;
  }
}
