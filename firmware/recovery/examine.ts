/** Determines, without writing, the state of a stored array and which of its files can be trusted. */
import { InputError } from '../errors.ts';
import type { Geometry } from '../layout/geometry.ts';
import { getStoredCopies } from '../members/log-area.ts';
import { hasChecksumsInNvram, hasChecksumsOnMember } from '../persistence/array-checksums.ts';
import { isDescendant, type Versioned } from '../persistence/history.ts';
import { MemberMedium } from '../persistence/member-medium.ts';
import {
  type Checkpoint,
  getMemberFileBytes,
  getSuperblockSlots,
  type MemberState,
  type MetadataSlots,
  type NvramLayout,
  type Superblock,
} from '../persistence/metadata.ts';
import { parseRecords, RECORD_FAILED, RECORD_REBUILDING } from '../persistence/records.ts';
import { Ring, type RingEnd } from '../persistence/ring.ts';
import { type Medium, MediumError } from '../ports.ts';
import { type Quorum, type QuorumSelection, selectQuorum } from './quorum.ts';

/** A medium, or why there is none. */
export type OpenResult = (Medium & { readonly sizeBytes?: number }) | OpenFailure;
type OpenFailure = 'missing' | 'truncated' | 'unreadable' | 'unwritable';
/** An older version of this array's file, or a file from a copy that has been used since. */
type QuorumProblem = 'stale' | 'diverged';
export type MemberProblem = OpenFailure | 'unlabelled' | 'foreign' | 'misplaced' | 'wiped' | QuorumProblem;
export type NvramProblem = OpenFailure | 'damaged' | 'foreign' | QuorumProblem;

export interface StoredArray {
  readonly id: string;
  readonly geometry: Geometry;
  readonly layout: NvramLayout;
  readonly nvram: OpenResult;
  readonly members: readonly OpenResult[];
}

export interface ExaminedMember {
  medium: MemberMedium | null;
  readonly superblock: Superblock | null;
  /** Why the file cannot be used. */
  problem: MemberProblem | null;
}

export interface ValidNvram {
  readonly medium: Medium;
  readonly slots: MetadataSlots<Checkpoint>;
  /** Includes the failures journalled since it was written. */
  readonly checkpoint: Checkpoint;
  readonly end: RingEnd;
  /** Total size of the sector data in the journal. */
  readonly dataBytes: number;
}

export interface Examination extends Versioned, QuorumSelection {
  /** For the files' actual format version, which may differ from the expected one. */
  readonly layout: NvramLayout;
  readonly members: readonly ExaminedMember[];
  readonly nvram: ValidNvram | NvramProblem;
  /** From the checkpoint, or else from the newest superblock. Does not yet reflect the members' problems. */
  readonly states: MemberState[];
  /** The members are known to hold every acknowledged write. */
  readonly clean: boolean;
}

export function createMemberState(): MemberState {
  return { health: 'ok', stamp: 0, lag: 0, validRows: 0, since: 0, log: null, spinUps: [] };
}

export function examineArray(array: StoredArray): Examination {
  const members = array.members.map((file, disk) => examineMember(file, disk, array));
  rejectSwappedMembers(members);
  let nvram = examineNvram(array);
  const { quorum, conflictingQuorum } = selectQuorum(
    typeof nvram === 'string' ? null : nvram.checkpoint,
    members.filter((member) => !member.problem).map((member) => member.superblock as Superblock),
    (disks) => canServe(array.geometry, (disk) => disks.includes(disk)),
  );
  const { version = array.layout.version, generation = 0, history } = quorum?.leader ?? {};
  if (quorum && !quorum.hasNvram && typeof nvram !== 'string') nvram = getQuorumProblem(nvram.checkpoint, quorum);
  const layout = array.layout.withVersion(version);
  const hasChecksums = (disk: number, medium: MemberMedium): boolean =>
    hasChecksumsOnMember(array.geometry, medium, disk) ||
    (typeof nvram !== 'string' && hasChecksumsInNvram({ geometry: array.geometry, layout }, nvram.medium, disk));
  members.forEach((member, disk) => {
    const file = array.members[disk];
    if (member.problem || !quorum || typeof file === 'string') return;
    const superblock = member.superblock as Superblock;
    const medium = new MemberMedium(disk, file);
    if (!quorum.disks.includes(disk)) member.problem = getQuorumProblem(superblock, quorum);
    else if (isTruncated(file, getMemberFileBytes(array.geometry, superblock.version))) member.problem = 'truncated';
    // The upgrade skipped it.
    else if (isTruncated(file, getMemberFileBytes(array.geometry, version))) member.problem = 'stale';
    // Its zeros would be mistaken for unallocated space.
    else if (superblock.ended && !hasChecksums(disk, medium)) member.problem = 'wiped';
    else openMember(member, medium);
  });

  const common = { layout, generation, history, quorum, conflictingQuorum, members, nvram };
  if (typeof nvram !== 'string') {
    const { clean, tail, members: states } = nvram.checkpoint;
    return { ...common, states, clean: clean && nvram.end.position === tail.position };
  }
  const newest = quorum?.leader as Superblock | undefined;
  const states = members.map((_, disk): MemberState => {
    const [health, stamp, lag] = newest?.members[disk] ?? ['ok', 0, 0];
    return { ...createMemberState(), health, stamp, lag };
  });
  // The absent members may have run as the array since, which the present ones would not record.
  const isAbsent = (disk: number): boolean => {
    const { problem } = members[disk];
    return problem !== null && problem !== 'stale' && problem !== 'diverged' && states[disk].health !== 'failed';
  };
  return { ...common, states, clean: newest?.clean === true && !canServe(array.geometry, isAbsent) };
}

/** The disks of each group. */
export function listGroupDisks({ layout }: Geometry): number[][] {
  return Array.from({ length: layout.groups }, (_, group) =>
    Array.from({ length: layout.width }, (_, slot) => layout.diskOf(group, 0, slot)),
  );
}

/** Whether the chosen disks hold all the data. */
export function canServe(geometry: Geometry, isChosen: (disk: number) => boolean): boolean {
  return listGroupDisks(geometry).every((disks) => disks.filter(isChosen).length >= geometry.layout.dataWidth);
}

export function isTruncated({ sizeBytes }: Exclude<OpenResult, OpenFailure>, bytes: number): boolean {
  return sizeBytes !== undefined && sizeBytes < bytes;
}

/** Whether every disk that holds a copy of the member's log has failed. */
export function isLogLost(geometry: Geometry, { log }: MemberState, isFailed: (disk: number) => boolean): boolean {
  return log !== null && getStoredCopies(geometry, log).every(({ host }) => isFailed(host));
}

function getQuorumProblem(document: Versioned, { leader }: Quorum): QuorumProblem {
  return isDescendant(leader, document) === false ? 'diverged' : 'stale';
}

function examineMember(file: OpenResult, disk: number, { id, geometry }: StoredArray): ExaminedMember {
  const medium = null;
  if (typeof file === 'string') return { medium, superblock: null, problem: file };
  const truncated = isTruncated(file, getMemberFileBytes(geometry, 1));
  try {
    const superblock = getSuperblockSlots(file).read();
    if (!superblock) return { medium, superblock, problem: truncated ? 'truncated' : 'unlabelled' };
    if (superblock.array !== id) return { medium, superblock, problem: 'foreign' };
    return { medium, superblock, problem: superblock.disk === disk ? null : 'misplaced' };
  } catch (error) {
    if (!(error instanceof MediumError)) throw error;
    return { medium, superblock: null, problem: truncated ? 'truncated' : 'unreadable' };
  }
}

function openMember(member: ExaminedMember, medium: MemberMedium): void {
  try {
    medium.readSuperblock();
    member.medium = medium;
  } catch (error) {
    if (!(error instanceof MediumError)) throw error;
    member.problem = 'unreadable';
  }
}

/** Swapped disks are not failed, since that is irreversible. A duplicate of another member is failed. */
function rejectSwappedMembers(members: readonly ExaminedMember[]): void {
  const swaps = members.flatMap(({ problem, superblock }, disk) =>
    problem === 'misplaced' && superblock && members[superblock.disk].problem
      ? [`the file of disk ${disk} holds disk ${superblock.disk}`]
      : [],
  );
  if (swaps.length > 0) throw new InputError(`members are swapped: ${swaps.join(', and ')}; rename them back`);
}

function examineNvram(array: StoredArray): ValidNvram | NvramProblem {
  const { nvram: medium, layout, id } = array;
  if (typeof medium === 'string') return medium;
  if (isTruncated(medium, layout.withVersion(1).totalBytes)) return 'truncated';
  try {
    const slots = layout.getCheckpointSlots(medium);
    const checkpoint = slots.read();
    if (!checkpoint) return 'damaged';
    if (checkpoint.array !== id) return 'foreign';
    if (isTruncated(medium, layout.withVersion(checkpoint.version).totalBytes)) return 'truncated';
    let dataBytes = 0;
    const end = new Ring(medium, layout).scan(checkpoint.tail, ({ position, payload }) => {
      for (const { type, disk, bytes } of parseRecords(payload)) {
        const state = checkpoint.members[disk];
        dataBytes += bytes.length;
        if ((type !== RECORD_FAILED && type !== RECORD_REBUILDING) || position < state.since) continue;
        if (position < (checkpoint.forgivenTo ?? 0)) continue;
        Object.assign(state, { health: type === RECORD_FAILED ? 'failed' : 'rebuilding', validRows: 0, log: null });
        // The counts belonged to the replaced disk.
        if (type === RECORD_REBUILDING) state.damage = undefined;
      }
    });
    const flushMarker = layout.getFlushMarkerSlot(medium).read();
    const durable = Math.max(checkpoint.durable, flushMarker?.array === id ? flushMarker.durable : 0);
    return end.position < durable ? 'damaged' : { medium, slots, checkpoint, end, dataBytes };
  } catch (error) {
    if (!(error instanceof MediumError)) throw error;
    return 'unreadable';
  }
}
