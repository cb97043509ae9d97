import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { LineStore } from '../../../firmware/cache/nvram.ts';
import { Frames } from '../../../firmware/lines/frames.ts';
import { LineList } from '../../../firmware/lines/line-list.ts';
import { NO_LINE } from '../../../firmware/lines/lines.ts';

const SECTORS = 32;

/** Row 0 of three disks in one `Frames`. `expected` has the fill byte of each sector, or 0. */
function createThreeLines() {
  const frames = new Frames();
  const store = new LineStore(3, frames);
  const list = new LineList(store.lines);
  const expected = [0, 1, 2].map(() => new Array(SECTORS).fill(0));
  const getLine = (disk) => (store.find(disk, 0) === NO_LINE ? store.create(disk, 0, list) : store.find(disk, 0));
  return {
    frames,
    expected,
    write(disk, lo, hi, byte) {
      store.add(getLine(disk), lo, hi, new Uint8Array((hi - lo) * 512).fill(byte));
      expected[disk].fill(byte, lo, hi);
    },
    copy(disk, lo, hi) {
      const source = (disk + 1) % 3;
      if (expected[source].slice(lo, hi).includes(0)) return;
      store.add(getLine(disk), lo, hi, null);
      store.bytes.copyFrom(getLine(disk), lo, hi, store.bytes, getLine(source));
      expected[disk].splice(lo, hi - lo, ...expected[source].slice(lo, hi));
    },
    remove(disk, lo, hi) {
      if (store.find(disk, 0) !== NO_LINE) store.remove(getLine(disk), lo, hi, list);
      expected[disk].fill(0, lo, hi);
    },
    read(disk) {
      const bytes = new Uint8Array(SECTORS * 512);
      if (store.find(disk, 0) !== NO_LINE) store.bytes.overlay(getLine(disk), 0, SECTORS, bytes);
      return expected[disk].map((_, sector) => bytes[sector * 512 + 511]);
    },
  };
}

test('lines that share pages are isolated from each other, and release every frame', async () => {
  const boundary = fc.integer({ min: 0, max: SECTORS });
  const step = fc.tuple(fc.constantFrom('write', 'copy', 'copy', 'remove'), fc.nat(2), boundary, boundary);
  const checkAgainstModel = (steps) => {
    const lines = createThreeLines();
    lines.write(0, 0, SECTORS, 255);
    for (const [index, [kind, disk, a, b]] of steps.entries()) {
      if (a !== b) lines[kind](disk, Math.min(a, b), Math.max(a, b), index + 1);
      expect([0, 1, 2].map(lines.read)).toEqual(lines.expected);
    }
    for (const disk of [0, 1, 2]) lines.remove(disk, 0, SECTORS);
    const allocated = Array.from({ length: 13 }, () => lines.frames.allocate());
    expect(allocated.sort((a, b) => a - b)).toEqual([...allocated.keys()]);
  };
  await fc.assert(fc.property(fc.array(step, { minLength: 20, maxLength: 40 }), checkAgainstModel), {
    seed: 1,
    numRuns: 150,
  });
});

test('copies of whole pages take no memory of their own', () => {
  const lines = createThreeLines();
  lines.write(0, 0, SECTORS, 1);
  lines.copy(2, 0, SECTORS);
  lines.copy(1, 0, SECTORS);
  expect(lines.frames.allocate()).toBe(SECTORS / 8);
});
