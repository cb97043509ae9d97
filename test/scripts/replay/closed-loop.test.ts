import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Batch } from '../../../devices/workload/batch.ts';
import { createFixed } from '../../../firmware/policy/fixed.ts';
import { TESTBED_FACTORY } from '../../../scripts/commands/policies.ts';
import { createValidateReport } from '../../../scripts/replay/report/reports.ts';
import { getSpan } from '../../../scripts/replay/report/tables.ts';
import { runCompare, runReplay, runValidate } from '../../../scripts/replay/run.ts';
import { simulatePolicies } from '../../../scripts/replay/simulation.ts';
import { formatReport } from '../../../scripts/report/text.ts';
import { createTempDirectory, runEraidJson } from '../../support/cli.ts';
import { requireData } from '../../support/prerequisites.ts';
import { SMALL_ARRAY } from './support.ts';

/**
 * Replays rows of [timeMs, tracedResponseMs, serviceMs] on a target without a queue, which completes each request after
 * its `serviceMs`. Returns the issue times, in trace order.
 */
async function replayOnMock(rows, { queueDepth, speed = 1, windowMs = 3_600_000, batchRows = rows.length } = {}) {
  const issuedMs = [];
  let [outstanding, peakOutstanding] = [0, 0];
  async function* batches() {
    for (let first = 0; first < rows.length; first += batchRows) {
      const batch = new Batch(batchRows);
      for (const [timeMs, responseMs] of rows.slice(first, first + batchRows)) {
        batch.timeMs[batch.count] = timeMs / speed;
        batch.offsetBytes[batch.count] = (first + batch.count) * 512;
        batch.lengthBytes[batch.count] = 512;
        batch.addResponseColumn()[batch.count++] = responseMs;
      }
      yield batch;
    }
  }
  const build = (_, { clock }) => {
    const submit = (request) => {
      issuedMs[request.sector] = clock.nowMs;
      peakOutstanding = Math.max(peakOutstanding, ++outstanding);
      const complete = () => {
        outstanding--;
        request.done('ok');
      };
      clock.createTimer(complete).at(clock.nowMs + rows[request.sector][2]);
    };
    return { target: { submit }, disks: [], activity: { timeoutsMs: [] }, finish: () => ({}) };
  };
  const workload = { loop: 'open', name: 'mock', durationMs: null, speed, closedReplay: { queueDepth }, batches };
  const testbed = {
    workload: { ...workload, notes: () => [], progress: () => null },
    settings: { windowMs, limits: {} },
    notes: [],
    build,
  };
  const [{ result }] = await simulatePolicies(testbed, ['always-on'], {});
  return { issuedMs, peakOutstanding, result };
}

const createRows = (count, getRow) => Array.from({ length: count }, (_, index) => getRow(index));

/** Writes rows of [timeMs, responseMs, operation] as an MSR trace, at scattered offsets. */
function writeMsrTrace(rows) {
  const path = join(createTempDirectory(), 'load.csv');
  const lines = rows.map(([timeMs, responseMs, operation = 'Read'], index) => {
    const ticks = 128_166_372_000_000_000n + BigInt(Math.round(timeMs * 1e4));
    return `${ticks},host,0,${operation},${((index * 7919) % 30_000) * 65_536},4096,${Math.round(responseMs * 1e4)}\n`;
  });
  writeFileSync(path, lines.join(''));
  return path;
}

describe('dependencies', () => {
  test.each([
    ['a slower array', 5, 2, 1, [0, 7, 14]],
    ['a faster array', 0.5, 2, 1, [0, 2.5, 5]],
    ['no think time', 5, 0, 1, [0, 5, 10]],
    ['--speed 2, which halves it', 5, 2, 2, [0, 6, 12]],
  ])('a synchronous process keeps its think time: %s', async (_, serviceMs, thinkMs, speed, expected) => {
    const rows = createRows(3, (index) => [index * (1.1 + thinkMs), 1.1, serviceMs]);
    const { issuedMs } = await replayOnMock(rows, { speed });
    expect(issuedMs).toEqual(expected.map((ms) => expect.closeTo(ms, 9)));
  });

  test('a stalled process does not delay another', async () => {
    // Two interleaved processes that each think for 0.1 ms.
    const rows = createRows(6, (index) => [index, 1.9, index === 0 ? 100 : 3]);
    const { issuedMs } = await replayOnMock(rows);
    expect(issuedMs).toEqual([0, 1, 100.1, 4.1, 103.2, 7.2].map((ms) => expect.closeTo(ms, 9)));
  });

  test('an asynchronous burst moves as a whole, behind the request that it waited for', async () => {
    const { issuedMs } = await replayOnMock([[0, 1, 50], ...createRows(3, (index) => [2 + index, 10, 50])]);
    expect(issuedMs).toEqual([0, 51, 52, 53]);
  });

  test.each([
    [0.25, [0, 1.25, 5000, 5001.25]],
    [100, [0, 101, 5000, 5101]],
    [4000, [0, 4001, 8001, 12_002]],
  ])('after an idle gap a request keeps its time of day, if it can (service %d ms)', async (serviceMs, expected) => {
    const { issuedMs } = await replayOnMock([0, 2, 5000, 5002].map((timeMs) => [timeMs, 1, serviceMs]));
    expect(issuedMs).toEqual(expected);
  });

  test('without completion times, a request waits for any free slot, and later ones keep their gaps', async () => {
    const rows = [100, 10, 10, 10].map((serviceMs, index) => [index, Number.NaN, serviceMs]);
    expect((await replayOnMock([...rows, [50, Number.NaN, 1]], { queueDepth: 2 })).issuedMs).toEqual([
      0, 1, 11, 21, 68,
    ]);
    const { peakOutstanding, result } = await replayOnMock(createRows(100, () => [0, 0, 1]));
    expect([peakOutstanding, result.tracedResponseMs]).toEqual([32, null]);
    expect(result.notes.join()).toMatch(/no completion time.*--queue-depth/);
  });

  test('a process overtakes a stalled one by at most 16,384 requests', async () => {
    const rows = createRows(40_000, (index) => [index, 1.9, index === 0 ? 1e6 : 1]);
    const { issuedMs } = await replayOnMock(rows, { batchRows: 4096 });
    expect(issuedMs.filter((ms) => ms < 1e6)).toHaveLength(1 + 16_384 / 2);
    expect(issuedMs.filter((ms) => ms >= 0)).toHaveLength(40_000);
  });

  const gapsMs = fc.oneof({ weight: 9, arbitrary: fc.nat(6) }, { weight: 1, arbitrary: fc.nat(3000) });
  const traces = fc
    .array(fc.tuple(gapsMs, fc.integer({ min: 1, max: 30 }), fc.integer({ min: 1, max: 900 })), {
      minLength: 1,
      size: 'medium',
    })
    .map((rows) => {
      let timeMs = -rows[0][0];
      return rows.map(([gapMs, ...times]) => {
        timeMs += gapMs;
        return [timeMs, ...times];
      });
    });

  test('the traced response times reproduce the traced arrivals', async () => {
    const property = fc.asyncProperty(traces, async (rows) => {
      const { issuedMs } = await replayOnMock(
        rows.map(([timeMs, ms]) => [timeMs, ms, ms]),
        { windowMs: 1000 },
      );
      expect(issuedMs).toEqual(rows.map(([timeMs]) => timeMs));
    });
    await fc.assert(property, { seed: 1, numRuns: 60 });
  });

  test('any service times keep the traced depth, and the requests of each window', async () => {
    const depths = fc.option(fc.integer({ min: 1, max: 4 }), { nil: undefined });
    const property = fc.asyncProperty(traces, depths, async (rows, queueDepth) => {
      const options = { queueDepth, windowMs: 1000 };
      const { issuedMs, peakOutstanding, result } = await replayOnMock(rows, options);
      const tracedDepths = rows.map(
        ([atMs]) => rows.filter(([timeMs, ms]) => timeMs <= atMs && atMs < timeMs + ms).length,
      );
      expect(peakOutstanding).toBeLessThanOrEqual(Math.min(Math.max(...tracedDepths), queueDepth ?? Infinity));
      const counts = result.windows.map((_, index) => rows.filter(([ms]) => Math.floor(ms / 1000) === index).length);
      expect(result.windows.map(({ requests }) => requests)).toEqual(counts);
      expect(result.requests).toBe(rows.length);
      expect(result.windows.reduce((sum, { seconds }) => sum + seconds, 0)).toBeCloseTo(result.simulatedSeconds, 9);
      expect((await replayOnMock(rows, { ...options, batchRows: 3 })).issuedMs).toEqual(issuedMs);
    });
    await fc.assert(property, { seed: 1, numRuns: 60 });
  });

  test('a window lasts as long as the run took for its part of the trace', async () => {
    const { result } = await replayOnMock(
      createRows(1500, (index) => [2 * index, 1, 3]),
      { windowMs: 1000 },
    );
    expect(result.windows.map(({ startSeconds }) => startSeconds)).toEqual([0, 1, 2]);
    for (const { seconds, iops } of result.windows)
      expect([seconds, iops / 250]).toEqual([expect.closeTo(2, 2), expect.closeTo(1, 2)]);
    expect(result.notes.join()).toMatch(/took 5.999 s/);
  });
});

describe('on an array', () => {
  const sleepMirrors = () => createFixed(2);
  /** Eight processes that never think, on an array that was faster than the model. */
  const writeSaturatingTrace = () => writeMsrTrace(createRows(8000, (index) => [index / 2, 4]));

  test('a trace loses throughput only in a closed loop, whose windows hold the same requests in both runs', async () => {
    const files = [writeSaturatingTrace()];
    const options = {
      ...SMALL_ARRAY,
      readCache: '0',
      window: '1s',
      policy: sleepMirrors,
      limitResponse: '900%',
      limitP99: '900%',
    };
    const { result } = await runValidate(files, { ...options, loop: 'closed' });
    expect(result).toMatchObject({ held: false, windowsViolated: 4, baselineOverload: null, run: { loop: 'closed' } });
    expect(result.throughputDegradation).toBeCloseTo(
      1 - result.baseline.simulatedSeconds / result.run.simulatedSeconds,
      9,
    );
    for (const run of [result.baseline, result.run]) {
      expect(run.windows.map(({ requests }) => requests)).toEqual([2000, 2000, 2000, 2000]);
      // Little's law: the eight processes are always in the array.
      expect((run.iops * run.meanResponseMs) / 1000).toBeCloseTo(8, 0);
      for (const window of run.windows) expect(window.p99ResponseMs).toBeGreaterThan(window.meanResponseMs);
    }
  });

  test("windows and power samples of a slow run cover the trace's time", async () => {
    const options = { ...SMALL_ARRAY, window: '1s', policy: 'always-on', loop: 'closed' };
    const { result, runs } = await runReplay([writeSaturatingTrace()], options, { samplePower: true });
    expect(result.simulatedSeconds).toBeGreaterThan(6);
    expect(result.windows.map(getSpan)).toEqual([0, 1, 2, 3].map((start) => [start, start + 1]));
    expect(runs[0].history.samples[0].at(-1).seconds).toBeCloseTo(4, 9);
  });

  test('a fast run waits for the idle end of a capture, but not for a cut in a busy trace', async () => {
    const files = [writeMsrTrace(createRows(300, (index) => [index * 30, 29]))];
    const options = { ...SMALL_ARRAY, window: '5s', policy: 'always-on', loop: 'closed' };
    const { result: cut } = await runReplay(files, { ...options, duration: '4s' });
    expect(cut.simulatedSeconds).toBeLessThan(1);
    const { result } = await runReplay(files, { ...options, captureLength: '18s' });
    expect(result.simulatedSeconds).toBe(18);
    expect(result.windows.map(({ workloadSeconds }) => workloadSeconds)).toEqual([5, 5, 5, 3]);
  });

  test('an overloaded baseline is reported, and each suggested remedy cures it', async () => {
    const files = [writeSaturatingTrace()];
    const options = { ...SMALL_ARRAY, policy: 'always-on' };
    const output = await runValidate(files, options);
    const text = formatReport(createValidateReport(output));
    expect(text).toMatch(/held against an overloaded baseline.*--loop\s+closed.*--speed/s);
    expect(text).toMatch(/Traced reads +mean 4 ms, p99 4 ms against mean/);
    for (const remedy of [{ loop: 'closed' }, { speed: '0.1' }])
      expect((await runValidate(files, { ...options, ...remedy })).result.baselineOverload).toBeNull();
  });

  test('the published TPC-C sample overloads only an open loop', async (context) => {
    const files = [requireData(context, 'traces/disksim-ascii/tpcc-small.trace')];
    expect((await runValidate(files, {})).result.baselineOverload).toMatch(/overloaded/);
    expect((await runValidate(files, { loop: 'closed' })).result.baseline.meanResponseMs).toBeLessThan(20);
  });

  test('every policy and the oracle run closed, with correct data', async () => {
    const rows = createRows(600, (index) => [index * 300, 1, index % 3 ? 'Read' : 'Write']);
    const { result } = await runCompare([writeMsrTrace(rows)], {
      ...SMALL_ARRAY,
      loop: 'closed',
      window: '1min',
      verify: true,
    });
    for (const { run } of result.policies) expect(run).toMatchObject({ requests: 600, verify: { mismatches: 0 } });
    expect(result.hindsight.energySaving).toBeGreaterThan(0.1);
  });

  test('guarded keeps the throughput limit of two busy processes, though a burst reaches a depth of 64', async () => {
    const reads = createRows(30_000, (index) => [index * 3, 5.5]);
    const bursts = createRows(3 * 64, (index) => [Math.floor(index / 64) * 30_000 + 100, 1, 'Write']);
    const files = [writeMsrTrace([...reads, ...bursts].sort((a, b) => a[0] - b[0]))];
    const options = { map: 'spread', readCache: '0', loop: 'closed', window: '30s', limitResponse: '100%' };
    expect((await runValidate(files, { ...options, policy: 'guarded' })).result.held).toBe(true);
    const processCounts = new Set();
    const createObserver = () => ({ name: 'observer', onWindow: (array) => void processCounts.add(array.processes) });
    await runReplay(files, { ...options, policy: createObserver, window: '5s', duration: '20s' });
    expect([...processCounts]).toEqual([null, 2]);
  });

  test('volumes replay a closed loop too', async () => {
    const options = { policy: 'replication', loop: 'closed' };
    const files = [writeMsrTrace(createRows(200, (index) => [index, 1]))];
    const { result } = await runReplay(files, options, {}, TESTBED_FACTORY);
    expect((result.iops * result.meanResponseMs) / 1000).toBeCloseTo(1, 6);
  });

  test('a queue depth that is never reached changes no result', async () => {
    const options = { workload: 'cello99-like', duration: '150s', window: '1min', policy: 'always-on' };
    const { result } = await runReplay([], { ...options, queueDepth: '1000' });
    expect(result).toMatchObject({ ...(await runReplay([], options)).result, loop: 'closed' });
  });

  test.each([
    [{ loop: 'closed' }, 20, 100],
    [{ processes: '3', thinkTime: '10ms' }, 3, 10],
    [{ workload: 's14', processes: '2' }, 2, 40],
  ])('tpcc-like or another load with %o obeys the response time law', async (options, processes, thinkMs) => {
    const { result } = await runReplay([], { workload: 'tpcc-like', duration: '1min', ...options });
    expect((result.iops * (thinkMs + result.meanResponseMs)) / 1000 / processes).toBeCloseTo(1, 1);
  });

  test.each([
    [{ loop: 'open', queueDepth: '4' }, '--queue-depth does not apply to --loop open'],
    [{ queueDepth: '0' }, '--queue-depth'],
    [{ processes: '4' }, 'give --queue-depth'],
    [{ workload: 's14', loop: 'open' }, '--loop open does not apply'],
    [{ workload: 's14', queueDepth: '4' }, '--queue-depth does not apply'],
    [{ workload: 'tpcc-like', processes: '4', loop: 'open' }, '--loop open does not apply'],
    [{ workload: 'cello99-like', processes: '4' }, '--processes does not apply'],
  ])('rejects %o', async (options, message) => {
    await expect(runReplay(options.workload ? [] : [writeMsrTrace([[0, 1]])], options)).rejects.toThrow(message);
  });
});

test('trace stats gives the traced response times by operation, whatever the speed', () => {
  const getTraced = (rows) => runEraidJson(['trace', 'stats', writeMsrTrace(rows), '--speed', '2']).tracedResponseMs;
  const rows = createRows(200, (index) => [index, index + 1]);
  expect(getTraced(rows)).toEqual({
    readMean: 100.5,
    readP99: expect.closeTo(198, -0.3),
    writeMean: null,
    writeP99: null,
  });
  expect(getTraced(rows.map(([timeMs]) => [timeMs, 0]))).toBeNull();
});
