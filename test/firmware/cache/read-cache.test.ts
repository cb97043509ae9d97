import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { Fill, ReadCache } from '../../../firmware/cache/read-cache.ts';
import { NO_LINE } from '../../../firmware/lines/lines.ts';

const LINE_BYTES = 4096;

test('the least recently used line is evicted first, whether it was read once or often', async () => {
  const checkAgainstModel = (linesMax, reads) => {
    const cache = new ReadCache(linesMax * LINE_BYTES, 8);
    let cached = [];
    for (const line of reads) {
      const hit = cache.find(line) !== NO_LINE;
      expect(hit).toBe(cached.includes(line));
      if (!hit) cache.allocate(line);
      cached = [line, ...cached.filter((other) => other !== line)].slice(0, linesMax);
    }
  };
  const reads = fc.array(fc.nat(9), { minLength: 100, maxLength: 200 });
  await fc.assert(fc.property(fc.nat(6), reads, checkAgainstModel), { seed: 1, numRuns: 200 });
});

test.each([
  ['read again', (cache) => cache.find(1), true],
  ['evicted', (cache) => cache.allocate(2), false],
  ['cleared', (cache) => cache.clear(), false],
])('a fill in flight whose line is %s', (_, action, isKept) => {
  const cache = new ReadCache(LINE_BYTES, 8);
  const [line, fill] = [cache.allocate(1), new Fill({ waiters: [] })];
  cache.startFill(fill, line, 0, 8);
  action(cache);
  expect(cache.findFill(line)).toBe(isKept ? fill : null);
  cache.finishFill(fill);
  expect([cache.findFill(line), cache.lines.covers(line, 0, 8)]).toEqual([null, isKept]);
});
