/** One-step forecasts of a rate, from its value in each past window. */
import { createRequire } from 'node:module';
import type ARIMA from 'arima';
import { DAY_MS } from '../units.ts';

export interface Forecast {
  readonly value: number;
  readonly method: 'recent' | 'mean' | 'arma' | 'seasonal-arma';
}

/** The library rejects fewer points than this, and fewer than three seasons. */
const POINTS_MIN = 10;
const SEASONS_MIN = 3;
/** These bound the cost of a fit, and the length of a series. */
const POINTS_MAX = 48;
const SEASONS_MAX = 7;
const WINDOWS_PER_SEASON_MAX = 96;

/** Method 1 is conditional least squares. The default, maximum likelihood, often lands far outside the data. */
const ARMA = { p: 1, q: 1, method: 1, verbose: false } as const;

let library: typeof ARIMA | undefined;

/** The package's own entry point prints warnings to stdout, so assemble it from its parts with printing off. */
function loadLibrary(): typeof ARIMA {
  const requirePart = createRequire(createRequire(import.meta.url).resolve('arima'));
  const ignore = (): void => {};
  const wasmBinary = requirePart('./wrapper/native.bin.js');
  return requirePart('./load.js')(
    requirePart('./wasm/native-sync.js')({ wasmBinary, print: ignore, printErr: ignore }),
  );
}

function fitAndPredict(points: readonly number[], season: number): number {
  library ??= loadLibrary();
  const model = new library(season > 0 ? { ...ARMA, D: 1, s: season } : ARMA);
  try {
    return model.train([...points]).predict(1)[0][0];
  } finally {
    model.destroy();
  }
}

/** The history of one rate. Only as much is kept as a forecast can use. */
export class Series {
  private readonly points: number[] = [];
  /** Windows in a day, or 0 where a daily cycle cannot be fitted. */
  private readonly season: number;

  constructor(windowMs: number) {
    const perDay = DAY_MS / windowMs;
    this.season = Number.isInteger(perDay) && perDay > 1 && perDay <= WINDOWS_PER_SEASON_MAX ? perDay : 0;
  }

  /** Maximum number of points kept. */
  get capacity(): number {
    return Math.max(POINTS_MAX, SEASONS_MAX * this.season);
  }

  get length(): number {
    return this.points.length;
  }

  add(value: number): void {
    if (this.points.push(value) > this.capacity) this.points.shift();
  }

  /** The mean of the last two windows. */
  getRecentMean(): number {
    const last = this.points.slice(-2);
    return last.length > 0 ? (last[0] + last[last.length - 1]) / 2 : 0;
  }

  getPeak(): number {
    return Math.max(0, ...this.points);
  }

  /**
   * ARMA(1,1), on the change since yesterday where the series has a daily cycle. Never negative, always finite. With
   * `skipFit` it is the mean, to which a fit of uncorrelated points converges.
   */
  forecast(skipFit = false): Forecast {
    const fallback: Forecast = { value: this.getRecentMean(), method: 'recent' };
    const season = !skipFit && this.hasDailyCycle() ? this.season : 0;
    const points = season > 0 ? this.points : this.points.slice(-POINTS_MAX);
    if (points.length < POINTS_MIN + season || points.every((point) => point === points[0])) return fallback;
    const mean = points.reduce((sum, point) => sum + point, 0) / points.length;
    if (skipFit) return { value: mean, method: 'mean' };
    const method = season > 0 ? 'seasonal-arma' : 'arma';
    // An exact cycle leaves only zeros to fit.
    if (season > 0 && this.getErrorAtLag(season) === 0) return { value: points[points.length - season], method };
    // The optimiser's tolerances are absolute, so give it numbers between −1 and 1.
    const peak = Math.max(...points);
    const spread = peak - Math.min(...points);
    const scaled = points.map((point) => (point - mean) / spread);
    const value = mean + spread * fitAndPredict(scaled, season);
    // A fit can fail silently. This also rejects NaN.
    return value >= 0 && value <= 2 * peak ? { value, method } : fallback;
  }

  /** Whether the same window of the previous day has been a better predictor than the preceding window. */
  private hasDailyCycle(): boolean {
    const { season } = this;
    return (
      season > 0 && this.points.length >= SEASONS_MIN * season && this.getErrorAtLag(season) < this.getErrorAtLag(1)
    );
  }

  private getErrorAtLag(lag: number): number {
    const { points } = this;
    let sum = 0;
    for (let index = this.season; index < points.length; index++) sum += Math.abs(points[index] - points[index - lag]);
    return sum;
  }
}
