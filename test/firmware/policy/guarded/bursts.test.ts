import { expect, test } from 'vitest';
import { BURSTS_MAX, BurstHistory } from '../../../../firmware/policy/guarded/bursts.ts';
import { INITIAL_STATE, parsePolicyState } from '../../../../firmware/policy/guarded/policy-state.ts';

const HOUR_MS = 3_600_000;
const createTimestamp = (hours) => ({ seenMs: hours * HOUR_MS, timeOfDayMs: (hours % 24) * HOUR_MS });

/** Bursts on one of four groups, as [hour, exposure]. */
function createHistory(list) {
  const bursts = new BurstHistory(4, 100, []);
  for (const [hour, exposure] of list)
    bursts.add({ exposure, earned: 0, requests: 500, focus: 1 }, createTimestamp(hour));
  return bursts;
}

function getReserve(bursts, hour, overrides = {}) {
  const defaults = { sleepingGroups: 4, requestsMin: 0, aheadMs: HOUR_MS, missesPerMs: 0.05 / HOUR_MS };
  return bursts.getReserve(createTimestamp(hour), { ...defaults, ...overrides });
}

test('the reserve is far above a burst after a short observation, and a quarter above it after a long one', () => {
  const bursts = createHistory([[0.1, 1000]]);
  expect(getReserve(bursts, 0.2)).toBeCloseTo(100 + 900 * Math.sqrt(6));
  expect(getReserve(bursts, 8)).toBeCloseTo(100 + 900 * 1.25);
});

test('a burst is let go once it is rarer than the risk, and sooner for fewer groups', () => {
  const bursts = createHistory([[1, 1000]]);
  expect([9, 11].map((hour) => getReserve(bursts, hour) > 0)).toEqual([true, false]);
  expect([1, 2, 3, 4].map((sleepingGroups) => getReserve(bursts, 6, { sleepingGroups }) > 0)).toEqual([
    false,
    false,
    true,
    true,
  ]);
  expect(getReserve(bursts, 100, { missesPerMs: 0 })).toBeGreaterThan(1000);
});

test('a daily burst is expected only at its time of day', () => {
  const bursts = createHistory([3, 27, 51].map((hour) => [hour, 1000]));
  expect([60, 74.9, 76].map((hour) => getReserve(bursts, hour, { missesPerMs: 0 }) > 0)).toEqual([false, true, false]);
});

test('the list is bounded, keeps the worst, and forgets after a week', () => {
  const bursts = createHistory(Array.from({ length: 300 }, (_, index) => [0.5 * (index + 1), 5000 - index]));
  expect([bursts.all.length, bursts.all[0].exposure]).toEqual([BURSTS_MAX, 5000]);
  bursts.expire(createTimestamp(400));
  expect(bursts.all).toEqual([]);
});

test('time away moves the time of day, and ages nothing', () => {
  expect(parsePolicyState({ ...INITIAL_STATE, ...createTimestamp(23) }, 50 * HOUR_MS)).toMatchObject({
    seenMs: 23 * HOUR_MS,
    timeOfDayMs: HOUR_MS,
  });
});
