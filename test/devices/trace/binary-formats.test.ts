import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { createTempDirectory } from '../../support/cli.ts';
import { requireData, requireTools } from '../../support/prerequisites.ts';
import {
  buildBlktraceEvent,
  buildDataSeries,
  buildSrtHeader,
  buildSrtRecord,
  buildVscsiRecord,
  LITERAL_CODECS,
} from './builders.ts';
import { expectInputError, readContent, readFiles, writeTraceFile } from './support.ts';

const formatTraceDate = (time) => `tracedate = "Mon Apr 12 ${time} 1999";`;

describe('SRT', () => {
  test.each([1, 2, 3, 4, 5, 6, 7, 8])('record version %i', async (version) => {
    const at = version >= 7 ? 2 ** 40 : 2 ** 31;
    const { rows, format } = await readContent(
      Buffer.concat([
        buildSrtHeader(),
        buildSrtRecord({ version, seconds: 5, micros: 250, at: 0, device: 0x1f012301, read: true }),
        buildSrtRecord({ version, seconds: 6, at, bytes: 8192, device: 0xbc012307 }),
      ]),
    );
    expect(format).toBe('hp-srt');
    expect(rows).toEqual([
      [0, 'c1t2d3', 0, 1024, 'R'],
      [999.75, 'c1t2d3', 2 ** 40, 8192, 'W'],
    ]);
  });

  test('each disk has the sector size that the header gives it, unless overridden', async () => {
    const disks = 'disks = { 0 -> { adaptor = 1 -> { x }, sectorsize = 256 }, 1 -> { sectorsize = 1024 } };';
    const records = [0, 0x100].map((device) => buildSrtRecord({ seconds: 0, at: 10, device }));
    const offsets = async (header, options) =>
      (await readContent(Buffer.concat([header, ...records]), options)).rows.map((row) => row[2]);
    expect(await offsets(buildSrtHeader(disks))).toEqual([2560, 10240]);
    expect(await offsets(buildSrtHeader(disks), { sectorSize: '2KiB' })).toEqual([20480, 20480]);
    expect((await readContent(Buffer.concat(records))).notes).toMatch(/512 bytes is a guess; --sector-size/);
  });

  test.each([256, 512, 1024])('without a header, requests that follow on show a sector size of %i', async (bytes) => {
    const records = Array.from({ length: 20 }, (_, index) =>
      buildSrtRecord({
        version: 6,
        seconds: index,
        bytes: 8192,
        device: (index % 2) << 8,
        at: ((index >> 1) * 8192) / bytes,
      }),
    );
    const { rows, notes } = await readContent(Buffer.concat([buildSrtHeader(), ...records]));
    expect(rows[19][2]).toBe(9 * 8192);
    expect(notes).toMatch(`follow on from each other at ${bytes} bytes`);
  });

  test("HP's real requests show their sector size", async (context) => {
    const real = (name) => gunzipSync(readFileSync(requireData(context, `traces/hp-srt/${name}.srt.gz`)));
    const old = real('ajw.1week');
    expect((await readContent(old.subarray(old.indexOf('\f') + 1))).notes).toMatch('at 256 bytes');
    const { rows } = await readContent(real('hourly.03126'));
    const devices = [...new Set(rows.map((row) => row[1]))];
    for (const unit of [512, 1024]) {
      const records = rows.map(([, name, at, bytes]) =>
        buildSrtRecord({ version: 6, seconds: 0, at: at / unit, bytes, device: devices.indexOf(name) << 8 }),
      );
      expect((await readContent(Buffer.concat(records))).notes).toMatch(`at ${unit} bytes`);
    }
  });

  test('a suspect record with a wild time sets neither start nor end', async () => {
    const records = [{ seconds: 9e8, type: 4 }, { seconds: 1 }, { seconds: 0xfffffff0, type: 4 }, { seconds: 2 }];
    const { rows, notes } = await readContent(Buffer.concat([buildSrtHeader(), ...records.map(buildSrtRecord)]));
    expect(rows.map((row) => row[0])).toEqual([0, 1000]);
    expect(notes).toMatch(/suspect, left out: 2/);
  });

  test('hourly files follow their dates, named in any order or joined with cat', async () => {
    const hours = Array.from({ length: 12 }, (_, hour) =>
      Buffer.concat([
        buildSrtHeader(formatTraceDate(`${hour + 10}:00:00`)),
        buildSrtRecord({ seconds: 1 }),
        buildSrtRecord({ seconds: 3602 }),
      ]),
    );
    const expected = hours.flatMap((_, hour) => [hour * 3.6e6, (hour + 1) * 3.6e6 + 1000]).sort((a, b) => a - b);
    const named = await readFiles(hours.map((hour) => writeTraceFile(hour)).reverse());
    expect(named.rows.map((row) => row[0])).toEqual(expected);
    expect(new Set(named.rows.map((row) => row[1])).size).toBe(1);
    expect((await readContent(Buffer.concat(hours))).rows).toEqual(named.rows);
  });

  test('corruption is located by its byte offset, and --skip-bad finds the next record', async () => {
    const header = buildSrtHeader();
    const file = Buffer.concat([header, ...[1, 2, 3].map((seconds) => buildSrtRecord({ seconds }))]);
    expect(await expectInputError(readContent(file.subarray(0, -9)))).toMatch(
      `byte ${header.length + 112}: the file ends in the middle`,
    );
    file.writeUInt32BE(2 ** 31, header.length + 56);
    expect(await expectInputError(readContent(file))).toMatch(`byte ${header.length + 56}: not an SRT record`);
    const { rows, notes } = await readContent(file, { skipBad: true });
    expect(rows.map((row) => row[0])).toEqual([0, 2000]);
    expect(notes).toMatch('skipped 1 bad record');
  });
});

describe("DataSeries in Cello99's schema", () => {
  const extents = [
    [
      { seconds: 923875200.5, at: 2 ** 33, disk: [1, 2, 3], read: true },
      { seconds: 7, at: 512, suspect: true },
      { seconds: 923875200.75, at: 4096, bytes: 8192, disk: [2, 2, 3] },
    ],
    [{ seconds: 923875210.5, at: 1024, disk: [1, 2, 3] }],
  ];
  const expected = [
    [0, 'c1t2d3', 2 ** 33, 1024, 'R'],
    [250, 'c2t2d3', 4096, 8192, 'W'],
    [10_000, 'c1t2d3', 1024, 1024, 'W'],
  ];

  test.for([true, false])(
    'little-endian %s, with uncompressed, LZO, LZF, zlib and bzip2 extents',
    async (little, context) => {
      for (const codec of Object.values(LITERAL_CODECS))
        expect((await readContent(buildDataSeries(extents, { isLittleEndian: little, codec }))).rows).toEqual(expected);
      expect(
        (await readContent(buildDataSeries(extents, { isLittleEndian: little, codec: [0, (bytes) => bytes] }))).rows,
      ).toEqual(expected);
      expect((await readContent(buildDataSeries(extents, { isLittleEndian: little }))).rows).toEqual(expected);
      requireTools(context, 'bzip2');
      const codec = [3, (input) => execFileSync('bzip2', { input })];
      expect((await readContent(buildDataSeries(extents, { isLittleEndian: little, codec }))).rows).toEqual(expected);
    },
  );

  test('a clock that restarts each hour runs on, and rows that never completed are left out', async () => {
    const rows = [{ seconds: 1 }, { seconds: 3599 }, { seconds: 0, took: 2147.483647 }, { seconds: 2 }];
    expect((await readContent(buildDataSeries([rows]))).rows.map((row) => row[0])).toEqual([0, 3_598_000, 3_601_000]);
  });

  test('files whose clocks start at zero are placed by their SRT headers', async () => {
    const files = ['03:00:00', '01:00:00'].map((time) =>
      writeTraceFile(buildDataSeries([[{ seconds: 1 }]], { header: formatTraceDate(time) })),
    );
    expect((await readFiles(files)).rows.map((row) => row[0])).toEqual([0, 7_200_000]);
  });

  test('damage, other codecs and huge extents are rejected by name', async () => {
    const file = buildDataSeries(extents);
    expect(await expectInputError(readContent(file.subarray(0, -28)))).toMatch(/byte \d+: the file is cut short/);
    file[file.length - 40] ^= 1;
    expect(await expectInputError(readContent(file))).toMatch('does not match its checksum');
    expect((await readContent(file, { skipBad: true })).rows).toEqual(expected.slice(0, 2));
    expect(await expectInputError(readContent(buildDataSeries(extents, { codec: [9, (bytes) => bytes] })))).toMatch(
      'codec 9',
    );
    expect(await expectInputError(readContent(buildDataSeries(extents, { codec: [1, (bytes) => bytes] })))).toMatch(
      'LZO data is damaged',
    );
    expect(await expectInputError(readContent(buildDataSeries(extents, { claimedRows: 2 ** 31 })))).toMatch(
      'over the limit of 256 MiB',
    );
  });
});

describe.each([
  ['SRT', (header, seconds) => Buffer.concat([buildSrtHeader(header), buildSrtRecord({ version: 8, seconds })])],
  ['DataSeries', (header, seconds) => buildDataSeries([[{ seconds }]], { header, version: '2.0' })],
])('%s files of versions 7 and 8', (_name, make) => {
  const hours = [
    make(formatTraceDate('01:00:00'), 5000),
    make(formatTraceDate('02:00:03'), 8600),
    make(formatTraceDate('03:00:01'), 12_200),
  ];
  const times = async (paths) => (await readFiles(paths)).rows.map((row) => row[0] / 3.6e6);

  test('share one clock, in one directory, in several, or joined', async () => {
    const directory = createTempDirectory();
    const together = hours.map((_, hour) => join(directory, String(hour)));
    for (const [hour, path] of together.entries()) writeFileSync(path, hours[hour]);
    expect(await times(together.toReversed())).toEqual([0, 1, 2]);
    expect(await times(hours.map((hour) => writeTraceFile(hour)))).toEqual([0, 1, 2]);
    expect(await times([writeTraceFile(Buffer.concat(hours))])).toEqual([0, 1, 2]);
  });

  test('go by their dates where the machine restarted between two directories', async () => {
    expect(await times([writeTraceFile(hours[0]), writeTraceFile(make(formatTraceDate('11:00:00'), 60))])).toEqual([
      0, 10,
    ]);
  });
});

test.each([1, 2])('vscsi version %i', async (version) => {
  const records = [
    { micros: 2 ** 42, command: 0x12, bytes: 36 },
    { micros: 2 ** 42 + 1, block: 2 ** 33 },
    { micros: 2 ** 42 + 2501, block: 8, bytes: 512, command: 0x8a },
  ];
  const file = Buffer.concat(records.map((record) => buildVscsiRecord(version, record)));
  expect(await readContent(file)).toEqual({
    format: 'vscsi',
    rows: [
      [0, '0', 2 ** 42, 4096, 'R'],
      [2.5, '0', 4096, 512, 'W'],
    ],
    notes: expect.stringMatching('left out: 1'),
  });
  expect(await expectInputError(readContent(file.subarray(0, -1)))).toMatch('ends in the middle of a record');
});

describe('blktrace', () => {
  test("one CPU's file warns about the others, until they are all named", async () => {
    const directory = createTempDirectory();
    const paths = [0, 1, 2].map((cpu) => join(directory, `sda.blktrace.${cpu}`));
    writeFileSync(paths[0], buildBlktraceEvent({ ns: 1 }));
    expect((await readFiles([paths[0]])).notes).toMatch('the load of one CPU');
    writeFileSync(paths[1], buildBlktraceEvent({ ns: 2 }));
    writeFileSync(paths[2], '');
    expect((await readFiles([paths[0]])).notes).toMatch(/only part of the load.*sda.blktrace.1; name them all/);
    expect((await readFiles(paths)).notes).not.toMatch('CPU');
  });

  test.each([true, false])('little-endian %s: only queued reads and writes count', async (little) => {
    const events = [
      { ns: 1, action: 1, categories: 0x400, payload: 'kworker' },
      { ns: 2n ** 60n, sector: 2 ** 33 },
      { ns: 2n ** 60n + 5n, action: 7 },
      { ns: 2n ** 60n + 6n, categories: 0x2002 },
      { ns: 2n ** 60n + 7n, categories: 0x6, bytes: 0 },
      { ns: 2n ** 60n + 8n, categories: 0x201, payload: 'cdb' },
      { ns: 2n ** 60n + 1001n, categories: 0x6, sector: 8 },
    ];
    expect((await readContent(Buffer.concat(events.map((event) => buildBlktraceEvent(event, little))))).rows).toEqual([
      [0, '8_16', 2 ** 42, 4096, 'R'],
      [0.001001, '8_16', 4096, 4096, 'W'],
    ]);
  });

  test.each([true, false])(
    'little-endian %s: version 8 has zone appends, and operations without data',
    async (little) => {
      const events = [
        { ns: 1e6, sector: 8, payload: 'abc' },
        { ns: 2e6, categories: 0x40_0002 },
        { ns: 3e6, categories: 0x2_0002 },
        { ns: 4e6, categories: 0x1_0000, sector: 16 },
      ];
      const bytes = Buffer.concat(events.map((event) => buildBlktraceEvent({ ...event, version: 8 }, little)));
      expect((await readContent(bytes)).rows).toEqual([
        [0, '8_16', 4096, 4096, 'R'],
        [3, '8_16', 8192, 4096, 'W'],
      ]);
    },
  );

  test('the files of each CPU merge by time, and one with only completions adds nothing', async () => {
    const cpu = (action, ...times) =>
      writeTraceFile(Buffer.concat(times.map((ms) => buildBlktraceEvent({ ns: ms * 1e6, action }))));
    const completions = cpu(8, 11, 21, 31);
    const { rows, notes } = await readFiles([completions, cpu(1, 20), cpu(1), cpu(1, 10, 30)]);
    expect(rows.map((row) => row[0])).toEqual([0, 10, 20]);
    expect(notes).toMatch('1 empty file');
    expect((await readFiles([completions])).notes).toMatch('C events were counted');
  });
});
