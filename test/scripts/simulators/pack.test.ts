import { expect, test } from 'vitest';
import { generateFiles } from '../../../scripts/simulators/pack/files.ts';
import { evaluatePacking, runPack } from '../../../scripts/simulators/pack/index.ts';
import { resolvePackSettings } from '../../../scripts/simulators/pack/options.ts';
import { planPacking } from '../../../scripts/simulators/pack/plan.ts';

// Table II of the paper.
const DRIVE = { idle: 9.3, standby: 0.8, active: 13, positioningSeconds: 0.01266, bytesPerSecond: 72e6 };
const GIB = 2 ** 30;

test("the generator gives the paper's sizes, and the smallest file is the most popular", () => {
  const { sizesBytes, ratesPerSecond } = generateFiles(40_000, 3);
  const sum = (values) => values.reduce((total, value) => total + value, 0);
  expect(sizesBytes[0] / 2 ** 20).toBeCloseTo(188, 0);
  expect(sizesBytes[39_999]).toBe(20 * GIB);
  expect(sum(sizesBytes) / 2 ** 40).toBeCloseTo(12.86, 2);
  expect(sum(ratesPerSecond)).toBeCloseTo(3, 9);
  expect(sum(ratesPerSecond.subarray(0, 16_000)) / 3).toBeCloseTo(0.6, 2);
});

test('one disk that never stops behaves as an M/D/1 queue', async () => {
  const service = DRIVE.positioningSeconds + (20 * GIB) / DRIVE.bytesPerSecond;
  const { random } = await runPack({ files: 1, disks: 1, rate: 0.5 / service, duration: '2y', baseline: 'always-on' });
  expect(random.meanResponseMs / 1000 / service).toBeCloseTo(1.5, 1);
  expect(random.meanWatts).toBeCloseTo((DRIVE.idle + DRIVE.active) / 2, 1);
  expect(random.spinUps).toBe(0);
});

test('a rare request waits for one spin-up, and an empty disk enters standby after the timeout', async () => {
  const { packed, timeoutSeconds, simulatedSeconds } = await runPack({
    files: 1,
    disks: 2,
    rate: '1/month',
    duration: '2y',
  });
  expect(timeoutSeconds).toBeCloseTo(53.3, 1);
  expect(packed.requests).toBeGreaterThan(10);
  expect(packed.spinUps).toBe(packed.requests);
  expect(packed.meanResponseMs / 1000).toBeCloseTo(
    15 + DRIVE.positioningSeconds + (20 * GIB) / DRIVE.bytesPerSecond,
    2,
  );
  const stoppedSeconds = timeoutSeconds + 10;
  expect(packed.disks[1].energyJoules).toBeCloseTo(
    DRIVE.idle * stoppedSeconds + DRIVE.standby * (simulatedSeconds - stoppedSeconds),
    3,
  );
});

test('both placements get the same requests, and every second of every disk is accounted for', async () => {
  const result = await runPack({ files: 2000, rate: 0.2, disks: 20 });
  expect(result.packed.requests).toBe(result.random.requests);
  expect(result.energySaving).toBeGreaterThan(0.3);
  for (const run of [result.packed, result.random]) {
    expect(run.disks.reduce((sum, disk) => sum + disk.requests, 0)).toBe(run.requests);
    for (const { seconds } of run.disks) expect(Object.values(seconds).reduce((a, b) => a + b)).toBeCloseTo(4000, 6);
  }
});

test('the start/stop budget is enforced unless it is unlimited', async () => {
  const getMaxSpinUps = async (cyclesPerDay) => {
    const { random } = await runPack({ files: 2000, rate: 0.1, disks: 20, duration: '1d', cyclesPerDay });
    return Math.max(...random.disks.map((disk) => disk.spinUps));
  };
  expect(await getMaxSpinUps(undefined)).toBe(45);
  expect(await getMaxSpinUps('unlimited')).toBeGreaterThan(200);
});

test('cold files leave each passive disk at most 45 requests a day', async () => {
  const { disks, passiveDisks, activeDisks } = await runPack({ rate: 0.02, duration: '0' });
  expect(Math.min(passiveDisks, activeDisks)).toBeGreaterThan(1);
  for (const disk of disks.slice(activeDisks)) expect(disk.requestsPerSecond * 86_400).toBeLessThanOrEqual(45);
  expect(await runPack({ rate: 0.02, duration: '0', cold: 'none' })).toMatchObject({ coldFiles: 0, packed: null });
  expect(await runPack({ rate: 0.02, duration: '0', cold: '1/min' })).toMatchObject({
    coldFiles: 40_000,
    activeDisks: 0,
  });
});

test('files with a zero access rate give no response time', async () => {
  expect(await runPack({ files: 10, rate: 0 })).toMatchObject({
    energySaving: 0,
    responseRatio: null,
    passiveDisks: 1,
  });
});

test.each([
  [{ disks: 5 }, /need 29 disks .* --disks is 5/],
  [{ load: '0%' }, /--load/],
  [{ cold: '3' }, /--cold: "3"/],
  [{ duration: '5y' }, /limit of 20000000 requests/],
  [{ file: 'files.csv', rate: 3 }, /--rate is for generated files/],
  [{ policy: 'eraid' }, /unknown option "policy"/],
])('rejects %j', async (options, message) => {
  await expect(runPack(options)).rejects.toThrow(message);
});

test('progress moves through both simulations', async () => {
  const settings = await resolvePackSettings({ files: 2000, rate: 1, duration: '10h' });
  const fractions = [];
  evaluatePacking(settings, planPacking(settings), (fraction) => fractions.push(fraction));
  expect(fractions).toEqual([0, 0.23, 0.46, 0.5, 0.73, 0.96].map((fraction) => expect.closeTo(fraction, 1)));
});
