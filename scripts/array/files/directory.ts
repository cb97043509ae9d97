import { lstatSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { FileMedium } from '../../../devices/media/file.ts';
import { OverlayMedium } from '../../../devices/media/overlay.ts';
import { InputError } from '../../../firmware/errors.ts';
import { PAGE_BYTES } from '../../../firmware/layout/geometry.ts';
import { getMemberFileBytes, NvramLayout } from '../../../firmware/persistence/metadata.ts';
import { formatArray, replaceNvram, reserveHeader } from '../../../firmware/recovery/create.ts';
import type { Examination, OpenResult, StoredArray } from '../../../firmware/recovery/examine.ts';
import { warn } from '../../report/terminal.ts';
import { DirectoryHandle, flushPath, isSameFile } from './directory-handle.ts';
import { getFileLimitHint } from './file-limit.ts';
import { GuardedFile, GuardedNvram } from './guard.ts';
import { identifyArray, peekSuperblock } from './identify.ts';
import { type ArrayManifest, getGeometry, getSuperblockDescription } from './manifest.ts';
import { getMemberFileName, listMediaFileNames, MANIFEST_FILE, NVRAM_FILE, POLICY_STATE_FILE } from './names.ts';

/** The `openFiles` errors that describe the file. Any other is an error of this process. */
const OPEN_FAILURES: Record<string, OpenResult> = {
  ENOENT: 'missing',
  ...Object.fromEntries(
    ['EIO', 'ENXIO', 'ENODEV', 'EISDIR', 'ELOOP', 'ENOTDIR', 'ESTALE'].map((code) => [code, 'unreadable']),
  ),
};
const UNWRITABLE_CODES = ['EROFS', 'EACCES', 'EPERM'];
/** `status` takes a lock briefly, to test whether it is free. */
const LOCK_TRIES = 5;
const LOCK_RETRY_MS = 20;

/** `inspect` takes no lock. `read` shares the files with other readers, and keeps all writes in memory. */
export type Access = 'inspect' | 'read' | 'write';

/** The files of one array. */
export class ArrayDirectory {
  readonly handle: DirectoryHandle;
  /** What was wrong with `array.json`, if the manifest came from the members. */
  manifestProblem: string | null = null;
  /** The files were last loaded read-only. */
  readOnly = false;
  private readonly openFiles = new Map<string, FileMedium>();

  constructor(path: string) {
    this.handle = new DirectoryHandle(path);
  }

  get path(): string {
    return this.handle.path;
  }

  /** Null if an array may be created: the directory is new or empty, or an earlier creation was interrupted. */
  findManifest(hint = 'use a new or empty directory'): ArrayManifest | null {
    const identified = identifyArray(this.handle, hint);
    this.manifestProblem = identified?.problem ?? null;
    return identified?.manifest.formatted ? identified.manifest : null;
  }

  requireManifest(): ArrayManifest {
    const manifest = this.findManifest('name the directory that was given to "eraid serve"');
    if (!manifest) throw new InputError(`there is no array in ${this.path}; make one with "eraid serve"`);
    return manifest;
  }

  createDirectory(): void {
    this.handle.create();
  }

  /** An invalid existing file is kept as a backup. */
  writeManifest(manifest: ArrayManifest): void {
    writeFileSync(this.handle.resolvePath(`${MANIFEST_FILE}.new`), `${JSON.stringify(manifest, null, 2)}\n`);
    if (this.manifestProblem && statSync(this.handle.resolvePath(MANIFEST_FILE), { throwIfNoEntry: false })?.size) {
      this.handle.renameToBackup(MANIFEST_FILE);
    }
    this.handle.install(`${MANIFEST_FILE}.new`, MANIFEST_FILE);
    this.manifestProblem = null;
  }

  /** The manifest is written first, so that the files of an interrupted creation can be recognised. */
  create(manifest: ArrayManifest): ArrayManifest {
    const geometry = getGeometry(manifest);
    const layout = new NvramLayout(geometry, manifest.nvramBytes);
    const incompleteManifest = identifyArray(this.handle, 'use a new or empty directory')?.manifest;
    if (incompleteManifest) this.removeIncompleteFiles(incompleteManifest, manifest.disks);
    this.writeManifest(manifest);
    try {
      const media = listMediaFileNames(manifest.disks).map((name) =>
        this.createFile(name, name === NVRAM_FILE ? layout.totalBytes : getMemberFileBytes(geometry)),
      );
      formatArray(
        { id: manifest.id, geometry, layout },
        media[manifest.disks],
        media.slice(0, -1),
        getSuperblockDescription(manifest),
      );
      for (const medium of media) medium.flushSync();
      this.writeManifest({ ...manifest, formatted: true });
    } catch (error) {
      const { message } = error as Error;
      const [firstCreated] = this.openFiles.keys();
      const fileLimitHint =
        firstCreated !== undefined &&
        message.includes('EFBIG') &&
        getFileLimitHint(manifest, this.handle.resolvePath(firstCreated));
      for (const name of [...this.openFiles.keys(), MANIFEST_FILE]) rmSync(this.handle.resolvePath(name));
      throw new InputError(
        fileLimitHint
          ? `cannot make the array in ${this.path}: ${fileLimitHint}`
          : `cannot make the array (${message}); free some space, or use a smaller --disk-size`,
      );
    } finally {
      this.close();
    }
    return { ...manifest, formatted: true };
  }

  load(manifest: ArrayManifest, access: Access): StoredArray {
    const geometry = getGeometry(manifest);
    const layout = new NvramLayout(geometry, manifest.nvramBytes, manifest.version);
    this.close();
    this.readOnly = access === 'read';
    const members = listMediaFileNames(manifest.disks).map((name) => this.openFile(name, access));
    const nvram = members.pop() as OpenResult;
    if (nvram === 'unwritable') {
      throw new InputError(
        `${this.handle.resolvePath(NVRAM_FILE)} cannot be written; make it writable, or use --read-only`,
      );
    }
    return { id: manifest.id, geometry, layout, members, nvram };
  }

  /** A loaded file, without its guard or overlay. */
  getFile(name: string): FileMedium {
    return this.openFiles.get(name) as FileMedium;
  }

  /** Whether another eraid has any of the files locked for writing, through any directory. */
  isInUse(): boolean {
    return [...this.openFiles.values()].some((medium) => !medium.lock(true));
  }

  /** The existing file is kept under another name. */
  recreateNvram(array: StoredArray, identified: Examination): void {
    const temporaryName = `${NVRAM_FILE}.new`;
    rmSync(this.handle.resolvePath(temporaryName), { force: true });
    replaceNvram(array, this.createFile(temporaryName, identified.layout.totalBytes), identified);
    this.getFile(temporaryName).flushSync();
    this.renameToBackup(NVRAM_FILE);
    this.handle.install(temporaryName, NVRAM_FILE);
  }

  /** Renames the file or link to a backup name. Prints and returns a warning. */
  renameToBackup(name: string): string | null {
    this.release(name);
    const backupName = this.handle.renameToBackup(name);
    if (!backupName) return null;
    const link = lstatSync(this.handle.resolvePath(backupName)).isSymbolicLink();
    const warning = `${name} is kept as ${backupName}${link ? ', a link; its replacement is in the directory itself' : ''}`;
    warn(warning);
    return warning;
  }

  /** Replaces the file at `path`, the member's path or its link target, with a blank disk. */
  recreateMember(disk: number, bytes: number, path = this.handle.resolvePath(getMemberFileName(disk))): GuardedFile {
    const name = getMemberFileName(disk);
    this.openFile(name, 'write');
    this.release(name);
    rmSync(path, { force: true });
    try {
      const medium = new GuardedFile(this.createFile(name, bytes, path));
      reserveHeader(medium);
      flushPath(dirname(path));
      return medium;
    } catch (error) {
      if (this.openFiles.has(name)) rmSync(path);
      this.release(name);
      throw error;
    }
  }

  /** Whether `path` resolves to a file of the array. */
  owns(path: string, disks: number): boolean {
    const target = statSync(path, { throwIfNoEntry: false });
    return [MANIFEST_FILE, POLICY_STATE_FILE, ...listMediaFileNames(disks)]
      .map((name) => this.handle.resolvePath(name))
      .some(
        (file) => file === resolve(path) || (target && isSameFile(statSync(file, { throwIfNoEntry: false }), target)),
      );
  }

  release(name: string): void {
    this.openFiles.get(name)?.close();
    this.openFiles.delete(name);
  }

  close(): void {
    for (const name of this.openFiles.keys()) this.release(name);
  }

  /** Deletes only files that provably never held data. */
  private removeIncompleteFiles(incompleteManifest: ArrayManifest, disks: number): void {
    const isUnused = (name: string): boolean => {
      const superblock = peekSuperblock(this.handle.resolvePath(name));
      return superblock?.array === incompleteManifest.id && superblock.generation === 0;
    };
    // Every start writes all superblocks before its first data write.
    const neverStarted = listMediaFileNames(incompleteManifest.disks).slice(0, -1).every(isUnused);
    for (const name of listMediaFileNames(Math.max(incompleteManifest.disks, disks))) {
      const stats = lstatSync(this.handle.resolvePath(name), { throwIfNoEntry: false });
      const blank = stats?.size === 0 || stats?.blocks === 0 || (name === NVRAM_FILE ? neverStarted : isUnused(name));
      if (stats?.isFile() && blank) rmSync(this.handle.resolvePath(name));
      else this.renameToBackup(name);
    }
  }

  private createFile(name: string, bytes: number, path = this.handle.resolvePath(name)): FileMedium {
    const medium = FileMedium.create(path, 0);
    this.openFiles.set(name, medium);
    this.lock(medium, false);
    medium.resize(bytes);
    return medium;
  }

  private openFile(name: string, access: Access): OpenResult {
    let medium: FileMedium;
    this.release(name);
    try {
      const path = this.handle.resolvePath(name);
      if (statSync(path).isFIFO()) return 'unreadable';
      medium = FileMedium.open(path, access === 'write');
    } catch (error) {
      const { code = '' } = error as NodeJS.ErrnoException;
      if (access === 'write' && UNWRITABLE_CODES.includes(code)) return 'unwritable';
      if (code in OPEN_FAILURES) return OPEN_FAILURES[code];
      throw error;
    }
    const alreadyOpen = [...this.openFiles.values()].some((other) => isSameFile(other.stats(), medium.stats()));
    this.openFiles.set(name, medium);
    if (access === 'inspect') return medium;
    if (!alreadyOpen) this.lock(medium, access === 'read');
    if (access === 'read') return new OverlayMedium(medium, medium.sizeBytes);
    if (name !== NVRAM_FILE) return new GuardedFile(medium);
    const { stablePath } = this.handle;
    return new GuardedNvram(medium, PAGE_BYTES, stablePath && join(stablePath, name));
  }

  private lock(medium: FileMedium, shared: boolean): void {
    for (let tries = 1; !medium.lock(shared); tries++) {
      if (tries === LOCK_TRIES) {
        throw new InputError(
          `${medium.path} is already in use by another eraid, perhaps through a link in another directory; stop that one first`,
        );
      }
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, LOCK_RETRY_MS);
    }
  }
}
