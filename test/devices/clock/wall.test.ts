import { expect, test } from 'vitest';
import { WallClock } from '../../../devices/clock/wall.ts';

test('timers never fire early, and see their own deadline', async () => {
  const clock = new WallClock(10);
  const startMs = performance.now();
  const seen = [];
  await new Promise((resolve) => {
    const timer = clock.createTimer(() => {
      seen.push([clock.nowMs, (performance.now() - startMs) * 10 >= clock.nowMs]);
      if (seen.length === 4) resolve();
      else timer.at(clock.nowMs + 35);
    });
    timer.at(35);
  });
  clock.stop();
  expect(seen).toEqual([35, 70, 105, 140].map((deadlineMs) => [deadlineMs, true]));
});

test('an endless chain of zero delays does not starve the event loop', async () => {
  const clock = new WallClock();
  let fired = 0;
  const timer = clock.createTimer(() => {
    fired++;
    timer.at(clock.nowMs);
  });
  timer.at(0);
  while (fired === 0) await new Promise((resolve) => setTimeout(resolve, 1));
  clock.stop();
  expect(clock.nowMs).toBe(0);
});

test('an event fires ahead by the transit time only while it is waited for, and what comes next is after it', () => {
  const clock = new WallClock();
  clock.transitMs = 60_000;
  clock.needsPrecision = () => false;
  const seen = [];
  for (const whenMs of [50_000, 120_000]) clock.createTimer(() => seen.push(clock.nowMs)).at(whenMs);
  clock.run();
  expect(seen).toEqual([]);
  clock.needsPrecision = () => true;
  clock.run();
  clock.run();
  clock.stop();
  expect(seen).toEqual([50_000]);
  expect(clock.nowMs).toBe(50_000.001);
});
