import type { Random } from '../../firmware/random.ts';
import { MIB, SECTOR_BYTES } from '../../firmware/units.ts';
import { REQUEST_BYTES_MAX } from '../workload/workload.ts';

/** Maximum distance, in either direction, of a local request from the previous one. */
const LOCAL_SECTORS = MIB / SECTOR_BYTES;

/** The size, direction and locality of a synthetic load's requests. */
export interface AccessPattern {
  readonly readFraction: number;
  readonly meanBytes: number;
  /** If false, sizes in sectors are geometric: the discrete form of the exponential distribution. */
  readonly fixedSize?: boolean;
  /** Requests that start where the previous one ended. */
  readonly sequentialFraction: number;
  /** Requests that start near the previous one. The remainder are uniform over the array. */
  readonly localFraction: number;
}

/** Samples successive requests from an `AccessPattern`. */
export class AccessGenerator {
  write = false;
  sector: number;
  sectors = 0;
  private readonly sectorsMax: number;
  /** The mean of the exponential whose integer part, plus one, has the mean size. */
  private readonly sizeScale: number;
  private readonly pattern: AccessPattern;
  private readonly capacitySectors: number;
  private readonly random: Random;

  constructor(pattern: AccessPattern, capacitySectors: number, random: Random) {
    this.pattern = pattern;
    this.capacitySectors = capacitySectors;
    this.random = random;
    const meanSectors = Math.max(1, pattern.meanBytes / SECTOR_BYTES);
    this.sectorsMax = Math.min(
      capacitySectors,
      pattern.fixedSize ? Math.round(meanSectors) : REQUEST_BYTES_MAX / SECTOR_BYTES,
    );
    this.sizeScale = -1 / Math.log(1 - 1 / meanSectors);
    this.sector = random.below(capacitySectors);
  }

  sampleNext(): void {
    const { pattern, random, sectorsMax } = this;
    const sectors = pattern.fixedSize
      ? sectorsMax
      : Math.min(sectorsMax, 1 + Math.floor(random.exponential(this.sizeScale)));
    const startSectorCount = this.capacitySectors - sectors + 1;
    const kind = random.uniform();
    let sector = this.sector + this.sectors;
    if (kind >= pattern.sequentialFraction + pattern.localFraction) sector = random.below(startSectorCount);
    else if (kind >= pattern.sequentialFraction) sector += random.below(2 * LOCAL_SECTORS) - LOCAL_SECTORS;
    this.sector =
      sector >= 0 && sector < startSectorCount
        ? sector
        : ((sector % startSectorCount) + startSectorCount) % startSectorCount;
    this.sectors = sectors;
    this.write = !random.chance(pattern.readFraction);
  }
}
