import type { Geometry } from '../layout/geometry.ts';
import type { LineList } from '../lines/line-list.ts';
import { type Line, type Lines, NO_LINE } from '../lines/lines.ts';
import type { ArrayHealthState } from '../members/array-health-state.ts';
import type { Member } from '../members/member.ts';
import type { MemberWriteQueue } from './member-write-queue.ts';
import type { Nvram } from './nvram.ts';
import type { StripeBytes } from './stripe-bytes.ts';
import type { StripeUpdate } from './stripe-update.ts';
import type { WriteAhead } from './write-ahead.ts';

export interface CommitDependencies {
  readonly geometry: Geometry;
  readonly groups: readonly (readonly Member[])[];
  readonly nvram: Nvram;
  readonly healthState: Readonly<Pick<ArrayHealthState, 'lost'>>;
  readonly stripeBytes: Pick<StripeBytes, 'update'> | null;
  readonly writeQueue: Pick<MemberWriteQueue, 'enqueueWrite'>;
  readonly store: Pick<WriteAhead, 'recordCopies' | 'recordStripe' | 'fault'> | null;
}

/** The atomic step that turns dirty sectors into pending writes for each disk of their stripe. */
export class Committer {
  private readonly lines: Lines;
  private readonly dependencies: CommitDependencies;

  constructor(dependencies: CommitDependencies) {
    this.dependencies = dependencies;
    this.lines = dependencies.nvram.dirty.lines;
  }

  commitCopies(line: Line, group: number, list: LineList): void {
    const { nvram, groups, geometry, store } = this.dependencies;
    store?.recordCopies(line);
    const members = groups[group];
    const row = this.lines.row(line);
    for (let slot = 0; slot < members.length; slot++) {
      this.enqueueRuns(members[slot], line, row, 0, geometry.lineSectors);
    }
    nvram.dirty.remove(line, 0, geometry.lineSectors, list);
  }

  /** With payload, `update.chooseMethod` must have been called. */
  commitStripe(update: StripeUpdate, list: LineList): void {
    const { nvram, writeQueue, stripeBytes } = this.dependencies;
    const { members, row } = update.sources;
    const { dirty, dirtyLo, dirtyHi } = update;
    const fragments = stripeBytes === null ? null : this.computeStripe(stripeBytes, update);
    if (stripeBytes !== null && fragments === null) return;
    for (let slot = 0; slot < members.length; slot++) {
      const bytes = fragments === null ? null : fragments[slot];
      if (slot >= dirty.length) {
        writeQueue.enqueueWrite(members[slot], row, dirtyLo, dirtyHi, bytes);
        continue;
      }
      const line = dirty[slot];
      if (bytes !== null && update.marked.includes(slot))
        writeQueue.enqueueWrite(members[slot], row, dirtyLo, dirtyHi, bytes);
      else if (line !== NO_LINE) this.enqueueRuns(members[slot], line, row, dirtyLo, dirtyHi);
      if (line === NO_LINE) continue;
      nvram.dirty.remove(line, dirtyLo, dirtyHi, list);
      // Sectors that the host has meanwhile written outside the range are destaged next.
      if (this.lines.pages(line) > 0 && !this.lines.isListed(line)) list.pushOldest(line);
    }
  }

  /** Computes the stripe and journals it. Returns null if read errors have failed too many disks. */
  private computeStripe(stripeBytes: Pick<StripeBytes, 'update'>, update: StripeUpdate): readonly Uint8Array[] | null {
    const { store, healthState } = this.dependencies;
    do {
      try {
        const fragments = stripeBytes.update(update);
        store?.recordStripe(update, fragments);
        return fragments;
      } catch (error) {
        if (!store) throw error;
        store.fault(error);
      }
    } while (!healthState.lost && update.chooseMethod());
    return null;
  }

  private enqueueRuns(member: Member, line: Line, row: number, lo: number, hi: number): void {
    for (let from = this.lines.nextPresent(line, lo); from < hi;) {
      const to = Math.min(hi, this.lines.nextAbsent(line, from));
      this.dependencies.writeQueue.enqueueWrite(member, row, from, to, line);
      from = this.lines.nextPresent(line, to);
    }
  }
}
