import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { InputError } from '../../../firmware/errors.ts';
import { NodePool } from '../../../scripts/simulators/wide-area/placement.ts';
import { runWideArea } from '../../../scripts/simulators/wide-area/run.ts';
import { bundleModule } from '../../support/bundle-module.ts';
import { createTempDirectory, expectInputError, runEraidJson } from '../../support/cli.ts';

const SMALL = { nodes: 6, replicas: 3 };
/** A Pareto shape this large makes the gaps almost constant, as the model assumes. */
const EVEN = { paretoShape: 100, spread: 'round-robin' };

/** In the MSR format, from rows of [seconds, type, offset, length]. */
function writeTraceFile(rows) {
  const path = join(createTempDirectory(), 'trace.csv');
  const formatLine = ([seconds, ...rest]) =>
    `${128166372000000000n + BigInt(Math.round(seconds * 1e7))},host,0,${rest},100\n`;
  writeFileSync(path, rows.map(formatLine).join(''));
  return path;
}

describe('placement', () => {
  test('replicas lie on distinct nodes, and every set of nodes is as likely as any other', () => {
    const pool = new NodePool(2, 5, 3, 'random');
    const counts = new Map();
    for (let block = 0; block < 50_000; block++) {
      pool.selectReplicas(block);
      const set = pool.selected.toSorted().join('');
      counts.set(set, (counts.get(set) ?? 0) + 1);
    }
    expect([...counts.keys()].sort().join(' ')).toBe('234 235 236 245 246 256 345 346 356 456');
    for (const count of counts.values()) expect(Math.abs(count - 5000)).toBeLessThan(300);
  });

  test('a read finds a node that the write went to', () => {
    const pool = new NodePool(0, 50, 3, 'random');
    pool.selectReplicas(77);
    const written = [...pool.selected];
    pool.selectReplicas(78);
    expect([0.1, 0.5, 0.9].map((uniform) => pool.selectOneReplica(77, uniform))).toEqual(written);
  });
});

test('Table 4 comes out as published', async () => {
  const { getTable4Findings } = await import(await bundleModule('scripts/reproduce/diverted/wide-area.ts'));
  const findings = await getTable4Findings({ seeds: [1], quick: false, onProgress: () => {} });
  expect(findings).toHaveLength(18);
  expect(findings.filter(({ withinTolerance }) => withinTolerance !== true)).toEqual([]);
  expect(findings.filter(({ kind, sameWorkload }) => sameWorkload !== (kind === 'arithmetic'))).toEqual([]);
});

test('a redundant disk wakes once for each full buffer, and an unbounded buffer reports what it holds', async () => {
  const options = { ...SMALL, ...EVEN, rate: 4, writes: 1, buffer: '1MiB,unbounded', duration: '6400s', warmUp: '0s' };
  const { requests, runs } = await runWideArea(options);
  expect(requests).toBe(25_600);
  // Each of four disks takes half of the writes, 128 at a time.
  expect(Math.abs(runs[0].spinDowns - 400)).toBeLessThanOrEqual(4);
  expect(runs[0].owedBytes).toBeLessThanOrEqual(4 * 2 ** 20);
  expect(runs[1]).toMatchObject({ bufferBytes: null, spinDowns: 4, owedBytes: 2 * requests * 8192, delayedShare: 0 });
});

test('under even arrivals the fixed threshold meets its model, and every read waits for a spin-up', async () => {
  const { runs } = await runWideArea({ ...SMALL, ...EVEN, technique: 'ft', rate: 0.1, writes: 0, duration: '10h' });
  expect(Math.abs(runs[0].modelError)).toBeLessThan(0.005);
  expect(runs[0].energySaving).toBeCloseTo(0.322, 2);
  expect(runs[0].delayedShare).toBe(1);
  expect(runs[0].meanResponseMs).toBeGreaterThan(10_900);
  expect(runs[0].meanIdleSeconds).toBeCloseTo(60, 0);
});

test('the network is crossed twice, unless the entry node holds the block', async () => {
  const getMeanMs = async (latency) =>
    (await runWideArea({ ...SMALL, rate: 10, writes: 0, latency })).baseline.meanResponseMs;
  expect((await getMeanMs('50ms')) - (await getMeanMs('0ms'))).toBeCloseTo((100 * 5) / 6, -0.3);
});

test('the start/stop budget holds when one is set', async () => {
  const options = { ...SMALL, rate: 0.5, writes: 1, buffer: '256KiB', duration: '24h', warmUp: '0s' };
  const getPeakRate = async (cyclesPerDay) =>
    (await runWideArea({ ...options, cyclesPerDay })).runs[0].peakSpinDownsPerDay;
  expect(await getPeakRate('unbounded')).toBeGreaterThan(500);
  expect(await getPeakRate(45)).toBe(45);
});

test('one seed fixes a run, and a run does not depend on the other variants', async () => {
  const options = { ...SMALL, rate: 5, duration: '20min', buffer: '1MiB' };
  const { runs } = await runWideArea(options);
  expect((await runWideArea({ ...options, technique: 'ft,div' })).runs[1]).toEqual(runs[0]);
  expect((await runWideArea({ ...options, seed: 2 })).runs).not.toEqual(runs);
});

test('an overloaded disk is reported', async () => {
  const { notes } = await runWideArea({ nodes: 3, replicas: 3, rate: 400, writes: 0, duration: '20s', warmUp: '5s' });
  expect(notes.join()).toContain('never idle');
});

test.each([
  [{ nodes: 10, replicas: 3 }, /multiple.*12/],
  [{ nodes: 2, replicas: 3 }, /--replicas/],
  [{ buffer: '2GiB' }, /unbounded/],
  [{ nodes: 1000, buffer: '1GiB' }, /unbounded/],
  [{ block: '1000' }, /4KiB/],
  [{ technique: 'maid' }, /--technique/],
  [{ rate: 1e5 }, /20 nodes serve about 36\d\d/],
  [{ rate: 1000, duration: '30d' }, /1000000000 requests/],
  [{ rate: 0.001, duration: '1s' }, /too short/],
  [{ speed: '2' }, /--speed/],
  [{ workload: 's14' }, /open workload/],
  [{ workload: 'tpcc-like', writes: '10%' }, /--writes/],
  [{ workload: 'tpcc-like', spread: 'round-robin' }, /--spread/],
])('%o is rejected', async (options, message) => {
  const error = await runWideArea(options).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(message);
});

describe('with a trace', () => {
  const rows = [
    [0, 'Write', 0, 16_384],
    [10, 'Read', 4096, 8192],
    [20, 'Read', 2 ** 50, 4096],
    [100, 'Read', 0, 4096],
  ];

  test('wide-area splits requests into blocks, and writes a page and a CSV', () => {
    const [html, csv] = ['runs.html', 'runs.csv'].map((name) => join(createTempDirectory(), name));
    const result = runEraidJson([
      'wide-area',
      writeTraceFile(rows),
      '--technique',
      'ft,div',
      '--html',
      html,
      '--csv',
      csv,
    ]);
    expect(result).toMatchObject({ requests: 6, writeShare: 1 / 3, simulatedSeconds: 100 });
    expect(result.baseline.energyJoules - result.baseline.accessJoules).toBeCloseTo(20 * 10.2 * 100);
    expect(readFileSync(csv, 'utf8')).toMatch(/^technique,.*\nft,,.*\ndiv,8388608,.*\n$/);
    expect(readFileSync(html, 'utf8')).toContain('DIV, 8 MiB buffer');
  });

  test('design takes its means', () => {
    const { problem } = runEraidJson(['design', writeTraceFile(rows)]);
    expect(problem.conditions).toMatchObject({ requestsPerSecond: 0.04, writeShare: 0.25, blockBytes: 8192 });
  });

  test.each(['design', 'wide-area'])(
    '%s rejects a trace of zero duration, and will not overwrite a trace',
    (command) => {
      const path = writeTraceFile(rows.slice(0, 1));
      expect(expectInputError([command, path])).toContain('longer');
      expect(expectInputError([command, path, '--csv', path])).toContain('overwritten');
    },
  );
});
