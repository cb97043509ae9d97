import { expect, onTestFinished, test, vi } from 'vitest';
import { ReadPacer } from '../../../devices/nbd/pacer.ts';

const MIB = 2 ** 20;

test('a large read waits for the socket, unless the client has stopped reading', () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const replies = { hasBacklog: true };
  const resume = vi.fn();
  const pacer = new ReadPacer(replies, resume);
  expect([pacer.shouldDelay(4096), pacer.shouldDelay(MIB)]).toEqual([false, true]);
  vi.runAllTimers();
  expect([resume.mock.calls.length, pacer.shouldDelay(MIB)]).toEqual([1, false]);
  replies.hasBacklog = false;
  expect(pacer.shouldDelay(MIB)).toBe(false);
  replies.hasBacklog = true;
  expect(pacer.shouldDelay(MIB)).toBe(true);
});
