/** Hosts whose file systems are read-only or full. Each command gets its mounts in a namespace of its own. */
import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { failDisk, readStatus, replaceDisk, scrubArray } from '../../../scripts/array/admin/manage.ts';
import { createTempDirectory, ERAID } from '../../support/cli.ts';
import { requireTools } from '../../support/prerequisites.ts';
import {
  copyArray,
  createCrashedArray,
  createFilledArray,
  hashFiles,
  moveBehindSymlink,
  withArray,
} from './session.ts';

const READ_ONLY = 'mount --bind "$1" "$1" && mount -o remount,bind,ro "$1"';

/** Runs a script in which `eraid` is the command, and returns all that it printed. */
function withMounts(context, script, ...args) {
  requireTools(context, 'unshare');
  if (spawnSync('unshare', ['-rm', 'true']).status !== 0) context.skip('this host allows no mount namespace');
  const env = { ...process.env, NODE: process.execPath, ERAID };
  const fullScript = `exec 2>&1; eraid() { "$NODE" "$ERAID" "$@"; }; ${script}`;
  return spawnSync('unshare', ['-rm', 'sh', '-c', fullScript, 'sh', ...args], { encoding: 'utf8', env }).stdout;
}

test('--read-only recovers in memory, rebuilds nothing, shares the files, and changes none', async () => {
  const dir = await createCrashedArray();
  rmSync(join(dir, 'disk-1.img'));
  rmSync(join(dir, 'array.json'));
  const before = hashFiles(dir);
  await withArray(dir, { readOnly: true }, async (host) => {
    expect([await host.read(), await withArray(dir, { readOnly: true })]).toEqual([[2], [2]]);
    expect(await readStatus(dir)).toMatchObject({ running: true, readOnly: true, state: 'degraded' });
    await expect(failDisk(dir, '0')).rejects.toThrow('--read-only');
    await expect(replaceDisk(dir, '1', true)).rejects.toThrow('--read-only');
    await expect(scrubArray(dir, { repair: true, full: false })).rejects.toThrow('--read-only');
    await expect(withArray(dir, {})).rejects.toThrow('already in use');
  });
  expect(hashFiles(dir)).toEqual(before);

  const lost = copyArray(dir);
  rmSync(join(lost, 'nvram.img'));
  await expect(withArray(lost, { readOnly: true })).rejects.toThrow('--accept-data-loss');
  expect(await withArray(lost, { readOnly: true, acceptDataLoss: true })).toEqual([1]);
  expect(Object.keys(hashFiles(lost))).toEqual(['disk-0.img', 'disk-2.img']);
});

test('a crashed array on a read-only file system is served and scrubbed', async (context) => {
  requireTools(context, 'qemu-io', 'nbdinfo');
  const client = 'nbdinfo --is read-only "$uri" && qemu-io -r -f raw "$uri" -c "read -P 2 0 256k"';
  const script = `${READ_ONLY}; eraid serve "$1"; eraid scrub "$1" --json; eraid serve "$1" --read-only --timing off --run "$2"; echo exit $?`;
  expect(withMounts(context, script, await createCrashedArray(), client)).toMatch(
    /use --read-only.*"mismatches": ?0.*read 262144\/262144.*exit 0\n$/s,
  );
});

test('a member on a read-only file system is failed on request alone, and rebuilt in the directory', async (context) => {
  const dir = await createFilledArray();
  const target = moveBehindSymlink(dir, 'disk-1.img');
  const before = readFileSync(target);
  const script = `${READ_ONLY}; eraid serve "$2"; eraid fail "$2" 1 && eraid replace "$2" 1; echo exit $?`;
  expect(withMounts(context, script, dirname(target), dir)).toMatch(
    /eraid fail .* 1.*degraded.*a link.*optimal.*exit 0\n$/s,
  );
  expect([await withArray(dir, {}), readFileSync(target).equals(before)]).toEqual([[1], true]);
});

test('a host disk that fills under heavy writes rejects them, and accepts them again once there is space', (context) => {
  requireTools(context, 'fio');
  const fio =
    'fio --name=a --ioengine=nbd --uri="$uri" --iodepth=32 --verify=crc32c --verify_state_save=0 --rw=randwrite';
  const script = `mount -t tmpfs -o size=400m none "$1" && cd "$1" && head -c 200m /dev/zero >filler || exit
    eraid serve a --level raid5 --disks 4 --disk-size 64MiB --nvram 4MiB --timing off --run '
      ${fio} --size=64m --verify_pattern=1; ${fio} --offset=64m >/dev/null; rm filler; sleep 2
      ${fio} --size=64m --verify_pattern=1 --verify_only; ${fio} --offset=64m'
    echo exit $?; eraid scrub a --json`;
  expect(withMounts(context, script, createTempDirectory())).toMatch(
    /err= 0.*No space left on device.*err= 0.*err= 0.*exit 0.*"mismatches": ?0/s,
  );
});

test('on a full host disk, fail and replace exit 0 just when they take effect', async (context) => {
  const source = await createFilledArray();
  const small = `${source}-small`;
  mkdirSync(small);
  const script = `mount -t tmpfs -o size=8m none "$2" && cp -a --sparse=always "$1" "$2/a" && cd "$2" || exit
    eraid serve a --timing off --run 'cat /dev/zero >filler
      "$NODE" "$ERAID" fail a 1; echo fail $?; "$NODE" "$ERAID" replace a 1; echo replace $?; rm filler'`;
  expect(withMounts(context, script, source, small)).toMatch(/degraded.*fail 0.*(rebuilding|optimal).*replace 0/s);
});
