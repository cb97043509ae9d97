import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { gzipSync, zstdCompressSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { InputError } from '../../../firmware/errors.ts';
import { Random } from '../../../firmware/random.ts';
import { needTools } from '../../support/needs.ts';
import { fileOf, lines, read, readFiles, refused } from './support.ts';

const COUNT = 20_000;
const TEXT = lines(COUNT, (index) => `${index}.5 0 ${(index * 7919) % 100_003} 8 ${index % 2}`);

test.for(['gzip', 'bzip2', 'xz', 'zstd'])(
  '%s is found from content, joined, cut short, and read two at once',
  async (tool, context) => {
    needTools(context, tool);
    const pack = (input) => execFileSync(tool, ['-1', '-c'], { input });
    const packed = pack(TEXT);
    const { rows } = await read(TEXT);
    expect(JSON.stringify((await read(packed)).rows)).toBe(JSON.stringify(rows));
    expect((await read(Buffer.concat([pack(TEXT.slice(0, 1000)), pack(TEXT.slice(1000))]))).rows).toHaveLength(COUNT);
    expect((await readFiles([fileOf(packed), fileOf(packed)], { reorder: '10' })).rows).toHaveLength(2 * COUNT);

    const cut = packed.subarray(0, 0.8 * packed.length);
    expect(await refused(read(cut))).toMatch(new RegExp(`byte \\d+ after unpacking: the ${tool} data is cut short`));
    const rescued = (await read(cut, { skipBad: true })).rows;
    expect(rescued.length).toBeGreaterThan(COUNT / 2);
    expect(rescued.at(-1)).toEqual(rows[rescued.length - 1]);
  },
);

test.for(['gzip', 'bzip2', 'xz', 'zstd'])(
  'a flipped bit in %s data never gives other numbers',
  async (tool, context) => {
    needTools(context, tool);
    const text = TEXT.slice(0, TEXT.indexOf('\n300.5'));
    const { rows } = await read(text);
    const packed = execFileSync(tool, ['-1', '-c'], { input: text });
    const path = fileOf('');
    for (let seed = 0; seed < 40; seed++) {
      const random = new Random(seed);
      const harmed = Buffer.from(packed);
      harmed[random.below(packed.length)] ^= 1 << random.below(8);
      writeFileSync(path, harmed);
      const outcome = await readFiles([path]).catch((error) => error);
      if (!(outcome instanceof InputError)) expect(outcome.rows, `seed ${seed}`).toEqual(rows);
    }
  },
);

test('a wrong checksum is not skipped, missed by stopping early, or blamed on a line', async () => {
  const long = lines(60_000, (index) => `${index}.5 0 8 8 1`);
  const stored = gzipSync(long, { level: 0 });
  const harmed = (character) =>
    Buffer.from(stored).fill(character, stored.indexOf('\n7.5 0 8') + 7, stored.indexOf('\n7.5 0 8') + 8);
  for (const options of [{}, { skipBad: true }, { duration: '1s', reorder: '1' }]) {
    for (const character of '9x')
      expect(await refused(read(harmed(character), options))).toMatch('none of it can be trusted');
  }
});

test('bytes after the last zstd frame are an error, and --skip-bad keeps the frames before them', async () => {
  const frame = zstdCompressSync(TEXT);
  const compressed = Buffer.concat([frame, Buffer.from('not a frame'), frame]);
  expect(await refused(read(compressed))).toMatch('what follows a frame is no frame');
  expect((await read(compressed, { skipBad: true })).rows).toHaveLength(COUNT);
});

test('a timestamp on a date that does not exist is an error', async () => {
  const createTrace = (timestamp) => `time,offset,size,op\n2023-02-28 23:59:59,0,512,R\n${timestamp},0,512,R\n`;
  expect(await refused(read(createTrace('2023-02-30 00:00:00')))).toMatch(/line 3.*2023-02-30/);
  for (const timestamp of ['2023-03-01 00:00:00', '2023-02-28 24:00:00', '2023-03-01t01:00:00+0100'])
    expect((await read(createTrace(timestamp))).rows.map(([timeMs]) => timeMs)).toEqual([0, 1000]);
});

test('zstd --long reaches further back than 32 MiB', async (context) => {
  needTools(context, 'zstd');
  const input = `${TEXT}${`#${' '.repeat(60_000)}\n`.repeat(600)}${TEXT}`;
  const packed = execFileSync('zstd', ['--long', '-1', '-c'], { input });
  expect(packed.length).toBeLessThan(1.5 * execFileSync('zstd', ['-1', '-c'], { input: TEXT }).length);
  const { rows } = await read(packed);
  expect(JSON.stringify(rows.filter((_, index) => index % 2))).toBe(JSON.stringify((await read(TEXT)).rows));
});

test.for([
  ['xz -0 -C sha256', 'uses a SHA-256 check'],
  ['xz --delta --lzma2=preset=0', 'uses a filter such as --delta'],
  ['xz --lzma2=preset=0,dict=96MiB', 'uses a dictionary of over 64 MiB'],
  ['xz -0 -F lzma', 'compressed with lzma'],
  ['zstd --long=28', 'window of over 128 MiB'],
])('what %s writes is named, and the remedy works', async ([command, cause], context) => {
  const run = (words, input) => execFileSync(words.split(' ')[0], words.split(' ').slice(1), { input });
  needTools(context, command.split(' ')[0]);
  const packed = run(command, '0.5 0 8 8 1\n');
  const message = await refused(read(packed));
  expect(message).toMatch(cause);
  expect((await read(run(/pipe it through (.*)/.exec(message)[1], packed))).rows).toHaveLength(1);
});

test.for([
  ['xz', '--check=none'],
  ['zstd', '--no-check'],
])('%s data without a checksum is read, with a warning', async ([tool, flag], context) => {
  needTools(context, tool);
  const notes = async (...flags) =>
    (await read(execFileSync(tool, ['-1', ...flags], { input: '0.5 0 8 8 1\n' }))).notes;
  expect(await notes(flag)).toMatch('no checksum');
  expect(await notes()).not.toMatch('checksum');
});

test('a tar archive of one file is that file', async (context) => {
  needTools(context, 'tar');
  const folder = dirname(fileOf(TEXT, 'a'));
  expect((await read(gzipSync(execFileSync('tar', ['-C', folder, '-c', '.'])))).rows).toHaveLength(COUNT);
  const two = execFileSync('tar', ['-C', folder, '-c', 'a', '-C', dirname(fileOf(TEXT, 'b')), 'b'], { maxBuffer: 1e7 });
  for (const skipBad of [false, true])
    expect(await refused(read(two, { skipBad }))).toMatch('more than one file; unpack it');
  const cut = two.subarray(0, 512 + TEXT.indexOf('\n1000.5') + 3);
  expect(await refused(read(cut))).toMatch('tar data is cut short');
  expect((await read(cut, { skipBad: true })).rows).toHaveLength(1000);
  two[0] ^= 1;
  expect(await refused(read(two))).toMatch('damaged');
});

test('what cannot be read is named', async () => {
  expect(await refused(read('PK\x03\x04rest'))).toMatch('zip archive');
  expect(await refused(read('PERFILE2h\0\0\0\0\0\0\0'))).toMatch('perf script');
  expect(await refused(read('\x17\x08Dtracing6\0\0\x08\0'))).toMatch('trace-cmd report');
  expect(await refused(read('\x7fELF\x02\x01\x01\0\x1b[2J'))).toMatch(
    /binary .*, and begins with the bytes 7f 45 4c 46 02 01 01 00$/,
  );
  expect(await refused(read(Buffer.from('time,offset,size,op\n1,0,512,R\n', 'utf16le')))).toMatch('byte-order mark');
  expect(await refused(readFiles([dirname(fileOf(''))]))).toMatch('is a folder');
  expect(await refused(readFiles([`${fileOf('')}.missing`]))).toMatch('no such file');
});
