import { execFile, execFileSync } from 'node:child_process';
import { appendFileSync, writeFileSync } from 'node:fs';
import * as fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { openRecorder } from '../../../devices/trace/recorder.ts';
import { scanSource } from '../../../devices/trace/volume-layout.ts';
import { Batch } from '../../../devices/workload/batch.ts';
import { GIB, MIB } from '../../../firmware/units.ts';
import { buildLines, expectInputError, readContent, readFiles, writeTraceFile } from './support.ts';

const ARRAY = 64 * GIB;
const buildMsrTrace = (requests) =>
  buildLines(requests.length, (at) => `${at * 1e5},h,${requests[at][0]},Write,${requests[at][1]},${requests[at][2]},0`);
const mapOffsets = async (requests, capacity = ARRAY, options = { map: 'spread' }) =>
  (await readContent(buildMsrTrace(requests), options, capacity)).rows.map((row) => row[2]);

test('every request lands in whole sectors inside the array, and reuse is kept', async () => {
  const request = fc.tuple(fc.nat(80), fc.oneof(fc.nat(2 ** 26), fc.maxSafeNat()), fc.nat(MIB));
  const anyTrace = fc.array(request, { minLength: 1, maxLength: 600, size: 'max' });
  const capacities = fc.constantFrom(MIB, 5 * MIB + 1000, 73.6e9, 2 ** 50);
  const property = fc.property(
    anyTrace,
    capacities,
    fc.constantFrom('auto', 'spread', 'wrap'),
    async (requests, capacity, map) => {
      const { rows } = await readContent(buildMsrTrace([...requests, ...requests]), { map }, capacity);
      expect(rows).toHaveLength(2 * requests.length);
      expect(
        rows.filter(([, , at, bytes]) => at % 512 || bytes % 512 || bytes <= 0 || at < 0 || at + bytes > capacity),
      ).toEqual([]);
      const mappedOffsets = rows.map((row) => row[2]);
      expect(mappedOffsets.slice(requests.length)).toEqual(mappedOffsets.slice(0, requests.length));
    },
  );
  await fc.assert(property, { seed: 2, numRuns: 20 });
});

test('small devices spread evenly over the array, without touching', async () => {
  const mappedOffsets = await mapOffsets(Array.from({ length: 77 }, (_, device) => [device, 0, 4096]));
  expect(new Set(mappedOffsets).size).toBe(77);
  for (const quarter of [0, 1, 2, 3]) {
    expect(
      Math.abs(mappedOffsets.filter((at) => Math.floor((4 * at) / ARRAY) === quarter).length - 77 / 4),
    ).toBeLessThan(2);
  }
});

test('offsets that differ by the size of the array do not collide, even once it is full', async () => {
  const mappedOffsets = await mapOffsets(Array.from({ length: 6000 }, (_, index) => [0, index * ARRAY, 4096]));
  expect(new Set(mappedOffsets).size).toBeGreaterThan(5980);
});

test.each([MIB, 3 * MIB])('two interleaved runs of %i bytes stay runs across extents', async (bytes) => {
  const mappedOffsets = await mapOffsets(
    Array.from({ length: 400 }, (_, index) => [index % 2, 2 ** 40 + (index >> 1) * bytes, bytes]),
  );
  expect(mappedOffsets.slice(2).every((at, index) => at === mappedOffsets[index] + bytes)).toBe(true);
});

test('identity keeps offsets, and rejects those that do not fit', async () => {
  expect(await mapOffsets([[0, 4096, 512]], MIB, { map: 'identity' })).toEqual([4096]);
  expect(await expectInputError(mapOffsets([[0, MIB, 512]], MIB, { map: 'identity' }))).toMatch('--map spread');
  expect(await mapOffsets([[0, MIB + 512, 512]], MIB, { map: 'wrap' })).toEqual([512]);
});

test('empty and unaligned requests are kept and counted; huge ones are rejected by line', async () => {
  const { rows, notes } = await readContent(
    buildMsrTrace([
      [0, 0, 0],
      [0, 700, 513],
    ]),
    { map: 'identity' },
    ARRAY,
  );
  expect(rows.map((row) => row.slice(2, 4))).toEqual([
    [0, 512],
    [512, 1024],
  ]);
  expect(notes).toMatch(/rounded 1 request.*\n.*1 request of no length/);
  expect(
    await expectInputError(
      mapOffsets([
        [0, 0, 32 * MIB],
        [0, 0, 32 * MIB + 1],
      ]),
    ),
  ).toMatch(/line 2: .* outside 0 to 32 MiB/);
});

test('a recording replays at its own addresses where it fits, and is spread where not', async () => {
  const path = writeTraceFile('');
  const recorder = openRecorder(path, GIB);
  const requests = Array.from({ length: 3000 }, (_, index) => [
    index * 0.25,
    GIB - 4096 * (index + 1),
    4096,
    'RW'[index % 2],
  ]);
  for (const [ms, at, bytes, kind] of requests) recorder.record(5000 + ms, kind === 'W', at, bytes);
  recorder.close();
  expect((await readFiles([path], {}, GIB)).rows.map((row) => row.toSpliced(1, 1))).toEqual(requests);
  expect((await readFiles([path], {}, GIB / 2)).notes).toMatch('spread 1 device');
});

test('a restart continues a recording, even after a torn line, unless it is of another array', async () => {
  const path = writeTraceFile('');
  for (const offset of [4096, 8192]) {
    const recorder = openRecorder(path, GIB);
    for (let ms = 1; ms <= 20; ms++) recorder.record(ms, true, offset, 512);
    recorder.close();
    if (offset === 4096) appendFileSync(path, '210000,eraid.v1.10');
  }
  expect(() => openRecorder(path, 2 * GIB)).toThrow('is not a recording of an array');
  expect((await readFiles([path])).rows.map(([ms, , offset]) => [ms, offset])).toEqual(
    Array.from({ length: 40 }, (_, ms) => [ms, ms < 20 ? 4096 : 8192]),
  );
});

test.runIf(process.platform === 'linux')('a full disk stops the recording, not its caller', () => {
  const recorder = openRecorder('/dev/full', GIB);
  for (let index = 0; index < 3000; index++) recorder.record(index, true, 0, 512);
  expect(() => recorder.close()).toThrow('stopped early');
});

describe('auto', () => {
  const getOffsets = ({ rows }) => rows.map((row) => row[2]);

  test('keeps the addresses of a volume that fits, up to the last sector', async () => {
    const offsets = [5 * GIB, 0, ARRAY - 4096];
    expect(
      await mapOffsets(
        offsets.map((offset) => [7, offset, 4096]),
        ARRAY,
        {},
      ),
    ).toEqual(offsets);
  });

  test('lays volumes end to end in the order of their names, each aligned to 1 MiB', async () => {
    const requests = [
      [10, 8192, 512],
      [2, 0, 512],
      [2, 3 * MIB, 512],
      [1, GIB - 512, 512],
    ];
    expect(await mapOffsets(requests, ARRAY, {})).toEqual([GIB + 4 * MIB + 8192, GIB, GIB + 3 * MIB, GIB - 512]);
  });

  test.each([
    ['a late request past the end', [[0, ARRAY, 512]]],
    [
      'volumes that fit only separately',
      [
        [1, 40 * GIB, 512],
        [2, 40 * GIB, 512],
      ],
    ],
  ])('spreads a trace with %s', async (_, tail) => {
    const requests = [...Array.from({ length: 70_000 }, (_, index) => [0, index * 4096, 4096]), ...tail];
    expect(await mapOffsets(requests, ARRAY, {})).toEqual(await mapOffsets(requests));
  });

  test('counts only the selected devices, and scans a changed file again', async () => {
    const path = writeTraceFile(
      buildMsrTrace([
        [0, ARRAY, 512],
        [1, GIB, 512],
      ]),
    );
    expect(getOffsets(await readFiles([path], { device: 'h_1' }, ARRAY))).toEqual([GIB]);
    writeFileSync(
      path,
      buildMsrTrace([
        [0, ARRAY, 512],
        [1, 20 * GIB, 512],
      ]),
    );
    expect(getOffsets(await readFiles([path], { device: 'h_1' }, ARRAY))).toEqual([20 * GIB]);
  });

  test.each([ARRAY, 512 * MIB])('maps a pipe as it does a file, on %i bytes', async (capacity) => {
    const path = writeTraceFile(
      buildMsrTrace(Array.from({ length: 80_000 }, (_, index) => [index % 3, index * 4096, 4096])),
    );
    execFileSync('mkfifo', [`${path}.pipe`]);
    execFile('cp', [path, `${path}.pipe`]);
    const [piped, stored] = [await readFiles([`${path}.pipe`], {}, capacity), await readFiles([path], {}, capacity)];
    expect(piped.rows.join()).toBe(stored.rows.join());
  });

  async function* generateBatches() {
    for (let index = 0; index < 5; index++) {
      const batch = Object.assign(new Batch(100), { count: 100 });
      batch.offsetBytes.fill(index * MIB);
      yield batch;
    }
  }

  test('scans all of a file that exceeds the spool, and leaves it to be read again', async () => {
    const { layout, batches } = await scanSource(
      { batches: generateBatches(), deviceNames: ['a'] },
      ARRAY,
      false,
      4096,
    );
    expect(layout).toEqual({ startsBytes: [0], sizesBytes: [4 * MIB + 512] });
    expect(batches).toBeNull();
  });

  test('maps a file alike without a temporary directory', async () => {
    const content = buildMsrTrace(Array.from({ length: 80_000 }, (_, index) => [index % 3, index * 4096, 4096]));
    const paths = [writeTraceFile(content), writeTraceFile(content)];
    const spooled = await readFiles([paths[0]], {}, ARRAY);
    vi.stubEnv('TMPDIR', `${paths[0]}.missing`);
    onTestFinished(() => vi.unstubAllEnvs());
    expect((await readFiles([paths[1]], {}, ARRAY)).rows.join()).toBe(spooled.rows.join());
  });

  test('says why a pipe that exceeds the spool is spread, and loses none of it', async () => {
    const { layout, batches } = await scanSource({ batches: generateBatches(), deviceNames: ['a'] }, ARRAY, true, 4096);
    expect(layout.rejection).toMatch('save it to a file');
    const rows = await Array.fromAsync(batches, ({ count, offsetBytes }) => [count, offsetBytes[count - 1] / MIB]);
    expect(rows).toEqual([0, 1, 2, 3, 4].map((index) => [100, index]));
  });
});
