import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { LIST_LENGTH_MAX, VirtualClock } from '../../../devices/clock/virtual.ts';

test.each([12, 3 * LIST_LENGTH_MAX])('%i timers fire by deadline, then in the order of arming', async (count) => {
  const firesInOrder = (steps) => {
    const clock = new VirtualClock();
    const fired = [];
    const timers = Array.from({ length: count }, (_, index) =>
      clock.createTimer(() => fired.push([index, clock.nowMs])),
    );
    const armed = new Map();
    const run = (untilMs) => {
      clock.runUntil(untilMs);
      const due = [...armed].filter(([, whenMs]) => whenMs <= untilMs).sort((a, b) => a[1] - b[1]);
      expect(fired.splice(0)).toEqual(due);
      for (const [index] of due) armed.delete(index);
      expect(clock.nextMs).toBe(Math.min(...armed.values()));
    };
    for (const [step, [index, delayMs]] of steps.entries()) {
      armed.delete(index);
      if (delayMs === null) timers[index].cancel();
      else {
        timers[index].at(clock.nowMs + delayMs);
        armed.set(index, clock.nowMs + delayMs);
      }
      if (step % 50 === 49) run(clock.nowMs + 2);
    }
    run(clock.nowMs + 9);
  };
  const steps = fc.array(fc.tuple(fc.nat(count - 1), fc.option(fc.nat(9))), { minLength: 200, maxLength: 300 });
  await fc.assert(fc.property(steps, firesInOrder), { seed: 1 });
});

test('a deadline in the past fires now, and not inside the call', () => {
  const clock = new VirtualClock();
  const fired = [];
  clock.runUntil(5);
  clock.createTimer(() => fired.push(clock.nowMs)).at(1);
  expect(fired).toEqual([]);
  clock.runUntil(2);
  clock.runUntil(5);
  expect(fired).toEqual([5]);
});
