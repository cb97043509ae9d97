import type { OpenWorkload, RequestBatch } from '../../../devices/workload/workload.ts';
import { getWorkloadLengthMs } from '../../../devices/workload/workload.ts';
import { InputError } from '../../../firmware/errors.ts';
import { type Sample, Sampler } from '../../../firmware/placement/srcmap/monitor.ts';
import type { Extent } from '../../../firmware/placement/srcmap/volumes.ts';
import { formatDuration } from '../../../firmware/quantities.ts';
import { SECTOR_BYTES } from '../../../firmware/units.ts';
import type { RatedLoad } from './load.ts';

/** Returns the rows from `first` on, with `shiftMs` subtracted from their times in place. */
function sliceBatch(batch: RequestBatch, first: number, shiftMs: number): RequestBatch {
  for (let row = first; row < batch.count; row++) batch.timeMs[row] -= shiftMs;
  return {
    count: batch.count - first,
    timeMs: batch.timeMs.subarray(first),
    offsetBytes: batch.offsetBytes.subarray(first),
    lengthBytes: batch.lengthBytes.subarray(first),
    write: batch.write.subarray(first),
    device: batch.device.subarray(first),
    process: batch.process?.subarray(first),
    responseMs: batch.responseMs?.subarray(first),
  };
}

/** Feeds the first `warmUpMs` of a load to the sampler only, and returns the remainder shifted to time zero. */
export async function runWarmUp(
  { workload }: RatedLoad,
  extents: readonly Extent[],
  warmUpMs: number,
  intervalMs: number,
): Promise<{ history: Sample[]; workload: OpenWorkload }> {
  if (workload.loop === 'closed') {
    throw new InputError(`--warm-up does not apply to ${workload.name}, which is closed-loop; use --sample`);
  }
  const sampler = new Sampler(extents, warmUpMs, intervalMs);
  const batches = workload.batches()[Symbol.asyncIterator]();
  let head: RequestBatch | null = null;
  while (head === null) {
    const next = await batches.next();
    if (next.done) {
      throw new InputError(`${workload.name} has no request after --warm-up ${formatDuration(warmUpMs)}; shorten that`);
    }
    const { count, timeMs, write, offsetBytes, lengthBytes } = next.value;
    let row = 0;
    for (; row < count && timeMs[row] < warmUpMs; row++) {
      sampler.record(timeMs[row], write[row] === 1, offsetBytes[row] / SECTOR_BYTES, lengthBytes[row] / SECTOR_BYTES);
    }
    if (row < count) head = sliceBatch(next.value, row, warmUpMs);
  }
  const first = head;
  return {
    history: sampler.getSamples(),
    workload: {
      ...workload,
      durationMs: workload.durationMs === null ? null : workload.durationMs - warmUpMs,
      getCoveredMs: () => getWorkloadLengthMs(workload) - warmUpMs,
      notes: () => [...workload.notes(), `the first ${formatDuration(warmUpMs)} was history, and is in no result`],
      async *batches() {
        yield first;
        for await (const batch of { [Symbol.asyncIterator]: () => batches }) yield sliceBatch(batch, 0, warmUpMs);
      },
    },
  };
}
