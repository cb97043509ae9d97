import { expect, test } from 'vitest';
import { Statistics } from '../../../devices/trace/statistics.ts';
import { MIB } from '../../../firmware/units.ts';
import { openWorkload } from '../../../scripts/options/workload.ts';
import { expectInputError, readFiles } from '../trace/support.ts';

const openSynthetic = (options, capacityBytes = 73.6e9) => openWorkload([], options, { capacityBytes, seed: 1 });
const expectNear = (value, expected, tolerance) =>
  expect(Math.abs(value / expected - 1), `${value} for ${expected}`).toBeLessThan(tolerance);

async function computeStatistics(options) {
  const workload = await openSynthetic(options);
  const statistics = new Statistics();
  for await (const batch of workload.batches()) statistics.add(batch);
  return statistics.getResult(workload.deviceNames(), true);
}

test("a day of cello99-like has the paper's averages, and peaks from 3 to 5 am", async () => {
  const day = await computeStatistics({ workload: 'cello99-like', load: '0.05' });
  expectNear(day.requests / 0.05, 86_400_000 / 6.57, 0.01);
  expectNear(day.reads / day.requests, 0.6552, 0.005);
  expectNear(day.meanRequestBytes, 12.73 * 1024, 0.005);
  expectNear(day.sequentialShare, 0.22, 0.01);
  expect(day.hours).toHaveLength(24);
  const busiest = day.hours.toSorted((a, b) => b.requests - a.requests).slice(0, 2);
  expect(busiest.map((hour) => hour.startSeconds / 3600).sort()).toEqual([3, 4]);
});

test("tpcc-like has the paper's averages for 14 steady hours", async () => {
  const load = await computeStatistics({ workload: 'tpcc-like', load: '0.05' });
  expect(load.hours).toHaveLength(14);
  for (const hour of load.hours) expectNear(hour.requests / 0.05, 3_600_000 / 5.21, 0.08);
  expectNear(load.reads / load.requests, 0.7505, 0.005);
  expectNear(load.meanRequestBytes, 40.66 * 1024, 0.005);
});

test('within an hour both are burstier than Poisson, and --load scales the rate', async () => {
  for (const workload of ['cello99-like', 'tpcc-like']) {
    const [unscaled, scaled] = await Promise.all(
      ['1', '1.25'].map((load) => computeStatistics({ workload, duration: '10min', load })),
    );
    expect(unscaled.burstiness.dispersion).toBeGreaterThan(2);
    expectNear(scaled.requests / unscaled.requests, 1.25, 0.02);
  }
});

test('the seed fixes an open load, --only filters it, and it fits a tiny array', async () => {
  const options = { workload: 'tpcc-like', duration: '5s' };
  const { rows } = await readFiles([], options, MIB);
  expect(
    rows.every(([, , offset, bytes]) => offset >= 0 && offset % 512 === 0 && bytes > 0 && offset + bytes <= MIB),
  ).toBe(true);
  expect((await readFiles([], { ...options, only: 'writes' }, MIB)).rows).toEqual(rows.filter((row) => row[4] === 'W'));
  expect((await readFiles([], options, MIB, 2)).rows).not.toEqual(rows);
});

function sampleSteps(process, count) {
  return Array.from({ length: count }, () => {
    const { thinkMs, write, sector, sectors } = process;
    process.advance();
    return { thinkMs, write, sector, sectors };
  });
}

test.each([
  [{ workload: 's14' }, 14, 40, 0.3448],
  [{ workload: 's23', only: 'writes' }, 23, 80, 1],
  [{ workload: 's14', thinkTime: '55ms', only: 'reads' }, 14, 55, 0],
])('%o', async (options, processes, thinkMs, writeFraction) => {
  const workload = await openSynthetic(options);
  expect(workload).toMatchObject({ loop: 'closed', processes });
  const all = sampleSteps(workload.spawn(3), 40_000);
  const mean = (value) => all.reduce((sum, step, index) => sum + value(step, all[index - 1] ?? step), 0) / all.length;
  const distance = (step, previous) => Math.abs(step.sector - previous.sector - previous.sectors);
  expectNear(
    mean((step) => step.thinkMs),
    thinkMs,
    0.02,
  );
  expect(mean((step) => step.write)).toBeCloseTo(writeFraction, 1.7);
  expectNear(
    mean((step, previous) => distance(step, previous) === 0),
    0.22,
    0.04,
  );
  expectNear(
    mean((step, previous) => distance(step, previous) <= 2048),
    0.22 + 0.36,
    0.02,
  );
  expect(sampleSteps(workload.spawn(3), 9)).toEqual(all.slice(0, 9));
  expect(sampleSteps(workload.spawn(4), 9)).not.toEqual(all.slice(0, 9));
});

test.each([
  [{}, 'name a trace file'],
  [{ workload: 'cello' }, 'one of cello99-like'],
  [{ workload: 's14', load: '2' }, '--think-time'],
  [{ workload: 'tpcc-like', skipBad: true }, '--skip-bad does not apply'],
  [{ workload: 'tpcc-like', duration: '0s' }, 'more than 0'],
  [{ workload: 'tpcc-like', duration: '1ns' }, 'no request'],
])('%o is rejected', async (options, message) => {
  expect(await expectInputError(openSynthetic(options))).toMatch(message);
});
