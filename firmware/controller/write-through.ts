import type { MemberWriteQueue, PendingContent } from '../cache/member-write-queue.ts';
import type { Nvram } from '../cache/nvram.ts';
import type { Settings } from '../config.ts';
import type { Geometry, StripeAddress } from '../layout/geometry.ts';
import { NO_LINE } from '../lines/lines.ts';
import type { ArrayHealthState } from '../members/array-health-state.ts';
import type { Member } from '../members/member.ts';
import type { OpOwner, Ops } from '../members/ops.ts';
import type { Waker } from '../members/waker.ts';
import type { Store } from '../persistence/store.ts';
import type { HostStatus } from '../ports.ts';
import type { Task } from './task.ts';

/** Sectors of one line that must reach one disk before a host write completes. */
interface Wait {
  readonly task: Task;
  readonly stripe: number;
  readonly slot: number;
  readonly row: number;
  readonly lo: number;
  readonly hi: number;
  /** The sectors are in the disk's write queue, so its next write of them satisfies the wait. */
  readonly isQueued: boolean;
}

export interface WriteThroughDependencies {
  readonly settings: Pick<Settings, 'softwareRaid'>;
  readonly geometry: Geometry;
  readonly members: readonly Member[];
  readonly nvram: Nvram;
  readonly healthState: Readonly<Pick<ArrayHealthState, 'lost'>>;
  readonly ops: Pick<Ops, 'background' | 'foreground'>;
  readonly enqueueWrite: MemberWriteQueue['enqueueWrite'];
  readonly waker: Pick<Waker, 'onWait'>;
  readonly store: Pick<Store, 'writeErrorStatus' | 'outOfSpace'> | null;
  readonly completions: { complete(task: Task): void };
  /** Call when an input to the member's power state has changed. */
  refreshPower(member: Member): void;
}

const acceptsWrites = ({ healthy, mode }: Member): boolean => healthy && mode !== 'asleep' && mode !== 'diverted';
/** Predicates for the disks that may take a write's original fragments, in order of preference. */
const ELIGIBILITY: readonly ((member: Member) => boolean)[] = [
  (member) => acceptsWrites(member) && !member.hasWriteBacklog && member.disk.spinning,
  (member) => acceptsWrites(member) && member.log === null,
  (member) => member.healthy && member.log === null,
  (member) => member.healthy,
];

/**
 * Delays a write's completion until its original fragments are on disk (Diverted Accesses, section 3). It wraps both
 * sides of the member write queue, to see sectors enqueued and then issued.
 *
 * The originals of a stripe are its first `dataWidth` fragments on eligible disks. So if a line's primary disk is in
 * standby or has failed, its mirror or the parity substitutes, and the write is still recoverable from the disks alone.
 */
export class WriteThrough {
  /** By disk and row. */
  private readonly waits: readonly Map<number, Wait[]>[];
  private readonly dependencies: WriteThroughDependencies;

  constructor(dependencies: WriteThroughDependencies) {
    this.dependencies = dependencies;
    this.waits = dependencies.members.map(() => new Map());
  }

  /** Whether a host request waits for a write to `member`, which therefore may not sleep. */
  hasWaiters(member: Member): boolean {
    return member.writeWaitCount > 0;
  }

  /** Call when these sectors of `task` become dirty. */
  trackWrite(task: Task, { group, stripe, slot, row }: StripeAddress, lo: number, hi: number): void {
    this.assignWait(group, { task, stripe, slot, row, lo, hi, isQueued: false });
  }

  /** Drops one reference to `task`, and completes it at the last. */
  release(task: Task): void {
    if (--task.opsPending === 0) this.dependencies.completions.complete(task);
  }

  enqueueWrite(member: Member, row: number, lo: number, hi: number, content: PendingContent): void {
    this.dependencies.enqueueWrite(member, row, lo, hi, content);
    const waits = this.waits[member.index].get(row);
    // The usual case of the loop below, without its allocations.
    if (waits?.length === 1 && lo <= waits[0].lo && waits[0].hi <= hi) {
      waits[0] = { ...waits[0], isQueued: true };
      return;
    }
    for (const wait of this.removeWaits(member, row, (wait) => !wait.isQueued && wait.lo < hi && lo < wait.hi)) {
      // A parity update that began before the write arrived may cover only part of it.
      if (wait.lo < lo) this.addWait(member, { ...wait, hi: lo });
      if (wait.hi > hi) this.addWait(member, { ...wait, lo: hi });
      this.addWait(member, { ...wait, lo: Math.max(lo, wait.lo), hi: Math.min(hi, wait.hi), isQueued: true });
      this.release(wait.task);
    }
  }

  /** An op that the host waits for is issued in the foreground, like host reads. That includes reads for parity. */
  background(member: Member, write: boolean, sector: number, sectors: number, owner: OpOwner, pages: number): void {
    const { ops, geometry } = this.dependencies;
    if (!write) {
      ops.foreground(member, false, sector, sectors, owner, pages);
      return;
    }
    const completedWaits: Wait[] = [];
    const { lineSectors } = geometry;
    for (let row = Math.floor(sector / lineSectors); row * lineSectors < sector + sectors; row++) {
      const lo = sector - row * lineSectors;
      completedWaits.push(
        ...this.removeWaits(member, row, (wait) => wait.isQueued && wait.lo < lo + sectors && lo < wait.hi),
      );
    }
    const opDone = (): void => {
      for (const { task } of completedWaits) this.release(task);
      owner.opDone(member, pages);
    };
    if (completedWaits.length === 0) ops.background(member, true, sector, sectors, owner, pages);
    else ops.foreground(member, true, sector, sectors, { opDone }, pages);
  }

  /** Releases the waits on sectors that a TRIM has discarded, since they will not be written. */
  bypass(member: Member, from: number, to: number): void {
    const { lineSectors } = this.dependencies.geometry;
    for (const row of [...this.waits[member.index].keys()]) {
      const first = row * lineSectors;
      for (const { task } of this.removeWaits(member, row, ({ lo, hi }) => first + lo < to && from < first + hi))
        this.release(task);
    }
  }

  /** Call when a disk has made progress or changed state. Resolves the waits that no disk write would end. */
  resolveWaits(): void {
    const { members, healthState, store } = this.dependencies;
    const status: HostStatus | null = healthState.lost
      ? 'io-error'
      : (store?.writeErrorStatus ?? (store?.outOfSpace ? 'no-space' : null));
    for (const member of members) {
      if (!this.hasWaiters(member) || (status === null && member.healthy && member.log === null)) continue;
      const shouldEnd = (wait: Wait): boolean => status !== null || !member.healthy || this.hasLeftQueue(member, wait);
      for (const wait of [...this.waits[member.index].keys()].flatMap((row) =>
        this.removeWaits(member, row, shouldEnd),
      )) {
        if (status !== null) wait.task.status = status;
        else if (!member.healthy) this.assignWait(member.group, wait);
        this.release(wait.task);
      }
    }
  }

  /** Whether the sectors have already left the member's write queue, for its disk or its log. */
  private hasLeftQueue(member: Member, { isQueued, row, lo, hi }: Wait): boolean {
    const store = this.dependencies.nvram.pending;
    const line = store.find(member.index, row);
    return isQueued && (line === NO_LINE || !store.lines.covers(line, lo, hi));
  }

  private assignWait(group: number, wait: Wait): void {
    for (const member of this.selectOriginals(group, wait)) {
      if (this.hasLeftQueue(member, wait)) continue;
      this.addWait(member, wait);
      if (member.isReadExcluded) this.dependencies.refreshPower(member);
      if (member.disk.spinning) continue;
      member.wake();
      this.dependencies.waker.onWait(member, wait.task.request);
    }
  }

  /** The disks that must store a line: its primary disk, or else the redundant disks that substitute for it. */
  private selectOriginals(group: number, { stripe, slot }: Wait): Member[] {
    const { settings, members, geometry } = this.dependencies;
    const { layout } = geometry;
    const stripeMembers: Member[] = [];
    for (let index = 0; index < layout.width; index++) {
      const member = members[layout.diskOf(group, stripe, index)];
      const isWritten = member.healthy && (index === slot || index >= layout.dataWidth);
      if (isWritten || !settings.softwareRaid) stripeMembers.push(member);
    }
    if (settings.softwareRaid) return stripeMembers;
    for (const isEligible of ELIGIBILITY) {
      if (isEligible(stripeMembers[slot])) return [stripeMembers[slot]];
      const chosen = stripeMembers.filter(isEligible).slice(0, layout.dataWidth);
      if (chosen.length === layout.dataWidth)
        return stripeMembers.slice(layout.dataWidth).filter((m) => chosen.includes(m));
    }
    return [];
  }

  private addWait(member: Member, wait: Wait): void {
    const rows = this.waits[member.index];
    wait.task.opsPending++;
    member.writeWaitCount++;
    if (!rows.get(wait.row)?.push(wait)) rows.set(wait.row, [wait]);
  }

  private removeWaits(member: Member, row: number, predicate: (wait: Wait) => boolean): Wait[] {
    const rows = this.waits[member.index];
    const waits = rows.get(row);
    if (!waits) return [];
    let removed = waits;
    if (waits.every(predicate)) rows.delete(row);
    else {
      removed = waits.filter(predicate);
      if (removed.length > 0)
        rows.set(
          row,
          waits.filter((wait) => !predicate(wait)),
        );
    }
    member.writeWaitCount -= removed.length;
    return removed;
  }
}
