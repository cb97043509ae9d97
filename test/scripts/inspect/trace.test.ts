import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { buildLines, readFiles, writeTraceFile } from '../../devices/trace/support.ts';
import { createTempDirectory, expectInputError, runEraid, runEraidJson } from '../../support/cli.ts';
import { requireTools } from '../../support/prerequisites.ts';

const formatMsrLine = (index) =>
  `${128166372003061620n + BigInt(index * 1230)},web,${index % 3},${index % 5 ? 'Write' : 'Read'},${index * 2 ** 33},${(index % 9) * 512},1`;

test('stats reads compressed standard input, with JSON on stdout and guesses on stderr', () => {
  const input = gzipSync('0.0 0 0 8 1\n1500.0 4 8 16 0\n');
  const { stdout, stderr } = runEraid(['trace', 'stats', '-', '--json'], { input });
  expect(JSON.parse(stdout)).toMatchObject({
    ...{ format: 'disksim-ascii', requests: 2, reads: 1, writes: 1 },
    ...{ bytesRead: 4096, bytesWritten: 8192, devices: 2, durationSeconds: 1.5 },
  });
  expect(stderr).toMatch('--time-unit');
  expect(runEraid(['trace', 'stats', '-'], { input }).stdout).toMatch(
    /sequential.*footprint.*burstiness.*hour.*size up to/s,
  );
  expect(expectInputError(['trace', 'stats', '-', '--repeat', '2'], { input })).toMatch('pipe');
});

test.each([
  ['out.csv', 'msr'],
  ['out.trace.gz', 'disksim-ascii'],
  ['out.iolog', 'fio-iolog'],
])('converting to %s and reading it back keeps every request', async (name, format) => {
  const source = writeTraceFile(buildLines(20_000, formatMsrLine));
  const output = join(createTempDirectory(), name);
  expect(runEraidJson(['trace', 'convert', source, '-o', output])).toMatchObject({ format, requests: 20_000 });
  const [before, after] = [await readFiles([source]), await readFiles([output])];
  expect(after.format).toBe(format);
  const renamed = format === 'disksim-ascii' ? after.rows.map((row) => row.with(1, `web_${row[1]}`)) : after.rows;
  expect(JSON.stringify(renamed)).toBe(JSON.stringify(before.rows));
});

test('a name that promises a format which cannot be written gets a warning', () => {
  const convert = (name, ...more) =>
    runEraid(['trace', 'convert', writeTraceFile(formatMsrLine(1)), '-o', join(createTempDirectory(), name), ...more]);
  expect(convert('x.srt').stderr).toMatch('x.srt holds DiskSim ASCII text, whatever its name says; --to');
  expect(convert('x.srt', '--to', 'disksim-ascii').stderr).toBe('');
});

test('what generate writes by default fits the default array, and leaves no unit to guess', () => {
  const load = ['poisson', '--requests', '30000', '--gap', '0.01ms', '--size', '2MiB', '--fixed-size'];
  const input = runEraid(['trace', 'generate', ...load]).stdout;
  expect(input).toMatch(/^(\d+\.\d+ 0 \d+ 4096 [01]\n)+$/);
  const { stdout, stderr } = runEraid(['trace', 'stats', '-', '--json', '--level', 'raid1'], { input });
  expect(stderr).toMatch(/^eraid: kept the trace's own offsets on [^\n]* array\n$/);
  expect(JSON.parse(stdout)).toMatchObject({ meanRequestBytes: 2 ** 21, durationSeconds: expect.closeTo(0.3, 1) });
});

test('a failed conversion leaves the old output alone, and the input is never the output', () => {
  const source = writeTraceFile(`${buildLines(150_000, (index) => `${index}.0 0 0 1 1`)}broken\n`);
  const output = writeTraceFile('older');
  expect(expectInputError(['trace', 'convert', source, '-o', output])).toMatch('line 150001');
  expect(readFileSync(output, 'utf8')).toBe('older');
  expect(readdirSync(dirname(output))).toHaveLength(1);
  expect(expectInputError(['trace', 'convert', source, '-o', source])).toMatch('is an input');
});

test.runIf(process.platform === 'linux')('a full disk is reported with the name of the output', () => {
  expect(expectInputError(['trace', 'convert', writeTraceFile(formatMsrLine(1)), '-o', '/dev/full'])).toMatch(
    'cannot write /dev/full: the disk is full',
  );
});

test("a device's name stays text, and never points fio at a real disk", () => {
  const source = writeTraceFile('time_ms,device,offset_bytes,bytes,op\n1,"=A1,x",0,512,W\n2,/dev/sda,0,512,W\n');
  expect(runEraid(['trace', 'convert', source, '--to', 'msr']).stdout).toMatch(/^00,%3dA1%2cx,0,Write,0,512,0\n/);
  expect(runEraid(['trace', 'convert', source, '--to', 'fio-iolog']).stdout).not.toMatch('/');
});

test('fio replays a converted trace, and its own log reads back', (context) => {
  requireTools(context, 'fio');
  const cwd = createTempDirectory();
  const source = writeTraceFile(
    buildLines(50, (index) => `${index}.0 ${index % 4} ${index * 1e6} 8 ${Number(index < 20)}`),
  );
  runEraidJson(['trace', 'convert', source, '--capacity', '8MiB', '-o', join(cwd, 'in.iolog')]);
  const fio = (...args) =>
    execFileSync('fio', ['--name=job', '--ioengine=null', '--output-format=json', ...args], { cwd });
  const [job] = JSON.parse(fio('--read_iolog=in.iolog')).jobs;
  expect([job.read.total_ios, job.write.total_ios]).toEqual([20, 30]);
  runEraidJson(['trace', 'convert', writeTraceFile('0.0 0 0 8 1\n300.0 0 8 8 1\n'), '-o', join(cwd, 'gap.iolog')]);
  expect(JSON.parse(fio('--read_iolog=gap.iolog')).jobs[0].job_runtime).toBeGreaterThan(250);
  fio('--size=64k', '--rw=write', '--write_iolog=out.iolog');
  expect(runEraidJson(['trace', 'stats', join(cwd, 'out.iolog')])).toMatchObject({ writes: 16, bytesWritten: 65_536 });
});

function generateAndMeasure(...args) {
  const output = join(createTempDirectory(), 'made.csv');
  runEraidJson(['trace', 'generate', '-o', output, '--workload', ...args]);
  return runEraidJson(['trace', 'stats', output]);
}

test('custom workloads have the rate, mix and burstiness asked for', () => {
  const common = ['--requests', '100000', '--gap', '5ms'];
  const poisson = generateAndMeasure(
    'poisson',
    ...common,
    '--reads',
    '25%',
    '--size',
    '4KiB',
    '--fixed-size',
    '--sequential',
    '50%',
  );
  expect(poisson).toMatchObject({ requests: 100_000, meanRequestBytes: 4096 });
  expect(poisson.iops / 200).toBeCloseTo(1, 1.5);
  expect(poisson.reads / poisson.requests).toBeCloseTo(0.25, 2);
  expect(poisson.sequentialShare).toBeCloseTo(0.5, 2);
  expect(poisson.burstiness.gapVariation).toBeCloseTo(1, 1.5);
  const pareto = generateAndMeasure('pareto', ...common);
  expect(pareto.iops / 200).toBeCloseTo(1, 0.7);
  expect(pareto.burstiness.gapVariation).toBeGreaterThan(2);
  const bursty = generateAndMeasure('bursty', ...common, '--burst-length', '100ms');
  expect(bursty.iops / 200).toBeCloseTo(1, 0.7);
  expect(bursty.burstiness.dispersion).toBeGreaterThan(20);
});

test('a written workload replays as the built-in one; a closed one is unrolled', async () => {
  const output = join(createTempDirectory(), 'made.csv');
  runEraidJson([
    'trace',
    'generate',
    '--workload',
    'tpcc-like',
    '--duration',
    '5s',
    '--capacity',
    '1GiB',
    '-o',
    output,
  ]);
  const getExtents = ({ rows }) => rows.map((row) => row.slice(2));
  const builtIn = await readFiles([], { workload: 'tpcc-like', duration: '5s' }, 2 ** 30);
  expect(getExtents(await readFiles([output], {}, 2 ** 30))).toEqual(getExtents(builtIn));
  expect(generateAndMeasure('s14', '--duration', '1min').iops / 350).toBeCloseTo(1, 1.3);
  expect(expectInputError(['trace', 'generate', '--workload', 's14', '--rate', '5'])).toMatch('--rate does not apply');
});
