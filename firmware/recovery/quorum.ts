/** Selects the files that form the array when their histories diverge. Each file has one vote. */

import { isConsistentWith, isDescendant } from '../persistence/history.ts';
import type { Checkpoint, Superblock } from '../persistence/metadata.ts';

/** A checkpoint or superblock, and the members consistent with it. */
export interface Quorum {
  readonly leader: Checkpoint | Superblock;
  readonly hasNvram: boolean;
  readonly disks: readonly number[];
  /** It has enough in-sync members to serve. */
  readonly canServe: boolean;
}

export interface QuorumSelection {
  /** Null if there is no metadata at all. */
  readonly quorum: Quorum | null;
  /** An equally valid quorum. Only the user can choose between the two. */
  readonly conflictingQuorum: Quorum | null;
}

export function selectQuorum(
  checkpoint: Checkpoint | null,
  superblocks: readonly Superblock[],
  canServe: (disks: readonly number[]) => boolean,
): QuorumSelection {
  const quorums: Quorum[] = [];
  const addQuorum = (
    leader: Quorum['leader'],
    generations: readonly number[],
    isInSync: (disk: number) => boolean,
  ): void => {
    const disks = superblocks
      .filter((superblock) => isConsistentWith(leader, generations[superblock.disk], superblock))
      .map(({ disk }) => disk);
    quorums.push({ leader, hasNvram: leader === checkpoint, disks, canServe: canServe(disks.filter(isInSync)) });
  };
  if (checkpoint) {
    const { members } = checkpoint;
    const generations = members.map(({ stamp: generation }) => generation);
    addQuorum(checkpoint, generations, (disk) => members[disk].health === 'ok');
  }
  for (const superblock of superblocks.toSorted((a, b) => b.generation - a.generation)) {
    if (quorums.some(({ disks }) => disks.includes(superblock.disk))) continue;
    const { members } = superblock;
    const generations = members.map(([, generation]) => generation);
    addQuorum(superblock, generations, (disk) => members[disk][0] === 'ok');
  }
  const [selected = null, ...others] = quorums.sort(compareQuorums);
  return {
    quorum: selected,
    conflictingQuorum: others.find((candidate) => conflictsWith(candidate, selected as Quorum)) ?? null,
  };
}

function countVotes({ disks, hasNvram }: Quorum): number {
  return disks.length + Number(hasNvram);
}

/** A crash may have left a superblock one generation past the checkpoint from which the next run continued. */
function isSuccessor({ leader: later }: Quorum, { leader, hasNvram }: Quorum): boolean {
  if (isDescendant(later, leader)) return true;
  const durable = { ...leader, generation: leader.generation - 1 };
  return !hasNvram && later.generation > leader.generation && isDescendant(later, durable) === true;
}

function compareQuorums(a: Quorum, b: Quorum): number {
  const related = isSuccessor(a, b) || isSuccessor(b, a);
  const servableFirst = related ? 0 : Number(b.canServe) - Number(a.canServe);
  return countVotes(b) - countVotes(a) || servableFirst || b.leader.generation - a.leader.generation;
}

/** A successor of `selected` may be a diverged copy, or the only current files beside an old backup. */
function conflictsWith(candidate: Quorum, selected: Quorum): boolean {
  if (isDescendant(selected.leader, candidate.leader) || candidate.disks.every((disk) => selected.disks.includes(disk)))
    return false;
  const newer = isSuccessor(candidate, selected);
  if (candidate.hasNvram)
    return newer || candidate.canServe || isDescendant(candidate.leader, selected.leader) === null;
  return candidate.canServe && (newer || countVotes(candidate) === countVotes(selected));
}
