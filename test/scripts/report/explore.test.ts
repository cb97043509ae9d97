import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { createValidateReport } from '../../../scripts/replay/report/reports.ts';
import { runValidate } from '../../../scripts/replay/run.ts';
import { renderPage } from '../../../scripts/report/page.ts';
import { DESKTOP, downloadFile, PHONE, waitForCharts, withPage } from '../../support/browser.ts';
import { createTempDirectory } from '../../support/cli.ts';
import { findTool, requireTools } from '../../support/prerequisites.ts';
import { createRequests, SMALL_ARRAY, writeTrace } from '../replay/support.ts';

const RUN_SECONDS = 600;
/** The margins of every plot area, in pixels. */
const [LEFT, RIGHT] = [62, 14];

/** Ten windows of a minute. The bursts at 1:40 and 6:40 wait for a spin-up, and violate their windows. */
async function writeReport() {
  const trace = writeTrace(
    createRequests(0, RUN_SECONDS, 1200, { pair: 1 }),
    createRequests(100, 4, 400),
    createRequests(400, 2, 200),
  );
  const outcome = await runValidate(
    [trace],
    { ...SMALL_ARRAY, window: '1min', policy: 'timeout', fail: ['2@500s'] },
    { samplePower: true },
  );
  const path = join(createTempDirectory(), 'report.html');
  writeFileSync(path, renderPage({ ...createValidateReport(outcome), command: 'eraid validate load.csv' }));
  return { path, result: outcome.result };
}

function getChartSelector(title) {
  return `.chart[aria-label^="${title}"]`;
}

function readText(page, selector) {
  // biome-ignore lint/performance/useDomNodeTextContent: the line breaks of the rendered text are asserted.
  return page.$eval(selector, (element) => element.innerText);
}

/** The range that the toolbar shows, in seconds. */
async function readRange(page) {
  const times = (await readText(page, '.zoom output')).split(' – ');
  return times.map((time) => time.split(':').reduce((seconds, part) => 60 * seconds + Number(part), 0));
}

/** Scrolls to a chart, and returns the coordinates of a time in its plot area. */
async function locateTime(page, selector, seconds) {
  await waitForCharts(page);
  const { x, y, width } = await page.$eval(selector, (chart) => {
    chart.scrollIntoView({ block: 'center' });
    return chart.getBoundingClientRect().toJSON();
  });
  const [start, end] = await readRange(page);
  return { x: x + LEFT + ((seconds - start) / (end - start)) * (width - LEFT - RIGHT), y: y + 60 };
}

async function expectRange(page, start, end) {
  const errors = (await readRange(page)).map((seconds, index) => Math.abs(seconds - [start, end][index]));
  expect(Math.max(...errors), `${await readRange(page)} against ${[start, end]}`).toBeLessThanOrEqual(4);
}

/** Hover, click, drag and keys, with only the calls that Playwright and Puppeteer share. */
async function exploreReport(page, result) {
  const figure = getChartSelector('Response time against its limit');
  const timeline = getChartSelector('Power state of each disk under');
  const countFailedLabels = async () => (await readText(page, timeline)).match(/failed/g).length;
  expect(await countFailedLabels(), 'in the legend and on disk 2').toBe(2);
  const degradation = (100 * result.windows[1].responseDegradation).toLocaleString('en-US', {
    maximumFractionDigits: 0,
  });
  for (const seconds of [65, 115]) {
    const { x, y } = await locateTime(page, figure, seconds);
    await page.mouse.move(x, y + 100);
    expect(await readText(page, `${figure} .tooltip`)).toContain(`0:01:00 – 0:02:00\nmeasured: ${degradation}%`);
  }
  await page.mouse.down();
  await page.mouse.up();
  await expectRange(page, 40, 140);
  await waitForCharts(page);
  const ticks = await page.$$eval('.chart.linked', (charts) =>
    charts.map((chart) =>
      [...chart.querySelectorAll('text')]
        .map((text) => text.textContent)
        .filter((text) => /^\d+:/.test(text))
        .join(' '),
    ),
  );
  expect(ticks.length).toBeGreaterThan(5);
  expect([...new Set(ticks)]).toEqual([expect.stringMatching(/^0:00:40 0:00:50 .* 0:02:10$/)]);
  expect(await countFailedLabels(), 'the failure is out of range').toBe(1);

  const [from, to] = [await locateTime(page, timeline, 95), await locateTime(page, timeline, 125)];
  await page.mouse.move(from.x, from.y);
  await page.mouse.down();
  await page.mouse.move(to.x, to.y, { steps: 2 });
  await page.mouse.up();
  await expectRange(page, 95, 125);
  const spinUp = await locateTime(page, timeline, 105);
  await page.mouse.move(spinUp.x, spinUp.y - 45);
  expect(await readText(page, `${timeline} .tooltip`)).toBe('disk 0, 0:01:40 – 0:01:50\ntransition: 100%');

  await page.keyboard.press('-');
  await expectRange(page, 80, 140);
  await page.keyboard.press('ArrowRight');
  await expectRange(page, 110, 170);
  await page.click('[data-zoom=violation]');
  await expectRange(page, 340, 440);
  await page.keyboard.press('0');
  await expectRange(page, 0, RUN_SECONDS);

  await waitForCharts(page);
  const slider = await page.$eval('.slider', (element) => element.getBoundingClientRect().toJSON());
  await page.mouse.move(slider.left + 12, slider.top + slider.height / 2);
  await page.mouse.down();
  await page.mouse.move(slider.left + slider.width / 2, slider.top + slider.height / 2, { steps: 2 });
  await page.mouse.up();
  await expect
    .poll(async () => Math.abs((await readRange(page))[0] - RUN_SECONDS / 2), { timeout: 30_000 })
    .toBeLessThan(20);
}

test('in Chromium, a report can be explored, exported and printed', async (context) => {
  requireTools(context, 'pdftotext');
  const { path, result } = await writeReport();
  const inspect = async (page) => {
    await exploreReport(page, result);
    expect(await page.locator('.group').count()).toBe(result.causes.length);
    await page.locator('.verdict li').nth(1).getByRole('button').click();
    await expectRange(page, 380, 422);

    const figure = page.locator(`figure:has(${getChartSelector('Response time against its limit')})`);
    const svg = await downloadFile(page, figure, 'SVG');
    expect(svg.name).toBe('response-time-against-its-limit-under-timeout.svg');
    for (const text of [
      'Response time against its limit under timeout',
      'Time (h:mm:ss)',
      '0:06:40',
      'measured',
      'limit',
    ])
      expect(svg.text).toContain(`>${text}</text>`);
    const rows = (await downloadFile(page, figure, 'CSV')).text.split('\n');
    expect(rows[0]).toBe('series,start (s),end (s),Degradation (fraction)');
    expect(rows[1]).toBe(`measured,360,420,${Number(result.windows[6].responseDegradation.toPrecision(6))}`);

    const legendEntry = await figure.getByText('violation', { exact: true }).boundingBox();
    await page.mouse.click(legendEntry.x + 5, legendEntry.y + 5);
    expect(rows.join()).toContain('violation');
    expect((await downloadFile(page, figure, 'CSV')).text).not.toContain('violation');
    const { x, y } = await locateTime(page, getChartSelector('Response time under'), 380);
    await page.mouse.move(x, y);
    await page.keyboard.down('Control');
    await page.mouse.wheel(0, 100);
    await page.keyboard.up('Control');
    await waitForCharts(page);
    await expectRange(page, 380, 380 + 42 * Math.SQRT2);

    await page.getByRole('button', { name: 'Copy' }).click();
    expect(await page.evaluate(() => navigator.clipboard.readText())).toBe('eraid validate load.csv');

    const getLabelColour = () => figure.getByText('measured', { exact: true }).getAttribute('fill');
    expect(await getLabelColour()).toBe('#e6eaef');
    await page.getByRole('button', { name: 'Whole run' }).click();
    await page.getByText('Windows', { exact: true }).click();
    const printed = execFileSync('pdftotext', ['-layout', '-', '-'], {
      input: await page.pdf({ format: 'A4' }),
      encoding: 'utf8',
    });
    expect(printed).toMatch(/0:00:00 .* 0:08:00/);
    expect(printed).toMatch(/^ *0:06:00 .* VIOLATED$/m);
    await page.getByRole('button', { name: 'dark theme' }).click();
    await waitForCharts(page);
    expect(await getLabelColour()).toBe('#1c2530');
  };
  await withPage(context, path, inspect, { colorScheme: 'dark', permissions: ['clipboard-read', 'clipboard-write'] });
});

test('on a phone, a drag and a pinch zoom, and a table keeps its verdict in view', async (context) => {
  const { path } = await writeReport();
  const inspect = async (page) => {
    const session = await page.context().newCDPSession(page);
    const touch = async (...frames) => {
      const figure = getChartSelector('Response time under');
      const points = [];
      for (const times of frames)
        points.push(
          await Promise.all(times.map(async (seconds, id) => ({ id, ...(await locateTime(page, figure, seconds)) }))),
        );
      for (const [index, touchPoints] of points.entries())
        await session.send('Input.dispatchTouchEvent', { type: index === 0 ? 'touchStart' : 'touchMove', touchPoints });
      await session.send('Input.dispatchTouchEvent', { type: 'touchEnd', touchPoints: [] });
      await waitForCharts(page);
    };
    await touch([100], [200], [300]);
    await expectRange(page, 100, 300);
    await touch([175, 225], [160, 240], [150, 250]);
    await expectRange(page, 150, 250);

    await page.getByText('Windows', { exact: true }).tap();
    const table = page.locator('details.table .scroll');
    expect(await table.evaluate((element) => element.scrollWidth)).toBeGreaterThan(PHONE.width);
    const { x, width } = await table.getByText('VIOLATED').first().boundingBox();
    expect(x + width).toBeLessThanOrEqual(PHONE.width);
    await table.getByRole('button', { name: '0:06:00' }).tap();
    await expectRange(page, 340, 440);
  };
  await withPage(context, path, inspect, { viewport: PHONE, hasTouch: true });
});

test('in Firefox, a report can be explored', async (context) => {
  requireTools(context, 'firefox-esr');
  const { path, result } = await writeReport();
  // Playwright needs protocol commands that Debian's Firefox lacks.
  const { launch } = await import('puppeteer-core');
  await using browser = await launch({
    browser: 'firefox',
    executablePath: findTool('firefox-esr'),
    defaultViewport: DESKTOP,
    timeout: 120_000,
  });
  const page = await browser.newPage();
  const errors = [];
  page.on('pageerror', (error) => errors.push(error.message));
  await page.goto(pathToFileURL(path).href);
  await waitForCharts(page);
  await exploreReport(page, result);
  expect(errors).toEqual([]);
});
