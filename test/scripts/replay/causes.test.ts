import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { createAlwaysOn } from '../../../firmware/policy/always-on.ts';
import { TESTBED_FACTORY } from '../../../scripts/commands/policies.ts';
import { computeLatencyLosses, findCauses } from '../../../scripts/replay/causes/causes.ts';
import { ResponseSeriesRecorder } from '../../../scripts/replay/causes/seconds.ts';
import { encodeWait } from '../../../scripts/replay/causes/waits.ts';
import { runReplay, runValidate } from '../../../scripts/replay/run.ts';
import { withPage } from '../../support/browser.ts';
import { createTempDirectory, runEraid } from '../../support/cli.ts';
import { createRequests, SMALL_ARRAY, SMALL_FLAGS, writeTrace } from './support.ts';

/** A policy that keeps `disks` in `mode` until `untilSeconds`. */
const createStandbyPolicy =
  (disks, untilSeconds = Number.POSITIVE_INFINITY, mode = 'asleep') =>
  () => ({
    name: 'sleeping',
    onTick(array) {
      array.idleTimeoutMs = 1e9;
      for (const disk of disks) array.setMode(disk, array.nowMs < 1000 * untilSeconds ? mode : 'awake');
    },
  });

const createBackgroundLoad = () => createRequests(0, 300, 150, { pair: 1 });

async function validateTrace(trace, options) {
  return (await runValidate([trace], { ...SMALL_ARRAY, window: '1min', ...options }, {}, TESTBED_FACTORY)).result;
}

describe('a load constructed for each cause is attributed to it:', () => {
  test('a burst on a pair whose mirror slept, and not one that both runs suffer', async () => {
    const trace = writeTrace(
      createBackgroundLoad(),
      createRequests(100, 2, 1200),
      createRequests(200, 2, 3000, { pair: 1 }),
    );
    const { causes, run, baseline } = await validateTrace(trace, { policy: createStandbyPolicy([3]) });
    expect(causes[0]).toMatchObject({
      startSeconds: 100,
      seconds: 2,
      requests: 1201,
      reason: 'a burst on a pair whose mirror, disk 3, slept',
      violated: true,
    });
    expect(causes[0].lostMs / ((run.meanResponseMs - baseline.meanResponseMs) * run.requests)).toBeCloseTo(1, 2);
    expect(causes[0].share).toBeCloseTo(1, 2);
  });

  test('steady queueing, which is no burst, beside a mirror that spins but serves no reads', async () => {
    const { causes } = await validateTrace(writeTrace(createRequests(0, 30, 9000)), {
      policy: createStandbyPolicy([3], 99, 'diverted'),
    });
    expect(causes[0].reason).toBe('queueing on a pair whose mirror, disk 3, spun but took no reads');
  });

  test('a wait for spin-up, with the queue that it leaves', async () => {
    const { causes } = await validateTrace(writeTrace(createBackgroundLoad(), createRequests(100, 30, 3000)), {
      policy: 'timeout',
    });
    expect(causes[0]).toMatchObject({ startSeconds: 100, reason: 'a wait for disk 0 to spin up' });
    expect(causes[0].seconds).toBeGreaterThan(11);
    expect(causes[0].share).toBeGreaterThan(0.98);
  });

  test('full NVRAM', async () => {
    const trace = writeTrace(createBackgroundLoad(), createRequests(100, 8, 800, { op: 'W', bytes: 65_536 }));
    const { causes } = await validateTrace(trace, { policy: createStandbyPolicy([3]), nvram: '8MiB' });
    expect(causes[0]).toMatchObject({ kind: 'nvram-full', reason: expect.stringContaining('full NVRAM') });
    expect(causes[0].share).toBeGreaterThan(0.9);
  });

  test('a drain', async () => {
    // Disk 3 has spun up at 112 s, with 12,000 random writes pending.
    const trace = writeTrace(
      createBackgroundLoad(),
      createRequests(5, 60, 12_000, { op: 'W', bytes: 4096 }),
      createRequests(114, 5, 2000),
    );
    const { causes } = await validateTrace(trace, { policy: createStandbyPolicy([3], 100), destageAge: '1s' });
    expect(causes[0].reason).toMatch(/during a drain of deferred writes to disk 3$/);
    expect(causes[0].startSeconds).toBeGreaterThanOrEqual(114);
  });

  test('a log, on a pair with both disks spinning', async () => {
    // Disk 5 is in standby, and its writes are off-loaded to the other two pairs.
    const createOffloadPolicy = () => ({
      name: 'logging',
      start(array) {
        array.useLog = true;
        array.setMode(5, 'asleep');
      },
    });
    const trace = writeTrace(
      createRequests(0, 50, 12_000, { pair: 1 }),
      createRequests(20, 30, 900, { op: 'W', bytes: 65_536 }),
    );
    const { causes } = await validateTrace(trace, {
      policy: createOffloadPolicy,
      disks: '6',
      nvram: '64MiB',
      destageAge: '1s',
    });
    expect(causes[0].reason).toMatch(/behind the log of deferred writes on disk [14]$/);
    expect(causes[0].startSeconds).toBeGreaterThanOrEqual(20);
  });

  test('decoding round a sleeping disk', async () => {
    const trace = writeTrace(createBackgroundLoad(), createRequests(100, 2, 1500));
    const { causes } = await validateTrace(trace, { policy: createStandbyPolicy([2]), level: 'raid5' });
    expect(causes[0]).toMatchObject({ startSeconds: 100, reason: expect.stringMatching(/burst .* decoded .* disk 2/) });
  });

  test('the reads that destage makes in place of a sleeping parity disk', async () => {
    const trace = writeTrace(createRequests(0, 60, 3000), createRequests(20, 20, 2000, { op: 'W' }));
    const { causes } = await validateTrace(trace, {
      policy: createStandbyPolicy([7]),
      disks: '8',
      level: 'raid4',
      destageAge: '1s',
    });
    expect(causes[0].reason).toMatch(/behind destage, which read whole stripes while parity disk 7 rested/);
  });

  test('a write that goes through to a stopped disk', async () => {
    const trace = writeTrace(createBackgroundLoad(), createRequests(100, 1, 1, { op: 'W' }));
    const { causes } = await validateTrace(trace, { policy: 'timeout', writeThrough: true });
    expect(causes[0]).toMatchObject({ startSeconds: 100, kind: 'spin-up' });
  });

  test('a spin-up of a volume', async () => {
    const trace = writeTrace(createRequests(0, 1, 5), createRequests(100, 1, 5));
    const { causes } = (await runValidate([trace], { policy: 'timeout', spare: '10%' }, {}, TESTBED_FACTORY)).result;
    expect(causes[0]).toMatchObject({ startSeconds: 100, requests: 5, reason: 'a wait for disk 0 to spin up' });
  });

  test('a burst on the one volume that spins for two', async () => {
    const path = join(createTempDirectory(), 'volumes.csv');
    const rows = [...createRequests(0, 400, 40), ...createRequests(401, 2, 300)].flatMap(
      ([timeSeconds, offset, bytes]) => [0, 1].map((device) => `${timeSeconds},${device},${offset},${bytes},W\n`),
    );
    writeFileSync(path, `time_s,device,offset_bytes,length_bytes,op\n${rows.join('')}`);
    const { causes } = (await runValidate([path], { policy: 'srcmap', interval: '100s' }, {}, TESTBED_FACTORY)).result;
    expect(causes[0]).toMatchObject({ startSeconds: 401, kind: 'crowded' });
    expect(causes[0].reason).toMatch(/^a burst on disk \d while others slept$/);
  });
});

test('a run that loses nothing has no causes, and probes do not affect a run', async () => {
  const trace = writeTrace(createBackgroundLoad(), createRequests(100, 2, 600));
  expect((await validateTrace(trace, { policy: createAlwaysOn })).causes).toEqual([]);
  const options = { ...SMALL_ARRAY, window: '1min', policy: 'timeout' };
  expect((await validateTrace(trace, options)).run).toEqual((await runReplay([trace], options)).result);
});

function recordSeries(count, getCounters, rowsMax) {
  const recorder = new ResponseSeriesRecorder(rowsMax);
  for (let second = 0; second < count; second++) {
    recorder.open(second);
    recorder.add(second, { requests: 10, responseMs: 50, waitsMs: null, ...getCounters(second) });
  }
  return recorder.series;
}

const getNoOverrides = () => ({});
const createStall = (ms, waitMs = ms) => ({
  responseMs: 50 + ms,
  waitsMs: new Map([[encodeWait('spin-up', 3), waitMs]]),
});

test('a long run takes longer steps, and no more memory', () => {
  const run = recordSeries(1000, (second) => (second === 777 ? createStall(9000) : {}), 64);
  expect([run.steps.length, run.stepSeconds]).toEqual([64, 16]);
  expect(
    findCauses(computeLatencyLosses(recordSeries(1000, getNoOverrides), run), [{ violated: true }], 3600),
  ).toMatchObject([
    { startSeconds: 768, seconds: 16, requests: 160, lostMs: 9000, share: 1, reason: 'a wait for disk 3 to spin up' },
  ]);
});

test('a wait that is too short for the loss is not blamed for it', () => {
  const run = recordSeries(100, (second) => (second === 50 ? createStall(9000, 20) : {}));
  expect(
    findCauses(computeLatencyLosses(recordSeries(100, getNoOverrides), run), [{ violated: true }], 3600)[0].reason,
  ).toMatch(/^unexplained/);
});

test('a violated window keeps its cause beside ten that cost more', () => {
  const run = recordSeries(2000, (second) => (second % 100 === 50 ? createStall(5000 - second) : {}));
  const windows = Array.from({ length: 20 }, (_, index) => ({ violated: index === 17 }));
  const causes = findCauses(computeLatencyLosses(recordSeries(2000, getNoOverrides), run), windows, 100);
  expect(causes.map((cause) => cause.startSeconds)).toEqual([50, 150, 250, 350, 450, 550, 650, 750, 850, 950, 1750]);
});

test('a failed verdict is followed by its causes, and the page shows the worst', async (context) => {
  const html = join(createTempDirectory(), 'report.html');
  const trace = writeTrace(createBackgroundLoad(), createRequests(100, 30, 3000));
  const { status, stdout } = runEraid([
    'validate',
    trace,
    ...SMALL_FLAGS,
    '--capture-length',
    '5min',
    '--policy',
    'timeout',
    '--html',
    html,
  ]);
  expect(status).toBe(1);
  expect(stdout).toMatch(
    /did not hold.*\n.*\nA window is .*\nThe main causes:\n- At 0:01:40, for \d+ s, [\d,]+ requests lost .* a wait for disk 0/,
  );
  const text = await withPage(context, html, (page) => page.locator('body').innerText());
  for (const expectedText of ['a wait for disk 0 to spin up', 'Close-up of 0:01:40', 'Response time around 0:01:40'])
    expect(text).toContain(expectedText);
});
