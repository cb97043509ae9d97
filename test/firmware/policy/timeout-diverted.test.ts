import { expect, test } from 'vitest';
import { createAlwaysOn } from '../../../firmware/policy/always-on.ts';
import { createDiverted } from '../../../firmware/policy/diverted.ts';
import { createTimeout } from '../../../firmware/policy/timeout.ts';
import { Random } from '../../../firmware/random.ts';
import { createTestController } from '../../support/test-controller.ts';

const DAY_MS = 86_400_000;

test('timeout spins down at the break-even time, and a read then waits for the spin-up', async () => {
  const { advanceTime, getPowerStates, read } = await createTestController(
    { disks: '2' },
    { policy: createTimeout({}) },
  );
  advanceTime(19_200);
  expect(getPowerStates()).toEqual(['idle', 'idle']);
  advanceTime(100);
  expect(getPowerStates()).toEqual(['transition', 'transition']);
  advanceTime(1500);
  expect(getPowerStates()).toEqual(['standby', 'standby']);
  expect(read(0, 8).responseMs).toBeCloseTo(10_900, -2);
  expect(getPowerStates()[1]).toBe('standby');
});

test('no disk spins up more than 45 times in any 24 hours, and the budget renews', async () => {
  const { advanceTime, read, spinUps } = await createTestController(
    { disks: '2', readCache: '0' },
    { policy: createTimeout({}), payload: false },
  );
  for (let step = 0; step < 3 * 288; step++) {
    read(0, 8);
    advanceTime(300_000);
  }
  const times = spinUps.filter(({ disk }) => disk === 0).map(({ atMs }) => atMs);
  expect(times.length).toBeGreaterThanOrEqual(3 * 45);
  for (let index = 45; index < times.length; index++)
    expect(times[index] - times[index - 45]).toBeGreaterThanOrEqual(DAY_MS);
});

test.each([
  [undefined, 4],
  [0, 16],
  [Infinity, 0],
])('diverted with a buffer of %s bytes wakes the mirror %i times for 16 MiB', async (bufferBytes, wakes) => {
  const { write, advanceTime, spinUps, getPowerStates } = await createTestController(
    { disks: '2' },
    { policy: createDiverted({ bufferBytes }), payload: false },
  );
  for (let mib = 0; mib < 16; mib++) {
    write(mib * 2048, 2048);
    advanceTime(120_000);
  }
  expect(spinUps.map(({ disk }) => disk)).toEqual(Array(wakes).fill(1));
  expect(getPowerStates()).toEqual(['idle', 'standby']);
});

test('diverted keeps reads on the originals until the load is high, and goes back to sleep after it', async () => {
  const options = { disks: '2', diskSize: '16GiB', readCache: '0' };
  const { send, advanceTime, ops, getPowerStates } = await createTestController(options, {
    policy: createDiverted({}),
    payload: false,
  });
  const random = new Random(1);
  const getMirrorReadFraction = (iops) => {
    ops.length = 0;
    for (let count = 0; count < 90 * iops; count++) {
      send(false, random.below(2 ** 24), 8);
      advanceTime(random.exponential(1000 / iops));
    }
    return ops.filter((op) => op.disk === 1).length / ops.length;
  };
  expect(getMirrorReadFraction(60)).toBe(0);
  expect(getMirrorReadFraction(220)).toBeGreaterThan(0.2);
  getMirrorReadFraction(5);
  expect(getPowerStates()[1]).toBe('standby');
});

/** `sendLoad` sends small random requests to an array under `diverted`. */
async function createLoadedArray(level, disks, policy = createDiverted({})) {
  const options = { level, disks: String(disks), diskSize: '16GiB', readCache: '0', nvram: '16MiB', destageAge: '1s' };
  const array = await createTestController(options, { policy, payload: false });
  const random = new Random(1);
  const sendLoad = (seconds, iops, writeFraction = 0) => {
    array.ops.length = 0;
    for (let count = 0; count < seconds * iops; count++) {
      array.send(random.chance(writeFraction), 8 * random.below(array.controller.capacitySectors / 8), 8);
      array.advanceTime(random.exponential(1000 / iops));
    }
  };
  return { ...array, sendLoad, modes: () => array.controller.members.map(({ mode }) => mode) };
}

test.each([
  ['raid1', 2, 1],
  ['raid10', 4, 2],
  ['erasure:3,1', 3, 1],
])('high load on %s wakes copies that then serve, until it has passed', async (level, disks, originals) => {
  const { sendLoad, ops, getPowerStates } = await createLoadedArray(level, disks);
  sendLoad(25, 10);
  sendLoad(50, 220 * originals);
  expect(new Set(ops.map(({ disk }) => disk)).size).toBe(disks);
  sendLoad(70, 30 * originals);
  expect(getPowerStates().filter((state) => state === 'standby')).toHaveLength(disks - originals);
});

test.each([
  ['raid4', 8, 7],
  ['erasure:8,6', 8, 6],
  ['erasure:8,5', 8, 5],
  ['erasure:4,2', 4, 2],
])('a high load of reads on %s leaves asleep the parity, which could serve none', async (level, disks, originals) => {
  const { sendLoad, spinUps, getPowerStates } = await createLoadedArray(level, disks);
  sendLoad(25, 10);
  sendLoad(40, 200 * originals);
  expect(spinUps).toEqual([]);
  expect(getPowerStates().slice(originals)).toEqual(Array(disks - originals).fill('standby'));
});

test.each([
  ['raid4', 8, 7, true],
  ['erasure:8,6', 8, 6, true],
  ['erasure:8,5', 8, 5, false],
  ['erasure:4,2', 4, 2, false],
])(
  'a high load with writes on %s wakes parity only if that spares the originals',
  async (level, disks, originals, helps) => {
    const measureOps = async (policy) => {
      const { sendLoad, ops, modes } = await createLoadedArray(level, disks, policy);
      sendLoad(30, 160 * originals, 0.05);
      sendLoad(10, 160 * originals, 0.05);
      return { ops: ops.filter(({ disk }) => disk < originals).length, parity: modes().at(-1) };
    };
    const [alone, helped] = [await measureOps(createDiverted({ highLoad: 2 })), await measureOps(createAlwaysOn())];
    expect(helped.ops < 0.95 * alone.ops).toBe(helps);
    expect((await measureOps()).parity).toBe(helps ? 'awake' : 'diverted');
  },
);

test('parity stays awake for as long as the originals need it, however much it spares them', async () => {
  const { sendLoad, modes } = await createLoadedArray('raid4', 8);
  sendLoad(50, 220, 1);
  for (let step = 0; step < 10; step++) {
    sendLoad(4, 220, 1);
    expect(modes().at(-1)).toBe('awake');
  }
  sendLoad(50, 500, 0.02);
  expect(modes().at(-1)).toBe('diverted');
});

test('a burst of reads does not cost erasure:8,5 its sleep under the moderate load that follows', async () => {
  const { sendLoad, getPowerStates } = await createLoadedArray('erasure:8,5', 8);
  sendLoad(40, 900);
  sendLoad(40, 450);
  expect(getPowerStates().slice(5)).toEqual(['standby', 'standby', 'standby']);
});

test.each([
  ['raid5', 'raid4'],
  ['raid6', 'erasure:8,6'],
])('diverted says why %s will not do, and names %s', async (level, fixed) => {
  await expect(createTestController({ level }, { policy: createDiverted({}) })).rejects.toThrow(
    new RegExp(`needs --level ${fixed} .*rotates parity`),
  );
});
