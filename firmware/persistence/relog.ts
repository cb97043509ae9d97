import type { Nvram } from '../cache/nvram.ts';
import { type Geometry, PAGE_BYTES } from '../layout/geometry.ts';
import { type Line, type Lines, NO_LINE } from '../lines/lines.ts';
import type { Member } from '../members/member.ts';
import type { Journal } from './journal.ts';
import type { JournalMark } from './metadata.ts';
import { RECORD_DIRTY, RECORD_DIRTY_MORE, RECORD_HEADER_BYTES, RECORD_PENDING } from './records.ts';

export interface RelogDependencies {
  readonly geometry: Geometry;
  readonly members: readonly Member[];
  readonly groups: readonly (readonly Member[])[];
  readonly nvram: Nvram;
}

/**
 * Re-logs the lines that depend on records before `position`, oldest first, while the ring has space. Returns the
 * latest tail that drops no record that a line depends on.
 */
export function relogBeforePosition(
  dependencies: RelogDependencies,
  journal: Journal,
  position: number,
  reservedBytes: number,
): JournalMark {
  const { dirty, pending, pinnedRecord } = dependencies.nvram;
  journal.finalizeFrame();
  const targetPosition = journal.findMarkBefore(Math.min(position, pinnedRecord)).position;
  // This may cover the whole NVRAM, so each entry is a bare line number, negated for a pending line.
  const entries = new Int32Array(dirty.count + pending.count);
  let count = 0;
  const getLines = (entry: number): Lines => (entry < 0 ? pending : dirty).lines;
  const getFirstRecord = (entry: number): number => getLines(entry).firstRecord(Math.abs(entry) as Line);
  let oldest = Math.min(journal.head, pinnedRecord);
  for (const store of [dirty, pending]) {
    store.visit((line) => {
      const firstRecord = store.lines.firstRecord(line);
      if (firstRecord < targetPosition) entries[count++] = store === pending ? 0 - line : line;
      else oldest = Math.min(oldest, firstRecord);
    });
  }
  const furthest = journal.findMarkBefore(Math.max(targetPosition, oldest));
  for (const entry of entries.subarray(0, count).sort((a, b) => getFirstRecord(a) - getFirstRecord(b))) {
    const firstRecord = getFirstRecord(entry);
    // It may have been re-logged with another line of its row.
    if (firstRecord >= targetPosition) continue;
    const lines = getLines(entry);
    const line = Math.abs(entry) as Line;
    if (journal.blocked || !relogRow(dependencies, journal, lines.disk(line), lines.row(line), reservedBytes)) {
      return journal.findMarkBefore(firstRecord);
    }
  }
  return furthest;
}

/**
 * Re-logs everything cached for `row` of `disk` and of its mirrors. False if the ring lacks space.
 *
 * The dirty line must follow the pending ones in the same frame. A commit carries no bytes, so a tail that kept the
 * pending record and dropped the newer dirty one would make redo end with the older content.
 */
export function relogRow(
  dependencies: RelogDependencies,
  journal: Journal,
  disk: number,
  row: number,
  reservedBytes = 0,
): boolean {
  const { nvram, members, groups, geometry } = dependencies;
  const replicas = geometry.layout.dataWidth === 1 ? groups[members[disk].group] : [members[disk]];
  const cachedLines = [
    ...replicas.map(({ index }) => ({ store: nvram.pending, line: nvram.pending.find(index, row) })),
    { store: nvram.dirty, line: nvram.dirty.find(replicas[0].index, row) },
  ].filter(({ line }) => line !== NO_LINE);
  // A page split into several runs lacks at least one sector, which covers the extra headers.
  const bytes =
    cachedLines.reduce((sum, { store, line }) => sum + store.lines.pages(line), 0) * (PAGE_BYTES + RECORD_HEADER_BYTES);
  if (journal.freeBytes < bytes + reservedBytes) return false;
  journal.reserve(bytes);
  for (const { store, line } of cachedLines) {
    const { lines } = store;
    let type = store === nvram.dirty ? RECORD_DIRTY : RECORD_PENDING;
    for (let lo = lines.lo(line); lo < geometry.lineSectors;) {
      const hi = lines.nextAbsent(line, lo);
      store.bytes?.overlay(line, lo, hi, journal.append(type, lines.disk(line), row, lo, hi));
      if (store === nvram.dirty) type = RECORD_DIRTY_MORE;
      lo = lines.nextPresent(line, hi);
    }
    lines.setFirstRecord(line, journal.head);
  }
  return true;
}
