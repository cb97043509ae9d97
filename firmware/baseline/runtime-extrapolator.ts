import { SECOND_MS } from '../units.ts';
import type { SimulatedArray } from './baseline.ts';

/** The baseline's latest rate is measured over one to two of these intervals. */
const INTERVAL_MS = 5 * SECOND_MS;
/** Growth below this fraction of the NVRAM is the normal fluctuation of a full one. */
const FILL_RATIO_MIN = 0.1;

export interface Work {
  readonly requests: number;
  readonly residenceMs: number;
}

/** The baseline's totals at an arrival. */
interface Sample extends Work {
  readonly arrayMs: number;
  readonly baselineMs: number;
  readonly nvramRatio: number;
}

/**
 * A faster baseline finishes a job's requests early. With every disk on, a job that runs for a fixed time would have
 * issued more, so this extrapolates that extra work at the baseline's latest rate.
 */
export class RuntimeExtrapolator {
  private earlierJobs: Work = { requests: 0, residenceMs: 0 };
  private earlierOverflow = false;
  /** Samples of the current job: its first request, the starts of its last two intervals, and its latest request. */
  private samples: Record<'first' | 'older' | 'newer' | 'latest', Sample> | null = null;

  get work(): Work {
    const { requests, residenceMs } = this.earlierJobs;
    return {
      requests: requests + this.extrapolate('requests'),
      residenceMs: residenceMs + this.extrapolate('residenceMs'),
    };
  }

  /** Whether the latest rate was unsustainable, because it would have filled the NVRAM. */
  get overflows(): boolean {
    const freeRatio = 1 - (this.samples?.latest.nvramRatio ?? 0);
    return this.earlierOverflow || this.extrapolate('nvramRatio') > Math.max(freeRatio, FILL_RATIO_MIN);
  }

  /** Records an arrival, at `arrayMs` and `baselineMs` on the two clocks. `outsideMs` is the baseline's total. */
  recordSample(arrayMs: number, baselineMs: number, { load, nvram }: SimulatedArray, outsideMs: number): void {
    const nvramRatio = nvram.usedPages / nvram.capacityPages;
    const residenceMs = load.residenceMs + outsideMs;
    const sample = { arrayMs, baselineMs, nvramRatio, requests: load.completed, residenceMs };
    this.samples ??= { first: sample, older: sample, newer: sample, latest: sample };
    const { samples } = this;
    samples.latest = sample;
    if (baselineMs - samples.newer.baselineMs >= INTERVAL_MS) [samples.older, samples.newer] = [samples.newer, sample];
  }

  endJob(): void {
    if (!this.samples) return;
    this.earlierOverflow = this.overflows;
    this.earlierJobs = this.work;
    this.samples = null;
  }

  /** The increase in `field` that the current job would have caused in the time by which the baseline is ahead. */
  private extrapolate(field: 'requests' | 'residenceMs' | 'nvramRatio'): number {
    if (!this.samples) return 0;
    const { first, older, latest } = this.samples;
    const leadMs = latest.arrayMs - first.arrayMs - (latest.baselineMs - first.baselineMs);
    const intervalMs = latest.baselineMs - older.baselineMs;
    return leadMs > 0 && intervalMs > 0 ? ((latest[field] - older[field]) * leadMs) / intervalMs : 0;
  }
}
