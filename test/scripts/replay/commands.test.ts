import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { withPage } from '../../support/browser.ts';
import { createTempDirectory, expectInputError, runEraid, runEraidJson } from '../../support/cli.ts';
import { requireData } from '../../support/prerequisites.ts';

const LOAD = ['--workload', 'cello99-like', '--duration', '5min', '--window', '1min'];
const sumValues = (values) => values.reduce((total, value) => total + value, 0);

function writeTrace(text, name = 'load.trace') {
  const path = join(createTempDirectory(), name);
  writeFileSync(path, text);
  return path;
}

describe('replay', () => {
  test('accounts for every second, joule and request', () => {
    const run = runEraidJson(['replay', ...LOAD]);
    for (const { seconds, joules, energyJoules } of run.disks) {
      expect(sumValues(Object.values(seconds))).toBeCloseTo(run.simulatedSeconds, 6);
      expect(energyJoules).toBeCloseTo(
        13.5 * seconds.active + 10.2 * seconds.idle + 2.5 * seconds.standby + joules.transition,
        6,
      );
    }
    expect(run.windows.map((window) => window.startSeconds)).toEqual([0, 60, 120, 180, 240]);
    expect(sumValues(run.windows.map((window) => window.energyJoules))).toBeCloseTo(
      sumValues(run.disks.map((disk) => disk.energyJoules)),
      6,
    );
    expect(sumValues(run.windows.map((window) => window.requests))).toBe(run.requests);
    expect(run.windows[4].meanDisksAsleep).toBeGreaterThan(0);
    expect(run.dirtyBytes).toBeGreaterThan(0);
  });

  test('one seed fixes the output, and --verify changes nothing but its own field', () => {
    const getOutput = (...args) => runEraid(['replay', ...LOAD, '--level', 'raid5', '--json', ...args]).stdout;
    const first = getOutput('--seed', '7');
    expect(getOutput('--seed', '7')).toBe(first);
    expect(getOutput('--seed', '8')).not.toBe(first);
    const { verify, ...rest } = JSON.parse(getOutput('--seed', '7', '--verify'));
    expect(rest).toEqual(JSON.parse(first));
    expect(verify).toMatchObject({ readsChecked: rest.reads, mismatches: 0 });
  });

  test('a stall counts in the window of arrival', () => {
    const trace = writeTrace('0.0 0 0 8 1\n59000.0 0 9000 8 1\n61000.0 0 0 8 1\n');
    const { windows, p99ResponseMs } = runEraidJson(['replay', trace, '--policy', 'timeout', '--window', '1min']);
    expect(windows[0].meanResponseMs).toBeCloseTo(10_900 / 2, -2);
    expect(windows[1].meanResponseMs).toBeLessThan(1);
    expect(p99ResponseMs / 10_900).toBeCloseTo(1, 1);
  });

  test('an overloaded array completes every request, and the wait in the host counts', () => {
    const lines = Array.from(
      { length: 40_000 },
      (_, index) => `${(index / 1000).toFixed(3)} 0 ${(index * 104_729) % 2 ** 24} 8 1`,
    );
    const flags = ['--time-unit', 'ms', '--disks', '2', '--policy', 'always-on'];
    const run = runEraidJson(['replay', writeTrace(lines.join('\n')), ...flags]);
    expect(run.requests).toBe(40_000);
    expect(run.meanResponseMs / (1000 * run.simulatedSeconds)).toBeCloseTo(0.5, 1);
  });

  test('fails and rebuilds disks on time', () => {
    const base = [
      'replay',
      ...LOAD,
      '--level',
      'raid5',
      '--disks',
      '4',
      '--disk-size',
      '128MiB',
      '--verify',
      '--fail',
      '1@100s',
    ];
    expect(runEraidJson(base)).toMatchObject({ state: 'degraded', ioErrors: 0, verify: { mismatches: 0 } });
    expect(runEraidJson([...base, '--replace', '1@2min', '--fail', '2@4min'])).toMatchObject({
      ioErrors: 0,
      verify: { mismatches: 0 },
    });
    const lost = runEraidJson([...base, '--fail', '2@4min']);
    expect([lost.state, lost.ioErrors > 0, lost.verify.mismatches]).toEqual(['failed', true, 0]);
  });

  test.each([
    [['--disks', '7'], /even/],
    [['--level', 'raid7'], /raid1, raid10/],
    [['--level', 'raid5', '--policy', 'diverted'], /raid4/],
    [['--policy', 'nap'], /--policy: "nap"/],
    [['--nvram', '4KiB'], /--nvram must be from 512 KiB/],
    [['--chunk', '1000'], /--chunk/],
    [['--limit-response', '20'], /like 20%/],
    [['--window', '1s', '--duration', '30d'], /longer --window/],
    [['--fail', '8@1s'], /0 to 7/],
    [['--replace', '1@1s'], /has not failed/],
    [['--html', '/nonexistent/page.html'], /directory does not exist/],
    [['--nope'], /unknown option/],
  ])('rejects %j', (args, message) => expect(expectInputError(['replay', ...LOAD, ...args])).toMatch(message));
});

describe('validate', () => {
  test('its baseline is the plain always-on replay', () => {
    const result = runEraidJson(['validate', ...LOAD, '--limit-response', '50%']);
    expect(result.baseline).toEqual(runEraidJson(['replay', ...LOAD, '--policy', 'always-on']));
    expect(result.energySaving).toBeCloseTo(1 - result.run.energyJoules / result.baseline.energyJoules, 12);
    expect(result.responseDegradation).toBeCloseTo(result.run.meanResponseMs / result.baseline.meanResponseMs - 1, 12);
  });

  test('a window of under 100 requests is not evaluated alone, but counts in the whole run', () => {
    const lines = (count) =>
      Array.from({ length: count }, (_, index) => `${index * 30_000}.0 0 ${index * 9000} 8 1`).join('\n');
    const validateRequests = (count) =>
      runEraidJson(['validate', writeTrace(lines(count)), '--policy', 'timeout'], [1]);
    expect(validateRequests(99)).toMatchObject({ held: false, windowsJudged: 0, windowsViolated: 0 });
    expect(validateRequests(100)).toMatchObject({ held: false, windowsJudged: 1, windowsViolated: 1 });
  });

  test('the terminal collapses quiet windows, and the CSV keeps them', () => {
    // Busy in the sixth hour and the last; otherwise one write an hour.
    const lines = Array.from({ length: 12 }, (_, hour) =>
      Array.from({ length: hour % 6 === 5 ? 200 : 1 }, (_, index) => `${hour * 3_600_000 + index * 1000}.0 0 0 8 0`),
    );
    const csv = join(createTempDirectory(), 'windows.csv');
    const { stdout } = runEraid([
      'validate',
      writeTrace(lines.flat().join('\n')),
      '--policy',
      'always-on',
      '--csv',
      csv,
    ]);
    expect(stdout.match(/^ *\d+:00:00.*/gm)).toEqual([
      expect.stringMatching(/^ 0:00:00 +to 4:00:00, 5 rows: under 100 requests each/),
      expect.stringMatching(/^ 5:00:00 +200 .* held$/),
      expect.stringMatching(/^ 6:00:00 +to 10:00:00, 5 rows/),
      expect.stringMatching(/^11:00:00 +200 .* held$/),
    ]);
    expect(readFileSync(csv, 'utf8').trimEnd().split('\n')).toHaveLength(1 + 12);
  });

  test('windows that are too small to evaluate, but spin up a disk, are not collapsed', () => {
    const lines = Array.from({ length: 6 }, (_, hour) => `${hour * 3_600_000 + 1000}.0 0 ${hour * 900_000} 8 1`);
    const { stdout } = runEraid(['validate', writeTrace(lines.join('\n')), '--policy', 'timeout']);
    expect(stdout.match(/not judged$/gm)).toHaveLength(6);
  });

  test.for([
    [['--policy', 'eraid'], 0.25],
    [['--policy', 'diverted'], 0.25],
    [['--level', 'raid5'], 0.05],
  ])('replays a real week with %j', ([args, saving], context) => {
    const result = runEraidJson(['validate', requireData(context, 'traces/hp-srt/ajw.1week.srt.gz'), ...args], [0, 1]);
    expect([result.run.requests, result.windows.length]).toEqual([44_519, 168]);
    expect(result.energySaving).toBeGreaterThan(saving);
  });
});

test('compare gives the yearly energy, and an oracle that meets the limit', () => {
  const { policies, hindsight } = runEraidJson([
    'compare',
    ...LOAD,
    '--only',
    'reads',
    '--load',
    '4',
    '--limit-response',
    '5%',
  ]);
  expect(policies.map(({ policy }) => policy)).toEqual(['always-on', 'timeout', 'eraid', 'diverted', 'guarded']);
  expect(policies[0].kwhPerYear).toBeNull();
  expect(hindsight.responseDegradation).toBeLessThanOrEqual(0.05);
  expect(hindsight.energySaving).toBeGreaterThan(0);
  expect(hindsight.windows.some((window) => window.disksAsleep < 4)).toBe(true);
});

test.for(['replay', 'validate', 'compare'])(
  '%s writes its windows and a page, where a file name stays text',
  async (command, context) => {
    const name = '<img src=x onerror=alert(1)>.trace';
    const trace = writeTrace(
      Array.from({ length: 600 }, (_, index) => `${index * 500}.0 0 ${index * 9000} 8 ${index % 2}`).join('\n'),
      name,
    );
    const [html, csv] = ['page.html', 'windows.csv'].map((file) => join(createTempDirectory(), file));
    const args = [command, trace, '--window', '1min', '--policy', 'diverted'];
    expect(runEraidJson([...args, '--html', html, '--csv', csv])).toEqual(runEraidJson(args));
    expect(readFileSync(csv, 'utf8').trimEnd().split('\n').length).toBe(command === 'compare' ? 11 : 6);
    const text = await withPage(context, html, (page) => page.locator('main').innerText());
    for (const part of [
      name,
      'Power state of each disk',
      'Energy by state',
      'Latency distribution',
      'cycles',
      `eraid ${command} '`,
    ]) {
      expect(text).toContain(part);
    }
  },
);
