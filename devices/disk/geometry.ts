import { MINUTE_MS, SECOND_MS, SECTOR_BYTES, WIDE_ZERO } from '../../firmware/units.ts';
import { type DriveProfile, getSpareGroupCylinders, getZoneEndLba, memoizeByProfile, type Surface } from './profile.ts';
import { SeekTable } from './seek.ts';

const BUCKETS_PER_ZONE = 16;

/** The physical location of a sector. Callers reuse the object, so a lookup allocates nothing. */
export class PhysicalAddress {
  sector = 0;
  cylinder = 0;
  head = 0;
  /** Of the sector's leading edge, in revolutions. Only the fractional part matters. */
  angle: number = WIDE_ZERO;
  sectorMs: number = WIDE_ZERO;
  /** The LBAs of the sector's track are `trackStart` up to, but not including, `trackEnd`. */
  trackStart = 0;
  trackEnd = 0;
}

class ZoneMap {
  readonly firstLba: number;
  readonly endLba: number;
  readonly firstCylinder: number;
  readonly trackSectors: number;
  readonly revolutionsPerSector: number;
  readonly trackSkew: number;
  readonly cylinderSkew: number;
  readonly reserved: number;
  /** Sectors in use between two runs of spares, and the length of a run; 0 where spares shift nothing. */
  readonly groupSectors: number;
  readonly groupSpares: number;
  next: ZoneMap = this;

  constructor(surface: Surface, index: number) {
    const zone = surface.zones[index];
    const groupCylinders = getSpareGroupCylinders(surface.sparesAt);
    this.firstLba = zone.firstLba;
    this.endLba = getZoneEndLba(surface, index);
    this.firstCylinder = zone.firstCylinder;
    this.trackSectors = zone.sectorsPerTrack;
    this.revolutionsPerSector = 1 / zone.sectorsPerTrack;
    this.trackSkew = zone.trackSkewSectors;
    this.cylinderSkew = zone.cylinderSkewSectors;
    this.reserved = zone.reservedSectorsAtStart;
    this.groupSpares = groupCylinders > 0 ? zone.spareSectors : 0;
    this.groupSectors = groupCylinders * surface.heads * zone.sectorsPerTrack - this.groupSpares;
  }
}

/** The tables derived from a profile, which all its disks share. */
export class Geometry {
  readonly revolutionMs: number;
  readonly seeks: SeekTable;
  private readonly heads: number;
  private readonly alternating: boolean;
  /** The first zone that reaches into each equal slice of the LBAs. */
  private readonly zoneByBucket: ZoneMap[] = [];
  private readonly bucketsPerSector: number;

  constructor(profile: DriveProfile) {
    this.revolutionMs = MINUTE_MS / profile.rpm;
    this.seeks = new SeekTable(profile.seekCurve, profile.cylinders);
    this.heads = profile.heads;
    this.alternating = profile.headOrder === 'alternating';
    const zones = profile.zones.map((_, index) => new ZoneMap(profile, index));
    for (let index = 1; index < zones.length; index++) zones[index - 1].next = zones[index];
    this.bucketsPerSector = (BUCKETS_PER_ZONE * zones.length) / profile.sectors;
    for (const zone of zones) {
      while (this.zoneByBucket.length <= (zone.endLba - 1) * this.bucketsPerSector) this.zoneByBucket.push(zone);
    }
  }

  /** `sector` must be on the drive. */
  locate(sector: number, address: PhysicalAddress): void {
    let zone = this.zoneByBucket[(sector * this.bucketsPerSector) | 0];
    while (sector >= zone.endLba) zone = zone.next;
    let slot = sector - zone.firstLba + zone.reserved;
    let endLba = zone.endLba;
    if (zone.groupSpares > 0) {
      const group = Math.floor(slot / zone.groupSectors);
      endLba = Math.min(endLba, sector - slot + (group + 1) * zone.groupSectors);
      slot += group * zone.groupSpares;
    }
    const track = Math.floor(slot / zone.trackSectors);
    const cylinder = Math.floor(track / this.heads);
    // `| 0` tells V8 that both are small integers.
    const onTrack = (slot - track * zone.trackSectors) | 0;
    const head = (track - cylinder * this.heads) | 0;
    address.sector = sector;
    address.cylinder = (zone.firstCylinder + cylinder) | 0;
    address.head = this.alternating && (cylinder & 1) === 1 ? this.heads - 1 - head : head;
    address.angle =
      (onTrack + (track - cylinder) * zone.trackSkew + cylinder * zone.cylinderSkew) * zone.revolutionsPerSector;
    address.sectorMs = this.revolutionMs * zone.revolutionsPerSector;
    address.trackStart = Math.max(sector - onTrack, zone.firstLba);
    address.trackEnd = Math.min(sector - onTrack + zone.trackSectors, endLba);
  }
}

export const getDriveGeometry = memoizeByProfile((profile) => new Geometry(profile));

/** The sequential read rate over the whole drive. A skew shorter than its switch time costs an extra revolution. */
export function computeSustainedBytesPerSecond(
  surface: Surface,
  rpm: number,
  switchMs: number,
  stepMs: number,
): number {
  const revolutionMs = MINUTE_MS / rpm;
  const revolutions = surface.zones.reduce((sum, zone, index) => {
    const gap = (skewSectors: number, requiredMs: number): number => {
      const skew = skewSectors / zone.sectorsPerTrack;
      return skew + Math.ceil(requiredMs / revolutionMs - skew);
    };
    const gaps = (surface.heads - 1) * gap(zone.trackSkewSectors, switchMs) + gap(zone.cylinderSkewSectors, stepMs);
    const tracks = Math.max(0, getZoneEndLba(surface, index) - zone.firstLba) / zone.sectorsPerTrack;
    return sum + tracks * (1 + gaps / surface.heads);
  }, 0);
  return (surface.sectors * SECTOR_BYTES * SECOND_MS) / (revolutions * revolutionMs);
}
