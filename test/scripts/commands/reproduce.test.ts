import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { formatReport } from '../../../scripts/report/text.ts';
import { createFinding } from '../../../scripts/reproduce/findings/finding.ts';
import { createFindingsReport, isFailure } from '../../../scripts/reproduce/findings/report.ts';
import { withPage } from '../../support/browser.ts';
import { createTempDirectory, expectInputError, runEraid } from '../../support/cli.ts';

test('pack-disks: the set-up agrees, a miss has a reason only if its control agrees, and it sets the exit status', async (context) => {
  const [csv, html] = ['findings.csv', 'page.html'].map((name) => join(createTempDirectory(), name));
  const { stdout, status } = runEraid([
    'reproduce',
    'pack-disks',
    '--seeds',
    '2',
    '--json',
    '--csv',
    csv,
    '--html',
    html,
  ]);
  const findings = JSON.parse(stdout);
  const findByItem = (item) => findings.find((candidate) => candidate.item === item);
  expect(findings.filter(({ kind }) => kind === 'arithmetic').map((candidate) => candidate.withinTolerance)).toEqual(
    Array(9).fill(true),
  );
  expect(findByItem('power saved, R=1 L=80%')).toMatchObject({
    seeds: 2,
    reason: expect.stringMatching(/spins its idle disks down/),
  });
  expect(findByItem('response ratio, R=12 L=60%').reason).toBe('unexplained');
  expect(status).toBe(1);
  expect(readFileSync(csv, 'utf8').trim().split('\n')).toHaveLength(1 + findings.length);
  await withPage(context, html, async (page) => {
    expect(await page.locator('tbody tr').count()).toBe(findings.length);
  });
});

test('only a miss on the workload of the paper fails, and a note is printed once', () => {
  const baseFields = {
    paper: 'p',
    item: 'saving',
    published: 0.2,
    tolerance: 0.05,
    kind: 'simulated',
    unit: 'fraction',
    note: 'the reading',
  };
  const findings = [
    createFinding({ ...baseFields, measured: 0.22, sameWorkload: true }),
    createFinding({ ...baseFields, measured: 0.3, sameWorkload: false }),
    createFinding({ ...baseFields, measured: 0.3, sameWorkload: true, published: null }),
    createFinding({ ...baseFields, measured: 0.3, sameWorkload: true }),
    createFinding({ ...baseFields, measured: 0.2, sameWorkload: true, kind: 'arithmetic' }),
  ];
  expect(findings.map(isFailure)).toEqual([false, false, false, true, false]);
  const text = formatReport(createFindingsReport(findings, 'Seed 1'));
  expect(text).toMatch(/Unexplained misses.*\nsaving +20.0% ±5.0% +30.0% +outside\*, unexplained \[2\]/s);
  expect(text.match(/\] the reading/g)).toHaveLength(2);
  expect(text).toMatch(
    /Arithmetic checks +1 of 1.*\n.*own workloads +1 of 2.*\n.*stand-ins +0 of 1.*\nUnexplained misses +2/,
  );
});

test('arithmetic checks alone do not give a good verdict', () => {
  const baseFields = { paper: 'p', item: 'sum', published: 1, measured: 1, tolerance: 0, sameWorkload: true, unit: '' };
  const getTone = (kind) => createFindingsReport([createFinding({ ...baseFields, kind })], '').verdict.tone;
  expect(['arithmetic', 'simulated'].map(getTone)).toEqual(['neutral', 'good']);
});

test.each([
  [[0.21, 0.22, 0.23], {}, true, true],
  [[0.18, 0.22, 0.26], {}, true, false],
  // A confidence interval that contains the published value does not make it a match.
  [[0.2, 0.26, 0.32], {}, false, false],
  [[0.29, 0.3, 0.31], {}, false, true],
  [[0.2], {}, true, false],
  [[0.01, 0.02], { bound: 'at-most', tolerance: null }, true, true],
  [0.201, { bound: 'at-most', tolerance: null }, false, true],
  [0.1, { bound: 'at-least' }, false, true],
  [[Number.NaN, 0.2], {}, false, false],
])('%j against 20 ± 5 points, with %j', (measured, claim, withinTolerance, conclusive) => {
  const baseFields = { paper: 'p', item: 'saving', published: 0.2, tolerance: 0.05, measured, ...claim };
  expect(createFinding(baseFields)).toMatchObject({
    withinTolerance,
    conclusive,
    reason: withinTolerance ? null : 'unexplained',
  });
  expect(createFinding(baseFields, 'a cause').reason).toBe(withinTolerance ? null : 'a cause');
});

test('an unknown paper, or an output that cannot be written, is rejected before anything runs', () => {
  expect(expectInputError(['reproduce', 'maid'])).toMatch(/one of eraid, diverted, srcmap, pack-disks, archive/);
  expect(expectInputError(['reproduce', '--html', join(createTempDirectory(), 'missing', 'page.html')])).toMatch(
    /directory does not exist/,
  );
});
