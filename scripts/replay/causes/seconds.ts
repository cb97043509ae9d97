/** Response times by second of arrival. The series of two runs, from any threads, suffice to locate lost time. */
import { findDominantWait, NO_WAIT, type Wait } from './waits.ts';

/** Three days with a request in every second, in 6 MB. Beyond that, `stepSeconds` doubles. */
const ROWS_MAX = 2 ** 18;
const INITIAL_ROWS = 2 ** 10;

/**
 * Columnar storage with one row per step in which a request arrived. Structured-cloneable, so it can be sent between
 * threads.
 */
export interface ResponseSeries {
  stepSeconds: number;
  rows: number;
  /** The start time of the row, in units of `stepSeconds`. */
  readonly steps: Uint32Array;
  readonly requests: Uint32Array;
  readonly responseMs: Float64Array;
  /** The dominant wait of the row, and the total response time of the requests that it affected. */
  readonly waits: Uint16Array;
  readonly waitMs: Float32Array;
}

export interface StepCounters {
  requests: number;
  responseMs: number;
  waitsMs: Map<Wait, number> | null;
}

function createResponseSeries(capacity: number, stepSeconds = 1): ResponseSeries {
  return {
    stepSeconds,
    rows: 0,
    steps: new Uint32Array(capacity),
    requests: new Uint32Array(capacity),
    responseMs: new Float64Array(capacity),
    waits: new Uint16Array(capacity),
    waitMs: new Float32Array(capacity),
  };
}

function addWait(series: ResponseSeries, row: number, wait: Wait, ms: number): void {
  if (wait === NO_WAIT) return;
  const { waits, waitMs } = series;
  const isSameWait = waits[row] === NO_WAIT || waits[row] === wait;
  const dominantWait = isSameWait
    ? { wait, ms: ms + waitMs[row] }
    : findDominantWait(new Map([[wait, ms]]).set(waits[row], waitMs[row]));
  waits[row] = dominantWait.wait;
  waitMs[row] = dominantWait.ms;
}

/** Returns a copy with `capacity` rows allocated. `stepSeconds` must be a multiple of `source.stepSeconds`. */
export function resampleSeries(source: ResponseSeries, stepSeconds: number, capacity = source.rows): ResponseSeries {
  const target = createResponseSeries(capacity, stepSeconds);
  for (let row = 0; row < source.rows; row++) {
    const step = Math.floor((source.steps[row] * source.stepSeconds) / stepSeconds);
    if (target.rows === 0 || target.steps[target.rows - 1] !== step) target.steps[target.rows++] = step;
    target.requests[target.rows - 1] += source.requests[row];
    target.responseMs[target.rows - 1] += source.responseMs[row];
    addWait(target, target.rows - 1, source.waits[row], source.waitMs[row]);
  }
  return target;
}

/** The first row that starts at or after `step`. */
export function findFirstRow({ steps, rows }: ResponseSeries, step: number): number {
  let [low, high] = [0, rows];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (steps[middle] < step) low = middle + 1;
    else high = middle;
  }
  return low;
}

export class ResponseSeriesRecorder {
  series: ResponseSeries;
  private readonly rowsMax: number;

  constructor(rowsMax = ROWS_MAX) {
    this.rowsMax = rowsMax;
    this.series = createResponseSeries(Math.min(INITIAL_ROWS, rowsMax));
  }

  /** Call with non-decreasing `second`. */
  open(second: number): void {
    const { rows, steps, stepSeconds } = this.series;
    const step = Math.floor(second / stepSeconds);
    if (rows > 0 && steps[rows - 1] === step) return;
    if (rows < steps.length) {
      steps[this.series.rows++] = step;
      return;
    }
    this.series =
      rows < this.rowsMax
        ? resampleSeries(this.series, stepSeconds, 2 * rows)
        : resampleSeries(this.series, 2 * stepSeconds);
    this.open(second);
  }

  add(second: number, { requests, responseMs, waitsMs }: StepCounters): void {
    const { series } = this;
    const row = findFirstRow(series, Math.floor(second / series.stepSeconds));
    series.requests[row] += requests;
    series.responseMs[row] += responseMs;
    if (waitsMs === null) return;
    const { wait, ms } = findDominantWait(waitsMs);
    addWait(series, row, wait, ms);
  }
}
