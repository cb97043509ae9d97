import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { BlockTable, MemoryBudget, NO_SLOT } from '../../../../firmware/placement/srcmap/block-table.ts';

test('a table behaves as an LRU list that excludes pinned blocks', async () => {
  const step = fc.tuple(fc.constantFrom('use', 'use', 'pin', 'unpin'), fc.nat(12), fc.constantFrom(1, 16, 2 ** 34));
  const property = fc.property(
    fc.integer({ min: 0, max: 9 }),
    fc.array(step, { maxLength: 80, size: 'max' }),
    (capacity, steps) => {
      const table = new BlockTable(capacity, new MemoryBudget());
      let order = [];
      const pinned = new Set();
      for (const [action, number, stride] of steps) {
        const block = number * stride;
        const slot = table.find(block);
        expect(slot !== NO_SLOT).toBe(order.includes(block) || pinned.has(block));
        if (slot === NO_SLOT) {
          expect(table.add(block) === NO_SLOT).toBe(pinned.size === capacity);
          order = [...order, block].slice(Number(order.length + pinned.size === capacity));
        } else if (action === 'use') {
          table.touch(slot);
          if (!pinned.has(block)) order = [...order.filter((other) => other !== block), block];
        } else {
          table.setPinned(slot, action === 'pin');
          if (action === 'pin') pinned.add(block);
          else if (pinned.delete(block)) order.push(block);
          order = order.filter((other) => !pinned.has(other));
        }
      }
      expect([...table.getLruOrder()]).toEqual(order);
    },
  );
  await fc.assert(property, { seed: 8, numRuns: 100 });
});

test('it keeps its slots as it grows, until the memory budget is exhausted', () => {
  const table = new BlockTable(1e6, new MemoryBudget(200_000));
  const blocks = Array.from({ length: 5000 }, (_, index) => index * 7919);
  const slots = blocks.map((block) => table.add(block));
  expect(blocks.map((block) => table.find(block))).toEqual(slots);
  expect(() => blocks.map((block) => table.add(block + 1))).toThrow(/less --spare/);
});
