import { readFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { expect } from 'vitest';
import { findTool, requireTools } from './prerequisites.ts';

export const PHONE = { width: 375, height: 740 };
export const DESKTOP = { width: 1280, height: 900 };

const FLAGS = ['--disable-gpu', '--disable-quic', '--disable-background-networking', '--disable-component-update'];

/** Resolves once every visible chart is up to date. */
export async function waitForCharts(page) {
  await page.evaluate(() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))));
  await page.waitForFunction(() => !document.querySelector('[aria-busy=true]'));
}

/** Clicks the `SVG` or `CSV` button of a figure, and returns the downloaded file. */
export async function downloadFile(page, figure, format) {
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    figure.getByRole('button', { name: format }).click(),
  ]);
  return { name: download.suggestedFilename(), text: readFileSync(await download.path(), 'utf8') };
}

/**
 * Opens an HTML file, or an `http:` address, in Chromium, and returns what `inspect(page)` returns. Fails on a console error, an exception,
 * a dialog, a request for anything but the file itself or that server, a chart left undrawn, or a page wider than a phone.
 * With `screenshot: '/some/name'`, it saves name-desktop.png and name-phone.png. Other options are Playwright's, as `hasTouch`.
 */
export async function withPage(context, path, inspect = async (_page) => {}, { screenshot = '', ...pageOptions } = {}) {
  requireTools(context, 'chromium');
  const { chromium } = await import('playwright-core');
  await using browser = await chromium.launch({ executablePath: findTool('chromium'), args: FLAGS });
  const page = await browser.newPage({ viewport: DESKTOP, ...pageOptions });
  const served = path.startsWith('http:');
  const url = served ? path : pathToFileURL(path).href;
  const errors = [];
  page.on('console', (message) => message.type() === 'error' && errors.push(`console: ${message.text()}`));
  page.on('pageerror', (error) => errors.push(`exception: ${error.stack}`));
  page.on('dialog', (dialog) => {
    errors.push(`dialog: ${dialog.message()}`);
    return dialog.dismiss();
  });
  await page.route('**/*', (route) => {
    if (served ? route.request().url().startsWith(url) : route.request().url() === url) return route.continue();
    errors.push(`request: ${route.request().url()}`);
    return route.abort();
  });
  const waitForRender = async (name) => {
    await waitForCharts(page);
    if (screenshot) await page.screenshot({ path: `${screenshot}-${name}.png`, fullPage: true });
    expect(errors).toEqual([]);
  };

  await page.goto(url);
  await waitForRender('desktop');
  expect(await page.locator('.chart:visible:not(:has(svg))').count(), 'charts left undrawn').toBe(0);
  const result = await inspect(page);
  await page.setViewportSize(PHONE);
  await waitForRender('phone');
  expect(await page.evaluate(() => document.documentElement.scrollWidth), 'width').toBeLessThanOrEqual(PHONE.width);
  return result;
}
