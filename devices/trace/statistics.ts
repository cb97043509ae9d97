/** Workload statistics, computed in one pass. */
import { HOUR_MS, SECOND_MS, SECTOR_BYTES } from '../../firmware/units.ts';
import type { RequestBatch } from '../workload/workload.ts';
import { Footprint } from './footprint.ts';

export interface Totals {
  requests: number;
  reads: number;
  writes: number;
  bytesRead: number;
  bytesWritten: number;
}

export interface Burstiness {
  /** Standard deviation of the gaps over their mean: 1 for a Poisson process. */
  readonly gapVariation: number | null;
  /** Variance of the requests in each second over their mean: 1 for a Poisson process. */
  readonly dispersion: number | null;
  readonly peakSecondRequests: number;
  readonly longestGapSeconds: number;
}

export interface LoadStatistics extends Totals {
  readonly devices: number;
  /** From the first request to the last. This and all else about time is null, or empty, for a log without times. */
  readonly durationSeconds: number | null;
  readonly iops: number | null;
  readonly meanRequestBytes: number;
  readonly largestRequestBytes: number;
  readonly highestEndBytes: number;
  /** Requests that start where the one before on their device ended. */
  readonly sequentialShare: number;
  readonly footprintBytes: number;
  readonly footprintExact: boolean;
  readonly burstiness: Burstiness | null;
  readonly sizes: readonly { upToBytes: number; requests: number }[];
  readonly hours: readonly (Totals & { startSeconds: number })[];
  readonly byDevice: readonly (Totals & { name: string; highestEndBytes: number })[];
}

class Counters implements Totals {
  requests = 0;
  reads = 0;
  writes = 0;
  bytesRead = 0;
  bytesWritten = 0;

  add(write: number, lengthBytes: number): void {
    this.requests++;
    this.reads += 1 - write;
    this.writes += write;
    this.bytesRead += (1 - write) * lengthBytes;
    this.bytesWritten += write * lengthBytes;
  }
}

/** To the nanosecond, which drops the noise of binary fractions. */
function toSeconds(ms: number): number {
  return Number((ms / SECOND_MS).toFixed(9));
}

export class Statistics {
  private readonly total = new Counters();
  private readonly hours: Counters[] = [];
  private readonly devices: { counters: Counters; lastEndBytes: number; highestEndBytes: number }[] = [];
  /** By powers of two, from one sector. */
  private readonly sizes = new Float64Array(32);
  private readonly footprint = new Footprint();
  private largestBytes = 0;
  private sequentialCount = 0;
  private firstMs = 0;
  /** Counted from the first request, as is `second`. */
  private lastMs = 0;
  private gapSquares = 0;
  private longestGapMs = 0;
  private second = 0;
  private requestsInSecond = 0;
  private secondSquares = 0;
  private peakSecondRequests = 0;

  add(batch: RequestBatch): void {
    if (this.total.requests === 0) this.firstMs = batch.timeMs[0];
    for (let row = 0; row < batch.count; row++) {
      const timeMs = batch.timeMs[row] - this.firstMs;
      const lengthBytes = batch.lengthBytes[row];
      const hour = Math.floor(timeMs / HOUR_MS);
      while (this.hours.length <= hour) this.hours.push(new Counters());
      while (this.devices.length <= batch.device[row])
        this.devices.push({ counters: new Counters(), lastEndBytes: -1, highestEndBytes: 0 });
      const device = this.devices[batch.device[row]];
      this.total.add(batch.write[row], lengthBytes);
      this.hours[hour].add(batch.write[row], lengthBytes);
      device.counters.add(batch.write[row], lengthBytes);
      if (batch.offsetBytes[row] === device.lastEndBytes) this.sequentialCount++;
      device.lastEndBytes = batch.offsetBytes[row] + lengthBytes;
      device.highestEndBytes = Math.max(device.highestEndBytes, device.lastEndBytes);
      this.largestBytes = Math.max(this.largestBytes, lengthBytes);
      this.sizes[32 - Math.clz32(Math.max(1, Math.ceil(lengthBytes / SECTOR_BYTES)) - 1)]++;
      this.footprint.touch(batch.device[row], batch.offsetBytes[row], lengthBytes);
      this.recordArrival(timeMs);
    }
  }

  /** `captureLengthMs` counts if it is longer than from the first request to the last. */
  getResult(deviceNames: readonly string[], timed: boolean, captureLengthMs = 0): LoadStatistics {
    const { total } = this;
    const lengthMs = Math.max(this.lastMs, captureLengthMs);
    while (this.hours.length < lengthMs / HOUR_MS) this.hours.push(new Counters());
    return {
      ...total,
      devices: this.devices.length,
      durationSeconds: timed ? toSeconds(lengthMs) : null,
      iops: timed && lengthMs > 0 ? (total.requests * SECOND_MS) / lengthMs : null,
      meanRequestBytes: (total.bytesRead + total.bytesWritten) / total.requests,
      largestRequestBytes: this.largestBytes,
      highestEndBytes: this.devices.reduce((max, device) => Math.max(max, device.highestEndBytes), 0),
      sequentialShare: this.sequentialCount / total.requests,
      footprintBytes: this.footprint.getBytes(),
      footprintExact: this.footprint.isExact,
      burstiness: timed ? this.computeBurstiness() : null,
      sizes: Array.from(this.sizes, (requests, power) => ({ upToBytes: SECTOR_BYTES * 2 ** power, requests })).filter(
        (size) => size.requests > 0,
      ),
      hours: timed
        ? this.hours.map((counters, hour) => ({ startSeconds: toSeconds(hour * HOUR_MS), ...counters }))
        : [],
      byDevice: this.devices.map(({ counters, highestEndBytes }, device) => ({
        name: deviceNames[device],
        ...counters,
        highestEndBytes,
      })),
    };
  }

  private recordArrival(timeMs: number): void {
    const gapMs = timeMs - this.lastMs;
    this.lastMs = timeMs;
    this.gapSquares += gapMs * gapMs;
    this.longestGapMs = Math.max(this.longestGapMs, gapMs);
    const second = Math.floor(timeMs / SECOND_MS);
    if (second > this.second) {
      this.secondSquares += this.requestsInSecond * this.requestsInSecond;
      this.second = second;
      this.requestsInSecond = 0;
    }
    this.peakSecondRequests = Math.max(this.peakSecondRequests, ++this.requestsInSecond);
  }

  private computeBurstiness(): Burstiness {
    const gaps = this.total.requests - 1;
    const meanGapMs = this.lastMs / gaps;
    // The last second is incomplete, so it is excluded.
    const meanInSecond = (this.total.requests - this.requestsInSecond) / this.second;
    return {
      gapVariation:
        this.lastMs > 0 ? Math.sqrt(Math.max(0, this.gapSquares / gaps - meanGapMs ** 2)) / meanGapMs : null,
      dispersion: this.second > 1 ? Math.max(0, this.secondSquares / this.second / meanInSecond - meanInSecond) : null,
      peakSecondRequests: this.peakSecondRequests,
      longestGapSeconds: toSeconds(this.longestGapMs),
    };
  }
}
