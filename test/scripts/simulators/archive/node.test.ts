import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { Copier } from '../../../../scripts/simulators/archive/copier.ts';
import { ArchiveNode, TICK_MS } from '../../../../scripts/simulators/archive/node.ts';

// A thousand bytes a second is 60,000 a tick.
const SPEC = { bytesPerSecond: 1000, activeWatts: 10, standbyWatts: 2 };
const createNode = (spec = {}, cyclesPerDay = Infinity) =>
  new ArchiveNode({ ...SPEC, ...spec }, 5 * TICK_MS, cyclesPerDay);

/** The paper's device, one tick at a time. */
function simulateEachTick(bytesByTick) {
  let [queued, lastWorked, wasOn, onTicks, spinUps] = [0, -Infinity, false, 0, 0];
  bytesByTick.forEach((bytes, tick) => {
    queued += bytes;
    if (queued > 0) lastWorked = tick;
    const on = tick - lastWorked <= 5;
    if (on && !wasOn) spinUps++;
    queued = Math.max(0, queued - (wasOn ? 60_000 : 45_000));
    onTicks += Number(on);
    wasOn = on;
  });
  const standbyTicks = bytesByTick.length - onTicks;
  return { activeSeconds: 60 * onTicks, activeJoules: 600 * onTicks, standbyJoules: 120 * standbyTicks, spinUps };
}

test('skipping idle ticks gives what stepping through each one gives', async () => {
  const bytes = fc.oneof(
    { weight: 8, arbitrary: fc.constant(0) },
    { weight: 1, arbitrary: fc.nat(12).map((n) => n * 15_000) },
  );
  const property = fc.property(fc.array(bytes, { maxLength: 200, size: 'max' }), (bytesByTick) => {
    const node = createNode();
    bytesByTick.forEach((each, tick) => {
      if (tick % 7 === 0) node.getUsage(tick * TICK_MS);
      if (each > 0) node.transfer(tick * TICK_MS, each);
    });
    expect(node.getUsage(bytesByTick.length * TICK_MS)).toEqual(simulateEachTick(bytesByTick));
  });
  await fc.assert(property, { seed: 2010, numRuns: 500 });
});

test('a device that has used up its spin-ups stays on until the first is a day old', () => {
  const node = createNode({}, 3);
  for (let tick = 0; tick < 1000; tick += 10) node.transfer(tick * TICK_MS, 1);
  expect(node.getUsage(2000 * TICK_MS)).toMatchObject({ spinUps: 3, activeSeconds: 60 * (6 + 6 + 1420) });
});

test('copies go one at a time at the lower bandwidth, and cost what the meters show above standby', () => {
  const [first, second, target] = [createNode(), createNode(), createNode({ bytesPerSecond: 500 })];
  const copier = new Copier(100 * TICK_MS);
  copier.add(first, target, 300_000);
  copier.add(second, target, 600_000);
  for (let tick = 0; tick < 100; tick++) copier.tick(tick * TICK_MS);
  const usages = [first, second, target].map((node) => node.getUsage(100 * TICK_MS));
  // Each is on for its copying, one tick that the spin-up pushes it into, and five idle ticks.
  expect(usages.map((usage) => usage.activeSeconds / 60)).toEqual([10 + 6, 20 + 6, 30 + 6]);
  expect(copier).toMatchObject({ joules: 8 * 60 * 78, copiedBytes: 900_000, pendingBytes: 0, copyingMs: 30 * TICK_MS });
});
