import { expect, test } from 'vitest';
import { createManualPolicy, createTestController } from '../../support/test-controller.ts';

/** Overwrites, reverses or empties everything reachable from `value`, except `excludedKeys`. */
function mutateDeep(value, excludedKeys = [], seen = new Set()) {
  if (typeof value !== 'object' || value === null || seen.has(value)) return;
  seen.add(value);
  if (Array.isArray(value)) value.reverse();
  for (const key of Object.keys(value).filter((name) => !excludedKeys.includes(name))) {
    mutateDeep(value[key], [], seen);
    Reflect.set(value, key, typeof value[key] === 'function' ? () => 0 : 0);
  }
}

async function runWithMutation(level, mutate) {
  const policy = {
    name: 'meddler',
    wantsTwin: true,
    shadow: { name: 'shadow', start: mutate },
    start(array) {
      array.setMode(3, 'asleep');
      mutate(array);
    },
    onTick(array) {
      mutate(array);
    },
  };
  const { controller, ops, read, write, advanceTime } = await createTestController({ level, disks: '4' }, { policy });
  const responses = [];
  for (let step = 0; step < 40; step++) {
    write(step * 1000, 8, step + 1);
    advanceTime(2000);
    const { responseMs, data } = read(((step * 7) % 40) * 1000, 16);
    responses.push([responseMs, data[0]]);
  }
  const { members, load, baseline, settings, geometry } = controller;
  const usage = members.map(({ disk }) => disk.getUsage());
  const totals = [load, baseline.load, baseline.shadowLoad].map(({ reads, responseMs }) => [reads, responseMs]);
  return JSON.stringify({ answers: responses, ops, usage, totals, settings, layout: geometry.layout });
}

test.each(['raid10', 'raid5', 'erasure:4,2'])('only the setters affect a run on %s', async (level) => {
  const expected = await runWithMutation(level, () => {});
  const mutate = (array) => {
    if (array.layout) mutateDeep(array.layout.createCodec());
    mutateDeep(array);
  };
  expect(await runWithMutation(level, mutate)).toBe(expected);
  expect(await runWithMutation(level, (array) => array.setMode(3, 'awake'))).not.toBe(expected);
});

test('a policy may sort its disks, finds them in order at the next call, and sees live values', async () => {
  const orders = [];
  let retained = [];
  const getIndices = (disks) => disks.map((disk) => disk.index);
  const policy = {
    name: 'sorter',
    start(array) {
      retained = array.disks.reverse();
    },
    onTick(array) {
      const before = getIndices(array.disks);
      array.disks.sort((a, b) => b.homeReads - a.homeReads);
      orders.push([before, getIndices(array.disks)]);
      array.setMode(array.disks[3].index, 'asleep');
    },
  };
  const { controller, read, advanceTime } = await createTestController({ level: 'raid5', disks: '4' }, { policy });
  read(2 * 128, 8);
  advanceTime(2500);
  const expectedOrders = [
    [0, 1, 2, 3],
    [2, 0, 1, 3],
  ];
  expect(orders).toEqual([expectedOrders, expectedOrders]);
  expect(retained.map(({ index, mode, homeReads }) => [index, mode, homeReads])).toEqual([
    [3, 'asleep', 0],
    [2, 'awake', 1],
    [1, 'awake', 0],
    [0, 'awake', 0],
  ]);
  expect(getIndices(controller.members)).toEqual([0, 1, 2, 3]);
});

test('spreading a view takes a snapshot', async () => {
  const policy = createManualPolicy();
  const { read } = await createTestController({}, { policy });
  const { load, disks } = policy.array;
  const before = [{ ...load }, { ...disks[0] }];
  read(0, 8);
  expect([before[0].reads, load.reads, before[1].homeReads, disks[0].homeReads]).toEqual([0, 1, 0, 1]);
});

test.each([8, -1, 0.5, 'length', undefined])('setMode rejects the disk %s', async (disk) => {
  const policy = createManualPolicy();
  await createTestController({}, { policy });
  expect(() => policy.array.setMode(disk, 'asleep')).toThrow('disks are 0 to 7');
});

test('setIdleTimeout overrides idleTimeoutMs for one disk, until it is set to null', async () => {
  const policy = createManualPolicy({ 0: 'timeout', 1: 'timeout', 2: 'timeout' }, { idleTimeoutMs: 20_000 });
  const { advanceTime, getPowerStates } = await createTestController({ disks: '4' }, { policy });
  policy.array.setIdleTimeout(0, 5000);
  policy.array.setIdleTimeout(1, Infinity);
  advanceTime(15_000);
  expect(getPowerStates()).toEqual(['standby', 'idle', 'idle', 'idle']);
  advanceTime(15_000);
  expect(getPowerStates()).toEqual(['standby', 'idle', 'standby', 'idle']);
  policy.array.setIdleTimeout(1, null);
  advanceTime(5000);
  expect(getPowerStates()).toEqual(['standby', 'standby', 'standby', 'idle']);
});

test.each([
  [8, 1],
  ['length', 1],
  [0, -1],
  [0, Number.NaN],
  [0, '5'],
])('setIdleTimeout rejects the disk %s with %s ms', async (diskIndex, timeoutMs) => {
  const policy = createManualPolicy();
  await createTestController({}, { policy });
  expect(() => policy.array.setIdleTimeout(diskIndex, timeoutMs)).toThrow('diskIndex must be 0 to 7');
});
