/**
 * Migrates an array from format 1. Format 2 only appends checksum tables to each file, so they are built while the array
 * is still valid in format 1, and one checkpoint then commits the migration. After a kill, it restarts from the beginning.
 */
import { OverlayMedium } from '../../../devices/media/overlay.ts';
import { InputError } from '../../../firmware/errors.ts';
import { FORMAT_VERSION, getMemberFileBytes } from '../../../firmware/persistence/metadata.ts';
import { type Medium, MediumError } from '../../../firmware/ports.ts';
import { canServe, type Examination, type StoredArray, type ValidNvram } from '../../../firmware/recovery/examine.ts';
import { ChecksumBuilder } from '../../../firmware/recovery/migration/checksum-builder.ts';
import { replayCommits } from '../../../firmware/recovery/migration/replay.ts';
import { withProgress } from '../../report/progress.ts';
import { quoteShellArgument, warn } from '../../report/terminal.ts';
import type { ArrayDirectory } from '../files/directory.ts';
import type { ArrayManifest } from '../files/manifest.ts';
import { getMemberFileName, NVRAM_FILE } from '../files/names.ts';
import { describeMemberProblems } from '../files/problems.ts';

export interface MigrationResult {
  readonly repairedSectors: number;
  /** Sector offsets at which the members of a group disagree, and the corrupt one cannot be identified. */
  readonly ambiguousSectors: number;
}

export interface MigrationInput {
  readonly directory: ArrayDirectory;
  readonly manifest: ArrayManifest;
  /** If `directory` is read-only, its media are overlays, and the migration stays in memory. */
  readonly array: StoredArray;
  /** Its NVRAM is valid. */
  readonly examination: Examination;
  /** A disk that the user is failing. It is not compared with the others, provided that they hold all the data. */
  readonly failingDisk?: number;
}

/** Returns the array in the current format, which must be examined again. */
export async function migrateArray(input: MigrationInput): Promise<{ array: StoredArray; result: MigrationResult }> {
  const { directory } = input;
  const path = quoteShellArgument(directory.path);
  warn(
    directory.readOnly
      ? `the array is in format 1; computing its checksums in memory, which "eraid upgrade ${path}" does once and stores`
      : `upgrading the array from format 1 to ${FORMAT_VERSION}, which reads all allocated data`,
  );
  try {
    const { array, result } = await withProgress('upgrade', (update) =>
      convertFiles(input, (fraction) => update(fraction, '')),
    );
    if (result.repairedSectors > 0) {
      warn(
        `corrupt sectors repaired from redundancy${directory.readOnly ? ', in memory' : ''}: ${result.repairedSectors}`,
      );
    }
    if (result.ambiguousSectors > 0) {
      warn(
        `sectors at which the disks disagree, with too little redundancy to identify the corrupt one: ${result.ambiguousSectors}. ` +
          `They give EIO until they are overwritten, or "eraid scrub ${path} --repair" keeps the data (of a mirror, the ` +
          `primary). "eraid scrub ${path}" lists them; if you know which disk is corrupt, fail it before the repair. ` +
          'With parity, repair before writing: a write to one of them makes the others at that disk offset unrecoverable',
      );
    }
    return { array, result };
  } catch (error) {
    if (!(error instanceof MediumError)) throw error;
    const hint = error.kind === 'no-space' ? 'free some space on the host disk' : 'repair or fail that disk';
    throw new InputError(`cannot upgrade the array from format 1 (${error.message}); ${hint}, and try again`);
  }
}

function convertFiles(
  { directory, manifest, array, examination, failingDisk }: MigrationInput,
  onProgress: (fraction: number) => void,
): { array: StoredArray; result: MigrationResult } {
  const { geometry } = array;
  const { readOnly } = directory;
  const { checkpoint, medium, end } = examination.nvram as ValidNvram;
  const layout = examination.layout.withVersion(FORMAT_VERSION);
  const flushFile = (name: string): void => {
    if (!readOnly) directory.getFile(name).flushSync();
  };
  /** Truncates first, since the tables of an interrupted attempt may be stale. */
  const extendFile = (name: string, source: Medium, oldBytes: number, newBytes: number): Medium => {
    if (readOnly) return extendInMemory(source, oldBytes, newBytes);
    const file = directory.getFile(name);
    file.resize(oldBytes);
    file.resize(newBytes);
    return file;
  };
  /** A disk that the migration omits has no checksums, so it could never be assembled into the array again. */
  const checkQuorum = (states: Examination['states']): void => {
    const isValid = (disk: number): boolean => states[disk].health === 'ok' && !examination.members[disk].problem;
    if (readOnly || canServe(geometry, isValid)) return;
    throw new InputError(
      `the array has failed, so it is not upgraded from format 1${describeMemberProblems(examination)}. Restore the files, run ` +
        `"eraid assemble ${quoteShellArgument(directory.path)} --dry-run", or read what is left with "eraid serve --read-only"`,
    );
  };

  checkQuorum(examination.states);
  // After a kill the journal may be in the host's page cache only, and the write-ahead rule applies to the replay too.
  flushFile(NVRAM_FILE);
  const { states, allocation } = replayCommits(array, examination);
  checkQuorum(states);
  if (failingDisk !== undefined && canServe(geometry, (disk) => disk !== failingDisk && states[disk].health === 'ok')) {
    states[failingDisk].health = 'failed';
  }

  const nvram = extendFile(NVRAM_FILE, medium, examination.layout.totalBytes, layout.totalBytes);
  const members = states.map(({ health }, disk) =>
    health === 'failed'
      ? null
      : extendFile(
          getMemberFileName(disk),
          array.members[disk] as Medium,
          getMemberFileBytes(geometry, 1),
          getMemberFileBytes(geometry),
        ),
  );
  const isResyncing = checkpoint.resync;
  const builder = new ChecksumBuilder({ geometry, layout, nvram, members, states, allocation, isResyncing });
  builder.buildTables(onProgress);
  for (const [disk, member] of members.entries()) if (member) flushFile(getMemberFileName(disk));
  flushFile(NVRAM_FILE);

  const { repairedSectors, ambiguousSectors } = builder;
  const slots = layout.getCheckpointSlots(nvram);
  // The read selects the slot that does not hold the format 1 checkpoint.
  slots.read();
  slots.write({
    ...checkpoint,
    version: FORMAT_VERSION,
    generation: checkpoint.generation + 1,
    durable: end.position,
    members: states.map((state, disk) => ({
      ...state,
      damage: { repairedSectors: repairedSectors[disk], unreadableSectors: 0 },
    })),
  });
  flushFile(NVRAM_FILE);
  return {
    array: readOnly
      ? { ...array, nvram, members: members.map((member, disk) => member ?? array.members[disk]) }
      : directory.load(manifest, 'write'),
    result: { repairedSectors: repairedSectors.reduce((sum, count) => sum + count), ambiguousSectors },
  };
}

/** Returns an overlay of `newBytes` that reads `source` up to `oldBytes`, and zeros after that. */
function extendInMemory(source: Medium, oldBytes: number, newBytes: number): Medium {
  const read = (offsetBytes: number, target: Uint8Array): void => {
    target.fill(0);
    if (offsetBytes < oldBytes) source.read(offsetBytes, target.subarray(0, oldBytes - offsetBytes));
  };
  return new OverlayMedium({ read }, newBytes);
}
