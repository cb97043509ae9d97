/** What `eraid archive` shows and writes. */
import { GROWTH_POLICY_NAMES, type GrowthPolicy } from '../../../firmware/placement/archive/policies.ts';
import { formatBytes, formatDuration, formatPercent } from '../../../firmware/quantities.ts';
import { DAY_MS, KWH_JOULES, SECOND_MS } from '../../../firmware/units.ts';
import { joinLines } from '../../replay/report/verdicts.ts';
import { formatCsv } from '../../report/csv.ts';
import {
  type Chart,
  type Column,
  createFields,
  createTable,
  formatNumber,
  type Report,
  type Section,
} from '../../report/report.ts';
import type { ArchiveResult, PolicyRun } from './index.ts';
import type { MigrationResult, PlacedElement, WeekResult } from './summary.ts';

const formatKwh = (joules: number): string => formatNumber(joules / KWH_JOULES);
const formatSeconds = (seconds: number): string => formatDuration(seconds * SECOND_MS);

const POLICY_COLUMNS: Column<PolicyRun>[] = [
  { csv: 'policy', heading: 'Policy' },
  { csv: 'activeJoules', heading: 'Active kWh', format: formatKwh },
  { csv: 'standbyJoules', heading: 'Standby kWh', format: formatKwh },
  { csv: 'activeEnergySaving', heading: 'Active below random', format: formatPercent },
  { csv: 'energySaving', heading: 'Total below random', format: formatPercent },
  { csv: 'devicesUsed', heading: 'Devices used' },
  { csv: 'spinUps', heading: 'Spin-ups' },
  { csv: 'devicesHeldOnByBudget', heading: 'Kept on' },
];

const MIGRATION_COLUMNS: Column<MigrationResult & { grownBy: GrowthPolicy }>[] = [
  { csv: 'grownBy', heading: 'Grown by' },
  { csv: 'devicesCulled', heading: 'Culled' },
  { csv: 'copiedBytes', heading: 'Copied', format: formatBytes },
  { csv: 'copySeconds', heading: 'Copy time', format: formatSeconds },
  { csv: 'costJoules', heading: 'Cost kWh', format: formatKwh },
  { csv: 'activeEnergySaving', heading: 'Active saved by moving', format: formatPercent },
  { csv: 'netSavingJoules', heading: 'Net kWh saved', format: formatKwh },
  {
    heading: 'Pays back in',
    value: (row) => row.paybackDays ?? 'never',
    format: (days) => formatDuration(days * DAY_MS),
  },
];

function createWeeklyChart(runs: readonly PolicyRun[], title: string, label: string, field: keyof WeekResult): Chart {
  return {
    kind: 'chart',
    title,
    style: 'line',
    x: { label: 'Day', values: runs[0].weeks.map((week) => week.endDays) },
    y: { label },
    series: runs.map(({ policy, weeks }) => ({
      label: policy,
      y: weeks.map((week) => week[field]),
      colour: GROWTH_POLICY_NAMES.indexOf(policy),
    })),
  };
}

function createRunSection({ devices, capacityBytes, group, simulatedSeconds, runs }: ArchiveResult): Section {
  const { files, storedBytes, reads, readBytes } = runs[0];
  return {
    title: 'The run',
    blocks: [
      createFields({
        Devices: `${formatNumber(devices)}, ${formatBytes(capacityBytes)} in all, in groups of ${group.data}+${group.parity}`,
        Simulated: formatSeconds(simulatedSeconds),
        Stored: `${formatNumber(files)} files, ${formatBytes(storedBytes)}`,
        Read: `${formatNumber(reads)} files, ${formatBytes(readBytes)}`,
      }),
    ],
  };
}

function createEnergySection(runs: readonly PolicyRun[]): Section {
  const compared = runs.some((run) => run.policy === 'random');
  const caption =
    `Savings are against the random policy${compared ? '' : ', which was not run'}. Standby covers every device, used or not.\n` +
    'Kept on: devices that at some time used up their spin-ups for a day (--cycles-per-day).';
  return {
    title: 'Energy',
    blocks: [
      createTable(runs, POLICY_COLUMNS, { caption }),
      {
        kind: 'chart',
        title: 'Energy over the whole run',
        style: 'stacked-bar',
        x: { label: 'Policy', categories: runs.map((run) => run.policy) },
        y: { label: 'Energy (kWh)' },
        series: [
          { label: 'active', y: runs.map((run) => run.activeJoules / KWH_JOULES) },
          { label: 'standby', y: runs.map((run) => run.standbyJoules / KWH_JOULES) },
        ],
      },
      createWeeklyChart(runs, 'Power of the devices that are on, week by week', 'Mean power (W)', 'activeWatts'),
    ],
  };
}

function createMigrationSection(runs: readonly PolicyRun[]): Section {
  const rows = runs.flatMap(({ policy, migration }) => (migration ? { ...migration, grownBy: policy } : []));
  const caption = 'The cost is what the copying draws above standby. Active energy saved is before that cost.';
  return {
    title: `Migration by ${rows.at(0)?.policy}, against the same run without it`,
    blocks: [createTable(rows, MIGRATION_COLUMNS, { caption })],
  };
}

/** The notes on `best` say what its energy leaves out. */
function createVerdict(best: PolicyRun, notes: readonly string[]): Report['verdict'] {
  const compared = best.policy !== 'random' && best.energySaving !== null;
  return {
    tone: 'neutral',
    text: `The ${best.policy} policy uses the least energy`,
    detail: joinLines([
      compared &&
        `Against random, it saves ${formatPercent(best.activeEnergySaving)} of the active energy and ${formatPercent(best.energySaving)} of the total.`,
      ...notes.filter((note) => note.startsWith(`${best.policy}: `)).map((note) => `Caution: ${note}.`),
    ]),
  };
}

export function createArchiveReport(result: ArchiveResult, layout: readonly PlacedElement[], source?: string): Report {
  const { runs } = result;
  const best = runs.reduce((lowest, run) => (run.energyJoules < lowest.energyJoules ? run : lowest));
  const weeks = runs.flatMap(({ policy, weeks }) => weeks.map((week) => ({ policy, ...week })));
  return {
    title: 'Archive growth',
    subtitle: source ?? 'Generated devices',
    verdict: runs.length > 1 ? createVerdict(best, result.notes) : undefined,
    figures: [
      { label: 'Energy', value: `${formatKwh(best.energyJoules)} kWh`, note: best.policy },
      { label: 'Spent in standby', value: formatPercent(best.standbyJoules / best.energyJoules) },
      { label: 'Devices used', value: formatNumber(best.devicesUsed), note: `of ${formatNumber(result.devices)}` },
      { label: 'Spin-ups', value: formatNumber(best.spinUps) },
    ],
    sections: [
      createRunSection(result),
      createEnergySection(runs),
      createMigrationSection(runs),
      {
        title: 'Devices',
        blocks: [
          createWeeklyChart(runs, 'Devices that belong to a group', 'Devices', 'devicesUsed'),
          createWeeklyChart(runs, 'Devices that are on at one time', 'Devices (weekly mean)', 'meanDevicesOn'),
        ],
      },
    ],
    files: {
      csv: formatCsv(weeks, Object.keys(weeks[0]) as (keyof WeekResult)[]),
      layout: formatCsv(layout, ['policy', 'group', 'role', 'device', 'name', 'thicknessBytes', 'storedBytes']),
    },
  };
}
