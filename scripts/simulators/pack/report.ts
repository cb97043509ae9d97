/** What `eraid pack` shows, and its table of disks. */
import { formatBytes, formatDuration, formatPercent } from '../../../firmware/quantities.ts';
import { SECOND_MS } from '../../../firmware/units.ts';
import { selectCaveats } from '../../replay/caveats.ts';
import { joinLines } from '../../replay/report/verdicts.ts';
import { formatCsv } from '../../report/csv.ts';
import {
  type Column,
  createFields,
  createTable,
  formatNumber,
  type Report,
  type Section,
} from '../../report/report.ts';
import type { PackResult } from './index.ts';
import type { PlannedDisk } from './plan.ts';
import type { PoolRun } from './simulate.ts';

const STATES = ['active', 'idle', 'standby', 'transition'] as const;
const EMPTY_DISK = { tier: 'empty', files: 0, bytes: 0, load: 0, requestsPerSecond: 0 } as const;

type NamedRun = PoolRun & { readonly placement: string };

const formatWatts = (watts: number): string => `${formatNumber(watts)} W`;

const RUN_COLUMNS: Column<NamedRun>[] = [
  { csv: 'placement', heading: 'Placement' },
  { csv: 'meanWatts', heading: 'Power', format: formatWatts },
  { csv: 'meanResponseMs', heading: 'Mean response', format: formatDuration },
  { csv: 'p99ResponseMs', heading: '99th percentile', format: formatDuration },
  { csv: 'spinUps', heading: 'Spin-ups' },
];

function getDiskColumns({ packed }: PackResult): Column<PlannedDisk | typeof EMPTY_DISK>[] {
  return [
    { csv: 'disk', heading: 'Disk', value: (_, disk) => disk },
    { csv: 'tier', heading: 'Tier' },
    { csv: 'files', heading: 'Files' },
    { csv: 'bytes', heading: 'Space', format: formatBytes },
    { csv: 'load', heading: 'Busy', format: formatPercent },
    { csv: 'requestsPerSecond', heading: 'Requests a second' },
    { csv: 'energyJoules', value: (_, disk) => packed?.disks[disk].energyJoules },
    { csv: 'spinUps', value: (_, disk) => packed?.disks[disk].spinUps },
  ];
}

function createPackingSection(result: PackResult): Section {
  const { disks, bound } = result;
  const upperBound =
    bound.mostDisks === null ? '' : `; the algorithm guarantees at most ${formatNumber(bound.mostDisks)}`;
  return {
    title: 'The packing',
    blocks: [
      createFields({
        Files: `${formatNumber(result.files)} (${formatNumber(result.coldFiles)} cold), ${formatBytes(result.bytes)}`,
        Requests: `${formatNumber(result.requestsPerSecond)} a second`,
        Drive: `${result.drive}, ${formatBytes(result.diskBytes)}, load limit ${formatPercent(result.loadLimit, 0)}`,
        Disks: `${result.activeDisks} active, ${result.passiveDisks} passive, ${result.emptyDisks} empty`,
        'Active disks': `no packing has fewer than ${bound.leastDisks}${upperBound}`,
      }),
    ],
    page: () => [
      {
        kind: 'chart',
        title: 'How near each disk is to its limits',
        caption: 'Active disks come first, then passive ones. Empty disks are left out.',
        style: 'bar',
        x: { label: 'Disk' },
        y: { label: 'Fraction of the limit', percent: true },
        series: [
          { label: 'space', y: disks.map((disk) => disk.bytes / result.diskBytes) },
          { label: 'load', y: disks.map((disk) => disk.load / result.loadLimit) },
        ],
        limits: [{ label: 'limit', y: 1 }],
      },
      createTable(disks, getDiskColumns(result), { title: 'Each disk', folded: true }),
    ],
  };
}

function createPowerSection(result: PackResult, packed: PoolRun, random: PoolRun): Section {
  const { simulatedSeconds, timeoutSeconds } = result;
  const runs = [
    { ...packed, placement: 'Pack_Disks' },
    { ...random, placement: 'random' },
  ];
  const caption = `Both served the same ${formatNumber(packed.requests)} requests over ${formatDuration(simulatedSeconds * SECOND_MS)}. A disk spins down after ${formatDuration(timeoutSeconds * SECOND_MS)} of idleness.`;
  return {
    title: 'Power and response time',
    blocks: [createTable(runs, RUN_COLUMNS, { caption })],
    page: () => [
      {
        kind: 'chart',
        title: 'Power of the disk pool, by state',
        style: 'stacked-bar',
        x: { label: 'Placement', categories: runs.map((run) => run.placement) },
        y: { label: 'Mean power (W)' },
        series: STATES.map((state) => ({ label: state, y: runs.map((run) => run.joules[state] / simulatedSeconds) })),
      },
      {
        kind: 'chart',
        title: 'Power of each disk',
        style: 'step',
        x: { label: 'Disk' },
        y: { label: 'Mean power (W)' },
        series: runs.map(({ placement, disks }) => ({
          label: placement,
          y: disks.map((disk) => disk.energyJoules / simulatedSeconds),
        })),
      },
    ],
  };
}

function formatComparison({ energySaving, responseRatio, baseline }: PackResult): string {
  const saving = energySaving ?? 0;
  const response = responseRatio === null ? '' : `, at ${responseRatio.toFixed(2)} times its response time`;
  return `Pack_Disks uses ${formatPercent(Math.abs(saving))} ${saving < 0 ? 'more' : 'less'} power than random placement${baseline === 'always-on' ? ' on disks that never stop' : ''}${response}`;
}

/** `map` is undefined without `--map`. */
export function createPackReport(result: PackResult, source?: string, map?: Iterable<string>): Report {
  const { packed, random, activeDisks, passiveDisks, emptyDisks, coldFiles, bound } = result;
  const hint = source !== undefined && !map && 'Add --map FILE to write the file-to-disk map.';
  const allDisks = [...result.disks, ...new Array(emptyDisks).fill(EMPTY_DISK)];
  const packing = {
    title: 'File allocation with Pack_Disks',
    subtitle: source ?? 'Generated files',
    figures: [
      { label: 'Active disks', value: formatNumber(activeDisks), note: `lower bound: ${bound.leastDisks}` },
      { label: 'Passive disks', value: formatNumber(passiveDisks), note: `${formatNumber(coldFiles)} cold files` },
      { label: 'Empty disks', value: formatNumber(emptyDisks) },
    ],
    sections: [{ ...createPackingSection(result), terminal: [hint] }],
    files: { csv: formatCsv(allDisks, getDiskColumns(result)), map: map ?? [] },
  } satisfies Report;
  if (!packed || !random) return packing;
  const power = {
    label: 'Power',
    value: formatWatts(packed.meanWatts),
    note: `random: ${formatWatts(random.meanWatts)}`,
  };
  return {
    ...packing,
    verdict: { text: formatComparison(result), tone: 'neutral', detail: joinLines(selectCaveats(result.notes)) },
    figures: [power, ...packing.figures],
    sections: [...packing.sections, createPowerSection(result, packed, random)],
  };
}
