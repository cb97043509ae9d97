import { expect, test } from 'vitest';
import { TurnaroundEstimator } from '../../../devices/clock/turnaround.ts';

function measureLeadMs(latencyMs) {
  const turnaround = new TurnaroundEstimator();
  for (let nowMs = 0; nowMs < 2000; nowMs += 10) {
    turnaround.onFiring(nowMs);
    turnaround.onReply(nowMs + latencyMs);
  }
  return turnaround.leadMs;
}

test('the lead is the time that replies take to reach the socket, and a stalled host cannot stretch it', () => {
  expect(measureLeadMs(0.04)).toBeCloseTo(0.04, 4);
  expect(measureLeadMs(5)).toBeCloseTo(0.15, 4);
});

test('a reply sent while its request is read does not change the lead', () => {
  const turnaround = new TurnaroundEstimator();
  turnaround.onFiring(0);
  turnaround.onRequest(5);
  turnaround.onReply(5.1);
  expect(turnaround.leadMs).toBe(0);
});

test('only a client that sends immediately after a reply is polled for, and only briefly', () => {
  const turnaround = new TurnaroundEstimator();
  turnaround.onReply(0);
  turnaround.onRequest(20);
  turnaround.onReply(23);
  expect(turnaround.expectsRequest(23)).toBe(false);
  turnaround.onRequest(23.1);
  turnaround.onReply(26);
  expect([26.1, 27].map((nowMs) => turnaround.expectsRequest(nowMs))).toEqual([true, false]);
  turnaround.onRequest(26.1);
  expect(turnaround.expectsRequest(26.2)).toBe(false);
});
