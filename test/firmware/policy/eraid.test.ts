import { expect, test } from 'vitest';
import { createEraid } from '../../../firmware/policy/eraid/index.ts';
import { SIGMA_MAX, SIGMA_START } from '../../../firmware/policy/eraid/sigma.ts';
import { HOUR_MS, MIB, MINUTE_MS } from '../../../firmware/units.ts';
import { createModelArray } from '../../support/model-array.ts';

const COUNTERS =
  'reads writes readBytes writeBytes readMisses prefetches dirtiedBytes completed responseMs residenceMs';
const createZeroLoad = () => Object.fromEntries(COUNTERS.split(' ').map((name) => [name, 0]));

/** The policy on a mock array whose counters the test advances. */
function createPolicyFixture({ level = 'raid1', history, asPublished, ...overrides } = {}) {
  const model = createModelArray(level);
  const { layout } = model;
  const disk = { mode: 'awake', power: 'idle', healthy: true, cyclesLeft: 45 };
  const array = {
    ...model,
    nowMs: 0,
    limits: { response: 0.2, throughput: 0.05 },
    cacheMs: () => 0.1,
    cyclesPerDay: 45,
    closedLoop: false,
    processes: null,
    load: { ...createZeroLoad(), peakOutstanding: 1 },
    twinLoad: createZeroLoad(),
    disks: Array.from({ length: 8 }, () => ({ ...disk, homeReads: 0, writeBytes: 0, opsDone: 0, busyMs: 0 })),
    setMode: (index, mode) =>
      Object.assign(array.disks[index], { mode, power: mode === 'asleep' ? 'standby' : 'idle' }),
    ...overrides,
  };
  const policy = createEraid({ history, asPublished });
  policy.start(array);
  policy.onWindow(array);

  function advanceCounters(ms, { reads = 0, writes = 0, degradation = 0, shares = [1 / 4, 1 / 4, 1 / 4, 1 / 4] }) {
    const [read, written] = [(reads * ms) / 1000, (writes * ms) / 1000];
    const completed = read + written;
    const add = (counters, deltas) => {
      for (const [name, amount] of Object.entries(deltas)) counters[name] += amount;
    };
    const responseMs = completed * 5 * (1 + degradation);
    add(array.load, { reads: read, readMisses: read, readBytes: read * 4096, completed, responseMs });
    add(array.load, { writes: written, writeBytes: written * 4096, dirtiedBytes: written * 4096 });
    add(array.load, { residenceMs: responseMs });
    add(array.twinLoad, { completed, responseMs: completed * 5 });
    for (let group = 0; group < layout.groups; group++) {
      for (let slot = 0; slot < layout.width; slot++) {
        const fraction = layout.rotates ? 1 / 8 : shares[group];
        const homeReads = layout.rotates || slot === 0 ? read * fraction : 0;
        const deltas = { homeReads, opsDone: homeReads, busyMs: 5 * homeReads, writeBytes: written * 4096 * fraction };
        add(array.disks[layout.diskOf(group, 0, slot)], deltas);
      }
    }
    array.nowMs += ms;
  }
  return {
    array,
    mirror: (group) => layout.diskOf(group, 0, 1),
    getStandbyDisks: () => array.disks.flatMap((each, index) => (each.mode === 'asleep' ? [index] : [])),
    tick(ms, load) {
      advanceCounters(ms, load);
      return policy.onTick(array);
    },
    window(load) {
      advanceCounters(HOUR_MS - (array.nowMs % HOUR_MS), load);
      return policy.onWindow(array);
    },
  };
}

test('the first window watches for a minute, then decides once', () => {
  const { tick, getStandbyDisks, array } = createPolicyFixture();
  expect(tick(MINUTE_MS / 2, { reads: 100 })).toBeUndefined();
  expect(getStandbyDisks()).toEqual([]);
  expect(tick(MINUTE_MS / 2, { reads: 100 })).toMatchObject({ forecastIops: 100, forecast: { method: 'observed' } });
  expect(getStandbyDisks()).toHaveLength(4);
  expect(tick(MINUTE_MS, { reads: 700 })).toBeUndefined();
  expect(array.bufferBytes).toBe(256 * MIB);
});

test('history overrules a quiet first minute', () => {
  const values = Array.from({ length: 96 }, (_, hour) => (hour % 24 === 0 ? 700 : 10));
  const { tick, getStandbyDisks } = createPolicyFixture({ history: { windowMs: HOUR_MS, unit: 'iops', values } });
  expect(tick(MINUTE_MS, {})).toMatchObject({ forecastIops: 700, forecast: { method: 'seasonal-arma' } });
  expect(getStandbyDisks()).toEqual([]);
});

test('the limits are tightened by σ, and the decision says so in JSON-serialisable data', () => {
  // Three mirrors cost 18.4%: inside 20%, but not inside 17%.
  const decision = createPolicyFixture().window({ reads: 265 });
  expect(decision).toMatchObject({ reason: '2 asleep: 3 would break the response limit', sigma: SIGMA_START });
  expect(decision.predictions.responseDegradation[3]).toBeCloseTo(0.183, 2);
  expect(decision.predictedResponseDegradation).toBe(decision.predictions.responseDegradation[2]);
  expect(JSON.parse(JSON.stringify(decision))).toEqual(decision);
});

test('mirrors follow the load: the busy one wakes, and all do at a peak', () => {
  const { window, getStandbyDisks, mirror } = createPolicyFixture();
  window({ reads: 10 });
  expect(getStandbyDisks()).toHaveLength(4);
  window({ reads: 300, shares: [0.05, 0.85, 0.05, 0.05] });
  expect(getStandbyDisks()).not.toContain(mirror(1));
  expect(getStandbyDisks()).toHaveLength(3);
  window({ reads: 1400 });
  expect(getStandbyDisks()).toEqual([]);
});

test('writes keep one pair awake', () => {
  expect(createPolicyFixture().window({ reads: 1, writes: 1 }).reason).toBe(
    '3 asleep: 4 would leave nowhere to destage writes',
  );
});

test('heavy writes lower the count to the one whose cycles last the day, except as published', () => {
  const decide = (overrides) =>
    createPolicyFixture({ limits: { response: 1, throughput: 0.5 }, ...overrides }).window({ reads: 20, writes: 150 });
  expect(decide({}).reason).toBe('2 asleep: 3 would save less over a day');
  expect(decide({ asPublished: true }).disksAsleep).toHaveLength(3);
  expect(decide({ cyclesPerDay: Infinity }).disksAsleep).toHaveLength(3);
});

test('a window shorter than the break-even time does not keep disks spinning', () => {
  expect(createPolicyFixture({ windowMs: 10_000 }).window({ reads: 10 }).disksAsleep).toHaveLength(4);
});

test('a sparse load is not fitted, and idle windows reuse its predictions until an input changes', () => {
  const runIdleHours = ({ window }) => {
    for (let hour = 0; hour < 48; hour++) window({ reads: hour === 40 ? 48 / 3600 : 0 });
    return window({});
  };
  const fixture = createPolicyFixture();
  const decision = runIdleHours(fixture);
  expect(decision).toMatchObject({ forecastIops: expect.closeTo(1 / 3600, 6), forecast: { method: 'mean' } });
  expect(fixture.window({})).toBe(decision);
  fixture.array.disks[0].healthy = false;
  expect(fixture.window({}).disksAsleep).toHaveLength(3);
  expect(fixture.window({ reads: 1 }).forecast.method).not.toBe('mean');
  expect(runIdleHours(createPolicyFixture({ asPublished: true })).forecast.method).not.toBe('mean');
});

test('σ rises to its bound under wrong predictions, and recovers while nothing sleeps', () => {
  const { window } = createPolicyFixture();
  const runDay = (load) => Array.from({ length: 26 }, () => window(load)).at(-1);
  expect(runDay({ reads: 10, degradation: 3 }).sigma).toBe(SIGMA_MAX);
  expect(runDay({ reads: 5000 })).toMatchObject({ sigma: SIGMA_START, disksAsleep: [] });
});

test.each([0, -0.01])('a real degradation of %s leaves σ small', (degradation) => {
  const { window } = createPolicyFixture();
  const last = Array.from({ length: 26 }, () => window({ reads: 1, degradation })).at(-1);
  expect(last.sigma).toBeCloseTo((last.predictedResponseDegradation - degradation) / 0.05, 3);
});

test('a spent cycle budget rules out a disk that is awake, but not one that already sleeps', () => {
  const { window, getStandbyDisks, array, mirror } = createPolicyFixture();
  array.disks[mirror(0)].cyclesLeft = 0;
  window({ reads: 10 });
  for (const disk of array.disks) disk.cyclesLeft = 0;
  window({ reads: 10 });
  expect(getStandbyDisks()).toEqual([1, 2, 3].map(mirror).sort());
});

test.each([false, true])(
  'RAID-5 keeps to one standby disk, and to none beside a failed disk (closed: %s)',
  (closedLoop) => {
    const { window, getStandbyDisks, array } = createPolicyFixture({
      level: 'raid5',
      closedLoop,
      limits: { response: 1, throughput: 0.1 },
    });
    window({ reads: 10, writes: 5 });
    const first = getStandbyDisks();
    window({ reads: 20, writes: 5 });
    expect([first.length, getStandbyDisks()]).toEqual([1, first]);
    array.disks[5].healthy = false;
    expect(window({ reads: 10 }).reason).toMatch(/healthy/);
    expect(getStandbyDisks()).toEqual([]);
  },
);

test('processes are counted where they are known, and estimated as (V1 + V2)/2 where not', () => {
  // 400 requests a second at 5 ms keep 2 in the array.
  expect(createPolicyFixture({ closedLoop: true, processes: 18 }).window({ reads: 400 }).forecast).toMatchObject({
    thinkMs: 40,
  });
  const served = createPolicyFixture({ closedLoop: true });
  served.array.load.peakOutstanding = 10;
  expect(served.window({ reads: 400 }).forecast).toMatchObject({ processes: 6, thinkMs: 10 });
});
