/** The status of an array that is stopped. */
import type { Geometry } from '../../../firmware/layout/geometry.ts';
import { canServe, examineArray, isLogLost } from '../../../firmware/recovery/examine.ts';
import type { ArrayState } from '../../../firmware/recovery/health.ts';
import { quoteShellArgument } from '../../report/terminal.ts';
import type { ArrayDirectory } from '../files/directory.ts';
import type { ArrayManifest } from '../files/manifest.ts';
import { describeMemberProblem, describeNvramProblem, describeQuorumConflict } from '../files/problems.ts';
import type { FilesStatus } from '../lifecycle/live-array.ts';
import { type DiskStatus, getLevelAndCapacity, type Status, sumEnergyJoules } from '../lifecycle/status.ts';

/** Reads the files, and changes none. */
export function readStoredStatus(
  directory: ArrayDirectory,
  manifest: ArrayManifest,
): Status & Pick<FilesStatus, 'format'> {
  try {
    const stored = directory.load(manifest, 'inspect');
    const examination = examineArray(stored);
    const { geometry } = stored;
    const { nvram, states, members, clean } = examination;
    const isFailed = (disk: number): boolean => states[disk].health === 'failed' || members[disk].problem !== null;
    const disks = states.map((state, disk): DiskStatus => {
      const { health, validRows, damage } = state;
      const problem = describeMemberProblem(examination, disk);
      const rebuilding = health === 'rebuilding' || isLogLost(geometry, state, isFailed);
      return {
        health: isFailed(disk) ? 'failed' : rebuilding ? 'rebuilding' : 'ok',
        power: 'standby',
        spinUps: manifest.lastRun?.disks[disk]?.spinUps ?? 0,
        parks: manifest.lastRun?.disks[disk]?.parks ?? 0,
        energyJoules: manifest.lastRun?.disks[disk]?.energyJoules ?? 0,
        ...(problem && { problem }),
        ...damage,
        ...(rebuilding && !isFailed(disk) && { rebuiltShare: validRows / geometry.rows }),
      };
    });
    const nvramLoss = describeNvramProblem(examination);
    const dir = quoteShellArgument(directory.path);
    const quorumConflict = describeQuorumConflict(examination, dir);
    const running = directory.isInUse();
    const state = quorumConflict || (nvramLoss && !clean) ? 'failed' : getArrayState(geometry, disks);
    const warnings = [
      running && 'another eraid has the files and does not answer here, so this is what they say',
      directory.manifestProblem && `${directory.manifestProblem}; the next start makes it again from the members`,
      quorumConflict ?? nvramLoss,
      !clean && !nvramLoss && !running && 'it was not stopped cleanly; the next start recovers it from the NVRAM',
      state === 'failed' && !quorumConflict && `"eraid assemble ${dir} --dry-run" tells whether it can be brought back`,
    ];
    return {
      state,
      running,
      format: examination.layout.version,
      ...getLevelAndCapacity(geometry),
      seconds: manifest.lastRun?.seconds ?? 0,
      energyJoules: sumEnergyJoules(disks),
      dirtyBytes: clean || typeof nvram === 'string' ? 0 : Math.min(manifest.nvramBytes, nvram.dataBytes),
      warnings: warnings.filter((warning) => typeof warning === 'string'),
      disks,
      clean,
    };
  } finally {
    directory.close();
  }
}

function getArrayState(geometry: Geometry, disks: readonly DiskStatus[]): ArrayState {
  if (!canServe(geometry, (disk) => disks[disk].health === 'ok')) return 'failed';
  if (disks.some(({ health }) => health === 'rebuilding')) return 'rebuilding';
  return disks.some(({ health }) => health === 'failed') ? 'degraded' : 'optimal';
}
