import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Random } from '../../../firmware/random.ts';
import { replay, validate } from '../../../scripts/index.ts';
import { formatWakeSource } from '../../../scripts/replay/report/spin-ups.ts';
import { PeriodEstimator, WakeSourceTracker } from '../../../scripts/replay/spin-ups/wake-sources.ts';
import { createJobs, createPolls, DAY_S, HOUR_S, writeCapture } from '../../support/captures.ts';
import { createTempDirectory } from '../../support/cli.ts';

const JBOD = { level: 'jbod', drive: 'seagate-exos-x18', timeout: '10min' };
/** Starts the trace before the first job, so that its disk is in standby by then. */
const START = { seconds: 0, process: 'mount', device: '8,32' };

describe('wake sources', () => {
  test('name the device, the process and the period, most spin-ups first', async () => {
    const capture = writeCapture(
      createPolls('indexer', '8,16', 1800, 5 * DAY_S),
      createJobs('backup', '8,32', 5),
      createPolls('monitor', '8,48', 300, 5 * DAY_S),
    );
    const { wakeSources } = await replay({ ...JBOD, traces: [capture] });
    expect(wakeSources).toEqual([
      { device: '8_16', process: 'indexer', spinUps: 239, periodSeconds: 1800, keepsAwake: false },
      { device: '8_32', process: 'backup', spinUps: 5, periodSeconds: DAY_S, keepsAwake: false },
      { device: '8_48', process: 'monitor', spinUps: 0, periodSeconds: 300, keepsAwake: true },
    ]);
    expect(wakeSources.map(formatWakeSource)).toEqual([
      '8_16: indexer, 239 spin-ups, every 30 min',
      '8_32: backup, 5 spin-ups, every 24 h',
      '8_48: monitor, every 5 min, keeps the disk from sleeping',
    ]);
  });

  test('a destage is attributed to the write that it carries, and writeback threads are one source', async () => {
    const writes = createPolls('', '8,0', HOUR_S, 6 * HOUR_S, { operation: 'W' }).map((event, index) => ({
      ...event,
      process: `kworker/u8:${index}`,
    }));
    // These arrive between each write and its destage: a later write, and a read that hits the NVRAM.
    const others = writes.flatMap(({ seconds }) => [
      { seconds: seconds + 5, process: 'second-writer', device: '8,0', operation: 'W' },
      { seconds: seconds + 20, process: 'reader', device: '8,0' },
    ]);
    const run = await replay({ traces: [writeCapture(writes, others)], disks: 2, policy: 'timeout', timeout: '5min' });
    expect(run.wakeSources).toMatchObject(['0', '1'].map((device) => ({ device, process: 'kworker', spinUps: 4 })));
    expect(run.spinUpWaits).toBe(0);
  });

  test('add up to the spin-ups, and have no process where the trace names none', async () => {
    const trace = join(createTempDirectory(), 'load.csv');
    const random = new Random(1);
    let seconds = 0;
    const rows = Array.from({ length: 200 }, () => {
      seconds += random.exponential(200);
      return `${seconds.toFixed(3)},${4096 * random.below(1e6)},4096,${random.pick(['R', 'W'])}\n`;
    });
    writeFileSync(trace, `time_s,offset_bytes,size_bytes,op\n${rows.join('')}`);
    const { wakeSources, disks } = await replay({ traces: [trace], level: 'raid5', disks: 4, policy: 'timeout' });
    expect(wakeSources.toSorted((a, b) => a.device - b.device)).toMatchObject(
      disks.map(({ spinUps }, index) => ({ device: String(index), process: null, spinUps, periodSeconds: null })),
    );
  });

  test.each([
    [[60, 61, 59, 60, 120, 60], 60],
    [[60, 60], null],
    [[60, 95, 20, 300, 77, 140], null],
  ])('intervals of %j s have the period %s', (intervals, expected) => {
    const estimator = new PeriodEstimator();
    let seconds = 0;
    for (const interval of [0, ...intervals]) {
      seconds += interval;
      estimator.record(1000 * seconds);
    }
    expect(estimator.getPeriodSeconds()).toBe(expected);
  });

  test('are bounded, however many processes there are', () => {
    const names = Array.from({ length: 4000 }, (_, index) => `job-${index}`);
    const diskNames = ['a', 'b', 'c', 'd', 'e'];
    const tracker = new WakeSourceTracker(
      diskNames.map(() => Infinity),
      names,
    );
    for (const disk of diskNames.keys()) for (const process of names.keys()) tracker.recordSpinUp(disk, process, 0);
    const sources = tracker.getResults(diskNames, 1);
    expect(sources).toHaveLength(256);
    expect(sources[0]).toMatchObject({ device: 'e', process: '(other)', spinUps: 20_000 - 16_384 });
  });
});

describe('--allow-spin-up-waits', () => {
  test.each([
    ['a light job', {}],
    ['a job that keeps the disk busy', { count: 8000, gapSeconds: 0.0008 }],
    ['a job whose wait crosses into the next window', { startSeconds: 2 * HOUR_S - 5, gapSeconds: 0.01 }],
  ])('takes the wait of %s out of every limit', async (_, job) => {
    const options = { ...JBOD, traces: [writeCapture([START], createJobs('backup', '8,32', 2, job))], limitP99: '20%' };
    const [strict, relaxed] = [await validate(options), await validate({ ...options, allowSpinUpWaits: 1 })];
    expect([strict.held, relaxed.held]).toEqual([false, true]);
    expect(relaxed.run).toMatchObject({
      spinUpWaits: 2,
      longestSpinUpWaitSeconds: 11,
      meanResponseMs: strict.run.meanResponseMs,
    });
    expect(Math.abs(relaxed.responseDegradation)).toBeLessThan(0.1);
    expect(relaxed.energySaving).toBe(strict.energySaving);
  });

  test('is a limit on each day, in which disks that start together count once', async () => {
    const mirrored = ['8,32', '8,48'].map((device) => createJobs('backup', device, 3));
    const extra = createJobs('restore', '8,32', 1, { startSeconds: DAY_S + 9 * HOUR_S, count: 1 });
    const options = { ...JBOD, traces: [writeCapture([START], ...mirrored, extra)], limitResponse: '1min' };
    const { held, run, windows } = await validate({ ...options, allowSpinUpWaits: 1 });
    expect(run).toMatchObject({ spinUpWaits: 4, peakSpinUpWaitsPerDay: 2 });
    expect([held, windows.filter(({ violated }) => violated)]).toMatchObject([false, [{ startSeconds: 33 * HOUR_S }]]);
    expect((await validate({ ...options, allowSpinUpWaits: 2 })).held).toBe(true);
  });

  test('in a closed loop, it leaves the loss of throughput', async () => {
    const job = createJobs('backup', '8,32', 1, { count: 2000, gapSeconds: 0.005 });
    const options = {
      ...JBOD,
      traces: [writeCapture([START], job)],
      queueDepth: 1,
      window: '1min',
      allowSpinUpWaits: 1,
    };
    const { run, windows } = await validate(options);
    expect(run).toMatchObject({ spinUpWaits: 1, withoutWaits: { meanResponseMs: expect.closeTo(0.5, 0) } });
    expect(windows.at(-1).throughputDegradation).toBeGreaterThan(0.4);
  });

  test("does not excuse another disk's recoveries", async () => {
    const traces = [writeCapture(createJobs('backup', '8,32', 2), createPolls('indexer', '8,16', 600, 2 * DAY_S))];
    const options = { ...JBOD, traces, timeout: undefined, policy: 'epc', allowSpinUpWaits: 1 };
    expect((await validate({ ...options, idleTimers: 'standby_z=20min' })).held).toBe(true);
    const { held, causes } = await validate({ ...options, idleTimers: ['standby_z=20min', '8_16=idle_b=2min'] });
    expect([held, new Set(causes.map(({ kind }) => kind))]).toEqual([false, new Set(['spin-up', 'recovery'])]);
  });

  test.each([
    ['reads', { operation: 'R' }, {}],
    ['writes that fill the NVRAM', { operation: 'W', gapSeconds: 0.05 }, { nvram: '4MiB', destageAge: '0' }],
    ['writes without a controller', { operation: 'W' }, { controller: 'none' }],
  ])('lets all disks of an array stop between %s', async (_, job, array) => {
    const traces = [writeCapture([START], createJobs('backup', '8,32', 2, job))];
    const options = { traces, level: 'raid10', disks: 4, policy: 'timeout', timeout: '20min', ...array };
    const relaxed = await validate({ ...options, allowSpinUpWaits: 1 });
    expect([(await validate(options)).held, relaxed.held]).toEqual([false, true]);
    expect(relaxed.energySaving).toBeGreaterThan(0.7);
  });
});
