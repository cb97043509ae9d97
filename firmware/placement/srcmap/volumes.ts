import { BLOCK_SECTORS } from './block-table.ts';

/** A volume, and what is known of the disk that is its primary. */
export interface VolumeSpec {
  readonly name: string;
  /** A multiple of the block size, and many more blocks than it has sub-volumes. */
  readonly sectors: number;
  /** Maximum load assigned to its disk. */
  readonly capacityIops: number;
  readonly peakWatts: number;
}

/** One sub-volume: an equal part of a volume's addresses. */
export interface Extent {
  readonly volume: number;
  /** Start in the host address space, which concatenates the volumes. */
  readonly hostSector: number;
  /** Where it starts on its primary. */
  readonly volumeSector: number;
  readonly sectors: number;
}

export function splitVolumes(volumes: readonly Pick<VolumeSpec, 'sectors'>[], partCount: number): Extent[] {
  let hostSector = 0;
  return volumes.flatMap(({ sectors: volumeSectors }, volume) => {
    const getBoundary = (part: number): number =>
      Math.floor((volumeSectors / BLOCK_SECTORS / partCount) * part) * BLOCK_SECTORS;
    return Array.from({ length: partCount }, (_, part): Extent => {
      const sectors = (part === partCount - 1 ? volumeSectors : getBoundary(part + 1)) - getBoundary(part);
      hostSector += sectors;
      return { volume, hostSector: hostSector - sectors, volumeSector: getBoundary(part), sectors };
    });
  });
}

/** The index of the extent that holds a host's sector. */
export function findExtentIndex(extents: readonly Extent[], hostSector: number): number {
  let low = 0;
  for (let high = extents.length - 1; low < high;) {
    const middle = (low + high + 1) >> 1;
    if (extents[middle].hostSector <= hostSector) low = middle;
    else high = middle - 1;
  }
  return low;
}

export function sumValues(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

/** Sums `values` into `groupCount` groups, by `getGroup(index)`. */
export function sumBy(values: readonly number[], groupCount: number, getGroup: (index: number) => number): number[] {
  const totals = new Array<number>(groupCount).fill(0);
  for (const [index, value] of values.entries()) totals[getGroup(index)] += value;
  return totals;
}
