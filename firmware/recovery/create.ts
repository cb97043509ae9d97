/** Formats an NVRAM: for a new array, or to replace a lost one. */

import { AllocationMap } from '../persistence/allocation.ts';
import { resetChecksumTables } from '../persistence/array-checksums.ts';
import { type Checkpoint, getSuperblockSlots, MEMBER_HEADER_BYTES, type MemberState } from '../persistence/metadata.ts';
import type { Medium } from '../ports.ts';
import { createMemberState, type Examination, type StoredArray } from './examine.ts';

type ArrayIdentity = Pick<StoredArray, 'id' | 'geometry' | 'layout'>;

/** The media must be blank, and must be flushed afterwards. */
export function formatArray(
  array: ArrayIdentity,
  nvram: Medium,
  members: readonly Medium[],
  description?: object,
): void {
  const { version } = array.layout;
  const summaries = members.map(() => ['ok', 0, 0] as const);
  members.forEach((medium, disk) => {
    reserveHeader(medium);
    const superblock = { version, array: array.id, generation: 0, disk, clean: true, members: summaries };
    getSuperblockSlots(medium).write({ ...superblock, description });
  });
  formatNvram(array, nvram, { generation: 0, resync: false, members: members.map(createMemberState) }, false);
}

/** Preallocates the superblocks, so that a full host disk cannot block a later checkpoint. */
export function reserveHeader(medium: Medium): void {
  medium.write(0, new Uint8Array(MEMBER_HEADER_BYTES));
}

/** `nvram` must be blank, and must be flushed afterwards. After an unclean stop, redundancy is regenerated. */
export function replaceNvram(array: ArrayIdentity, nvram: Medium, examination: Examination): void {
  const members = examination.states.map((state) => ({ ...state }));
  const resync = !examination.clean && invalidateRedundancy(array, examination, members);
  const { layout, generation, history } = examination;
  formatNvram({ ...array, layout }, nvram, { generation, history, resync, members }, true);
  if (layout.version > 1) resetChecksumTables({ ...array, layout }, nvram, examination.clean);
}

/**
 * Keeps the `dataWidth` members of each group with the least lag, and marks the others for rebuild. Returns true
 * instead if parity rotates and no disk lags: the data is kept, and the parity needs a resync.
 */
function invalidateRedundancy(
  { geometry: { layout } }: ArrayIdentity,
  examination: Examination,
  states: MemberState[],
): boolean {
  if (layout.rotates && states.every((state) => state.lag === 0)) return true;
  for (let group = 0; group < layout.groups; group++) {
    const inSync = Array.from({ length: layout.width }, (_, slot) => layout.diskOf(group, 0, slot))
      .filter((disk) => states[disk].health === 'ok')
      .sort((a, b) => states[a].lag - states[b].lag);
    // A lagging copy stays unused even if the newer one is missing.
    const usable = inSync.filter(
      (disk) => states[disk].lag <= states[inSync[0]].lag && !examination.members[disk].problem,
    );
    const lagging = inSync.filter((disk) => states[disk].lag > states[inSync[0]].lag);
    const stale = [...usable.slice(layout.dataWidth), ...lagging].slice(-Math.max(1, inSync.length - layout.dataWidth));
    if (inSync.length > layout.dataWidth) for (const disk of stale) states[disk].health = 'rebuilding';
  }
  return false;
}

function formatNvram(
  { id, geometry, layout }: ArrayIdentity,
  nvram: Medium,
  content: Pick<Checkpoint, 'generation' | 'history' | 'resync' | 'members'>,
  written: boolean,
): void {
  nvram.write(0, new Uint8Array(layout.allocationOffsetBytes));
  new AllocationMap(geometry, nvram, layout.allocationOffsetBytes).format(written);
  const tail = { position: 0, seed: 0 };
  layout
    .getCheckpointSlots(nvram)
    .write({ ...content, version: layout.version, array: id, clean: true, calendarMs: 0, tail, durable: 0 });
}
