import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { Random } from '../../firmware/random.ts';
import { createTempDirectory, loadBuiltLibrary } from '../support/cli.ts';

const { compare, replay } = await loadBuiltLibrary();
const getExamplePath = (name) => fileURLToPath(new URL(`../../docs/examples/${name}.mjs`, import.meta.url));

/** `requests` are [seconds, isWrite, sector, sectors]. */
function writeTrace(requests) {
  const path = join(createTempDirectory(), 'load.csv');
  const rows = requests.map(([seconds, write, sector, sectors]) =>
    [seconds, write ? 'W' : 'R', sector * 512, sectors * 512].join(),
  );
  writeFileSync(path, `time_s,op,offset_bytes,size_bytes\n${rows.join('\n')}\n`);
  return path;
}

/** Spins a disk down from a timer, so the controller's own timeout plays no part. */
function createEventTimeout({ timeoutMs }) {
  const cancelTimers = [];
  return {
    name: 'event-timeout',
    onDiskIdle(array, diskIndex) {
      array.setMode(diskIndex, 'timeout');
      array.setIdleTimeout(diskIndex, Infinity);
      cancelTimers[diskIndex]?.();
      cancelTimers[diskIndex] = array.setTimer(timeoutMs, () => array.setIdleTimeout(diskIndex, 0));
    },
  };
}

test.each(['raid1', 'raid5'])('a timeout written with events saves what the built-in one does on %s', async (level) => {
  const random = new Random(1);
  let seconds = 0;
  const requests = Array.from({ length: 400 }, () => {
    seconds += random.exponential(random.pick([0.01, 0.01, 10, 400]));
    return [seconds, random.chance(0.5), 8 * random.below(1e7), 8];
  });
  const { policies } = await compare({
    ...{ traces: [writeTrace(requests)], level, hindsight: false, policies: ['timeout', createEventTimeout] },
    ...{ timeout: '20s', policyOptions: { timeoutMs: 20_000 } },
  });
  const [, builtIn, written] = policies;
  expect(builtIn.energySaving).toBeGreaterThan(0.2);
  expect(Math.abs(written.energySaving - builtIn.energySaving)).toBeLessThan(0.001);
});

test('the adaptive timeout outgrows a short period, and shrinks again on long gaps', async () => {
  const times = Array.from({ length: 50 }, (_, index) => (index < 40 ? 18 * index : 720 + 600 * (index - 39)));
  const traces = [writeTrace(times.map((seconds, index) => [seconds, false, index * 4096, 8]))];
  const runExample = (factor) =>
    replay({
      traces,
      disks: 2,
      cyclesPerDay: 1000,
      window: '12min',
      policy: getExamplePath('adaptive-timeout'),
      policyOptions: { factor },
    });
  const [fixed, adaptive] = [await runExample(1), await runExample(2)];
  expect(adaptive.windows[0].spinUps).toBeLessThan(fixed.windows[0].spinUps / 4);
  expect(adaptive.windows.at(-2).energyJoules).toBeCloseTo(fixed.windows.at(-2).energyJoules, 0);
});

test('write off-loading keeps a volume stopped under writes, and wakes it for a read', async () => {
  // Volume 0 gets 8 MiB of writes and then a read of them. The other three are read throughout.
  const volumeSectors = 2 ** 21;
  const requests = Array.from({ length: 128 }, (_, index) => [
    ...[1, 2, 3].map((volume) => [10 * index, false, volume * volumeSectors + 128 * index, 8]),
    ...(index >= 10 ? [[10 * index + 1, true, 128 * index, 128]] : []),
  ]).flat();
  requests.push([1280, false, 1280, 128], [1300, false, 0, 8]);
  const { policies } = await compare({
    ...{ traces: [writeTrace(requests)], map: 'identity', diskSize: '1GiB', nvram: '24MiB', readCache: 0 },
    ...{ verify: true, hindsight: false, policies: ['timeout', getExamplePath('write-offloading')] },
  });
  const [, timeout, offloading] = policies.map(({ run }) => run);
  expect(offloading.verify.mismatches).toBe(0);
  expect(offloading.disks.map(({ spinUps }) => spinUps)).toEqual([1, 0, 0, 0, 0, 0, 0, 1]);
  expect(offloading.disks[0].seconds.standby).toBeGreaterThan(1200);
  expect(timeout.disks[0].seconds.standby).toBeLessThan(200);
});
