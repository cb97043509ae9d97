/** eRAID (Li and Wang, 2006): forecast each window's load, and choose the standby disks from queueing models. */
import { InputError } from '../../errors.ts';
import { maximizeDailySaving } from '../../models/eraid/day.ts';
import type { ModelArray } from '../../models/eraid/inputs.ts';
import { getMaxDeferredBytes } from '../../models/eraid/performance.ts';
import { planSleep, tightenLimits } from '../../models/eraid/plan.ts';
import { DAY_MS, MINUTE_MS, SECOND_MS } from '../../units.ts';
import type { ArrayControl, Decision, Policy } from '../policy.ts';
import { type CounterSnapshot, readCounters, subtractCounters } from './counter-snapshot.ts';
import { createDecision } from './decision.ts';
import { DegradationMeter } from './degradation-meter.ts';
import { type LoadForecast, LoadForecaster } from './forecaster.ts';
import type { History } from './history.ts';
import type { EraidOptions } from './options.ts';
import { PredictionError } from './sigma.ts';

export type { EraidOptions, History };

/** The first window starts with every disk on, to measure the load: for a minute, or a tenth of a short window. */
const OBSERVATION_MS_MAX = MINUTE_MS;
const OBSERVATION_RATIO_MAX = 0.1;

export function toModelArray(array: ArrayControl): ModelArray {
  const { layout, drive, nvramBytes, destageBytes, windowMs, readBalance, disks } = array;
  const failed = disks.flatMap((disk, index) => (disk.healthy ? [] : [index]));
  return { layout, drive, nvramBytes, destageBytes, windowMs, readBalance, failed };
}

interface Choice {
  /** The serialised inputs that it was computed from. */
  readonly inputKey: string;
  readonly standbyDisks: readonly number[];
  /** The predicted response degradation. */
  readonly predicted: number;
  readonly decision: Decision;
}

class EraidRun {
  private readonly forecaster: LoadForecaster;
  private readonly error = new PredictionError();
  private windowStart: CounterSnapshot;
  private readonly degradationMeter: DegradationMeter;
  private choice: Choice | null = null;
  private sigma = this.error.sigma;
  private sigmaSetMs: number;
  private readonly array: ArrayControl;
  private readonly options: EraidOptions;

  constructor(array: ArrayControl, options: EraidOptions) {
    this.array = array;
    this.options = options;
    this.forecaster = new LoadForecaster(array, options);
    this.sigmaSetMs = array.nowMs;
    this.windowStart = readCounters(array);
    this.degradationMeter = new DegradationMeter(array);
  }

  onWindow(): Decision {
    const now = readCounters(this.array);
    const window = subtractCounters(this.windowStart, now);
    if (window.ms === 0) return { reason: '0 asleep: observing the load before the first decision' };
    this.windowStart = now;
    this.forecaster.add(window, this.array.load.peakOutstanding);
    const measured = this.degradationMeter.getDegradation();
    if (measured !== null) this.error.addMeasured(this.choice?.predicted ?? 0, measured);
    else this.error.addUnmeasured();
    if (!this.options.asPublished || now.ms - this.sigmaSetMs >= DAY_MS) {
      this.sigma = this.error.sigma;
      this.sigmaSetMs = now.ms;
    }
    return this.decide(this.forecaster.forecastNextWindow());
  }

  onTick(): Decision | undefined {
    const { array } = this;
    this.degradationMeter.tick();
    if (this.choice) return undefined;
    const observationMs = Math.min(OBSERVATION_MS_MAX, array.windowMs * OBSERVATION_RATIO_MAX);
    if (array.nowMs - this.windowStart.ms < observationMs) return undefined;
    const now = readCounters(array);
    return this.decide(
      this.forecaster.forecastFirstWindow(subtractCounters(this.windowStart, now), array.load.peakOutstanding),
    );
  }

  private decide(forecast: LoadForecast): Decision {
    const { disks } = this.array;
    const { standbyDisks, decision } = this.getChoice(forecast);
    // Wake first, so that a group never has more disks in standby than its redundancy allows.
    for (let disk = 0; disk < disks.length; disk++) if (!standbyDisks.includes(disk)) this.array.setMode(disk, 'awake');
    for (const disk of standbyDisks) this.array.setMode(disk, 'asleep');
    this.degradationMeter.start(standbyDisks.length > 0);
    return decision;
  }

  /** Algorithm 2. Idle windows repeat the models' inputs, and then reuse the previous choice. */
  private getChoice(forecast: LoadForecast): Choice {
    const { array, sigma } = this;
    const model = toModelArray(array);
    const inStandby = array.disks.map(
      ({ mode, power }) => mode === 'asleep' && (power === 'standby' || power === 'transition'),
    );
    const isEligible = array.disks.map(({ cyclesLeft }, disk) => inStandby[disk] || cyclesLeft > 0);
    const inputKey = JSON.stringify([forecast, sigma, model.failed, inStandby, isEligible]);
    if (inputKey === this.choice?.inputKey) return this.choice;

    let plan = planSleep(model, forecast.load, tightenLimits(array.limits, sigma), {
      maySleep: (disk) => isEligible[disk],
      isAsleep: (disk) => inStandby[disk],
    });
    if (!this.options.asPublished) plan = maximizeDailySaving(model, forecast.load, plan, array.cyclesPerDay);
    this.choice = {
      inputKey,
      standbyDisks: plan.order.slice(0, plan.chosen.asleep),
      predicted: plan.chosen.responseDegradation,
      decision: createDecision(forecast, plan, sigma),
    };
    return this.choice;
  }
}

export function createEraid(options: EraidOptions = {}): Policy {
  let run: EraidRun | undefined;
  return {
    name: 'eraid',
    wantsTwin: true,
    tickMs: SECOND_MS,
    start(array: ArrayControl): void {
      const { level, width, dataWidth } = array.layout;
      if (width <= dataWidth) {
        throw new InputError(`eraid sleeps redundant disks, and ${level} has none; use --level raid1 or raid5`);
      }
      array.bufferBytes = getMaxDeferredBytes(array);
      run = new EraidRun(array, options);
    },
    onWindow: () => run?.onWindow(),
    onTick: () => run?.onTick(),
  };
}
