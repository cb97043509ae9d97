/** Creates the blank disk for a rebuild, and erases or keeps the old file. */
import { lstatSync } from 'node:fs';
import { InputError } from '../../../firmware/errors.ts';
import type { Superblock } from '../../../firmware/persistence/metadata.ts';
import { MediumError } from '../../../firmware/ports.ts';
import type { ArrayDirectory } from './directory.ts';
import { resolveLinkTarget } from './directory-handle.ts';
import type { GuardedFile } from './guard.ts';
import { peekSuperblock } from './identify.ts';
import { getMemberFileName } from './names.ts';

export interface ReplacementTarget {
  readonly id: string;
  readonly disk: number;
  readonly bytes: number;
  /** Whether a superblock with this array's id is from its own history, and not from a copy. */
  isOwn(superblock: Superblock): boolean;
}

export interface NewMember {
  readonly medium: GuardedFile;
  /** For the requester, if the old file was kept. */
  readonly warning: string | null;
}

/** Recreates the failed disk's file in place, following links. A file that may be something else is kept. */
export function replaceMember(directory: ArrayDirectory, replacement: ReplacementTarget): NewMember {
  const { id, disk, bytes } = replacement;
  const path = directory.handle.resolvePath(getMemberFileName(disk));
  const superblock = peekSuperblock(path);
  if (superblock && superblock.array !== id) {
    throw new InputError(`${path} belongs to another array, and would be erased; move it away first`);
  }
  if (superblock && !(superblock.disk === disk && replacement.isOwn(superblock)))
    return addSpare(directory, replacement);
  const target = resolveLinkTarget(path);
  try {
    const stats = lstatSync(target ?? path, { throwIfNoEntry: false });
    const looksLikeMember = !stats || superblock || target === null || stats.size === 0 || stats.size === bytes;
    if (stats?.isFile() !== false && looksLikeMember) {
      return { medium: directory.recreateMember(disk, bytes, target ?? path), warning: null };
    }
  } catch (error) {
    // The drive that holds the link's target may be what has failed.
    if (target === null || !(error instanceof MediumError || 'syscall' in (error as Error))) throw error;
  }
  return addSpare(directory, replacement);
}

/** Creates the disk in the array's directory, and erases nothing. */
export function addSpare(directory: ArrayDirectory, { disk, bytes }: ReplacementTarget): NewMember {
  const warning = directory.renameToBackup(getMemberFileName(disk));
  return { medium: directory.recreateMember(disk, bytes), warning };
}
