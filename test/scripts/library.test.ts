import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import * as library from '../../scripts/index.ts';
import { createTempDirectory } from '../support/cli.ts';

const LOAD = { workload: 'cello99-like', duration: '10min', window: '5min', disks: 4 };

test('the exports match the public API', () => {
  expect(Object.keys(library).sort()).toEqual(['InputError', 'compare', 'replay', 'validate']);
});

test('a custom policy runs, is evaluated, and has its decisions recorded', async () => {
  const policy = () => ({
    name: 'second-half',
    onWindow(array) {
      if (array.nowMs === 0) return { reason: 'early' };
      array.setMode(3, 'asleep');
      return { reason: 'late', readsSoFar: array.load.reads };
    },
  });
  const { run, energySaving } = await library.validate({ ...LOAD, policy, verify: true });
  expect(run.windows.map(({ decision, meanDisksAsleep }) => [decision.reason, Math.round(meanDisksAsleep)])).toEqual([
    ['early', 0],
    ['late', 1],
  ]);
  expect(energySaving).toBeCloseTo(0.09, 1);
  expect([run.policy, run.verify.mismatches]).toEqual(['second-half', 0]);
});

test('an unknown option or an out-of-range disk index is rejected by name', async () => {
  await expect(library.replay({ ...LOAD, nvRam: '1GiB' })).rejects.toThrow(/unknown option "nvRam"/);
  const policy = () => ({ name: 'far', start: (array) => array.setMode(4, 'asleep') });
  await expect(library.replay({ ...LOAD, policy })).rejects.toThrow(library.InputError);
});

test('policyOptions reach the factory, and other types are rejected', async () => {
  const policy = (options) => ({ name: 'echo', onWindow: () => ({ reason: '', options }) });
  const policyOptions = { timeoutMs: Infinity, fraction: 1e-7, mode: 'a=b' };
  const { windows } = await library.replay({ ...LOAD, duration: '5s', policy, policyOptions });
  expect(windows[0].decision.options).toEqual(policyOptions);
  await expect(library.replay({ ...LOAD, policy, policyOptions: { a: [1] } })).rejects.toThrow('policyOptions.a');
});

test('every point of responseCdf is exact, and the points are at most a step apart', async () => {
  const responsesMs = [];
  const policy = () => ({ name: 'listener', start: (array) => array.listen('array', (_, ms) => responsesMs.push(ms)) });
  const { responseCdf, maxResponseMs } = await library.replay({ ...LOAD, duration: '1min', policy });
  const getFraction = (limitMs) => responsesMs.filter((ms) => ms <= limitMs).length / responsesMs.length;
  for (const [index, { responseMs, fraction }] of responseCdf.entries()) {
    expect(fraction).toBe(getFraction(responseMs));
    expect(getFraction(responseMs / 1.008) - (responseCdf[index - 1]?.fraction ?? 0)).toBeLessThanOrEqual(0.01);
  }
  expect(responseCdf.at(-1)).toEqual({ responseMs: maxResponseMs, fraction: 1 });
  expect(responseCdf.length).toBeLessThan(200);
});

test('a call that fails after opening its trace does not end the process at the next garbage collection', () => {
  const trace = join(createTempDirectory(), 'load.csv');
  const rows = Array.from({ length: 300_000 }, (_, index) => `${index},${4096 * index},4096,R\n`);
  writeFileSync(trace, `time_s,offset_bytes,size_bytes,op\n${rows.join('')}`);
  const script = `
    const { validate } = await import(${JSON.stringify(new URL('../../dist/scripts/index.js', import.meta.url))});
    const policy = () => ({ name: 'invalid', start: (array) => array.setMode(99, 'asleep') });
    await validate({ traces: [process.argv[1]], map: 'spread', policy }).catch((error) => console.log(error.message));
    for (let round = 0; round < 3; round++) {
      gc();
      await new Promise((resolve) => setTimeout(resolve, 20));
    }`;
  const run = spawnSync(process.execPath, ['--expose-gc', '--input-type=module', '-e', script, trace], {
    encoding: 'utf8',
  });
  expect([run.status, run.stderr, run.stdout]).toEqual([0, '', expect.stringContaining('disk 99')]);
});
