import { expect, test } from 'vitest';
import { VirtualClock } from '../../../devices/clock/virtual.ts';
import { createClosedLoopBaselineFactory } from '../../../firmware/controller/baseline-factories.ts';
import { Controller } from '../../../firmware/controller/controller.ts';
import { createAlwaysOn } from '../../../firmware/policy/always-on.ts';
import { createFixed } from '../../../firmware/policy/fixed.ts';
import { POLICIES } from '../../../firmware/policy/policies.ts';
import { Random } from '../../../firmware/random.ts';
import { runJob, runModel } from '../../../scripts/dev/bench/fio-model.ts';
import { createDiskFactory, createIsolatedDiskFactory, resolveArray } from '../../../scripts/options/array.ts';
import { createManualPolicy } from '../../support/test-controller.ts';
import { StoredArrayFixture } from '../recovery/stored-array-fixture.ts';

const SMALL = { disks: '4', nvram: '4MiB' };

async function createServedArray(options, policy) {
  const plan = await resolveArray({ ...SMALL, ...options });
  const clock = new VirtualClock();
  const setup = {
    clock,
    ...plan,
    createDisk: createDiskFactory(plan, clock),
    createBaseline: createClosedLoopBaselineFactory(createIsolatedDiskFactory(plan)),
  };
  return new Controller({ ...setup, media: null, policy, host: { closedLoop: true, processes: null } });
}

async function runPaired(options, job) {
  const plan = await resolveArray({ ...SMALL, ...options });
  const run = runModel(plan, createFixed(plan.geometry.layout.groups), job);
  return { increase: run.meanMs / runModel(plan, createAlwaysOn(), job).meanMs - 1, reported: run.reported };
}

test.each([
  ['raid1', 1, 1, null],
  ['raid1', 1, 64, null],
  ['raid10', 0.7, 16, null],
  ['raid10', 0.7, 16, 150],
  ['raid5', 1, 16, null],
  ['raid5', 0.7, 64, null],
  ['raid5', 0, 16, null],
  ['raid5', 1, 64, 100],
])(
  '%s, read fraction %f, depth %i, pace %s: within 10 points of a paired run',
  async (level, readFraction, depth, iops) => {
    const { increase, reported } = await runPaired({ level }, { readFraction, depth, iops, seconds: 40 });
    expect(reported).not.toBeNull();
    expect(Math.abs(reported - increase)).toBeLessThan(0.1);
  },
);

test.each([
  ['raid1', 1, 0.5],
  ['raid10', 16, 3],
  ['raid5', 1, 0.7],
])(
  '%s, depth %i: within 10 points for writes whose host sees each completion %f ms late',
  async (level, depth, reactionMs) => {
    const job = { readFraction: 0, depth, iops: null, seconds: 50, reactionMs };
    const { increase, reported } = await runPaired({ level, disks: '8', nvram: '32MiB' }, job);
    expect(increase).toBeGreaterThan(0.15);
    expect(Math.abs(reported - increase)).toBeLessThan(0.1);
  },
);

test('the time between paced requests is not taken for response time', async () => {
  const { increase, reported } = await runPaired(
    { level: 'raid5' },
    { readFraction: 1, depth: 1, iops: 50, seconds: 60 },
  );
  expect(increase).toBeGreaterThan(0.05);
  expect(reported / increase).toBeCloseTo(1, 1);
});

test('a saturating job that is slow to reach its depth is not taken for a paced one', async () => {
  const array = await createServedArray({}, createFixed(2));
  const job = { readFraction: 1, depth: 64, iops: null, seconds: 20 };
  for (const depth of [10, 6, 11]) runJob(array.clock, array, { ...job, depth, seconds: 0.001 }, depth);
  runJob(array.clock, array, job, 1);
  expect(array.degradation).toEqual({
    fraction: expect.closeTo((await runPaired({}, job)).increase, 1),
    nullReason: null,
  });
});

test.each([
  ['reads', 1, 800],
  ['writes', 0, 2000],
])('paced %s that outrun the array are not taken for a saturating job', async (_, readFraction, iops) => {
  const array = await createServedArray({}, createFixed(2));
  runJob(array.clock, array, { readFraction, depth: 64, iops, seconds: 30 }, 1);
  expect(array.degradation.nullReason).toMatch(/^at least/);
});

test('the estimate is accurate with write-through', async () => {
  const job = { readFraction: 0.5, depth: 16, iops: null, seconds: 20 };
  const { increase, reported } = await runPaired({ level: 'raid10', writeThrough: true }, job);
  expect(increase).toBeGreaterThan(0.15);
  expect(Math.abs(reported - increase)).toBeLessThan(0.1);
});

test('a host that never waits for completions is simulated at its own arrival times', async () => {
  const [array, baseline] = [
    await createServedArray({}, createFixed(2)),
    await createServedArray({}, createAlwaysOn()),
  ];
  for (const controller of [array, baseline]) {
    const { clock, capacitySectors } = controller;
    const random = new Random(1);
    while (clock.nowMs < 60_000) {
      clock.runUntil(clock.nowMs + random.exponential(6));
      const sector = random.below(capacitySectors - 8);
      controller.submit({ write: false, sector, sectors: 8, data: null, arrivalMs: clock.nowMs, done() {} });
    }
  }
  expect(array.load.residenceMs / baseline.load.residenceMs).toBeGreaterThan(1.25);
  expect(array.baseline.load.residenceMs / baseline.load.residenceMs).toBeCloseTo(1, 1);
});

/** A job on a stored array whose journal takes `flushMeanMs` to flush. */
async function runOnStoredArray(options, flushMeanMs, policy, { closedLoop = true, depth = 16, seconds = 5 } = {}) {
  const fixture = await StoredArrayFixture.create({ disks: '4', diskSize: '4MiB', readCache: '0', ...options });
  fixture.host.flushMeanMs = flushMeanMs;
  if (closedLoop)
    fixture.plan.createBaseline = createClosedLoopBaselineFactory(createIsolatedDiskFactory(fixture.plan));
  const controller = fixture.start(policy);
  const data = new Uint8Array(4096);
  const submit = (request) => controller.submit({ ...request, data });
  const job = { readFraction: 0, depth, iops: null, seconds };
  return { controller, ...runJob(fixture.clock, { capacitySectors: controller.capacitySectors, submit }, job, 1) };
}

test('the baseline of a stored array that writes through waits for the journal too', async () => {
  // A single write waits for a flush and its primary disk, whether the mirror sleeps or not.
  const { controller, meanMs } = await runOnStoredArray({ writeThrough: true, nvram: '8MiB' }, 10, createFixed(2), {
    depth: 1,
  });
  expect(meanMs).toBeGreaterThan(10);
  expect(controller.degradation.nullReason).toBeNull();
  expect(Math.abs(controller.degradation.fraction)).toBeLessThan(0.1);
});

test('a stored array that waits for slow files reports nothing lost while no disk has slept', async () => {
  const observer = { name: 'observer', wantsTwin: true };
  const run = async (closedLoop) =>
    (await runOnStoredArray({ level: 'raid5' }, 60, observer, { closedLoop })).controller;
  const getRatio = ({ load, baseline }) => load.residenceMs / baseline.load.residenceMs;
  // Sent the same arrivals, the slightly faster baseline never has a queue.
  expect(getRatio(await run(false))).toBeGreaterThan(5);
  const closedLoopArray = await run(true);
  expect(getRatio(closedLoopArray)).toBeCloseTo(1, 9);
  expect(closedLoopArray.degradation).toEqual({ fraction: 0, nullReason: null });
});

test('a wait for a full journal is not attributed to the disks that slept meanwhile', async () => {
  const { controller } = await runOnStoredArray({ nvram: '2MiB' }, 200, createFixed(2), { seconds: 20 });
  expect(controller.store.fullMs).toBeGreaterThan(1000);
  expect(controller.degradation).toEqual({
    fraction: null,
    nullReason: expect.stringContaining("the host's own disk"),
  });
});

test('an overloaded shadow is limited to the queue depth of the host', async () => {
  const controller = await createServedArray({}, { name: 'observer', wantsTwin: true, shadow: createFixed(2) });
  runJob(controller.clock, controller, { readFraction: 1, depth: 16, iops: null, seconds: 20 }, 1);
  const { load, baseline } = controller;
  expect(baseline.shadowDriver.replica.load.peakOutstanding).toBe(16);
  expect(baseline.shadowLoad.residenceMs / load.residenceMs).toBeGreaterThan(1.5);
  expect(baseline.shadowLoad.residenceMs / load.residenceMs).toBeLessThan(2);
});

test('each request is reported once, under its arrival at the array, as disks sleep and wake', async () => {
  const policy = createManualPolicy();
  const controller = await createServedArray({}, policy);
  const { clock, load, baseline } = controller;
  const [arrayArrivals, baselineArrivals] = [[], []];
  load.onCompletion = (arrivalMs) => arrayArrivals.push(arrivalMs);
  baseline.load.onCompletion = (arrivalMs) => baselineArrivals.push(arrivalMs);
  clock.createTimer(() => policy.array.setMode(3, 'asleep')).at(2000);
  clock.createTimer(() => policy.array.setMode(3, 'awake')).at(5000);
  runJob(clock, controller, { readFraction: 1, depth: 4, iops: 200, seconds: 90 }, 1);
  clock.runUntil(clock.nowMs + 1000);
  const ascending = (a, b) => a - b;
  expect(baselineArrivals.sort(ascending)).toEqual(arrayArrivals.sort(ascending));
  expect([baseline.load.completed, baseline.load.outstanding]).toEqual([load.completed, 0]);
});

test('a paced host that falls behind gets a lower bound instead of an estimate', async () => {
  const job = { readFraction: 1, depth: 64, iops: 400, seconds: 20 };
  const controller = await createServedArray({}, createFixed(2));
  runJob(controller.clock, controller, job, 1);
  const { fraction, nullReason } = controller.degradation;
  expect(fraction).toBeNull();
  const bound = Number(/^at least ([\d.]+)%/.exec(nullReason)[1]) / 100;
  expect((await runPaired({}, job)).increase).toBeGreaterThan(bound + 0.1);
});

test('a paced host that catches up after a spin-up gets a lower bound', async () => {
  const controller = await createServedArray({}, POLICIES.timeout({ timeoutMs: 1000 }));
  controller.clock.runUntil(5000);
  runJob(controller.clock, controller, { readFraction: 1, depth: 64, iops: 100, seconds: 60 }, 1);
  expect(controller.degradation.nullReason).toMatch(/^at least/);
});

test('a job that was too short to fill the NVRAM of the baseline has no estimate, and a longer one has', async () => {
  const measureDegradation = async (seconds) => {
    const controller = await createServedArray({ nvram: '32MiB' }, createFixed(2));
    runJob(controller.clock, controller, { readFraction: 0, depth: 1, iops: null, seconds }, 1);
    return controller.degradation;
  };
  expect((await measureDegradation(8)).nullReason).toMatch(/run the job for longer/);
  expect((await measureDegradation(60)).fraction).toBeGreaterThan(0);
});

test('eraid cannot pause the baseline of a served array', async () => {
  const controller = await createServedArray({ window: '10s' }, POLICIES.eraid({}));
  runJob(controller.clock, controller, { readFraction: 1, depth: 1, iops: 100, seconds: 30 }, 1);
  expect(controller.baseline.load.reads).toBe(controller.load.reads);
});

test('the baseline rebuilds along with the array while no request comes', async () => {
  const controller = await createServedArray({ diskSize: '64MiB' }, createAlwaysOn());
  controller.fail(0);
  controller.replace(0, null);
  controller.clock.runUntil(60_000);
  expect(controller.baseline.baselineDriver.replica.members[0].health).toBe('ok');
});

test.each(['raid1', 'raid10', 'raid5'])(
  'guarded on %s is still awake for a first job that comes minutes after the start',
  async (level) => {
    const measureIops = async (policy) => {
      const array = await createServedArray({ level }, policy);
      array.clock.runUntil(5 * 60_000);
      return runJob(array.clock, array, { readFraction: 1, depth: 32, iops: null, seconds: 15 }, 1).iops;
    };
    expect(await measureIops(POLICIES.guarded({}))).toBe(await measureIops(createAlwaysOn()));
  },
);
