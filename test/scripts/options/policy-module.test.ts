import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { resolveServedPolicy } from '../../../scripts/array/lifecycle/policy.ts';
import { readPolicyParameters } from '../../../scripts/options/policy-module.ts';
import { expectInputError, runEraid, runEraidJson } from '../../support/cli.ts';
import { requireTools } from '../../support/prerequisites.ts';
import { createTestController } from '../../support/test-controller.ts';
import { createArrayPath, runTool, SMALL, startServer } from '../serve/server.ts';
import { createDirectoryWith, waitUntil } from '../sweep/support.ts';

const LOAD = ['--workload', 'tpcc-like', '--duration', '5s', '--only', 'reads'];
const HOOK = "onWindow(array) { array.setMode(7, 'asleep'); return { reason: 'mine' }; }";
const writeModule = (text, name = 'mine.mjs') => join(createDirectoryWith({ [name]: text }), name);

test('a module may export a factory, a class or a policy, and runs beside the built-in ones', () => {
  const cwd = createDirectoryWith({
    'maker.mjs': `export default () => ({ ${HOOK} });`,
    'a #1, b.mjs': `export default class { name = 'classy'; ${HOOK} }`,
    'object.cjs': `module.exports = { ${HOOK} };`,
  });
  const names = ['--policy', './maker.mjs,timeout,object.cjs', '--policy', 'a #1, b.mjs'];
  const { stdout, stderr } = runEraid(['compare', ...LOAD, ...names, '--no-hindsight', '--json'], { cwd });
  expect(stdout, stderr).not.toBe('');
  expect(JSON.parse(stdout).policies.map(({ policy, run }) => [policy, run.disks[7].seconds.standby > 0])).toEqual([
    ['always-on', false],
    ['maker', true],
    ['timeout', false],
    ['object', true],
    ['classy', true],
  ]);
  expect(expectInputError(['replay', ...LOAD, '--policy', 'maker.mjs', '--csv', 'maker.mjs'], { cwd })).toMatch(
    /overwritten/,
  );
});

test.each([
  ['\nthrow new Error("boom");', 'failed to load, at line 2: boom'],
  ['export default {', 'node --check'],
  ['export const policy = {};', 'exports no policy'],
  ['export default () => ({ onwindow() {} });', 'has none of the functions'],
  ['export default () => { throw "boom"; };', "failed in its factory: 'boom'"],
  ['export default { start() { null.x; } };', 'failed in start, at line 1'],
  ['export default {\nonTick(a) { a.setMode(9, "asleep"); } };', 'failed in onTick, at line 2'],
  ['export default { async onWindow() { throw new Error("boom"); } };', 'remove "async"'],
  ['export default { onWindow: () => ({ count: 1n }) };', 'failed in onWindow'],
  ['export default { start() {}, wantsTwin: true, shadow: { onTick() { null.x; } } };', 'failed in shadow.onTick'],
  ['export default { start(a) { a.listen("array", () => null.x); } };', 'failed in a listener, at line 1'],
  ['export default { onDiskIdle(a) { a.setTimer(9, () => null.x); } };', 'failed in a timer callback, at line 1'],
  ['export default { async onRequest() {} };', 'failed in onRequest: it returned a promise'],
  ['export default { start() {}, remember() { null.x; } };', 'failed in remember'],
])('%j is rejected with the module path', (text, expectedText) => {
  const path = writeModule(text);
  const message = expectInputError(['replay', ...LOAD, '--policy', path]);
  expect(message).toContain(path);
  expect(message).toContain(expectedText);
});

test('a sweep finds a module beside its grid, reloads it for each run, and includes it and its imports in the key', () => {
  const directory = createDirectoryWith({
    'grid.yaml':
      'workload: tpcc-like\nduration: 5s\npolicy: ./mine.mjs\nseed: [1, 2]\nlimits: {response: 5ms, p99: 1s}',
    'mine.mjs': `import './lib/part.mjs'; let made = 0;
      export default () => { if (++made > 1) throw new Error('stale'); return { ${HOOK} }; };`,
    'lib/part.mjs': '',
  });
  const runSweep = (...extraArgs) => runEraidJson(['sweep', join(directory, 'grid.yaml'), ...extraArgs]).runs;
  const runs = runSweep('--workers', '1', '--results', join(directory, 'results'));
  expect(runs.map(({ status }) => status)).toEqual(['ok', 'ok']);
  expect(JSON.stringify(runs[0])).toMatch(/"p99RiseMs":-?\d/);
  const keys = ['lib/part.mjs', 'mine.mjs'].map((name) => {
    writeFileSync(join(directory, name), '// edited', { flag: 'a' });
    return runSweep('--dry-run')[0].key;
  });
  expect(new Set([runs[0].key, ...keys]).size).toBe(3);
});

test('a TypeScript module receives --policy-option values, with numbers parsed', () => {
  const path = writeModule(
    `import type { PolicyParameters } from 'eraid';
    export default class {
      readonly options: PolicyParameters;
      constructor(options: PolicyParameters) { this.options = options; }
      onWindow(): object { return { options: this.options }; }
    }`,
    'mine.ts',
  );
  const args = ['a=-1.5e3', 'b=20s', 'c=', 'd=x=1,y', 'e=0x10'].flatMap((text) => ['--policy-option', text]);
  const { windows } = runEraidJson(['replay', ...LOAD, '--policy', path, ...args]);
  expect(windows[0].decision.options).toEqual({ a: -1500, b: '20s', c: '', d: 'x=1,y', e: '0x10' });
});

test.each([
  [['a'], 'NAME=VALUE'],
  [['=1'], 'NAME=VALUE'],
  [['a=1', 'a=2'], 'sets a twice'],
])('--policy-option %j is rejected', (policyOption, expectedText) => {
  expect(() => readPolicyParameters({ policyOption })).toThrow(expectedText);
});

test('policy options are axes of a sweep and part of its keys, and --cdf-csv has every run', () => {
  const header = 'workload: tpcc-like\nduration: 5s\npolicy: ./mine.mjs\n';
  const cwd = createDirectoryWith({
    'grid.yaml': `${header}policy-options: {seeds: 3, diskCount: [0, 2]}`,
    'reordered.yaml': `${header}policyOptions: [[seeds=3, diskCount=2]]`,
    'mine.mjs': `export default ({ diskCount }) => ({
      start(array) { for (let index = 0; index < diskCount; index++) array.setMode(7 - index, 'asleep'); } });`,
  });
  const { axes, runs } = runEraidJson([
    'sweep',
    join(cwd, 'grid.yaml'),
    '--workers',
    '1',
    '--cdf-csv',
    join(cwd, 'cdf.csv'),
  ]);
  expect(axes).toEqual(['policyOption.diskCount']);
  expect(runs.map(({ values }) => values.energySaving > 0)).toEqual([false, true]);
  expect(runs[0].key).not.toBe(runs[1].key);
  expect(runEraidJson(['sweep', join(cwd, 'reordered.yaml'), '--dry-run']).runs[0].key).toBe(runs[1].key);
  const [columns, ...rows] = readFileSync(join(cwd, 'cdf.csv'), 'utf8')
    .trim()
    .split('\n')
    .map((line) => line.split(',').slice(-5, -1));
  expect(columns).toEqual(['policyOption.diskCount', 'role', 'responseMs', 'fraction']);
  expect(rows.filter((row) => row[3] === '1').map((row) => row.slice(0, 2).join())).toEqual([
    '0,baseline',
    '0,run',
    '2,baseline',
    '2,run',
  ]);
});

test('a served policy gets its options, and an error in an event or a timer only wakes its disks', async () => {
  const path = writeModule(`export default ({ delayMs }) => ({
    start(array) { array.setMode(7, 'asleep'); },
    onPowerChange(array) { array.setTimer(delayMs, () => { throw new Error('boom'); }); } });`);
  const { create } = await resolveServedPolicy(path, undefined, {}, { delayMs: 60_000 });
  const { advanceTime, getPowerStates, decisions } = await createTestController(
    { window: '1min' },
    { policy: create() },
  );
  advanceTime(59_000);
  expect(getPowerStates()[7]).toBe('standby');
  advanceTime(61_000);
  expect(getPowerStates()[7]).toBe('idle');
  expect(decisions.at(-1).reason).toMatch(/failed in a timer callback, at line 3: boom/);
});

test('a served array wakes its disks when its policy throws, and never runs a stored path', async (context) => {
  requireTools(context, 'qemu-io');
  const directory = createDirectoryWith({
    'mine.mjs': `import { existsSync, writeFileSync } from 'node:fs';
      writeFileSync(new URL('loaded', import.meta.url), '', { flag: 'wx' });
      export default { ${HOOK}, onTick(array) { if (array.load.writes > 0) throw new Error('boom'); } };`,
  });
  const [dir, path] = [createArrayPath(), join(directory, 'mine.mjs')];
  const getStatus = () => runEraidJson(['status', dir]);
  const server = await startServer(dir, [...SMALL, '--policy', path, '--time-scale', '100'], []);
  await waitUntil(() => expect(getStatus().disks[7].power).toBe('standby'));
  await runTool('qemu-io', '-f', 'raw', '-c', 'write -P 7 0 64k', server.uri);
  await waitUntil(() => expect(getStatus().disks[7].power).toBe('idle'));
  expect(getStatus().decision.reason).toMatch(/boom/);
  expect(await server.stop()).toBe(0);
  expect(server.stderr.match(/mine\.mjs failed in onTick, at line 3: boom/g)).toHaveLength(1);

  // A second load of the module throws, so it would appear on stderr.
  const defaultServer = await startServer(dir);
  expect(defaultServer.stdout).toMatch(/policy always-on/);
  await defaultServer.stop();
  expect(defaultServer.stderr).toMatch(/only if it is given again/);
  expect(defaultServer.stderr).not.toMatch(/failed/);

  const failingServer = await startServer(dir, ['--policy', path]);
  await runTool('qemu-io', '-f', 'raw', '-c', 'read -P 7 0 64k', failingServer.uri);
  expect(failingServer.stderr).toMatch(/mine\.mjs failed to load/);
});

test('a missing module creates no array, and the error for an unknown name mentions modules', () => {
  const dir = createArrayPath();
  expect(expectInputError(['serve', dir, '--policy', './absent.js'])).toMatch(/no file \.\/absent\.js/);
  expect(existsSync(dir)).toBe(false);
  expect(expectInputError(['replay', ...LOAD, '--policy', 'mine'])).toMatch(/guarded.*\.\/mine\.js/);
});
