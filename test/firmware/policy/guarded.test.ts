import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { createGuarded } from '../../../firmware/policy/guarded/index.ts';
import { ShadowEstimator } from '../../../firmware/policy/guarded/shadow.ts';
import { Random } from '../../../firmware/random.ts';
import { validate as validateSource } from '../../../scripts/index.ts';
import { createTempDirectory, loadBuiltLibrary, runEraid, runEraidJson } from '../../support/cli.ts';
import { requireData } from '../../support/prerequisites.ts';
import { createTestController } from '../../support/test-controller.ts';

// The build runs several times faster than the test runner's loader, but cannot be spied on.
const library = await loadBuiltLibrary();
/** These traces are meant to load every disk. */
const withSpreadMap = (options) => (options.traces ? { map: 'spread', ...options } : options);
const compare = (options) => library.compare(withSpreadMap(options));
const validate = (options) => library.validate(withSpreadMap(options));

const HOUR_S = 3600;

/** Poisson requests at uniform addresses, in phases of [seconds, requests a second, share of reads]. */
function writeTrace(phases) {
  const random = new Random(1);
  const lines = [];
  let startMs = 0;
  for (const [seconds, iops, reads = 1] of phases) {
    const endMs = startMs + 1000 * seconds;
    for (let atMs = startMs; atMs < endMs; atMs += random.exponential(1000 / iops)) {
      lines.push(`${atMs.toFixed(3)} 0 ${8 * random.below(2 ** 22)} 8 ${random.chance(reads) ? 1 : 0}`);
    }
    startMs = endMs;
  }
  const path = join(createTempDirectory(), 'load.trace');
  writeFileSync(path, lines.join('\n'));
  return path;
}

test('a sudden sustained burst breaks the limit of eraid, while guarded wakes within the window, and stays awake', () => {
  const trace = writeTrace([
    [1.25 * HOUR_S, 3],
    [0.25 * HOUR_S, 120],
    [1.5 * HOUR_S, 3],
  ]);
  expect(runEraid(['validate', trace, '--map', 'spread', '--disks', '2']).status).toBe(1);
  const { run, held } = runEraidJson(['validate', trace, '--map', 'spread', '--disks', '2', '--policy', 'guarded']);
  expect(held).toBe(true);
  expect(run.windows.slice(0, 2).map((window) => window.spinUps)).toEqual([0, 1]);
  expect(run.windows[1].decision.guardWakes).toBe(1);
  expect(run.windows[2].meanDisksAsleep).toBe(0);
});

test('a burst too short to wake for hurts on the first day only', async () => {
  const day = [
    [5.5 * HOUR_S, 0.2],
    [0.2, 500],
    [18.5 * HOUR_S - 0.2, 0.2],
  ];
  const result = await validate({ traces: [writeTrace([...day, ...day, ...day])], disks: 2, policy: 'guarded' });
  expect(result.windows.flatMap((window, hour) => (window.violated ? [hour] : []))).toEqual([5]);
  expect(result.responseDegradation).toBeLessThan(0.2);
  expect(result.run.windows[60].meanDisksAsleep).toBe(1);
});

/** A light load with a burst of reads every hour or two. */
const BURSTY = [1.3, 1.9, 1.2, 2.1, 1.6].flatMap((hours) => [
  [hours * HOUR_S, 0.25],
  [1, 600],
]);

test('a burst that comes every hour or two is missed once, and never by a run that is told of the first', async () => {
  const options = { traces: [writeTrace(BURSTY)], policy: 'guarded' };
  const first = await validate(options);
  expect(first.windows.flatMap((window, hour) => (window.violated ? [hour] : []))).toEqual([1]);
  // With the violation deficit cleared, only the bursts keep the disks awake.
  const history = join(createTempDirectory(), 'earlier.json');
  expect(first.run.memory.debt).toBeCloseTo(1 - 0.05 * first.windows.length);
  writeFileSync(history, JSON.stringify({ ...first.run, memory: { ...first.run.memory, debt: 0 } }));
  expect((await validate({ ...options, history })).held).toBe(true);
});

test('a harmless past lets a quiet array sleep at once, unless it left a violation deficit', async () => {
  const options = { traces: [writeTrace([[HOUR_S, 0.1]])], policy: 'guarded' };
  const cold = await validate(options);
  const history = join(createTempDirectory(), 'earlier.json');
  const validateWithState = (change) => {
    writeFileSync(
      history,
      JSON.stringify({ ...cold, run: { ...cold.run, memory: { ...cold.run.memory, ...change } } }),
    );
    return validate({ ...options, history });
  };
  // Cold, it observes for most of the hour.
  expect(cold.run.windows[0].meanDisksAsleep).toBeLessThan(2);
  expect(cold.run.memory.requests).toBe(cold.run.requests);
  expect((await validateWithState({})).energySaving).toBeGreaterThan(0.35);
  expect((await validateWithState({ requests: undefined })).energySaving).toBeGreaterThan(0.35);
  expect((await validateWithState({ requests: 0 })).energySaving).toBeCloseTo(cold.energySaving, 1);
  await expect(validateWithState({ requests: -1 })).rejects.toThrow(/damaged: requests/);
  expect((await validateWithState({ debt: 2 })).energySaving).toBe(0);
  await expect(validateWithState({ version: 2 })).rejects.toThrow(/earlier.json: the memory of guarded has version 2/);
  await expect(validateWithState({ bursts: [[{}]] })).rejects.toThrow(
    /earlier.json: the memory of guarded is damaged: exposure/,
  );
});

test.each(['raid1', 'raid10'])(
  'on %s an idle period is slept through, and is no evidence about what follows',
  async (level) => {
    const phases = [
      [1.5 * HOUR_S, 0.005, 0],
      [0.25 * HOUR_S, 0.3, 0],
      [0.5, 200],
      [60, 0.3, 0],
    ];
    const { run, held } = await validate({ traces: [writeTrace(phases)], level, policy: 'guarded' });
    expect(run.windows[0].meanDisksAsleep).toBeGreaterThan(3.5);
    expect(held).toBe(true);
  },
);

test('an overdraft that cannot be recovered keeps disks awake for hours, not for the rest of the run', async () => {
  const phases = [
    [3.5 * HOUR_S, 0.1],
    [1, 1500],
    [36 * HOUR_S, 0.1],
  ];
  const { run, windows, responseDegradation } = await validate({
    traces: [writeTrace(phases)],
    disks: 2,
    policy: 'guarded',
  });
  expect(responseDegradation).toBeGreaterThan(0.5);
  expect(windows.flatMap((window, hour) => (window.violated ? [hour] : []))).toEqual([3]);
  const disksAsleep = run.windows.map((window) => window.meanDisksAsleep);
  // The burst stays in the reserve for ten windows. Until the twentieth, one violation is left, so the mirror wakes
  // before each window ends.
  expect([8, 15, 22, 35].map((hour) => disksAsleep[hour])).toEqual([0, expect.closeTo(0.75, 1), 1, 1]);
});

test('the tick stretches under a light load, and not under a heavy one', async () => {
  const policy = createGuarded();
  const onTick = vi.spyOn(policy, 'onTick');
  const { send, advanceTime } = await createTestController({}, { policy, payload: false });
  const countTicks = (gapMs) => {
    onTick.mockClear();
    for (let elapsedMs = 0; elapsedMs < 400_000; elapsedMs += gapMs) {
      send(true, 0, 8);
      advanceTime(gapMs);
    }
    return onTick.mock.calls.length;
  };
  expect(countTicks(2000)).toBeLessThan(60);
  expect(countTicks(50)).toBeGreaterThan(790);
});

test('a queue that builds wakes its disks before the next tick', async () => {
  const { send, advanceTime, getPowerStates, spinUps, clock } = await createTestController(
    { disks: '2', readCache: '0' },
    { policy: createGuarded(), payload: false },
  );
  advanceTime(2 * HOUR_S * 1000);
  expect(getPowerStates()).toContain('standby');
  for (let count = 0; count < 100; count++) send(false, 1000 * count, 8);
  const arrivedMs = clock.nowMs;
  advanceTime(1000);
  expect(spinUps.map(({ atMs }) => atMs)).toEqual([arrivedMs]);
});

test.each([
  [{ limitResponse: '0.3ms' }, { limitResponse: '5ms' }],
  [
    { limitResponse: '500%', limitP99: '15%' },
    { limitResponse: '500%', limitP99: '100ms' },
  ],
])('it steers by %j', async (tight, relaxed) => {
  const options = { traces: [writeTrace([[0.25 * HOUR_S, 120]])], policy: 'guarded', window: '5min' };
  const [held, free] = [await validate({ ...options, ...tight }), await validate({ ...options, ...relaxed })];
  expect([held.held, free.held]).toEqual([true, true]);
  expect(free.energySaving).toBeGreaterThan(0.35);
  expect(held.energySaving).toBeGreaterThan(0.03);
  expect(held.energySaving).toBeLessThan(0.3);
});

test('a paused shadow barely changes the result, and is used again once its cache is warm', async () => {
  const phases = [
    [5 * 60, 60],
    [5 * 60, 400],
    [10 * 60, 60],
  ];
  const options = { traces: [writeTrace(phases)], policy: 'guarded', window: '10min' };
  const pauseSpy = vi.spyOn(ShadowEstimator.prototype, 'pauseIf');
  const warming = vi.spyOn(ShadowEstimator.prototype, 'warming', 'get');
  const paused = await validateSource(options);
  const results = warming.mock.results.map(({ value }) => value);
  expect([results.includes(true), results.at(-1)]).toEqual([true, false]);
  pauseSpy.mockImplementation(() => {});
  const exact = await validateSource(options);
  vi.restoreAllMocks();
  expect(paused.windowsViolated).toBe(exact.windowsViolated);
  expect(Math.abs(paused.energySaving - exact.energySaving)).toBeLessThan(0.03);
});

test('a tighter limit buys less sleep, and each holds', async () => {
  const traces = [writeTrace([[0.5 * HOUR_S, 150]])];
  const savings = [];
  for (const limitResponse of ['0%', '6%', '50%']) {
    const result = await validate({ traces, policy: 'guarded', limitResponse, window: '15min' });
    expect(result.held, limitResponse).toBe(true);
    savings.push(result.energySaving);
  }
  expect(savings[0]).toBe(0);
  expect(savings[1]).toBeGreaterThan(0.05);
  expect(savings[2]).toBeGreaterThan(Math.max(0.35, savings[1]));
});

test('a closed-loop host keeps its throughput limit where that is the one that binds', async () => {
  const options = { workload: 's14', only: 'reads', duration: '20min', limitResponse: '500%', policy: 'guarded' };
  const relaxed = await validate({ ...options, limitThroughput: '50%' });
  const tight = await validate({ ...options, limitThroughput: relaxed.throughputDegradation / 2 });
  expect(tight.held).toBe(true);
  expect(tight.energySaving).toBeGreaterThan(0.05);
  expect(tight.energySaving).toBeLessThan(relaxed.energySaving);
});

test('disks that writes saturate are left awake', async () => {
  const traces = [writeTrace([[60, 450, 0]])];
  const { run } = await validate({ traces, disks: 2, nvram: '2MiB', limitResponse: '500%', policy: 'guarded' });
  expect(run.disks.map((disk) => disk.seconds.standby)).toEqual([0, 0]);
});

test('the cost of draining the logs is held in reserve', async () => {
  const result = await validate({ workload: 's23', duration: '50min', window: '10min', policy: 'guarded' });
  expect(result.run.disks.some((disk) => disk.spinUps > 0)).toBe(true);
  expect(result.windowsViolated).toBe(0);
});

test.each([
  ['raid1', 2],
  ['raid1', 4],
  ['raid5', 4],
])('on %s with %i disks, cycles are shared and last all day', async (level, disks) => {
  const traces = [writeTrace([[24 * HOUR_S, 1.5, 0]])];
  const { run } = await validate({
    traces,
    level,
    disks,
    nvram: '2MiB',
    diskSize: '64MiB',
    cyclesPerDay: 20,
    policy: 'guarded',
  });
  const spinUps = run.disks.map((disk) => disk.spinUps);
  expect(Math.min(...spinUps)).toBeGreaterThanOrEqual(Math.max(...spinUps) / 2);
  expect(Math.max(...spinUps)).toBeLessThanOrEqual(20);
  expect(run.windows.slice(14, 18).some((window) => window.spinUps > 0)).toBe(true);
});

test('the baseline measures exactly what an always-on array does', async () => {
  const [guarded, baseline] = [
    await createTestController({}, { policy: createGuarded(), payload: false }),
    await createTestController({}, { payload: false }),
  ];
  for (const { send, advanceTime } of [guarded, baseline]) {
    const random = new Random(1);
    for (let count = 0; count < 20_000; count++) {
      send(random.chance(0.3), random.below(500_000), 16);
      advanceTime(random.exponential(20));
    }
  }
  expect(guarded.getPowerStates()).toContain('standby');
  expect(guarded.controller.baseline.load.responseMs).toBe(baseline.controller.load.responseMs);
  expect(guarded.controller.load.responseMs).not.toBe(baseline.controller.load.responseMs);
});

test.for([
  ['hp-srt/ajw.1week.srt.gz', 0.3],
  ['msr/rsrch_1.csv.gz', 0.3],
  ['msr/wdev_1.csv', 0.3],
  ['msr/web3-trace.txt.gz', 0.3],
  ['msr/hm_1_part_write.csv.gz', 0.3],
  ['hp-srt/hourly.03126.srt.gz', 0],
  ['disksim-ascii/systemdisk1.gz', 0],
  ['other/cloudPhysicsIO.csv.gz', 0],
])('on the real trace %s the whole run holds', async ([file, saving], context) => {
  const traces = [requireData(context, `traces/${file}`)];
  const [, paper, guarded] = (await compare({ traces, policies: ['eraid', 'guarded'], hindsight: false })).policies;
  expect(guarded.responseDegradation).toBeLessThanOrEqual(0.2);
  expect(guarded.throughputDegradation).toBeLessThanOrEqual(0.05);
  expect(guarded.windowsViolated).toBeLessThanOrEqual(paper.windowsViolated);
  expect(guarded.energySaving).toBeGreaterThan(saving);
});

test('on linux-mysql, whose first large burst comes without warning, it wakes and keeps its guarantee', async (context) => {
  const traces = [requireData(context, 'traces/other/linux-mysql.load.gz')];
  const { budget, run } = await validate({ traces, policy: 'guarded', window: '10min' });
  expect(budget).toMatchObject({ kept: true, used: 1 });
  expect(run.windows.map((window) => window.meanDisksAsleep > 0).slice(2, 4)).toEqual([true, false]);
});
