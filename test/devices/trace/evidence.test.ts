/** Ambiguous files, and files that are wrong from the first line: what is inferred, and whether the hint works. */
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { requireData } from '../../support/prerequisites.ts';
import { buildSrtRecord, buildVscsiRecord } from './builders.ts';
import { buildLines, expectInputError, parseHints, readContent, readFiles } from './support.ts';

/** Uneven, with a mean gap of about 20 ms. */
const getArrivalSeconds = (index) => (index * 20_011 + ((index * 7919) % 9973)) / 1e6;
const buildDiskSimTrace = (time, extent = () => '8 8') =>
  buildLines(300, (index) => `${time(getArrivalSeconds(index))} 0 ${extent(index)} 1`);

describe("DiskSim's columns", () => {
  const inMs = (time) => (time * 1e3).toFixed(3);
  test.each([
    ['long requests', (index) => `${index * 4096} ${index % 3 ? 4096 : 65_536}`, 4096, /are bytes, since/],
    ['far offsets', (index) => `${2 ** 39 + index * 512} 1024`, 1024, /are bytes, since/],
    ['nothing but 4096', (index) => `${index * 4096} 4096`, 4096, /in doubt: .*4 KiB if they are bytes, and 2 MiB/],
    ['nothing but 2048', (index) => `${index * 2048} 2048`, 2 ** 20, /in doubt: .*read as sectors/],
    ['one odd size in five', (index) => `${index * 4096} ${index % 5 ? 4096 : 8}`, 2 ** 21, /^[^\n]*$/],
  ])('bytes or sectors, with %s', async (_name, extent, lengthBytes, warning) => {
    const text = buildDiskSimTrace(inMs, extent);
    const { rows, notes } = await readContent(text);
    expect([rows[1][3], notes]).toEqual([lengthBytes, expect.stringMatching(warning)]);
    const written = Number(extent(1).split(' ')[1]);
    for (const unit of [1, 512])
      expect((await readContent(text, { sectorSize: String(unit) })).rows[1][3]).toBe(unit * written);
  });
});

describe('an outlier first time is reported at its own line, and only that is skipped', () => {
  test.each([
    [
      'a table',
      `time_s,offset_bytes,size_bytes,op\n1e18,0,512,R\n${buildLines(3, (index) => `${index}.25,0,512,R`)}`,
      'line 2',
    ],
    [
      'a zero among dates',
      `0,h,0,Read,0,512,1\n${buildLines(3, (index) => `1281663720${index}0000001,h,0,Read,0,512,1`)}`,
      'line 1',
    ],
    [
      'two in a row',
      `${'9000000000.5 0 8 8 1\n'.repeat(2).replaceAll('9', '999')}${buildLines(3, (index) => `${index}000.5 0 8 8 1`)}`,
      'line 1',
    ],
    [
      'one too large to hold',
      `${'9'.repeat(400)},h,0,Read,0,512,1\n${buildLines(3, (index) => `${index}0000001,h,0,Read,0,512,1`)}`,
      'line 1',
    ],
    [
      'SRT',
      Buffer.concat([9e8, 1, 2, 3].map((getArrivalSeconds) => buildSrtRecord({ seconds: getArrivalSeconds }))),
      'byte 0',
    ],
    ['vscsi', Buffer.concat([2n ** 62n, 1e6, 2e6, 3e6].map((micros) => buildVscsiRecord(2, { micros }))), 'byte 0'],
  ])('%s', async (_name, content, location) => {
    expect(await expectInputError(readContent(content))).toMatch(
      new RegExp(`${location}: the time .*; --skip-bad reads the rest`),
    );
    expect((await readContent(content, { skipBad: true })).rows.map((row) => row[0])).toEqual([0, 1000, 2000]);
  });
});

test.each([
  ['1281,hm,,Read,0,512,1', 'the device "" (field 3)'],
  ['1281,hm,0,Raed,0,512,1', 'the operation "Raed"'],
  ['1281,hm,0,Read,,512,1', 'the offset "" (field 5)'],
  [',hm,0,Read,0,512,1', 'the time "" (field 1)'],
  [',8,512,r,0.5', 'the device "" (field 1)'],
  ['0,8,,r,0.5', 'the length "" (field 3)'],
  ['0,8,512,r,', 'has 4 fields'],
])('an MSR or SPC file of rows like %s gets its cause, and no useless advice', async (row, cause) => {
  for (const count of [1, 9000]) {
    const message = await expectInputError(readContent(buildLines(count, () => row)));
    expect(message).toMatch('line 1: ');
    expect(message).toMatch(cause);
    expect(message).not.toMatch('--skip-bad');
  }
});

test.each(['1281,hm,0,,0,512,1', '0,8,512,,0.5'])('so does one of rows like %s', async (row) => {
  expect(await expectInputError(readContent(row))).toMatch('rows whose operation (field 4) is empty');
});

describe('a hint works on the file that it was offered for', () => {
  test('--columns, for a numeric operation', async () => {
    const text = 'time,offset,size,rw\n0.5,7,4096,1\n';
    const [ifRead, ifWrite] = parseHints(await expectInputError(readContent(text)));
    expect((await readContent(text, ifRead)).rows).toEqual([[0, '0', 3584, 4096, 'R']]);
    expect((await readContent(text, ifWrite)).rows).toEqual([[0, '0', 3584, 4096, 'W']]);
  });

  test('--columns, for a table of no known format', async () => {
    const text = '1.5|sda|4096|512|R\n';
    const [, columns] = /--columns .* like (\S+)/.exec(await expectInputError(readContent(text)));
    expect((await readContent(text, { columns })).rows).toEqual([[0, 'sda', 4096, 512, 'R']]);
  });

  test('--time-unit and --sector-size, and only where they have an effect', async () => {
    const slow = buildLines(4, (index) => `0,8,512,r,${index}000000000`);
    expect(await expectInputError(readContent(slow))).toMatch('give --time-unit');
    expect((await readContent(slow, { timeUnit: 'ns' })).rows).toHaveLength(4);
    const large = '0.5 0 7 9999999 1';
    expect(await expectInputError(readContent(large))).toMatch('give --sector-size');
    expect((await readContent(large, { sectorSize: '1' })).rows).toHaveLength(1);
    expect(await expectInputError(readContent('1,h,0,Read,0,99999999999,1'))).not.toMatch('--');
    expect(
      await expectInputError(
        readContent(
          Buffer.concat([1, 2, 9e8].map((getArrivalSeconds) => buildSrtRecord({ seconds: getArrivalSeconds }))),
        ),
      ),
    ).not.toMatch('--time-unit');
  });

  test('--skip-bad, which is not offered where it would skip most rows', async () => {
    const text = buildLines(30, (index) => `${index}.5,0,512,${index % 3 ? 'Lesen' : 'W'}`);
    expect(await expectInputError(readContent(`time_s,offset_bytes,bytes,op\n${text}`))).toMatch(/"Lesen".*"$/);
  });

  test('--reorder', async () => {
    const text = buildLines(60_000, (index) => `${index % 30_000}.5 0 8 8 1`);
    expect(await expectInputError(readContent(text, { reorder: '10' }))).toMatch('raise --reorder');
    expect((await readContent(text, { reorder: '60000' })).rows).toHaveLength(60_000);
  });
});

test.each([
  ['fiu', '\t', (index) => `${9e13 + index * 1e8}\t100\tproc\t8\t8\tW\t6\t0\t${'0'.repeat(32)}`],
  ['msr', ',', (index) => `${128166372003061629n + BigInt(index * 1e6)},hm,0,Write,4096,4096,7`],
  ['spc', ',', (index) => `0,8,4096,w,${index / 10}`],
  ['disksim-ascii', ',', (index) => `${index * 100}.5,0,8,8,0`],
])('%s rows that a data frame saved read as the original does', async (format, separator, formatRow) => {
  const { rows } = await readContent(buildLines(9, formatRow));
  const header = Array.from(formatRow(0).split(separator).keys()).join(separator);
  const prefixRows = (getIndex) => buildLines(9, (index) => getIndex(index) + separator + formatRow(index));
  for (const text of [
    `${separator}${header}\n${prefixRows((index) => index * index)}`,
    prefixRows((index) => index + 1),
    `${header}\n${buildLines(9, formatRow)}`,
  ]) {
    for (const skipBad of [false, true]) expect(await readContent(text, { skipBad })).toMatchObject({ format, rows });
  }
});

test.each([
  ["fio's log", buildLines(9, (index) => `${index * 5}, 30037, 0, 4096, 0`)],
  ["fio's log", buildLines(9, (index) => `${index * 500}, 812, ${index % 2}, 0, 0, 0x0000`)],
  ["fio's log", buildLines(9, (index) => `${index * 5},30037,1,65536,0`)],
  ["fio's report", 'job: (g=0): rw=read, bs=4096B\nfio-3.33\nStarting 1 process\n'],
  ['iostat', 'Linux 6.1.0\n\nDevice  tps  kB_read/s  kB_wrtn/s  kB_read  kB_wrtn\nsda 1.5 20.1 3.0 900 80\n'],
  ['iostat or sar', '12:00:01 AM  DEV  tps  rkB/s  wkB/s\n12:10:01 AM  dev8-0  1.50  20.10  3.00\n'],
  ['zpool iostat', '     capacity     operations     bandwidth\npool  alloc free read write read write\n'],
  ['/proc/diskstats', buildLines(4, (index) => `${1.7e9 + index}\n   8  0 sda${' 12'.repeat(17)}`)],
  ['/proc/diskstats', buildLines(4, (index) => `${1.7e9 + index} 259 0 nvme0n1${' 7'.repeat(11)}`)],
])('%s is named, with a way to capture requests (%#)', async (name, text) => {
  const message = await expectInputError(readContent(text, { skipBad: true }));
  expect(message).toMatch(name);
  expect(message).toMatch(/no requests; (run fio with --write_iolog|capture requests with perf record)/);
});

test("a device's name cannot inject terminal escapes", async () => {
  expect((await readContent('fio version 3 iolog\n1 /a\x1b[2J read 0 512\n')).rows[0][1]).toBe('/a?[2J');
});

function computeTotals(rows) {
  const [reads, writes] = [...'RW'].map((op) => rows.filter((row) => row[4] === op));
  const [bytesRead, bytesWritten] = [reads, writes].map((some) => some.reduce((sum, row) => sum + row[3], 0));
  const durationSeconds = Number((rows.at(-1)[0] / 1000).toFixed(8));
  return { records: rows.length, reads: reads.length, writes: writes.length, bytesRead, bytesWritten, durationSeconds };
}

test('files in the shapes that users bring give their known values, with no option', async (context) => {
  const { files } = JSON.parse(readFileSync(requireData(context, 'inputs/expected.json'), 'utf8'));
  expect(files.length).toBeGreaterThan(0);
  for (const { file, what, refused: isRejected, ...values } of files) {
    const reading = readFiles([requireData(context, `inputs/${file}`)]);
    if (isRejected) expect(await expectInputError(reading), what).toMatch(file);
    else expect(values, what).toEqual(computeTotals((await reading).rows));
  }
  const outlierPath = requireData(context, 'inputs/wild-first-time.csv');
  expect(await expectInputError(readFiles([outlierPath]))).toMatch('line 2:');
  expect((await readFiles([outlierPath], { skipBad: true })).rows).toHaveLength(6);
  await expectInputError(readFiles([requireData(context, 'inputs/two-traces.tar.gz')], { skipBad: true }));
});

test('the dialects of real producers are read right, or refused with their remedy', async (context) => {
  const { files } = JSON.parse(readFileSync(requireData(context, 'inputs/dialects/expected.json'), 'utf8'));
  expect(files.length).toBeGreaterThan(0);
  for (const { file, what, mayRefuseNaming, mustRefuseNaming, mustWarnOrRefuse, ...values } of files) {
    const path = requireData(context, `inputs/dialects/${file}`);
    if (mustRefuseNaming || mustWarnOrRefuse) {
      expect(await expectInputError(readFiles([path])), what).toMatch(mustRefuseNaming ?? 'too coarse');
      continue;
    }
    const hints = await readFiles([path]).then(
      () => [{}],
      (error) => (error.message.includes(mayRefuseNaming) ? parseHints(error.message) : []),
    );
    const readings = await Promise.all(hints.map(async (hint) => computeTotals((await readFiles([path], hint)).rows)));
    const durationSeconds = values.durationSeconds === null ? expect.anything() : values.durationSeconds;
    expect(readings, what).toContainEqual({
      ...values,
      durationSeconds,
    });
  }
});
