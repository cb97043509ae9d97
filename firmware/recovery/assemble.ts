/** Forces failed and stale members back into an array that has more failures than it tolerates. */
import { hasChecksumsInNvram } from '../persistence/array-checksums.ts';
import { type Checkpoint, getMemberFileBytes, type MemberState, type Superblock } from '../persistence/metadata.ts';
import {
  parseRecords,
  RECORD_COMMIT,
  RECORD_FAILED,
  RECORD_PENDING,
  RECORD_REBUILDING,
} from '../persistence/records.ts';
import { Ring } from '../persistence/ring.ts';
import {
  type Examination,
  isLogLost,
  isTruncated,
  listGroupDisks,
  type StoredArray,
  type ValidNvram,
} from './examine.ts';

export interface ForcedMember {
  readonly disk: number;
  /** It lacks writes that are no longer in the journal. */
  readonly stale: boolean;
  /** Its file must be extended again. The checksums then identify the lost sectors. */
  readonly truncated: boolean;
  readonly superblock: Superblock;
}

export interface Assembly {
  /** The minimum number needed, most recent first. */
  readonly forcedMembers: readonly ForcedMember[];
  /** The disks of each group that still has too few members. */
  readonly unrecoverableGroups: readonly (readonly number[])[];
  readonly checkpoint: Checkpoint;
}

interface Candidate extends ForcedMember {
  /** The journal position up to which it received writes. */
  readonly failedAt: number;
}

/** Writes nothing. `examination.nvram` must be valid. */
export function planAssembly(array: StoredArray, examination: Examination): Assembly {
  const { geometry } = array;
  const nvram = examination.nvram as ValidNvram;
  // The examination's copy already includes the journal's failure records.
  const last = nvram.slots.read() as Checkpoint;
  const candidates = findCandidates(array, examination, last);
  const states = examination.states.map((state, disk): MemberState => {
    const lostSince = state.health !== last.members[disk].health || state.validRows < last.members[disk].validRows;
    return lostSince ? { ...state, since: nvram.end.position } : state;
  });
  const forcedMembers = new Map<number, ForcedMember>();
  const isFailed = (disk: number): boolean =>
    !forcedMembers.has(disk) && (examination.members[disk].problem !== null || states[disk].health === 'failed');
  const isInSync = (disk: number): boolean => !isFailed(disk) && states[disk].health === 'ok';
  const countMissing = (disks: number[]): number => geometry.layout.dataWidth - disks.filter(isInSync).length;

  function fillGroups(): void {
    for (const disks of listGroupDisks(geometry)) {
      const best = candidates.filter(({ disk }) => disks.includes(disk) && !isInSync(disk));
      for (const { failedAt, ...forcedMember } of best.slice(0, Math.max(0, countMissing(disks)))) {
        const { disk, superblock } = forcedMember;
        const before = last.members[disk];
        const stamp = Math.min(before.stamp, superblock.generation);
        states[disk] = { ...before, health: 'ok', validRows: 0, stamp };
        forcedMembers.set(disk, forcedMember);
      }
    }
  }

  fillGroups();
  // Only now is it known which logs still have a log disk.
  for (const [disk, state] of states.entries()) {
    if (isFailed(disk) || !isLogLost(geometry, state, isFailed)) continue;
    states[disk] = { ...state, health: 'rebuilding', validRows: 0, log: null };
    last.members[disk] = { ...last.members[disk], log: null };
    forcedMembers.delete(disk);
    const index = candidates.findIndex((candidate) => candidate.disk === disk);
    if (index >= 0) candidates[index] = { ...candidates[index], stale: true };
  }
  candidates.sort(compareFreshness);
  fillGroups();

  const generation = last.generation + 1;
  return {
    forcedMembers: [...forcedMembers.values()].sort((a, b) => a.disk - b.disk),
    unrecoverableGroups: listGroupDisks(geometry).filter((disks) => countMissing(disks) > 0),
    checkpoint: { ...last, generation, clean: false, members: states, forgivenTo: nvram.end.position },
  };
}

/** The members whose files were once in-sync disks of this array, best first. */
function findCandidates(array: StoredArray, examination: Examination, last: Checkpoint): Candidate[] {
  const { layout } = examination;
  const { medium } = examination.nvram as ValidNvram;
  const failedAt = last.members.map(({ health, since }) => (health === 'ok' ? Number.POSITIVE_INFINITY : since));
  let lastCommit = -1;
  new Ring(medium, layout).scan(last.tail, ({ position, payload }) => {
    // Within a frame, a commit may come before a failure or after it.
    let at = position;
    for (const { type, disk } of parseRecords(payload)) {
      at++;
      if (type === RECORD_COMMIT || type === RECORD_PENDING) lastCommit = at;
      const applies = position >= Math.max(last.forgivenTo ?? 0, last.members[disk].since);
      if (applies && (type === RECORD_FAILED || type === RECORD_REBUILDING))
        failedAt[disk] = Math.min(failedAt[disk], at);
    }
  });
  return examination.members
    .flatMap(({ superblock, problem }, disk): Candidate[] => {
      const file = array.members[disk];
      if (!superblock || typeof file === 'string' || ![null, 'stale', 'truncated'].includes(problem)) return [];
      const truncated = isTruncated(file, getMemberFileBytes(array.geometry, layout.version));
      const hasChecksums =
        superblock.version > 1 && hasChecksumsInNvram({ geometry: array.geometry, layout }, medium, disk);
      if (superblock.members[disk][0] !== 'ok' || (truncated && !hasChecksums)) return [];
      const stale = problem === 'stale' || last.members[disk].health !== 'ok' || failedAt[disk] < lastCommit;
      return [{ disk, superblock, stale, truncated, failedAt: failedAt[disk] }];
    })
    .sort(compareFreshness);
}

function compareFreshness(a: Candidate, b: Candidate): number {
  return (
    Number(a.stale) - Number(b.stale) ||
    Number(a.truncated) - Number(b.truncated) ||
    b.superblock.generation - a.superblock.generation ||
    Number(b.failedAt > a.failedAt) - Number(b.failedAt < a.failedAt)
  );
}
