/** Queueing theory. Times are in any one unit, and rates in its reciprocal. */

const EULER_GAMMA = 0.5772156649015329;

/** 1 + 1/2 + ... + 1/k, interpolated between integers: the mean of the maximum of k unit exponentials. */
export function getHarmonicNumber(k: number): number {
  if (k === 1) return 1;
  // The series converges fast only for large arguments, so step up and take the extra terms off again.
  let x = k;
  let extra = 0;
  while (x < 32) extra += 1 / ++x;
  const square = x * x;
  return Math.log(x) + EULER_GAMMA + 1 / (2 * x) - (1 / 12 - (1 / 120 - 1 / (252 * square)) / square) / square - extra;
}

/** Mean time in an M/M/1 node; infinite once it is saturated. */
export function getMm1Response(service: number, utilisation: number): number {
  return utilisation < 1 ? service / (1 - utilisation) : Number.POSITIVE_INFINITY;
}

export interface FiniteQueue {
  /** P_K: the probability that an arrival finds the queue full. */
  readonly fullProbability: number;
  readonly meanLength: number;
}

/** M/M/1/K, where `load` is arrival rate over service rate, from 0 to infinity. */
export function solveMm1k(load: number, capacity: number): FiniteQueue {
  // An overloaded queue is an underloaded one counted from the full end, and that form cannot overflow.
  const decay = Math.abs(Math.log(load));
  const states = capacity + 1;
  const nearest = decay === 0 ? 1 / states : Math.expm1(-decay) / Math.expm1(-decay * states);
  // Close to a load of 1 the two terms cancel, so take the first order of their series.
  const distance =
    decay * states < 1e-4
      ? capacity / 2 - (decay * (states * states - 1)) / 12
      : 1 / Math.expm1(decay) - states / Math.expm1(decay * states);
  return load > 1
    ? { fullProbability: nearest, meanLength: capacity - distance }
    : { fullProbability: nearest * Math.exp(-decay * capacity), meanLength: distance };
}

export interface Station {
  /** Mean visits by one request. */
  readonly visits: number;
  readonly service: number;
  /** A request forks to this many stations at once and waits for the slowest; 1 for an ordinary queue. */
  readonly fork: number;
  /** It is one of this many equal stations, and a request takes the shortest of their queues. 1 if left out. */
  readonly pool?: number;
  /** Mean residual service time, as a fraction of the mean. Defaults to 1, as for an exponential. */
  readonly residual?: number;
}

/**
 * The fraction of a station's queue that an arrival waits for: none unless the rest of its pool is busy too. That makes
 * a pool of two an M/G/2 queue, which is a little faster than joining the shorter of two queues.
 */
function getWaitFraction({ visits, service, pool = 1 }: Station, throughput: number): number {
  return Math.min(1, throughput * visits * service) ** (pool - 1);
}

/** Mean response of an open network of M/G/1 stations. It is the limit of `solveMva` for many slow processes. */
export function getOpenResponse(stations: readonly Station[], arrivalRate: number): number {
  let response = 0;
  for (const station of stations) {
    const { visits, service, fork, residual = 1 } = station;
    const waitChance = arrivalRate * visits * service * getWaitFraction(station, arrivalRate);
    const sojournTime = getMm1Response(service * (1 - waitChance * (1 - residual)), waitChance);
    if (visits > 0) response += (visits / fork) * getHarmonicNumber(fork) * sojournTime;
  }
  return response;
}

export interface ClosedSolution {
  readonly response: number;
  readonly throughput: number;
}

/** The stations that are visited, with equal ones merged: a wide array has few kinds of disk. */
function mergeEqualStations(stations: readonly Station[]): { station: Station; copies: number }[] {
  const order = (a: Station, b: Station): number =>
    a.visits - b.visits ||
    a.service - b.service ||
    a.fork - b.fork ||
    (a.pool ?? 1) - (b.pool ?? 1) ||
    (a.residual ?? 1) - (b.residual ?? 1);
  const kinds: { station: Station; copies: number }[] = [];
  for (const station of stations.filter(({ visits }) => visits > 0).sort(order)) {
    const last = kinds.at(-1);
    if (last && order(last.station, station) === 0) last.copies++;
    else kinds.push({ station, copies: 1 });
  }
  return kinds;
}

/**
 * Mean value analysis: exact for ordinary queues, approximate for pools and other residuals, and Varki's
 * R = s·(H_k + Q) for fork-join.
 */
export function solveMva(stations: readonly Station[], processes: number, think: number): ClosedSolution {
  const used = mergeEqualStations(stations);
  const joins = used.map(({ station }) => getHarmonicNumber(station.fork));
  const residence = new Float64Array(used.length);
  const bottleneck = Math.max(0, ...used.map(({ station }) => station.visits * station.service));
  let response = 0;
  let throughput = 0;
  for (let population = 1; population <= processes; population++) {
    response = 0;
    for (let index = 0; index < used.length; index++) {
      const { station, copies } = used[index];
      const { visits, service, residual = 1 } = station;
      const ahead = throughput * (residence[index] - visits * service * (1 - residual));
      residence[index] = visits * service * (joins[index] + ahead * getWaitFraction(station, throughput));
      response += (copies * residence[index]) / station.fork;
    }
    // Near saturation the approximations would let the busiest station do more than it can.
    response = Math.max(response, population * bottleneck - think);
    throughput = population / (think + response);
  }
  return { response, throughput };
}
