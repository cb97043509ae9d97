import { expect, test } from 'vitest';
import { runEraidJson } from '../../support/cli.ts';

test('the headline savings agree with the paper, and a run without reads explains the misses', () => {
  const findings = runEraidJson(['reproduce', 'archive', '--quick'], [0, 1]);
  const headlines = findings.filter(({ item }) => /space-per-watt (below random|saves)|used: random/.test(item));
  expect(headlines.map((each) => each.withinTolerance)).toEqual(Array(6).fill(true));
  const timeOn = findings.filter(({ item }) => item.startsWith('time on'));
  expect(timeOn.map(({ reason }) => reason)).toEqual(
    Array(2).fill(expect.stringMatching(/Without any read.* 1,[56]\d\d,\d+ minutes/)),
  );
  expect(findings.every((each) => Number.isFinite(each.measured))).toBe(true);
});
