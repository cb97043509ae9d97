import { expect, test } from 'vitest';
import { runArchive } from '../../../../scripts/simulators/archive/index.ts';

const SMALL = { devices: 120, duration: '2w', initial: '20TB', write: '500GB' };
const MIGRATION = { ...SMALL, policy: 'random', write: '0', migrate: 'space-per-watt' };

test('the five policies get the same workload, and each maximises its own metric', async () => {
  const { runs } = await runArchive(SMALL);
  const findBestPolicy = (value) => runs.toSorted((a, b) => value(b) - value(a))[0].policy;
  expect(new Set(runs.map(({ files, reads, readBytes }) => `${files} ${reads} ${readBytes}`)).size).toBe(1);
  expect(findBestPolicy((run) => run.devicesUsed)).toBe('random');
  expect(findBestPolicy((run) => run.activeEnergySaving)).toBe('space-per-watt');
  expect(findBestPolicy((run) => run.meanBytesPerSecond)).toBe('bandwidth');
  expect(findBestPolicy((run) => run.activeJoules)).toBe('power');
});

test('the weeks add up to the run, a short last one joining the one before', async () => {
  const [run] = (await runArchive({ ...SMALL, policy: 'combined', duration: '17d' })).runs;
  const [first, second] = run.weeks;
  expect(run.weeks.map((week) => week.endDays)).toEqual([7, 17]);
  expect((7 * first.activeWatts + 10 * second.activeWatts) * 86_400).toBeCloseTo(run.activeJoules, 3);
  expect((7 * first.standbyWatts + 10 * second.standbyWatts) * 86_400).toBeCloseTo(run.standbyJoules, 3);
  expect(run.energySaving).toBeNull();
});

test('steady writes keep one data device and every parity device on', async () => {
  const options = { ...SMALL, policy: 'power', read: '0', write: '5TB', arrivals: 'uniform', duration: '1w' };
  for (const parity of [0, 2]) {
    const [run] = (await runArchive({ ...options, group: `14+${parity}` })).runs;
    expect(run.weeks[0].meanDevicesOn).toBeCloseTo(1 + parity, 1);
  }
});

test('in an idle archive, a migration costs exactly what it adds to the meters', async () => {
  const { migration } = (await runArchive({ ...MIGRATION, read: '0' })).runs[0];
  expect(migration.costJoules).toBeGreaterThan(1e5);
  expect(migration.netSavingJoules).toBeCloseTo(-migration.costJoules, 3);
  expect(migration).toMatchObject({ migrations: 1, pendingBytes: 0, elementsStranded: 0, paybackDays: null });
});

test('a migration saves as much whether or not it is charged, and a poor one never pays back', async () => {
  const run = async (overrides) => (await runArchive({ ...MIGRATION, duration: '4w', ...overrides })).runs[0].migration;
  const [charged, free, poor] = [
    await run({}),
    await run({ freeMigration: true }),
    await run({ migrate: 'power', cull: '80%' }),
  ];
  expect(free).toMatchObject({ costJoules: 0, elementsMoved: charged.elementsMoved });
  expect(free.activeEnergySaving).toBeGreaterThan(0.08);
  expect(Math.abs(charged.activeEnergySaving - free.activeEnergySaving)).toBeLessThan(0.03);
  expect(charged.paybackDays * 86_400 * charged.savingWatts).toBeCloseTo(charged.costJoules, 3);
  expect(poor.paybackDays).toBeNull();
});

test('migrations repeat, and unfinished work is reported', async () => {
  const repeated = await runArchive({ ...MIGRATION, migrateEvery: '4d', cullAge: '3y' });
  expect(repeated.runs[0].migration.migrations).toBe(3);
  expect((await runArchive({ ...MIGRATION, migrateAt: '335h' })).notes.join()).toMatch(/cost is incomplete/);
  expect((await runArchive({ ...MIGRATION, devices: 40, cull: '90%' })).notes.join()).toMatch(/fit on no device/);
});

test.each([
  [{ devices: 15 }, /needs 16 devices, and there are 15/],
  [{ devices: 20, policy: 'power' }, /power policy the archive is full on day \d+/],
  [{ maxWatts: 4 }, /full on day 1.*filters/],
  [{ read: '500' }, /--read: "500" needs a unit/],
  [{ group: '14' }, /--group/],
  [{ timeout: '90s' }, /whole number of minutes/],
  [{ fileSize: '4KB' }, /limit of \d+ files/],
  [{ cull: '10%' }, /--cull needs --migrate/],
  [{ migrate: 'power', migrateAt: '2y' }, /ends before the first migration/],
  [{ write: '0' }, /stay empty/],
])('rejects %j', async (options, message) => {
  await expect(runArchive(options)).rejects.toThrow(message);
});

test('progress moves within one policy, and through the run without migration', async () => {
  const fractions = [];
  const options = { devices: 60, policy: 'random', duration: '4w', migrate: 'power', migrateAt: '1w' };
  await runArchive(options, { onProgress: (fraction) => fractions.push(fraction) });
  expect(fractions).toEqual(Array.from({ length: 56 }, (_, day) => expect.closeTo(day / 56, 9)));
});
