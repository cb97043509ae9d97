import {
  closeSync,
  existsSync,
  fstatSync,
  fsyncSync,
  lstatSync,
  mkdirSync,
  openSync,
  readlinkSync,
  realpathSync,
  renameSync,
  statSync,
} from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { InputError } from '../../../firmware/errors.ts';

/** A longer chain of symbolic links is treated as a loop. */
const LINKS_MAX = 40;

/** Once pinned, it refers to the same directory even if that is renamed and another takes its name. */
export class DirectoryHandle {
  private readonly originalPath: string;
  private descriptor: number | null = null;

  constructor(path: string) {
    this.originalPath = resolve(path);
  }

  /** The current path. */
  get path(): string {
    if (
      this.descriptor === null ||
      isSameFile(statSync(this.originalPath, { throwIfNoEntry: false }), fstatSync(this.descriptor))
    ) {
      return this.originalPath;
    }
    const { stablePath } = this;
    if (!stablePath)
      throw new InputError(`${this.originalPath} has been moved while in use; move it back, or restart the array`);
    return readlinkSync(stablePath);
  }

  /** A path under /proc that no rename affects, or null if the host has none. */
  get stablePath(): string | null {
    const stablePath = `/proc/self/fd/${this.descriptor}`;
    return existsSync(stablePath) ? stablePath : null;
  }

  resolvePath(name: string): string {
    return join(this.path, name);
  }

  pin(): this {
    this.descriptor ??= openSync(this.originalPath, 'r');
    return this;
  }

  /** Flushes the parents, or a power cut could lose the new directory and everything flushed inside it. */
  create(): void {
    const first = mkdirSync(this.originalPath, { recursive: true });
    if (first === undefined) return;
    for (let created = this.originalPath; created.length >= first.length; created = dirname(created)) {
      try {
        flushPath(dirname(created));
      } catch (error) {
        // A directory may be writable but not readable.
        if ((error as NodeJS.ErrnoException).code !== 'EACCES') throw error;
      }
    }
  }

  /** Renames the entry, which may be a link, to an unused name. Returns that name, or null if there was no entry. */
  renameToBackup(name: string): string | null {
    const exists = (other: string): boolean =>
      lstatSync(this.resolvePath(other), { throwIfNoEntry: false }) !== undefined;
    if (!exists(name)) return null;
    let backupName = `${name}.old`;
    for (let count = 2; exists(backupName); count++) backupName = `${name}.old-${count}`;
    renameSync(this.resolvePath(name), this.resolvePath(backupName));
    return backupName;
  }

  /** Makes the file durable under its new name. */
  install(from: string, to: string): void {
    flushPath(this.resolvePath(from));
    renameSync(this.resolvePath(from), this.resolvePath(to));
    flushPath(this.path);
  }
}

export function isSameFile(a: { dev: unknown; ino: unknown } | undefined, b: { dev: unknown; ino: unknown }): boolean {
  return a !== undefined && a.dev === b.dev && a.ino === b.ino;
}

/** The target of a symbolic link, which may not exist. Null if `path` is not a link. */
export function resolveLinkTarget(path: string): string | null {
  let target = path;
  for (let count = 0; count < LINKS_MAX && lstatSync(target, { throwIfNoEntry: false })?.isSymbolicLink(); count++) {
    target = resolve(realpathSync(dirname(target)), readlinkSync(target));
  }
  return target === path ? null : target;
}

export function flushPath(path: string): void {
  const file = openSync(path, 'r');
  try {
    fsyncSync(file);
  } finally {
    closeSync(file);
  }
}
