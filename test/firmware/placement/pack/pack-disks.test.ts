import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { packDisks } from '../../../../firmware/placement/pack/pack-disks.ts';
import { placeRandomly } from '../../../../firmware/placement/pack/random-placement.ts';
import { allocateTiers } from '../../../../firmware/placement/pack/tiers.ts';
import { Random } from '../../../../firmware/random.ts';

// Integers sum exactly, so the limits are checked without a tolerance.
const LIMITS = { size: 1000, load: 700 };
const SEED = { seed: 2008 };

function createItems(pairs) {
  return { sizes: Float64Array.from(pairs, ([size]) => size), loads: Float64Array.from(pairs, ([, load]) => load) };
}

function packFiles(pairs, fillDisks, limits = LIMITS) {
  const diskByFile = new Int32Array(pairs.length).fill(-1);
  const packing = packDisks(createItems(pairs), Int32Array.from(pairs.keys()), limits, {
    diskByFile,
    firstDisk: 0,
    fillDisks,
  });
  const totals = Array.from({ length: packing.disks }, () => ({ size: 0, load: 0, files: 0 }));
  pairs.forEach(([size, load], file) => {
    const disk = totals[diskByFile[file]];
    Object.assign(disk, { size: disk.size + size, load: disk.load + load, files: disk.files + 1 });
  });
  return { ...packing, diskByFile: [...diskByFile], totals };
}

function createFilesArbitrary(maxLength) {
  return fc.constantFrom(0.05, 0.2, 0.4, 0.7, 1).chain((rho) => {
    const pair = fc.tuple(fc.nat(Math.floor(rho * LIMITS.size)), fc.nat(Math.floor(rho * LIMITS.load)));
    return fc.array(pair, { maxLength, size: 'max' });
  });
}

/** Returns the minimum disk count, by exhaustive search. */
function findOptimum(files, disks = []) {
  if (files.length === 0) return disks.length;
  const [[size, load], ...rest] = files;
  const choices = [...disks, [0, 0]].flatMap(([usedSize, usedLoad], index) =>
    usedSize + size <= LIMITS.size && usedLoad + load <= LIMITS.load
      ? [findOptimum(rest, disks.toSpliced(index, 1, [usedSize + size, usedLoad + load]))]
      : [],
  );
  return Math.min(...choices);
}

test('every file is placed within both limits, and every disk but the last is full in one same dimension', async () => {
  const property = fc.property(createFilesArbitrary(200), fc.boolean(), (files, fillDisks) => {
    const { totals, rho, disks, minDisks, maxDisks } = packFiles(files, fillDisks);
    expect(totals.filter((disk) => disk.size > LIMITS.size || disk.load > LIMITS.load || !disk.files)).toEqual([]);
    const isFull = (key) => totals.slice(0, -1).every((disk) => disk[key] / LIMITS[key] >= 1 - rho - 1e-12);
    expect(isFull('size') || isFull('load')).toBe(true);
    expect(disks).toBeGreaterThanOrEqual(minDisks);
    expect(disks).toBeLessThanOrEqual(maxDisks);
  });
  await fc.assert(property, { ...SEED, numRuns: 1000 });
});

test('the bound of Theorem 1 holds against the true optimum', async () => {
  const property = fc.property(createFilesArbitrary(8), fc.boolean(), (files, fillDisks) => {
    const { disks, rho, minDisks } = packFiles(files, fillDisks);
    expect(minDisks).toBeLessThanOrEqual(findOptimum(files));
    expect(disks).toBeLessThanOrEqual(findOptimum(files) / (1 - rho) + 1);
  });
  await fc.assert(property, { ...SEED, numRuns: 300 });
});

test('the limits hold for fractions that do not add up exactly', async () => {
  const tenths = fc.array(fc.tuple(fc.nat(10), fc.nat(10)), { maxLength: 60, size: 'max' });
  const property = fc.property(tenths, fc.boolean(), (files, fillDisks) => {
    const { totals } = packFiles(
      files.map((pair) => pair.map((each) => each * 0.03)),
      fillDisks,
      { size: 0.9, load: 0.9 },
    );
    expect(Math.max(0, ...totals.flatMap((disk) => [disk.size, disk.load]))).toBeLessThanOrEqual(0.9 + 1e-12);
  });
  await fc.assert(property, SEED);
});

test('an overflow removes the last file of the other kind, which completes the disk', () => {
  // (0,10), (40,0) and (35,40) are placed. Then (30,35) exceeds the size limit, and replaces (40,0).
  const files = [
    [0, 10],
    [35, 40],
    [30, 35],
    [30, 0],
    [40, 0],
  ];
  const { diskByFile, totals } = packFiles(files, false, { size: 100, load: 100 });
  expect(diskByFile).toEqual([0, 0, 0, 1, 1]);
  expect(totals[0]).toEqual({ size: 65, load: 85, files: 3 });
});

test('one large file leaves the published rule with many near-empty disks, and fillDisks with few', () => {
  const files = [[950, 0], ...Array(100).fill([10, 1]), ...Array(100).fill([1, 7])];
  expect(packFiles(files, false).disks).toBeGreaterThan(15);
  expect(packFiles(files, true).disks).toBe(3);
});

test('cold files and hot files never share a disk', async () => {
  const property = fc.property(createFilesArbitrary(100), (files) => {
    const isCold = (file) => files[file][1] % 3 === 0;
    const { diskByFile, active, passive, coldFiles } = allocateTiers(createItems(files), LIMITS, isCold, true);
    expect([...diskByFile].map((disk) => disk >= active.disks)).toEqual([...files.keys()].map(isCold));
    expect(new Set(diskByFile).size).toBe(active.disks + passive.disks);
    expect(coldFiles).toBe([...files.keys()].filter(isCold).length);
  });
  await fc.assert(property, SEED);
});

test("under the paper's rules the order of the list changes nothing", () => {
  const random = new Random(1);
  const files = Array.from({ length: 200 }, () => [200 * random.uniform(), 140 * random.uniform()]);
  const getDisks = (list) => [...allocateTiers(createItems(list), LIMITS, () => false, false).diskByFile];
  expect(getDisks(files.toReversed()).reverse()).toEqual(getDisks(files));
});

test('random placement is even, and finds the last free space in a nearly full pool', () => {
  const counts = (diskByFile, disks) =>
    diskByFile.reduce((all, disk) => all.with(disk, all[disk] + 1), Array(disks).fill(0));
  const unconstrained = counts(placeRandomly(new Float64Array(4000).fill(1), 4, 1e6, new Random(1)), 4);
  for (const count of unconstrained) expect(Math.abs(count - 1000)).toBeLessThan(110);
  const sizes = Float64Array.from({ length: 600 }, (_, file) => (file < 400 ? 1 : 8));
  const filled = Array(200).fill(0);
  for (const [file, disk] of placeRandomly(sizes, 200, 10, new Random(1)).entries()) filled[disk] += sizes[file];
  expect(filled).toEqual(Array(200).fill(10));
});
