import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { identifyActiveDisks } from '../../../../firmware/placement/srcmap/activation.ts';
import { Sampler } from '../../../../firmware/placement/srcmap/monitor.ts';
import {
  applyKeptOn,
  getSleepOrder,
  getSpinDownProbabilities,
  placeReplicas,
} from '../../../../firmware/placement/srcmap/placement.ts';
import { SCHEMES } from '../../../../firmware/placement/srcmap/schemes.ts';
import { createSample, createStorageConfig } from './fixture.ts';

const createRange = (length) => Array.from({ length }, (_, index) => index);

function createDemand(extents, iops, capacitiesIops, changes = {}) {
  const current = { active: capacitiesIops.map(() => true), targetDisks: extents.map(({ volume }) => volume) };
  return { iops, capacitiesIops, current, growOnly: false, ...changes };
}

function createPlan(name, capacities, iops, storageOptions = {}) {
  const storage = createStorageConfig({ capacities, ...storageOptions });
  const scheme = SCHEMES[name](storage);
  const replicaLayout = scheme.createLayout(storage.extents.map(() => createSample([1])));
  const estimates = scheme.disks.map(({ driveIndex: like }) => capacities[like]);
  return replicaLayout.plan(createDemand(storage.extents, iops, estimates));
}

test('the monitor counts blocks, late read misses and the last interval, also across an extent boundary', () => {
  const sampler = new Sampler(createStorageConfig({ blocks: 4 }).extents, 10_000, 2000);
  sampler.record(0, false, 9, 8);
  sampler.record(6000, false, 8, 1);
  sampler.record(7000, true, 0, 1);
  sampler.record(9000, false, 31, 2);
  expect(sampler.getSamples()).toEqual([
    { blocks: Float64Array.of(2, 1, 0, 3), requests: 4, readMisses: 1, recentIops: 0.5 },
    { blocks: Float64Array.of(0), requests: 1, readMisses: 1, recentIops: 0.5 },
  ]);
});

describe('equation 1', () => {
  const light = { workingSetBlocks: 9, iopsPerWatt: 5, requests: 0, readMisses: 0 };
  const heavy = { workingSetBlocks: 19, iopsPerWatt: 20, requests: 9, readMisses: 4 };

  test('averages its four terms, and survives counts of zero', () => {
    const [first, second] = getSpinDownProbabilities([light, heavy], [1, 1, 1, 1]);
    expect(first).toBe(1);
    expect(second).toBeCloseTo((1 / 2 + 1 / 4 + 1 / 10 + 1 / 5) / 4, 12);
  });

  test('is overridden by the disks that are kept on, in their order', () => {
    expect(getSleepOrder(applyKeptOn([0.9, 0.1, 0.1, 0.5], [0, 3]))).toEqual([2, 1, 3, 0]);
  });

  test('follows the weights', () => {
    expect(getSpinDownProbabilities([light, heavy], [0, 3, 0, 0])).toEqual([1, 0.25]);
  });
});

describe('replica placement', () => {
  const getDisks = (sites) => sites.map((volumeLocations) => volumeLocations.map(({ disk }) => disk));

  test('a placed volume loses priority by its recalibrated weight', () => {
    // Volume 0's weight falls to 0.9 × 0.8, below volume 1's 0.8; then volume 1's falls to 0.4, and volume 0's to 0.27.
    const sources = createRange(5).map((volume) => ({ volume, blocks: 10 }));
    expect(getDisks(placeReplicas(sources, [0.9, 0.8, 0.5, 0.3, 0.1], 10))).toEqual([[1, 3], [2], [4], [], []]);
  });

  test('a replica that does not fit leaves the space to a smaller one', () => {
    const sources = [50, 10, 10].map((blocks, volume) => ({ volume, blocks }));
    expect(getDisks(placeReplicas(sources, [0.9, 0.8, 0.1], 20))).toEqual([[], [2], []]);
  });

  test('under every scheme, copies never overlap or leave their disk, and a plan is one that can be served', async () => {
    const volume = fc.record({ capacity: fc.integer({ min: 5, max: 90 }), blocks: fc.nat(60), iops: fc.nat(40) });
    const property = fc.property(
      fc.constantFrom('srcmap', 'srcmap', 'caching-1', 'caching-2', 'replication'),
      fc.array(volume, { minLength: 1, maxLength: 9 }),
      fc.integer({ min: 1, max: 3 }),
      fc.nat(300),
      (name, volumes, subVolumes, spareBlocks) => {
        const capacities = volumes.map(({ capacity }) => capacity);
        const storage = createStorageConfig({ capacities, subVolumes, spareBlocks, blocks: 200 });
        const { extents } = storage;
        const scheme = SCHEMES[name](storage);
        const iops = extents.map(({ volume }) => volumes[volume].iops / subVolumes);
        const { replicas, plan } = scheme.createLayout(
          extents.map(({ volume }, index) => createSample(createRange(volumes[volume].blocks), iops[index])),
        );
        const estimates = scheme.disks.map(({ driveIndex: like }) => capacities[like]);
        const { active, targetDisks } = plan(createDemand(extents, iops, estimates));
        for (const [disk, { sectors }] of scheme.disks.entries()) {
          const ranges = replicas.flatMap(({ locations: sites, slots }, index) =>
            sites
              .filter((site) => site.disk === disk)
              .map(({ sector }) => [sector, sector + 8 * slots, extents[index].volume]),
          );
          let end = storage.volumes[disk]?.sectors ?? 0;
          for (const [from, to] of ranges.sort((a, b) => a[0] - b[0])) {
            expect(from).toBeGreaterThanOrEqual(end);
            end = to;
          }
          expect(end).toBeLessThanOrEqual(sectors);
          if (name !== 'srcmap') continue;
          expect(new Set([disk, ...ranges.map((range) => range[2])]).size).toBe(ranges.length + 1);
          const served = createRange(targetDisks.length).filter((index) => targetDisks[index] === disk);
          if (served.length > subVolumes) {
            expect(served.reduce((load, index) => load + iops[index], 0)).toBeLessThanOrEqual(capacities[disk] + 1e-9);
          }
        }
        for (const [index, disk] of targetDisks.entries()) {
          expect(active[disk]).toBe(true);
          expect([extents[index].volume, ...replicas[index].locations.map((site) => site.disk)]).toContain(disk);
        }
      },
    );
    await fc.assert(property, { seed: 8, numRuns: 300 });
  });
});

describe('active disks', () => {
  const chain = createRange(4).map((volume) => ({ volume, replicaDisks: createRange(4).slice(volume + 1) }));
  const identify = (iops, changes, subVolumes = chain) =>
    identifyActiveDisks(subVolumes, createRange(4), createDemand(subVolumes, iops, [100, 100, 100, 100], changes));

  test('grow one at a time with the load, and the volume first in sleep order maps to the last disk', () => {
    expect(identify([10, 10, 10, 10]).targetDisks).toEqual([3, 3, 3, 3]);
    expect(identify([40, 40, 40, 40]).targetDisks).toEqual([3, 2, 2, 3]);
    expect(identify([20, 90, 20, 20]).active).toEqual([false, true, true, true]);
    expect(identify([90, 90, 90, 90]).targetDisks).toEqual([0, 1, 2, 3]);
  });

  test('a replica that serves keeps serving where it can', () => {
    const current = { active: [false, false, false, true], targetDisks: [3, 3, 3, 3] };
    expect(identify([10, 10, 60, 60], { current }).targetDisks).toEqual([3, 3, 2, 3]);
  });

  test('a disk that starts or stops moves its own volume alone, while the last disk has spare IOPS', () => {
    const two = identify([1, 1, 60, 60]);
    expect(two.targetDisks).toEqual([3, 3, 2, 3]);
    expect(identify([1, 1, 5, 5], { current: two }).targetDisks).toEqual([3, 3, 3, 3]);
  });

  test('a volume with one replica gets it, even ahead of a volume earlier in sleep order', () => {
    const subVolumes = chain.with(1, { volume: 1, replicaDisks: [3] });
    expect(identify([40, 40, 40, 40], {}, subVolumes).targetDisks).toEqual([2, 3, 2, 3]);
  });

  test('a volume without a replica stays on alone', () => {
    const subVolumes = chain.with(0, { volume: 0, replicaDisks: [] });
    expect(identify([1, 1, 1, 1], {}, subVolumes).active).toEqual([true, false, false, true]);
  });

  test("sub-volumes undo the paper's case of fragmented bandwidth", () => {
    const count = (subVolumes) => {
      const iops = new Array(10 * subVolumes).fill(51 / subVolumes);
      return createPlan('srcmap', new Array(10).fill(100), iops, { subVolumes }).active.filter(Boolean).length;
    };
    expect(count(1)).toBe(10);
    expect(count(2)).toBeLessThanOrEqual(7);
  });

  test('of two different disks, the one with fewer IOPS a watt sleeps', () => {
    expect(createPlan('srcmap', [30, 90], [5, 5]).targetDisks).toEqual([1, 1]);
    expect(createPlan('srcmap', [90, 30], [5, 5]).targetDisks).toEqual([0, 0]);
  });
});

describe('the baselines', () => {
  test('caching is all or nothing', () => {
    expect(createPlan('caching-1', [50, 50], [20, 20])).toEqual({ active: [false, false, true], targetDisks: [2, 2] });
    expect(createPlan('caching-1', [50, 50], [30, 30])).toEqual({ active: [true, true, false], targetDisks: [0, 1] });
    expect(createPlan('caching-2', [50, 50], [30, 30])).toEqual({
      active: [false, false, true, true],
      targetDisks: [2, 3],
    });
  });

  test('replication pairs disks of similar capacity, and evaluates each pair separately', () => {
    expect(createPlan('replication', [90, 40, 80, 30, 10], [40, 25, 40, 25, 0]).targetDisks).toEqual([0, 1, 0, 3, 4]);
  });
});
