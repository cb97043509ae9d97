import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { withJsonAfterName } from '../../scripts/commands/conventions.ts';
import { eraid, eraidJson, refusal, scratchDir } from '../support/cli.ts';

/** Eleven requests of 4 KiB in ten seconds, of which the first is a write. */
function traceIn(dir) {
  const path = join(dir, 'load.trace');
  writeFileSync(path, Array.from({ length: 11 }, (_, at) => `${at * 1000}.0 0 ${at * 64} 8 ${at ? 1 : 0}\n`).join(''));
  return path;
}

test.each([
  ['--json replay a --seed 2', 'replay a --json --seed 2'],
  ['--json trace stats a', 'trace stats a --json'],
  ['drive --json list', 'drive list --json'],
  ['replay --json -- -a', 'replay --json -- -a'],
  ['replay a --html --json', 'replay a --html --json'],
])('"%s" reads as "%s"', (typed, meant) => {
  expect(withJsonAfterName(typed.split(' ')).join(' ')).toBe(meant);
});

test('a file named - is standard output, which it has to itself', () => {
  const cwd = scratchDir();
  const trace = traceIn(cwd);
  const { stdout, stderr } = eraid(['trace', 'stats', trace, '--csv', '-'], { cwd });
  expect(stdout).toBe('startSeconds,requests,reads,writes,bytesRead,bytesWritten\n0,11,10,1,40960,4096\n');
  expect(stderr).toMatch('footprint');
  expect(readdirSync(cwd)).toEqual(['load.trace']);
  expect(refusal(['replay', trace, '--csv', '/dev/stdout', '--json'])).toMatch('cannot share standard output');
});

test('options that change nothing in a run are named', () => {
  const args = ['replay', traceIn(scratchDir()), '--buffer', '1MiB', '--fail', '0@1h', '--fail', '1@1s'];
  expect(eraid(args).stderr.match(/--.* has no effect/g)).toEqual([
    '--buffer has no effect',
    '--fail 0@1h has no effect',
  ]);
  expect(eraid([...args, '--policy', 'diverted']).stderr).not.toMatch('--buffer');
});

test('convert takes a new second name as its output, and never overwrites a second input', () => {
  const dir = scratchDir();
  const [trace, output] = [traceIn(dir), join(dir, 'out.trace')];
  expect(eraidJson(['trace', 'convert', trace, output])).toMatchObject({ output, requests: 11 });
  const written = readFileSync(output, 'utf8');
  expect(eraid(['trace', 'convert', trace, output]).stderr).toMatch('read as part of the trace');
  expect(readFileSync(output, 'utf8')).toBe(written);
});

test('generate takes positional arguments and the shape of an array', () => {
  const output = join(scratchDir(), 'out.txt');
  const shape = ['--level', 'raid5', '--disks', '3', '--disk-size', '8MiB'];
  eraidJson(['trace', 'generate', 'poisson', output, '--to', 'msr', '--requests', '500', ...shape]);
  const { format, requests, highestEndBytes } = eraidJson(['trace', 'stats', output]);
  expect([format, requests, Math.ceil(highestEndBytes / 2 ** 20)]).toEqual(['msr', 500, 16]);
});

test('predict takes the means of a trace, and writes its rows as CSV', () => {
  const dir = scratchDir();
  const csv = join(dir, 'rows.csv');
  const { load } = eraidJson(['predict', traceIn(dir), '--csv', csv]);
  expect(load).toMatchObject({ iops: 1.1, readShare: expect.closeTo(10 / 11), requestBytes: 4096 });
  expect(readFileSync(csv, 'utf8').match(/^\w+/gm)).toEqual(['disksAsleep', '0', '1', '2', '3', '4']);
});

test('convert says which of --format and --to is which', () => {
  expect(refusal(['trace', 'convert', traceIn(scratchDir()), '--format', 'msr'])).toMatch('the output is --to');
});

test('a level may be a bare number, as for mdadm', () => {
  expect(eraidJson(['predict', '--level', '5']).array).toMatch(/^raid5,/);
  expect(refusal(['predict', '--level', 'raid6', '--disks', '3'])).toMatch('--disks 4 or more');
});

test('drive check reads standard input, and pack writes its map to -o', () => {
  const input = 'R - 1200000 8 6410 40000\nW - 99 8 5000 100\n';
  const { stdout } = eraid(['drive', 'check', 'ibm-36z15', '-', '--csv', '-'], { input });
  expect(stdout).toMatch(/^quantile,measuredMs,modelMs\n0.5,5,[\d.]+\n1,6.41,[\d.]+\n$/);
  const map = eraid(['pack', '-', '--duration', '0', '-o', '-'], { input: 'name,size,rate\na,1 GB,1/day\n' });
  expect(map.stdout).toMatch(/^name,disk,.*\na,0,.*\n$/);
});

test('serve makes no array if it could not record', () => {
  const dir = scratchDir();
  expect(refusal(['serve', dir, '--record', join(dir, 'absent', 'load.csv')])).toMatch('--record');
  expect(readdirSync(dir)).toEqual([]);
});
