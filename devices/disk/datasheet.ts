/** Fills in what a description of a drive leaves out, and records each value that had to be assumed. */
import { MINUTE_MS, SECOND_MS, SECTOR_BYTES } from '../../firmware/units.ts';
import { computeSustainedBytesPerSecond } from './geometry.ts';
import {
  type CacheProfile,
  type DriveProfile,
  type IdleStateProfile,
  type Overheads,
  type PowerProfile,
  PROFILE_VERSION,
  type Provenance,
  type Surface,
  type Zone,
} from './profile.ts';
import { fitSeekCurve } from './seek.ts';

type IdleStateDatasheet = Pick<IdleStateProfile, 'name' | 'watts' | 'recoverySeconds'> & Partial<IdleStateProfile>;

/** Needs `sectors` or `capacityGB`, `zones` or `transferMBPerSecond`, and `seekCurve` or `averageSeekMs`. */
export interface Datasheet extends Partial<Omit<DriveProfile, 'cache' | 'power' | 'overheadMs' | 'idleStates'>> {
  readonly name: string;
  readonly rpm: number;
  readonly capacityGB?: number;
  readonly transferMBPerSecond?: number;
  readonly averageSeekMs?: number;
  readonly singleCylinderSeekMs?: number;
  readonly fullStrokeSeekMs?: number;
  readonly busMBPerSecond?: number;
  readonly zoneCount?: number;
  readonly innerToOuterRate?: number;
  readonly overheadMs?: Partial<Overheads>;
  readonly cache?: Partial<CacheProfile>;
  readonly power: PowerProfile;
  readonly idleStates?: readonly IdleStateDatasheet[];
}

/** A datasheet that takes its other values from the drive that it `extends`, or its power from the nearest one. */
export interface PartialDatasheet extends Partial<Omit<Datasheet, 'power' | 'idleStates'>> {
  readonly extends?: string;
  readonly power?: Partial<PowerProfile>;
  readonly idleStates?: readonly (Pick<IdleStateProfile, 'name'> & Partial<IdleStateProfile>)[];
}

export function getSectorCount({ sectors, capacityGB }: PartialDatasheet): number {
  return sectors ?? Math.floor(((capacityGB as number) * 1e9) / SECTOR_BYTES);
}

const DEFAULT_CACHE: CacheProfile = {
  segments: 8,
  segmentSectors: 1024,
  writeSegments: 1,
  dedicatedWriteSegment: false,
  readAhead: 'fill-segment',
  maxReadAheadSectors: 1024,
  keepsSectorsPassedBeforeTarget: false,
  readsHitWrittenData: true,
  writeBack: 'off',
  zeroLatencyRead: false,
  zeroLatencyWrite: false,
};

/** Misses have no overhead, so that a random access takes the seek, latency and transfer times of the datasheet. */
const DEFAULT_OVERHEADS: Overheads = {
  readHit: { afterRead: 0.1, afterWrite: 0.1 },
  readMiss: { afterRead: 0, afterWrite: 0 },
  writeHit: { afterRead: 0.1, afterWrite: 0.1 },
  writeMiss: { afterRead: 0, afterWrite: 0 },
};

/** The factory settings of Seagate's nearline drives, which ship with the last two disabled. */
export const DEFAULT_TIMER_SECONDS = { loaded: 0.1, parked: 120, slowed: 600, standby: 900 };

class Assumptions {
  readonly entries: Provenance[] = [];

  record(field: string, detail: string): void {
    this.entries.push({ field, basis: 'assumed', detail });
  }

  resolveValue<T>(field: string, specified: T | undefined, fallback: T, reason: string = 'the default'): T {
    if (specified === undefined) this.record(field, reason);
    return specified ?? fallback;
  }

  resolveGroup<T extends object>(name: string, specified: Partial<T> | undefined, fallback: T): T {
    const keys = Object.keys(fallback) as (keyof T & string)[];
    return Object.fromEntries(
      keys.map((key) => [key, this.resolveValue(`${name}.${key}`, specified?.[key], fallback[key])]),
    ) as T;
  }
}

interface SwitchTimes {
  readonly headSwitchMs: number;
  readonly stepMs: number;
  readonly writeSettleMs: number;
}

/**
 * Zones of equal width whose rate falls linearly inwards, with the least skew at which streaming loses no revolution.
 */
function synthesizeSurface(
  datasheet: Datasheet,
  sectors: number,
  switchTimes: SwitchTimes,
  assumptions: Assumptions,
): Surface {
  const heads = assumptions.resolveValue('heads', datasheet.heads, 4);
  const zoneCount = assumptions.resolveValue('zoneCount', datasheet.zoneCount, 16);
  const innerRatio = assumptions.resolveValue('innerToOuterRate', datasheet.innerToOuterRate, 0.55);
  assumptions.record('zones', 'equal widths, sized to give the transfer rate over the whole drive');
  const revolutionMs = MINUTE_MS / datasheet.rpm;
  const build = (outerSectors: number): Surface => {
    const trackSectors = Array.from({ length: zoneCount }, (_, index) =>
      Math.max(1, Math.round(outerSectors * (1 - ((1 - innerRatio) * index) / Math.max(1, zoneCount - 1)))),
    );
    const width = Math.ceil(sectors / heads / trackSectors.reduce((sum, count) => sum + count));
    const zones: Zone[] = [];
    for (let index = 0, firstLba = 0; firstLba < sectors; index++) {
      const sectorsPerTrack = trackSectors[index];
      const skew = (ms: number): number =>
        Math.floor(((ms + switchTimes.writeSettleMs) / revolutionMs) * sectorsPerTrack) + 1;
      const cylinders = Math.min(width, Math.ceil((sectors - firstLba) / heads / sectorsPerTrack));
      zones.push({
        firstCylinder: index * width,
        lastCylinder: index * width + cylinders - 1,
        sectorsPerTrack,
        firstLba,
        trackSkewSectors: skew(switchTimes.headSwitchMs),
        cylinderSkewSectors: skew(switchTimes.stepMs),
        reservedSectorsAtStart: 0,
        spareSectors: 0,
      });
      firstLba += cylinders * heads * sectorsPerTrack;
    }
    const cylinders = zones[zones.length - 1].lastCylinder + 1;
    return { sectors, heads, cylinders, headOrder: datasheet.headOrder ?? 'ascending', sparesAt: 'none', zones };
  };
  const targetRate = (datasheet.transferMBPerSecond as number) * 1e6;
  let outerSectors = (targetRate / SECTOR_BYTES) * (revolutionMs / SECOND_MS);
  // The rate is proportional to sectors per track except for rounding, so a few iterations converge.
  for (let round = 0; round < 6; round++) {
    const rate = computeSustainedBytesPerSecond(
      build(outerSectors),
      datasheet.rpm,
      switchTimes.headSwitchMs,
      switchTimes.stepMs,
    );
    outerSectors *= targetRate / rate;
  }
  return build(outerSectors);
}

function getSpecifiedSurface(datasheet: Datasheet, sectors: number, zones: readonly Zone[]): Surface {
  return {
    sectors,
    heads: datasheet.heads as number,
    cylinders: Math.max(datasheet.cylinders ?? 0, zones[zones.length - 1].lastCylinder + 1),
    headOrder: datasheet.headOrder ?? 'ascending',
    sparesAt: datasheet.sparesAt ?? 'end-of-zone',
    zones,
  };
}

function completeIdleStates(
  { idleStates: specified = [], standbyTimerSeconds }: Datasheet,
  power: PowerProfile,
  assumptions: Assumptions,
): Pick<DriveProfile, 'idleStates' | 'standbyTimerSeconds'> {
  if (specified.length === 0) return standbyTimerSeconds === undefined ? {} : { standbyTimerSeconds };
  const defaults = DEFAULT_TIMER_SECONDS;
  const startWatts = Math.max(power.activeWatts, power.spinUpSeconds && power.spinUpJoules / power.spinUpSeconds);
  let parkedBefore = false;
  const idleStates = specified.map((state): IdleStateProfile => {
    const { name, watts, recoverySeconds } = state;
    const value = <Key extends keyof IdleStateProfile>(key: Key, fallback: IdleStateProfile[Key], reason: string) =>
      assumptions.resolveValue(
        `idleStates.${name}.${key}`,
        state[key] as IdleStateProfile[Key] | undefined,
        fallback,
        reason,
      );
    const parksHeads = value('parksHeads', name !== 'idle_a', 'every state but idle_a parks');
    const recoveryJoules = parksHeads
      ? value('recoveryJoules', recoverySeconds * startWatts, 'the power of a spin-up throughout')
      : value('recoveryJoules', recoverySeconds * power.idleWatts, 'idle power, as nothing moves');
    const defaultSeconds = parkedBefore ? defaults.slowed : parksHeads ? defaults.parked : defaults.loaded;
    const timerSeconds = value('timerSeconds', defaultSeconds, 'usual for such a state');
    parkedBefore ||= parksHeads;
    return { name, watts, recoverySeconds, recoveryJoules, parksHeads, timerSeconds };
  });
  return {
    idleStates,
    standbyTimerSeconds: assumptions.resolveValue('standbyTimerSeconds', standbyTimerSeconds, defaults.standby),
  };
}

export function completeProfile(datasheet: Datasheet): DriveProfile {
  const assumptions = new Assumptions();
  const sectors = getSectorCount(datasheet);
  const averageMs = datasheet.averageSeekMs as number;
  const stepMs =
    datasheet.seekCurve?.[0][1] ??
    assumptions.resolveValue(
      'singleCylinderSeekMs',
      datasheet.singleCylinderSeekMs,
      averageMs / 8,
      'an eighth of the average seek',
    );
  const headSwitchMs = assumptions.resolveValue(
    'headSwitchMs',
    datasheet.headSwitchMs,
    stepMs * 0.75,
    '3/4 of the shortest seek',
  );
  const writeSettleMs = assumptions.resolveValue('writeSettleMs', datasheet.writeSettleMs, 0);
  const surface = datasheet.zones
    ? getSpecifiedSurface(datasheet, sectors, datasheet.zones)
    : synthesizeSurface(
        datasheet,
        sectors,
        { headSwitchMs, stepMs, writeSettleMs: Math.max(0, writeSettleMs) },
        assumptions,
      );

  let seekCurve = datasheet.seekCurve;
  if (!seekCurve) {
    const longestMs = assumptions.resolveValue(
      'fullStrokeSeekMs',
      datasheet.fullStrokeSeekMs,
      2 * averageMs,
      'twice the average seek',
    );
    seekCurve = fitSeekCurve(surface, stepMs, averageMs, longestMs);
    assumptions.record('seekCurve', 'a power law through the shortest, average and longest seek');
  }

  const busMsPerSector =
    datasheet.busMsPerSector ??
    SECTOR_BYTES / 1000 / assumptions.resolveValue('busMBPerSecond', datasheet.busMBPerSecond, 600);
  const overheadMs = assumptions.resolveGroup('overheadMs', datasheet.overheadMs, DEFAULT_OVERHEADS);
  const maxReadAheadSectors = datasheet.cache?.segmentSectors ?? DEFAULT_CACHE.segmentSectors;
  const cache = assumptions.resolveGroup('cache', datasheet.cache, { ...DEFAULT_CACHE, maxReadAheadSectors });
  const { power } = datasheet;
  const idle = completeIdleStates(datasheet, power, assumptions);
  return {
    profileVersion: PROFILE_VERSION,
    name: datasheet.name,
    rpm: datasheet.rpm,
    headSwitchMs,
    writeSettleMs,
    busMsPerSector,
    overheadMs,
    cache,
    power,
    ...idle,
    ...(datasheet.ratedCycles && { ratedCycles: datasheet.ratedCycles }),
    ...(datasheet.usedCycles && { usedCycles: datasheet.usedCycles }),
    ...surface,
    seekCurve,
    provenance: [...(datasheet.provenance ?? []), ...assumptions.entries],
    notes: [...new Set(datasheet.notes)],
  };
}
