import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { DRIVES } from '../../../devices/disk/drives.ts';
import { compareTimes } from '../../../scripts/inspect/drive/check.ts';
import { listProfileValues } from '../../../scripts/inspect/drive/describe.ts';
import { readMeasurements } from '../../../scripts/inspect/drive/measured.ts';
import { createTestDatasheet } from '../../devices/disk/support.ts';
import { withPage } from '../../support/browser.ts';
import { createTempDirectory, expectInputError, runEraid, runEraidJson } from '../../support/cli.ts';
import { requireData } from '../../support/prerequisites.ts';

function writeScratchFile(name, text) {
  const path = join(createTempDirectory(), name);
  writeFileSync(path, text);
  return path;
}

describe('drive check', () => {
  test.for([
    ['atlas10k', 3.893, 0.268],
    ['cheetah9LP', 4.273, 0.107],
    ['ibm18es', 5.261, 0.136],
  ])('matches the real %s at least as well as DiskSim', ([name, meanMs, diskSimDemeritMs], context) => {
    const path = requireData(context, `drives/${name}`);
    const result = runEraidJson(['drive', 'check', `${path}.json`, `${path}.trace`]);
    expect(result.requests).toBe(10_000);
    expect(result.measuredMeanMs).toBeCloseTo(meanMs, 3);
    expect(Math.abs(result.modelMeanMs / meanMs - 1)).toBeLessThan(0.05);
    expect(result.demeritMs).toBeLessThanOrEqual(diskSimDemeritMs);
  });

  test('the demerit compares sorted lists', () => {
    const { fit } = compareTimes(Float64Array.of(10, 2), Float64Array.of(1, 17));
    expect(fit).toMatchObject({ measuredMeanMs: 6, modelMeanMs: 9, meanError: 0.5, demeritMs: 5 });
    expect(fit.perRequestRmsMs).toBeCloseTo(Math.sqrt((81 + 225) / 2));
  });

  test('replays closed-loop with the pauses, and writes a page in which a name stays text', () => {
    const profile = writeScratchFile('toy.json', JSON.stringify(createTestDatasheet({ name: '<img src=x>' })));
    // The model ends the first read at 4 ms, and starts the second at 5 ms with 2 ms to wait.
    const trace = writeScratchFile('t', 'R Hit 30 10 5000 1000\nR Hit 70 10 2000 0\n');
    const html = join(createTempDirectory(), 'page.html');
    const svgDirectory = createTempDirectory();
    const result = runEraidJson(['drive', 'check', profile, trace, '--html', html, '--svg', svgDirectory]);
    expect(result.modelMeanMs).toBeCloseTo(3.5);
    expect(result.demeritMs).toBeCloseTo(1);
    expect(result.writes).toMatchObject({ requests: 0, demeritMs: null });
    const page = readFileSync(html, 'utf8');
    const [chart] = readdirSync(svgDirectory);
    expect(readFileSync(join(svgDirectory, chart), 'utf8')).toMatch(/>Measured<.*>Model</s);
    expect(page).not.toContain('<img src=x>');
    expect(expectInputError(['drive', 'check', profile, trace, '--html', trace])).toMatch(/would be overwritten/);
  });

  test('the page draws in a browser', async (context) => {
    const lines = Array.from({ length: 300 }, (_, line) => `${'RRW'[line % 3]} - ${line * 99_991} 8 ${line * 30} 900`);
    const html = join(createTempDirectory(), 'page.html');
    runEraidJson(['drive', 'check', 'ibm-36z15', writeScratchFile('t', lines.join('\n')), '--html', html]);
    expect(await withPage(context, html, (page) => page.locator('.chart').count())).toBe(4);
  });

  test.each([
    'W Hit 8 4 663.5 4e3',
    '\uFEFF# heading\r\n\r\n w\t-\t8 4 663.5 4000 # note\r\n',
    'W, Hit, 8,4,663.5,4000',
  ])('reads %j', async (text) => {
    expect(await readMeasurements(writeScratchFile('t', text), 12)).toEqual([
      { write: true, sector: 8, sectors: 4, serviceMs: 0.6635, pauseMs: 4 },
    ]);
  });

  test.each([
    ['', /has no requests/],
    ['R Hit 1 1 1 1\nR Hit 1 1 1', /line 2: found 5 fields/],
    ['op label lba n time pause', /line 1: "op" is not R or W/],
    ['R Hit 0x10 1 1 1', /first sector must be an integer/],
    ['R Hit 1 0 1 1', /length must be an integer from 1/],
    ['R Hit 1 1 663,5 1', /service time .* point for decimals/],
    ['R Hit 1 1 1 -1', /pause must be/],
    ['R Hit 99 2 1 1', /ends at sector 101, but the drive has 100/],
  ])('rejects %j', async (text, message) => {
    await expect(readMeasurements(writeScratchFile('t', text), 100)).rejects.toThrow(message);
  });
});

describe('drive list and show', () => {
  test('list gives the default first, with its published figures', () => {
    const [first, ...others] = runEraidJson(['drive', 'list']);
    expect(first).toMatchObject({ name: 'ibm-36z15', default: true, meanSeekMs: 3.4, idleWatts: 10.2 });
    expect(others.map(({ breakEvenMs }) => Math.round(breakEvenMs / 100))).toContain(533);
  });

  test.each(Object.keys(DRIVES))('every value of %s is marked once as sourced or assumed', (name) => {
    const shown = listProfileValues(DRIVES[name]).map(([field]) => field);
    expect(DRIVES[name].provenance.map(({ field }) => field).sort()).toEqual(shown.sort());
  });

  test('show reports assumptions on stderr, and its JSON loads again', () => {
    const short = writeScratchFile(
      'mine.json',
      '{"capacityGB":500,"rpm":5400,"averageSeekMs":12,"transferMBPerSecond":90}',
    );
    const { stdout, stderr } = runEraid(['drive', 'show', short, '--json']);
    expect(stderr).toMatch(/drive "mine" has no "power" figures/);
    expect(runEraid(['drive', 'show', writeScratchFile('full.json', stdout)]).stdout).toMatch(
      /averageSeekMs +12 +from the file/,
    );
  });
});
