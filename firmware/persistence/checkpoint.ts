import { PAGE_BYTES } from '../layout/geometry.ts';
import type { ArrayHealthState } from '../members/array-health-state.ts';
import type { Member } from '../members/member.ts';
import { type Clock, MediumError, type Timer } from '../ports.ts';
import { DAY_MS, SECOND_MS } from '../units.ts';
import { appendRun } from './history.ts';
import type { Journal } from './journal.ts';
import { MemberFault, type MemberMedium } from './member-medium.ts';
import type { Checkpoint, MemberState, MetadataSlots, SectorErrorCounts } from './metadata.ts';
import { type RelogDependencies, relogBeforePosition } from './relog.ts';

/** Older spin-ups are stored with the time of the oldest one kept, which is conservative. */
const SPIN_UPS_KEPT = 200;
/** A day's parks would overflow a slot, so they are bucketed by time, each at the time of its bucket's last park. */
const PARK_BUCKETS_MAX = 48;

export const ARRAY_FAILED_MESSAGE = 'more disks have failed than the array tolerates';

export interface CheckpointDependencies extends RelogDependencies {
  readonly clock: Clock;
  readonly journal: Journal;
  readonly condition: Readonly<Pick<ArrayHealthState, 'resyncing' | 'lost'>>;
  readonly store: {
    readonly halted: string | null;
    readonly started: boolean;
    readonly outOfSpace: boolean;
    readonly closingSinceMs: number | null;
    readonly spareBytes: number;
    readonly damage: readonly SectorErrorCounts[];
    calendarMs(): number;
    saveMaps(): void;
    halt(error: MediumError): void;
    /** `fault` handles member errors, and `onFault` NVRAM errors. */
    fault(error: MemberFault): void;
    onFault(error: MediumError): void;
  };
  /** The ring and the logs may have free space again. */
  onFinished(): void;
}

/**
 * Advances the journal's tail and makes the member states durable. One checkpoint runs at a time:
 *
 * 1. Re-log the lines that depend on records about to be dropped, and capture every member's state.
 * 2. Flush the journal, allocation map and checksums. A blank disk gets no superblock before its loss is durable.
 * 3. Write the superblocks and flush the members, so that destaged data no longer needs those records.
 * 4. Write and flush the checkpoint. Only then may the ring and drained log slots be reused.
 */
export class Checkpointer {
  /** Set for the last checkpoint of a run. */
  clean = false;
  /** The journal head after the last re-logging. */
  reloggedTo: number;
  private description?: object;
  private requestedTail = 0;
  private requested = false;
  private running = false;
  /** The last checkpoint hit ENOSPC. Starting another on request would fail and be requested again at once. */
  private blockedOnSpace = false;
  private waiters: (() => void)[] = [];
  private activeWaiters: (() => void)[] = [];
  private readonly startTimer: Timer;
  private readonly superblocksDoneTimer: Timer;
  private pending: Checkpoint | null = null;
  private pendingSuperblockCount = 0;
  private faults: { medium: MemberMedium; error: MemberFault; inFlush: boolean }[] = [];
  private readonly dependencies: CheckpointDependencies;
  private readonly slots: MetadataSlots<Checkpoint>;
  private last: Checkpoint;

  constructor(dependencies: CheckpointDependencies, slots: MetadataSlots<Checkpoint>, last: Checkpoint) {
    this.dependencies = dependencies;
    this.slots = slots;
    this.last = last;
    this.reloggedTo = last.tail.position;
    this.startTimer = dependencies.clock.createTimer(() => this.start());
    this.superblocksDoneTimer = dependencies.clock.createTimer(() => this.writeCheckpoint());
  }

  /** Call before the first checkpoint. `description` goes into every superblock. */
  beginRun(run: number, description?: object): void {
    this.last = { ...this.last, history: appendRun(this.last, run) };
    this.description = description;
  }

  /** `done` runs once the current state, or a later one, is durable. */
  request(done?: () => void): void {
    if (done) this.waiters.push(done);
    this.requested = true;
    this.resume();
  }

  /** Requests a tail at `position`, re-logging lines as needed. */
  moveTail(position: number): void {
    if (this.running) return;
    this.requestedTail = Math.max(this.requestedTail, position);
    this.request();
  }

  /** Call when the host may have free space again. */
  retry(): void {
    this.blockedOnSpace = false;
    this.resume();
  }

  private resume(): void {
    if (this.requested && !this.running && !this.blockedOnSpace && !this.startTimer.armed)
      this.startTimer.at(this.dependencies.clock.nowMs);
  }

  private start(): void {
    const { dependencies } = this;
    const { journal, store } = dependencies;
    if (store.halted || journal.blocked) return;
    if (dependencies.condition.lost) {
      // The last checkpoint, its logs and the journal still hold every pending write of the failed disks.
      journal.flush(() => store.halt(new MediumError('io', ARRAY_FAILED_MESSAGE)));
      return;
    }
    this.running = true;
    this.requested = false;
    this.activeWaiters = this.waiters;
    this.waiters = [];
    const tail = relogBeforePosition(dependencies, journal, this.requestedTail, store.spareBytes);
    journal.finalizeFrame();
    if (this.requestedTail > 0) this.reloggedTo = journal.head;
    this.requestedTail = 0;
    const checkpoint: Checkpoint = {
      version: this.last.version,
      array: this.last.array,
      generation: this.last.generation + 1,
      history: this.last.history,
      clean: this.clean,
      resync: dependencies.condition.resyncing,
      calendarMs: store.calendarMs(),
      tail,
      durable: journal.head,
      forgivenTo: this.last.forgivenTo,
      members: dependencies.members.map((member) => this.captureMemberState(member)),
    };
    this.pending = checkpoint;
    if (!this.tryWrite(() => store.saveMaps())) {
      this.abortAndRetry();
      return;
    }
    journal.flush((error) => {
      const unchanged = dependencies.members.every(({ since, index }) => since === checkpoint.members[index].since);
      if (!error && journal.durable >= checkpoint.durable && unchanged) this.writeSuperblocks(checkpoint);
      else this.abortAndRetry();
    });
  }

  private captureMemberState(member: Member): MemberState {
    const { store } = this.dependencies;
    const { log, index } = member;
    // This checkpoint completes a rebuild.
    const health = member.validRows >= this.dependencies.geometry.rows ? 'ok' : member.health;
    const pendingPages = member.pendingPages + member.loggedBytes / PAGE_BYTES;
    const isLagging =
      health === 'ok' && (member.isReadExcluded || ((member.hasWriteBacklog || log !== null) && pendingPages > 0));
    member.lagRecorded = isLagging && pendingPages > 0;
    return {
      health,
      stamp: this.last.members[index].stamp,
      lag: isLagging ? 1 + Math.ceil(pendingPages) : 0,
      validRows: health === 'rebuilding' ? member.validRows : 0,
      since: member.since,
      log: log?.state ?? null,
      spinUps: this.encodeSpinUps(member),
      ...(member.parkBudget.cyclesMs.length > 0 && { parks: this.encodeParks(member) }),
      damage: { ...store.damage[index] },
    };
  }

  /** A stopped disk spins up at the next start, which counts as one more spin-up. */
  private encodeSpinUps({ spinUpBudget, spunDown }: Member): [number, number][] {
    const nowMs = this.dependencies.store.closingSinceMs ?? this.dependencies.clock.nowMs;
    const times = spunDown ? [...spinUpBudget.cyclesMs, nowMs] : spinUpBudget.cyclesMs;
    const mergedCount = Math.max(0, times.length - SPIN_UPS_KEPT);
    return times
      .slice(mergedCount)
      .map((atMs, index) => [Math.max(0, Math.floor((nowMs - atMs) / SECOND_MS)), index === 0 ? mergedCount + 1 : 1]);
  }

  /** Buckets are aligned to calendar time, so storing a park repeatedly does not reduce its age. */
  private encodeParks({ parkBudget }: Member): [number, number][] {
    const { store, clock } = this.dependencies;
    const calendarMs = store.calendarMs();
    const buckets = new Map<number, [number, number]>();
    for (const atMs of parkBudget.cyclesMs) {
      const ageMs = Math.max(0, (store.closingSinceMs ?? clock.nowMs) - atMs);
      const run = Math.floor((calendarMs - ageMs) / (DAY_MS / PARK_BUCKETS_MAX));
      buckets.set(run, [Math.floor(ageMs / SECOND_MS), (buckets.get(run)?.[1] ?? 0) + 1]);
    }
    return [...buckets.values()];
  }

  private writeSuperblocks({
    version,
    array,
    generation,
    history,
    clean,
    calendarMs,
    members: states,
  }: Checkpoint): void {
    // Only these generations are known to be durable. A power cut may lose any of the new superblocks.
    const members = states.map(({ health, stamp, lag }) => [health, stamp, lag] as const);
    const format2Fields = { history, calendarMs, description: this.description };
    // A standby disk that missed a start's superblock could be mistaken for a member of an unstarted copy.
    const includeStandby = clean || !this.dependencies.store.started;
    const done = (): void => {
      if (--this.pendingSuperblockCount === 0) this.superblocksDoneTimer.at(this.dependencies.clock.nowMs);
    };
    this.pendingSuperblockCount = 1;
    for (const member of this.dependencies.members) {
      const medium = member.medium as MemberMedium;
      if (member.health === 'failed' || (member.headsUnloaded && !medium.touched && !includeStandby)) continue;
      states[member.index].stamp = generation;
      this.pendingSuperblockCount++;
      try {
        medium.writeSuperblock(
          { version, array, generation, disk: member.index, clean, members, ...format2Fields },
          (error) => {
            if (error) this.faults.push({ medium, error, inFlush: true });
            done();
          },
        );
      } catch (error) {
        if (!(error instanceof MediumError)) throw error;
        this.faults.push({ medium, error: error as MemberFault, inFlush: false });
        done();
      }
    }
    done();
  }

  private writeCheckpoint(): void {
    const { dependencies, faults } = this;
    const { journal, store } = dependencies;
    const checkpoint = this.pending as Checkpoint;
    this.faults = [];
    for (const { medium, error, inFlush } of faults) {
      if (dependencies.members[error.disk].medium !== medium) continue;
      // The host may have dropped the data it could not flush. Only redo from the current tail restores it.
      if (inFlush && error.kind === 'no-space') store.halt(error);
      else store.fault(error);
    }
    if (faults.length > 0 || !this.tryWrite(() => this.slots.write(checkpoint))) this.abortAndRetry();
    else journal.flush((error) => (error ? this.abortAndRetry() : this.finish(checkpoint)));
  }

  private tryWrite(write: () => void): boolean {
    try {
      write();
      return true;
    } catch (error) {
      if (!(error instanceof MediumError)) throw error;
      if (error instanceof MemberFault) this.dependencies.store.fault(error);
      else this.dependencies.store.onFault(error);
      return false;
    }
  }

  private abortAndRetry(): void {
    this.running = false;
    this.requested = true;
    this.waiters.unshift(...this.activeWaiters);
    this.blockedOnSpace = this.dependencies.store.outOfSpace;
    this.resume();
  }

  private finish(checkpoint: Checkpoint): void {
    this.slots.commitWrite();
    this.last = checkpoint;
    this.running = false;
    this.dependencies.journal.release(checkpoint.tail);
    for (const done of this.activeWaiters) done();
    this.dependencies.onFinished();
    this.resume();
  }
}
