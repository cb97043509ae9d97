import { expect, test } from 'vitest';
import { loadBuiltLibrary } from '../../support/cli.ts';

const { replay } = await loadBuiltLibrary();

// Optimisations must not change these values. Update them only in a commit that is meant to alter results and says so.
test('runs with a fixed seed keep their results', async () => {
  const results = {};
  for (const [level, policy] of [
    ['raid1', 'guarded'],
    ['raid10', 'eraid'],
    ['raid4', 'diverted'],
    ['raid5', 'timeout'],
  ]) {
    const run = await replay({
      workload: 'cello99-like',
      duration: '10min',
      window: '5min',
      nvram: '64MiB',
      readAhead: 'off',
      level,
      policy,
    });
    results[`${level} ${policy}`] = [run.requests, run.energyJoules, run.meanResponseMs, run.dirtyBytes].join(' ');
  }
  expect(results).toMatchInlineSnapshot(`
    {
      "raid1 guarded": "52526 32058.28575852887 2.9395314581982 237472256",
      "raid10 eraid": "52526 46007.308068805054 3.2885813201612364 14888960",
      "raid4 diverted": "52526 51116.68075412549 3.5657514803267296 8962048",
      "raid5 timeout": "52526 50541.109570325476 3.503936309281059 8130560",
    }
  `);
});

test.each([
  [
    { workload: 's23', level: 'raid5', scheduler: 'sptf', readCache: '256KiB' },
    '32487 10719.436260043942 4.013664664004847 2605056',
  ],
  [
    { workload: 'tpcc-like', level: 'raid10', disks: 64, speed: 20, scheduler: 'clook' },
    '475261 95874.98175378212 8.43289876733799 3653632',
  ],
  [
    { workload: 'cello99-like', level: 'erasure:3,1', diskSize: '32TiB', chunk: '4KiB', readBalance: 'even' },
    '10542 3909.264889146607 3.7394175707015043 2830336',
  ],
  [
    { workload: 'cello99-like', level: 'erasure:6,4', diskSize: '32MiB', fail: ['1@20s'], replace: ['1@40s'] },
    '10542 7459.823359176281 1.5767017092933355 1732608',
  ],
])('so does %j', async (options, expected) => {
  const run = await replay({ duration: '2min', nvram: '16MiB', policy: 'timeout', readAhead: 'off', ...options });
  expect([run.requests, run.energyJoules, run.meanResponseMs, run.dirtyBytes].join(' ')).toBe(expected);
});
