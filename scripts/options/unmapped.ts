/** Traces and built-in workloads for the commands that have no array to map them onto. */
import { getWorkloadLengthMs, type OpenWorkload } from '../../devices/workload/workload.ts';
import { InputError } from '../../firmware/errors.ts';
import type { Conditions } from '../../firmware/models/diverted/system.ts';
import { SECOND_MS, SECTOR_BYTES } from '../../firmware/units.ts';
import { openWorkload, WORKLOAD_OPTIONS, type WorkloadOptions } from './workload.ts';

const { map: _map, processes: _processes, thinkTime: _thinkTime, ...arrayIndependentOptions } = WORKLOAD_OPTIONS;

export const UNMAPPED_OPTIONS = arrayIndependentOptions;

export async function openUnmapped(
  traces: readonly string[],
  options: WorkloadOptions,
  seed: number,
): Promise<OpenWorkload> {
  const workload = await openWorkload([...traces], options, { capacityBytes: null, seed });
  if (workload.loop === 'open') return workload;
  throw new InputError(
    `${workload.name} is a closed-loop workload, so it has no rate of its own; choose an open workload`,
  );
}

export type WorkloadMeans = Pick<Conditions, 'requestsPerSecond' | 'writeShare' | 'blockBytes'>;

export async function measureWorkload(workload: OpenWorkload): Promise<WorkloadMeans> {
  let [requests, writes, bytes] = [0, 0, 0];
  for await (const { count, lengthBytes, write } of workload.batches()) {
    requests += count;
    for (let row = 0; row < count; row++) {
      writes += write[row];
      bytes += lengthBytes[row];
    }
  }
  const durationMs = getWorkloadLengthMs(workload);
  if (durationMs === 0) throw new InputError(`${workload.name} spans no time, so it has no rate; use a longer trace`);
  return {
    requestsPerSecond: (requests * SECOND_MS) / durationMs,
    writeShare: writes / requests,
    blockBytes: Math.max(SECTOR_BYTES, bytes / requests),
  };
}
