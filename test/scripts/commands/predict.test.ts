import { expect, test } from 'vitest';
import { runPredict } from '../../../scripts/inspect/predict/predict.ts';
import { runReplay, runValidate } from '../../../scripts/replay/run.ts';
import { expectInputError, runEraid, runEraidJson } from '../../support/cli.ts';

const getColumn = (result, name) => result.predictions.map((row) => row[name]);

test('with no options it shows both write times, the count that saves most, and its cycle budget', () => {
  const { stdout, status } = runEraid(['predict']);
  expect(status).toBe(0);
  expect(stdout).toMatch(/write +to disk/);
  expect(stdout).toMatch(/put 2 to sleep.*3 would save less over a day/s);
  expect(runEraid(['predict', '--as-published']).stdout).toMatch(/put 3 to sleep.*budget of 45 cycles lasts/s);
  expect(stdout).not.toMatch(/NaN|Infinity/);
});

test('the reads of cello99-like give the worked values', () => {
  const result = runEraidJson(['predict', '--only', 'reads', '--cache-time', '0', '--as-published']);
  expect(result.load).toMatchObject({ iops: expect.closeTo(99.73, 2), serviceMs: expect.closeTo(5.637, 3) });
  expect(getColumn(result, 'disksAsleep')).toEqual([0, 1, 2, 3, 4]);
  const percents = getColumn(result, 'responseDegradation').map((fraction) => (100 * fraction).toFixed(1));
  expect(percents).toEqual(['0.0', '2.0', '4.1', '6.1', '8.2']);
});

test('it predicts the policy’s number of standby disks for s14', async () => {
  const options = { workload: 's14', only: 'reads' };
  const { result } = await runReplay([], { ...options, duration: '2min', window: '1min' });
  expect(result.windows[1].meanDisksAsleep).toBeCloseTo((await runPredict(options)).disksAsleep, 1);
});

test('one process, by hand', async () => {
  const load = { processes: '1', thinkTime: '15ms', only: 'reads', readHit: '50%' };
  const { predictions } = await runPredict({ ...load, serviceTime: '8ms', cacheTime: '1ms' });
  expect(predictions[4]).toMatchObject({ responseMs: expect.closeTo(5, 9), iops: expect.closeTo(50, 9) });
});

test('the saving counts wake-ups and the budget, and comes close to a measured day', async () => {
  // With a small NVRAM and cycle budget, a light load exhausts the budget as the default load does.
  const options = {
    workload: 'tpcc-like',
    only: 'writes',
    load: '0.02',
    nvram: '16MiB',
    cyclesPerDay: '20',
    asPublished: true,
  };
  const { disksAsleep, predictions } = await runPredict(options);
  const { result } = await runValidate([], { ...options, duration: '24h' });
  expect(predictions[disksAsleep].windowEnergySaving).toBeGreaterThan(0.25);
  expect(Math.abs(predictions[disksAsleep].energySaving - result.energySaving)).toBeLessThan(0.01);
  const unlimited = (await runPredict({ ...options, cyclesPerDay: 'unlimited' })).predictions[disksAsleep];
  expect(unlimited.budgetShare).toBe(1);
  expect(unlimited.energySaving).toBeLessThan(unlimited.windowEnergySaving);
  expect(getColumn(await runPredict({ only: 'reads', cyclesPerDay: '0' }), 'energySaving')).toEqual([0]);
});

test('an explicit rate is not thinned by --only', async () => {
  expect((await runPredict({ iops: '80', only: 'writes' })).load).toMatchObject({ iops: 80, readShare: 0 });
});

test.each([
  [{ level: 'raid5' }, 2],
  [{ level: 'raid5', workload: 's23' }, 2],
  [{ disks: '12', workload: 'tpcc-like' }, 7],
  [{ level: 'erasure:4,2' }, 3],
])('%j has %i rows', async (options, rows) => {
  expect((await runPredict(options)).predictions).toHaveLength(rows);
});

test('σ and the limits move the choice', async () => {
  const getStandbyCount = async (options) =>
    (await runPredict({ workload: 's14', only: 'reads', readBalance: 'even', ...options })).disksAsleep;
  expect([
    await getStandbyCount({ sigma: '100%' }),
    await getStandbyCount({}),
    await getStandbyCount({ limitResponse: '50%' }),
  ]).toEqual([0, 2, 4]);
});

test.each([
  [{ iops: '5', processes: '3' }, /--iops does not apply to a synchronous load/],
  [{ workload: 'cello99-like', thinkTime: '5ms' }, /--think-time does not apply/],
  [{ readShare: '120%' }, /not a fraction from 0% to 100%/],
  [{ readShare: '100%', only: 'writes' }, /leaves nothing/],
  [{ serviceTime: '0' }, /--service-time must be from/],
  [{ size: '12' }, /--size must be from/],
  [{ processes: '2', thinkTime: '0', cacheTime: '0', only: 'writes' }, /no finite rate/],
])('rejects %j', async (options, message) => {
  await expect(runPredict(options)).rejects.toThrow(message);
});

test('an impossible array exits 2', () => {
  expect(expectInputError(['predict', '--disks', '7'])).toMatch(/even/);
});
