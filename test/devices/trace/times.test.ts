/** The unit of a trace's clock, its dates, and its resolution. */
import { describe, expect, test } from 'vitest';
import { openTrace } from '../../../devices/trace/open.ts';
import { buildLines, expectInputError, parseHints, readContent, writeTraceFile } from './support.ts';

const HEADER = 'offset_bytes,size_bytes,op';
/** Uneven, with a mean gap of about 20 ms. */
const getArrivalSeconds = (index) => (index * 20_011 + ((index * 7919) % 9973)) / 1e6;
const TABLES = {
  disksim: (times) => buildLines(times.length, (index) => `${times[index]} 0 8 8 1`),
  msr: (times) => buildLines(times.length, (index) => `${times[index]},h,0,Read,0,512,9`),
  cloudphysics: (times) =>
    `version,time,op,size,lbn\n${buildLines(times.length, (index) => `1,${times[index]},28,512,8`)}`,
  bare: (times, title = 'time') =>
    `${title},${HEADER}\n${buildLines(times.length, (index) => `${times[index]},0,512,R`)}`,
  statedNs: (times) => TABLES.bare(times, 'time_ns'),
};
const buildTable = (table, formatTime) =>
  TABLES[table](Array.from({ length: 300 }, (_, index) => formatTime(getArrivalSeconds(index))));
const readTimesMs = async (text, options) => (await readContent(text, options)).rows.map((row) => row[0]);

describe('the unit of a number', () => {
  test.each([
    ['disksim', 'ms', (time) => (time * 1e3).toFixed(6)],
    ['disksim', 'ms', (time) => (time * 1e3).toFixed(3)],
    ['disksim', 'ns', (time) => Math.round(time * 1e9) + 938_513_000],
    ['msr', '100ns', (time) => Math.round(time * 1e7)],
    ...['disksim', 'msr', 'bare'].flatMap((table) => [
      [table, 's', (time) => (time + 240).toFixed(9)],
      [table, 's', (time) => (time + 1.6e9).toFixed(6)],
      [table, 'ms', (time) => (time * 1e3 + 1.6e12).toFixed(3)],
      [table, 'us', (time) => Math.round(time * 1e6) + 1.6e15],
      [table, 'ns', (time) => BigInt(Math.round(time * 1e9)) + 1_600_000_000_000_000_000n],
    ]),
    ['bare', '100ns', (time) => BigInt(Math.round(time * 1e7)) + 128_166_372_003_061_629n],
    ['bare', '100ns', (time) => BigInt(Math.round(time * 1e7)) + 638_166_372_003_061_629n],
    ['statedNs', 's', (time) => (time + 1.6e9).toFixed(6)],
  ])('%s in %s is accepted (%#)', async (table, unit, formatTime) => {
    const { rows, notes } = await readContent(buildTable(table, formatTime));
    expect(rows[299][0]).toBeCloseTo(getArrivalSeconds(299) * 1000, 3);
    // A date in the format's own unit needs no warning.
    expect(notes).toMatch(new RegExp(`read the times as ${unit}, .*--time-unit${table === 'disksim' ? '|^$' : ''}`));
  });

  test.each([
    ...['disksim', 'msr', 'bare', 'statedNs'].flatMap((table) => [
      [table, 's', (time) => time.toFixed(6)],
      [table, 'ms', (time) => Math.round(time * 1e3)],
    ]),
    ...['disksim', 'bare', 'cloudphysics'].map((table) => [table, 'us', (time) => Math.round(time * 1e6)]),
    ['bare', 'ns', (time) => Math.round(time * 1e9)],
    ['disksim', 'ns', (time) => Math.round(time * 1e9) + 1.2e15],
  ])('%s in %s is refused, and each reading is what its option gives (%#)', async (table, unit, formatTime) => {
    const text = buildTable(table, formatTime);
    const message = await expectInputError(readContent(text));
    expect(message).toMatch(
      new RegExp(`Its 300 requests would last:.*--time-unit ${unit} +5.98\\d s, 50 a second`, 's'),
    );
    expect((await readTimesMs(text, { timeUnit: unit }))[299]).toBeCloseTo(getArrivalSeconds(299) * 1000, 0);
  });

  test.each(['bare', 'disksim', 'msr'])('%s has seconds since 1970 however sparse they are', async (table) => {
    for (const gapSeconds of [1, 900, 7 * 86_400]) {
      const times = Array.from({ length: 50 }, (_, index) => `${1_736_000_000 + index * gapSeconds}.0`);
      expect((await readTimesMs(TABLES[table](times)))[1]).toBe(gapSeconds * 1000);
    }
  });

  test("a header's unit holds however many decimals the times have", async () => {
    const text = TABLES.bare(['1.500000001', '1001.500000001'], 'time_us');
    expect(await readTimesMs(text)).toEqual([0, 1]);
  });

  test.each([45_719, 0])("a spreadsheet's days from %d are refused, and read with the option offered", async (day) => {
    const text = TABLES.bare([1, 2, 3].map((hour) => (day + hour / 24).toFixed(9)));
    expect(await expectInputError(readContent(text))).toMatch(/--time-unit days +2 h/);
    expect((await readTimesMs(text, { timeUnit: 'days' }))[2]).toBeCloseTo(7_200_000, 0);
  });
});

describe('dates', () => {
  const quote = (times) => times.map((time) => `"${time}"`);

  test.each([
    ['2025-02-28T23:00:00Z', '2025-03-01T02:30:00+01:00'],
    ['2025/2/28 23:00', '2025/3/1 1:30'],
    ['28.02.2025 23:00:00,0', '01.03.2025 01:30:00,0'],
    ['2/28/25 11:00:00 PM', '3/1/25 1:30:00 AM'],
    ['28-02-2025 23:00:00 UTC', '01-03-2025 01:30:00 UTC'],
    ['28-Feb-25 23:00:00', '1-Mar-25 01:30:00'],
    ['February 28, 2025 23:00:00', 'March 1, 2025 01:30:00'],
    ['Fri Feb 28 23:00:00 2025', 'Sat Mar  1 01:30:00 2025'],
    ['28/Feb/2025:23:00:00 +0000', '01/Mar/2025:01:30:00 +0000'],
  ])('%s', async (...times) => {
    expect(await readTimesMs(TABLES.bare(quote(times)))).toEqual([0, 9_000_000]);
  });

  test.each([
    ['date,time', '2025-03-03,17:00:00', '2025-03-05,09:00:00'],
    ['Tag,time', '13.03.2025,17:00:00', '15.03.2025,09:00:00'],
    ['time,day', '5:00 PM,3/13/2025', '9:00 AM,3/15/2025'],
    ['date,Uhrzeit', '2025-03-03,17:00:00', '2025-03-05,09:00:00'],
    ['date,time', '20250303,17:00:00', '20250305,09:00:00'],
    ['date,time', '45719,17:00:00', '45721,09:00:00'],
  ])('%s are one timestamp (%#)', async (titles, ...times) => {
    expect(await readTimesMs(TABLES.bare(times, titles))).toEqual([0, 40 * 3_600_000]);
  });

  test('a date beside a number is added only on request', async () => {
    const text = TABLES.bare(['2025-03-03,10', '2025-03-04,20'], 'date,time_s');
    const [fromMidnight, fromStart] = parseHints(await expectInputError(readContent(text)));
    expect(await readTimesMs(text, fromMidnight)).toEqual([0, 86_410_000]);
    expect(await readTimesMs(text, fromStart)).toEqual([0, 10_000]);
  });

  test('day and month are told apart by any row, or else by --date-order', async () => {
    const times = ['01/02/2025 00:00:00', '01/03/2025 00:00:00'];
    const message = await expectInputError(readContent(TABLES.bare(times)));
    expect(message).toMatch('day and month cannot be told apart');
    const readings = await Promise.all(parseHints(message).map((hint) => readTimesMs(TABLES.bare(times), hint)));
    expect(readings.map(([, ms]) => ms / 86_400_000)).toEqual([28, 1]);
    const long = TABLES.bare([...Array(12_000).fill(times[0]), '01/13/2025 00:00:00']);
    expect((await readTimesMs(long, { exactTimes: true })).at(-1)).toBe(11 * 86_400_000);
  });

  test.each(['30.02.2025 00:00:00', '02.13.2025 00:00:00', '28.02.2025 25:00:00'])('%s is an error', async (time) => {
    expect(await expectInputError(readContent(TABLES.bare(['28.02.2025 00:00:00', time])))).toMatch(
      /line 3: the time .* is not a date that exists/,
    );
  });

  test('times of day that fall back by hours are not overlaid', async () => {
    expect(await expectInputError(readContent(TABLES.bare(['09:00:00', '17:00:00', '09:00:00'])))).toMatch(
      'add a column of dates',
    );
  });
});

describe('coarse times', () => {
  const buildBursts = (burstRequests, stepSeconds) =>
    TABLES.bare(
      Array.from({ length: 5 * burstRequests }, (_, index) => stepSeconds * Math.floor(index / burstRequests)),
      'time_s',
    );

  test('are refused for a run unless they are declared exact, and flagged for statistics', async () => {
    const text = buildBursts(100, 3600);
    const finding = /too coarse: 500 requests fall on 5 instants at least 1 h apart/;
    expect(await expectInputError(readContent(text, { speed: '10000' }))).toMatch(finding);
    expect((await readContent(text, { exactTimes: true })).notes).not.toMatch('coarse');
    const trace = await openTrace({
      paths: [writeTraceFile(text)],
      readOptions: {},
      allowCoarseTimes: true,
      shaping: {},
      capacityBytes: null,
      seed: 1,
    });
    await Array.fromAsync(trace.batches());
    expect(trace.notes().join()).toMatch(finding);
  });

  test('a single instant is rounding only if it is a date and has a thousand requests', async () => {
    const buildInstant = (time, count) => TABLES.bare(Array(count).fill(time), 'time_s');
    expect(await expectInputError(readContent(buildInstant(1.7e9, 1000)))).toMatch('fall on 1 instant');
    expect((await readContent(buildInstant(1.7e9, 100))).notes).not.toMatch('coarse');
    expect((await readContent(buildInstant(0, 1000))).notes).not.toMatch('coarse');
  });

  test('whole seconds on a moderate load get only a warning, and bursts at fine times none', async () => {
    expect((await readContent(buildBursts(16, 1))).notes).toMatch('the times are coarse');
    expect((await readContent(buildBursts(100, 0.25))).notes).not.toMatch('coarse');
  });
});
