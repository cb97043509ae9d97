/** What `drive list` and `drive show` print. */
import { DEFAULT_DRIVE, DRIVES, getDriveSpec } from '../../../devices/disk/drives.ts';
import type { DriveProfile, Provenance, TimerSeconds } from '../../../devices/disk/profile.ts';
import { interpolateSeekMs } from '../../../devices/disk/seek.ts';
import { getBreakEvenMs } from '../../../firmware/models/break-even.ts';
import type { DriveSpec } from '../../../firmware/ports.ts';
import { formatDuration } from '../../../firmware/quantities.ts';
import { SECTOR_BYTES } from '../../../firmware/units.ts';
import { createTable, type Report } from '../../report/report.ts';

export interface DriveListing extends DriveSpec {
  /** What `--drive` takes. */
  readonly name: string;
  readonly model: string;
  readonly default: boolean;
  readonly rpm: number;
  readonly breakEvenMs: number;
  readonly provenance: readonly Provenance[];
}

export function listDrives(): DriveListing[] {
  return Object.entries(DRIVES).map(([name, profile]) => ({
    name,
    model: profile.name,
    default: name === DEFAULT_DRIVE,
    rpm: profile.rpm,
    ...getDriveSpec(profile),
    breakEvenMs: getBreakEvenMs(getDriveSpec(profile)),
    provenance: profile.provenance,
  }));
}

function roundToFiveDigits(value: number): number {
  return Number(value.toPrecision(5));
}

function toGigabytes(sectors: number): number {
  return roundToFiveDigits((sectors * SECTOR_BYTES) / 1e9);
}

export function createListReport(drives: readonly DriveListing[]): Report {
  const list = createTable(drives, [
    { heading: 'drive', value: (drive) => (drive.default ? `${drive.name} (default)` : drive.name) },
    { heading: 'GB', value: (drive) => toGigabytes(drive.capacitySectors), format: String },
    { heading: 'rpm', value: (drive) => drive.rpm, format: String },
    { heading: 'seek ms', value: (drive) => drive.meanSeekMs },
    { heading: 'MB/s', value: (drive) => drive.transferBytesPerSecond / 1e6 },
    { heading: 'active W', value: (drive) => drive.activeWatts },
    { heading: 'idle W', value: (drive) => drive.idleWatts },
    { heading: 'standby W', value: (drive) => drive.standbyWatts },
    { heading: 'spin-up', value: (drive) => formatDuration(drive.spinUpMs) },
    { heading: 'break-even', value: (drive) => formatDuration(drive.breakEvenMs) },
    { heading: 'idle states', value: (drive) => drive.idleStates.length || 'none', format: String },
  ]);
  const hint = '`eraid drive show DRIVE` marks each value as sourced or assumed. --drive also takes a JSON file.';
  return { sections: [{ blocks: [list, hint] }] };
}

/** Every value by the name of its field, with the long tables summed up. */
export function listProfileValues(profile: DriveProfile): [field: string, value: string | number][] {
  const { zones, seekCurve, standbyTimerSeconds } = profile;
  const spec = getDriveSpec(profile);
  const inner = zones[zones.length - 1].sectorsPerTrack;
  const group = (name: string, values: object): [string, string][] =>
    Object.entries(values).map(([key, value]) => [
      `${name}.${key}`,
      typeof value === 'object'
        ? Object.values(value).join(' / ')
        : String(typeof value === 'number' ? roundToFiveDigits(value) : value),
    ]);
  return [
    ['capacityGB', toGigabytes(profile.sectors)],
    ['rpm', profile.rpm],
    ['averageSeekMs', spec.meanSeekMs],
    ['singleCylinderSeekMs', roundToFiveDigits(interpolateSeekMs(seekCurve, 1))],
    ['fullStrokeSeekMs', roundToFiveDigits(interpolateSeekMs(seekCurve, profile.cylinders))],
    ['seekCurve', `${seekCurve.length} points`],
    ['headSwitchMs', roundToFiveDigits(profile.headSwitchMs)],
    ['writeSettleMs', profile.writeSettleMs],
    ['transferMBPerSecond', spec.transferBytesPerSecond / 1e6],
    ['heads', profile.heads],
    ['zoneCount', zones.length],
    ['zones', `${profile.cylinders} cylinders`],
    ['innerToOuterRate', (inner / zones[0].sectorsPerTrack).toFixed(2)],
    [
      'busMBPerSecond',
      profile.busMsPerSector > 0 ? roundToFiveDigits(SECTOR_BYTES / 1000 / profile.busMsPerSector) : 'no limit',
    ],
    ...group('overheadMs', profile.overheadMs),
    ...group('cache', profile.cache),
    ...group('power', profile.power),
    ...(profile.idleStates ?? []).flatMap(({ name, ...state }) => group(`idleStates.${name}`, state)),
    ...(standbyTimerSeconds === undefined
      ? []
      : [['standbyTimerSeconds', standbyTimerSeconds] as [string, TimerSeconds]]),
    ...group('ratedCycles', profile.ratedCycles ?? {}),
    ...group('usedCycles', profile.usedCycles ?? {}),
  ];
}

export function createProfileReport(profile: DriveProfile): Report {
  const rows = listProfileValues(profile).map(([field, value]) => {
    const mark = profile.provenance.find((entry) => entry.field === field);
    return [field, String(value), mark?.basis ?? 'from the file', mark?.detail ?? ''];
  });
  return {
    title: profile.name,
    sections: [{ blocks: [{ kind: 'table', header: ['field', 'value', 'basis', ''], rows }] }],
  };
}
