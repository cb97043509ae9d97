import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { POLICY_NAMES } from '../../../firmware/policy/policies.ts';
import { createTradeOffChart } from '../../../scripts/advise/chart.ts';
import { thinSamples } from '../../../scripts/replay/power-sampler.ts';
import {
  createCompareReport,
  createReplayReport,
  createValidateReport,
} from '../../../scripts/replay/report/reports.ts';
import { runCompare, runReplay, runValidate } from '../../../scripts/replay/run.ts';
import { createChartOption, createYScale, decimatePoints } from '../../../scripts/report/browser/chart-option.ts';
import { readChart } from '../../../scripts/report/browser/readout.ts';
import { renderPage } from '../../../scripts/report/page.ts';
import { assignStyles } from '../../../scripts/report/palette.ts';
import { createPlots, getPageSections } from '../../../scripts/report/plot.ts';
import { createPresenter } from '../../../scripts/report/present.ts';
import { renderSvgFiles } from '../../../scripts/report/svg.ts';
import { withPage } from '../../support/browser.ts';
import { createTempDirectory, runEraid } from '../../support/cli.ts';
import { createRequests, SMALL_ARRAY, SMALL_FLAGS, writeTrace } from '../replay/support.ts';

const VIEW = { width: 800, dark: false };

function listPlots(report) {
  return [...createPlots(getPageSections(report).flatMap(({ blocks }) => blocks)).values()];
}

test('each policy and power state has its own colour, whatever else is on the page', () => {
  const keys = [...POLICY_NAMES, 'active', 'idle', 'standby', 'transition', 'failed', 'rebuilding'];
  const styles = assignStyles(['mine', ...keys]);
  for (const theme of [0, 1])
    expect(new Set(['mine', ...keys].map((key) => styles.get(key).colour[theme])).size).toBe(keys.length + 1);
  for (const key of keys) expect(assignStyles(['other', key]).get(key)).toEqual(styles.get(key));
});

test('compare draws its best policy over the others', async () => {
  const trace = writeTrace(createRequests(0, 600, 300));
  const options = {
    ...SMALL_ARRAY,
    window: '1min',
    policies: ['diverted', 'guarded'],
    cyclesPerDay: 'unlimited',
    limitResponse: '100%',
  };
  const report = createCompareReport(await runCompare([trace], options, { samplePower: true }));
  expect(report.verdict.text).toMatch(/^diverted saved the most/);
  const { series } = createChartOption(listPlots(report)[0], VIEW);
  const [top, second] = series.filter(({ type }) => type === 'line').sort((a, b) => b.z - a.z);
  expect(top.name).toBe('diverted (best)');
  expect(top.z).toBeGreaterThan(second.z);
});

test('the recommended mark reads its own setting and values, even under the floor of the axis', () => {
  const createCandidate = (setting, energySaving, responseDegradation) => ({
    policy: 'timeout',
    setting,
    energySaving,
    responseDegradation,
    droppedAtSeconds: null,
  });
  const candidates = [
    createCandidate('timeout 1s', 0.3, 4),
    createCandidate('timeout 5s', 0.3, 0.001),
    createCandidate('timeout 9s', 0.3, -0.01),
  ];
  const chart = createTradeOffChart({ candidates, recommended: candidates[2], limits: { response: 0.2 } });
  const plot = createPlots([chart]).get(chart);
  const { toCoordinate } = createYScale(plot, VIEW);
  const getDistance = (x, y) => 100 * Math.hypot(x - 0.3, Math.log10(toCoordinate(y) / toCoordinate(-0.01)));
  expect(
    readChart(plot, VIEW, { x: 0.3, getDistance })
      .lines.slice(0, 4)
      .map(({ text }) => text),
  ).toEqual(['timeout 9s (recommended)', 'Energy saved: 30%', 'Increase in mean response time: -1%', 'timeout 5s']);
});

test('the timeline of a replay has a failure and a rebuild as states of their own', async () => {
  const trace = writeTrace(createRequests(0, 600, 300));
  const options = { ...SMALL_ARRAY, diskSize: '1GiB', policy: 'always-on', fail: ['2@100s'], replace: ['2@200s'] };
  const report = createReplayReport(await runReplay([trace], options, { samplePower: true }));
  const [{ states, rows, fileName }] = listPlots(report);
  const getIntervals = (state) =>
    rows[2].fractions[states.indexOf(state)].flatMap((fraction, index) =>
      fraction > 0 ? [rows[2].edges.slice(index, index + 2)] : [],
    );
  expect(['failed', 'rebuilding', 'standby'].map(getIntervals)).toEqual([
    [[100, 200]],
    [[200, expect.any(Number)]],
    [],
  ]);
  expect(
    renderSvgFiles(report)
      .get(`${fileName}.svg`)
      .match(/>failed<\/text>/g),
  ).toHaveLength(2);
});

test('decimation keeps the extremes, and thinning keeps both ends within its bound', async () => {
  const values = fc.array(fc.integer({ min: 1, max: 1e6 }), { minLength: 2, maxLength: 300, size: 'max' });
  const property = fc.property(values, fc.integer({ min: 4, max: 50 }), (ys, count) => {
    const kept = decimatePoints([...ys.entries()], [0, ys.length], count).map(([, y]) => y);
    expect(kept.length).toBeLessThanOrEqual(4 * count);
    expect([Math.min(...kept), Math.max(...kept)]).toEqual([Math.min(...ys), Math.max(...ys)]);
    const samples = ys.toSorted((a, b) => a - b).map((seconds) => ({ seconds }));
    const thinned = thinSamples(samples, count, (seconds) => seconds < 1e5);
    expect(thinned.length).toBeLessThanOrEqual(count);
    expect([thinned[0], thinned.at(-1)]).toEqual([samples[0], samples.at(-1)]);
  });
  await fc.assert(property, { seed: 1, numRuns: 50 });
});

test('a page with the 8,760 windows of a year is under 5 MB, and has every row', async (context) => {
  const trace = writeTrace(createRequests(0, 8759.9, 20_000));
  const outcome = await runValidate(
    [trace],
    { ...SMALL_ARRAY, window: '1s', policy: 'diverted' },
    { samplePower: true },
  );
  const path = join(createTempDirectory(), 'year.html');
  writeFileSync(path, renderPage(createValidateReport(outcome)));
  expect(readFileSync(path).length).toBeLessThan(5e6);
  await withPage(context, path, async (page) => {
    await page.getByText('Windows', { exact: true }).click();
    await page.getByLabel('Rows').selectOption({ index: 17 });
    await expect
      .poll(() => page.locator('details.table tr').last().innerText(), { timeout: 60_000 })
      .toMatch(/^2:25:59/);
  });
});

test('--svg writes each chart with its text, beside --json', () => {
  const directory = join(createTempDirectory(), 'figures');
  const trace = writeTrace(createRequests(0, 60, 100));
  const { status, stdout } = runEraid([
    'replay',
    trace,
    ...SMALL_FLAGS,
    '--policy',
    'timeout',
    '--svg',
    directory,
    '--json',
  ]);
  expect([status, JSON.parse(stdout).requests]).toEqual([0, 100]);
  expect(readdirSync(directory)).toEqual(
    expect.arrayContaining(['power-state-of-each-disk-under-timeout.svg', 'latency-distribution.svg']),
  );
  const svg = readFileSync(join(directory, 'power.svg'), 'utf8');
  for (const text of ['Power', 'Watts', 'Time (h:mm:ss)', '0:00:30', 'timeout'])
    expect(svg).toContain(`>${text}</text>`);
});

test('--svg rejects a bad directory before the run, and never replaces an input', async () => {
  const directory = createTempDirectory();
  const input = join(directory, 'power.svg');
  writeFileSync(input, 'input');
  for (const svg of [input, '-', '']) expect(() => createPresenter({ svg })).toThrow('is not a directory');
  expect(() => createPresenter({ svg: join(directory, 'absent', 'figures') })).toThrow('create it first');
  expect(existsSync(join(directory, 'absent'))).toBe(false);
  const chart = {
    kind: 'chart',
    title: 'Power',
    style: 'line',
    x: { label: '' },
    y: { label: '' },
    series: [{ label: 'a', y: [1] }],
  };
  const present = createPresenter({ svg: directory }, [input]);
  await expect(present(null, () => ({ sections: [{ blocks: [chart] }] }))).rejects.toThrow('an input of this run');
  expect(readFileSync(input, 'utf8')).toBe('input');
});
