import { formatRejection, tightenLimits } from '../../../firmware/models/eraid/plan.ts';
import { formatBytes, formatDuration, formatPercent } from '../../../firmware/quantities.ts';
import { DAY_MS } from '../../../firmware/units.ts';
import { formatLimit } from '../../options/limits.ts';
import { formatCsv } from '../../report/csv.ts';
import { type Column, createFields, createTable, type Report, type Table } from '../../report/report.ts';
import type { Prediction, PredictResult } from './predict.ts';

const UNBOUNDED = '-';

function formatTime(ms: number | null): string {
  return ms !== null && Number.isFinite(ms) ? formatDuration(ms) : UNBOUNDED;
}

function formatFraction(fraction: number): string {
  return Number.isFinite(fraction) ? formatPercent(fraction) : UNBOUNDED;
}

function createPredictionTable({ load, predictions, disksAsleep }: PredictResult): Table {
  const reads: Column<Prediction>[] = [{ heading: 'read', value: (row) => formatTime(row.readResponseMs) }];
  const writes: Column<Prediction>[] = [
    ...(load.readShare > 0 ? reads : []),
    { heading: 'write', value: (row) => formatTime(row.writeResponseMs) },
    { heading: 'to disk', value: (row) => formatTime(row.untilDestageMs) },
    { heading: 'wakes/day', value: (row) => Math.ceil(row.wakeUpsPerDay) },
  ];
  return createTable(predictions, [
    { heading: 'asleep', value: (row) => row.disksAsleep },
    { heading: 'saved', value: (row) => formatFraction(row.energySaving) },
    { heading: 'response', value: (row) => formatTime(row.responseMs) },
    { heading: 'slower', value: (row) => formatFraction(row.responseDegradation) },
    { heading: 'IOPS', value: (row) => row.iops.toFixed(1) },
    { heading: 'fewer', value: (row) => formatFraction(row.throughputDegradation) },
    { heading: 'busiest', value: (row) => formatFraction(row.peakUtilisation) },
    ...(load.readShare < 1 ? writes : []),
    { heading: 'verdict', value: (row) => row.obstacle ?? (row.disksAsleep === disksAsleep ? 'chosen' : 'fits') },
  ]);
}

function getSummaryLines({ load, predictions, disksAsleep, cyclesPerDay }: PredictResult): string[] {
  const chosen = predictions[disksAsleep];
  const next = predictions.at(disksAsleep + 1);
  const limit = next ? `; ${next.disksAsleep} ${formatRejection(next.obstacle)}` : '';
  const choice =
    disksAsleep > 0
      ? `put ${disksAsleep} to sleep and save ${formatFraction(chosen.energySaving)}`
      : 'keep every disk on';
  const lines = [`eraid would ${choice}${limit}.`];
  if (!Number.isFinite(predictions[0].responseMs)) lines.push('This load saturates the array with every disk on.');
  if (chosen.budgetShare < 1) {
    lines.push(
      `The budget of ${cyclesPerDay} cycles lasts ${formatTime(chosen.budgetShare * DAY_MS)} a day. "saved" is of the whole day; ` +
        `the paper's model, without wake-ups or budget, gives ${formatFraction(chosen.windowEnergySaving)}.`,
    );
  }
  if (load.readShare < 1) {
    lines.push('"write" is what the host waits; "to disk", the paper\'s figure, is the time until destage.');
  }
  if (disksAsleep > 0) lines.push('The models take mean rates, which hide bursts. For a verdict, run eraid validate.');
  return lines;
}

export function createPredictReport(result: PredictResult): Report {
  const { load, limits, sigma, predictions } = result;
  const pace =
    load.loop === 'open'
      ? `asynchronous, ${load.iops.toFixed(1)} requests/s`
      : `synchronous, ${load.processes} processes that think for ${formatTime(load.thinkMs)}`;
  const used = tightenLimits(limits, sigma);
  const inputs = createFields({
    array: `${result.array}; read balance: ${result.readBalance}`,
    load: `${pace}, ${formatBytes(load.requestBytes)} each, ${formatFraction(load.readShare)} reads`,
    defaults: result.workload,
    disk: `${formatTime(load.serviceMs)} an operation; disks for each read: ${Number(load.stripeDisks.toFixed(2))}`,
    cache: `${formatTime(load.cacheMs)}; hits: ${formatFraction(load.readHit)} of reads, ${formatFraction(load.writeHit)} of writes`,
    limits:
      `response ${formatLimit(limits, 'response')}, throughput ${formatFraction(limits.throughput)}; ` +
      `${formatLimit(used, 'response')} and ${formatFraction(used.throughput)} after a prediction error of ${formatFraction(sigma)}`,
  });
  return {
    sections: [{ blocks: [inputs, createPredictionTable(result), getSummaryLines(result).join('\n')] }],
    files: { csv: formatCsv(predictions, Object.keys(predictions[0]) as (keyof Prediction)[]) },
  };
}
