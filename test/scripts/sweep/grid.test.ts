import { join } from 'node:path';
import { Command } from 'commander';
import { describe, expect, test } from 'vitest';
import { COMMANDS } from '../../../scripts/commands/commands.ts';
import { KINDS } from '../../../scripts/commands/sweep/kinds.ts';
import { loadGrid } from '../../../scripts/sweep/grid/grid.ts';
import { KeyTable } from '../../../scripts/sweep/grid/keys.ts';
import { createDirectoryWith } from './support.ts';

const FILES = { 't/a2.csv': '', 't/a10.csv': '', 't/.a3.csv': '', 'u/!(b) [1]{c,d}+.csv': '', 'd.json': '' };

function loadGridText(text, name = 'grid.yaml') {
  return loadGrid(join(createDirectoryWith({ ...FILES, [name]: text }, 'study'), name), KINDS);
}

/** Returns the options of each run, with the grid's directory replaced by `@` in paths. */
async function loadRunOptions(text, name?) {
  const { runs } = await loadGridText(text, name);
  return JSON.parse(JSON.stringify(runs.map((run) => run.options)).replace(/"[^"]*\/study\//g, '"@'));
}

async function loadOptionsWithoutWorkload(text) {
  return (await loadRunOptions(`workload: s14\n${text}`)).map(({ workload: _, ...rest }) => rest);
}

describe('a grid', () => {
  test('is the product of its keys, and the last varies fastest', async () => {
    expect(await loadOptionsWithoutWorkload('policies: [eraid, timeout]\nseeds: [1, 2]')).toEqual([
      { policy: 'eraid', seed: '1' },
      { policy: 'eraid', seed: '2' },
      { policy: 'timeout', seed: '1' },
      { policy: 'timeout', seed: '2' },
    ]);
  });

  test.for([
    'limit-response: [10%, 20%]',
    'limitResponse: [10%, 20%]',
    '--limit_response: [10%, 20%]',
    'limits: {response: [10%, 20%]}',
    'Limits: [{response: 10%}, {limitResponse: 20%}]',
    'limits: {tight: {response: 10%}, loose: {response: 20%}}',
    'limit: [{name: tight, response: 10%}, {loose: {response: 20%}}]',
    'grid: {limits: {response: [10%, 20%]}}',
    'x-base: &base {response: 10%}\nlimits: [*base, {<<: *base, response: 20%}]',
    'limit-response: 10%\ncases: [{}, {limit-response: 20%}]',
    'limit-response:\u00a0[10%,\u00a020%]',
  ])('reads %j', async (text) => {
    expect(await loadOptionsWithoutWorkload(text)).toEqual([{ limitResponse: '10%' }, { limitResponse: '20%' }]);
  });

  test.for([
    'policies: [eraid, {policy: timeout, timeout: 5s}]',
    'policies: [eraid, {name: timeout, timeout: 5s}]',
    'policies: [eraid, {timeout: {timeout: 5s}}]',
    'policies:\n  eraid:\n  timeout: {timeout: 5s}',
    'policies: {paper: {policy: eraid}, quick: {policy: timeout, timeout: 5s}}',
  ])('reads %j', async (text) => {
    expect(await loadOptionsWithoutWorkload(text)).toEqual([{ policy: 'eraid' }, { policy: 'timeout', timeout: '5s' }]);
  });

  test.for([
    ['disks: [8.0, 1e1, 1_000]', [{ disks: '8' }, { disks: '10' }, { disks: '1000' }]],
    ['device: 010\ntimeout: .inf', [{ device: '010', timeout: 'inf' }]],
    ['seeds: [1..2, 7-8]', [{ seed: '1' }, { seed: '2' }, { seed: '7' }, { seed: '8' }]],
    ['seeds: [1, 01, 1.0]', [{ seed: '1' }]],
    ['verify: [yes, false]', [{ verify: true }, {}]],
    ['only: [null, reads]', [{}, { only: 'reads' }]],
    ['fail: [1@1h, [1@1h, 2@2h], []]', [{ fail: ['1@1h'] }, { fail: ['1@1h', '2@2h'] }, {}]],
    ['arrays: [raid5, "erasure:8,5"]', [{ level: 'raid5' }, { level: 'erasure:8,5' }]],
    [
      'drives: [ibm-36z15, d.json]\nhistory: t/a2.csv',
      ['ibm-36z15', '@d.json'].map((drive) => ({ drive, history: '@t/a2.csv' })),
    ],
    ['defaults: {disks: 6}\narrays: [{level: raid5}, {disks: 4}]', [{ disks: '6', level: 'raid5' }, { disks: '4' }]],
    ['disks: [4, 6]\nseed: [1, 2]\nexclude: [{disks: 4}, {disks: 6, seed: [2, 3]}]', [{ disks: '6', seed: '1' }]],
  ])('reads the values of %j', async ([text, expected]) => {
    expect(await loadOptionsWithoutWorkload(text)).toEqual(expected);
  });

  test.for([
    ['traces: t/*.csv', [{ traces: ['@t/a2.csv'] }, { traces: ['@t/a10.csv'] }]],
    ['traces: t/a?.csv', [{ traces: ['@t/a2.csv'] }]],
    ['traces: t/.*', [{ traces: ['@t/.a3.csv'] }]],
    ['traces: "u/!(b) [1]{c,d}+*"', [{ traces: ['@u/!(b) [1]{c,d}+.csv'] }]],
    ['traces: [[t/*.csv]]', [{ traces: ['@t/a2.csv', '@t/a10.csv'] }]],
    ['traces: {one: a, two: [b, c]}', [{ traces: ['@a'] }, { traces: ['@b', '@c'] }]],
    ['trace: {name: web, files: [a, b], format: msr}', [{ traces: ['@a', '@b'], format: 'msr' }]],
    ['traces: [/a, s14]\nworkloads: s23', [{ traces: ['/a'] }, { workload: 's14' }, { workload: 's23' }]],
    ['kind: pack\nfile: a\nfiles: 9', [{ file: '@a', files: '9' }]],
  ])('finds the inputs of %j', async ([text, expected]) => {
    expect(await loadRunOptions(text)).toEqual(expected);
  });

  test('may be JSON as an editor saves it', async () => {
    const json = '\ufeff{\r\n\t// why\r\n\t"traces": ["a//b"], /* two */ "seeds": [1,],\r\n}';
    expect(await loadRunOptions(Buffer.from(json, 'utf16le'), 'grid.json')).toEqual([{ traces: ['@a/b'], seed: '1' }]);
  });

  test('shows the names of bundles, and accepts an invalid byte in one', async () => {
    const grid = await loadGridText(Buffer.from('traces: {café: a}\narrays: {small: {disks: 4}}', 'latin1'));
    expect(grid.runs[0].settings).toEqual({ workloadName: 'caf\uFFFD', workload: 'a', arrayName: 'small', disks: '4' });
  });

  test.for(Object.keys(KINDS))('of %s takes every flag of the command but its outputs', async (name) => {
    const kind = await KINDS[name]();
    const command = new Command();
    (await COMMANDS[name].load()).register(command);
    const keyTable = new KeyTable(kind);
    const missing = command.options.filter((option) => keyTable.find(option.name())?.name !== option.attributeName());
    expect(missing.map((option) => option.name()).sort()).toEqual(
      [
        'csv',
        'html',
        'json',
        'svg',
        ...({ validate: ['requests'], replay: ['requests'], pack: ['map', 'output'], archive: ['layout'] }[name] ?? []),
      ].sort(),
    );
  });
});

const ALIAS_BOMB = Array.from(
  { length: 9 },
  (_, index) => `x-${index + 1}: &a${index + 1} [${`*a${index}, `.repeat(9)}]`,
).join('\n');

test.for([
  ['polices: [eraid]', /grid.yaml, line 2: .* no key "polices"; did you mean "policy"/],
  ['arrays:\n  - levle: raid5', /line 3: .* did you mean "level"/],
  ['response-limit: 5%', /did you mean "limit-response"/],
  ['exclued: []', /did you mean "exclude"/],
  ['constructor: 1', /no key "constructor"/],
  ['csv: out.csv', /give --csv to eraid sweep/],
  ['kind: serve', /line 2: the kind "serve" is not one of validate/],
  ['version: 2', /grids of version 1/],
  ['seeds: 5', /could be one seed or 5/],
  ['seeds: 5..1', /not an ascending range/],
  ['limits: [10%]', /say which limit/],
  ['level: [erasure:8,5]', /quote it/],
  ['verify: maybe', /true or false/],
  ['disks:', /line 2: disks has no value/],
  ['disks: []', /lists nothing/],
  ['disks: 4\ndisks: 6', /line 3: "disks" is already given on line 2/],
  ['policy: eraid\npolicies: [timeout]', /already given as "policy" on line 2/],
  ['disks: [4, 6]\narrays: [{disks: 8}]', /line 3: disks is also set on line 2/],
  ['policies: [{timeout: 5s}]', /does not say which policy/],
  ['disks: [4, 6]\nexclude: {disks: 5}', /excludes no run/],
  ['exclude: {workload: s14}', /every run is excluded/],
  ['history: none*.csv', /no file matches/],
  ['traces: "-"', /standard input/],
  ['seeds: [1, 2', /line 2: not valid YAML/],
  ['---\nseed: 1', /second document/],
  ['seeds: 1..99999999999', /limit of 100000 runs/],
  ['seeds: 1..1000\ndisks: 1..1000\nrepeat: 1..1000', /line 3: .* limit of 100000 runs/],
  ['cases: &self {cases: *self}', /refer to itself/],
  [`x-0: &a0 1\n${ALIAS_BOMB}`, /aliases written out/],
])('%j is rejected', async ([text, message]) => {
  await expect(loadGridText(`workload: s14\n${text}`)).rejects.toMatchObject({
    name: 'InputError',
    message: expect.stringMatching(message),
  });
});

test('a grid of array runs needs a workload', async () => {
  await expect(loadGridText('seeds: 1..2')).rejects.toThrow(/needs a trace or a workload/);
  await expect(loadGridText('# nothing')).rejects.toThrow(/is empty/);
});
