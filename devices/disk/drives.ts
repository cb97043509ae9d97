import { existsSync } from 'node:fs';
import { InputError } from '../../firmware/errors.ts';
import { type DriveSpec, type IdleState, type IdleTimers, STANDBY_TIMER } from '../../firmware/ports.ts';
import { MINUTE_MS, SECOND_MS, SECTOR_BYTES, TIB } from '../../firmware/units.ts';
import { BUILT_IN, type DriveName } from './built-in.ts';
import { completeProfile } from './datasheet.ts';
import { computeSustainedBytesPerSecond } from './geometry.ts';
import { type DriveProfile, MAX_CYLINDERS, MAX_DRIVE_SECTORS, memoizeByProfile, PROFILE_BYTES_MAX } from './profile.ts';
import { computeMeanSeekMs, interpolateSeekMs } from './seek.ts';

export type { DriveName, DriveProfile };

export const DEFAULT_DRIVE: DriveName = 'ibm-36z15';

/** The built-in profiles. Each is computed on first use, which keeps start-up short. */
export const DRIVES = {} as Readonly<Record<DriveName, DriveProfile>>;
for (const [name, datasheet] of Object.entries(BUILT_IN)) {
  let profile: DriveProfile | undefined;
  Object.defineProperty(DRIVES, name, { enumerable: true, get: () => (profile ??= completeProfile(datasheet)) });
}

/** A built-in name, or else the path of a JSON file. */
export async function loadDrive(nameOrPath: string): Promise<DriveProfile> {
  const name = nameOrPath.toLowerCase();
  if (Object.hasOwn(DRIVES, name)) return DRIVES[name as DriveName];
  if (!existsSync(nameOrPath)) {
    const names = Object.keys(DRIVES).join(', ');
    throw new InputError(`no drive "${nameOrPath}"; give the path of a JSON profile, or one of ${names}`);
  }
  const { readTextFile } = await import('../input/text.ts');
  const { parseJson } = await import('../input/json.ts');
  const text = await readTextFile(nameOrPath, PROFILE_BYTES_MAX, { json: true });
  return parseDrive(parseJson(text, nameOrPath), nameOrPath);
}

/** Checks and completes a profile. One that went through `JSON.stringify` comes back equal. */
export async function parseDrive(json: unknown, source: string): Promise<DriveProfile> {
  return (await import('./parse.ts')).parseProfile(json, source);
}

function getIdleStates({ idleStates = [] }: DriveProfile): IdleState[] {
  return idleStates.map(({ name, watts, recoverySeconds, recoveryJoules, parksHeads }) => ({
    name,
    watts,
    recoveryMs: recoverySeconds * SECOND_MS,
    recoveryJoules,
    parksHeads,
  }));
}

function getIdleTimers({ idleStates = [], standbyTimerSeconds }: DriveProfile): IdleTimers {
  const timers = [...idleStates, { name: STANDBY_TIMER, timerSeconds: standbyTimerSeconds }];
  return Object.fromEntries(
    timers.flatMap(({ name, timerSeconds }) =>
      typeof timerSeconds === 'number' ? [[name, timerSeconds * SECOND_MS]] : [],
    ),
  );
}

/** The averages are computed from the zones and the seek curve, to the three digits that a datasheet gives. */
export const getDriveSpec: (profile: DriveProfile) => DriveSpec = memoizeByProfile((profile) => {
  const { power, seekCurve, rpm } = profile;
  const rate = computeSustainedBytesPerSecond(profile, rpm, profile.headSwitchMs, interpolateSeekMs(seekCurve, 1));
  return {
    capacitySectors: profile.sectors,
    meanSeekMs: Number(computeMeanSeekMs(profile, seekCurve).toPrecision(3)),
    meanRotationMs: MINUTE_MS / rpm / 2,
    transferBytesPerSecond: Number(rate.toPrecision(3)),
    activeWatts: power.activeWatts,
    idleWatts: power.idleWatts,
    standbyWatts: power.standbyWatts,
    spinUpMs: power.spinUpSeconds * SECOND_MS,
    spinUpJoules: power.spinUpJoules,
    spinDownMs: power.spinDownSeconds * SECOND_MS,
    spinDownJoules: power.spinDownJoules,
    idleStates: getIdleStates(profile),
    idleTimersMs: getIdleTimers(profile),
    ratedStartStops: profile.ratedCycles?.startStop ?? null,
    ratedParks: profile.ratedCycles?.loadUnload ?? null,
    usedStartStops: profile.usedCycles?.startStop ?? 0,
    usedParks: profile.usedCycles?.loadUnload ?? 0,
  };
});

/**
 * The same drive with narrower tracks, so that it holds `sectors` at the same mean seek and transfer rate.
 * A drive that is large enough already is returned as it is: using only its start shortens seeks, as on real ones.
 */
export function scaleToCapacity(profile: DriveProfile, sectors: number): DriveProfile {
  if (sectors <= profile.sectors) return profile;
  const factor = sectors / profile.sectors;
  const cylinders = Math.ceil(profile.cylinders * factor) + 1;
  if (sectors > MAX_DRIVE_SECTORS || cylinders > MAX_CYLINDERS) {
    const maxSectors = Math.min(MAX_DRIVE_SECTORS, (profile.sectors * (MAX_CYLINDERS - 1)) / profile.cylinders);
    const maxTib = Math.floor((maxSectors * SECTOR_BYTES) / TIB);
    throw new InputError(`drive "${profile.name}" stretches to at most ${maxTib}TiB; ask for a smaller disk size`);
  }
  const zones = profile.zones.map((zone) => ({
    ...zone,
    firstCylinder: Math.ceil(zone.firstCylinder * factor),
    lastCylinder: Math.ceil((zone.lastCylinder + 1) * factor) - 1,
    firstLba: Math.round(zone.firstLba * factor),
  }));
  // The shortest seek is mostly settling time, so its distance stays at one cylinder.
  const seekCurve = profile.seekCurve.map(([distance, ms]) => [1 + Math.round((distance - 1) * factor), ms] as const);
  return { ...profile, sectors, cylinders, zones, seekCurve };
}

/** Case-insensitive. Any other name is the path of a profile. */
export function isBuiltInDrive(name: string): boolean {
  return Object.hasOwn(DRIVES, name.toLowerCase());
}
