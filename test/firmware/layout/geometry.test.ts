import { expect, test } from 'vitest';
import { Geometry, planGeometry, StripeAddress } from '../../../firmware/layout/geometry.ts';
import { createLayout } from '../../../firmware/layout/levels.ts';

function locateLines(level, disks, chunkBytes, diskBytes, lines) {
  const layout = createLayout(level, disks);
  const geometry = new Geometry(layout, planGeometry(layout, chunkBytes, 2 ** 34, diskBytes));
  return (lines ?? [...Array(geometry.capacitySectors / geometry.lineSectors).keys()]).map((line) => {
    const address = new StripeAddress();
    geometry.locate(line, address);
    return address;
  });
}

test('raid5 is left-symmetric', () => {
  const layout = createLayout('raid5', 4);
  expect([0, 1, 2, 3, 4].map((stripe) => layout.diskOf(0, stripe, 3))).toEqual([3, 2, 1, 0, 3]);
  expect(locateLines('raid5', 4, 65536, 4 * 65536).map((address) => address.disk)).toEqual([
    0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3,
  ]);
});

test('raid6 rotates two neighbouring parities, and the data follows them', () => {
  const layout = createLayout('raid6', 5);
  const parities = [0, 1, 2, 3, 4].map((stripe) => [3, 4].map((slot) => layout.diskOf(0, stripe, slot)).join(''));
  expect(parities).toEqual(['34', '23', '12', '01', '40']);
  expect(locateLines('raid6', 5, 65536, 3 * 65536).map((address) => address.disk)).toEqual([0, 1, 2, 4, 0, 1, 3, 4, 0]);
});

test('raid4 keeps parity on the last disk', () => {
  expect(locateLines('raid4', 3, 65536, 3 * 65536).map((address) => address.disk)).toEqual([0, 1, 0, 1, 0, 1]);
});

test('raid1 concatenates its pairs, raid10 stripes them, and both mirror disk n on N − 1 − n', () => {
  expect(locateLines('raid1', 4, 65536, 2 * 65536).map((address) => address.disk)).toEqual([0, 0, 1, 1]);
  expect(locateLines('raid10', 4, 65536, 2 * 65536).map((address) => address.disk)).toEqual([0, 1, 0, 1]);
  expect([0, 1, 2, 3].map((group) => createLayout('raid1', 8).diskOf(group, 0, 1))).toEqual([7, 6, 5, 4]);
});

test.each(['raid1', 'raid10', 'raid5', 'raid4', 'raid6', 'erasure:3,2'])(
  '%s gives every line a unique address',
  (level) => {
    for (const chunkBytes of [4096, 24 * 1024, 256 * 1024]) {
      const all = locateLines(level, 6, chunkBytes, 7 * chunkBytes);
      expect(new Set(all.map(({ disk, row }) => `${disk}/${row}`)).size).toBe(all.length);
    }
  },
);

test('addresses beyond 32 bits stay exact', () => {
  const rows = 2 ** 33;
  expect(locateLines('raid1', 4, 4096, 2 ** 45, [2 * rows - 1])[0]).toMatchObject({ disk: 1, row: rows - 1 });
});

test('the log area comes out of a whole drive, and lies beyond a chosen size', () => {
  const mirrors = createLayout('raid1', 4);
  expect(planGeometry(mirrors, 65536, 2 ** 35)).toMatchObject({ dataSectors: 31 * 2 ** 21, logSectors: 2 ** 21 });
  expect(planGeometry(mirrors, 65536, 2 ** 35, 2 ** 30)).toMatchObject({ dataSectors: 2 ** 21, logSectors: 2 ** 17 });
  expect(planGeometry(createLayout('raid5'), 65536, 2 ** 35)).toMatchObject({ dataSectors: 2 ** 26, logSectors: 0 });
});
