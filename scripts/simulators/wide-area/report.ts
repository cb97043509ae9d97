/** What `eraid wide-area` shows: the paper's Table 5, beside the model. */
import { DEFAULT_SETTINGS } from '../../../firmware/config.ts';
import { formatBytes, formatDuration, formatPercent, roundToFourDigits } from '../../../firmware/quantities.ts';
import { SECOND_MS } from '../../../firmware/units.ts';
import { formatCsv } from '../../report/csv.ts';
import { type Column, createFields, createFixedFormatter, createTable, type Report } from '../../report/report.ts';
import type { Measurement } from './meter.ts';
import type { WideAreaResult, WideAreaRun } from './run.ts';

/** The baseline has only its measurements. */
type Row = Measurement & Partial<WideAreaRun>;

const TABLE_COLUMNS: Column<Row>[] = [
  { heading: 'Run', value: formatRunName },
  { csv: 'energyJoules', heading: 'Energy (kJ)', format: (joules) => (joules / 1000).toFixed(1) },
  { csv: 'spinDowns', heading: 'Spin-downs' },
  { csv: 'peakSpinDownsPerDay', heading: 'Max per day', format: createFixedFormatter(0) },
  { csv: 'meanIdleSeconds', heading: 'Idle (s)', format: createFixedFormatter(1) },
  { csv: 'delayedShare', heading: 'Delayed', format: (fraction) => formatPercent(fraction, 2) },
  { csv: 'meanResponseMs', heading: 'Response (ms)', format: createFixedFormatter(1) },
  { csv: 'energySaving', heading: 'Saving', format: formatPercent },
  { csv: 'modelEnergySaving', heading: 'Model', format: formatPercent },
  { csv: 'modelError', heading: 'Error', format: formatPercent },
];
const LEGEND =
  'Max per day: the highest spin-down rate of any disk. Model: the saving that it predicts.\n' +
  "Error: the model's energy against the simulation's, access energy apart.";

export function formatBufferName(bufferBytes: number | null): string {
  if (bufferBytes === null) return 'unbounded buffer';
  return bufferBytes === 0 ? 'no buffer' : `${formatBytes(bufferBytes)} buffer`;
}

function formatRunName({ technique, bufferBytes = null }: Row): string {
  return technique === 'div' ? `DIV, ${formatBufferName(bufferBytes)}` : (technique?.toUpperCase() ?? 'Always on');
}

/** The paper has no cycle budget, so by default a run may save energy at a rate that wears its disks out. */
function formatWearCaveat({ runs }: WideAreaResult): string | false {
  const { cyclesPerDay } = DEFAULT_SETTINGS;
  const names = runs.filter((run) => run.peakSpinDownsPerDay > cyclesPerDay).map(formatRunName);
  return (
    names.length > 0 &&
    `These savings cannot be sustained, since a disk stops at a rate of over ${cyclesPerDay} times a day: ` +
      `${names.join('; ')}. To enforce a budget, run 24 hours or more with --cycles-per-day ${cyclesPerDay}.`
  );
}

export function createWideAreaReport(result: WideAreaResult): Report {
  const { baseline, runs } = result;
  const duration = formatDuration(result.simulatedSeconds * SECOND_MS);
  const rate = roundToFourDigits(result.requestsPerSecond);
  return {
    title: 'Wide-area storage',
    subtitle: `Workload: ${result.workload}`,
    sections: [
      {
        title: 'Simulation and model',
        blocks: [
          createFields({
            System: `${result.nodes} nodes, ${result.replicas} replicas of each block of ${formatBytes(result.blockBytes)}`,
            Measured: `${result.requests} block requests in ${duration}: ${rate} a second, ${formatPercent(result.writeShare)} writes`,
          }),
          {
            kind: 'chart',
            title: 'Energy saving against every disk spinning',
            style: 'bar',
            x: { label: 'Run', categories: runs.map(formatRunName) },
            y: { label: 'Energy saving', percent: true },
            series: [
              { label: 'Simulation', y: runs.map((run) => run.energySaving) },
              { label: 'Model', y: runs.map((run) => run.modelEnergySaving) },
            ],
          },
          createTable<Row>([baseline, ...runs], TABLE_COLUMNS, { caption: LEGEND }),
          formatWearCaveat(result),
        ],
      },
    ],
    files: { csv: formatCsv(runs, Object.keys(runs[0]) as (keyof WideAreaRun)[]) },
  };
}
