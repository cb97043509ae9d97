/** Extra HTML report sections for a run on volumes. */
import { formatBytes } from '../../../firmware/quantities.ts';
import type { ReplayResult } from '../../replay/results.ts';
import { type Chart, createTable, type Section, type Table } from '../../report/report.ts';
import { getVolumeDetails } from './details.ts';

function createProportionalityChart(results: readonly ReplayResult[]): Chart {
  const series = results.map((result) => {
    const windows = result.windows.filter(({ seconds }) => seconds > 0);
    return {
      label: result.policy,
      x: windows.map(({ requests, seconds }) => requests / seconds / getVolumeDetails(result).capacityIops),
      y: windows.map(({ energyJoules, seconds }) => energyJoules / seconds),
    };
  });
  return {
    kind: 'chart',
    title: 'Power against load',
    caption:
      'Each point is a window. The load factor is its load as a fraction of the total IOPS capacity of the primaries.',
    style: 'point',
    x: { label: 'Load factor', percent: true, min: 0 },
    y: { label: 'Watts' },
    series,
  };
}

function createTrafficTable(results: readonly ReplayResult[]): Table {
  return createTable(
    results.map((result) => ({ ...result, ...getVolumeDetails(result) })),
    [
      { heading: 'policy', value: (run) => run.policy },
      { heading: 'replica space', value: (run) => run.replicaBytes, format: formatBytes },
      { heading: 'read misses', value: (run) => run.readMisses },
      { heading: 'spin-up waits', value: (run) => run.spinUpWaits },
      { heading: 'sync I/Os', value: (run) => run.syncOps },
      { heading: 'synchronised', value: (run) => run.syncBytes, format: formatBytes },
      { heading: 'pending writes', value: (run) => run.dirtyBytes, format: formatBytes },
    ],
    { title: 'What consolidation cost' },
  );
}

function createVolumeTable(result: ReplayResult): Table {
  return createTable(
    getVolumeDetails(result).volumes,
    [
      { heading: 'disk', value: (_, disk) => disk },
      { heading: 'volume', value: (volume) => volume.name },
      { heading: 'drive', value: (volume) => volume.drive },
      { heading: 'size', value: (volume) => volume.sizeBytes, format: formatBytes },
      { heading: 'capacity (IOPS)', value: (volume) => volume.capacityIops },
      { heading: 'requests', value: (volume) => volume.requests },
      { heading: 'working set', value: (volume) => volume.workingSetBytes, format: formatBytes },
      { heading: 'P(spun down)', value: (volume) => volume.spinDownProbability },
      { heading: 'replicas', value: (volume) => volume.replicaDisks.flat().length },
      { heading: 'read misses', value: (volume) => volume.readMisses },
      { heading: 'remaps', value: (volume) => volume.remaps },
    ],
    { title: `Volumes under ${result.policy}` },
  );
}

export function createVolumeSections(results: readonly ReplayResult[]): Section[] {
  const shown = results.find(({ policy }) => policy === 'srcmap') ?? results[results.length - 1];
  return [
    {
      title: 'Volumes',
      page: () => [createProportionalityChart(results), createTrafficTable(results), createVolumeTable(shown)],
    },
  ];
}
