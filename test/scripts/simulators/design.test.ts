import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { InputError } from '../../../firmware/errors.ts';
import { searchDesigns } from '../../../firmware/models/design.ts';
import { getTable3Findings } from '../../../scripts/reproduce/diverted/design.ts';
import { resolveDesignProblem } from '../../../scripts/simulators/design/options.ts';
import { createTempDirectory, expectInputError, runEraid, runEraidJson } from '../../support/cli.ts';

const runSearch = async (options) => searchDesigns(await resolveDesignProblem(options));

test('Table 3 and its optimum come out as published', async () => {
  const findings = await getTable3Findings();
  expect(findings.filter(({ unit }) => unit === 'W')).toHaveLength(21);
  expect(findings.filter(({ withinTolerance }) => withinTolerance !== true)).toEqual([]);
});

test('the ranking holds feasible, buildable designs, least power first', async () => {
  const { designs, candidates } = await runSearch({
    dataDisks: 23,
    availability: 7,
    throughput: '20MiB/s',
    maxDisks: 90,
  });
  expect(candidates).toBe(136 * 7);
  expect(designs.length).toBeGreaterThan(10);
  for (const [index, design] of designs.entries()) {
    expect(design.watts).toBeGreaterThan((designs[index - 1]?.watts ?? 0) - 1e-6);
    expect(design.availabilityNines).toBeGreaterThanOrEqual(7);
    expect(design.throughputBytesPerSecond).toBeGreaterThanOrEqual(20 * 2 ** 20);
    expect(design.disks).toBeLessThanOrEqual(90);
    expect(design.dataDisks).toBe(Math.ceil(23 / design.m) * design.m);
  }
});

test.each(['6', '99.9999%', '0.999999'])('three copies meet an availability of %s', async (availability) => {
  const { designs } = await runSearch({ availability, maxFragments: 3, techniques: 'div' });
  expect(designs).toMatchObject([{ n: 3, m: 1 }]);
});

test('capacity is rounded up to disks', async () => {
  expect((await resolveDesignProblem({ capacity: '10.5TB', diskSize: '1TB' })).dataDisks).toBe(11);
  expect((await resolveDesignProblem({ capacity: '100GB' })).dataDisks).toBe(6);
});

test.each([
  [{ throughput: '1GiB/s' }, ['throughputBytesPerSecond']],
  [{ rate: 1e5 }, ['requestsPerSecond']],
  [{ availability: 33 }, ['availabilityNines']],
  [{ reliability: 49 }, ['reliabilityNines']],
  [{ maxDisks: 19 }, ['disks']],
  [{ maxDisks: 30, availability: 9 }, ['availabilityNines', 'disks']],
])('with %o the binding requirement is named', async (options, expected) => {
  const { designs, binding } = await runSearch(options);
  expect(designs).toEqual([]);
  expect(binding.map(({ requirement }) => requirement)).toEqual(expected);
});

test('relaxing a binding requirement to what is attainable, and no less, finds a design', async () => {
  const { binding } = await runSearch({ maxDisks: 30, availability: 9 });
  const { attainable } = binding.find(({ requirement }) => requirement === 'disks');
  expect((await runSearch({ maxDisks: attainable, availability: 9 })).designs).not.toEqual([]);
  expect((await runSearch({ maxDisks: attainable - 1, availability: 9 })).designs).toEqual([]);
});

test.each([
  [{ throughput: '5' }, /--throughput.*5MiB\/s/],
  [{ throughput: '100Mb/s' }, /bytes a second/],
  [{ availability: '99.999' }, /99.999%/],
  [{ availability: '100%' }, /--availability/],
  [{ writes: '120%' }, /--writes/],
  [{ capacity: '20' }, /unit/],
  [{ capacity: '1TB', dataDisks: 3 }, /not both/],
  [{ capacity: '900PB' }, /larger --drive/],
  [{ buffer: '8' }, /8MiB/],
  [{ techniques: 'div,raid' }, /"raid"/],
  [{ paretoShape: 1 }, /--pareto-shape/],
  [{ rate: 0 }, /--rate/],
])('%o is rejected', async (options, message) => {
  const error = await resolveDesignProblem(options).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(message);
});

test('the command prints JSON and writes a page and a CSV', () => {
  const [html, csv] = ['design.html', 'design.csv'].map((name) => join(createTempDirectory(), name));
  const result = runEraidJson(['design', '--fit', 'exact', '--html', html, '--csv', csv]);
  expect(result).toMatchObject({ feasible: true, best: { n: 8, m: 5, technique: 'pdc+div', disks: 32 }, binding: [] });
  expect(readFileSync(csv, 'utf8').trim().split('\n')).toHaveLength(result.designs.length + 1);
  const page = readFileSync(html, 'utf8');
  for (const axis of ['n,', 'm,', 'the request rate', 'the write share']) expect(page).toContain(`Against ${axis}`);
});

test('the command exits 1 when nothing is feasible, and 2 on bad input', () => {
  const run = runEraid(['design', '--availability', '40', '--html', join(createTempDirectory(), 'none.html')]);
  expect(run.status).toBe(1);
  expect(run.stdout).toContain('--availability binds at 40.0 nines: the nearest is 32.0 nines');
  expect(expectInputError(['design', '--rate', 'fast'])).toContain('--rate');
  expect(expectInputError(['design', '--seed', 'x'])).toContain('--seed');
});
