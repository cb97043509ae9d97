/** `assemble`: plans in memory, reports what may be stale, and only then changes the files. */
import { InputError } from '../../../firmware/errors.ts';
import { AllocationMap } from '../../../firmware/persistence/allocation.ts';
import { getMemberFileBytes } from '../../../firmware/persistence/metadata.ts';
import { type ForcedMember, planAssembly } from '../../../firmware/recovery/assemble.ts';
import { examineArray, type StoredArray, type ValidNvram } from '../../../firmware/recovery/examine.ts';
import { warn } from '../../report/terminal.ts';
import { ArrayDirectory } from '../files/directory.ts';
import type { ArrayManifest } from '../files/manifest.ts';
import { getMemberFileName, listMediaFileNames, MANIFEST_FILE, NVRAM_FILE } from '../files/names.ts';
import { describeMemberProblems, describeNvramProblem, listExclusiveFiles } from '../files/problems.ts';
import { withNewNvram } from '../lifecycle/startup-checks.ts';
import { startAndStop, withFiles } from './open.ts';

export interface AssemblyPlan {
  /** The disks that are re-added, and those of them that may lack writes. */
  readonly revived: readonly number[];
  readonly stale: readonly number[];
  /** Each action, with its risk. Empty if the array needs none. */
  readonly steps: readonly string[];
}

interface Plan extends AssemblyPlan {
  /** The files of the losing quorum. */
  readonly excludedFiles: readonly string[];
  readonly risky: boolean;
}

export async function assembleArray(dir: string, force: boolean, dryRun: boolean): Promise<AssemblyPlan> {
  const directory = new ArrayDirectory(dir);
  const manifest = directory.requireManifest();
  return withFiles(directory, manifest, dryRun, async () => {
    const { excludedFiles, risky, ...plan } = createPlan(directory.load(manifest, 'read'), directory.manifestProblem);
    if (dryRun || plan.steps.length === 0) return plan;
    for (const step of plan.steps) warn(step);
    if (risky && !force) throw new InputError('nothing has been changed; add --force to go ahead');
    applyPlan(directory, manifest, excludedFiles);
    await startAndStop(directory, manifest);
    return plan;
  });
}

function createPlan(loaded: StoredArray, manifestProblem: string | null): Plan {
  const steps: string[] = [];
  const excludedFiles: string[] = [];
  const names = listMediaFileNames(loaded.members.length);
  let stored = loaded;
  let examination = examineArray(stored);
  while (examination.quorum && examination.conflictingQuorum) {
    const files = listExclusiveFiles(examination.conflictingQuorum, examination.quorum);
    steps.push(
      `${files.join(', ')}: from another copy or time of the array than ${listExclusiveFiles(examination.quorum, examination.conflictingQuorum).join(', ')}, ` +
        'and set aside. What was written only there is not served',
    );
    excludedFiles.push(...files);
    const members = stored.members.map((member, disk) => (files.includes(names[disk]) ? 'missing' : member));
    stored = { ...stored, members, nvram: files.includes(NVRAM_FILE) ? 'missing' : stored.nvram };
    examination = examineArray(stored);
  }
  const nvramLoss = describeNvramProblem(examination);
  const risky = excludedFiles.length > 0 || (nvramLoss !== null && !examination.clean);
  if (nvramLoss) {
    steps.push(`${nvramLoss.replace(/\.$/, '')}. A new NVRAM is made`);
    stored = withNewNvram(stored, examination);
    examination = examineArray(stored);
  }
  const { forcedMembers, unrecoverableGroups } = planAssembly(stored, examination);
  if (unrecoverableGroups.length > 0) {
    throw new InputError(
      `the array cannot be assembled: of disks ${unrecoverableGroups[0].join(', ')}, fewer than ${stored.geometry.layout.dataWidth} ` +
        `have ever been in sync${describeMemberProblems(examination)}. Put the files back, or read what is left with "eraid serve --read-only"`,
    );
  }
  steps.push(
    ...forcedMembers.map((forcedMember) => describeForcedMember(forcedMember, stored.geometry.layout.dataWidth > 1)),
  );
  if (manifestProblem) steps.push(`${manifestProblem}, so ${MANIFEST_FILE} is made again from the members`);
  return {
    revived: forcedMembers.map(({ disk }) => disk),
    stale: forcedMembers.filter(({ stale }) => stale).map(({ disk }) => disk),
    steps,
    excludedFiles,
    risky: risky || forcedMembers.length > 0,
  };
}

function describeForcedMember(
  { disk, stale, truncated, superblock: { calendarMs } }: ForcedMember,
  parity: boolean,
): string {
  const since = calendarMs ? new Date(calendarMs).toISOString() : 'it dropped out';
  const risk = stale
    ? `may be stale: what was written since ${since} may read as it was before` +
      `${parity ? ', and what is decoded from those stripes may be wrong' : ''}. Check the file system afterwards`
    : 'is not stale: the journal has every write that it missed';
  return `disk ${disk} is re-added, and ${risk}${truncated ? '. The sectors that were cut off its file give EIO' : ''}`;
}

/** If this is killed after any step, the array can be assembled again. */
function applyPlan(directory: ArrayDirectory, manifest: ArrayManifest, excludedFiles: readonly string[]): void {
  directory.load(manifest, 'write');
  for (const name of excludedFiles) directory.renameToBackup(name);
  let stored = directory.load(manifest, 'write');
  const unwritable = stored.members.indexOf('unwritable');
  let examination = examineArray(stored);
  if (unwritable >= 0)
    throw new InputError(`${getMemberFileName(unwritable)} cannot be written; make it writable, or move it away`);
  if (typeof examination.nvram === 'string') {
    directory.recreateNvram(stored, examination);
    stored = directory.load(manifest, 'write');
    examination = examineArray(stored);
  }
  const { forcedMembers, checkpoint } = planAssembly(stored, examination);
  if (forcedMembers.length === 0) return;
  for (const { disk } of forcedMembers.filter(({ truncated }) => truncated)) {
    directory.getFile(getMemberFileName(disk)).resize(getMemberFileBytes(stored.geometry, examination.layout.version));
  }
  // A stale disk may hold data in ranges trimmed since, which a rebuild must not skip.
  if (forcedMembers.some(({ stale }) => stale)) {
    new AllocationMap(stored.geometry, directory.getFile(NVRAM_FILE), examination.layout.allocationOffsetBytes).format(
      true,
    );
  }
  // The checkpoint assumes the whole journal is durable, but after a kill its end may be only in the page cache.
  directory.getFile(NVRAM_FILE).flushSync();
  (examination.nvram as ValidNvram).slots.write(checkpoint);
  directory.getFile(NVRAM_FILE).flushSync();
}
