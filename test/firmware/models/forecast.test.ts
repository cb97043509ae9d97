import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { Series } from '../../../firmware/models/forecast.ts';
import { Random } from '../../../firmware/random.ts';
import { HOUR_MS, SECOND_MS } from '../../../firmware/units.ts';
import { bundleModule } from '../../support/bundle-module.ts';

function createSeries(values, windowMs = HOUR_MS) {
  const series = new Series(windowMs);
  for (const value of values) series.add(value);
  return series;
}

const createHourlyValues = (count, valueAt) => Array.from({ length: count }, (_, hour) => valueAt(hour));

test('a short or constant series gives the mean of its last two windows', () => {
  expect(createSeries([]).forecast()).toEqual({ value: 0, method: 'recent' });
  expect(createSeries([7]).forecast()).toEqual({ value: 7, method: 'recent' });
  expect(createSeries([100, 10, 20]).forecast()).toEqual({ value: 15, method: 'recent' });
  expect(createSeries(createHourlyValues(200, () => 0)).forecast()).toEqual({ value: 0, method: 'recent' });
});

test('ARMA learns that a series alternates', () => {
  const random = new Random(1);
  const forecast = createSeries(createHourlyValues(30, (hour) => (hour % 2 ? 20 : 100) + random.uniform())).forecast();
  expect(forecast.method).toBe('arma');
  expect(Math.abs(forecast.value - 100)).toBeLessThan(10);
});

test.each([0, 20])('a nightly peak is foreseen before it starts, with noise of %s', (noise) => {
  const random = new Random(1);
  const valueAt = (hour) => (hour % 24 === 3 || hour % 24 === 4 ? 500 : 100) + noise * random.uniform();
  const forecast = createSeries(createHourlyValues(4 * 24 + 3, valueAt)).forecast();
  expect(forecast.method).toBe('seasonal-arma');
  expect(Math.abs(forecast.value - 500)).toBeLessThanOrEqual(2 * noise);
});

test('spiky series give a forecast between 0 and twice the peak', () => {
  for (let seed = 0; seed < 100; seed++) {
    const random = new Random(seed);
    const values = createHourlyValues(10 + random.below(160), () => (random.chance(0.7) ? 0 : random.pareto(100, 1.1)));
    const { value } = createSeries(values).forecast();
    expect(value, `seed ${seed}`).toBeGreaterThanOrEqual(0);
    expect(value, `seed ${seed}`).toBeLessThanOrEqual(2 * Math.max(...values));
  }
});

test('memory is bounded', () => {
  const values = createHourlyValues(5000, (hour) => hour);
  expect([createSeries(values).length, createSeries(values, SECOND_MS).length]).toEqual([168, 48]);
});

test('the library is loaded at the first fit, and prints nothing', async () => {
  const script = `
    import { createRequire } from 'node:module';
    import { Series } from '${await bundleModule('firmware/models/forecast.ts')}';
    const loaded = () => Object.keys(createRequire('/').cache).some((path) => path.includes('arima'));
    const series = new Series(3600000);
    const states = [];
    for (let hour = 0; hour < 100; hour++) {
      series.add(1.5 ** (hour % 30));
      series.forecast();
      states.push(loaded());
    }
    console.log(states.indexOf(true));`;
  const { stdout, stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', script], { encoding: 'utf8' });
  expect([stdout, stderr]).toEqual(['9\n', '']);
});
