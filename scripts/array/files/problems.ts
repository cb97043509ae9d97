/** Messages for the problems that `examineArray` finds. */

import type { Examination, MemberProblem, NvramProblem } from '../../../firmware/recovery/examine.ts';
import type { Quorum } from '../../../firmware/recovery/quorum.ts';
import { getMemberFileName, NVRAM_FILE } from './names.ts';

const PROBLEMS: Record<MemberProblem | NvramProblem, string> = {
  missing: 'is missing',
  truncated: 'is truncated',
  unreadable: 'cannot be read',
  unlabelled: 'has no valid superblock',
  foreign: 'belongs to another array',
  misplaced: 'is a copy of another disk',
  wiped: 'was truncated, and the NVRAM has no checksums to identify the lost sectors',
  stale: 'is stale: it is older than the rest of the array',
  diverged: 'is from a copy of this array that has been used since it was made',
  unwritable: 'cannot be written',
  damaged: 'is damaged',
};

export function describeMemberProblem({ members }: Examination, disk: number): string | null {
  const { problem } = members[disk];
  return problem && `${getMemberFileName(disk)} ${PROBLEMS[problem]}`;
}

/** All member problems in parentheses, to append to a sentence. */
export function describeMemberProblems(examination: Examination): string {
  const problems = examination.members.flatMap((_, disk) => describeMemberProblem(examination, disk) ?? []);
  return problems.length > 0 ? ` (${problems.join('; ')})` : '';
}

/** Null unless two quorums conflict. `dir` must be shell-quoted. */
export function describeQuorumConflict({ quorum, conflictingQuorum }: Examination, dir: string): string | null {
  if (!quorum || !conflictingQuorum) return null;
  return (
    `the files are from two copies or times of this array, and nothing tells which is meant: ` +
    `${listExclusiveFiles(quorum, conflictingQuorum).join(', ')} against ${listExclusiveFiles(conflictingQuorum, quorum).join(', ')}. ` +
    `Move one set out of the directory; "eraid assemble ${dir} --force" would keep the first`
  );
}

/** The quorum's files that are not also in `other`. */
export function listExclusiveFiles({ disks, hasNvram }: Quorum, other: Quorum): string[] {
  return [
    ...disks.filter((disk) => !other.disks.includes(disk)).map(getMemberFileName),
    ...(hasNvram ? [NVRAM_FILE] : []),
  ];
}

/** Null if the NVRAM is valid. */
export function describeNvramProblem({ nvram, clean, states }: Examination): string | null {
  if (typeof nvram !== 'string') return null;
  const summary = `the NVRAM (nvram.img) ${PROBLEMS[nvram]}`;
  if (clean) return `${summary}, but the array was stopped cleanly, so the members hold everything`;
  const lagging = [...states.keys()].filter((disk) => states[disk].lag > 0);
  const stale = lagging.length > 0 ? ` Asleep, and so stale: disk ${lagging.join(', ')}.` : '';
  return (
    `${summary}, and the array was not stopped cleanly. At risk: acknowledged writes that had not reached the disks ` +
    `(the newest ones, up to the NVRAM's size), and redundancy in the stripes being written.${stale}`
  );
}
