/** Formats a `Status` for the `status` command. */
import { formatBytes, formatDuration, formatPercent } from '../../../firmware/quantities.ts';
import { SECOND_MS } from '../../../firmware/units.ts';
import { hasIdleStates } from '../../replay/report/states.ts';
import { type Column, createFields, createTable, type Report } from '../../report/report.ts';
import type { DiskStatus, Status } from '../lifecycle/status.ts';

export function formatEnergySummary({ energyJoules, seconds }: Status): string {
  const watts = seconds > 0 ? energyJoules / seconds : 0;
  return `${energyJoules.toFixed(0)} J in ${formatDuration(seconds * SECOND_MS)}, mean ${watts.toFixed(1)} W`;
}

function getLoadFields(status: Status): Record<string, string | false | undefined> {
  const { requests, meanResponseMs = 0, responseDegradation, degradationUnknown } = status;
  return {
    'I/O errors': status.ioErrors ? String(status.ioErrors) : undefined,
    Requests: requests !== undefined && `${requests}, mean response ${meanResponseMs.toFixed(2)} ms`,
    Degradation:
      typeof responseDegradation === 'number'
        ? `${formatPercent(responseDegradation)} against every disk on`
        : degradationUnknown && `unknown: ${degradationUnknown}`,
  };
}

function formatArraySummary({ level, disks, capacityBytes, format, readOnly, spares }: Status): string {
  const extras = [
    format && `format ${format}`,
    readOnly && 'read-only',
    spares && `${spares} spare${spares === 1 ? '' : 's'}`,
  ];
  return [level, `${disks.length} disks`, formatBytes(capacityBytes), ...extras.filter(Boolean)].join(', ');
}

/** One line for each problem with a member's file. */
export function listDiskProblems({ disks }: Status): string[] {
  return disks.flatMap(({ problem, repairedSectors = 0, unreadableSectors = 0 }, index) => {
    const damage = `disk ${index} has had bad sectors: ${repairedSectors} repaired, and ${unreadableSectors} read that were beyond repair`;
    return [...(problem ? [problem] : []), ...(repairedSectors + unreadableSectors > 0 ? [damage] : [])];
  });
}

export function formatHealth({ health, rebuiltShare }: DiskStatus): string {
  return rebuiltShare === undefined ? health : `${health} ${formatPercent(rebuiltShare)}`;
}

/** Shown if the drive can park. For a stopped array, only the counts reveal that. */
export function getParksColumns(disks: readonly DiskStatus[]): Column<DiskStatus>[] {
  const shown = hasIdleStates(disks) || disks.some(({ parks }) => parks > 0);
  return shown ? [{ heading: 'parks', value: (disk) => disk.parks }] : [];
}

function formatPendingBytes({ owedBytes, loggedBytes = 0 }: DiskStatus): string | null {
  return owedBytes === undefined ? null : formatBytes(owedBytes + loggedBytes);
}

export function createStatusReport(status: Status): Report {
  const { running, disks, uri, decision, scrubbedShare } = status;
  const head = createFields({
    State: `${status.state}, ${running ? 'running' : 'stopped'}`,
    Array: formatArraySummary(status),
    URI: uri !== undefined && `${uri} (${status.connections} connected)`,
    Watch: status.http,
    Policy: status.policy !== undefined && `${status.policy}${decision ? `: ${decision.reason}` : ''}`,
    ...getLoadFields(status),
    Scrub: scrubbedShare !== undefined && formatPercent(scrubbedShare),
    [running ? 'Energy' : 'Last run']: formatEnergySummary(status),
    Dirty: formatBytes(status.dirtyBytes),
  });
  const members = createTable(disks, [
    { heading: 'disk', value: (_, index) => index },
    { heading: 'health', value: formatHealth },
    { heading: 'power', value: (disk) => disk.idleState ?? disk.power },
    { heading: 'spin-ups', value: (disk) => disk.spinUps },
    ...getParksColumns(disks),
    { heading: 'joules', value: (disk) => disk.energyJoules.toFixed(0) },
    { heading: 'pending', value: formatPendingBytes },
  ]);
  const warnings = status.warnings.map((warning) => ['Warning', warning] as const);
  const problems = listDiskProblems(status).join('\n');
  return { sections: [{ blocks: [{ ...head, fields: [...head.fields, ...warnings] }, members, problems] }] };
}
