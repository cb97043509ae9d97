import { describe, expect, test } from 'vitest';
import { Geometry } from '../../../firmware/layout/geometry.ts';
import { resolveArray } from '../../../scripts/options/array.ts';
import { createManualPolicy } from '../../support/test-controller.ts';
import { StoredArrayFixture } from '../recovery/stored-array-fixture.ts';

const BLOCK_SECTORS = 32;
const BLOCKS = 30;

/** An array whose `standbyDisks` have missed more writes than its NVRAM keeps. */
async function createOffloadedArray(level, disks, standbyDisks) {
  const common = { diskSize: '6MiB', chunk: '16KiB', nvram: '512KiB', destageAge: '0', readCache: '0' };
  const plan = await resolveArray({ level, disks: String(disks), ...common });
  // A small data area keeps the test fast, and a large log area keeps the owners in standby.
  const { layout, shape } = plan.geometry;
  const geometry = new Geometry(layout, { ...shape, dataSectors: 2048, logSectors: shape.logSectors && 8192 });
  const fixture = new StoredArrayFixture({ ...plan, geometry }, 1);
  const policy = createManualPolicy(Object.fromEntries(standbyDisks.map((disk) => [disk, 'asleep'])), { useLog: true });
  const controller = fixture.start(policy);
  fixture.advanceTime(5000);
  const stride = Math.floor(fixture.geometry.capacitySectors / BLOCK_SECTORS / BLOCKS - 1) | 1;
  const getSector = (block) => block * stride * BLOCK_SECTORS;
  const blocks = [...Array(BLOCKS).keys()];
  for (const block of blocks) {
    fixture.write(getSector(block), BLOCK_SECTORS, block + 1);
    fixture.advanceTime(50);
  }
  // After this the logs alone hold what has left the NVRAM.
  const { checkpointer, journal } = controller.store;
  fixture.runUntilDone((done) => checkpointer.request(done));
  checkpointer.moveTail(journal.head);
  fixture.runUntilDone((done) => checkpointer.request(done));
  const findWrongBlocks = () =>
    blocks.filter((block) => `${fixture.read(getSector(block), BLOCK_SECTORS)}` !== `${block + 1}`);
  return { fixture, controller, policy, findWrongBlocks };
}

const getLogDisks = (ownerDisk) => ownerDisk.log.copies.map(({ logDisk }) => logDisk.index);

describe.each([
  ['raid1', 4, [3], true],
  ['raid1', 4, [2, 3], false],
  ['raid1', 6, [3, 4, 5], true],
  ['raid10', 6, [0, 5], true],
  ['raid10', 8, [4, 5, 6, 7], true],
  ['erasure:3,1', 6, [1, 2], true],
  ['raid6', 5, [0, 3], false],
  ['erasure:4,2', 4, [2, 3], false],
])('%s on %i disks, with %j asleep', (level, disks, standbyDisks, logs) => {
  test.each(['while it runs', 'in a power cut'])(
    'tolerates any two failures that always-on would, %s',
    async (when) => {
      for (let first = 0; first < disks; first++) {
        for (let second = first + 1; second < disks; second++) {
          const { fixture, controller, findWrongBlocks } = await createOffloadedArray(level, disks, standbyDisks);
          const { width, dataWidth } = fixture.geometry.layout;
          const { members } = controller;
          if (width - dataWidth < 2 && members[first].group === members[second].group) continue;
          expect(members.some((member) => member.log)).toBe(logs);
          for (const disk of [first, second]) {
            if (when === 'while it runs') controller.fail(disk);
            fixture.members[disk] = 'missing';
          }
          if (when === 'in a power cut') {
            fixture.cutPower();
            fixture.start();
          }
          expect([first, second, fixture.controller.health.lost, findWrongBlocks()]).toEqual([
            first,
            second,
            false,
            [],
          ]);
        }
      }
    },
  );
});

test('of a pair with both disks in standby, only one disk has a log', async () => {
  const { controller } = await createOffloadedArray('raid10', 6, [0, 5]);
  expect([0, 5].filter((disk) => controller.members[disk].log)).toHaveLength(1);
});

test('an owner wakes when a log disk fails, and is not rebuilt', async () => {
  const { fixture, controller } = await createOffloadedArray('raid1', 6, [5]);
  const ownerDisk = controller.members[5];
  controller.fail(getLogDisks(ownerDisk)[0]);
  fixture.runWhile(() => ownerDisk.log !== null && ownerDisk.healthy);
  expect([ownerDisk.health, ownerDisk.disk.getUsage().spinUps]).toEqual(['ok', 1]);
});

test('the array is not optimal again while a log has one copy', async () => {
  const { fixture, controller, findWrongBlocks } = await createOffloadedArray('raid1', 6, [5]);
  const [first, second] = getLogDisks(controller.members[5]);
  controller.fail(first);
  fixture.replace(first);
  fixture.runWhile(() => controller.health.state !== 'optimal');
  for (const disk of [0, second]) fixture.members[disk] = 'missing';
  fixture.cutPower();
  fixture.start();
  expect(findWrongBlocks()).toEqual([]);
});

describe.each(['wakes', 'is recovered'])('an owner that %s', (how) => {
  test.each([
    [[0], 'optimal'],
    [[1], 'optimal'],
    [[0, 1], 'rebuilding'],
  ])('with copies %j of a batch corrupted, leaves the array %s', async (corruptCopies, state) => {
    const { fixture, controller, policy, findWrongBlocks } = await createOffloadedArray('raid1', 6, [5]);
    const ownerDisk = controller.members[5];
    for (const { logDisk, ring } of corruptCopies.map((copy) => ownerDisk.log.copies[copy])) {
      logDisk.medium.write((ring.slotStart(0) + 8) * 512, new Uint8Array(512).fill(0xee));
    }
    if (how === 'wakes') {
      policy.array.setMode(5, 'awake');
      fixture.runWhile(() => ownerDisk.log !== null);
    } else fixture.start();
    expect(fixture.controller.health.state).toBe(state);
    fixture.runWhile(() => fixture.controller.health.state !== 'optimal');
    fixture.controller.fail(0);
    expect(findWrongBlocks()).toEqual([]);
  });
});
