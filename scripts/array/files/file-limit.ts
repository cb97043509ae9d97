/** Advice for an array whose sparse files exceed the host's file size limit. */
import { FileMedium } from '../../../devices/media/file.ts';
import { Geometry, planGeometry } from '../../../firmware/layout/geometry.ts';
import { getMemberFileBytes, NvramLayout } from '../../../firmware/persistence/metadata.ts';
import { formatBytes } from '../../../firmware/quantities.ts';
import { GIB, MIB, SECTOR_BYTES } from '../../../firmware/units.ts';
import { type ArrayManifest, getGeometry } from './manifest.ts';

/** Binary search for the largest integer below `end` that satisfies the monotonic `predicate`; 0 if there is none. */
function findLargestInteger(end: number, predicate: (value: number) => boolean): number {
  let low = 0;
  for (let high = end; high - low > 1;) {
    const middle = Math.floor((low + high) / 2);
    if (predicate(middle)) low = middle;
    else high = middle;
  }
  return low;
}

function getLargestFileBytes(geometry: Geometry, { nvramBytes }: ArrayManifest): number {
  return Math.max(getMemberFileBytes(geometry), new NvramLayout(geometry, nvramBytes).totalBytes);
}

/** No system call reports the combined limit of the file system and `ulimit -f`, so it is probed on `path`. */
function probeFileSizeLimit(path: string, upperBoundBytes: number): number {
  const medium = FileMedium.open(path, true);
  try {
    return findLargestInteger(upperBoundBytes, (bytes) => {
      try {
        medium.resize(bytes);
        return true;
      } catch {
        return false;
      }
    });
  } finally {
    medium.close();
  }
}

/** `path` is a file of the failed creation, which this resizes. */
export function getFileLimitHint(manifest: ArrayManifest, path: string): string {
  const geometry = getGeometry(manifest);
  const { layout, shape } = geometry;
  const requiredBytes = getLargestFileBytes(geometry, manifest);
  const maxBytes = probeFileSizeLimit(path, requiredBytes);
  const chunkBytes = shape.chunkSectors * SECTOR_BYTES;
  const fits = (diskBytes: number): boolean =>
    getLargestFileBytes(new Geometry(layout, planGeometry(layout, chunkBytes, 0, diskBytes)), manifest) <= maxBytes;
  const mib = findLargestInteger(
    (shape.dataSectors * SECTOR_BYTES) / MIB,
    (size) => size * MIB < chunkBytes || fits(size * MIB),
  );
  const size = mib * MIB >= GIB ? `${Math.floor((mib * MIB) / GIB)}GiB` : `${mib}MiB`;
  const smaller =
    mib * MIB >= chunkBytes ? `give --disk-size ${size} or less` : 'give a smaller --nvram and --disk-size';
  return (
    `it needs a sparse file of ${formatBytes(requiredBytes)}, and one here may have at most ${formatBytes(maxBytes)}; ` +
    `${smaller}, or use a directory on a file system without that limit, such as XFS, with no "ulimit -f"`
  );
}
