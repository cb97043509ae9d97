/** What people do to an array's files: copy, move, link, edit and delete them. */
import {
  copyFileSync,
  existsSync,
  linkSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { MediumError } from '../../../firmware/ports.ts';
import { assembleArray } from '../../../scripts/array/admin/assemble.ts';
import { failDisk, readStatus, replaceDisk, scrubArray } from '../../../scripts/array/admin/manage.ts';
import { ArrayDirectory } from '../../../scripts/array/files/directory.ts';
import { createManifest } from '../../../scripts/array/files/manifest.ts';
import { restorePolicyState, savePolicyState } from '../../../scripts/array/files/policy-state.ts';
import { createArrayPath } from '../serve/server.ts';
import {
  copyArray,
  createCrashedArray,
  createFilledArray,
  getWarnings,
  hashFile,
  hashFiles,
  MIRROR,
  moveBehindSymlink,
  RAID5,
  withArray,
} from './session.ts';

const MEDIA = ['disk-0.img', 'disk-1.img', 'disk-2.img', 'nvram.img'];
const CHECK = { repair: false, full: false };
const POLL_OPTIONS = { timeout: 120_000 };

function editManifest(dir, changes) {
  const path = join(dir, 'array.json');
  writeFileSync(path, JSON.stringify({ ...JSON.parse(readFileSync(path, 'utf8')), ...changes }));
}

/** An array that holds 2, and a copy of it that has gone on to hold 3. */
async function createDivergedArrays(options = RAID5) {
  const dir = await createFilledArray(options);
  const copy = copyArray(dir);
  await withArray(dir, {}, (host) => host.write(2));
  await withArray(copy, {}, (host) => host.write(3));
  return [dir, copy];
}

describe('the manifest', () => {
  test.each([
    ['is deleted', (dir) => rmSync(join(dir, 'array.json'))],
    ['is emptied', (dir) => truncateSync(join(dir, 'array.json'), 0)],
    ['has no "formatted"', (dir) => editManifest(dir, { formatted: undefined })],
    ['says "half made"', (dir) => editManifest(dir, { formatted: false })],
    ['names another level', (dir) => editManifest(dir, { level: 'raid4' })],
    ['has a corrupt name for its drive', (dir) => editManifest(dir, { drive: 'ibm-36z1?' })],
    ['names the old format', (dir) => editManifest(dir, { version: 1 })],
    ["is another array's", (dir) => editManifest(dir, { id: 'other', disks: 4 })],
    ["is another array's, half made", (dir) => editManifest(dir, { id: 'other', formatted: false })],
  ])('%s, and the array is served intact', async (_, changeFiles) => {
    const dir = await createCrashedArray();
    const manifest = JSON.parse(readFileSync(join(dir, 'array.json'), 'utf8'));
    changeFiles(dir);
    expect(await readStatus(dir)).toMatchObject({ state: 'optimal', level: 'raid5', format: 2 });
    expect(await withArray(dir, {})).toEqual([2]);
    expect(new ArrayDirectory(dir).requireManifest()).toEqual(manifest);
    expect((await readStatus(dir)).warnings).toEqual([]);
  });

  test('never has a file erased that may hold data', async () => {
    const dir = await createFilledArray();
    editManifest(dir, { formatted: false });
    for (const name of MEDIA) writeFileSync(join(dir, name), Buffer.alloc(65_536), { flag: 'r+' });
    const before = hashFiles(dir);
    expect(await withArray(dir, RAID5)).toEqual([0]);
    expect(MEDIA.map((name) => hashFile(join(dir, `${name}.old`)))).toEqual(MEDIA.map((name) => before[name]));
  });

  test('of an interrupted creation lets the next one start clean', async () => {
    const directory = new ArrayDirectory(createArrayPath());
    directory.createDirectory();
    directory.create(await createManifest(RAID5));
    editManifest(directory.path, { formatted: false });
    expect(await withArray(directory.path, MIRROR)).toEqual([0]);
    expect(readdirSync(directory.path)).toEqual(['array.json', 'disk-0.img', 'disk-1.img', 'nvram.img']);
  });
});

describe('a file of a copy', () => {
  test('is not read, and is kept when its disk is rebuilt', async () => {
    const [dir, copy] = await createDivergedArrays();
    rmSync(join(dir, 'disk-1.img'));
    symlinkSync(join(copy, 'disk-1.img'), join(dir, 'disk-1.img'));
    expect(await withArray(dir, {}, async (host) => [await host.read(), await withArray(copy, {})])).toEqual([
      [2],
      [3],
    ]);
    const before = hashFiles(copy);
    expect((await replaceDisk(dir, '1', true)).status.state).toBe('optimal');
    expect(getWarnings()).toMatch(/from a copy of this array.*kept as disk-1.img.old, a link/s);
    expect(hashFiles(copy)).toEqual(before);
  });

  test('as the NVRAM is set aside, and never over one that was set aside before', async () => {
    const [dir, copy] = await createDivergedArrays();
    for (let round = 0; round < 2; round++) {
      copyFileSync(join(copy, 'nvram.img'), join(dir, 'nvram.img'));
      expect(await withArray(dir, {})).toEqual([2]);
    }
    expect(readdirSync(dir).filter((name) => name.includes('.old'))).toEqual(['nvram.img.old', 'nvram.img.old-2']);
  });

  test('with a conflicting quorum stops the start, until one side is chosen', async () => {
    const [dir, copy] = await createDivergedArrays(MIRROR);
    copyFileSync(join(copy, 'disk-1.img'), join(dir, 'disk-1.img'));
    rmSync(join(dir, 'nvram.img'));
    const before = hashFiles(dir);
    const errorMessage = await withArray(dir, { acceptDataLoss: true }).catch((error) => error.message);
    // The one with more checkpoints comes first, and how many a run takes depends on the host's speed.
    const [, kept, other] = /(disk-\d.img) against (disk-\d.img)/.exec(errorMessage);
    expect(hashFiles(dir)).toEqual(before);
    await assembleArray(dir, true, false);
    expect(await withArray(dir, {})).toEqual([kept === 'disk-0.img' ? 2 : 3]);
    expect(hashFile(join(dir, `${other}.old`))).toBe(before[other]);
  });

  test('that is copied over a served member is not read', async () => {
    const [dir, copy] = await createDivergedArrays();
    await withArray(dir, {}, async (host) => {
      copyFileSync(join(copy, 'disk-0.img'), join(dir, 'disk-0.img'));
      await host.flush();
      await vi.waitFor(
        async () => expect((await readStatus(dir)).disks[0].problem).toMatch('overwritten'),
        POLL_OPTIONS,
      );
      expect(await host.read()).toEqual([2]);
    });
    expect(hashFile(join(dir, 'disk-0.img'))).toBe(hashFile(join(copy, 'disk-0.img')));
  });
});

test('--accept-data-loss changes nothing while too few disks are there', async () => {
  const dir = await createCrashedArray();
  for (const name of MEDIA.slice(1)) renameSync(join(dir, name), join(dir, `${name}.away`));
  await expect(withArray(dir, { acceptDataLoss: true })).rejects.toThrow('Too few disks');
  for (const name of MEDIA.slice(1)) renameSync(join(dir, `${name}.away`), join(dir, name));
  expect(await withArray(dir, {})).toEqual([2]);
});

test.each([
  ['deleted', (path) => rmSync(path)],
  ['moved', (path) => renameSync(path, `${path}.away`)],
  ['truncated', (path) => truncateSync(path, 0)],
  ['overwritten', (path) => writeFileSync(path, Buffer.alloc(65_536, 1), { flag: 'r+' })],
])('an NVRAM that is %s under the server fails FLUSH, and what was flushed is kept', async (change, changeFiles) => {
  const dir = await createFilledArray();
  const killed = await withArray(dir, {}, async (host) => {
    expect([await host.write(2), await host.flush()]).toEqual(['ok', 'ok']);
    changeFiles(join(dir, 'nvram.img'));
    expect([await host.flush(), await host.write(3), await host.read()]).toEqual(['io-error', 'io-error', [2]]);
    expect((await readStatus(dir)).warnings.join()).toMatch(`nvram.img has been ${change}`);
    return vi.waitFor(async () => {
      const copy = copyArray(dir);
      expect((await readStatus(copy)).clean).toBe(true);
      return copy;
    }, POLL_OPTIONS);
  });
  expect(await withArray(killed, {})).toEqual([2]);
});

test('a member whose drive goes away is failed, and the server goes on', async () => {
  const dir = await createFilledArray();
  await withArray(dir, {}, async (host) => {
    const file = host.array.directory.getFile('disk-0.img');
    for (const call of ['read', 'stats']) {
      vi.spyOn(file, call).mockImplementation(() => {
        throw new MediumError('io', 'stale file handle');
      });
    }
    host.array.guards.get(0).detectChange();
    expect([await host.read(), (await readStatus(dir)).state]).toEqual([[1], 'degraded']);
  });
});

describe('the lock', () => {
  test.each([
    ['a symbolic link', symlinkSync],
    ['a hard link', linkSync],
  ])('holds through %s to any one file', async (_, link) => {
    const dir = await createFilledArray();
    await withArray(dir, {}, async () => {
      for (const name of MEDIA) {
        const other = copyArray(dir);
        rmSync(join(other, name));
        link(join(dir, name), join(other, name));
        await expect(scrubArray(other, CHECK)).rejects.toThrow(`${name} is already in use`);
        expect((await readStatus(other)).running).toBe(true);
      }
    });
  });

  test('stays with a directory that is renamed, and spares the one that takes its name', async () => {
    const dir = await createFilledArray();
    const backup = copyArray(dir);
    const before = hashFiles(backup);
    await withArray(dir, {}, async (host) => {
      renameSync(dir, `${dir}-moved`);
      renameSync(backup, dir);
      writeFileSync(join(dir, 'control.sock'), '');
      await failDisk(`${dir}-moved`, '1');
      expect((await replaceDisk(`${dir}-moved`, '1', true)).status.state).toBe('optimal');
      expect([await host.write(2), await host.flush()]).toEqual(['ok', 'ok']);
    });
    rmSync(join(dir, 'control.sock'));
    expect(hashFiles(dir)).toEqual(before);
    expect([await withArray(`${dir}-moved`, {}), (await readStatus(`${dir}-moved`)).state]).toEqual([[2], 'optimal']);
  });

  test('lets commands reach a server whose control socket was deleted', async () => {
    const dir = await createFilledArray();
    await withArray(dir, {}, async () => {
      rmSync(join(dir, 'control.sock'));
      expect(await readStatus(dir)).toMatchObject({ running: true, policy: 'always-on' });
      rmSync(join(dir, 'control.sock'));
      expect(await failDisk(dir, '0')).toMatchObject({ running: true, state: 'degraded' });
    });
  });
});

describe('replace, on a member that is a link,', () => {
  test.each([
    ['that is there', () => {}],
    ['that is gone', (target) => rmSync(target)],
  ])('rebuilds a target %s where it lives', async (_, changeFiles) => {
    const dir = await createFilledArray(MIRROR);
    const target = moveBehindSymlink(dir, 'disk-1.img');
    await failDisk(dir, '1');
    changeFiles(target);
    await replaceDisk(dir, '1', true);
    await failDisk(dir, '0');
    expect([lstatSync(join(dir, 'disk-1.img')).isSymbolicLink(), await withArray(dir, {})]).toEqual([true, [1]]);
  });

  test.each([
    ['a directory that is gone', (dir) => join(dirname(dir), 'gone', 'disk')],
    ['another member', (dir) => join(dir, 'disk-0.img')],
    ['some other file', (dir) => join(dir, 'array.json')],
  ])('to %s rebuilds in the directory, and says so', async (_, getTarget) => {
    const dir = await createFilledArray(MIRROR);
    rmSync(join(dir, 'disk-1.img'));
    symlinkSync(getTarget(dir), join(dir, 'disk-1.img'));
    expect((await replaceDisk(dir, '1', true)).status).toMatchObject({ state: 'optimal', warnings: [] });
    expect([getWarnings().includes('a link'), await withArray(dir, {})]).toEqual([true, [1]]);
  });
});

test('spares replace failed disks while they last, and the old files are kept', async () => {
  const dir = await createFilledArray();
  const waitForState = (state, spares) =>
    vi.waitFor(async () => expect(await readStatus(dir)).toMatchObject({ state, spares }), POLL_OPTIONS);
  writeFileSync(join(dir, 'disk-0.img'), 'ruined');
  await withArray(dir, { spares: '3' }, async (host) => {
    await waitForState('optimal', 2);
    await failDisk(dir, '1');
    await waitForState('optimal', 1);
    rmSync(join(dir, 'disk-2.img'));
    await waitForState('optimal', 0);
    expect([(await failDisk(dir, '0')).state, await host.read()]).toEqual(['degraded', [1]]);
  });
  expect([readFileSync(join(dir, 'disk-0.img.old'), 'utf8'), existsSync(join(dir, 'disk-1.img.old'))]).toEqual([
    'ruined',
    true,
  ]);
});

describe('assemble', () => {
  test('says what it would do, needs --force, and leaves the other failed disk alone', async () => {
    const dir = await createFilledArray();
    await withArray(dir, {}, async (host) => {
      await failDisk(dir, '1');
      await host.write(2);
      await failDisk(dir, '2');
    });
    const before = hashFiles(dir);
    expect(await assembleArray(dir, true, true)).toMatchObject({ revived: [2], stale: [] });
    await expect(assembleArray(dir, false, false)).rejects.toThrow('add --force');
    expect(hashFiles(dir)).toEqual(before);
    await assembleArray(dir, true, false);
    expect([await withArray(dir, {}), hashFile(join(dir, 'disk-1.img'))]).toEqual([[2], before['disk-1.img']]);
    expect((await assembleArray(dir, true, false)).steps).toEqual([]);
    expect((await replaceDisk(dir, '1', true)).status.state).toBe('optimal');
  });

  test('warns of a stale disk, also when the NVRAM is gone', async () => {
    const dir = await createFilledArray(MIRROR);
    await failDisk(dir, '1');
    await withArray(dir, {}, (host) => host.write(2));
    const withoutNvram = copyArray(dir);
    truncateSync(join(withoutNvram, 'disk-0.img'), 100_000);
    rmSync(join(withoutNvram, 'nvram.img'));
    rmSync(join(dir, 'disk-0.img'));
    for (const each of [dir, withoutNvram]) {
      expect(await assembleArray(each, true, false)).toMatchObject({ revived: [1], stale: [1] });
      expect(await withArray(each, {})).toEqual([1]);
    }
    expect(getWarnings()).toMatch(/disk 1 is re-added, and may be stale: what was written since 2/);
  });

  test('takes a truncated disk, of which only the part that is gone gives errors', async () => {
    const dir = await createFilledArray(MIRROR);
    rmSync(join(dir, 'disk-0.img'));
    truncateSync(join(dir, 'disk-1.img'), 2 * 65_536);
    await assembleArray(dir, true, false);
    expect(
      await withArray(dir, {}, async (host) => [await host.read(0, 65_536), await host.read(65_536, 512)]),
    ).toEqual([[1], 'io-error']);
  });

  test('rejects an array that is running or unrecoverable', async () => {
    const dir = await createFilledArray();
    await withArray(dir, {}, () => expect(assembleArray(dir, true, false)).rejects.toThrow('already in use'));
    rmSync(join(dir, 'disk-0.img'));
    rmSync(join(dir, 'disk-1.img'));
    mkdirSync(join(dir, 'disk-1.img'));
    await expect(assembleArray(dir, true, false)).rejects.toThrow(/cannot be assembled.*disk-0.img is missing/);
  });
});

test('a policy gets back its saved state, and a corrupt state file stops nothing', async () => {
  const { handle: directory } = new ArrayDirectory(await createFilledArray());
  const recall = vi.fn();
  savePolicyState(directory, { name: 'mine', remember: () => ({ version: 1, seen: 7 }) });
  for (const name of ['other', 'mine']) restorePolicyState(directory, { name, recall }, 1);
  writeFileSync(directory.resolvePath('policy.json'), '{');
  restorePolicyState(directory, { name: 'mine', recall }, 1);
  expect(recall.mock.calls).toEqual([[{ version: 1, seen: 7 }, expect.any(Number)]]);
  expect(getWarnings()).toMatch('starts afresh');
});
