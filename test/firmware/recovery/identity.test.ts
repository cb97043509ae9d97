import { describe, expect, test } from 'vitest';
import { getSuperblockSlots } from '../../../firmware/persistence/metadata.ts';
import { Random } from '../../../firmware/random.ts';
import { planAssembly } from '../../../firmware/recovery/assemble.ts';
import { listGroupDisks } from '../../../firmware/recovery/examine.ts';
import { createManualPolicy } from '../../support/test-controller.ts';
import { StoredArrayFixture } from './stored-array-fixture.ts';

const LAYOUTS = [
  { level: 'raid1', disks: '2' },
  { level: 'raid10', disks: '6' },
  { level: 'raid5', disks: '3' },
  { level: 'raid4', disks: '4' },
  { level: 'erasure:3,1', disks: '3' },
  { level: 'erasure:4,2', disks: '8' },
];
const SIZES = { diskSize: '128KiB', chunk: '4KiB', nvram: '128KiB', readCache: '0' };
const SECTORS = 128;
const SEEDS = Number(process.env.ERAID_ASSEMBLY_SEEDS ?? 6);

/** Copies the files, as `cp` would at this moment. */
function copyFiles(fixture, from = fixture) {
  const copy = (medium) => {
    const copied = fixture.createBlankMedium(medium.cached.length);
    copied.write(0, medium.cached);
    copied.markDurable();
    return copied;
  };
  return { nvram: copy(from.nvram), members: from.members.map(copy) };
}

/** Starts the array `starts` times, and leaves `byte` in it. */
function runArray(fixture, byte, starts = 1) {
  for (let start = 1; start <= starts; start++) {
    fixture.start();
    if (start === starts) fixture.write(0, SECTORS, byte);
    fixture.stop();
  }
  return copyFiles(fixture);
}

/** The files of one array before it was copied, and of the original and the copy afterwards. */
async function createDivergedArrays(layout, ourStarts, theirStarts) {
  const fixture = await StoredArrayFixture.create({ ...SIZES, ...layout });
  const before = runArray(fixture, 1);
  const ours = runArray(fixture, 2, ourStarts);
  const installFiles = (files) => Object.assign(fixture, copyFiles(fixture, files));
  installFiles(before);
  const theirs = runArray(fixture, 3, theirStarts);
  const mix = (files, disk, other) =>
    installFiles({ ...files, members: files.members.with(disk, other.members[disk]) });
  return { fixture, before, ours, theirs, installFiles, mix };
}

const getProblems = (fixture) => fixture.examineArray().members.map(({ problem }) => problem);

describe.each(LAYOUTS)('$level on $disks disks', (layout) => {
  test.each([
    [1, 1],
    [1, 4],
    [4, 1],
  ])('a file of a copy is outvoted, after %i starts here and %i there', async (ourStarts, theirStarts) => {
    const { fixture, ours, theirs, installFiles, mix } = await createDivergedArrays(layout, ourStarts, theirStarts);
    for (const disk of ours.members.keys()) {
      mix(ours, disk, theirs);
      expect(getProblems(fixture)).toEqual(ours.members.map((_, other) => (other === disk ? 'diverged' : null)));
      expect(fixture.examineArray().conflictingQuorum).toBeNull();
      fixture.start();
      expect(fixture.read(0, SECTORS)).toEqual([2]);
    }
    installFiles({ ...ours, nvram: theirs.nvram });
    expect(fixture.examineArray()).toMatchObject({ nvram: 'diverged', clean: true, conflictingQuorum: null });
    fixture.recreateNvram();
    expect([fixture.start().health.state, fixture.read(0, SECTORS)]).toEqual(['optimal', [2]]);
  });
});

test('a copy that was started more often than the history holds is outvoted too', async () => {
  const { fixture, ours, theirs, mix } = await createDivergedArrays(LAYOUTS[0], 1, 70);
  mix(ours, 0, theirs);
  expect([getProblems(fixture), fixture.examineArray().conflictingQuorum]).toEqual([['diverged', null], null]);
  mix(theirs, 0, ours);
  expect([getProblems(fixture), fixture.examineArray().conflictingQuorum]).toEqual([['stale', null], null]);
});

test('a copy that was taken while the array ran is distinguished from it', async () => {
  const fixture = await StoredArrayFixture.create({ ...SIZES, ...LAYOUTS[2] });
  fixture.start();
  fixture.write(0, SECTORS, 1);
  const snapshot = copyFiles(fixture);
  fixture.write(0, SECTORS, 2);
  fixture.stop();
  const ours = copyFiles(fixture);
  Object.assign(fixture, snapshot);
  runArray(fixture, 3);
  fixture.members[0] = ours.members[0];
  expect(getProblems(fixture)).toEqual(['diverged', null, null]);
});

describe('nothing is chosen where either side could be meant', () => {
  const getQuorumDisks = (fixture) => [
    fixture.examineArray().quorum.disks,
    fixture.examineArray().conflictingQuorum?.disks,
  ];

  test('two halves of a mirror without their NVRAM', async () => {
    const { fixture, ours, theirs, mix } = await createDivergedArrays(LAYOUTS[0], 2, 1);
    mix(ours, 1, theirs);
    fixture.nvram = 'missing';
    expect(getQuorumDisks(fixture)).toEqual([[0], [1]]);
  });

  test('a backup, and a newer mirror', async () => {
    const { fixture, before, ours, mix } = await createDivergedArrays(LAYOUTS[0], 1, 1);
    mix(before, 1, ours);
    expect(getQuorumDisks(fixture)).toEqual([[0], [1]]);
  });

  test.each([1, 70])('most disks from a backup, and the rest newer by %i starts', async (starts) => {
    const { fixture, before, ours, mix } = await createDivergedArrays(LAYOUTS[3], starts, 1);
    mix({ ...before, nvram: ours.nvram }, 3, ours);
    expect(getQuorumDisks(fixture)).toEqual([[0, 1, 2], [3]]);
  });

  test('the same, where a crash had left the superblocks of the backup ahead of its checkpoint', async () => {
    const { fixture, before, ours, mix } = await createDivergedArrays(LAYOUTS[3], 1, 1);
    for (const member of before.members) {
      const slots = getSuperblockSlots(member);
      const superblock = slots.read();
      slots.write({ ...superblock, generation: superblock.generation + 1 });
    }
    mix({ ...before, nvram: ours.nvram }, 3, ours);
    expect(getQuorumDisks(fixture)).toEqual([[0, 1, 2], [3]]);
  });

  test('but mirrors that were failed do not outvote the one that went on', async () => {
    const fixture = await StoredArrayFixture.create({ ...SIZES, ...LAYOUTS[4] });
    const controller = fixture.start();
    for (const disk of [0, 1]) controller.fail(disk);
    fixture.stop();
    runArray(fixture, 2, 70);
    fixture.nvram = 'missing';
    expect(fixture.examineArray()).toMatchObject({ conflictingQuorum: null, clean: true });
    fixture.recreateNvram();
    fixture.start();
    expect(fixture.read(0, SECTORS)).toEqual([2]);
  });
});

describe('assembly', () => {
  function assembleFixture(fixture) {
    const examination = fixture.examineArray();
    const assembly = planAssembly(fixture, examination);
    examination.nvram.slots.write(assembly.checkpoint);
    fixture.nvram.markDurable();
    return assembly;
  }

  test.each(LAYOUTS)('$level on $disks disks gets back every write, whichever disks were failed', async (layout) => {
    let logsInUse = 0;
    for (let seed = 1; seed <= SEEDS; seed++) {
      const random = new Random(seed);
      const fixture = await StoredArrayFixture.create(
        { ...SIZES, ...layout, destageAge: random.pick(['0', '30s']) },
        seed,
        random.pick([1, 2, 2]),
      );
      const { width, dataWidth } = fixture.geometry.layout;
      const groups = listGroupDisks(fixture.geometry);
      const modes = groups.map((disks) => [disks[width - 1], random.pick(['asleep', 'asleep', 'awake'])]);
      const controller = fixture.start(createManualPolicy(Object.fromEntries(modes), { useLog: true }));
      fixture.advanceTime(60_000);
      const model = new Uint8Array(fixture.geometry.capacitySectors / 8);
      const writeRandomPages = () => {
        for (let left = random.below(60); left > 0; left--) {
          const page = random.below(model.length);
          model[page] = 1 + random.below(255);
          expect(fixture.write(8 * page, 8, model[page])).toBe('ok');
          fixture.advanceTime(random.pick([0, 0, 5, 4000]));
        }
      };
      const victims = [...random.pick(groups)].sort(() => random.below(3) - 1).slice(0, width - dataWidth + 1);
      for (const disk of victims) {
        writeRandomPages();
        if (controller.members.some((member) => member.log)) logsInUse++;
        controller.fail(disk);
      }
      fixture.advanceTime(random.pick([0, 100_000]));
      fixture.flush();
      fixture.cutPower();
      expect(fixture.start().health.state).toBe('failed');

      const { forcedMembers, unrecoverableGroups } = assembleFixture(fixture);
      expect([forcedMembers.map(({ stale }) => stale), unrecoverableGroups], `seed ${seed}`).toEqual([[false], []]);
      for (let start = 0; start < 2; start++) {
        fixture.start();
        const read = [...model.keys()].map((page) => fixture.read(8 * page, 8));
        expect(read, `seed ${seed}`).toEqual([...model].map((byte) => [byte]));
        fixture.cutPower();
      }
    }
    expect(logsInUse > 0).toBe(layout.level === 'raid10');
  });

  test('the least stale disk replaces a missing one, and is called stale', async () => {
    const fixture = await StoredArrayFixture.create({ ...SIZES, ...LAYOUTS[4] });
    for (const disk of [1, 0]) {
      runArray(fixture, 10 + disk);
      fixture.start().fail(disk);
      fixture.stop();
    }
    runArray(fixture, 3);
    fixture.members[2] = 'missing';
    expect(assembleFixture(fixture).forcedMembers).toMatchObject([{ disk: 0, stale: true }]);
    fixture.start();
    expect(fixture.read(0, SECTORS)).toEqual([10]);
  });

  test('a disk that was never in sync, or is from a copy, is not taken', async () => {
    const { fixture, ours, theirs, mix, installFiles } = await createDivergedArrays(
      { ...LAYOUTS[2], rebuildRate: '1KiB' },
      1,
      1,
    );
    mix(ours, 0, theirs);
    fixture.members[1] = 'missing';
    expect(assembleFixture(fixture)).toMatchObject({ forcedMembers: [], unrecoverableGroups: [[0, 1, 2]] });
    installFiles(ours);
    fixture.start().fail(0);
    fixture.replace(0);
    fixture.stop();
    fixture.members[1] = 'missing';
    expect(assembleFixture(fixture)).toMatchObject({ forcedMembers: [], unrecoverableGroups: [[0, 1, 2]] });
  });
});
