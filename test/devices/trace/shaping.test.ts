import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { buildLines, expectInputError, readContent, readFiles, writeTraceFile } from './support.ts';

const getTimes = ({ rows }) => rows.map((row) => row[0]);
const buildTrace = (...ms) =>
  ms.map((time, index) => `${time}.0 ${index % 2} ${index} 1 ${index < 3 ? 1 : 0}\n`).join('');

describe('order', () => {
  test('lines are sorted by time, and equal times keep their order', async () => {
    const { rows } = await readContent(buildTrace(30, 10, 20, 10));
    expect(rows.map((row) => [row[0], row[2] / 512])).toEqual([
      [0, 1],
      [0, 3],
      [10, 2],
      [20, 0],
    ]);
  });

  test('disorder within the buffer is undone across batches', async () => {
    const text = buildLines(40_000, (index) => `${index ^ 63}.0 0 ${index ^ 63} 1 1`);
    const { rows, notes } = await readContent(text, { reorder: '64', timeUnit: 'ms' });
    expect(rows.filter((row, index) => row[0] === index && row[2] === 512 * index)).toHaveLength(40_000);
    expect(notes).toBe('');
  });

  test('a late request is delayed and counted; a clock that restarts is rejected', async () => {
    const day = buildLines(40_000, (index) => `${index}.0 0 1 1 1`);
    const late = await readContent(`${day}5.0 0 2 1 1\n`, { reorder: '100' });
    expect(late.rows).toHaveLength(40_001);
    expect(getTimes(late).every((time, index, all) => time >= (all[index - 1] ?? 0))).toBe(true);
    expect(late.notes).toMatch(/too far out of order.*: 1/);
    expect(await expectInputError(readContent(day + day, { reorder: '100' }))).toMatch(
      /out of time order.*--combine sequence/,
    );
  });
});

describe('several files', () => {
  const files = () => [writeTraceFile(buildTrace(100, 110), 'a'), writeTraceFile(buildTrace(105, 135), 'b')];

  test('merge by their clocks, overlay from zero, or follow each other', async () => {
    expect(getTimes(await readFiles(files()))).toEqual([0, 5, 10, 35]);
    expect(getTimes(await readFiles(files(), { combine: 'overlay' }))).toEqual([0, 0, 10, 30]);
    expect(getTimes(await readFiles(files(), { combine: 'sequence' }))).toEqual([0, 10, 20, 50]);
  });

  test('equal device numbers stay apart unless they are said to be shared', async () => {
    const devices = async (options) => (await readFiles(files(), options)).rows.map((row) => row[1]);
    expect(await devices({})).toEqual(['a:0', 'b:0', 'a:1', 'b:1']);
    expect(await devices({ fileDevices: 'shared' })).toEqual(['0', '0', '1', '1']);
    expect(await devices({ device: 'b' })).toEqual(['b:0', 'b:1']);
  });

  test('any number of files merge into their sorted union', async () => {
    const anyFiles = fc.array(fc.array(fc.nat(50), { minLength: 1 }), { minLength: 1, maxLength: 12, size: 'max' });
    const property = fc.property(anyFiles, async (all) => {
      const sorted = all.flat().sort((a, b) => a - b);
      expect(getTimes(await readFiles(all.map((ms) => writeTraceFile(buildTrace(...ms)))))).toEqual(
        sorted.map((ms) => ms - sorted[0]),
      );
    });
    await fc.assert(property, { seed: 4, numRuns: 25 });
  });
});

describe('selection and pace', () => {
  const text = buildTrace(1000, 2000, 3000, 4000, 7000);

  test.each([
    [{ start: '1s', end: '3s' }, [0, 1000]],
    [{ start: '1500ms', duration: '2s' }, [500, 1500]],
    [{ only: 'writes' }, [3000, 6000]],
    [{ device: '1' }, [1000, 3000]],
    [{ speed: '4x' }, [0, 250, 500, 750, 1500]],
    [{ speed: '2', duration: '1s' }, [0, 500]],
    [{ repeat: '2', end: '3s' }, [0, 1000, 2000, 3000, 4000, 5000]],
    [{ fold: '1900ms' }, [0, 100, 300, 1000, 1100]],
  ])('%o', async (options, expected) => {
    expect(getTimes(await readContent(text, options))).toEqual(expected);
  });

  test('--load thins a trace by its seed', async () => {
    const path = writeTraceFile(buildLines(8000, (index) => `${index}.0 0 1 1 1`));
    const [first, again, other] = await Promise.all(
      [1, 1, 2].map((seed) => readFiles([path], { load: '0.75' }, null, seed)),
    );
    expect(Math.abs(first.rows.length - 6000)).toBeLessThan(150);
    expect(getTimes(again)).toEqual(getTimes(first));
    expect(getTimes(other)).not.toEqual(getTimes(first));
  });

  test.each([
    [{ start: '1h' }, 'no request of trace is selected'],
    [{ device: 'sdz' }, 'its devices are "0", "1"'],
    [{ only: 'writes', end: '1s' }, 'is selected'],
    [{ start: '2s', end: '1s' }, '--end must come after'],
    [{ load: '2' }, 'can only thin'],
    [{ rate: '5' }, 'has times of its own'],
    [{ fold: '1ms' }, 'more than 32 segments'],
    [{ thinkTime: '1ms' }, '--think-time does not apply'],
    [{ workload: 's14' }, 'not both'],
  ])('%o is rejected', async (options, message) => {
    expect(await expectInputError(readContent(text, options))).toMatch(message);
  });
});
