/** `drive import`: a profile from another tool's description of a drive. */
import { InputError } from '../../../firmware/errors.ts';
import { parseJson } from '../../input/json.ts';
import { readTextFile } from '../../input/text.ts';
import { BUILT_IN, type DriveName } from '../built-in.ts';
import type { PartialDatasheet } from '../datasheet.ts';
import { parseProfile } from '../parse.ts';
import { type DriveProfile, PROFILE_BYTES_MAX } from '../profile.ts';
import { importDiskSim } from './disksim.ts';
import { importSmartctl } from './smartctl.ts';

export interface ImportOptions {
  /** The drive to take power figures and idle states from. By default, the nearest built-in one. */
  readonly powerProfile?: DriveProfile;
  /** Selects one of several DiskSim drives. */
  readonly name?: string;
}

function applyPowerProfile(datasheet: PartialDatasheet, profile: DriveProfile): PartialDatasheet {
  const { power, idleStates = [], standbyTimerSeconds = 'off' } = profile;
  const fields = [
    ...Object.keys(power).map((key) => `power.${key}`),
    ...idleStates.flatMap(({ name, ...state }) => Object.keys(state).map((key) => `idleStates.${name}.${key}`)),
    'standbyTimerSeconds',
  ];
  const assumed = fields.map((field) => ({ field, basis: 'assumed' as const, detail: `as the ${profile.name}` }));
  return {
    ...datasheet,
    power,
    idleStates,
    standbyTimerSeconds,
    provenance: [...(datasheet.provenance ?? []), ...assumed],
  };
}

/** `warnings` concern only the import, unlike the profile's `notes`. */
export async function importDrive(
  path: string,
  { powerProfile, name }: ImportOptions = {},
): Promise<{ profile: DriveProfile; warnings: string[] }> {
  const text = await readTextFile(path, PROFILE_BYTES_MAX, { json: true });
  const source = path === '-' ? 'standard input' : path;
  const isJson = /^\s*[{[]/.test(text);
  if (isJson && name !== undefined) throw new InputError('--name selects a drive of a DiskSim file; leave it out');
  const { datasheet, ignored } = isJson
    ? { datasheet: importSmartctl(parseJson(text, source), source), ignored: [] }
    : await importDiskSim(text, source, name);
  const warnings = ignored.length > 0 ? [`ignored, besides parameters that are 0: ${ignored.join('; ')}`] : [];
  if (datasheet.extends) {
    const assumed = powerProfile ? 'timing is' : 'timing, watts and idle states are';
    warnings.push(
      `${assumed} assumed from the ${BUILT_IN[datasheet.extends as DriveName].name}, the nearest built-in drive`,
    );
  }
  return {
    profile: parseProfile(powerProfile ? applyPowerProfile(datasheet, powerProfile) : datasheet, source),
    warnings,
  };
}
