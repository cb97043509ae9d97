/** Arrays on real files, run inside the test's own process, which is much quicker than a server for each start. */
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, renameSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, vi } from 'vitest';
import { planArray, withLock } from '../../../scripts/array/admin/open.ts';
import { ArrayDirectory } from '../../../scripts/array/files/directory.ts';
import { createArrayPath } from '../serve/server.ts';

export const TINY = { diskSize: '1MiB', nvram: '1MiB', chunk: '16KiB', policy: 'always-on', readCache: '0' };
export const RAID5 = { ...TINY, level: 'raid5', disks: '3' };
export const MIRROR = { ...TINY, level: 'raid1', disks: '2' };
const BYTES = 256 * 1024;

let stderrText = '';

beforeEach(() => {
  stderrText = '';
  // Each command on a stopped array listens for signals.
  process.setMaxListeners(0);
  const spy = vi.spyOn(process.stderr, 'write').mockImplementation((text) => {
    stderrText += text;
    return true;
  });
  return () => spy.mockRestore();
});

/** What has gone to stderr in this test. */
export function getWarnings() {
  return stderrText;
}

function createHostClient(array) {
  const { controller, clock } = array;
  const submit = (write, offsetBytes, data) =>
    new Promise((done) => {
      clock.run();
      controller.submit({
        write,
        sector: offsetBytes / 512,
        sectors: data.length / 512,
        data,
        arrivalMs: clock.nowMs,
        done,
      });
    });
  return {
    array,
    write: (byte, offsetBytes = 0, bytes = BYTES) => submit(true, offsetBytes, new Uint8Array(bytes).fill(byte)),
    flush: () => new Promise((done) => controller.store.flush(done)),
    /** The distinct bytes, or the status if it is not `ok`. */
    async read(offsetBytes = 0, bytes = BYTES) {
      const data = new Uint8Array(bytes);
      const status = await submit(false, offsetBytes, data);
      return status === 'ok' ? [...new Set(data)] : status;
    },
  };
}

/** Serves the array while `work` runs, and stops it. */
export async function withArray(dir, options, work = (host) => host.read()) {
  const directory = new ArrayDirectory(dir);
  const planned = await planArray(directory, options, { timing: false, timeScale: 1 });
  directory.createDirectory();
  return withLock(directory, planned, async (open) => {
    const array = await open();
    await using cleanup = new AsyncDisposableStack();
    cleanup.defer(() => array.close());
    return await work(createHostClient(array));
  });
}

/** A stopped array that holds the byte 1. */
export async function createFilledArray(options = RAID5) {
  const dir = createArrayPath();
  await withArray(dir, options, (host) => host.write(1));
  return dir;
}

/** For a running array, the copy is what `kill -9` would leave. */
export function copyArray(dir, to = createArrayPath()) {
  mkdirSync(to);
  const files = readdirSync(dir).filter((name) => !name.endsWith('.sock'));
  execFileSync('cp', ['-a', ...files.map((name) => join(dir, name)), to]);
  return to;
}

/** An array that was killed with the byte 2 in its journal alone. */
export async function createCrashedArray(options = RAID5) {
  const dir = await createFilledArray(options);
  return withArray(dir, {}, async (host) => {
    await host.write(2);
    return copyArray(dir);
  });
}

/** Moves the file to a directory of its own, and leaves a link. Returns where it went. */
export function moveBehindSymlink(dir, name) {
  const target = join(`${dir}-${name}`, name);
  mkdirSync(`${dir}-${name}`);
  renameSync(join(dir, name), target);
  symlinkSync(target, join(dir, name));
  return target;
}

export function hashFile(path) {
  return createHash('sha1').update(readFileSync(path)).digest('hex');
}

export function hashFiles(dir) {
  const files = readdirSync(dir).filter((name) => statSync(join(dir, name)).isFile());
  return Object.fromEntries(files.map((name) => [name, hashFile(join(dir, name))]));
}
