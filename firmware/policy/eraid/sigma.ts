/** The paper's own bound on its error. */
export const SIGMA_START = 0.15;
/** At 1 the limits would be zero, no disk would sleep, and no smaller error could ever be measured. */
export const SIGMA_MAX = 0.9;
/** σ is the mean of this many windows: a day of the default ones. */
const WINDOWS = 24;
/** Lower bound on the measured degradation, which is the divisor of the error and can be zero. */
const DEGRADATION_FLOOR = 0.05;

export function getRelativeError(predicted: number, measured: number): number {
  return Math.abs(measured - predicted) / Math.max(Math.abs(measured), DEGRADATION_FLOOR);
}

/** σ: the recent mean error of the predicted response degradation, relative to the measured one. */
export class PredictionError {
  private readonly errors = new Array<number>(WINDOWS).fill(SIGMA_START);

  get sigma(): number {
    return Math.min(SIGMA_MAX, this.errors.reduce((sum, error) => sum + error, 0) / WINDOWS);
  }

  /** A window's error is capped at 1, so that a single burst does not keep every disk awake for a day. */
  addMeasured(predicted: number, measured: number): void {
    this.add(Math.min(1, getRelativeError(predicted, measured)));
  }

  /** A window that tested no prediction moves σ back towards `SIGMA_START`. */
  addUnmeasured(): void {
    this.add(SIGMA_START);
  }

  private add(error: number): void {
    this.errors.shift();
    this.errors.push(error);
  }
}
