import { describe, expect, test } from 'vitest';
import { VirtualClock } from '../../../devices/clock/virtual.ts';
import {
  getHarmonicNumber,
  getMm1Response,
  getOpenResponse,
  solveMm1k,
  solveMva,
} from '../../../firmware/models/queueing.ts';
import { Random } from '../../../firmware/random.ts';

const createStation = (visits, service, fork = 1) => ({ visits, service, fork });
const sumValues = (values) => values.reduce((a, b) => a + b, 0);
const expectWithin = (actual, expected, fraction) => expect(Math.abs(actual / expected - 1)).toBeLessThan(fraction);

/** FCFS servers with exponential service. `serve` returns when a job that arrives now will leave. */
function createServers(count, service, random) {
  const freeAt = new Array(count).fill(0);
  return (server, now) => {
    freeAt[server] = Math.max(now, freeAt[server]) + random.exponential(service);
    return freeAt[server];
  };
}

/** Processes that think, send a request to the servers that `route` picks, and wait for the slowest. */
function simulateClosed({ count, service, processes, think, route }) {
  const clock = new VirtualClock();
  const random = new Random(7);
  const serve = createServers(count, service, random);
  let done = 0;
  let waited = 0;
  for (let process = 0; process < processes; process++) {
    const timer = clock.createTimer(() => {
      const end = Math.max(...route(random).map((server) => serve(server, clock.nowMs)));
      waited += end - clock.nowMs;
      done++;
      timer.at(end + random.exponential(think));
    });
    timer.at(random.exponential(think));
  }
  clock.runUntil(1e6);
  return { response: waited / done, throughput: done / 1e6 };
}

describe('closed forms', () => {
  test('harmonic numbers, whole and fractional', () => {
    for (const k of [1, 2, 7, 31, 32, 255]) {
      expect(getHarmonicNumber(k)).toBeCloseTo(sumValues(Array.from({ length: k }, (_, i) => 1 / (i + 1))), 12);
    }
    expect(getHarmonicNumber(1.5)).toBeCloseTo(8 / 3 - 2 * Math.LN2, 12);
  });

  test('M/M/1 has no bound from a utilisation of 1', () => {
    expect(getMm1Response(5, 0.75)).toBe(20);
    expect([getMm1Response(5, 1), getMm1Response(5, 3)]).toEqual([Infinity, Infinity]);
  });

  test.each([0, 0.01, 0.5, 0.999, 1 - 1e-9, 1, 1 + 1e-9, 1.001, 3])('M/M/1/K at a = %s sums its states', (load) => {
    for (const capacity of [1, 10, 200]) {
      const weights = Array.from({ length: capacity + 1 }, (_, n) => load ** n);
      const { fullProbability, meanLength } = solveMm1k(load, capacity);
      expect(fullProbability).toBeCloseTo(weights[capacity] / sumValues(weights), 10);
      expect(meanLength).toBeCloseTo(sumValues(weights.map((weight, n) => weight * n)) / sumValues(weights), 7);
    }
  });

  test('M/M/1/K does not overflow with a large cache', () => {
    expect(solveMm1k(1, 40_000)).toEqual({ fullProbability: 1 / 40_001, meanLength: 20_000 });
    expect(solveMm1k(2, 40_000).fullProbability).toBeCloseTo(0.5, 12);
    expect(solveMm1k(2, 40_000).meanLength).toBeCloseTo(39_999, 6);
    expect(solveMm1k(Infinity, 40_000)).toEqual({ fullProbability: 1, meanLength: 40_000 });
  });

  test('MVA solves the machine-repairman model', () => {
    const [processes, think, service] = [14, 40, 3];
    const weights = [1];
    for (let n = 1; n <= processes; n++) weights.push((weights[n - 1] * (processes - n + 1) * service) / think);
    const throughput = (1 - 1 / sumValues(weights)) / service;
    const solved = solveMva([createStation(1, service)], processes, think);
    expect(solved.throughput).toBeCloseTo(throughput, 12);
    expect(solved.response).toBeCloseTo(processes / throughput - think, 9);
  });

  test('MVA solves a balanced network without thinking', () => {
    const stations = Array.from({ length: 8 }, () => createStation(1 / 8, 5));
    expect(solveMva(stations, 23, 0).throughput).toBeCloseTo((8 / 5) * (23 / (23 + 8 - 1)), 12);
  });

  test('many slow processes are an open load', () => {
    const stations = [createStation(1, 0.2), createStation(0.9, 5, 2), createStation(0.7, 5, 2)];
    const { response, throughput } = solveMva(stations, 20_000, 200_000);
    expectWithin(response, getOpenResponse(stations, throughput), 0.001);
  });
});

describe('a simulation of the same queue', () => {
  const fractions = [0.5, 0.25, 0.25];
  const pick = (random) => Math.max(0, random.below(4) - 1);

  test('M/M/1 nodes with unequal loads', () => {
    const random = new Random(7);
    const serve = createServers(3, 5, random);
    let now = 0;
    let waited = 0;
    for (let request = 0; request < 400_000; request++) {
      now += random.exponential(4);
      waited += serve(pick(random), now) - now;
    }
    const stations = fractions.map((fraction) => createStation(fraction, 5));
    expectWithin(waited / 400_000, getOpenResponse(stations, 1 / 4), 0.02);
  });

  test.each([0.9, 1, 1.5])('M/M/1/K at a = %s', (load) => {
    const random = new Random(7);
    const leaving = [];
    let now = 0;
    let rejected = 0;
    let seen = 0;
    for (let request = 0; request < 400_000; request++) {
      now += random.exponential(1 / load);
      while (leaving[0] <= now) leaving.shift();
      seen += leaving.length;
      if (leaving.length === 8) rejected++;
      else leaving.push((leaving.at(-1) ?? now) + random.exponential(1));
    }
    expectWithin(rejected / 400_000, solveMm1k(load, 8).fullProbability, 0.04);
    expectWithin(seen / 400_000, solveMm1k(load, 8).meanLength, 0.02);
  });

  test('a closed network', () => {
    const simulated = simulateClosed({
      count: 3,
      service: 5,
      processes: 14,
      think: 40,
      route: (random) => [pick(random)],
    });
    const stations = fractions.map((fraction) => createStation(fraction, 5));
    expectWithin(simulated.response, solveMva(stations, 14, 40).response, 0.02);
    expectWithin(simulated.throughput, solveMva(stations, 14, 40).throughput, 0.01);
  });

  test('fork-join, where MVA errs a little on the slow side', () => {
    const simulated = simulateClosed({ count: 4, service: 5, processes: 4, think: 40, route: () => [0, 1, 2, 3] });
    const stations = Array.from({ length: 4 }, () => createStation(1, 5, 4));
    const error = solveMva(stations, 4, 40).response / simulated.response - 1;
    expect(error).toBeGreaterThan(0);
    expect(error).toBeLessThan(0.1);
  });
});
