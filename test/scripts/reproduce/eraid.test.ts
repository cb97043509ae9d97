import { expect, test } from 'vitest';
import { DRIVES, getDriveSpec, parseDrive } from '../../../devices/disk/drives.ts';
import { getRandomServiceMs } from '../../../firmware/models/eraid/inputs.ts';
import { solveMva } from '../../../firmware/models/queueing.ts';
import { createEraid } from '../../../firmware/policy/eraid/index.ts';
import { runValidate } from '../../../scripts/replay/run.ts';
import { formatReport } from '../../../scripts/report/text.ts';
import { getAnalyticFindings } from '../../../scripts/reproduce/eraid/analytic.ts';
import { runEvaluation } from '../../../scripts/reproduce/eraid/evaluation.ts';
import { PAPER_CASES, PAPER_LOADS } from '../../../scripts/reproduce/eraid/scenarios.ts';
import { deriveSlowDrive } from '../../../scripts/reproduce/eraid/slow-drive.ts';
import runStudy, { generateHistory } from '../../../scripts/reproduce/eraid/study.ts';
import { createFindingsReport } from '../../../scripts/reproduce/findings/report.ts';

test('the worked values agree with the paper', () => {
  const findings = getAnalyticFindings();
  expect(findings.map((each) => each.sameWorkload && each.withinTolerance)).toEqual(new Array(6).fill(true));
});

test('every scenario is reported, and a shortened run is no reproduction', async () => {
  const findings = await runEvaluation({ seeds: [1], timeDivisor: 900, run: runStudy });
  const items = findings.map((each) => each.item);
  const scenarios = PAPER_LOADS.flatMap((load) => PAPER_CASES.map((each) => `${load.name}, case ${each.name}`));
  expect(scenarios).toHaveLength(24);
  for (const name of scenarios) expect(items).toContain(`${name}: energy saved`);
  expect(items).toContain('s23 reads, case I: energy saved, slow drive');
  expect(items.filter((item) => item.includes('03:00'))).toEqual([]);
  expect(formatReport(createFindingsReport(findings, '')).match(/^Item .*/gm)).toEqual([
    expect.stringMatching(/Result$/),
  ]);
  expect(new Set(items).size).toBe(items.length);
  expect(findings.filter((each) => each.sameWorkload || !Number.isFinite(each.measured))).toEqual([]);
  expect(findings.filter(({ item, published }) => /case II:/.test(item) && published !== null)).toEqual([]);
  expect(findings.filter(({ published, withinTolerance }) => published !== null && withinTolerance === null)).toEqual(
    [],
  );
});

test("the slow drive gives s23 the least response time that the paper's throughput losses allow", async () => {
  const profile = await parseDrive(deriveSlowDrive().datasheet, 'slow');
  const service = getRandomServiceMs(getDriveSpec(profile), 12.73 * 1024);
  const { response } = solveMva(Array(8).fill({ visits: 1 / 8, service, fork: 1 }), 23, 80);
  const throughputLoss = 1 - (response + 80) / (1.185 * response + 80);
  expect(throughputLoss).toBeCloseTo(0.023, 3);
  expect(profile.power).toEqual(DRIVES['ibm-36z15'].power);
});

test('sharing runs and a baseline gives what separate validations do', async () => {
  const options = { workload: 's14', only: 'reads', duration: '40s', window: '10s' };
  const variants = [...PAPER_CASES.map((each) => each.options), { window: '20s' }];
  const measured = await runStudy({ options, variants });
  expect(measured[2].energySaving).not.toBe(measured[0].energySaving);
  for (const [index, variant] of variants.entries()) {
    const { result } = await runValidate([], { ...options, ...variant, policy: () => createEraid() });
    const { errors, binding, disksAsleep, baselineResponseMs, ...verdict } = measured[index];
    expect(result).toMatchObject(verdict);
  }
});

test('a wrong forecast shows in the prediction error, and not in the one with a perfect forecast', async () => {
  // The history has four times the request rate of the run.
  const options = {
    workload: 'cello99-like',
    only: 'reads',
    duration: '8min',
    window: '4min',
    load: '2',
    speed: '0.25',
  };
  const [{ errors }] = await runStudy({ options, variants: [{ limitResponse: '100%' }] });
  expect(errors.response).toBeGreaterThan(1);
  expect(errors.absoluteResponse / errors.actualResponse / errors.response).toBeCloseTo(1, 0);
  expect(errors.responseWithPerfectForecast).toBeLessThan(errors.response / 2);
});

test('the generated history has the rate and the peak of the load', () => {
  const { values } = generateHistory({ workload: 'cello99-like', only: 'writes', load: '0.75' });
  expect(values).toHaveLength(168);
  expect(values.reduce((a, b) => a + b) / 168).toBeCloseTo((0.75 * 0.3448 * 1000) / 6.57, 0);
  expect(values[3]).toBeGreaterThan(3 * values[2]);
  expect(generateHistory({ workload: 'tpcc-like' })).toBeUndefined();
});

test('the control removes what the models omit, which reduces their error', async () => {
  const options = { workload: 'cello99-like', only: 'reads', duration: '10min', window: '5min', asPublished: true };
  const getError = async (isControl) => (await runStudy({ options, variants: [{}], isControl }))[0].errors.response;
  expect(await getError(false)).toBeGreaterThan(0.5);
  expect(await getError(true)).toBeLessThan(0.25);
});
