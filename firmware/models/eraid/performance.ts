/** Response time and throughput with some disks asleep: the four models of eRAID §3.2 and §5, and their mixture. */
import { SECOND_MS } from '../../units.ts';
import {
  type ClosedSolution,
  getMm1Response,
  getOpenResponse,
  type Station,
  solveMm1k,
  solveMva,
} from '../queueing.ts';
import { computeDemand, type Demand } from './demand.ts';
import type { ModelArray, ModelLoad } from './inputs.ts';

/** Times are infinite where a queue grows without bound. */
export interface Performance {
  readonly responseMs: number;
  readonly iops: number;
  /** Null where the load has no such requests. */
  readonly readResponseMs: number | null;
  /** What the host sees: the cache, and the wait when that is full. */
  readonly writeResponseMs: number | null;
  /** From the arrival of a write until it is on disk, which is the paper's response time. */
  readonly untilDestageMs: number | null;
  /** Of the busiest disk, and over all of them. */
  readonly peakUtilisation: number;
  readonly meanUtilisation: number;
}

interface WriteQueue {
  readonly fullProbability: number;
  readonly waitMs: number;
  readonly untilDestageMs: number;
}

/** Halvings of the throughput range in a mixed closed load: about nine digits. */
const BISECTIONS = 30;

/** The new destage threshold: the pending writes of standby disks may fill the second half of the cache. */
export function getMaxDeferredBytes(array: Pick<ModelArray, 'nvramBytes'>): number {
  return array.nvramBytes / 2;
}

/** Destage is served first at each disk, which increases the effective service time of reads. */
function createStations(load: ModelLoad, demand: Demand, requestsPerMs: number): Station[] {
  const disks = demand.reads.map((visits, disk) => ({
    visits,
    service: getMm1Response(load.serviceMs, requestsPerMs * demand.destages[disk] * load.serviceMs),
    fork: demand.forks[disk],
    pool: demand.pools[disk],
    residual: demand.residual,
  }));
  return [{ visits: 1, service: load.cacheMs, fork: 1 }, ...disks];
}

/** The closed network as if the cache never filled (χ). */
function solveClosed(load: ModelLoad, demand: Demand, processes: number, thinkMs: number): ClosedSolution {
  const solve = (requestsPerMs: number): ClosedSolution =>
    solveMva(createStations(load, demand, requestsPerMs), processes, thinkMs);
  const withoutDestage = solve(0);
  if (!demand.reads.some((reads, disk) => reads > 0 && demand.destages[disk] > 0)) return withoutDestage;
  // Throughput sets the destage load, which lowers throughput: find where the two agree.
  let low = 0;
  let high = withoutDestage.throughput;
  for (let step = 0; step < BISECTIONS; step++) {
    const middle = (low + high) / 2;
    if (solve(middle).throughput > middle) low = middle;
    else high = middle;
  }
  return solve(low);
}

function solveWriteQueue(load: ModelLoad, demand: Demand, freeBytes: number, requestsPerMs: number): WriteQueue {
  const arrivalsPerMs = requestsPerMs * load.writeShare * load.writeMissShare;
  const destagesPerMs = demand.destageLanes / load.serviceMs;
  if (!(arrivalsPerMs > 0)) return { fullProbability: 0, waitMs: 0, untilDestageMs: 1 / destagesPerMs };
  const capacity = Math.floor(freeBytes / load.writeBytes) + 1;
  const { fullProbability, meanLength } = solveMm1k(arrivalsPerMs / destagesPerMs, capacity);
  return {
    fullProbability,
    waitMs: fullProbability / destagesPerMs,
    untilDestageMs: meanLength / (arrivalsPerMs * (1 - fullProbability)),
  };
}

export function predictPerformance(array: ModelArray, load: ModelLoad, asleep: readonly number[]): Performance {
  const { arrivals, writeShare } = load;
  const demand = computeDemand(array, load, asleep);
  const opsByDisk = demand.reads.map((reads, disk) => reads + demand.destages[disk]);
  const peakMs = Math.max(...opsByDisk) * load.serviceMs;
  const thresholdBytes =
    asleep.length > 0 ? Math.max(array.destageBytes, getMaxDeferredBytes(array)) : array.destageBytes;
  const freeBytes = array.nvramBytes - thresholdBytes;

  let queue: WriteQueue;
  let requestsPerMs: number;
  /** Mean response without the waits for a full cache, and with them. */
  let unstalledMs: number;
  let responseMs: number;
  if (arrivals.loop === 'open') {
    const offeredPerMs = arrivals.iops / SECOND_MS;
    queue = solveWriteQueue(load, demand, freeBytes, offeredPerMs);
    requestsPerMs = Math.min(offeredPerMs * (1 - writeShare * queue.fullProbability), 1 / peakMs);
    unstalledMs =
      offeredPerMs * peakMs < 1
        ? getOpenResponse(createStations(load, demand, offeredPerMs), offeredPerMs)
        : Number.POSITIVE_INFINITY;
    responseMs = unstalledMs + writeShare * queue.waitMs;
  } else {
    const ideal = solveClosed(load, demand, arrivals.processes, arrivals.thinkMs);
    queue = solveWriteQueue(load, demand, freeBytes, ideal.throughput);
    requestsPerMs = ideal.throughput * (1 - queue.fullProbability);
    unstalledMs = ideal.response;
    // Little's law, M/X − O_p, arranged so that a long think time does not round the response away.
    const stalledRatio = queue.fullProbability / (1 - queue.fullProbability);
    responseMs = unstalledMs + (unstalledMs + arrivals.thinkMs) * stalledRatio;
  }

  const cacheMs = Math.min(unstalledMs, getMm1Response(load.cacheMs, requestsPerMs * load.cacheMs));
  const stable = Number.isFinite(unstalledMs);
  const readMs = stable ? cacheMs + (unstalledMs - cacheMs) / (1 - writeShare) : unstalledMs;
  const writeMs = stable ? cacheMs + (responseMs - unstalledMs) / writeShare : unstalledMs;
  const totalMs = opsByDisk.reduce((sum, ops) => sum + ops, 0) * load.serviceMs;
  return {
    responseMs,
    iops: requestsPerMs * SECOND_MS,
    readResponseMs: writeShare < 1 ? readMs : null,
    writeResponseMs: writeShare > 0 ? writeMs : null,
    untilDestageMs: writeShare > 0 ? queue.untilDestageMs : null,
    peakUtilisation: peakMs * (arrivals.loop === 'open' ? arrivals.iops / SECOND_MS : requestsPerMs),
    meanUtilisation: Math.min(1, (requestsPerMs * totalMs) / array.layout.disks),
  };
}
