/** `--map auto`: a first pass over a trace finds whether its volumes fit the array, and where each one starts. */
import { statSync } from 'node:fs';
import { InputError } from '../../firmware/errors.ts';
import { formatBytes } from '../../firmware/quantities.ts';
import { GIB, MIB, SECTOR_BYTES } from '../../firmware/units.ts';
import type { Batch, Batches } from '../workload/batch.ts';
import { BatchSpool } from '../workload/spool.ts';

/** A volume starts at a multiple of this, as a partition does, so that its requests keep their alignment to chunks. */
const VOLUME_ALIGNMENT_BYTES = MIB;
/** About 37 and 9 million requests. */
const PIPE_SPOOL_BYTES_MAX = GIB;
const FILE_SPOOL_BYTES_MAX = 256 * MIB;

/** By device index: each volume's range on the array. Or else why the volumes cannot be placed. */
export type VolumeLayout =
  { readonly startsBytes: readonly number[]; readonly sizesBytes: readonly number[] } | { readonly rejection: string };

export interface RequestSource {
  readonly batches: Batches;
  /** Grows as `batches` is read. */
  readonly deviceNames: readonly string[];
}

function alignUp(bytes: number, alignmentBytes: number): number {
  return Math.ceil(bytes / alignmentBytes) * alignmentBytes;
}

/** Reads `batches`, without closing it, until it ends or is rejected. `onBatch` may return a rejection. */
async function scanVolumes(
  { batches, deviceNames }: RequestSource,
  capacityBytes: number,
  onBatch: (batch: Batch) => string | null,
): Promise<VolumeLayout> {
  const sizesBytes: number[] = [];
  let totalBytes = 0;
  const createTooLargeRejection = (): VolumeLayout => ({
    rejection:
      `the trace's addresses span at least ${formatBytes(totalBytes)}, and the array holds ` +
      `${formatBytes(capacityBytes)}; to keep them, describe a larger array`,
  });
  for (let next = await batches.next(); !next.done; next = await batches.next()) {
    const { count, device, offsetBytes, lengthBytes } = next.value;
    while (sizesBytes.length < deviceNames.length) sizesBytes.push(0);
    for (let row = 0; row < count; row++) {
      const endBytes = offsetBytes[row] + Math.max(1, lengthBytes[row]);
      if (endBytes <= sizesBytes[device[row]]) continue;
      const sizeBytes = alignUp(endBytes, SECTOR_BYTES);
      totalBytes += sizeBytes - sizesBytes[device[row]];
      sizesBytes[device[row]] = sizeBytes;
    }
    const rejection = onBatch(next.value);
    if (totalBytes > capacityBytes) return createTooLargeRejection();
    if (rejection) return { rejection };
  }
  const startsBytes = sizesBytes.map(() => 0);
  const compareNames = (a: number, b: number): number =>
    deviceNames[a].localeCompare(deviceNames[b], 'en', { numeric: true });
  totalBytes = 0;
  for (const device of [...sizesBytes.keys()].sort(compareNames)) {
    startsBytes[device] = alignUp(totalBytes, VOLUME_ALIGNMENT_BYTES);
    totalBytes = startsBytes[device] + sizesBytes[device];
  }
  return totalBytes > capacityBytes ? createTooLargeRejection() : { startsBytes, sizesBytes };
}

/**
 * The key of a layout in the environment data, which worker threads inherit, so that a command scans files once.
 * `settings` is everything besides the content of `paths` that determines the layout.
 */
export function getLayoutKey(paths: readonly string[], settings: unknown): string {
  const fingerprints = paths.map((path) => statSync(path)).map(({ ino, size, ctimeMs }) => [ino, size, ctimeMs]);
  return JSON.stringify(['eraid volume layout', fingerprints, settings]);
}

export interface ScanResult {
  readonly layout: VolumeLayout;
  /** Every batch of the source. Null if the spool did not hold them, so that the files must be read again. */
  readonly batches: Batches | null;
  /** Supplies the batches that the scan has read. */
  readonly spool: Pick<BatchSpool, 'readFraction'>;
}

/** Takes ownership of `source`. Reading its batches back from a temporary file is faster than parsing them again. */
export async function scanSource(
  source: RequestSource,
  capacityBytes: number,
  isPipe: boolean,
  spoolBytesMax = isPipe ? PIPE_SPOOL_BYTES_MAX : FILE_SPOOL_BYTES_MAX,
): Promise<ScanResult> {
  await using cleanup = new AsyncDisposableStack();
  cleanup.use(source.batches);
  const spool = cleanup.use(new BatchSpool());
  let isSpooled = spoolBytesMax > 0;
  const layout = await scanVolumes(source, capacityBytes, (batch) => {
    if (!isSpooled) return null;
    try {
      spool.append(batch);
    } catch (error) {
      const { syscall, message } = error as NodeJS.ErrnoException;
      if (!syscall) throw error;
      if (isPipe)
        throw new InputError(`--map auto cannot buffer the pipe (${message}); set TMPDIR, or give another --map`);
      isSpooled = false;
    }
    if (spool.sizeBytes <= spoolBytesMax) return null;
    if (isPipe)
      return `a pipe is buffered only up to ${formatBytes(spoolBytesMax)} to see whether its addresses fit; to keep them, save it to a file`;
    isSpooled = false;
    return null;
  });
  if (!isSpooled) return { layout, batches: null, spool };
  const resources = cleanup.move();
  const batches = (async function* (): Batches {
    await using _resources = resources;
    yield* spool.read();
    yield* source.batches;
  })();
  return { layout, batches, spool };
}
