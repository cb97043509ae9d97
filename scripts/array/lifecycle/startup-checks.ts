/** Whether an array may start from the files that are there, and what it needs first. */
import { OverlayMedium } from '../../../devices/media/overlay.ts';
import { InputError } from '../../../firmware/errors.ts';
import { FORMAT_VERSION } from '../../../firmware/persistence/metadata.ts';
import { replaceNvram } from '../../../firmware/recovery/create.ts';
import { canServe, type Examination, examineArray, type StoredArray } from '../../../firmware/recovery/examine.ts';
import { quoteShellArgument, warn } from '../../report/terminal.ts';
import type { ArrayDirectory } from '../files/directory.ts';
import type { ArrayManifest } from '../files/manifest.ts';
import { getMemberFileName, MANIFEST_FILE } from '../files/names.ts';
import { describeMemberProblems, describeNvramProblem, describeQuorumConflict } from '../files/problems.ts';
import { type MigrationResult, migrateArray } from './migration.ts';

export interface StartOptions {
  readonly acceptLoss: boolean;
  readonly readOnly?: boolean;
  /** The disk that this start is going to fail. */
  readonly diskToFail?: number;
}

export interface StartableArray {
  readonly stored: StoredArray;
  /** Its NVRAM is valid. */
  readonly examination: Examination;
  readonly manifest: ArrayManifest;
  /** Null if the array was in the current format. */
  readonly migration: MigrationResult | null;
}

/** Locks the files. It changes none unless the start can go ahead. */
export async function checkStartable(
  directory: ArrayDirectory,
  initialManifest: ArrayManifest,
  options: StartOptions,
): Promise<StartableArray> {
  const { readOnly = false } = options;
  const dir = quoteShellArgument(directory.path);
  let stored = directory.load(initialManifest, readOnly ? 'read' : 'write');
  let examination = examineArray(stored);
  const quorumConflict = describeQuorumConflict(examination, dir);
  if (quorumConflict) throw new InputError(quorumConflict);
  rejectUnwritableMembers(stored, examination, options, dir);

  const nvramLoss = describeNvramProblem(examination);
  if (nvramLoss) {
    const trial = withNewNvram(stored, examination);
    if (!readOnly && !isServable(trial, examineArray(trial))) {
      throw new InputError(
        `${nvramLoss.replace(/\.$/, '')}. Too few disks are left to start without it${describeMemberProblems(examination)}. ` +
          `Put the files back if you can; "eraid assemble ${dir} --dry-run" tells what else is possible`,
      );
    }
    if (!examination.clean && !options.acceptLoss) {
      throw new InputError(
        `${nvramLoss} Put the file back if you can. Otherwise "eraid serve --accept-data-loss" starts from what the ` +
          'disks hold, and rebuilds the stale ones',
      );
    }
    warn(`${nvramLoss.replace(/\.$/, '')}. Starting with a new NVRAM.`);
    if (!readOnly) directory.recreateNvram(stored, examination);
    stored = readOnly ? trial : directory.load(initialManifest, 'write');
    examination = examineArray(stored);
  }
  const storedVersion = examination.layout.version;
  let migration: MigrationResult | null = null;
  if (storedVersion < FORMAT_VERSION) {
    const input = { directory, manifest: initialManifest, array: stored, examination, failingDisk: options.diskToFail };
    ({ array: stored, result: migration } = await migrateArray(input));
    examination = examineArray(stored);
  }
  // A rejected file may be a link to another array's disk, which must not stay locked.
  for (const [disk, { problem }] of examination.members.entries())
    if (problem) directory.release(getMemberFileName(disk));

  const manifest = { ...initialManifest, version: readOnly ? storedVersion : FORMAT_VERSION };
  const { manifestProblem } = directory;
  if (manifestProblem) warn(`${manifestProblem}, so the manifest is taken from the members`);
  if (!readOnly && (manifestProblem || manifest.version !== initialManifest.version)) {
    try {
      directory.writeManifest(manifest);
    } catch (error) {
      warn(`${MANIFEST_FILE} cannot be written: ${(error as Error).message}`);
    }
  }
  return { stored, examination, manifest, migration };
}

/** The array as it would be with a new NVRAM, which is created in memory. */
export function withNewNvram(stored: StoredArray, examination: Examination): StoredArray {
  const nvram = new OverlayMedium(null);
  replaceNvram(stored, nvram, examination);
  return { ...stored, nvram };
}

function isServable({ geometry }: StoredArray, { members, states }: Examination): boolean {
  return canServe(geometry, (disk) => !members[disk].problem && states[disk].health === 'ok');
}

/** Wrong permissions are easy to fix, and a failure needs a rebuild. So such a disk is failed only on request. */
function rejectUnwritableMembers(
  stored: StoredArray,
  examination: Examination,
  { diskToFail }: StartOptions,
  dir: string,
): void {
  const disks = [...examination.members.keys()].filter(
    (disk) => examination.members[disk].problem === 'unwritable' && examination.states[disk].health !== 'failed',
  );
  const servable = isServable(stored, examination);
  if (disks.length === 0 || (servable && diskToFail !== undefined && disks.includes(diskToFail))) return;
  const failHint = servable ? `go on without it by "eraid fail ${dir} ${disks[0]}", ` : '';
  throw new InputError(
    `${disks.map(getMemberFileName).join(', ')} cannot be written; make that possible, ${failHint}or use --read-only`,
  );
}
