import { expect, test } from 'vitest';
import { VirtualClock } from '../../../devices/clock/virtual.ts';
import { JournalModel } from '../../../firmware/baseline/journal-model.ts';
import { Lines } from '../../../firmware/lines/lines.ts';

test('one slow flush of the host is waited for once, however many more flushes the baseline makes than the array', () => {
  const [clock, lines] = [new VirtualClock(), new Lines()];
  const arrayFlushesMs = [1, 2, 1000, 3];
  const flushMs = () => arrayFlushesMs.shift() ?? 3;
  const model = new JournalModel({ clock, lines, flushMs, resumeWrites() {} });
  const line = lines.create(0, 0);
  for (let flush = 0; flush < 104; flush++) {
    model.setCommitPosition(null, line);
    expect(model.mayWrite(line)).toBe(false);
    clock.step();
    expect(model.mayWrite(line)).toBe(true);
  }
  expect(clock.nowMs).toBe(1006 + 100 * 3);
});
