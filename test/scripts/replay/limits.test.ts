import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createAlwaysOn } from '../../../firmware/policy/always-on.ts';
import { runPredict } from '../../../scripts/inspect/predict/predict.ts';
import { resolveLimits } from '../../../scripts/options/limits.ts';
import { P99Histogram } from '../../../scripts/replay/probes/percentile.ts';
import { runCompare, runValidate } from '../../../scripts/replay/run.ts';
import { createTempDirectory, expectInputError, runEraid, runEraidJson } from '../../support/cli.ts';
import { createRequests, SMALL_ARRAY, SMALL_FLAGS, writeTrace } from './support.ts';

const LOAD = { workload: 'cello99-like', duration: '90s', window: '30s' };
const sumValues = (values) => values.reduce((total, value) => total + value, 0);
const computeP99 = (times) => times.toSorted((a, b) => a - b)[Math.ceil((99 * times.length) / 100) - 1];
const createMirrorStandbyPolicy = () => ({
  name: 'mirrors',
  start(array) {
    for (let disk = 4; disk < 8; disk++) array.setMode(disk, 'asleep');
  },
});

test('a limit is a fraction or a time, and the fraction stays a number', () => {
  expect(resolveLimits({})).toStrictEqual({ response: 0.2, throughput: 0.05 });
  expect(resolveLimits({ limitResponse: '1e-1', limitP99: 'None' })).toStrictEqual({ response: 0.1, throughput: 0.05 });
  expect(resolveLimits({ limitResponse: '500 µs', limitP99: '150%' })).toMatchObject({
    response: 0,
    responseMs: 0.5,
    p99: 1.5,
  });
  expect(resolveLimits({ limitP99: '1s' })).toMatchObject({ p99: 0, p99Ms: 1000 });
  for (const limitP99 of ['5', '-1ms', '5 parsecs', ''])
    expect(() => resolveLimits({ limitP99 })).toThrow(/--limit-p99.*20%.*5ms/);
});

test.each([1, 99, 100, 101, 250, 50_000])('the 99th percentile of %i times is right to one part in 10,000', (count) => {
  const times = Array.from({ length: count }, (_, index) => 0.05 * 1.00025 ** ((index * 7919) % 50_021));
  const percentile = new P99Histogram();
  for (const ms of times) percentile.add(ms);
  expect(Math.abs(percentile.getP99Ms() / computeP99(times) - 1)).toBeLessThan(1e-4);
});

test.each([
  ['limitResponse', 'responseRiseMs', 'ms'],
  ['limitP99', 'p99RiseMs', 'ms'],
  ['limitP99', 'p99Degradation', ''],
])('--%s holds just above the worst %s, and not just below', async (option, field, unit) => {
  const validateWithLimit = async (limit) =>
    (
      await runValidate([], {
        ...LOAD,
        limitResponse: '900%',
        [option]: `${limit}${unit}`,
        policy: createMirrorStandbyPolicy,
      })
    ).result;
  const initial = await validateWithLimit(1);
  const worst = Math.max(...[initial, ...initial.windows].map((entry) => entry[field]));
  expect((await validateWithLimit(1.001 * worst)).held).toBe(true);
  expect(await validateWithLimit(0.999 * worst)).toMatchObject({ held: false, windowsViolated: 1 });
});

test('the oracle meets each kind of limit', async () => {
  const getOracleSaving = async (limits) =>
    (await runCompare([], { ...LOAD, disks: '4', policies: ['always-on'], ...limits })).result.hindsight.energySaving;
  expect(await getOracleSaving({ limitResponse: '5ms' })).toBeGreaterThan(0.2);
  expect(await getOracleSaving({ limitResponse: '1us' })).toBeLessThan(0.05);
  expect(await getOracleSaving({ limitResponse: '5ms', limitP99: '1us' })).toBeLessThan(0.05);
});

test('the models of eraid apply a time limit to the predicted increase, and have no percentile', async () => {
  const options = { only: 'reads', sigma: '50%' };
  const { predictions } = await runPredict(options);
  const increaseMs = predictions[2].responseMs - predictions[0].responseMs;
  expect((await runPredict({ ...options, limitResponse: `${2.01 * increaseMs}ms` })).disksAsleep).toBe(2);
  expect((await runPredict({ ...options, limitResponse: `${1.99 * increaseMs}ms` })).disksAsleep).toBe(1);
  await expect(runPredict({ limitP99: '5ms' })).rejects.toThrow(/only means/);
  const { result } = await runValidate([], { ...LOAD, policy: 'eraid', limitResponse: '2ms' });
  expect([result.held, result.energySaving > 0.1]).toEqual([true, true]);
  expect(runEraid(['replay', '--workload', 's14', '--duration', '1s', '--limit-p99', '5ms']).stderr).toMatch(
    /does not steer/,
  );
});

test('the error budget is reported without relaxing the limit evaluation', async () => {
  const stalls = [1, 2, 3].map((minute) => createRequests(100 * minute, 1, 100));
  const createPolicyWithRisk = (risk) => () => ({
    ...createAlwaysOn(),
    risk,
    start: (array) => [0, 3].map((disk) => array.setMode(disk, 'timeout')),
  });
  const trace = writeTrace(createRequests(0, 1, 1), ...stalls);
  const validatePolicy = async (policy) =>
    (await runValidate([trace], { ...SMALL_ARRAY, window: '1min', policy })).result;
  expect(await validatePolicy(createPolicyWithRisk(0.2))).toMatchObject({
    held: false,
    budget: { risk: 0.2, allowed: 3, used: 3, kept: true },
  });
  expect((await validatePolicy(createPolicyWithRisk(0))).budget).toEqual({ risk: 0, allowed: 2, used: 3, kept: false });
  expect(await validatePolicy('timeout')).not.toHaveProperty('budget');
});

test.each([
  [
    'an open loop',
    () => [
      writeTrace(createRequests(0, 120, 600, { pair: 1 }), createRequests(55, 20, 900)),
      ...SMALL_FLAGS,
      '--policy',
      'timeout',
    ],
  ],
  [
    'a closed loop',
    () => ['--workload', 's23', '--duration', '45s', '--disks', '2', '--policy', 'diverted', '--high-load', '100%'],
  ],
])('the limit evaluation of %s can be recomputed from --requests', (_, load) => {
  const path = join(createTempDirectory(), 'requests.csv');
  const limits = ['--window', '20s', '--limit-response', '1ms', '--limit-p99', '30%'];
  const result = runEraidJson(['validate', ...load(), ...limits, '--requests', path], [0, 1]);
  const [header, ...lines] = readFileSync(path, 'utf8').trimEnd().split('\n');
  expect(header).toBe('run,policy,arrivalMs,responseMs,op,offsetBytes,lengthBytes,status');
  const rows = lines.map((line) => line.split(',').map(Number)).map(([run, , at, ms]) => ({ run, at, ms }));
  const runs = [0, 1].map((run) => rows.filter((row) => row.run === run));
  expect(runs.map((run) => run.length)).toEqual([result.baseline.requests, result.run.requests]);

  const getResponseTimes = (run, from, to) =>
    run.filter(({ at }) => at >= 1000 * from && at < 1000 * to).map(({ ms }) => ms);
  function checkRange(reported, from, to) {
    const [before, after] = runs.map((run) => getResponseTimes(run, from, to));
    const [baselineIops, runIops] = [result.baseline, result.run].map(({ simulatedSeconds }, run) => {
      const completions = runs[run].filter(({ at, ms }) => at + ms >= 1000 * from && at + ms < 1000 * to);
      return completions.length / (Math.min(to, simulatedSeconds) - from);
    });
    const increaseMs = sumValues(after) / after.length - sumValues(before) / before.length;
    expect(reported.responseRiseMs).toBeCloseTo(increaseMs, 6);
    expect(reported.throughputDegradation).toBeCloseTo(1 - runIops / baselineIops, 9);
    expect((1 + reported.p99Degradation) / (computeP99(after) / computeP99(before))).toBeCloseTo(1, 3.5);
    const outside = increaseMs > 1 || computeP99(after) > 1.3 * computeP99(before) || runIops < 0.95 * baselineIops;
    return { outside, judged: Math.max(before.length, after.length) >= 100 };
  }
  const violated = result.windows.map((window, index) => {
    const { outside, judged } = checkRange(
      window,
      20 * index,
      result.windows[index + 1]?.startSeconds ?? Number.POSITIVE_INFINITY,
    );
    return outside && judged;
  });
  expect(violated).toContain(true);
  expect(result.windows.map((window) => window.violated)).toEqual(violated);
  expect(result.held).toBe(!checkRange(result, 0, Number.POSITIVE_INFINITY).outside && !violated.includes(true));

  const [{ startSeconds, seconds, requests: count, lostMs }] = result.causes;
  const [before, after] = runs.map((run) => getResponseTimes(run, startSeconds, startSeconds + seconds));
  expect(after.length).toBe(count);
  expect(lostMs / (sumValues(after) - (sumValues(before) * after.length) / before.length)).toBeCloseTo(1, 1);
});

test('--requests streams to standard output, omits oracle runs, and preserves inputs and existing files', () => {
  const trace = writeTrace(createRequests(0, 10, 3000));
  const { stdout } = runEraid(['compare', trace, '--policy', 'timeout', '--requests', '-']);
  const rows = stdout.trimEnd().split('\n').slice(1);
  expect(rows).toHaveLength(6000);
  expect(rows.at(-1)).toMatch(/^1,timeout,[\d.]+,[\d.]+,read,\d+,8192,ok$/);
  expect(expectInputError(['replay', trace, '--requests', trace])).toMatch(/would be overwritten/);
  const earlier = join(createTempDirectory(), 'earlier.csv');
  writeFileSync(earlier, 'kept');
  expectInputError(['replay', trace, '--disks', '7', '--requests', earlier]);
  expect(readFileSync(earlier, 'utf8')).toBe('kept');
});
