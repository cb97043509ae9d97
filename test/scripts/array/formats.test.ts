/** Arrays stored by earlier releases must open intact. Never regenerate these fixtures: add one for each new format. */
import {
  closeSync,
  copyFileSync,
  openSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, test, vi } from 'vitest';
import { FileMedium } from '../../../devices/media/file.ts';
import { MEMBER_HEADER_BYTES } from '../../../firmware/persistence/metadata.ts';
import { MediumError } from '../../../firmware/ports.ts';
import { assembleArray } from '../../../scripts/array/admin/assemble.ts';
import { failDisk, readStatus, scrubArray } from '../../../scripts/array/admin/manage.ts';
import { upgradeArray } from '../../../scripts/array/admin/upgrade.ts';
import { getGeometry } from '../../../scripts/array/files/manifest.ts';
import { createTempDirectory, runEraid, runEraidJson } from '../../support/cli.ts';
import { requireTools } from '../../support/prerequisites.ts';
import { runTool } from '../serve/server.ts';
import { copyArray, createFilledArray, getWarnings, TINY, withArray } from './session.ts';

/** A byte value, with its offset and length in KiB. */
const CONTENT = [
  [1, 0, 60],
  [2, 60, 10],
  [1, 70, 410],
  [0, 480, 1020],
  [3, 1500, 4],
];
// Each was killed with its last writes in the journal alone; `mirrors` also with a log in use.
const FORMAT_1 = [
  ['format-1', 'mirrors', 'optimal'],
  ['format-1', 'parity', 'optimal'],
  ['format-1', 'erasure', 'optimal'],
  ['format-1-short', 'degraded', 'degraded'],
  ['format-1-short', 'rebuilding', 'rebuilding'],
  // These were killed with committed writes in the journal. The same names without the suffix were stopped cleanly.
  ['format-1-levels', 'raid1-killed', 'optimal'],
  ['format-1-levels', 'raid5-killed', 'optimal'],
  ['format-1-levels', 'raid6-killed', 'optimal'],
];
const CHECK = { repair: false, full: false };
const REPAIR = { repair: true, full: false };

async function extractFixture(context, archive, name) {
  requireTools(context, 'tar');
  const root = createTempDirectory();
  await runTool('tar', '-xzf', fileURLToPath(new URL(`fixtures/${archive}.tar.gz`, import.meta.url)), '-C', root, name);
  return join(root, name);
}

/** It also waits for a rebuild. */
async function expectIntact(dir, options = {}) {
  await withArray(dir, options, async ({ read, array }) => {
    for (const [byte, offset, length] of CONTENT) expect(await read(offset * 1024, length * 1024)).toEqual([byte]);
    if (!options.readOnly) await array.waitUntil(() => array.controller.health.state !== 'rebuilding');
  });
}

async function expectRedundant(dir, state) {
  await expectIntact(dir);
  if (state === 'degraded') return;
  expect(await scrubArray(dir, CHECK)).toMatchObject({ mismatches: 0, badSectors: 0 });
  rmSync(join(dir, 'disk-0.img'));
  await expectIntact(dir);
}

/** Cheaper than hashing the sparse members. */
function getModificationTimes(dir) {
  return readdirSync(dir).map((name) => [name, statSync(join(dir, name)).mtimeMs]);
}

function readManifest(dir) {
  return JSON.parse(readFileSync(join(dir, 'array.json'), 'utf8'));
}

/** Returns the disk that holds `slot` of the first stripe. */
function getDisk(dir, slot) {
  return getGeometry(readManifest(dir)).layout.diskOf(0, 0, slot);
}

/** Overwrites one sector of `disk`. */
function corruptSector(dir, disk, sector = 0) {
  const file = openSync(join(dir, `disk-${disk}.img`), 'r+');
  writeSync(file, Buffer.alloc(512, 0xe0 + disk), 0, 512, MEMBER_HEADER_BYTES + sector * 512);
  closeSync(file);
}

/** Reads the first two sectors of the array, one at a time. */
function readFirstSectors(dir, options = {}) {
  return withArray(dir, options, async ({ read }) => [await read(0, 512), await read(512, 512)]);
}

/** The versions in the headers of the two slots that begin a member. */
function readSlotVersions(dir) {
  const header = readFileSync(join(dir, 'disk-1.img'));
  return [header.readUInt32LE(12), header.readUInt32LE(32_768 + 12)];
}

test.for(FORMAT_1)(
  '%s: %s is unchanged by reading, and upgraded by serving',
  async ([archive, name, state], context) => {
    const dir = await extractFixture(context, archive, name);
    const originalTimes = getModificationTimes(dir);
    expect(await readStatus(dir)).toMatchObject({ state, format: 1 });
    await expectIntact(dir, { readOnly: true });
    expect(await scrubArray(dir, CHECK, true)).toMatchObject({ mismatches: 0, complete: true });
    expect(getModificationTimes(dir)).toEqual(originalTimes);
    expect(getWarnings()).not.toMatch('upgrading');
    await expectRedundant(dir, state);
    expect(getWarnings()).toMatch('upgrading the array from format 1 to 2');
    expect([(await readStatus(dir)).format, readManifest(dir).version]).toEqual([2, 2]);
  },
);

// As above, and with a TRIM in the journal. `mirrors` has a log on two hosts, and `raid6` a failed disk.
test.for([
  ['mirrors', 'optimal'],
  ['raid6', 'degraded'],
])('format-2: %s is served, even without its manifest', async ([name, state], context) => {
  const dir = await extractFixture(context, 'format-2', name);
  expect(await readStatus(dir)).toMatchObject({ state, format: 2, clean: false });
  await expectIntact(dir, { readOnly: true });
  rmSync(join(dir, 'array.json'));
  expect(await scrubArray(dir, CHECK)).toMatchObject({ mismatches: 0, badSectors: 0 });
  rmSync(join(dir, 'disk-0.img'));
  rmSync(join(dir, 'nvram.img'));
  await expectIntact(dir);
});

test.for(FORMAT_1)('%s: %s is upgraded', async ([archive, name, state], context) => {
  const dir = await extractFixture(context, archive, name);
  expect(await upgradeArray(dir)).toEqual({ from: 1, to: 2, repairedSectors: 0, ambiguousSectors: 0 });
  rmSync(join(dir, 'array.json'));
  await expectRedundant(dir, state);
  expect((await readStatus(dir)).format).toBe(2);
});

test('a failed disk that an upgrade left out is called stale, and not truncated', async (context) => {
  const dir = await extractFixture(context, 'format-1', 'parity');
  await failDisk(dir, '1');
  await upgradeArray(dir);
  expect((await readStatus(dir)).disks[1].problem).toMatch('is stale');
});

test('a lost array.json of format 1 is recreated as the error message says', async (context) => {
  const dir = await extractFixture(context, 'format-1-levels', 'raid5');
  rmSync(join(dir, 'array.json'));
  const message = await withArray(dir, {}).catch((error) => error.message);
  const manifest = readManifest(await createFilledArray({ ...TINY, level: 'raid5', disks: '4', diskSize: '2MiB' }));
  writeFileSync(
    join(dir, 'array.json'),
    JSON.stringify({ ...manifest, id: /set "id" in it to "(.*)"/.exec(message)[1] }),
  );
  await expectRedundant(dir, 'optimal');
});

test('a failed array is not upgraded, and opens once its files are restored', async (context) => {
  const dir = await extractFixture(context, 'format-1-levels', 'raid5-killed');
  const backup = copyArray(dir);
  const names = ['disk-1.img', 'disk-2.img'];
  for (const name of names) rmSync(join(dir, name));
  const originalTimes = getModificationTimes(dir);
  await expect(withArray(dir, {})).rejects.toThrow('has failed, so it is not upgraded');
  expect(await readFirstSectors(dir, { readOnly: true })).toEqual([[1], [1]]);
  expect(getModificationTimes(dir)).toEqual(originalTimes);
  for (const name of names) copyFileSync(join(backup, name), join(dir, name));
  await expectRedundant(dir, 'optimal');
});

test('assemble upgrades an array whose NVRAM is lost', async (context) => {
  const dir = await extractFixture(context, 'format-1-levels', 'raid5');
  rmSync(join(dir, 'nvram.img'));
  await expectIntact(dir, { readOnly: true });
  await assembleArray(dir, false, false);
  expect((await readStatus(dir)).format).toBe(2);
  await expectRedundant(dir, 'optimal');
});

describe('a corrupt sector in format 1', () => {
  const AMBIGUOUS = { repairedSectors: 0, ambiguousSectors: 1 };
  const REPAIRED = { repairedSectors: 1, ambiguousSectors: 0 };

  test.for([0, 1, 2, 3, 4])('in slot %d of raid6 is repaired, and counted against its disk', async (slot, context) => {
    const dir = await extractFixture(context, 'format-1-levels', slot % 2 ? 'raid6' : 'raid6-killed');
    const disk = getDisk(dir, slot);
    corruptSector(dir, disk);
    await expectIntact(dir, { readOnly: true });
    expect(await upgradeArray(dir)).toMatchObject(REPAIRED);
    const { disks } = await readStatus(dir);
    expect(disks.map(({ repairedSectors }) => repairedSectors)).toEqual(disks.map((_, index) => +(index === disk)));
    await expectRedundant(dir, 'optimal');
  });

  test('on two disks of raid6 is ambiguous', async (context) => {
    const dir = await extractFixture(context, 'format-1-levels', 'raid6');
    for (const slot of [0, 1]) corruptSector(dir, getDisk(dir, slot));
    expect(await upgradeArray(dir)).toMatchObject(AMBIGUOUS);
    expect(await readFirstSectors(dir)).toEqual(['io-error', [1]]);
  });

  describe.for([
    { name: 'raid1', redundantSlot: 1 },
    { name: 'raid1-killed', redundantSlot: 1 },
    { name: 'raid5', redundantSlot: 3 },
    { name: 'raid5-killed', redundantSlot: 3 },
    { name: 'raid6-killed', redundantSlot: 3, missingSlot: 4 },
  ])('of $name with one redundant fragment', ({ name, redundantSlot, missingSlot }) => {
    async function unpackCorrupted(context, slot) {
      const dir = await extractFixture(context, 'format-1-levels', name);
      if (missingSlot) rmSync(join(dir, `disk-${getDisk(dir, missingSlot)}.img`));
      corruptSector(dir, getDisk(dir, slot));
      return dir;
    }

    test('gives EIO until it is overwritten', async (context) => {
      const dir = await unpackCorrupted(context, 0);
      expect(await readFirstSectors(dir, { readOnly: true })).toEqual(['io-error', [1]]);
      expect(await upgradeArray(dir)).toMatchObject(AMBIGUOUS);
      expect(await scrubArray(dir, CHECK)).toMatchObject({ mismatches: 1, repaired: 0, ambiguousSectors: 1 });
      expect(await readFirstSectors(dir)).toEqual(['io-error', [1]]);
      await withArray(dir, {}, ({ write }) => write(7));
      expect(await withArray(dir, {})).toEqual([7]);
      expect(await scrubArray(dir, CHECK)).toMatchObject({ mismatches: 0 });
    });

    test('gives EIO until a repair keeps the data', async (context) => {
      const dir = await unpackCorrupted(context, redundantSlot);
      expect(await readFirstSectors(dir)).toEqual(['io-error', [1]]);
      expect(getWarnings()).toMatch(/to identify the corrupt one: 1\./);
      expect(await scrubArray(dir, REPAIR)).toMatchObject({ mismatches: 1, repaired: 1, lostSectors: 0 });
      await expectRedundant(dir, 'optimal');
    });

    test.for(['before', 'after'])('is recovered by failing its disk %s the upgrade', async (order, context) => {
      const dir = await unpackCorrupted(context, 0);
      if (order === 'after') await upgradeArray(dir);
      await failDisk(dir, String(getDisk(dir, 0)));
      if (order === 'after') expect(await scrubArray(dir, REPAIR)).toMatchObject({ mismatches: 1, repaired: 1 });
      await expectIntact(dir);
    });
  });

  test.for([
    ['raid1-killed', 120],
    // Byte 60 KiB of the array is in the first chunk of the second stripe.
    ['raid5-killed', 56],
  ])('of %s is overwritten by the journal if that holds it', async ([name, sector], context) => {
    const dir = await extractFixture(context, 'format-1-levels', name);
    const { layout, shape } = getGeometry(readManifest(dir));
    corruptSector(dir, layout.diskOf(0, Math.floor(sector / shape.chunkSectors), 0), sector);
    expect(await upgradeArray(dir)).toMatchObject({ repairedSectors: 0, ambiguousSectors: 0 });
    await expectRedundant(dir, 'optimal');
  });

  test('in unallocated space of raid5 is repaired', async (context) => {
    const dir = await extractFixture(context, 'format-1-levels', 'raid5');
    // Of stripe 31, only slot 0 has been written.
    corruptSector(dir, getGeometry(readManifest(dir)).layout.diskOf(0, 31, 1), 31 * 32);
    expect(await upgradeArray(dir)).toMatchObject(REPAIRED);
    await expectRedundant(dir, 'optimal');
  });

  test('stays ambiguous when the NVRAM is lost in a crash', async (context) => {
    const dir = await extractFixture(context, 'format-1-levels', 'raid5');
    corruptSector(dir, getDisk(dir, 0));
    const killed = await withArray(dir, {}, () => copyArray(dir));
    rmSync(join(killed, 'nvram.img'));
    await withArray(killed, { acceptDataLoss: true }, ({ array }) =>
      array.waitUntil(() => !array.controller.health.resyncing),
    );
    expect(await readFirstSectors(killed)).toEqual(['io-error', [1]]);
  });

  test('that is unreadable is recovered from redundancy', async (context) => {
    const dir = await extractFixture(context, 'format-1-levels', 'raid5');
    const disk = getDisk(dir, 0);
    corruptSector(dir, disk);
    const { read } = FileMedium.prototype;
    const spy = vi.spyOn(FileMedium.prototype, 'read').mockImplementation(function (offsetBytes, target) {
      if (this.path.endsWith(`disk-${disk}.img`) && offsetBytes === MEMBER_HEADER_BYTES)
        throw new MediumError('io', 'EIO');
      read.call(this, offsetBytes, target);
    });
    expect(await upgradeArray(dir).finally(() => spy.mockRestore())).toMatchObject({ ambiguousSectors: 0 });
    await expectRedundant(dir, 'optimal');
  });

  test('that is ambiguous makes upgrade exit 1', async (context) => {
    const dir = await extractFixture(context, 'format-1-levels', 'raid1');
    corruptSector(dir, 1);
    const { status, stdout } = runEraid(['upgrade', dir, '--json']);
    expect([status, JSON.parse(stdout)]).toMatchObject([1, { upgraded: true, format: 2, ...AMBIGUOUS }]);
    expect(runEraidJson(['upgrade', dir])).toMatchObject({ upgraded: false, format: 2, state: 'optimal' });
    expect(runEraidJson(['assemble', dir, '--force'])).toMatchObject({ steps: [], state: 'optimal' });
  });
});

test.for([
  ['raid1-killed', 'io-error'],
  ['raid5-killed', 'io-error'],
  ['raid6-killed', [1]],
])(
  'an upgrade of %s may be killed between any of its steps',
  { timeout: 120_000 },
  async ([name, expected], context) => {
    const dir = await extractFixture(context, 'format-1-levels', name);
    // The last slot is redundant.
    corruptSector(dir, getDisk(dir, readManifest(dir).disks - 1));
    const killed = [];
    let writeCount = 0;
    const spies = ['resize', 'flushSync', 'flush', 'write'].map((call) => {
      const real = FileMedium.prototype[call];
      return vi.spyOn(FileMedium.prototype, call).mockImplementation(function (...args) {
        // The members are treated alike, so one represents the intermediate states.
        const isStep = !/disk-[^1]/.test(this.path) && (call !== 'flush' || /disk/.test(this.path));
        // Writes 1, 2, 4, 8 and so on fall in the replay and in the checksum tables.
        if (call === 'write' ? Number.isInteger(Math.log2(++writeCount)) : isStep) killed.push(copyArray(dir));
        return real.apply(this, args);
      });
    });
    await upgradeArray(dir);
    for (const spy of spies) spy.mockRestore();
    const formats = new Set();
    for (const copy of killed) {
      const { format } = await readStatus(copy);
      formats.add(format);
      if (format === 1) expect(readSlotVersions(copy)).toEqual([1, 1]);
      expect(await readFirstSectors(copy)).toEqual([expected, [1]]);
      const mismatches = expected === 'io-error' ? 1 : 0;
      expect(await scrubArray(copy, REPAIR)).toMatchObject({ mismatches, repaired: mismatches });
      await expectIntact(copy);
    }
    expect([...formats]).toEqual([1, 2]);
  },
);
