/** Volumes from the devices of traces, or from equal parts of a built-in load. */
import { statSync } from 'node:fs';
import { formatCountedNoun } from '../../../devices/input/errors.ts';
import type { TraceSelection } from '../../../devices/trace/open.ts';
import { Batch } from '../../../devices/workload/batch.ts';
import {
  getWorkloadLengthMs,
  type OpenWorkload,
  REQUEST_BYTES_MAX,
  type RequestBatch,
} from '../../../devices/workload/workload.ts';
import { InputError } from '../../../firmware/errors.ts';
import { sumValues } from '../../../firmware/placement/srcmap/volumes.ts';
import { listIndexNames } from '../../../firmware/policy/disk-overrides.ts';
import { formatBytes, parseInteger } from '../../../firmware/quantities.ts';
import { SECTOR_BYTES } from '../../../firmware/units.ts';
import { formatNotApplicable, rejectUnusedOptions } from '../../options/option.ts';
import { openWorkload } from '../../options/workload.ts';
import { getSeed, type RunOptions } from '../options.ts';
import { createVolumes, getVolumeOffsets, VOLUMES_MAX, type VolumeLoad } from './volumes.ts';

/** Requests buffered between the two passes, at up to 39 bytes each. A longer file is read again. */
const MAX_BUFFERED_FROM_FILE = 250_000;
const MAX_BUFFERED_FROM_PIPE = 20_000_000;
const DEFAULT_VOLUMES = '8';

export interface TraceVolumeOptions extends Pick<TraceSelection, 'stackLevel' | 'withResponseTimes'> {
  /** A name in `--device` that has no request gets a volume too. */
  readonly keepsIdleDevices?: boolean;
  /** Applies to regular files, which can be read again instead. */
  readonly bufferedRequestsMax?: number;
}

/** Needed to size the disks. Policies see only the resulting sizes. */
interface PrescanResult {
  readonly maxEndBytes: number[];
  readonly lengthMs: number;
  readonly roundedCount: number;
  /** The entire trace, if it is within the buffer limit. */
  readonly buffered: Batch[] | null;
}

/** Rounds each request to a multiple of the sector size, at least one. Returns the number of requests changed. */
function roundToSectors({ count, offsetBytes, lengthBytes }: RequestBatch): number {
  let changed = 0;
  for (let row = 0; row < count; row++) {
    const offset = Math.floor(offsetBytes[row] / SECTOR_BYTES) * SECTOR_BYTES;
    const length = Math.max(1, Math.ceil(lengthBytes[row] / SECTOR_BYTES)) * SECTOR_BYTES;
    if (offset !== offsetBytes[row] || length !== lengthBytes[row]) changed++;
    offsetBytes[row] = offset;
    lengthBytes[row] = length;
  }
  return changed;
}

function copyBatch(batch: RequestBatch): Batch {
  const copy = new Batch(batch.count);
  copy.addColumnsOf(batch);
  for (; copy.count < batch.count; copy.count++) copy.copyRow(copy.count, batch, copy.count);
  return copy;
}

/** `bufferedRequestsMax` is null for a pipe, which must be buffered entirely. */
async function prescanTrace(trace: OpenWorkload, bufferedRequestsMax: number | null): Promise<PrescanResult> {
  const maxEndBytes: number[] = [];
  let buffered: Batch[] | null = [];
  let [requests, roundedCount] = [0, 0];
  for await (const batch of trace.batches()) {
    const { count, device, offsetBytes, lengthBytes } = batch;
    roundedCount += roundToSectors(batch);
    for (let row = 0; row < count; row++) {
      if (lengthBytes[row] > REQUEST_BYTES_MAX) {
        throw new InputError(
          `${trace.name} has a request of ${formatBytes(lengthBytes[row])}, and a volume takes at most ` +
            `${formatBytes(REQUEST_BYTES_MAX)}; if the unit is wrong, give --sector-size or --columns`,
        );
      }
      maxEndBytes[device[row]] = Math.max(maxEndBytes[device[row]] ?? 0, offsetBytes[row] + lengthBytes[row]);
    }
    if (maxEndBytes.length > VOLUMES_MAX) {
      throw new InputError(
        `${trace.name} has over ${VOLUMES_MAX} devices, the maximum volume count; choose some with --device`,
      );
    }
    requests += count;
    if (requests <= (bufferedRequestsMax ?? MAX_BUFFERED_FROM_PIPE)) buffered?.push(copyBatch(batch));
    else if (bufferedRequestsMax !== null) buffered = null;
    else {
      throw new InputError(
        `volumes are sized by a first pass over the trace, and a pipe of over ${formatCountedNoun(MAX_BUFFERED_FROM_PIPE, 'request')} ` +
          'is too long to buffer for the second; save it to a file',
      );
    }
  }
  return { maxEndBytes, lengthMs: getWorkloadLengthMs(trace), roundedCount, buffered };
}

function isRegularFile(path: string): boolean {
  return path !== '-' && statSync(path, { throwIfNoEntry: false })?.isFile() === true;
}

/** The result's workload can be read again, unless a consumer has modified its batches. */
export async function openTraceVolumes(
  files: readonly string[],
  options: RunOptions,
  { keepsIdleDevices, bufferedRequestsMax = MAX_BUFFERED_FROM_FILE, ...selection }: TraceVolumeOptions = {},
): Promise<VolumeLoad> {
  rejectUnusedOptions(
    options,
    ['disks'],
    formatNotApplicable('a trace on volumes, which has a disk for each of its devices'),
  );
  const context = {
    capacityBytes: null,
    seed: getSeed(options),
    withProcesses: true,
    withResponseTimes: true,
    ...selection,
  };
  const open = async (): Promise<OpenWorkload> => (await openWorkload([...files], options, context)) as OpenWorkload;
  const first = await open();
  const { maxEndBytes, lengthMs, roundedCount, buffered } = await prescanTrace(
    first,
    files.every(isRegularFile) ? bufferedRequestsMax : null,
  );
  const idleDevices = (keepsIdleDevices && first.getUnmatchedDevices?.()) || [];
  const volumes = await createVolumes([...(first.deviceNames?.() ?? []), ...idleDevices], maxEndBytes, options);
  const startsBytes = getVolumeOffsets(volumes);
  const mapAddresses = ({ count, device, offsetBytes, lengthBytes }: RequestBatch): void => {
    for (let row = 0; row < count; row++) {
      if (!(offsetBytes[row] + lengthBytes[row] <= maxEndBytes[device[row]]))
        throw new InputError(`${first.name} changed between the two passes; run on a copy that is not being modified`);
      offsetBytes[row] += startsBytes[device[row]];
    }
  };
  for (const batch of buffered ?? []) mapAddresses(batch);
  let doneMs = 0;
  const workload: OpenWorkload = {
    ...first,
    progress: () => (lengthMs > 0 ? doneMs / lengthMs : 1),
    notes: () => [
      ...first.notes(),
      ...(roundedCount > 0 ? [`rounded ${formatCountedNoun(roundedCount, 'request')} to whole sectors`] : []),
    ],
    async *batches() {
      for await (const batch of buffered ?? (await open()).batches()) {
        if (!buffered) {
          roundToSectors(batch);
          mapAddresses(batch);
        }
        doneMs = batch.timeMs[batch.count - 1];
        yield batch;
      }
    },
  };
  return { volumes, workload, lengthMs };
}

/** Built-in loads have no devices, so their address space is split into `--disks` consecutive volumes. */
export async function openBuiltInVolumes(files: readonly string[], options: RunOptions): Promise<VolumeLoad> {
  const count = parseInteger(options.disks ?? DEFAULT_VOLUMES, '--disks', 1, VOLUMES_MAX);
  const volumes = await createVolumes(listIndexNames(count), [], options);
  const capacityBytes = sumValues(volumes.map(({ sizeBytes }) => sizeBytes));
  const workload = await openWorkload([...files], options, { capacityBytes, seed: getSeed(options) });
  return { volumes, workload, lengthMs: workload.durationMs ?? 0 };
}
