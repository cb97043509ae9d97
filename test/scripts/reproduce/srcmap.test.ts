import { expect, test } from 'vitest';
import { getFindings } from '../../../scripts/reproduce/srcmap/reproduce.ts';

const REQUESTS = [50, 50, 50, 10, 20, 90, 50, 50];

function createRun(watts, { spinUps = 6, spinUpWaits = 0, remaps = 2, switched = 2, p92ResponseMs = 9 } = {}) {
  return {
    policy: 'any',
    requests: 1e6,
    p92ResponseMs,
    p98ResponseMs: 20,
    meanResponseMs: 5,
    meanWatts: watts.reduce((a, b) => a + b) / watts.length,
    disks: [{ peakSpinUpsPerDay: 0 }, { peakSpinUpsPerDay: spinUps }],
    windows: watts.map((each, index) => ({
      seconds: 1,
      energyJoules: each,
      requests: REQUESTS[index],
      iops: 1,
      meanDisksAsleep: 4,
    })),
    details: {
      spinUpWaits,
      consolidations: [
        { remaps: 7, activeDisks: [0] },
        { remaps, activeDisks: Array(1 + switched).fill(0) },
      ],
    },
  };
}

function evaluateDay(l0, l3, baseline, controls = {}) {
  const day = { l0, l3, tenthSpare: l0, ampleSpare: l0, reordered: l0, alwaysOn: baseline, baselines: [baseline] };
  const findings = getFindings([{ ...day, ...controls }]);
  return { findings, misses: findings.filter(({ withinTolerance }) => withinTolerance === false) };
}

const createConstantRun = (watts, options) => createRun(new Array(8).fill(watts), options);

test("runs like the paper's agree, evaluated on the four intervals of widest range, and count as a substitute workload", () => {
  const l0 = createRun([60, 60, 44.3, 39.1, 44.3, 44.3, 60, 60]);
  const { findings, misses } = evaluateDay(
    l0,
    createRun([60, 60, 27.2, 27.2, 32.7, 27.2, 60, 60]),
    createConstantRun(60),
  );
  expect(misses).toEqual([]);
  expect(findings[0].measured).toBeCloseTo(1 - 43 / 66.1, 9);
  expect(findings.every(({ sameWorkload }) => !sameWorkload)).toBe(true);
});

test('an upper bound is missed by the smallest excess, and a miss has a reason only if its control shows one', () => {
  const l3 = createConstantRun(44.3, { spinUps: 7, spinUpWaits: 31, p92ResponseMs: 11 });
  const { misses } = evaluateDay(createConstantRun(60, { remaps: 3 }), l3, createConstantRun(50));
  expect(misses.map(({ published }) => published)).toEqual([0.355, 0.59, 0.5, 30, 6, 2, 0, 10, 1]);
  expect(new Set(misses.map(({ reason }) => reason))).toEqual(new Set(['unexplained']));
  const controls = { reordered: createConstantRun(40), alwaysOn: createConstantRun(66, { p92ResponseMs: 10.5 }) };
  const shown = evaluateDay(
    createConstantRun(60, { remaps: 3, switched: 3 }),
    l3,
    createConstantRun(50),
    controls,
  ).misses;
  expect(shown.filter(({ reason }) => reason !== 'unexplained').map(({ published }) => published)).toEqual([2, 10, 1]);
});
