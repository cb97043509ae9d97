import { deepStrictEqual } from 'node:assert';
import { spawnSync } from 'node:child_process';
import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Batch } from '../../../devices/workload/batch.ts';
import { InputError } from '../../../firmware/errors.ts';
import { createAlwaysOn } from '../../../firmware/policy/always-on.ts';
import { TESTBED_FACTORY } from '../../../scripts/commands/policies.ts';
import { partitionByCost, simulateAll } from '../../../scripts/replay/dispatcher.ts';
import { canRunOnWorker } from '../../../scripts/replay/threads.ts';
import { createTempDirectory } from '../../support/cli.ts';

const worker = new URL('../../../dist/scripts/commands/replay-worker.js', import.meta.url);
const NO_START_DELAY = { count: 2, workerStartDelayMs: 0 };
const CELLO = { limitP99: '5ms', workload: 'cello99-like', duration: '6min', window: '2min', nvram: '64MiB' };

const createJob = (options, policies, files = []) => ({ testbedSpec: [files, options, policies], policies });
const simulateOnOneThread = (jobs) =>
  simulateAll(jobs, { ...TESTBED_FACTORY, worker: undefined }, { samplePower: true, explain: true });

/** Records the policies that finish on this thread. `batches` can intercept the batches of an open-loop workload. */
function createSpyFactory(batches = (workload) => workload.batches()) {
  const finished = [];
  async function open(...testbedSpec) {
    const testbed = await TESTBED_FACTORY.open(...testbedSpec);
    function build(...args) {
      const system = testbed.build(...args);
      function finish() {
        finished.push(system.policy);
        return system.finish();
      }
      return { ...system, finish };
    }
    return { ...testbed, build, workload: { ...testbed.workload, batches: () => batches(testbed.workload) } };
  }
  return { ...TESTBED_FACTORY, worker, open, finished };
}

/** After the first batch, yields empty batches until only one policy reads them, however slow the worker is. */
async function* stallUntilMigrated(workload) {
  let readerCount = Number.POSITIVE_INFINITY;
  const empty = Object.defineProperty(new Batch(0), 'timeMs', { get: () => Float64Array.of(readerCount++) });
  for await (const batch of workload.batches()) {
    yield batch;
    while (readerCount > 1) {
      readerCount = 0;
      await sleep(10);
      yield empty;
    }
  }
}

test('a worker takes over the cheaper policies of a job, and nothing in the runs changes', async () => {
  const jobs = [createJob(CELLO, ['always-on', 'guarded', { disksAsleep: 2 }])];
  const testbedFactory = createSpyFactory(stallUntilMigrated);
  const fractions = [];
  const results = await simulateAll(
    jobs,
    testbedFactory,
    { samplePower: true, explain: true, onProgress: (fraction) => fractions.push(fraction) },
    NO_START_DELAY,
  );
  expect(testbedFactory.finished).toEqual(['guarded']);
  deepStrictEqual(results, await simulateOnOneThread(jobs));
  expect(fractions.at(-1)).toBeGreaterThan(0.9);
});

test('a worker takes a pending job, unless it holds a function', async () => {
  const jobs = [
    createJob(CELLO, ['timeout']),
    createJob(CELLO, [createAlwaysOn]),
    createJob({ workload: 's23', duration: '10s', level: 'raid5', verify: true }, ['eraid']),
  ];
  const testbedFactory = createSpyFactory();
  deepStrictEqual(
    await simulateAll(jobs, testbedFactory, { samplePower: true, explain: true }, NO_START_DELAY),
    await simulateOnOneThread(jobs),
  );
  expect(testbedFactory.finished).toEqual(['timeout', 'always-on']);
});

test("a worker's input error is rethrown as an InputError", async () => {
  const testbedFactory = createSpyFactory();
  const running = simulateAll(
    [createJob(CELLO, ['timeout']), createJob({ ...CELLO, disks: 'x' }, ['eraid'])],
    testbedFactory,
    {},
    NO_START_DELAY,
  );
  await expect(running).rejects.toThrow(InputError);
  await expect(running).rejects.toThrow(/--disks/);
});

test('a trace that grows between two reads is rejected', async () => {
  const trace = join(createTempDirectory(), 'growing.trace');
  const createRows = (from) => Array.from({ length: 500 }, (_, row) => `${from + row}.5 0 ${8 * row} 8 1\n`).join('');
  writeFileSync(trace, createRows(0));
  const testbedFactory = createSpyFactory(async function* (workload) {
    const read = [];
    for await (const batch of workload.batches()) read.push(structuredClone(batch));
    appendFileSync(trace, createRows(500));
    yield* stallUntilMigrated({ batches: () => read });
  });
  const jobs = [createJob({ timeUnit: 'ms' }, ['always-on', 'timeout'], [trace])];
  const testbed = await testbedFactory.open(...jobs[0].testbedSpec);
  const unfinished = { ...testbed, workload: { ...testbed.workload, progress: () => 0.5 } };
  await expect(simulateAll([{ ...jobs[0], testbed: unfinished }], testbedFactory, {}, NO_START_DELAY)).rejects.toThrow(
    /changed while/,
  );
});

test.each([
  ['short work', { worker }, { count: 2, workerStartDelayMs: Number.POSITIVE_INFINITY }],
  ['one core', { worker }, { count: 1, workerStartDelayMs: 0 }],
  ['a bundle without the worker', { worker: new URL('absent.js', worker) }, NO_START_DELAY],
])('%s stays on this thread', async (_, overrides, threadOptions) => {
  const testbedFactory = { ...createSpyFactory(), ...overrides };
  await simulateAll(
    [createJob(CELLO, ['always-on']), createJob(CELLO, ['timeout'])],
    testbedFactory,
    {},
    threadOptions,
  );
  expect(testbedFactory.finished).toEqual(['always-on', 'timeout']);
});

test('a stream that can be read only once is not sent to a worker', () => {
  const dir = createTempDirectory();
  const [file, pipe] = [join(dir, 'file'), join(dir, 'pipe')];
  writeFileSync(file, '');
  expect(spawnSync('mkfifo', [pipe]).status).toBe(0);
  expect(canRunOnWorker([[file], { drive: 'ibm-36z15', verify: true, history: undefined }])).toBe(true);
  for (const testbedSpec of [[[file, '-']], [[pipe]], [[], { history: pipe }], [[], { volumeDrive: [`a=${pipe}`] }]])
    expect(canRunOnWorker(testbedSpec)).toBe(false);
});

test('policies are partitioned into groups of similar cost', () => {
  expect(partitionByCost([10, 30, 11, 12], 2)).toEqual([[3, 2, 0], [1]]);
  expect(partitionByCost([0, 0], 8)).toEqual([[0], [1]]);
});
