import { getMaxStripeDisks, spreadEvenly } from '../../models/eraid/even.ts';
import { type Arrivals, getRandomServiceMs, type ModelLoad } from '../../models/eraid/inputs.ts';
import { type Forecast, Series } from '../../models/forecast.ts';
import { MINUTE_MS, SECOND_MS, SECTOR_BYTES } from '../../units.ts';
import { EVALUATION_REQUESTS_MIN } from '../limit-evaluation.ts';
import type { ArrayControl } from '../policy.ts';
import type { CounterSnapshot } from './counter-snapshot.ts';
import { resampleHistory } from './history.ts';
import type { EraidOptions } from './options.ts';

/**
 * A fit costs as much as replaying about this many requests. With long windows the array's rate is fitted unless it is
 * sparse, and a disk's if it has this many requests. With short windows only the array's is, and only with this many.
 */
const FIT_REQUESTS = 1000;
const SHORT_WINDOW_MS = 15 * MINUTE_MS;
/** With fewer operations than this, the drive profile estimates service time better than the measurement. */
const TIMED_OPS_MIN = 100;

export interface LoadForecast {
  readonly iops: number;
  readonly method: Forecast['method'] | 'observed';
  readonly load: ModelLoad;
}

function divideOrZero(numerator: number, denominator: number): number {
  return denominator > 0 ? numerator / denominator : 0;
}

function sumValues(values: readonly number[]): number {
  return values.reduce((sum, value) => sum + value, 0);
}

/** Derives the models' inputs for the next window from the previous windows. */
export class LoadForecaster {
  private readonly iops: Series;
  /** V1 and V2 of §3.2.1: the mean and the greatest number of requests in the array. */
  private readonly meanOutstanding: Series;
  private readonly peakOutstanding: Series;
  private readonly diskReads: Series[];
  private readonly diskWrites: Series[];
  /** The last two intervals that had requests. They give the mix: sizes, hit rates and service time. */
  private mix: CounterSnapshot[] = [];
  private readonly array: ArrayControl;

  /** A load whose recent windows are all below this rate is sparse. */
  private readonly sparseIops: number;

  constructor(array: ArrayControl, { history, asPublished }: EraidOptions) {
    this.array = array;
    // No limit is evaluated in so light a window, and it forms no queue, so a fit could not change the plan.
    this.sparseIops = asPublished ? 0 : (EVALUATION_REQUESTS_MIN * SECOND_MS) / array.windowMs;
    const series = (): Series => new Series(array.windowMs);
    this.iops = series();
    this.meanOutstanding = series();
    this.peakOutstanding = series();
    this.diskReads = array.disks.map(series);
    this.diskWrites = array.disks.map(series);
    if (history) for (const rate of resampleHistory(history, array.windowMs, this.iops.capacity)) this.iops.add(rate);
  }

  /** Adds a complete window. */
  add(window: CounterSnapshot, peakOutstanding: number): void {
    const perSecond = SECOND_MS / window.ms;
    this.iops.add((window.reads + window.writes) * perSecond);
    this.meanOutstanding.add(window.residenceMs / window.ms);
    this.peakOutstanding.add(peakOutstanding);
    const writesPerByte = divideOrZero(window.writes, window.writeBytes);
    for (let disk = 0; disk < this.diskReads.length; disk++) {
      this.diskReads[disk].add(window.diskReads[disk] * perSecond);
      this.diskWrites[disk].add(window.diskWriteBytes[disk] * writesPerByte * perSecond);
    }
    if (window.reads + window.writes > 0) this.mix = [...this.mix.slice(-1), window];
  }

  /** Forecasts the rest of the first window, from its `initial` interval and any history. */
  forecastFirstWindow(initial: CounterSnapshot, peakOutstanding: number): LoadForecast {
    const observed = ((initial.reads + initial.writes) * SECOND_MS) / initial.ms;
    const { value, method } =
      this.iops.length > 0 ? this.iops.forecast() : ({ value: observed, method: 'observed' } as const);
    // A closed loop uses the observed rate: earlier rates give no information about its think time.
    const arrivals = this.array.closedLoop
      ? this.getClosedArrivals(observed, initial.residenceMs / initial.ms, () => peakOutstanding)
      : null;
    if (arrivals)
      return { iops: observed, method: 'observed', load: this.createModelLoad(arrivals, [initial], [], []) };
    return { iops: value, method, load: this.createModelLoad({ loop: 'open', iops: value }, [initial], [], []) };
  }

  forecastNextWindow(): LoadForecast {
    const { windowMs, closedLoop } = this.array;
    const long = windowMs >= SHORT_WINDOW_MS;
    const isBusy = (rate: Series): boolean => (rate.getRecentMean() * windowMs) / SECOND_MS >= FIT_REQUESTS;
    const fitted = long || isBusy(this.iops);
    const isSparse = this.iops.getPeak() < this.sparseIops;
    const forecastSeries = (series: Series): Forecast =>
      fitted ? series.forecast(isSparse) : { value: series.getRecentMean(), method: 'recent' };
    const { value: iops, method } = forecastSeries(this.iops);
    const closed = closedLoop
      ? this.getClosedArrivals(
          iops,
          forecastSeries(this.meanOutstanding).value,
          () => forecastSeries(this.peakOutstanding).value,
        )
      : null;
    const forecastRate = (rate: Series): number =>
      long && isBusy(rate) ? rate.forecast().value : rate.getRecentMean();
    const arrivals = closed ?? { loop: 'open', iops };
    return {
      iops,
      method,
      load: this.createModelLoad(
        arrivals,
        this.mix,
        this.diskReads.map(forecastRate),
        this.diskWrites.map(forecastRate),
      ),
    };
  }

  /** M/(T + O_p) = X and V1 = X·T give the think time. Returns null for an idle host. */
  private getClosedArrivals(iops: number, meanOutstanding: number, peakOutstanding: () => number): Arrivals | null {
    if (iops <= 0) return null;
    const processes = this.array.processes ?? Math.max(1, Math.round((meanOutstanding + peakOutstanding()) / 2));
    return { loop: 'closed', processes, thinkMs: (Math.max(0, processes - meanOutstanding) / iops) * SECOND_MS };
  }

  /** The per-disk rates only divide the load between the disks; `arrivals` sets its size. */
  private createModelLoad(
    arrivals: Arrivals,
    mix: readonly CounterSnapshot[],
    readRates: number[],
    writeRates: number[],
  ): ModelLoad {
    const { array } = this;
    const sum = (count: (interval: CounterSnapshot) => number): number => sumValues(mix.map(count));
    const requests = sum((interval) => interval.reads + interval.writes);
    if (requests === 0) return createDefaultLoad(array, arrivals);
    const writes = sum((interval) => interval.writes);
    const written = sum((interval) => interval.writeBytes);
    const meanBytes = (sum((interval) => interval.readBytes) + written) / requests;
    // A prefetch loads the disks as a miss does, and its stream waits for it once they fall behind.
    const misses = sum((interval) => interval.readMisses + interval.prefetches);
    const dirtied = sum((interval) => interval.dirtiedBytes);
    const ops = sum((interval) => interval.diskOps);
    const seenReads = array.disks.map((_, disk) => sum((interval) => interval.diskReads[disk]));
    const seenWrites = array.disks.map((_, disk) => sum((interval) => interval.diskWriteBytes[disk]));
    const even = spreadEvenly(array.layout, {
      arrivals,
      writeShare: writes / requests,
      readMissShare: Math.min(1, divideOrZero(misses, requests - writes)),
      writeMissShare: Math.min(1, divideOrZero(dirtied, written)),
      // NVRAM is taken in pages, so a small write fills more of it than its size.
      writeBytes: Math.max(SECTOR_BYTES, divideOrZero(Math.max(written, dirtied), writes)),
      cacheMs: array.cacheMs(meanBytes),
      serviceMs:
        ops >= TIMED_OPS_MIN
          ? sum((interval) => interval.diskBusyMs) / ops
          : getRandomServiceMs(array.drive, meanBytes),
      stripeDisks: Math.max(1, Math.min(getMaxStripeDisks(array.layout), divideOrZero(sumValues(seenReads), misses))),
    });
    return {
      ...even,
      diskReads: redistributeRates(even.diskReads, [readRates, seenReads]),
      diskWrites: redistributeRates(even.diskWrites, [writeRates, seenWrites]),
    };
  }
}

/** Distributes the total of `even` in proportion to the first of `weightSets` that is not all zeros. */
function redistributeRates(even: readonly number[], weightSets: readonly (readonly number[])[]): readonly number[] {
  const weights = weightSets.find((weights) => sumValues(weights) > 0);
  if (!weights) return even;
  const scale = sumValues(even) / sumValues(weights);
  return weights.map((weight) => weight * scale);
}

/** Before the first request, assume small reads that miss the cache, spread evenly. */
function createDefaultLoad(array: ArrayControl, arrivals: Arrivals): ModelLoad {
  return spreadEvenly(array.layout, {
    arrivals,
    writeShare: 0,
    readMissShare: 1,
    writeMissShare: 1,
    writeBytes: SECTOR_BYTES,
    cacheMs: array.cacheMs(SECTOR_BYTES),
    serviceMs: getRandomServiceMs(array.drive, SECTOR_BYTES),
    stripeDisks: 1,
  });
}
