import type { LoadStatistics, Totals } from '../../../devices/trace/statistics.ts';
import { formatBytes, formatCount, formatDuration, formatPercent } from '../../../firmware/quantities.ts';
import { HOUR_MS, SECOND_MS } from '../../../firmware/units.ts';
import { formatResponseTimes, type ResponseSummary } from '../../replay/response-times.ts';
import { formatCsv } from '../../report/csv.ts';
import type { Fields, Report, Table } from '../../report/report.ts';
import { type Column, createFields, createTable } from '../../report/report.ts';

const BAR_WIDTH = 30;
const ROWS_MAX = 48;
const DEVICE_ROWS_MAX = 16;

type TraceStatistics = LoadStatistics & { readonly tracedResponseMs: ResponseSummary | null };
type Count = Pick<Totals, 'requests'>;

const REQUESTS = { heading: 'requests', value: (row: Count): string => formatCount(row.requests) };
const READS = {
  heading: 'reads',
  value: (row: Count & { reads: number }): string => formatPercent(row.reads / row.requests),
};

function formatRate(value: number | null): string {
  return value === null ? '-' : String(value >= 1000 ? Math.round(value) : Number(value.toPrecision(3)));
}

function createBarColumn<Row extends Count>(rows: readonly Row[]): Column<Row> {
  const maxRequests = rows.reduce((high, row) => Math.max(high, row.requests), 0);
  return { heading: '', value: (row) => '#'.repeat(Math.ceil((BAR_WIDTH * row.requests) / maxRequests)) };
}

function createSummary(format: string, result: TraceStatistics): Fields {
  const { requests, burstiness, durationSeconds } = result;
  const formatTotals = (count: number, bytes: number): string =>
    `${formatCount(count)} (${formatPercent(count / requests)}), ${formatBytes(bytes)}`;
  const footprint = `${result.footprintExact ? '' : 'about '}${formatBytes(result.footprintBytes)}`;
  return createFields({
    format,
    requests: formatCount(requests),
    reads: formatTotals(result.reads, result.bytesRead),
    writes: formatTotals(result.writes, result.bytesWritten),
    devices: formatCount(result.devices),
    duration: durationSeconds === null ? 'none: the log has no times' : formatDuration(durationSeconds * SECOND_MS),
    size: `${formatBytes(result.meanRequestBytes)} on average, ${formatBytes(result.largestRequestBytes)} at most`,
    sequential: formatPercent(result.sequentialShare),
    footprint: `${footprint}, at offsets up to ${formatBytes(result.highestEndBytes)}`,
    ...(burstiness && {
      rate: `${formatRate(result.iops)} a second on average, ${formatCount(burstiness.peakSecondRequests)} in the busiest`,
      burstiness: `gap variation ${formatRate(burstiness.gapVariation)}, dispersion ${formatRate(burstiness.dispersion)} (Poisson: 1 and 1)`,
      'longest gap': formatDuration(burstiness.longestGapSeconds * SECOND_MS),
    }),
    'read response': formatResponseTimes(result.tracedResponseMs, 'read'),
    'write response': formatResponseTimes(result.tracedResponseMs, 'write'),
  });
}

/** A long trace gets a row for each several hours; --json always has every hour. */
function createHourTable({ hours, durationSeconds }: LoadStatistics): Table {
  const step = [1, 2, 4, 6, 12, 24].find((count) => hours.length <= ROWS_MAX * count) ?? 168;
  const intervalSeconds = (step * HOUR_MS) / SECOND_MS;
  const rows = Array.from({ length: Math.ceil(hours.length / step) }, (_, row) => {
    const sum = (field: keyof Totals): number =>
      hours.slice(row * step, (row + 1) * step).reduce((total, hour) => total + hour[field], 0);
    const seconds = Math.min(intervalSeconds, (durationSeconds ?? 0) - row * intervalSeconds);
    return { requests: sum('requests'), reads: sum('reads'), seconds };
  });
  return createTable(rows, [
    { heading: step === 1 ? 'hour' : 'from hour', value: (_, row) => String(row * step) },
    REQUESTS,
    { heading: 'a second', value: (row) => formatRate(row.seconds > 0 ? row.requests / row.seconds : null) },
    READS,
    createBarColumn(rows),
  ]);
}

function createSizeTable({ sizes, requests }: LoadStatistics): Table {
  return createTable(sizes, [
    { heading: 'size up to', value: (size) => formatBytes(size.upToBytes) },
    REQUESTS,
    { heading: 'share', value: (size) => formatPercent(size.requests / requests) },
    createBarColumn(sizes),
  ]);
}

function createDeviceTable({ byDevice }: LoadStatistics): Table {
  const busiest = byDevice.toSorted((a, b) => b.requests - a.requests).slice(0, DEVICE_ROWS_MAX);
  const more = byDevice.length - busiest.length;
  const devices = createTable<(typeof busiest)[number]>(busiest, [
    { heading: 'device', value: (device) => device.name },
    REQUESTS,
    READS,
    { heading: 'moved', value: (device) => formatBytes(device.bytesRead + device.bytesWritten) },
    { heading: 'highest offset', value: (device) => formatBytes(device.highestEndBytes) },
  ]);
  return { ...devices, caption: more > 0 ? `and ${more} more, which --json lists` : undefined };
}

export function createStatsReport(format: string, result: TraceStatistics): Report {
  return {
    sections: [
      {
        blocks: [
          createSummary(format, result),
          createHourTable(result),
          createSizeTable(result),
          createDeviceTable(result),
        ],
      },
    ],
    files: {
      csv: formatCsv(result.hours, ['startSeconds', 'requests', 'reads', 'writes', 'bytesRead', 'bytesWritten']),
    },
  };
}
