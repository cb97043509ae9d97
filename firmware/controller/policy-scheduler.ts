import type { Settings } from '../config.ts';
import type { LoadCounters } from '../policy/load.ts';
import type { ArrayControl, Decision, Policy } from '../policy/policy.ts';
import type { Clock, Timer } from '../ports.ts';
import { MINUTE_MS, SECOND_MS } from '../units.ts';
import { PolicyView } from './policy-view.ts';

/** A load is light while fewer requests than this arrive between two ticks. */
const LIGHT_LOAD_REQUESTS = 8;

export type DecisionListener = (window: number, decision: Decision) => void;

export interface PolicySchedulerDependencies {
  readonly clock: Clock;
  readonly settings: Pick<Settings, 'windowMs'>;
  readonly load: LoadCounters;
  readonly policy: Policy;
  readonly view: PolicyView;
  readonly onDecision: DecisionListener | undefined;
}

/** Calls the policy's window and tick hooks on schedule. */
export class PolicyScheduler {
  private readonly startMs: number;
  private window = -1;
  private readonly windowTimer: Timer;
  private readonly tickTimer: Timer;
  private readonly tickMs: number;
  private readonly lightTickMs: number;
  /** Doubles with each idle tick. Under a light load, the time that `LIGHT_LOAD_REQUESTS` take to arrive. */
  private tickIntervalMs: number;
  private lastTickMs: number;
  private arrivalsSinceTick = 0;
  private completedAtTick = 0;
  private readonly dependencies: PolicySchedulerDependencies;

  constructor(dependencies: PolicySchedulerDependencies) {
    this.dependencies = dependencies;
    const { clock, policy } = dependencies;
    this.startMs = this.lastTickMs = clock.nowMs;
    this.tickMs = this.tickIntervalMs = Math.max(1, policy.tickMs ?? SECOND_MS);
    this.lightTickMs = Math.max(this.tickMs, policy.lightTickMs ?? 0);
    this.windowTimer = clock.createTimer(() => this.startWindow());
    this.tickTimer = clock.createTimer(() => this.tick());

    policy.start?.(this.resetView());
    this.startWindow();
    if (policy.onTick) this.tickTimer.at(clock.nowMs + this.tickMs);
  }

  /** Call before the request is counted. An early tick runs from the event queue, so it sees the request queued. */
  onArrival(): void {
    const { clock, load, view } = this.dependencies;
    const alarmed = load.outstanding + 1 >= view.alarmOutstanding;
    const intervalMs = ++this.arrivalsSinceTick < LIGHT_LOAD_REQUESTS ? this.lightTickMs : this.tickMs;
    if (!alarmed && this.tickIntervalMs <= intervalMs) return;
    this.tickIntervalMs = intervalMs;
    this.tickTimer.at(clock.nowMs + (alarmed ? 0 : intervalMs));
  }

  private startWindow(): void {
    const { load, policy, settings } = this.dependencies;
    this.window++;
    this.reportDecision(policy.onWindow?.(this.resetView()));
    load.peakOutstanding = load.outstanding;
    if (policy.onWindow || policy.onTick) this.windowTimer.at(this.startMs + (this.window + 1) * settings.windowMs);
  }

  private tick(): void {
    const { clock, load, policy } = this.dependencies;
    const isIdle = load.outstanding === 0 && load.completed === this.completedAtTick;
    this.completedAtTick = load.completed;
    const requestCount = Math.max(1, this.arrivalsSinceTick + load.outstanding);
    const intervalMs = isIdle
      ? Math.min(MINUTE_MS, 2 * this.tickIntervalMs)
      : Math.min(this.lightTickMs, (LIGHT_LOAD_REQUESTS * (clock.nowMs - this.lastTickMs)) / requestCount);
    this.tickIntervalMs = Math.max(this.tickMs, intervalMs);
    this.arrivalsSinceTick = 0;
    this.lastTickMs = clock.nowMs;
    this.tickTimer.at(clock.nowMs + this.tickIntervalMs);
    this.reportDecision(policy.onTick?.(this.resetView()));
  }

  private resetView(): ArrayControl {
    return PolicyView.resetDisks(this.dependencies.view);
  }

  private reportDecision(decision: Decision | undefined): void {
    if (decision) this.dependencies.onDecision?.(this.window, decision);
  }
}
