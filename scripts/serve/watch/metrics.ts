/** `/metrics`: a status in Prometheus's names and base units. What is not known is left out. */
import { Counter, Gauge, Registry } from 'prom-client';
import { SECOND_MS } from '../../../firmware/units.ts';
import {
  countSuccessfulRequests,
  type DiskStatus,
  getAllowedResponseMs,
  type Status,
} from '../../array/lifecycle/status.ts';
import { POWER_STATES } from '../../replay/report/states.ts';

export const METRICS_TYPE: string = Registry.PROMETHEUS_CONTENT_TYPE;

type MetricValue = number | null | undefined;
type Point = readonly [labels: Record<string, string | number>, value: MetricValue];
type MetricReader<Of> = (of: Of) => MetricValue | readonly Point[];

function toPoints(read: ReturnType<MetricReader<never>>): readonly Point[] {
  return typeof read === 'object' && read !== null ? read : [[{}, read]];
}

function readPerDisk(read: MetricReader<DiskStatus>): MetricReader<Status> {
  return ({ disks }) =>
    disks.flatMap((each, disk) => toPoints(read(each)).map(([labels, value]): Point => [{ disk, ...labels }, value]));
}

/** 1 for the current state and 0 for the others, so that the set of series is constant. */
function createStateSet(label: string, states: readonly string[], current: string): Point[] {
  return states.map((state) => [{ [label]: state }, Number(state === current)]);
}

function createDirectionPoints(read: MetricValue, write: MetricValue): Point[] {
  return [
    [{ direction: 'read' }, read],
    [{ direction: 'write' }, write],
  ];
}

function toSeconds(ms: MetricValue): MetricValue {
  return typeof ms === 'number' ? ms / SECOND_MS : null;
}

/** A name that ends in `_total` is a counter. */
const METRICS: Record<string, readonly [help: string, read: MetricReader<Status>]> = {
  array_info: ['The level and the policy.', ({ level, policy = '' }) => [[{ level, policy }, 1]]],
  array_state: [
    'Whether the array is in this state.',
    ({ state }) => createStateSet('state', ['optimal', 'degraded', 'rebuilding', 'failed'], state),
  ],
  array_capacity_bytes: ['Size of the export.', (status) => status.capacityBytes],
  array_warnings: ['Warnings that /status lists.', (status) => status.warnings.length],
  array_spares: ['Spares not yet used.', (status) => status.spares],
  clock_seconds_total: ["Time on the array's clock, which --time-scale speeds up.", (status) => status.seconds],
  energy_joules_total: ['Energy that the disks have used.', (status) => status.energyJoules],
  always_on_energy_joules_total: ['Estimated energy had no disk slept.', (status) => status.alwaysOnJoules],
  connections: ['NBD clients connected.', (status) => status.connections],
  requests_total: ['Requests that have arrived.', ({ reads, writes }) => createDirectionPoints(reads, writes)],
  request_bytes_total: [
    'Bytes requested.',
    ({ bytesRead, bytesWritten }) => createDirectionPoints(bytesRead, bytesWritten),
  ],
  requests_in_flight: ['Requests not yet completed.', (status) => status.outstanding],
  responses_total: ['Requests completed without error.', countSuccessfulRequests],
  io_errors_total: ['Requests that failed.', (status) => status.ioErrors],
  response_seconds_total: [
    'Sum of the response times of the requests completed without error.',
    (status) => toSeconds(countSuccessfulRequests(status) * (status.meanResponseMs ?? 0)),
  ],
  response_degradation_ratio: [
    'Increase of the mean response time over always-on, since the start.',
    (status) => status.responseDegradation,
  ],
  response_limit_seconds: [
    'The mean response time since the start that the limit allows.',
    (status) => toSeconds(getAllowedResponseMs(status)),
  ],
  nvram_capacity_bytes: ['Size of the NVRAM.', (status) => status.nvramBytes],
  nvram_used_bytes: ['NVRAM in use.', (status) => status.nvramUsedBytes],
  dirty_bytes: ['Acknowledged writes that are not yet on every disk.', (status) => status.dirtyBytes],
  scrub_progress_ratio: ['Completed fraction of the running scrub.', (status) => status.scrubbedShare],
  disk_health: [
    'Whether the disk has this health.',
    readPerDisk(({ health }) => createStateSet('health', ['ok', 'failed', 'rebuilding'], health)),
  ],
  disk_power_state: [
    'Whether the disk is in this power state.',
    readPerDisk(({ power }) => createStateSet('state', POWER_STATES, power)),
  ],
  disk_state_seconds_total: [
    'Time that the disk has spent in this power state.',
    readPerDisk(({ seconds }) => POWER_STATES.map((state) => [{ state }, seconds?.[state]])),
  ],
  disk_idle_state: [
    'Whether the disk, which then counts as idle, is in this low-power idle state.',
    readPerDisk(({ idleSeconds = {}, idleState }) =>
      createStateSet('state', Object.keys(idleSeconds), idleState ?? ''),
    ),
  ],
  disk_idle_state_seconds_total: [
    'The part of its idle time that the disk has spent in this low-power idle state.',
    readPerDisk(({ idleSeconds = {} }) => Object.entries(idleSeconds).map(([state, seconds]) => [{ state }, seconds])),
  ],
  disk_energy_joules_total: ['Energy that the disk has used.', readPerDisk((disk) => disk.energyJoules)],
  disk_spin_ups_total: ['Spin-ups of the disk.', readPerDisk((disk) => disk.spinUps)],
  disk_cycles_left: ['Spin-downs that the start/stop budget allows now.', readPerDisk((disk) => disk.cyclesLeft)],
  disk_parks_total: ['Times that the disk has parked its heads.', readPerDisk((disk) => disk.parks)],
  disk_parks_left: ['Parks that the parking budget allows now.', readPerDisk((disk) => disk.parksLeft)],
  disk_owed_bytes: ['Writes that wait for the disk in the NVRAM.', readPerDisk((disk) => disk.owedBytes)],
  disk_logged_bytes: ["Writes that wait for the disk in another's log.", readPerDisk((disk) => disk.loggedBytes)],
  disk_repaired_sectors_total: [
    'Sectors that failed their checksums, and were repaired.',
    readPerDisk((disk) => disk.repairedSectors),
  ],
  disk_unreadable_sectors_total: ['Reads of sectors beyond repair.', readPerDisk((disk) => disk.unreadableSectors)],
  disk_rebuild_progress_ratio: ['Completed fraction of the running rebuild.', readPerDisk((disk) => disk.rebuiltShare)],
};

export function formatMetrics(status: Status): Promise<string> {
  const registry = new Registry();
  for (const [name, [help, read]] of Object.entries(METRICS)) {
    const known = toPoints(read(status)).filter(([, value]) => Number.isFinite(value));
    if (known.length === 0) continue;
    const config = { name: `eraid_${name}`, help, labelNames: Object.keys(known[0][0]), registers: [registry] };
    const metric = name.endsWith('_total') ? new Counter(config) : new Gauge(config);
    for (const [labels, value] of known) metric.inc(labels, value as number);
  }
  return registry.metrics();
}
