import { assert } from '../../firmware/errors.ts';
import type { Clock, DiskUsage, IdleState, PowerState, Timer } from '../../firmware/ports.ts';
import { EnergyMeter, type SpindleSpec } from './energy-meter.ts';

/** The power states of one disk, on a clock. It starts spinning and idle. */
export class Spindle {
  /** Whether work can begin. False from a request for an idle state or a spin-down until recovery ends. */
  ready = true;
  /** Like `ready`, but true through an idle state that leaves the heads loaded. */
  spinning = true;
  /** The requested idle state, until `spinUp` or `spinDown`; otherwise -1. */
  idleState = -1;
  /** Called when a spin-down ends, unless a spin-up follows immediately. */
  onStandby: (() => void) | null = null;
  /** Called when a spin-up is requested after `spinDown`, with the time at which it will end. */
  onWake: ((readyMs: number) => void) | null = null;
  readonly meter: EnergyMeter;
  private readonly states: readonly IdleState[];
  /** The state to enter once work ends: an idle state's index, or `states.length` for standby. */
  private targetDepth = 0;
  private isSpinUpRequested = true;
  /** When the last spin-down ended, or will end. */
  private stoppedMs = Number.NaN;
  private readonly timer: Timer;
  private readonly clock: Clock;
  private readonly spec: SpindleSpec;
  private readonly onSpunUp: () => void;
  private readonly timing: boolean;

  /** With `timing` false a transition takes no time, but still ends from the event queue and costs its energy. */
  constructor(clock: Clock, spec: SpindleSpec, onSpunUp: () => void, timing: boolean = true) {
    this.clock = clock;
    this.spec = spec;
    this.onSpunUp = onSpunUp;
    this.timing = timing;
    this.states = spec.idleStates ?? [];
    this.meter = new EnergyMeter(spec, clock.nowMs);
    this.timer = clock.createTimer(() => this.advance());
  }

  get steady(): boolean {
    return this.ready || this.idleState >= 0;
  }

  get power(): PowerState {
    if (this.steady) return this.meter.workEndMs > this.clock.nowMs ? 'active' : 'idle';
    return this.meter.phase === 'stopped' ? 'standby' : 'transition';
  }

  /** The disk is active from now until `untilMs`. */
  recordWork(untilMs: number): void {
    this.meter.recordWork(this.clock.nowMs, untilMs);
  }

  /** Work already recorded finishes first. */
  spinDown(): void {
    assert(this.steady, 'only a spinning disk can spin down');
    this.spinning = false;
    this.idleState = -1;
    this.stoppedMs = Math.max(this.clock.nowMs, this.meter.workEndMs) + this.spec.spinDownMs;
    this.requestDepth(this.states.length);
  }

  /** Work already recorded finishes first. */
  enterIdleState(idleState: number): void {
    assert(this.steady && idleState > this.idleState, 'idleState must be deeper than the current one');
    this.spinning = !this.states[idleState].parksHeads;
    this.idleState = idleState;
    this.requestDepth(idleState);
  }

  /** A spin-down in progress finishes first. Does nothing if the disk is ready or already spinning up. */
  spinUp(): void {
    if (!this.isSpinUpRequested && this.targetDepth === this.states.length)
      this.onWake?.(Math.max(this.clock.nowMs, this.stoppedMs) + this.spec.spinUpMs);
    this.isSpinUpRequested = true;
    this.idleState = -1;
    if (this.meter.phase === 'stopped' || this.meter.phase === 'resting') this.advance();
  }

  usage(): DiskUsage {
    return this.meter.getUsage(this.clock.nowMs);
  }

  private requestDepth(depth: number): void {
    this.ready = false;
    this.isSpinUpRequested = false;
    this.targetDepth = depth;
    if (this.meter.workEndMs > this.clock.nowMs) {
      this.timer.at(this.meter.workEndMs);
      return;
    }
    // The timer of an earlier request may be due at this same time.
    this.timer.cancel();
    this.enterTargetDepth();
  }

  private enterTargetDepth(): void {
    if (this.targetDepth === this.states.length) {
      this.beginTransition('stopping', this.spec.spinDownMs);
      return;
    }
    this.meter.enter('resting', this.clock.nowMs, this.targetDepth);
    if (this.isSpinUpRequested) this.advance();
  }

  private beginTransition(phase: 'stopping' | 'starting' | 'recovering', ms: number): void {
    this.meter.enter(phase, this.clock.nowMs);
    this.timer.at(this.clock.nowMs + (this.timing ? ms : 0));
  }

  /** Makes one state transition. The phases form two cycles, one through standby and one through an idle state. */
  private advance(): void {
    const { meter } = this;
    switch (meter.phase) {
      case 'spinning':
        this.enterTargetDepth();
        break;
      case 'stopping':
        meter.enter('stopped', this.clock.nowMs);
        if (this.isSpinUpRequested) this.advance();
        else this.onStandby?.();
        break;
      case 'stopped':
        this.beginTransition('starting', this.spec.spinUpMs);
        break;
      case 'resting':
        this.beginTransition('recovering', this.states[meter.idleState].recoveryMs);
        break;
      case 'starting':
      case 'recovering':
        meter.enter('spinning', this.clock.nowMs);
        this.ready = this.spinning = true;
        this.onSpunUp();
    }
  }
}
