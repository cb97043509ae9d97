/** A drive as plain JSON. docs/drives.md says what each field means. */
import { MIB, SECTOR_BYTES, TIB } from '../../firmware/units.ts';

export const PROFILE_VERSION = 1;
export const PROFILE_BYTES_MAX = 16 * MIB;
export const MAX_DRIVE_SECTORS = (1024 * TIB) / SECTOR_BYTES;
export const MAX_CYLINDERS = 2 ** 30;

export interface Zone {
  readonly firstCylinder: number;
  readonly lastCylinder: number;
  readonly sectorsPerTrack: number;
  readonly firstLba: number;
  readonly trackSkewSectors: number;
  readonly cylinderSkewSectors: number;
  readonly reservedSectorsAtStart: number;
  readonly spareSectors: number;
}

export type SeekCurve = readonly (readonly [cylinders: number, ms: number])[];

export interface Overhead {
  readonly afterRead: number;
  readonly afterWrite: number;
}

export type Overheads = Readonly<Record<'readHit' | 'readMiss' | 'writeHit' | 'writeMiss', Overhead>>;

export interface CacheProfile {
  readonly segments: number;
  readonly segmentSectors: number;
  readonly writeSegments: number;
  readonly dedicatedWriteSegment: boolean;
  readonly readAhead: 'off' | 'fill-segment' | 'one-track-ahead';
  readonly maxReadAheadSectors: number;
  readonly keepsSectorsPassedBeforeTarget: boolean;
  readonly readsHitWrittenData: boolean;
  readonly writeBack: 'off' | 'on' | 'appending-only';
  readonly zeroLatencyRead: boolean;
  readonly zeroLatencyWrite: boolean;
}

export interface PowerProfile {
  readonly activeWatts: number;
  readonly idleWatts: number;
  readonly standbyWatts: number;
  readonly spinUpSeconds: number;
  readonly spinUpJoules: number;
  readonly spinDownSeconds: number;
  readonly spinDownJoules: number;
}

/** `off`: the state is entered only when a policy requests it. */
export type TimerSeconds = number | 'off';

export interface IdleStateProfile {
  readonly name: string;
  readonly watts: number;
  readonly recoverySeconds: number;
  readonly recoveryJoules: number;
  readonly parksHeads: boolean;
  readonly timerSeconds: TimerSeconds;
}

export interface CycleCounts {
  readonly startStop?: number;
  readonly loadUnload?: number;
}

/** Where a value comes from. `field` is a path such as `power.idleWatts`. */
export interface Provenance {
  readonly field: string;
  readonly basis: 'sourced' | 'assumed';
  readonly detail: string;
}

/** The physical layout of the sectors. */
export interface Surface {
  readonly sectors: number;
  readonly heads: number;
  readonly cylinders: number;
  readonly headOrder: 'ascending' | 'alternating';
  /** `end-of-zone`, `end-of-disk`, `none` or `end-of-every-N-cylinders`. */
  readonly sparesAt: string;
  readonly zones: readonly Zone[];
}

export interface DriveProfile extends Surface {
  readonly profileVersion: number;
  readonly name: string;
  readonly rpm: number;
  readonly headSwitchMs: number;
  readonly writeSettleMs: number;
  readonly busMsPerSector: number;
  readonly overheadMs: Overheads;
  readonly cache: CacheProfile;
  readonly seekCurve: SeekCurve;
  readonly power: PowerProfile;
  /** Shallowest first. These four are omitted if not specified, so that stored profiles do not change. */
  readonly idleStates?: readonly IdleStateProfile[];
  readonly standbyTimerSeconds?: TimerSeconds;
  readonly ratedCycles?: CycleCounts;
  /** The cycles that this particular drive has made so far. */
  readonly usedCycles?: CycleCounts;
  readonly provenance: readonly Provenance[];
  /** Warnings about assumed values, one sentence each. */
  readonly notes: readonly string[];
}

/** Cylinders that share one set of spare sectors: 0 if the spares shift no LBA, NaN if the text is not understood. */
export function getSpareGroupCylinders(sparesAt: string): number {
  if (sparesAt === 'end-of-zone' || sparesAt === 'end-of-disk' || sparesAt === 'none') return 0;
  return Number(/^end-of-every-([1-9]\d{0,8})-cylinders?$/.exec(sparesAt)?.[1]);
}

/** The LBA after the last one of a zone. */
export function getZoneEndLba(surface: Surface, index: number): number {
  return Math.min(surface.zones[index + 1]?.firstLba ?? surface.sectors, surface.sectors);
}

/** Memoises `derive` per profile, however many disks use it. */
export function memoizeByProfile<T>(derive: (profile: DriveProfile) => T): (profile: DriveProfile) => T {
  const derived = new WeakMap<DriveProfile, T>();
  return (profile) => {
    if (!derived.has(profile)) derived.set(profile, derive(profile));
    return derived.get(profile) as T;
  };
}
