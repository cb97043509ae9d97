import type { Settings } from '../config.ts';
import { countPagesSpanned, type StripeAddress } from '../layout/geometry.ts';
import { LineList } from '../lines/line-list.ts';
import { type Line, type Lines, NO_LINE } from '../lines/lines.ts';
import type { ArrayHealthState } from '../members/array-health-state.ts';
import type { Member } from '../members/member.ts';
import type { OpOwner, Ops } from '../members/ops.ts';
import type { Clock, Timer } from '../ports.ts';
import type { Committer } from './commit.ts';
import type { DeferredWriteLimiter } from './deferred-write-limiter.ts';
import type { MemberWriteQueue } from './member-write-queue.ts';
import { COST_IN_NVRAM, type StripeDependencies } from './sources.ts';
import { StripeUpdate } from './stripe-update.ts';
import type { WriteAhead } from './write-ahead.ts';

/** Limit on the pending lines of a spinning disk, so that overwrites still coalesce while dirty. */
export const PENDING_LINES_MAX = 32;
const READING_JOBS_PER_DISK = 4;

export interface DestageDependencies extends StripeDependencies {
  readonly clock: Clock;
  readonly settings: Pick<Settings, 'destageHigh' | 'destageLow' | 'destageAgeMs'>;
  readonly groups: readonly (readonly Member[])[];
  readonly healthState: Readonly<Pick<ArrayHealthState, 'lost' | 'suspended'>>;
  readonly ops: Pick<Ops, 'background'>;
  readonly writeQueue: Pick<MemberWriteQueue, 'dispatchGroupWrites'>;
  readonly writeLimiter: Pick<DeferredWriteLimiter, 'reclaimSpace'>;
  readonly store: Pick<WriteAhead, 'leadLines' | 'admits'> | null;
  readonly committer: Committer;
  /** Whether a host write waits for NVRAM. */
  isHostStalled(): boolean;
  /** NVRAM may have been freed, so stalled writes can resume. */
  onSpaceAvailable(): void;
}

/** A parity update that waits for its reads. */
class ParityJob implements OpOwner {
  group = 0;
  reservedPages = 0;
  opsPending = 0;
  private readonly destager: Destager;
  readonly update: StripeUpdate;

  constructor(destager: Destager, update: StripeUpdate) {
    this.destager = destager;
    this.update = update;
  }

  opDone(): void {
    if (--this.opsPending === 0) this.destager.finishJob(this);
  }
}

interface GroupQueue {
  readonly lines: LineList;
  readonly ageTimer: Timer;
  jobs: number;
  sorted: boolean;
}

/** Decides when dirty lines are committed, oldest first. Each group has its own queue, so none waits for another. */
export class Destager {
  private readonly lines: Lines;
  private readonly queues: readonly GroupQueue[];
  private readonly freeJobs: ParityJob[] = [];
  private readonly highPages: number;
  private readonly lowPages: number;
  private readonly ageMs: number;
  /** Set from exceeding the high threshold until reaching the low one. */
  private aboveThreshold = false;
  /** Some group waits for NVRAM, which any other group may free. */
  private waitingForSpace = false;
  private firstGroup = 0;
  /** A TRIM waits for NVRAM, and has priority. */
  private yielding = false;
  private readonly dependencies: DestageDependencies;

  constructor(dependencies: DestageDependencies) {
    this.dependencies = dependencies;
    this.lines = dependencies.nvram.dirty.lines;
    this.queues = dependencies.groups.map((_, group) => ({
      lines: new LineList(this.lines),
      ageTimer: dependencies.clock.createTimer(() => this.resume(group)),
      jobs: 0,
      sorted: false,
    }));
    this.highPages = dependencies.settings.destageHigh * dependencies.nvram.capacityPages;
    this.lowPages = dependencies.settings.destageLow * dependencies.nvram.capacityPages;
    this.ageMs = dependencies.settings.destageAgeMs;
  }

  createDirty({ disk, row, group }: StripeAddress): Line {
    const queue = this.queues[group];
    const line = this.dependencies.nvram.dirty.create(disk, row, queue.lines);
    this.lines.setTimestamp(line, this.dependencies.clock.nowMs);
    if (queue.lines.count === 1) this.armAgeTimer(queue, line);
    return line;
  }

  /** Drops dirty sectors that were trimmed, or that recovery found already committed. */
  discard(line: Line, lo: number, hi: number): void {
    const { nvram, members } = this.dependencies;
    nvram.dirty.remove(line, lo, hi, this.queues[members[this.lines.disk(line)].group].lines);
  }

  /** Whether `commitNow` may be called for these sectors, once they are dirty. If not, space is being reclaimed. */
  canCommitNow(lo: number, hi: number): boolean {
    const { layout, linePages } = this.dependencies.geometry;
    return this.checkSpace(layout.width * (layout.dataWidth > 1 ? countPagesSpanned(lo, hi) : linePages));
  }

  /** Commits dirty sectors immediately, with no disk op for the reads. */
  commitNow({ group, disk, row }: StripeAddress, lo: number, hi: number): void {
    const { geometry, nvram, committer } = this.dependencies;
    const { lines } = this.queues[group];
    if (geometry.layout.dataWidth === 1) {
      committer.commitCopies(nvram.dirty.find(disk, row), group, lines);
      return;
    }
    const job = this.freeJobs.pop() ?? new ParityJob(this, new StripeUpdate(this.dependencies));
    job.update.sources.selectRow(group, row);
    job.update.collectDirty(lo, hi);
    job.update.chooseMethod();
    committer.commitStripe(job.update, lines);
    this.freeJobs.push(job);
  }

  setYielding(yielding: boolean): void {
    const ended = this.yielding && !yielding;
    this.yielding = yielding;
    if (ended) this.destageAllGroups();
  }

  onDirtied(): void {
    if (this.dependencies.nvram.dirty.pages > this.highPages) this.aboveThreshold = true;
    if (this.aboveThreshold || this.dependencies.isHostStalled()) this.destageAllGroups();
  }

  /** Call when a disk of the group has made progress or changed state. */
  resume(group: number): void {
    if (this.waitingForSpace) this.destageAllGroups();
    else this.destageGroup(group);
    this.dependencies.onSpaceAvailable();
  }

  finishJob(job: ParityJob): void {
    const { nvram, healthState, committer, writeQueue } = this.dependencies;
    const { group, update } = job;
    const queue = this.queues[group];
    queue.jobs--;
    nvram.busyPages -= job.reservedPages;
    // The host may have written more, and members may have changed state, so the update is planned again.
    if (!healthState.lost && update.collectDirty(update.dirtyLo, update.dirtyHi)) {
      if (nvram.hasPayload) update.chooseMethod();
      committer.commitStripe(update, queue.lines);
      writeQueue.dispatchGroupWrites(group);
    }
    this.freeJobs.push(job);
    this.resume(group);
  }

  private destageAllGroups(): void {
    const { length } = this.queues;
    this.waitingForSpace = false;
    this.firstGroup = (this.firstGroup + 1) % length;
    for (let turn = 0; turn < length; turn++) this.destageGroup((this.firstGroup + turn) % length);
  }

  private destageGroup(group: number): void {
    const queue = this.queues[group];
    if (!this.isDue(queue) || this.yielding) return;
    if (this.dependencies.healthState.suspended && !queue.sorted) {
      // At shutdown everything is destaged, and in address order each page of checksums is read and written once.
      queue.lines.sortByRow();
      queue.sorted = true;
    }
    let started = false;
    while (this.hasQueueCapacity(group) && this.start(queue.lines.oldest, group)) {
      started = true;
      if (!this.isDue(queue)) break;
    }
    // Writes are issued after the loop, so that adjacent lines merge into one op.
    if (started) this.dependencies.writeQueue.dispatchGroupWrites(group);
  }

  /** Whether the queue's oldest line is due for destage. If not, the age timer is armed. */
  private isDue(queue: GroupQueue): boolean {
    const { nvram, clock, healthState } = this.dependencies;
    const line = queue.lines.oldest;
    if (line === NO_LINE || healthState.lost) return false;
    if (this.aboveThreshold) {
      if (nvram.dirty.pages > this.lowPages) return true;
      this.aboveThreshold = false;
    }
    const isExpired = this.lines.timestamp(line) + this.ageMs <= clock.nowMs;
    if (isExpired || this.dependencies.isHostStalled() || healthState.suspended) return true;
    if (!queue.ageTimer.armed) this.armAgeTimer(queue, line);
    return false;
  }

  private armAgeTimer(queue: GroupQueue, line: Line): void {
    const dueMs = this.lines.timestamp(line) + this.ageMs;
    if (dueMs < Number.POSITIVE_INFINITY) queue.ageTimer.at(dueMs);
  }

  private hasQueueCapacity(group: number): boolean {
    const { groups, store } = this.dependencies;
    const members = groups[group];
    const linesMax = store !== null ? store.leadLines : PENDING_LINES_MAX;
    for (let slot = 0; slot < members.length; slot++) {
      if (members[slot].pendingLines.count >= linesMax && !members[slot].hasWriteBacklog) return false;
    }
    return this.queues[group].jobs < READING_JOBS_PER_DISK * members.length;
  }

  private checkSpace(pages: number): boolean {
    const { nvram, writeLimiter, store } = this.dependencies;
    if (store !== null && !store.admits(pages)) return false;
    if (nvram.admitsCommit(pages, nvram.pending.pages + nvram.busyPages)) return true;
    this.waitingForSpace = true;
    writeLimiter.reclaimSpace(pages);
    return false;
  }

  /** Returns false if the NVRAM has no space for the commit yet. */
  private start(line: Line, group: number): boolean {
    const { width, dataWidth } = this.dependencies.geometry.layout;
    if (dataWidth > 1) return this.startParity(line, group);
    if (!this.checkSpace(width * this.lines.pages(line))) return false;
    this.dependencies.committer.commitCopies(line, group, this.queues[group].lines);
    return true;
  }

  private startParity(line: Line, group: number): boolean {
    const { geometry, nvram, ops, healthState } = this.dependencies;
    const row = this.lines.row(line);
    const { width } = geometry.layout;
    const queue = this.queues[group];
    const job = this.freeJobs.pop() ?? new ParityJob(this, new StripeUpdate(this.dependencies));
    const { update } = job;
    update.sources.selectRow(group, row);
    update.collectDirty(0, geometry.lineSectors);
    // At shutdown only real time matters, and computing parity for the gaps between scattered pages would triple it.
    if (healthState.suspended && update.scattered) {
      update.collectDirty(this.lines.lo(line), this.lines.nextAbsent(line, this.lines.lo(line)));
    }
    const { dirtyLo: lo, dirtyHi: hi, sources, dirty } = update;
    const pages = width * countPagesSpanned(lo, hi);
    if (!this.checkSpace(pages)) {
      this.freeJobs.push(job);
      return false;
    }
    update.chooseMethod();
    for (let slot = 0; slot < width; slot++) {
      if (!update.reads(slot) || sources.costs[slot] === COST_IN_NVRAM) continue;
      job.opsPending++;
      ops.background(sources.members[slot], false, row * geometry.lineSectors + lo, hi - lo, job, 0);
    }
    if (job.opsPending === 0) {
      this.dependencies.committer.commitStripe(update, queue.lines);
      this.freeJobs.push(job);
      return true;
    }
    for (let slot = 0; slot < dirty.length; slot++) if (dirty[slot] !== NO_LINE) queue.lines.remove(dirty[slot]);
    job.group = group;
    job.reservedPages = pages;
    nvram.busyPages += pages;
    queue.jobs++;
    return true;
  }
}
