/** Identifies the array in a directory from `array.json`. If the members disagree with it, they take precedence. */
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { isBuiltInDrive } from '../../../devices/disk/drives.ts';
import { FileMedium } from '../../../devices/media/file.ts';
import { InputError } from '../../../firmware/errors.ts';
import { getSuperblockSlots, type Superblock } from '../../../firmware/persistence/metadata.ts';
import type { DirectoryHandle } from './directory-handle.ts';
import { type ArrayManifest, CorruptManifestError, getManifestFromSuperblock, parseManifest } from './manifest.ts';
import { isMemberFile, MANIFEST_FILE, NVRAM_FILE } from './names.ts';

const MANIFEST_BYTES_MAX = 2 ** 25;
/** A directory that holds only these, and sockets, counts as empty. */
const IGNORED_FILES = ['lost+found', `${MANIFEST_FILE}.new`];

export interface IdentifiedArray {
  /** Not `formatted` if the array's creation was interrupted. */
  readonly manifest: ArrayManifest;
  /** What is wrong with `array.json`, if the manifest came from the members. */
  readonly problem: string | null;
}

/** Null if the directory is new or empty. `fallbackHint` goes in the error for one that holds other files. */
export function identifyArray(directory: DirectoryHandle, fallbackHint: string): IdentifiedArray | null {
  if (!existsSync(directory.path)) return null;
  if (!statSync(directory.path).isDirectory()) throw new InputError(`${directory.path} is not a directory`);
  const names = readdirSync(directory.path, { withFileTypes: true })
    .filter((entry) => !entry.isSocket() && !IGNORED_FILES.includes(entry.name))
    .map(({ name }) => name);
  if (names.length === 0) return null;
  const stored = readManifest(directory);
  const superblocks = names.filter(isMemberFile).flatMap((name) => peekSuperblock(directory.resolvePath(name)) ?? []);
  if (stored && !(stored instanceof CorruptManifestError)) return reconcileManifest(stored, superblocks);

  const manifest = findMajorityManifest(superblocks);
  if (manifest) return { manifest, problem: `${MANIFEST_FILE} is ${stored ? 'damaged' : 'missing'}` };
  const old = superblocks.find(({ version }) => version === 1);
  const manualSteps = old
    ? `. Members in format 1 do not record their geometry: without a backup, make an array elsewhere with the same ` +
      `options, copy its ${MANIFEST_FILE} here, and set "id" in it to "${old.array}"`
    : '';
  if (stored) throw new InputError(`${stored.message}${manualSteps}`);
  const hint = old || names.includes(NVRAM_FILE) ? `restore ${MANIFEST_FILE}${manualSteps}` : fallbackHint;
  throw new InputError(`${directory.path} holds other files (such as ${names[0]}) and no ${MANIFEST_FILE}; ${hint}`);
}

function reconcileManifest(stored: ArrayManifest, superblocks: readonly Superblock[]): IdentifiedArray {
  const own = superblocks.filter(({ array }) => array === stored.id);
  const isUsed = ({ generation }: Superblock): boolean => generation > 0;
  const membersManifest = findMajorityManifest(own.length > 0 ? own : superblocks);
  const foreign = own.length === 0 && membersManifest !== null;
  if (
    foreign &&
    (!stored.formatted ||
      2 * superblocks.filter(({ array }) => array === membersManifest.id).length > membersManifest.disks)
  ) {
    return { manifest: membersManifest, problem: `${MANIFEST_FILE} belongs to another array` };
  }
  if (!stored.formatted && !superblocks.some(isUsed)) return { manifest: stored, problem: null };
  const getGeometryFields = ({ level, disks, shape, nvramBytes }: ArrayManifest): object => ({
    level,
    disks,
    shape,
    nvramBytes,
  });
  if (
    !foreign &&
    membersManifest &&
    !isDeepStrictEqual(getGeometryFields(stored), getGeometryFields(membersManifest))
  ) {
    return { manifest: membersManifest, problem: `${MANIFEST_FILE} and the members disagree on the geometry` };
  }
  if (!foreign && membersManifest && typeof stored.drive === 'string' && !isKnownDrive(stored.drive)) {
    return { manifest: membersManifest, problem: `${MANIFEST_FILE} names an unknown drive` };
  }
  return { manifest: { ...stored, formatted: true }, problem: null };
}

/** A user may have entered the path of a profile. */
function isKnownDrive(name: string): boolean {
  return isBuiltInDrive(name) || existsSync(name);
}

/** The manifest of the array with the most members here, or null on a tie. */
function findMajorityManifest(superblocks: readonly Superblock[]): ArrayManifest | null {
  const [first, second] = [...new Set(superblocks.map(({ array }) => array))]
    .map((id) => superblocks.filter(({ array }) => array === id))
    .sort((a, b) => b.length - a.length);
  if (!first || first.length === second?.length) return null;
  const newest = first.filter(({ description }) => description).sort((a, b) => b.generation - a.generation)[0];
  return newest ? getManifestFromSuperblock(newest) : null;
}

function readManifest(directory: DirectoryHandle): ArrayManifest | CorruptManifestError | null {
  const path = directory.resolvePath(MANIFEST_FILE);
  if (!existsSync(path)) return null;
  try {
    return parseManifest(statSync(path).size > MANIFEST_BYTES_MAX ? '' : readFileSync(path, 'utf8'), path);
  } catch (error) {
    if (error instanceof CorruptManifestError) return error;
    throw error;
  }
}

/** Null if the file has none, or cannot be read. It throws for a format that is too new. */
export function peekSuperblock(path: string): Superblock | null {
  let medium: FileMedium | undefined;
  try {
    if (!statSync(path).isFile()) return null;
    medium = FileMedium.open(path, false);
    return getSuperblockSlots(medium).read();
  } catch (error) {
    if (error instanceof InputError) throw new InputError(`${path}: ${error.message}`);
    return null;
  } finally {
    medium?.close();
  }
}
