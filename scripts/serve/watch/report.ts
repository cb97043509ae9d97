/** The summary report of `serve`, and the figures that it shares with the live page. */

import { formatBytes, formatCount, formatDuration, formatEnergy, formatPercent } from '../../../firmware/quantities.ts';
import {
  formatEnergySummary,
  formatHealth,
  getParksColumns,
  listDiskProblems,
} from '../../array/admin/status-report.ts';
import { type DiskStatus, getAllowedResponseMs, getEnergySaving, type Status } from '../../array/lifecycle/status.ts';
import { getStateSeconds, listPowerStates } from '../../replay/report/states.ts';
import { createErrorsFigure, createFailureVerdict, formatExcessRate, joinLines } from '../../replay/report/verdicts.ts';
import { sumCycles } from '../../replay/totals.ts';
import {
  type Blocks,
  type Column,
  createFields,
  createTable,
  formatNumber,
  type KeyFigure,
  type Report,
} from '../../report/report.ts';
import { createServedCharts } from './charts.ts';
import type { Sample } from './history.ts';

const ESTIMATE = 'Always-on is an estimate: the same requests, with every disk spinning throughout.';

export function createSavingFigure(status: Status): KeyFigure {
  return {
    label: 'Energy saved',
    value: formatPercent(getEnergySaving(status)),
    note: `${formatEnergy(status.energyJoules)} against ${formatEnergy(status.alwaysOnJoules ?? 0)}`,
  };
}

export function createDegradationFigure(status: Status): KeyFigure {
  const { responseDegradation, meanResponseMs = 0, limits } = status;
  const allowedMs = getAllowedResponseMs(status);
  const limit = `limit ${limits?.responseMs === undefined ? formatPercent(limits?.response) : `+${formatDuration(limits.responseMs)}`}`;
  if (allowedMs === null) return { label: 'Degradation', value: 'unknown', note: limit };
  const tone = meanResponseMs <= allowedMs ? 'good' : 'bad';
  return { label: 'Degradation', value: formatPercent(responseDegradation), note: limit, tone };
}

/** `perSecond` is on the array's clock. */
export function formatRequestRate(perSecond: number, timeScale: number): string {
  const format = (rate: number): string => formatNumber(Number(rate.toPrecision(3)));
  if (timeScale === 1) return `${format(perSecond)} requests a second`;
  return `${format(perSecond * timeScale)} requests a second in real time, ${format(perSecond)} on the array's clock`;
}

export function formatClockNote(timeScale: number): string {
  if (timeScale === 1) return '';
  return `. The array's clock runs at ${formatNumber(timeScale)} times real time, and all times are on that clock.`;
}

export function formatElapsed({ seconds }: Status): string {
  if (seconds < 60) return `${seconds.toFixed(seconds < 10 ? 1 : 0)} s`;
  const minutes = Math.floor(seconds / 60);
  if (minutes < 60) return `${minutes} min ${Math.floor(seconds % 60)} s`;
  return `${formatCount(Math.floor(minutes / 60))} h ${minutes % 60} min`;
}

function createTimeCharts(status: Status, samples: readonly Sample[]): Blocks {
  const { timeline, charts } = createServedCharts(samples, status);
  return [timeline, { ...charts[0], caption: ESTIMATE }, ...charts.slice(1)];
}

function createRunVerdict(status: Status): Report['verdict'] {
  const failure = createFailureVerdict({ requests: 0, ioErrors: 0, ...status });
  if (failure) return failure;
  const defaults = { policy: '', cyclesPerDay: null, parksPerDay: null, deferredFraction: 0 };
  const excessRate = formatExcessRate({ ...defaults, ...status, simulatedSeconds: status.seconds });
  const saved = `${formatPercent(getEnergySaving(status))} of the energy was saved${excessRate ? ', which cannot be sustained' : ''}`;
  const { tone } = createDegradationFigure(status);
  if (!tone) {
    const unknown = `The degradation is unknown: ${status.degradationUnknown ?? 'no request completed'}.`;
    return { text: saved, tone: 'neutral', detail: joinLines([unknown, excessRate]) };
  }
  return {
    text: `The limit on response time ${tone === 'good' ? 'held' : 'did not hold'}; ${saved}`,
    tone: excessRate && tone === 'good' ? 'neutral' : tone,
    detail: joinLines(['The run is judged as a whole, against an estimate of always-on.', excessRate]),
  };
}

export function createRunReport(
  status: Status,
  description: string,
  samples: readonly Sample[],
  timeScale = 1,
): Report {
  const { policy = '', seconds, disks, requests = 0, ioErrors = 0, reads = 0, writes = 0, meanResponseMs = 0 } = status;
  const degradation = createDegradationFigure(status);
  const watts = `${(status.energyJoules / seconds).toFixed(1)} W`;
  const columns: Column<DiskStatus>[] = [
    { heading: 'disk', value: (_, index) => index },
    { heading: 'health', value: formatHealth },
    { heading: 'energy', value: (disk) => formatEnergy(disk.energyJoules) },
    ...listPowerStates(disks).map((state) => ({
      heading: state,
      value: (disk: DiskStatus) => formatPercent(getStateSeconds(disk, state) / seconds),
    })),
    { heading: 'spin-ups', value: (disk) => disk.spinUps },
    ...getParksColumns(disks),
  ];
  const summary = createFields({
    Energy: formatEnergySummary(status),
    State: status.state,
    'Last decision': status.decision?.reason,
    Read: formatBytes(status.bytesRead ?? 0),
    Written: formatBytes(status.bytesWritten ?? 0),
    'Still pending': `${formatBytes(status.dirtyBytes)} at the stop; the energy of writing it is not counted`,
  });
  return {
    title: `${policy}, served over NBD`,
    subtitle: `${description}; ${formatCount(reads + writes)} requests (${formatCount(reads)} reads, ${formatCount(writes)} writes) in ${formatElapsed(status)}${formatClockNote(timeScale)}`,
    verdict: createRunVerdict(status),
    figures: [
      ioErrors > 0 ? createErrorsFigure(ioErrors) : createSavingFigure(status),
      { label: 'Mean power', value: watts, note: `always-on ${((status.alwaysOnJoules ?? 0) / seconds).toFixed(1)} W` },
      {
        label: 'Mean response',
        value: requests > ioErrors ? formatDuration(meanResponseMs) : '-',
        note: formatRequestRate(requests / seconds, timeScale),
      },
      degradation,
      { label: 'Spin-ups', value: String(sumCycles(disks).spinUps) },
    ],
    sections: [
      { title: 'Over time', page: () => createTimeCharts(status, samples) },
      {
        title: 'Details',
        blocks: [
          createTable(disks, columns),
          summary,
          { kind: 'list', items: [...status.warnings, ...listDiskProblems(status)] },
        ],
      },
    ],
  };
}
