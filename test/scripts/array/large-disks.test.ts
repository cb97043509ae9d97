import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { FileMedium } from '../../../devices/media/file.ts';
import { failDisk, replaceDisk, scrubArray } from '../../../scripts/array/admin/manage.ts';
import { createArrayPath } from '../serve/server.ts';
import { getWarnings, TINY, withArray } from './session.ts';

const LINE_BYTES = 2 ** 16;
const LARGE = { ...TINY, diskSize: '8TiB', chunk: '64KiB', nvram: '2MiB' };
const SCRUB = { repair: false, full: false };
/** The first line of a member follows its header. */
const FIRST_LINE_OFFSET = 2 ** 16;
const OFFSETS = Array.from({ length: 20 }, (_, index) => (index + 1) * 2 ** 38 + index * 7 * LINE_BYTES);

async function createScatteredArray(level, disks) {
  const dir = createArrayPath();
  await withArray(dir, { ...LARGE, level, disks }, async (host) => {
    for (const [index, offset] of OFFSETS.entries()) await host.write(index + 1, offset, LINE_BYTES);
  });
  return dir;
}

function modifyMember(dir, disk, modify) {
  const file = FileMedium.open(join(dir, `disk-${disk}.img`), true);
  modify(file);
  file.close();
}

test.for([
  ['raid5', 6, 6],
  ['raid10', 4, 2],
])('on %s, scrub and rebuild visit only the written rows', async ([level, disks, width]) => {
  const dir = await createScatteredArray(level, String(disks));
  const expected = { mismatches: 0, complete: true, checkedBytes: OFFSETS.length * width * LINE_BYTES };
  expect(await scrubArray(dir, SCRUB)).toMatchObject(expected);
  expect(await scrubArray(dir, SCRUB, true)).toMatchObject(expected);

  await failDisk(dir, '0');
  await withArray(dir, { rebuildRate: 'unlimited' }, async ({ array }) => {
    const [target] = array.controller.members;
    const submit = vi.spyOn(target.disk, 'submit');
    array.replace(0);
    await array.waitUntil(() => target.health === 'ok');
    const rebuiltBytes = submit.mock.calls.length * LINE_BYTES;
    expect(rebuiltBytes).toBeGreaterThan(0);
    expect(rebuiltBytes).toBeLessThanOrEqual(OFFSETS.length * LINE_BYTES);
  });
  await failDisk(dir, String(disks - 1));
  await withArray(dir, {}, async (host) => {
    for (const [index, offset] of OFFSETS.entries()) expect(await host.read(offset, LINE_BYTES)).toEqual([index + 1]);
  });
});

test('a row is not skipped if written zeros are corrupt, or if its data has become a hole', async () => {
  const dir = createArrayPath();
  await withArray(dir, { ...LARGE, level: 'raid1', disks: '2' }, async (host) => {
    await host.write(0, 0, LINE_BYTES);
    await host.write(1, 2 * LINE_BYTES, LINE_BYTES);
  });
  modifyMember(dir, 0, (file) => file.write(FIRST_LINE_OFFSET, Uint8Array.of(1)));
  for (const disk of [0, 1])
    modifyMember(dir, disk, (file) => file.punch(FIRST_LINE_OFFSET + 2 * LINE_BYTES, LINE_BYTES));
  expect((await scrubArray(dir, SCRUB)).findings.map(({ offsetBytes }) => offsetBytes)).toEqual([0, 2 * LINE_BYTES]);
  await failDisk(dir, '0');
  await replaceDisk(dir, '0', true);
  await failDisk(dir, '1');
  expect(await withArray(dir, {}, (host) => host.read(2 * LINE_BYTES, LINE_BYTES))).toBe('io-error');
});

test('scrub and replace --wait log their progress where stderr is not a terminal', async () => {
  const dir = await createScatteredArray('raid5', '3');
  await withArray(dir, { rebuildRate: '1KiB/s' }, async ({ array }) => {
    const scrubbed = scrubArray(dir, { ...SCRUB, full: true });
    await vi.waitUntil(() => getWarnings().includes('scrub: 0%\n'), { timeout: 60_000 });
    array.controller.health.scrub.cancel();
    await scrubbed;

    await failDisk(dir, '0');
    const replaced = replaceDisk(dir, '0', true);
    await vi.waitUntil(() => /rebuild: \d+%\n/.test(getWarnings()), { timeout: 60_000 });
    await failDisk(dir, '0');
    await replaced;
  });
});
