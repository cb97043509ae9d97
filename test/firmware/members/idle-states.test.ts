import { describe, expect, test } from 'vitest';
import { createEpc } from '../../../firmware/policy/epc.ts';
import { Random } from '../../../firmware/random.ts';
import { DAY_MS, HOUR_MS } from '../../../firmware/units.ts';
import { computeExpectedJoules, writeIdleStateDrive } from '../../support/idle-state-drive.ts';
import { createManualPolicy, createTestController } from '../../support/test-controller.ts';
import { StoredArrayFixture } from '../recovery/stored-array-fixture.ts';

const STATES = ['idle_a', 'idle_b', 'idle_c'];

async function createIdleStateArray(policy, options = {}) {
  const rawOptions = { drive: writeIdleStateDrive(), disks: '2', readCache: '0', ...options };
  const array = await createTestController(rawOptions, { policy, payload: false });
  const { members } = array.controller;
  return { ...array, members, getStates: () => members.map((member) => member.idleState ?? member.power) };
}

describe('epc', () => {
  test('a disk without work passes through each state on time, and parks once', async () => {
    const { advanceTime, members } = await createIdleStateArray(createEpc({}));
    advanceTime(400_000);
    expect(members[0].disk.getUsage()).toMatchObject({
      energyJoules: 1 * 7 + 9 * 6 + 50 * 5 + 240 * 3 + 40 + 98 * 1,
      seconds: { active: 0, idle: 300, standby: 98, transition: 2 },
      idleSeconds: { idle_a: 9, idle_b: 50, idle_c: 240 },
      parks: 1,
      spinUps: 0,
    });
  });

  test.each([
    ['idle', 500, 0],
    ['idle_a', 5000, 50],
    ['idle_b', 30_000, 500],
    ['idle_c', 100_000, 3000],
    ['standby', 400_000, 10_000],
  ])('a read that finds the disk in %s waits for its recovery', async (state, idleMs, recoveryMs) => {
    const { advanceTime, read, getStates, members } = await createIdleStateArray(createEpc({}));
    advanceTime(idleMs);
    expect(getStates()).toEqual([state, state]);
    const serviceMs = read(0, 8).responseMs - recoveryMs;
    expect([serviceMs > 0, serviceMs < 10]).toEqual([true, true]);
    expect(getStates()).toEqual(['idle', state]);
    const usage = members[0].disk.getUsage();
    expect(usage.seconds.transition).toBeCloseTo(recoveryMs / 1000 + (state === 'standby' ? 2 : 0), 9);
    expect(usage.energyJoules).toBeCloseTo(computeExpectedJoules(usage), 9);
    // The timers restart, though a later one was pending.
    advanceTime(1001);
    expect(getStates()[0]).toBe('idle_a');
  });

  test('timers that are given replace all the drive has', async () => {
    const { advanceTime, members } = await createIdleStateArray(createEpc({ idleTimersMs: { idle_c: 5000 } }));
    advanceTime(HOUR_MS);
    expect(members[0].disk.getUsage().idleSeconds).toEqual({ idle_a: 0, idle_b: 0, idle_c: 3595 });
  });

  test('the parked disks of a stripe come back together', async () => {
    const { advanceTime, read } = await createIdleStateArray(createEpc({}), { level: 'raid5', disks: '5' });
    advanceTime(100_000);
    const waits = Array.from({ length: 10 }, (_, line) => read(128 * line, 128).responseMs > 1000);
    expect(waits.filter(Boolean).length).toBe(1);
  });
});

describe('a policy', () => {
  test('puts a disk in the idle state that it names, and brings it up to a shallower one', async () => {
    const policy = createManualPolicy();
    const { advanceTime, getStates, members } = await createIdleStateArray(policy);
    const modes = [['asleep', 'idle_b'], ['asleep'], ['asleep', 'idle_c'], ['asleep', 'idle_a'], ['awake']];
    const seen = modes.map((mode) => {
      policy.array.setMode(1, ...mode);
      advanceTime(60_000);
      return getStates()[1];
    });
    expect(seen).toEqual(['idle_b', 'standby', 'idle_c', 'idle_a', 'idle']);
    expect(members[1].disk.getUsage()).toMatchObject({ spinUps: 1, parks: 2 });
    expect({ ...policy.array.disks[1] }).toMatchObject({ idleState: null, cyclesLeft: 44, parksLeft: 545 });
  });

  test('with both copies down has reads sent to the one that is back sooner', async () => {
    const policy = createManualPolicy({ 0: 'asleep' });
    const { advanceTime, read } = await createIdleStateArray(policy);
    policy.array.setMode(1, 'asleep', 'idle_b');
    advanceTime(60_000);
    expect(read(0, 8).responseMs).toBeLessThan(600);
  });

  test('cannot put the disks of a degraded group in a low-power state', async () => {
    const { advanceTime, getStates, controller } = await createIdleStateArray(createEpc({}));
    advanceTime(30_000);
    controller.fail(0);
    advanceTime(HOUR_MS);
    expect(getStates()).toEqual(['standby', 'idle']);
  });

  test('gets an error for an invalid state or timer', async () => {
    const policy = createManualPolicy();
    await createIdleStateArray(policy);
    const { array } = policy;
    expect(() => array.setMode(0, 'asleep', 'idle_d')).toThrow('"idle_d"; the drive has idle_a, idle_b, idle_c');
    expect(() => Object.assign(array, { idleTimersMs: { idle_b: '2min' } })).toThrow('give milliseconds');
    array.idleTimersMs = { idle_b: 7 };
    expect(array.idleTimersMs).toEqual({ idle_b: 7 });
    expect(() => Object.assign(array.idleTimersMs, { idle_b: 8 })).toThrow(TypeError);
  });
});

describe('the parking budget', () => {
  test.each([1, 2, 3, 4, 5, 6])('holds in any 24 hours whatever is asked, and renews (seed %i)', async (seed) => {
    const random = new Random(seed);
    const parksPerDay = [547, 60, 7][seed % 3];
    const policy = createManualPolicy();
    const { advanceTime, send, clock, members } = await createIdleStateArray(policy, {
      level: random.pick(['raid1', 'raid5']),
      disks: '4',
      cyclesPerDay: random.pick(['45', 'unlimited']),
      parksPerDay: parksPerDay === 547 ? undefined : String(parksPerDay),
    });
    // Measured at the disks, so it is independent of the controller's own count.
    const parksMs = members.map(({ disk }) => {
      const times = [];
      for (const method of ['enterIdleState', 'spinDown']) {
        const original = disk[method].bind(disk);
        disk[method] = (state) => {
          const loaded = disk.spinning;
          original(state);
          if (loaded && !disk.spinning) times.push(clock.nowMs);
        };
      }
      return times;
    });
    while (clock.nowMs < 2.5 * DAY_MS) {
      const mode = random.pick(['awake', 'asleep', 'timeout', 'diverted']);
      policy.array.setMode(random.below(4), mode, random.pick([...STATES, undefined]));
      policy.array.idleTimersMs = { [random.pick(STATES)]: random.pick([0, 1000]) };
      send(random.chance(0.3), random.below(250_000), 8);
      advanceTime(random.exponential(15_000));
    }
    for (const [disk, times] of parksMs.entries()) {
      const intervalsMs = times.slice(parksPerDay).map((atMs, first) => atMs - times[first]);
      expect(Math.min(...intervalsMs)).toBeGreaterThan(DAY_MS - 1e-3);
      expect(times.length).toBeGreaterThan(2 * parksPerDay);
      expect(members[disk].disk.getUsage().parks).toBe(times.length);
    }
  });

  test('of zero allows only the state that keeps the heads loaded', async () => {
    const { advanceTime, getStates } = await createIdleStateArray(createEpc({}), { parksPerDay: '0' });
    advanceTime(HOUR_MS);
    expect(getStates()).toEqual(['idle_a', 'idle_a']);
  });

  test('does not limit a drive that has no state to park in', async () => {
    const { advanceTime, getPowerStates } = await createTestController(
      { disks: '2', parksPerDay: '0' },
      { policy: createManualPolicy({ 1: 'asleep' }) },
    );
    advanceTime(60_000);
    expect(getPowerStates()).toEqual(['idle', 'standby']);
  });

  test('counts after a crash and after a stop, until a day has passed', async () => {
    const fixture = await StoredArrayFixture.create({ disks: '2', drive: writeIdleStateDrive(), readCache: '0' });
    const getRemainingCycles = () => fixture.controller.members.map((member) => [member.parksLeft, member.cyclesLeft]);
    fixture.start(createEpc({ idleTimersMs: { idle_b: 1000 } }));
    fixture.write(0, 8, 1);
    for (let cycle = 0; cycle < 600; cycle++) {
      fixture.advanceTime(100_000);
      fixture.read(0, 8);
    }
    const before = getRemainingCycles();
    expect(before[0]).toEqual([0, 45]);
    fixture.start();
    expect(getRemainingCycles()).toEqual(before);
    fixture.stop();
    fixture.start();
    expect(getRemainingCycles()).toEqual(before);
    // The parks of the first 4 hours, or of up to half an hour less, are then over a day old.
    fixture.calendarMs = 28 * HOUR_MS;
    fixture.start();
    expect(getRemainingCycles()[0][0]).toBeGreaterThan((3.4 * HOUR_MS) / 100_500);
    expect(getRemainingCycles()[0][0]).toBeLessThan((4.1 * HOUR_MS) / 100_500);
  });
});
