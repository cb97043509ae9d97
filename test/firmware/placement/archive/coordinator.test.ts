import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { VirtualClock } from '../../../../devices/clock/virtual.ts';
import { Coordinator } from '../../../../firmware/placement/archive/coordinator.ts';
import { Layout } from '../../../../firmware/placement/archive/layout.ts';
import { GROWTH_POLICY_NAMES } from '../../../../firmware/placement/archive/policies.ts';
import { Random } from '../../../../firmware/random.ts';

const NO_FILTER = { maxAgeMs: Infinity, maxActiveWatts: Infinity, minBytesPerSecond: 0 };
const DEVICE = { name: '', capacityBytes: 100, bytesPerSecond: 50, activeWatts: 10, standbyWatts: 1, ageMs: 0 };

function createArchive(specs, { geometry = { data: 1, parity: 1 }, seed = 1, ...rules } = {}) {
  const clock = new VirtualClock();
  const layout = new Layout(
    specs.map((spec) => ({ ...DEVICE, ...spec })),
    geometry,
  );
  const growthRules = {
    policy: 'space-per-watt',
    filter: NO_FILTER,
    scaleOutThreshold: 1,
    maxFileBytes: 10,
    ...rules,
  };
  return { clock, layout, coordinator: new Coordinator(layout, growthRules, clock, new Random(seed)) };
}

const getMemberIndices = (group) => group.elements.map((element) => element.device.index);

test('no growth or migration puts two elements of a group on one device, or overfills one', async () => {
  const policy = fc.constantFrom(...GROWTH_POLICY_NAMES);
  const spec = fc.record({
    capacityBytes: fc.integer({ min: 1, max: 400 }),
    bytesPerSecond: fc.integer({ min: 1, max: 4 }),
    activeWatts: fc.integer({ min: 1, max: 4 }),
    ageMs: fc.nat(10),
  });
  const culling = fc.record({ leastEfficientFraction: fc.constantFrom(0, 0.2, 0.6, 1), olderThanMs: fc.nat(15) });
  const rules = fc.record({
    policy,
    seed: fc.nat(),
    geometry: fc.constantFrom({ data: 14, parity: 2 }, { data: 2, parity: 1 }, { data: 3, parity: 0 }),
    scaleOutThreshold: fc.constantFrom(1, 0.9, 0.3),
  });
  const steps = fc.array(fc.tuple(fc.nat(300), policy, culling), { minLength: 1, maxLength: 4 });
  let moved = 0;
  const property = fc.property(
    fc.array(spec, { minLength: 16, maxLength: 60, size: 'max' }),
    rules,
    steps,
    (specs, rules, steps) => {
      const { layout, coordinator } = createArchive(specs, rules);
      let storedBytes = 0;
      for (const [files, policy, culling] of steps) {
        for (let file = 0; file < files; file++)
          if (coordinator.append(1 + (file % 10))) storedBytes += 1 + (file % 10);
        const { moves } = coordinator.migrate(policy, culling);
        moved += moves.length;
        expect(moves.filter(({ from, to }) => !from.retired || to.retired)).toEqual([]);

        const elements = layout.groups.flatMap((group) => group.elements);
        const allocatedBytes = specs.map(() => 0);
        for (const { device, group } of elements) allocatedBytes[device.index] += group.thicknessBytes;
        expect(
          layout.groups.every(
            (group) => new Set(getMemberIndices(group)).size === rules.geometry.data + rules.geometry.parity,
          ),
        ).toBe(true);
        expect(
          layout.devices.every(
            ({ index, freeBytes, spec }) => freeBytes >= 0 && allocatedBytes[index] + freeBytes === spec.capacityBytes,
          ),
        ).toBe(true);
        expect(elements.every((element) => element.usedBytes <= element.group.thicknessBytes)).toBe(true);
        expect(elements.reduce((sum, element) => sum + element.usedBytes, 0)).toBe(storedBytes);
      }
    },
  );
  await fc.assert(property, { seed: 2010, numRuns: 300 });
  expect(moved).toBeGreaterThan(1000);
});

test.each([
  ['space-per-watt', [0, 3]],
  ['bandwidth', [1, 3]],
  ['power', [2, 1]],
  ['combined', [3, 0]],
])('%s takes its best devices, and makes the thickest group that they allow', (policy, expected) => {
  const specs = [
    { capacityBytes: 400, activeWatts: 4, bytesPerSecond: 30 },
    { capacityBytes: 100, activeWatts: 10, bytesPerSecond: 120 },
    { capacityBytes: 200, activeWatts: 18, bytesPerSecond: 40 },
    { capacityBytes: 300, activeWatts: 5, bytesPerSecond: 100 },
  ];
  const { group } = createArchive(specs, { policy }).coordinator.append(1);
  expect(getMemberIndices(group)).toEqual(expected);
  expect(group.thicknessBytes).toBe(Math.min(...expected.map((index) => specs[index].capacityBytes)));
});

test.each([
  [1, 11],
  [0.9, 10],
  [0.5, 6],
])('with the trigger at %d, the second group comes with file %d', (scaleOutThreshold, expected) => {
  const { layout, coordinator } = createArchive([{}, {}, {}, {}], { scaleOutThreshold });
  let files = 0;
  for (; layout.groups.length < 2; files++) coordinator.append(10);
  expect(files).toBe(expected);
});

test('filters exclude devices, age includes the elapsed time, and append returns null when full', () => {
  const specs = [{ activeWatts: 11 }, { bytesPerSecond: 49 }, { ageMs: 6 }, { ageMs: 5 }, {}];
  const { clock, coordinator } = createArchive(specs, {
    filter: { maxAgeMs: 10, maxActiveWatts: 10, minBytesPerSecond: 50 },
  });
  clock.runUntil(5);
  for (let file = 0; file < 10; file++) expect(getMemberIndices(coordinator.append(10).group)).toEqual([3, 4]);
  expect(coordinator.append(1)).toBeNull();
});

test('a migration empties the least efficient device, skipping one that holds the same group', () => {
  const specs = [{ activeWatts: 18 }, { activeWatts: 12, capacityBytes: 1000 }, { activeWatts: 9 }, { activeWatts: 5 }];
  const { layout, coordinator } = createArchive(specs, { policy: 'power' });
  const { group } = coordinator.append(7);
  coordinator.migrate('space-per-watt', { leastEfficientFraction: 0.5, olderThanMs: Infinity });
  expect(getMemberIndices(group)).toEqual([3, 1]);
  expect(group.elements.map((element) => layout.getStoredBytes(element))).toEqual([7, 7]);
  expect(() => layout.move(group.elements[0], layout.devices[1])).toThrow('two elements');
});
