import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { LineStore } from '../../../firmware/cache/nvram.ts';
import { LineList } from '../../../firmware/lines/line-list.ts';
import { Lines, NO_LINE } from '../../../firmware/lines/lines.ts';

const countFlaggedPages = (flags) => new Set(flags.flatMap((flag, sector) => (flag ? [sector >> 3] : []))).size;

test("a line's sectors agree with an array of flags", async () => {
  const boundary = fc.integer({ min: 0, max: 128 });
  const checkAgainstModel = (changes, from) => {
    const lines = new Lines();
    const line = lines.create(255, 2 ** 40);
    const flags = new Array(128).fill(false);
    for (const [add, a, b] of changes.filter(([, a, b]) => a !== b)) {
      const before = countFlaggedPages(flags);
      flags.fill(add, Math.min(a, b), Math.max(a, b));
      const pages = lines[add ? 'add' : 'remove'](line, Math.min(a, b), Math.max(a, b));
      expect(pages).toBe(Math.abs(countFlaggedPages(flags) - before));
    }
    const findNext = (value) => (flags.includes(value, from) ? flags.indexOf(value, from) : 128);
    expect([lines.nextPresent(line, from), lines.nextAbsent(line, from)]).toEqual([findNext(true), findNext(false)]);
    expect([lines.lo(line), lines.hi(line)]).toEqual([Math.max(0, flags.indexOf(true)), flags.lastIndexOf(true) + 1]);
    expect([lines.pages(line), lines.disk(line), lines.row(line)]).toEqual([countFlaggedPages(flags), 255, 2 ** 40]);
    if (from < 120) expect(lines.covers(line, from, from + 8)).toBe(!flags.slice(from, from + 8).includes(false));
  };
  await fc.assert(fc.property(fc.array(fc.tuple(fc.boolean(), boundary, boundary)), boundary, checkAgainstModel), {
    seed: 1,
    numRuns: 500,
  });
});

test('holes and journal positions survive the growth of the records, and a reused record has no holes', () => {
  const lines = new Lines();
  const first = lines.create(0, 0);
  lines.add(first, 0, 8);
  lines.add(first, 120, 128);
  lines.setFirstRecord(first, 2 ** 45);
  lines.setLastRecord(first, 2 ** 45 + 1);
  for (let row = 1; row < 1000; row++) lines.add(lines.create(0, row), 0, 128);
  expect([lines.nextPresent(first, 8), lines.firstRecord(first), lines.lastRecord(first)]).toEqual([
    120,
    2 ** 45,
    2 ** 45 + 1,
  ]);

  lines.release(first);
  expect(lines.create(0, 1000)).toBe(first);
  lines.add(first, 16, 24);
  lines.add(first, 32, 40);
  expect([lines.lo(first), lines.hi(first), lines.pages(first)]).toEqual([16, 40, 2]);
});

test('a store finds its lines and keeps their order, also of rows that agree in their low 32 bits', async () => {
  const checkAgainstModel = (toggles, sorted) => {
    const store = new LineStore(2, null);
    const list = new LineList(store.lines);
    let rows = [];
    for (const [low, high] of toggles) {
      const row = low + high * 2 ** 32;
      const line = store.find(1, row);
      expect([line !== NO_LINE, store.find(0, row)]).toEqual([rows.includes(row), NO_LINE]);
      if (line === NO_LINE) store.add(store.create(1, row, list), 0, 8, null);
      else store.remove(line, 0, 128, list);
      rows = line === NO_LINE ? [...rows, row] : rows.filter((other) => other !== row);
    }
    expect([store.pages, store.count]).toEqual([rows.length, rows.length]);
    if (sorted) list.sortByRow();
    const listed = [];
    for (; list.count > 0; list.remove(list.oldest)) listed.push(store.lines.row(list.oldest));
    expect(listed).toEqual(sorted ? rows.toSorted((a, b) => a - b) : rows);
  };
  const toggles = fc.array(fc.tuple(fc.nat(60), fc.nat(1)), { maxLength: 300, size: 'max' });
  await fc.assert(fc.property(toggles, fc.boolean(), checkAgainstModel), { seed: 1 });
});
