/** When the requests of an open load arrive. */
import { Random } from '../../firmware/random.ts';
import { HOUR_MS } from '../../firmware/units.ts';

/** Each call gives the time of the next arrival. */
export interface Arrivals {
  next(): number;
}

export interface Bursts {
  /** The rate in a burst, over the rate between bursts. */
  readonly factor: number;
  /** The fraction of time spent in bursts. */
  readonly timeFraction: number;
  readonly meanMs: number;
}

/** A Poisson process whose rate may change by the hour and in bursts. Neither changes the mean rate. */
export interface PoissonSpec {
  readonly kind: 'poisson';
  readonly meanGapMs: number;
  /** The relative rate in each hour of the day, from midnight. */
  readonly hourly?: readonly number[];
  /** Each hour's rate deviates by a uniform amount up to this fraction, so no two days are alike. */
  readonly hourlyNoise?: number;
  readonly bursts?: Bursts;
}

export interface ParetoSpec {
  readonly kind: 'pareto';
  readonly meanGapMs: number;
  readonly shape: number;
}

export type ArrivalSpec = PoissonSpec | ParetoSpec;

// The hours and bursts have streams of their own, so that a scaled load keeps the same ones.
const GAP_STREAM = 0x7401;
const HOUR_STREAM = 0x7402;
const BURST_STREAM = 0x7403;

class PoissonArrivals implements Arrivals {
  private nowMs = 0;
  private gapMs = 0;
  /** The rate holds until here. */
  private untilMs = 0;
  private hour = -1;
  private hourlyRates: number[] = [];
  private inBurst = true;
  private switchMs: number;
  private readonly gapRandom: Random;
  private readonly hourRandom: Random;
  private readonly burstRandom: Random;
  private readonly spec: PoissonSpec;

  constructor(spec: PoissonSpec, seed: number) {
    this.spec = spec;
    this.gapRandom = new Random(seed, GAP_STREAM);
    this.hourRandom = new Random(seed, HOUR_STREAM);
    this.burstRandom = new Random(seed, BURST_STREAM);
    this.switchMs = spec.bursts ? 0 : Number.POSITIVE_INFINITY;
  }

  next(): number {
    // The process is memoryless, so a gap that crosses a change of rate is resampled from there.
    for (;;) {
      const timeMs = this.nowMs + this.gapRandom.exponential(this.gapMs);
      if (timeMs < this.untilMs) {
        this.nowMs = timeMs;
        return timeMs;
      }
      this.changeRate();
    }
  }

  private changeRate(): void {
    const { bursts, meanGapMs } = this.spec;
    this.nowMs = this.untilMs;
    if (this.nowMs >= (this.hour + 1) * HOUR_MS && ++this.hour % 24 === 0) this.hourlyRates = this.sampleHourlyRates();
    let rate = this.hourlyRates[this.hour % 24];
    if (bursts) {
      if (this.nowMs >= this.switchMs) {
        this.inBurst = !this.inBurst;
        this.switchMs += this.burstRandom.exponential(
          this.inBurst ? bursts.meanMs : bursts.meanMs * (1 / bursts.timeFraction - 1),
        );
      }
      rate *= (this.inBurst ? bursts.factor : 1) / (1 + bursts.timeFraction * (bursts.factor - 1));
    }
    this.gapMs = meanGapMs / rate;
    this.untilMs = Math.min(this.switchMs, (this.hour + 1) * HOUR_MS);
  }

  /** Relative rates with a mean of 1. */
  private sampleHourlyRates(): number[] {
    const { hourly, hourlyNoise = 0 } = this.spec;
    const rates = Array.from(
      { length: 24 },
      (_, hour) => (hourly?.[hour] ?? 1) * (1 + hourlyNoise * (2 * this.hourRandom.uniform() - 1)),
    );
    const mean = rates.reduce((sum, rate) => sum + rate) / 24;
    return rates.map((rate) => rate / mean);
  }
}

class ParetoArrivals implements Arrivals {
  private nowMs = 0;
  private readonly gapRandom: Random;
  private readonly spec: ParetoSpec;

  constructor(spec: ParetoSpec, seed: number) {
    this.spec = spec;
    this.gapRandom = new Random(seed, GAP_STREAM);
  }

  next(): number {
    this.nowMs += this.gapRandom.pareto(this.spec.meanGapMs, this.spec.shape);
    return this.nowMs;
  }
}

export function createArrivals(spec: ArrivalSpec, seed: number): Arrivals {
  return spec.kind === 'pareto' ? new ParetoArrivals(spec, seed) : new PoissonArrivals(spec, seed);
}
