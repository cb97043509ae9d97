import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { renderPage } from '../../../scripts/report/page.ts';
import { renderSvgFiles } from '../../../scripts/report/svg.ts';
import { withPage } from '../../support/browser.ts';
import { createTempDirectory } from '../../support/cli.ts';

const MARKUP = '</script><img src=x onerror=alert(1)>"\'&amp;<!--';
const hours = Array.from({ length: 48 }, (_, hour) => hour);
const wave = hours.map((hour) => 0.12 + 0.1 * Math.sin(hour / 4));

function createChart(title, style, series, overrides = {}) {
  return {
    kind: 'chart',
    title,
    style,
    x: { label: 'Hour', values: hours },
    y: { label: 'Value' },
    series,
    ...overrides,
  };
}

function createFullReport(name) {
  const categories = { x: { label: name, categories: [name, 'always-on', 'timeout'] } };
  const bars = [
    { label: name, y: [3, 5, 4], low: [2.5, 4, 3], high: [3.5, 6, 4.4] },
    { label: 'second', y: [1, null, -2] },
  ];
  const blocks = [
    name,
    { kind: 'list', items: [name] },
    { kind: 'fields', fields: [[name, name]] },
    {
      kind: 'table',
      title: name,
      caption: name,
      header: [name, 'Joules'],
      rows: [[{ text: name, tone: 'bad' }, 12345.6]],
    },
    createChart(name, 'step', [{ label: name, y: wave }], {
      y: { label: name, percent: true },
      limits: [{ label: name, y: 0.2 }],
      marks: [{ label: 'violation', points: [{ x: 6.5, y: wave[6], name }] }],
    }),
    createChart('Error bars', 'line', [
      { label: 'mean', y: wave, low: wave.map((y) => y - 0.02), high: wave.map((y) => y + 0.03) },
      { label: 'own x', x: [40.5, 0.5, 20.5], y: [0.1, 0.05, 0.2] },
    ]),
    createChart('Log', 'point', [{ label: 'points', x: [0, 1, 10, 10, 1000], y: [1, 0.01, 5, 50, 900] }], {
      x: { label: 'x', log: true },
      y: { label: 'y', log: true },
    }),
    createChart('Bars', 'bar', bars, categories),
    createChart(
      'Stack',
      'stacked-bar',
      bars.map(({ label, y }) => ({ label, y })),
      categories,
    ),
    createChart('One point', 'line', [{ label: 'one', x: [3], y: [0] }]),
    createChart('Empty', 'line', [{ label: 'none', y: [Number.NaN] }]),
    {
      kind: 'timeline',
      title: name,
      x: { label: name, time: 'fixed', min: 0, max: 48 },
      states: ['idle', name],
      rows: [
        {
          label: name,
          edges: [0, 12, 48],
          fractions: [
            [1, 0.3],
            [0, 0.7],
          ],
        },
      ],
    },
  ];
  return {
    title: name,
    subtitle: name,
    verdict: { text: name, tone: 'good', detail: name },
    figures: [
      { label: name, value: name, note: name },
      { label: 'Saving', value: '31.2%', tone: 'good' },
    ],
    sections: [{ title: name, blocks }],
    command: name,
  };
}

test('every kind of block is drawn, and text stays text', async (context) => {
  const path = join(createTempDirectory(), 'page.html');
  writeFileSync(path, renderPage(createFullReport(MARKUP)));
  await withPage(context, path, async (page) => {
    expect(await page.title()).toBe(MARKUP);
    for (const selector of ['h1', '.verdict strong', 'td', 'dd', 'pre', '.chart text']) {
      expect(await page.locator(selector).allTextContents(), selector).toContain(MARKUP);
    }
    await page.locator('.chart').first().hover();
    expect(await page.locator('.tooltip').first().textContent()).toContain(MARKUP);
    expect(await page.locator('img').count()).toBe(0);
    expect(await page.locator('.chart svg').count()).toBe(7);
    expect(await page.getByText('There is nothing to plot.').count()).toBe(1);
    const texts = await page.evaluate(
      (files) =>
        files.map(
          (svg) => new DOMParser().parseFromString(svg, 'image/svg+xml').querySelector('parsererror, text').tagName,
        ),
      [...renderSvgFiles(createFullReport(`${MARKUP}\u0001<style>`)).values()],
    );
    expect(texts).toEqual(Array(7).fill('text'));
  });
});

test('the browser check notices a page that asks for another file', async (context) => {
  const path = join(createTempDirectory(), 'page.html');
  writeFileSync(path, '<img src="other.png">');
  const outcome = await withPage(context, path).catch((error) => {
    if (error.name !== 'AssertionError') throw error;
    return error.actual;
  });
  expect(String(outcome)).toContain('other.png');
});
