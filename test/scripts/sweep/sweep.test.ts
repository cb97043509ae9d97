import { execFileSync } from 'node:child_process';
import {
  appendFileSync,
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { withPage } from '../../support/browser.ts';
import { ERAID, expectInputError, runEraid, runEraidJson } from '../../support/cli.ts';
import {
  createDirectoryWith,
  createFaultInjector,
  createTraceCsv,
  listStoredResults,
  startSweep,
  waitUntil,
} from './support.ts';

const GRID = 'workload: s14\nduration: 3s\ndisks: 4\nseeds: 1..4';

function createSweepFixture(grid = GRID, files = {}) {
  const directory = createDirectoryWith({ 'grid.yaml': grid, ...files });
  return { directory, grid: join(directory, 'grid.yaml'), results: join(directory, 'grid.results') };
}

function getStatuses({ runs }) {
  return runs.map(({ status }) => status);
}

let reference = null;
function getReferenceJson() {
  reference ??= runEraid(['sweep', createSweepFixture().grid, '--json', '--workers', '2']).stdout;
  return reference;
}

test('a run gives what the command gives, and seeds give an interval', () => {
  const { runs, configurations, counts } = JSON.parse(getReferenceJson());
  const direct = runEraidJson(
    ['validate', '--workload', 's14', '--duration', '3s', '--disks', '4', '--seed', '3'],
    [0, 1],
  );
  expect(counts).toEqual({ runs: 4, ok: 4, failed: 0, pending: 0 });
  expect(runs[2].values).toMatchObject({ held: direct.held, energySaving: direct.energySaving, iops: direct.run.iops });

  const iops = runs.map(({ values }) => values.iops);
  const mean = iops.reduce((a, b) => a + b) / 4;
  const deviation = Math.sqrt(iops.reduce((sum, value) => sum + (value - mean) ** 2, 0) / 3);
  expect(deviation).toBeGreaterThan(0);
  expect(configurations).toHaveLength(1);
  expect(configurations[0].values.iops.high).toBeCloseTo(mean + (3.182446 * deviation) / 2, 4);
});

test.for(['SIGKILL', 'SIGINT'])('after %s it resumes, redoes nothing and gives the same bytes', async (signal) => {
  const { grid, results } = createSweepFixture();
  const { env, caught } = createFaultInjector(3, 'hold');
  const { child, ended } = startSweep([grid, '--json', '--workers', '1'], env);
  await waitUntil(() => expect(existsSync(caught)).toBe(true));
  child.kill(signal);
  if (signal === 'SIGKILL') process.kill(Number(readFileSync(caught, 'utf8')), signal);
  expect(await ended).toMatchObject({ status: signal === 'SIGINT' ? 130 : null, stdout: '' });

  expect(getStatuses(runEraidJson(['sweep', results], [1]))).toEqual(['ok', 'ok', 'pending', 'pending']);
  const kept = listStoredResults(results);
  const inodes = kept.map((path) => statSync(path).ino);
  expect(runEraid(['sweep', grid, '--json'])).toMatchObject({ status: 0, stdout: getReferenceJson() });
  expect(kept.map((path) => statSync(path).ino)).toEqual(inodes);
});

test('a worker that dies loses only its own run; that and damaged results are run again', async () => {
  const { grid, results } = createSweepFixture();
  const first = await startSweep([grid, '--json', '--workers', '1'], createFaultInjector(2, 'die').env).ended;
  const table = JSON.parse(first.stdout);
  expect([first.status, ...getStatuses(table)]).toEqual([1, 'ok', 'failed', 'ok', 'ok']);
  expect(table.runs[1].error).toMatch(/worker died/);
  expect(table.configurations[0]).toMatchObject({ seeds: 3, failed: 1 });

  const [truncated, altered] = listStoredResults(results);
  writeFileSync(truncated, readFileSync(truncated).subarray(0, 100));
  writeFileSync(altered, readFileSync(altered, 'utf8').replace(/"iops":/g, '"iops":9'));
  const second = runEraid(['sweep', grid, '--json', '--workers', '1']);
  expect(second).toMatchObject({ status: 0, stdout: getReferenceJson() });
  expect(second.stderr).toMatch(/2 of the stored results are damaged/);
});

test('workers that cannot start fail the runs, and do not hang the sweep', async () => {
  const { grid, directory } = createSweepFixture(GRID, { 'die.cjs': 'if (process.send) process.exit(1);' });
  const env = { ...process.env, NODE_OPTIONS: `--require=${join(directory, 'die.cjs')}` };
  const { status, stdout } = await startSweep([grid, '--json', '--workers', '2'], env).ended;
  expect([status, JSON.parse(stdout).counts.failed]).toEqual([1, 4]);
});

test('a key depends on the options, file contents and code, but not on their paths', () => {
  const inputs = { 't.csv': 'trace', 'd.json': 'drive', 'h.csv': 'history' };
  const text = 'trace: t.csv\ndrive: d.json\nhistory: h.csv\nseed: 1';
  const createDryRunArgs = (grid, files) => [
    'sweep',
    createSweepFixture(grid, { ...inputs, ...files }).grid,
    '--dry-run',
  ];
  const getKey = (grid, files = {}) => runEraidJson(createDryRunArgs(grid, files)).runs[0].key;
  const key = getKey(text);
  expect(getKey('seeds: [1.0]\nhistory: ./h.csv\ndrives: [d.json]\ntraces: {web: t.csv}')).toBe(key);
  const changed = Object.keys(inputs).map((name) => getKey(text, { [name]: 'other' }));
  expect(new Set([key, ...changed, getKey(`${text}\ndisks: 4`), getKey(`${text}\nkind: replay`)]).size).toBe(6);

  const root = join(ERAID, '../../..');
  const copy = createDirectoryWith({ 'package.json': readFileSync(join(root, 'package.json')) });
  cpSync(join(root, 'dist'), join(copy, 'dist'), { recursive: true });
  symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'));
  const getKeyFromCopy = () =>
    JSON.parse(
      execFileSync(process.execPath, [join(copy, 'dist/scripts/eraid.js'), ...createDryRunArgs(text, {}), '--json']),
    ).runs[0].key;
  expect(getKeyFromCopy()).toBe(key);
  appendFileSync(join(copy, 'dist/chunks/core.js'), '// edited');
  const edited = getKeyFromCopy();
  writeFileSync(join(copy, 'package.json'), '{"type": "module", "version": "99.0.0"}');
  expect(new Set([key, edited, getKeyFromCopy()]).size).toBe(3);
});

test('a trace that changes during the sweep fails its runs', async () => {
  const { grid, directory } = createSweepFixture('trace: t.csv\nload: 1\nseeds: 1..2', { 't.csv': createTraceCsv(20) });
  const { env, caught, hold } = createFaultInjector(1, 'hold');
  const { ended } = startSweep([grid, '--json', '--workers', '1'], env);
  await waitUntil(() => expect(existsSync(caught)).toBe(true));
  writeFileSync(join(directory, 't.csv'), createTraceCsv(30));
  rmSync(hold);
  const { runs } = JSON.parse((await ended).stdout);
  expect(runs).toMatchObject([{ values: { requests: 20 } }, { error: expect.stringContaining('t.csv has changed') }]);
});

test('failed runs are listed in every report, and names stay text', async (context) => {
  const name = '=1+1 <img src=x onerror=alert(1)>';
  const { grid, directory } = createSweepFixture(
    `kind: replay\nname: "${name}"\ntraces: {"${name}": t.csv, gone: gone.csv}\npolicies: [always-on, timeout, nope]\nseeds: 1..2`,
    { 't.csv': createTraceCsv(50) },
  );
  const [csv, summary, html] = ['runs.csv', 'summary.csv', 'page.html'].map((file) => join(directory, file));
  const { status, stdout } = runEraid(['sweep', grid, '--csv', csv, '--summary-csv', summary, '--html', html]);
  expect(status).toBe(1);
  expect(stdout).toMatch(/"nope" is not one of[\s\S]*gone.csv: no such file[\s\S]*2 of 6 runs finished, 4 failed/);

  const lines = readFileSync(csv, 'utf8').trimEnd().split('\n');
  expect(lines[0]).toMatch(
    /^workloadName,workload,policy,seed,status,meanWatts,.*,meanWattsLow,meanWattsHigh,.*,error$/,
  );
  expect(lines[1]).toContain(`'${name},t.csv,always-on,1,ok,`);
  expect(lines.filter((line) => line.includes(',failed,'))).toHaveLength(4);
  expect(readFileSync(summary, 'utf8').trimEnd().split('\n')).toHaveLength(7);
  await withPage(context, html, async (page) => {
    expect(await page.locator('h1').textContent()).toBe(`Sweep: ${name}`);
    expect(await page.locator('main').textContent()).toContain('gone.csv: no such file');
    expect(await page.locator('.chart').count()).toBe(4);
  });
});

test('unrelated files are not modified', () => {
  const { grid, directory } = createSweepFixture(GRID, {
    'a/runs/mine.txt': 'mine',
    'b/notes.txt': 'mine',
    'c/eraid-sweep.json': '{"format": 2}',
  });
  expect(expectInputError(['sweep', grid, '--results', join(directory, 'a')])).toMatch(/"runs" that is not a sweep's/);
  expect(expectInputError(['sweep', grid, '--results', join(directory, 'c')])).toMatch(/from a later eraid/);
  expect(expectInputError(['sweep', grid, '--results', grid])).toMatch(/cannot keep results/);
  expect(expectInputError(['sweep', grid, '--csv', grid])).toMatch(/would be overwritten/);
  expect(expectInputError(['sweep', join(directory, 'b')])).toMatch(/no sweep in it/);
  expect(readdirSync(join(directory, 'a'), { recursive: true })).toEqual(['runs', 'runs/mine.txt']);

  expect(runEraid(['sweep', grid, '--json', '--results', join(directory, 'b')]).stdout).toBe(getReferenceJson());
  expect(readFileSync(join(directory, 'b/notes.txt'), 'utf8')).toBe('mine');
});

test('a misspelt key stops the sweep before anything is written', () => {
  const { grid, directory } = createSweepFixture(`${GRID}\nnvarm: 1GiB`);
  expect(expectInputError(['sweep', grid])).toMatch(/grid.yaml, line 5: .*did you mean "nvram"/);
  expect(readdirSync(directory)).toEqual(['grid.yaml']);
});

test('results of format 1 still open', () => {
  const table = runEraidJson(['sweep', fileURLToPath(new URL('fixtures/format-1', import.meta.url))], [1]);
  expect(table).toMatchObject({ kind: 'replay', version: '0.1.0', counts: { runs: 3, ok: 2, failed: 1, pending: 0 } });
  expect(table.runs[2].error).toMatch(/--disks/);
  expect(table.configurations[0].values.meanWatts).toMatchObject({ count: 2, mean: expect.closeTo(23.6671, 3) });
});

test('pack and archive runs give what their commands give', () => {
  const packSweep = runEraidJson([
    'sweep',
    createSweepFixture('kind: pack\nfiles: 500\nduration: 200s\nrates: [0.1]').grid,
  ]);
  const pack = runEraidJson(['pack', '--files', '500', '--duration', '200s', '--rate', '0.1']);
  expect(packSweep.runs[0].values).toMatchObject({ energySaving: pack.energySaving, spinUps: pack.packed.spinUps });

  const archiveSweep = runEraidJson([
    'sweep',
    createSweepFixture('kind: archive\ndevices: 64\nduration: 1w\nwrite: 50GB').grid,
  ]);
  const { runs } = runEraidJson(['archive', '--devices', '64', '--duration', '1w', '--write', '50GB']);
  expect(archiveSweep.runs).toMatchObject(
    runs.map(({ policy, energyJoules }) => ({ settings: { policy }, values: { energyJoules } })),
  );
});

test("a wide-area sweep sets its mean absolute error beside the paper's", () => {
  const { grid } = createSweepFixture(
    'kind: wide-area\nnodes: 6\nreplicas: 3\nspread: round-robin\nrate: [0.02, 10]\nduration: 1000s\ntechnique: ft,div',
  );
  const { runs, modelError } = runEraidJson(['sweep', grid]);
  expect(runs.map(({ settings }) => settings.technique)).toEqual(['ft', 'div', 'ft', 'div']);
  const mean = runs.reduce((sum, { values }) => sum + Math.abs(values.modelError), 0) / 4;
  expect(mean).toBeGreaterThan(0);
  expect(modelError).toMatchObject([{ simulations: 4, mean: expect.closeTo(mean, 12), published: { mean: 0.013 } }]);
  expect(runEraid(['sweep', grid]).stdout).toMatch(/this sweep, round-robin +4 .*\nthe paper's .* 795 +1.3%/);
});

test('the shipped grid of section 7.1 has as many simulations as the paper', () => {
  const { stdout } = runEraid(['sweep', 'diverted', '--dry-run', '--json'], { cwd: createSweepFixture().directory });
  expect(new Set(JSON.parse(stdout).runs.map(({ key }) => key)).size).toBe(795);
});
