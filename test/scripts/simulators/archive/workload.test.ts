import { expect, test } from 'vitest';
import { TICK_MS } from '../../../../scripts/simulators/archive/node.ts';
import { WEEK_MS, Workload } from '../../../../scripts/simulators/archive/workload.ts';

const SPEC = {
  ...{ minFileBytes: 50, maxFileBytes: 150, initialBytes: 0, writeBytesPerWeek: 0 },
  ...{ readBytesPerWeek: 0, readFractionPerWeek: 0, pattern: 'random', arrivals: 'diurnal' },
};

function recordRequests(spec, weeks = 1) {
  const log = { writes: [], reads: [] };
  let nowMs = 0;
  const createRecorder = (list) => (file, bytes) => list.push({ file, bytes, nowMs });
  const workload = new Workload({ ...SPEC, ...spec }, 1, {
    write: createRecorder(log.writes),
    read: createRecorder(log.reads),
  });
  workload.preload();
  for (; nowMs < weeks * WEEK_MS; nowMs += TICK_MS) workload.tick(nowMs);
  return log;
}

const sumBytes = (list) => list.reduce((sum, each) => sum + each.bytes, 0);
const getDaytimeFraction = (list) =>
  list.filter(({ nowMs }) => Math.floor((nowMs / 216e5 + 3) % 4) < 2).length / list.length;

test.each([
  ['diurnal', 0.9],
  ['uniform', 0.5],
])('%s arrivals bring the weekly bytes, with a fraction of %d by day', (arrivals, fraction) => {
  const { writes, reads } = recordRequests({ writeBytesPerWeek: 2e6, readBytesPerWeek: 2e6, arrivals });
  for (const list of [writes, reads]) {
    expect(sumBytes(list) / 2e6).toBeCloseTo(1, 1);
    expect(Math.abs(getDaytimeFraction(list) - fraction)).toBeLessThan(0.015);
  }
  expect(reads.every(({ file, nowMs, bytes }) => writes[file].nowMs < nowMs && writes[file].bytes === bytes)).toBe(
    true,
  );
});

test('reads that are a fraction of the archive grow with it', () => {
  const { reads } = recordRequests({ writeBytesPerWeek: 2e6, readFractionPerWeek: 0.5 }, 2);
  const inWeek = (week) => sumBytes(reads.filter(({ nowMs }) => Math.floor(nowMs / WEEK_MS) === week));
  expect(inWeek(0) / 0.5e6).toBeCloseTo(1, 1);
  expect(inWeek(1) / 1.5e6).toBeCloseTo(1, 1);
});

test.each([
  ['80-20', 0.75, 0.85],
  ['random', 0.2, 0.26],
])('under %s the most read fifth of the files takes %d to %d of the reads', (pattern, min, max) => {
  const { writes, reads } = recordRequests({ initialBytes: 1e5, readBytesPerWeek: 1e7, pattern });
  const counts = writes.map(() => 0);
  for (const { file } of reads) counts[file]++;
  const top = counts.sort((a, b) => b - a).slice(0, counts.length / 5);
  const fraction = top.reduce((a, b) => a + b) / reads.length;
  expect(fraction).toBeGreaterThan(min);
  expect(fraction).toBeLessThan(max);
});

test('a time-correlated burst reads 5 to 35 neighbours of one file within 20 minutes', () => {
  const { reads } = recordRequests({ initialBytes: 3e7, readBytesPerWeek: 2e5, pattern: 'time-correlated' }, 4);
  const bursts = [];
  for (const read of reads) {
    const burst = bursts.find(
      ([first]) => Math.abs(first.file - read.file) <= 45 && read.nowMs - first.nowMs < 20 * TICK_MS,
    );
    if (burst) burst.push(read);
    else bursts.push([read]);
  }
  const neighbours = bursts.map((burst) => new Set(burst.map((read) => read.file)).size - 1);
  expect([Math.min(...neighbours), Math.max(...neighbours)]).toEqual([5, 35]);
  expect(Math.abs(sumBytes(reads) / 8e5 - 1)).toBeLessThan(0.15);
});
