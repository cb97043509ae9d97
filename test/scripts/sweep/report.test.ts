import { join } from 'node:path';
import { expect, test } from 'vitest';
import { KINDS } from '../../../scripts/commands/sweep/kinds.ts';
import { createYScale } from '../../../scripts/report/browser/chart-option.ts';
import { createPlots } from '../../../scripts/report/plot.ts';
import { formatReport } from '../../../scripts/report/text.ts';
import { loadGrid } from '../../../scripts/sweep/grid/grid.ts';
import { createSweepCharts } from '../../../scripts/sweep/report/charts.ts';
import { createSweepReport } from '../../../scripts/sweep/report/report.ts';
import { ResultStore } from '../../../scripts/sweep/store.ts';
import { createSweepResult } from '../../../scripts/sweep/table.ts';
import { createDirectoryWith } from './support.ts';

const DOCUMENTED = `
traces: [web.csv, cello99-like]
duration: 6h
arrays:
  mirror: {level: raid1, disks: 8}
  parity: {level: raid5, disks: 6}
policies: [eraid, {policy: timeout, timeout: [30s, 5min]}]
limits: [{response: 10%}, {response: 20%, throughput: 5%}]
seeds: 1..5`;

/** Stores `getValues(seed)` as the result of each run of the documented grid. */
async function createStoredSweep(getValues) {
  const directory = createDirectoryWith({ 'study.yaml': DOCUMENTED, 'web.csv': '' });
  const grid = await loadGrid(join(directory, 'study.yaml'), KINDS);
  const runs = grid.runs.map(({ settings }, index) => ({ key: String(index), settings }));
  const manifest = { name: grid.name, description: '', kind: grid.kind.name, version: '0', runs };
  const store = new ResultStore(join(directory, 'results'));
  store.prepare();
  store.begin(manifest);
  for (const run of runs)
    store.save(run, { result: null, readings: [{ values: getValues(Number(run.settings.seed)) }], notes: [] });
  const result = createSweepResult(manifest, store, grid.kind);
  return { result, text: formatReport(createSweepReport(result, grid.kind, '')) };
}

test('the documented sweep is one table within 120 columns, runs its trace once, and says what its names stand for', async () => {
  const { result, text } = await createStoredSweep((seed) => ({
    held: true,
    energySaving: 0.251 + seed / 1000,
    responseDegradation: 1.5,
    throughputDegradation: 0.012 + seed / 1e6,
  }));
  expect(result.counts.runs).toBe(12 + 5 * 12);
  expect(Math.max(...text.split('\n').map((line) => line.length))).toBeLessThanOrEqual(120);
  expect(text).toMatch(
    /^cello99-like +parity +timeout +5min +20% +5% +5 +5 of 5 +25.4% ± 0.2% +150.0% +1.2% ± <0.1%$/m,
  );
  expect(text).toMatch(/^web.csv +parity +timeout +5min +20% +5% +1 +1 of 1 +25.2% +150.0% +1.2%$/m);
  expect(text).toMatch(/^mirror +raid1 +8\nparity +raid5 +6$/m);
});

test('each trace has a panel with a short name, the limit in scale, and a mark on each violation', async () => {
  const kind = await KINDS.validate();
  const configurations = ['/data/block/traces/2007/web/0.csv', '/data/block/traces/2007/mail/0.csv'].flatMap(
    (workload) =>
      Object.entries({ guarded: 0.05, timeout: 188.83 }).map(([policy, mean]) => ({
        settings: { workload, policy, limitResponse: '10%' },
        seeds: 1,
        held: Number(mean < 0.1),
        values: { energySaving: { mean: 0.3 }, responseDegradation: { mean } },
      })),
  );
  const panels = createSweepCharts({ axes: ['workload', 'policy'], configurations }, kind).slice(1);
  expect(panels.map(({ title }) => title)).toEqual(['web/0.csv', 'mail/0.csv']);
  const chart = panels[1].blocks.find(({ title }) => title === 'mail/0.csv: Response degradation by policy');
  expect(chart.series.map(({ styleKey }) => styleKey)).toEqual(['guarded', 'timeout']);
  expect(chart.limits).toEqual([{ label: 'limit 10.0%', y: 0.1 }]);
  expect(chart.marks).toMatchObject([{ label: 'violation', points: [{ x: 1, y: 188.83 }] }]);
  const { toCoordinate } = createYScale(createPlots([chart]).get(chart), { width: 800 });
  expect(toCoordinate(0.1) / toCoordinate(188.83)).toBeGreaterThan(0.2);
});

test('stored seeds that gave identical results are one sample, and one with I/O errors did not hold', async () => {
  const { result, text } = await createStoredSweep(() => ({ held: true, energySaving: 0.254, ioErrors: 3 }));
  expect(text).not.toContain('±');
  for (const configuration of result.configurations)
    expect(configuration).toMatchObject({ seeds: 1, held: 0, values: { energySaving: { count: 1, low: null } } });
});
