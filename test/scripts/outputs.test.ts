import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { checkOutputs } from '../../scripts/report/file.ts';
import { createTempDirectory, ERAID, expectInputError, runEraid } from '../support/cli.ts';

const TRACE = 'time_s,offset_bytes,size_bytes,op\n0,0,4096,R\n1,8192,4096,W\n';
const INPUTS = {
  'day.csv': TRACE,
  'msr.csv': '128166372000000000,host,0,Read,0,4096,1337\n',
  'day.csv.gz': gzipSync(TRACE),
  'day.trace': '0.000000 0 8 8 1\n',
  'drive.json': '{"name":"mine"}',
  'grid.yaml': 'traces: [day.csv]\n',
};

function createInputDirectory() {
  const directory = createTempDirectory();
  for (const [name, content] of Object.entries(INPUTS)) writeFileSync(join(directory, name), content);
  return directory;
}

test.each([
  ['compare day.csv --policy timeout --no-hindsight', 'windows', '--csv --html --requests'],
  ['advise day.csv --policy always-on', 'candidates', '--csv'],
  ['trace stats day.csv', 'hours', '--csv'],
  ['predict day.csv', 'predictions', '--csv'],
  ['design', 'designs', '--csv'],
  ['wide-area --duration 10s', 'techniques', '--csv'],
  ['pack --duration 0', 'packed-disks', '--csv --map'],
  ['archive --duration 1d', 'weeks', '--csv --layout'],
  ['sweep grid.yaml', 'sweep-runs', '--csv --summary-csv --cdf-csv'],
  ['trace convert day.csv', undefined, '--output'],
])('the outputs of %s replace their own kind, and no input', (command, csvKind, flags) => {
  const cwd = createInputDirectory();
  const outputs = flags.split(' ').map((flag) => [flag, join(cwd, `out${flag}`)]);
  const { status, stderr } = runEraid([...command.split(' '), ...outputs.flat()], { cwd });
  expect(status, stderr).toBe(0);
  checkOutputs(Object.fromEntries(outputs), [], false, csvKind);
  for (const [flag] of outputs)
    for (const name of Object.keys(INPUTS))
      expect(() => checkOutputs({ [flag]: join(cwd, name) }, [], false, csvKind)).toThrow('other than its output');
});

test.each([
  'replay --csv day.csv msr.csv',
  'pack --csv day.csv',
  'trace generate s14 --drive drive.json -o drive.json',
])('%s is rejected before it runs', (command) => {
  const cwd = createInputDirectory();
  expect(expectInputError(command.split(' '), { cwd })).toMatch('another name');
  for (const [name, content] of Object.entries(INPUTS))
    expect(readFileSync(join(cwd, name))).toEqual(Buffer.from(content));
});

test.each(['out.csv.gz', 'out.iolog'])('converting to %s again keeps its mode', (name) => {
  const cwd = createInputDirectory();
  const convert = () => runEraid(['trace', 'convert', 'day.csv', '-o', name], { cwd }).status;
  convert();
  chmodSync(join(cwd, name), 0o600);
  expect([convert(), statSync(join(cwd, name)).mode & 0o777]).toEqual([0, 0o600]);
});

test.each(['SIGINT', 'SIGTERM'])('%s ends a command, and leaves no temporary file', async (signal) => {
  const cwd = createTempDirectory();
  const args = ['trace', 'generate', 'cello99-like', '--duration', '10d', '-o', 'load.csv.gz'];
  const child = spawn(process.execPath, [ERAID, ...args], { cwd });
  onTestFinished(() => child.kill('SIGKILL'));
  await expect.poll(() => readdirSync(cwd), { timeout: 30_000, interval: 10 }).toHaveLength(1);
  child.kill(signal);
  expect(await once(child, 'close')).toEqual([null, signal]);
  expect(readdirSync(cwd)).toEqual([]);
});
