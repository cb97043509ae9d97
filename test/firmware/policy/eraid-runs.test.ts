/** The policy in the real controller. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createEraid } from '../../../firmware/policy/eraid/index.ts';
import { Random } from '../../../firmware/random.ts';
import { runReplay, runValidate } from '../../../scripts/replay/run.ts';
import { createTempDirectory } from '../../support/cli.ts';
import { requireData } from '../../support/prerequisites.ts';
import { createTestController } from '../../support/test-controller.ts';

const LIGHT = { policy: 'eraid', workload: 'tpcc-like', load: '0.1', duration: '10min', window: '5min' };

test('a light real week saves over a quarter inside the limits', async (context) => {
  const { result } = await runValidate([requireData(context, 'traces/hp-srt/ajw.1week.srt.gz')], { policy: 'eraid' });
  expect(result.held).toBe(true);
  expect(result.energySaving).toBeGreaterThan(0.25);
});

test('the forecast, the saving and the degradation come close to what is then measured', async () => {
  const { result } = await runValidate([], { ...LIGHT, load: '0.5', only: 'reads', duration: '15min' });
  const { decision } = result.run.windows[2];
  const window = result.windows[2];
  expect(decision.disksAsleep).toHaveLength(4);
  expect(decision.forecastIops / window.actualIops).toBeCloseTo(1, 1);
  // The model charges each window a spin cycle, which disks that stay asleep do not pay.
  const cycleFraction = (4 * (148 - 2.5 * 12.4)) / result.baseline.windows[2].energyJoules;
  expect(decision.predictedEnergySaving + cycleFraction).toBeCloseTo(window.energySaving, 2);
  expect(Math.abs(decision.predictedResponseDegradation - window.responseDegradation)).toBeLessThan(0.05);
});

test.each(['shortest-queue', 'even'])(
  's14 keeps its limit, as predicted, with reads balanced by %s',
  async (readBalance) => {
    const { result } = await runValidate([], {
      workload: 's14',
      only: 'reads',
      duration: '4min',
      window: '2min',
      readBalance,
    });
    const { predictedResponseDegradation, responseDegradation } = result.windows[1];
    expect(result.held).toBe(true);
    expect(responseDegradation).toBeGreaterThan(0.1);
    expect(Math.abs(predictedResponseDegradation / responseDegradation - 1)).toBeLessThan(0.15);
  },
);

test('the forecast includes the disk reads of streams that read-ahead serves from the cache', async () => {
  const { controller, send, advanceTime, decisions } = await createTestController(
    { diskSize: '4GiB', window: '10s' },
    { policy: createEraid(), payload: false },
  );
  for (let sector = 0; controller.clock.nowMs < 21_000; sector += 64) {
    send(false, sector, 64);
    advanceTime(5);
  }
  const diskOps = controller.members.reduce((sum, member) => sum + member.opsDone, 0);
  const forecastIops = decisions.at(-1).forecast.diskReadIops.reduce((sum, iops) => sum + iops);
  expect(controller.load.readMisses).toBeLessThan(diskOps / 10);
  expect(forecastIops / (diskOps / 21)).toBeCloseTo(1, 1);
});

test('--as-published splits reads evenly, and revises σ once a day', async () => {
  const options = { ...LIGHT, only: 'reads', load: '0.002', duration: '27h', window: '1h' };
  const getSigmas = ({ result }) => result.windows.map(({ decision }) => decision.sigma);
  const published = getSigmas(await runReplay([], { ...options, asPublished: true }));
  const hourly = getSigmas(await runReplay([], { ...options, readBalance: 'even', readAhead: 'off' }));
  expect(hourly[24]).not.toBe(0.15);
  expect(published).toEqual([...Array(24).fill(0.15), ...Array(3).fill(hourly[24])]);
});

test.each([
  ['raid1', 3],
  ['raid10', 3],
  ['raid5', 1],
  ['raid4', 1],
  ['erasure:4,2', 2],
])('a mixed load on %s sleeps %i', async (level, asleep) => {
  const { result } = await runReplay([], { ...LIGHT, level, limitResponse: '100%' });
  const [, window] = result.windows;
  expect(window.decision.disksAsleep).toHaveLength(asleep);
  expect(window.meanDisksAsleep).toBeGreaterThan(0.8 * asleep);
  expect(window.meanDisksAsleep).toBeLessThanOrEqual(asleep);
});

test('the JSON of one run is the history of the next', async () => {
  const history = join(createTempDirectory(), 'earlier.json');
  const { result: earlier } = await runValidate([], LIGHT);
  writeFileSync(history, JSON.stringify(earlier));
  const { result } = await runReplay([], { ...LIGHT, load: '0.01', history });
  expect(result.windows[0].decision.forecastIops).toBeCloseTo(earlier.baseline.iops, 1);
});

test('under heavy load the baseline is sampled, and σ still learns from it', async () => {
  const { controller, send, advanceTime, decisions } = await createTestController(
    { diskSize: '4GiB', window: '20min' },
    { policy: createEraid(), payload: false },
  );
  const random = new Random(1);
  while (controller.clock.nowMs < 41 * 60_000) {
    send(false, random.below(controller.capacitySectors - 8), 8);
    advanceTime(random.exponential(20));
  }
  expect(controller.baseline.load.reads / controller.load.reads).toBeLessThan(0.2);
  expect(new Set(decisions.map(({ sigma }) => sigma).filter(Boolean)).size).toBe(3);
});
