import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runArchive } from '../../../scripts/simulators/archive/index.ts';
import { withPage } from '../../support/browser.ts';
import { createTempDirectory, runEraid, runEraidJson } from '../../support/cli.ts';

test("grows a user's devices, and writes the layout, the weeks and the page", async (context) => {
  const dir = createTempDirectory();
  const [file, layout, csv, html] = ['devices.csv', 'layout.csv', 'weeks.csv', 'page.html'].map((name) =>
    join(dir, name),
  );
  const rows = [5, 6, 7, 8, 9].map((watts) => `@disk ${watts},4 TB,100 MB/s,${watts},1\n`);
  writeFileSync(file, `name,capacity,bandwidth,active_watts,standby_watts\n${rows.join('')}`);
  const options = { group: '2+1', duration: '2w', write: '1TB', policy: 'random,power', migrate: 'space-per-watt' };
  const flags = Object.entries(options).flatMap(([key, value]) => [`--${key}`, value]);

  const result = runEraidJson(['archive', file, ...flags, '--layout', layout, '--csv', csv, '--html', html]);
  expect(result).toEqual(await runArchive({ ...options, file }));
  const { standbyJoules, activeDeviceSeconds } = result.runs[0];
  expect(standbyJoules + activeDeviceSeconds).toBe(5 * 14 * 86_400);
  expect(readFileSync(layout, 'utf8').match(/^power,0,\w+,\d,[^,]+/gm)).toEqual([
    "power,0,data,0,'@disk 5",
    "power,0,data,3,'@disk 8",
    "power,0,parity,2,'@disk 7",
  ]);
  expect(readFileSync(csv, 'utf8').match(/^\w+,\w+/gm)).toEqual([
    'policy,endDays',
    'random,7',
    'random,14',
    'power,7',
    'power,14',
  ]);
  await withPage(context, html, async (page) => {
    expect(await page.locator('h2').allTextContents()).toContainEqual(
      expect.stringMatching(/^Migration by space-per-watt/),
    );
    expect(await page.locator('.chart').count()).toBe(4);
  });
});

test('prints a row for each of the five policies', () => {
  const { stdout, stderr } = runEraid(['archive', '--duration', '1d', '--devices', '50']);
  expect(stdout.match(/^[a-z-]+(?= +\d)/gm)).toEqual(['random', 'space-per-watt', 'bandwidth', 'power', 'combined']);
  expect(stderr).toBe('');
});
