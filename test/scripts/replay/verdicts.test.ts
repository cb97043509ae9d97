import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { VirtualClock } from '../../../devices/clock/virtual.ts';
import { runAdvise } from '../../../scripts/advise/advise.ts';
import { createAdviseReport } from '../../../scripts/advise/report.ts';
import { formatEnergySummary } from '../../../scripts/array/admin/status-report.ts';
import { ARRAY_TESTBED_FACTORY } from '../../../scripts/replay/array-testbed.ts';
import {
  createCompareReport,
  createReplayReport,
  createValidateReport,
} from '../../../scripts/replay/report/reports.ts';
import { runCompare, runReplay, runValidate } from '../../../scripts/replay/run.ts';
import { formatReport } from '../../../scripts/report/text.ts';
import { AlwaysOnMeter } from '../../../scripts/serve/server/always-on.ts';
import { createRunReport } from '../../../scripts/serve/watch/report.ts';
import { createTempDirectory, runEraid, runEraidJson } from '../../support/cli.ts';
import { createRequests, SMALL_ARRAY, SMALL_FLAGS, writeTrace } from './support.ts';

const DAY_SECONDS = 86_400;
const computeMean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

function advisePolicy(trace, options, policy) {
  return runAdvise([trace], { ...options, disks: [options.disks] }, [policy], {}, ARRAY_TESTBED_FACTORY);
}

/** Returns the report of each command that evaluates `policy` on `trace`. */
async function createReports(trace, options, policy) {
  return {
    replay: createReplayReport(await runReplay([trace], { ...options, policy })),
    validate: createValidateReport(await runValidate([trace], { ...options, policy })),
    compare: createCompareReport(await runCompare([trace], { ...options, policies: [policy] })),
    advise: createAdviseReport(await advisePolicy(trace, options, policy)),
  };
}

describe('failed requests', () => {
  /** Disks 0 and 3 are the pair that the trace reads. */
  const LOST_PAIR = { ...SMALL_ARRAY, fail: ['0@100s', '3@200s'], window: '100s', readCache: '0' };
  const writeReads = () => writeTrace(createRequests(0, 400, 400));

  test('come first in every verdict, and no saving is shown', async () => {
    for (const { verdict, figures = [] } of Object.values(await createReports(writeReads(), LOST_PAIR, 'guarded'))) {
      expect(verdict).toMatchObject({ text: expect.stringMatching(/^200 of 400 requests failed/), tone: 'bad' });
      expect(figures.map(({ label }) => label).join()).not.toMatch(/saved/);
    }
  });

  test('violate their window, however few requests it has, and leave no policy held', async () => {
    const { result } = await runCompare([writeTrace(createRequests(0, 400, 40))], LOST_PAIR);
    expect(result.hindsight).toBeNull();
    for (const { held, windows } of result.policies) {
      expect(held).toBe(false);
      expect(windows.map(({ violated }) => violated)).toEqual([false, false, true, true]);
    }
  });

  test('are in no response time or throughput', async () => {
    const rows = [];
    const { result } = await runReplay(
      [writeReads()],
      { ...LOST_PAIR, policy: 'always-on', limitP99: '10%' },
      { onRequest: (row) => rows.push(row.trim().split(',')) },
    );
    const times = rows.filter((row) => row.at(-1) === 'ok').map((row) => Number(row[3]));
    times.sort((a, b) => a - b);
    expect(result).toMatchObject({ requests: 400, ioErrors: 400 - times.length });
    expect(result.meanResponseMs).toBeCloseTo(computeMean(times), 9);
    expect(result.p50ResponseMs / times[times.length / 2 - 1]).toBeCloseTo(1, 1);
    expect(result.p99ResponseMs / times[0.99 * times.length - 1]).toBeCloseTo(1, 3);
    expect(result.iops * result.simulatedSeconds).toBeCloseTo(times.length, 6);
    expect(result.windows[3]).toMatchObject({ requests: 100, ioErrors: 100, meanResponseMs: 0, iops: 0 });
  });

  test('give exit status 1 in validate, compare, advise and a sweep', () => {
    const trace = writeReads();
    const flags = [...SMALL_FLAGS, '--policy', 'timeout', '--timeout', '1h', '--fail', '0@100s', '--fail', '3@200s'];
    for (const command of ['validate', 'compare', 'advise'])
      expect(runEraid([command, trace, ...flags]).status).toBe(1);
    const [grid, csv] = ['grid.json', 'runs.csv'].map((name) => join(dirname(trace), name));
    writeFileSync(grid, JSON.stringify({ ...SMALL_ARRAY, traces: [trace], fail: [LOST_PAIR.fail] }));
    const { status, stdout } = runEraid(['sweep', grid, '--csv', csv]);
    expect([status, stdout]).toEqual([1, expect.stringMatching(/FAILED.*\nRequests failed in 1 of the runs/s)]);
    expect(readFileSync(csv, 'utf8')).toContain(',ok,false,');
  });
});

test('a failed disk is neither in standby nor a saving, and its replacement is counted as usual', async () => {
  const options = { ...SMALL_ARRAY, policy: 'always-on', fail: ['0@100s'], replace: ['0@300s'], window: '100s' };
  const { run, energySaving, held } = (await runValidate([writeTrace(createRequests(0, 400, 400))], options)).result;
  expect([energySaving, held]).toEqual([0, true]);
  expect(run.windows.map(({ meanDisksAsleep }) => meanDisksAsleep)).toEqual([0, 0, 0, 0]);
  const { seconds, joules, energyJoules } = run.disks[0];
  expect(seconds).toMatchObject({ standby: 0, failed: expect.closeTo(200 - 1.5, 1) });
  expect(computeMean(Object.values(seconds)) * 5).toBeCloseTo(run.simulatedSeconds, 6);
  expect(computeMean(Object.values(joules)) * 5).toBeCloseTo(energyJoules, 6);
});

describe('extrapolation', () => {
  const writeWrites = (seconds) => writeTrace(createRequests(0, 200, 200, { op: 'W' }), [[seconds, 0, 4096, 'W']]);

  test('a run of under 24 hours has no yearly figure', async () => {
    const trace = writeWrites(DAY_SECONDS - 60);
    for (const report of Object.values(await createReports(trace, SMALL_ARRAY, 'timeout')))
      expect(formatReport(report)).not.toMatch(/a year|\/year/);
    const { result } = await runCompare([trace], SMALL_ARRAY);
    for (const { kwhPerYear } of [...result.policies, result.hindsight]) expect(kwhPerYear).toBeNull();
    const { yearly, recommended } = (await advisePolicy(trace, SMALL_ARRAY, 'timeout')).result;
    expect([yearly, recommended.wear[0].cyclesPerYear]).toEqual([null, null]);
  });

  test('a run of 24 hours has them', async () => {
    const trace = writeWrites(DAY_SECONDS);
    for (const report of Object.values(await createReports(trace, SMALL_ARRAY, 'timeout')))
      expect(formatReport(report)).toMatch(/a year|\/year/);
    for (const { kwhPerYear, run } of (await runCompare([trace], SMALL_ARRAY)).result.policies)
      expect(kwhPerYear).toBeCloseTo(run.meanWatts * 8.76, 6);
  });

  test('a cycle rate over the daily budget is in the verdict, and does not win a comparison', async () => {
    const trace = writeTrace(createRequests(0, 3600, 12, { op: 'W' }));
    const { replay, validate, compare } = await createReports(trace, SMALL_ARRAY, 'timeout');
    for (const { verdict } of [replay, validate])
      expect(verdict).toMatchObject({ text: expect.stringMatching(/cannot be sustained$/), tone: 'neutral' });
    expect(compare.verdict.text).toMatch(/^No policy saved/);
    expect(compare.verdict.detail).toMatch(/timeout spins a disk up \d+ times a day; the budget is 45/);
  });

  test.each([
    [2400, false],
    [60, true],
  ])('with %i writes deferred in ten minutes, sustainable is %s', async (count, expected) => {
    const trace = writeTrace(createRequests(0, 600, count, { op: 'W', bytes: 65_536 }));
    const outcome = await runValidate([trace], { ...SMALL_ARRAY, policy: 'diverted', buffer: '256MiB' });
    expect(outcome.result).toMatchObject({ held: true, sustainable: expected });
    expect(outcome.result.run.disks.map(({ spinUps }) => spinUps)).toEqual([0, 0, 0, 0]);
    expect(createValidateReport(outcome).verdict.detail.includes('of writes pending')).toBe(!expected);
  });
});

test('a run of under a second is not rounded to 0 ms', () => {
  expect(formatEnergySummary({ energyJoules: 10, seconds: 0.125 })).toBe('10 J in 125 ms, mean 80.0 W');
});

test('every verdict says what a spread mapping hides, and a volume that fits leaves its idle disks idle', async () => {
  const options = { ...SMALL_ARRAY, map: undefined };
  const requests = createRequests(0, 200, 200);
  const { disks, caveats } = (await runReplay([writeTrace(requests)], { ...options, policy: 'always-on' })).result;
  expect(disks.slice(1, 3).map(({ seconds }) => seconds.active)).toEqual([0, 0]);
  expect(caveats.join()).not.toMatch('spread');
  const tooLarge = writeTrace(requests, createRequests(200, 1, 1, { pair: 2 }));
  for (const { verdict } of Object.values(await createReports(tooLarge, options, 'timeout')))
    expect(verdict.detail).toMatch(/spread over every disk, which hides .* the array holds 2 GiB/);
});

describe('the time that a trace covers', () => {
  const writeBackup = () => writeTrace(createRequests(0, 1200, 120));

  test('every verdict on a short trace names --capture-length, which makes the idle time count', async () => {
    for (const { verdict } of Object.values(await createReports(writeBackup(), SMALL_ARRAY, 'timeout')))
      expect(verdict.detail).toMatch('--capture-length');
    const { result } = await runValidate([writeBackup()], { ...SMALL_ARRAY, policy: 'timeout', captureLength: '24h' });
    expect(result.run).toMatchObject({ simulatedSeconds: DAY_SECONDS, caveats: [] });
    expect(result.windows).toHaveLength(24);
    expect(result.energySaving).toBeGreaterThan(0.7);
  });

  test.each([
    [{ captureLength: '2h', start: '10min' }, 6600],
    [{ captureLength: '2h', end: '1h', speed: '2' }, 1800],
    [{ captureLength: '2h', duration: '3h' }, 7200],
    [{ captureLength: '2h', fold: '30min' }, 1800],
    [{ captureLength: '2h', repeat: '3' }, 21_600],
    [{ captureLength: '2h', loop: 'closed' }, 7200],
    [{ captureLength: '1min' }, 1190],
    [{ duration: '605s' }, 605],
    [{ start: '100s', end: '605s', repeat: '2' }, 1010],
  ])('%j covers %i s', async (options, expected) => {
    const { result } = await runReplay([writeBackup()], { ...SMALL_ARRAY, policy: 'always-on', ...options });
    expect(result.simulatedSeconds).toBeCloseTo(expected, 0);
  });

  test('a selection keeps the idle time up to the last request of the whole trace', async () => {
    const trace = writeTrace(createRequests(0, 10, 10), createRequests(5000, 1, 1, { op: 'W' }));
    expect((await runReplay([trace], { ...SMALL_ARRAY, only: 'reads' })).result.simulatedSeconds).toBe(5000);
  });

  test('trace stats counts the idle time too', () => {
    const { durationSeconds, iops, hours } = runEraidJson(['trace', 'stats', writeBackup(), '--capture-length', '24h']);
    expect([durationSeconds, iops, hours.length]).toEqual([DAY_SECONDS, 120 / DAY_SECONDS, 24]);
  });
});

test('an array that loses its data after the last request did not hold', async () => {
  const options = { ...SMALL_ARRAY, captureLength: '1h', fail: ['0@30min', '3@40min'] };
  const outcome = await runValidate([writeTrace(createRequests(0, 10, 10))], options);
  expect(outcome.result).toMatchObject({ held: false, run: { ioErrors: 0 } });
  expect(createValidateReport(outcome).verdict.text).toMatch(/^More disks failed/);
});

test('a warning that can reverse the verdict is part of it', async () => {
  const trace = join(createTempDirectory(), 'capture.txt');
  const request = 'dd-1 [000] ..... 5000.416002: block_rq_issue: 8,32 R 4096 () 1628216 + 8 [dd]';
  writeFileSync(trace, `# tracer: nop\n# entries-in-buffer/entries-written: 1/500   #P:2\n${request}\n`);
  const { verdict } = createValidateReport(await runValidate([trace], SMALL_ARRAY));
  expect(verdict.detail).toMatch(/tracer lost.*499/);
});

describe('a served run', () => {
  const disk = { health: 'ok', power: 'idle', spinUps: 0, parks: 0, energyJoules: 3000 };
  const status = {
    ...{ state: 'optimal', policy: 'timeout', seconds: 600, energyJoules: 6000, alwaysOnJoules: 12_000, dirtyBytes: 0 },
    ...{ requests: 50, meanResponseMs: 5, responseDegradation: 0, limits: { response: 0.2 }, cyclesPerDay: 45 },
    ...{ warnings: [], disks: [disk, disk] },
  };

  test.each([
    [{}, 'good', /held; 50.0% of the energy was saved$/],
    [{ ioErrors: 3 }, 'bad', /^3 of 50 requests failed/],
    [{ disks: [disk, { ...disk, spinUps: 5 }] }, 'neutral', /cannot be sustained$/],
    [{ deferredFraction: 0.9 }, 'neutral', /cannot be sustained$/],
  ])('with %j has a %s verdict', (changes, tone, text) => {
    const { verdict } = createRunReport({ ...status, ...changes }, '', []);
    expect(verdict).toMatchObject({ tone, text: expect.stringMatching(text) });
  });

  test('does not charge always-on for the decoding that standby causes', async () => {
    const options = { level: 'raid4', disks: '4', diskSize: '1GiB', readCache: '0' };
    const testbed = await ARRAY_TESTBED_FACTORY.open([], { ...options, workload: 'cello99-like' }, []);
    const clock = new VirtualClock();
    const stopFirstDisk = () => ({ name: 'test', start: (array) => array.setMode(0, 'asleep') });
    const [array, baseline] = [stopFirstDisk, 'always-on'].map((policy) =>
      testbed.build(policy, { clock, payload: false, onDecision() {} }),
    );
    const meter = new AlwaysOnMeter(array.target.members, baseline.disks);
    const uncorrectedMeter = new AlwaysOnMeter(array.target.members);
    for (let index = 0; index < 2000; index++) {
      clock.runUntil(index * 10);
      const request = { write: false, sector: (index * 79_192) % 6e6, sectors: 8, data: null, done() {} };
      for (const { target } of [array, baseline]) target.submit({ ...request, arrivalMs: clock.nowMs });
    }
    const expected = baseline.disks.reduce((joules, each) => joules + each.getUsage().energyJoules, 0);
    expect(meter.readJoules() / expected).toBeCloseTo(1, 6);
    expect(uncorrectedMeter.readJoules() / expected).toBeGreaterThan(1.01);
  });
});
