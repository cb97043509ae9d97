import type { RequestBatch } from '../../devices/workload/workload.ts';
import { formatDuration } from '../../firmware/quantities.ts';
import { Histogram } from './histogram.ts';

/** In milliseconds. A pair is null if there is no request of its kind. */
export interface ResponseSummary {
  readonly readMean: number | null;
  readonly readP99: number | null;
  readonly writeMean: number | null;
  readonly writeP99: number | null;
}

/** The response times of reads and of writes, traced or simulated. */
export class ResponseTimes {
  /** Reads, then writes. */
  private readonly histograms = [new Histogram(), new Histogram()];
  private readonly sumsMs = new Float64Array(2);

  /** `write` is 1 for a write. */
  add(write: number, responseMs: number): void {
    this.histograms[write].add(responseMs);
    this.sumsMs[write] += responseMs;
  }

  /** Adds the requests of `batch` that have a traced response time. */
  addTraced({ count, write, responseMs }: RequestBatch): void {
    if (!responseMs) return;
    for (let row = 0; row < count; row++) if (responseMs[row] >= 0) this.add(write[row], responseMs[row]);
  }

  /** Returns null if no time is above zero, which is how a trace without completions fills a required column. */
  getSummary(): ResponseSummary | null {
    if (this.sumsMs.every((sumMs) => sumMs === 0)) return null;
    const [[readMean, readP99], [writeMean, writeP99]] = this.histograms.map((histogram, write) =>
      histogram.count > 0 ? [this.sumsMs[write] / histogram.count, histogram.getQuantileMs(0.99)] : [null, null],
    );
    return { readMean, readP99, writeMean, writeP99 };
  }
}

/** Returns undefined if `summary` has no request of that kind. */
export function formatResponseTimes(summary: ResponseSummary | null, kind: 'read' | 'write'): string | undefined {
  const [meanMs = null, p99Ms = null] = [summary?.[`${kind}Mean`], summary?.[`${kind}P99`]];
  return meanMs === null || p99Ms === null ? undefined : `mean ${formatDuration(meanMs)}, p99 ${formatDuration(p99Ms)}`;
}
