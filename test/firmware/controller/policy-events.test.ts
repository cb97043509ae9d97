import { expect, test } from 'vitest';
import { writeIdleStateDrive } from '../../support/idle-state-drive.ts';
import { createManualPolicy, createTestController } from '../../support/test-controller.ts';

test('the events of a timeout and a spin-up arrive in order, at their times', async () => {
  const events = [];
  const recordEvent = (array, diskIndex, name) => diskIndex === 0 && events.push([name, Math.round(array.nowMs / 100)]);
  const policy = {
    ...createManualPolicy({ 0: 'timeout', 1: 'timeout' }, { idleTimeoutMs: 5000 }),
    onRequest: (array, request) => events.push([{ ...request }, array.load.reads]),
    onDiskIdle: (array, diskIndex) => recordEvent(array, diskIndex, 'onDiskIdle'),
    onPowerChange: recordEvent,
  };
  const { read, advanceTime } = await createTestController({ disks: '2' }, { policy });
  advanceTime(10_000);
  read(16, 8);
  // The default drive spins down in 1.5 s and up in 10.9 s.
  expect(events).toEqual([
    ['onDiskIdle', 0],
    ['transition', 50],
    ['standby', 65],
    [{ write: false, offsetBytes: 8192, lengthBytes: 4096 }, 0],
    ['transition', 100],
    ['active', 209],
    ['idle', 209],
    ['onDiskIdle', 209],
  ]);
});

test('the power events add up to the time that each disk reports in standby and in transition', async () => {
  const totalsMs = [0, 1].map(() => ({ active: 0, idle: 0, standby: 0, transition: 0 }));
  const lastEvents = [0, 1].map(() => ['idle', 0]);
  const controls = { idleTimeoutMs: 9000, idleTimersMs: { idle_a: 100, idle_c: 3000 } };
  const policy = {
    ...createManualPolicy({ 0: 'timeout', 1: 'timeout' }, controls),
    onPowerChange({ nowMs }, diskIndex, power) {
      const [lastPower, sinceMs] = lastEvents[diskIndex];
      totalsMs[diskIndex][lastPower] += nowMs - sinceMs;
      lastEvents[diskIndex] = [power, nowMs];
    },
  };
  const options = { disks: '2', drive: writeIdleStateDrive(), destageAge: '1s' };
  const { send, advanceTime, controller, clock } = await createTestController(options, { policy, payload: false });
  for (let step = 0; step < 60; step++) {
    send(step % 3 === 0, step * 1000, 8);
    advanceTime((step * 7919) % 40_000);
  }
  for (const { index, disk } of controller.members) {
    policy.onPowerChange(clock, index, 'idle');
    const { seconds } = disk.getUsage();
    expect(seconds.standby).toBeGreaterThan(10);
    for (const power of ['standby', 'transition']) expect(totalsMs[index][power] / 1000).toBeCloseTo(seconds[power], 6);
  }
});

test('a timer fires once unless cancelled, and one that sets itself again lets the clock advance', async () => {
  const policy = createManualPolicy();
  const { advanceTime } = await createTestController({}, { policy });
  const { array } = policy;
  const timesMs = { once: [], cancelled: [], repeated: [] };
  array.setTimer(2.5, () => timesMs.once.push(array.nowMs));
  array.setTimer(1, () => timesMs.cancelled.push(array.nowMs))();
  const repeatTimer = () => array.setTimer(0, () => timesMs.repeated.push(array.nowMs) && repeatTimer());
  repeatTimer();
  advanceTime(3);
  expect(timesMs).toEqual({ once: [2.5], cancelled: [], repeated: [0, 1, 2, 3] });
  for (const delayMs of [-1, Number.NaN, Infinity, '5'])
    expect(() => array.setTimer(delayMs, () => {})).toThrow('delayMs must be finite');
  expect(() => array.setTimer(5)).toThrow('callback a function');
});
