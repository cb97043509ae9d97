import type { LogAllocator } from '../cache/log-allocator.ts';
import type { MemberWriteQueue } from '../cache/member-write-queue.ts';
import type { WriteOffloader } from '../cache/write-offloader.ts';
import { InputError } from '../errors.ts';
import type { ArrayHealthState, ArrayState } from '../members/array-health-state.ts';
import type { Member, MemberHealth } from '../members/member.ts';
import type { PowerManager } from '../members/power.ts';
import type { MemberState } from '../persistence/metadata.ts';
import type { Store } from '../persistence/store.ts';
import type { Medium } from '../ports.ts';
import type { Rebuild } from './rebuild.ts';
import type { Scrub, ScrubOptions, ScrubResult } from './scrub.ts';

export type { ArrayState };

export interface HealthDependencies {
  readonly members: readonly Member[];
  readonly groups: readonly (readonly Member[])[];
  readonly condition: ArrayHealthState;
  readonly power: Pick<PowerManager, 'refresh'>;
  readonly writeQueue: Pick<MemberWriteQueue, 'discard'>;
  readonly offloader: Pick<WriteOffloader, 'close'>;
  readonly hosts: Pick<LogAllocator, 'onLogDiskFailed' | 'waitForCompleteCopies'>;
  readonly store: Pick<Store, 'recordLoss' | 'checkpoint' | 'readOnly' | 'attach'> | null;
  createRebuild(member: Member, onDone: () => void): Rebuild;
  createScrub(options: ScrubOptions, onEnd: (result: ScrubResult) => void): Scrub;
  onFailed(member: Member): void;
  /** A failure frees the NVRAM of the disk's pending writes, so stalled writes can resume. */
  onSpaceAvailable(): void;
}

/** Tracks member health, and starts the rebuilds and resyncs that a change requires. */
export class HealthManager {
  scrub: Scrub | null = null;
  private resyncCount = 0;
  private readonly rebuilds = new Map<Member, Rebuild>();
  private readonly dependencies: HealthDependencies;

  constructor(dependencies: HealthDependencies) {
    this.dependencies = dependencies;
  }

  get state(): ArrayState {
    return this.dependencies.condition.state;
  }

  get lost(): boolean {
    return this.dependencies.condition.lost;
  }

  get resyncing(): boolean {
    return this.dependencies.condition.resyncing;
  }

  get suspended(): boolean {
    return this.dependencies.condition.suspended;
  }

  degraded(group: number): boolean {
    return this.dependencies.condition.isDegraded(group);
  }

  fail(member: Member): void {
    this.drop(member);
    this.dependencies.onSpaceAvailable();
  }

  /** As `fail`, but starts no other work, so it is safe to call re-entrantly. */
  drop(member: Member): void {
    if (member.health === 'failed') return;
    const orphanedOwners = this.dependencies.hosts.onLogDiskFailed(member);
    this.invalidate(member, 'failed');
    // Their newest data was logged on this disk, but their own groups still have it.
    for (const ownerDisk of orphanedOwners) {
      this.dependencies.offloader.close(ownerDisk);
      this.handleLogLoss(ownerDisk);
    }
    this.dependencies.onFailed(member);
  }

  /** Some writes logged for `ownerDisk` are lost. With checksums, only the affected sectors need repair. */
  handleLogLoss(ownerDisk: Member): void {
    if (this.dependencies.store) this.resync();
    else this.startRebuild(ownerDisk);
  }

  /** Applies the member states that recovery found. */
  restore(states: readonly MemberState[], resync: boolean): void {
    const { members, writeQueue, store } = this.dependencies;
    for (const member of members) {
      const { health, validRows } = states[member.index];
      if (health === 'ok') continue;
      member.validRows = health === 'failed' ? 0 : validRows;
      writeQueue.discard(member);
      this.setHealth(member, health);
    }
    if (this.lost) return;
    for (const member of members) {
      if (member.validRows === 0) store?.recordLoss(member);
      if (member.health === 'rebuilding') this.resumeRebuild(member);
    }
    if (resync) this.resync();
  }

  /** Only on a stored array. */
  startScrub(options: ScrubOptions, done: (result: ScrubResult) => void): void {
    if (this.scrub) throw new InputError('a scrub is already running; wait for it to end');
    this.scrub = this.dependencies.createScrub(options, (result) => {
      this.scrub = null;
      done(result);
    });
  }

  suspend(): void {
    this.dependencies.condition.suspended = true;
    this.scrub?.cancel();
    for (const rebuild of this.rebuilds.values()) rebuild.cancel();
  }

  /** Throws unless `member` can be replaced. */
  checkReplaceable(member: Member): void {
    if (member.health !== 'failed') throw new InputError(`disk ${member.index} has not failed; fail it first`);
    if (this.lost)
      throw new InputError(`cannot rebuild disk ${member.index}: more disks have failed than the array tolerates`);
  }

  /** Replaces a failed disk with a blank one. */
  replace(member: Member, medium: Medium | null): void {
    this.checkReplaceable(member);
    member.medium = medium;
    this.dependencies.store?.attach(member, true);
    member.spinUpBudget.cyclesMs.length = member.parkBudget.cyclesMs.length = 0;
    this.startRebuild(member);
  }

  /** Restarts a repairing scrub of the whole array. Until it ends, the array state is rebuilding. */
  private resync(): void {
    const { members, condition, store, power } = this.dependencies;
    const onStateChange = (): void => {
      store?.checkpoint();
      for (const member of members) power.refresh(member);
    };
    const serial = ++this.resyncCount;
    this.scrub?.cancel();
    condition.resyncing = true;
    onStateChange();
    if (this.suspended || store?.readOnly) return;
    this.startScrub({ repair: true, full: false, persistent: true }, ({ complete }) => {
      // The resync ends only once the repairs are durable.
      if (!complete) return;
      store?.checkpoint(() => {
        if (this.resyncCount !== serial) return;
        condition.resyncing = false;
        onStateChange();
      });
    });
  }

  /** The member's content is no longer trusted, though the disk works. */
  private startRebuild(member: Member): void {
    this.invalidate(member, 'rebuilding');
    this.resumeRebuild(member);
  }

  private resumeRebuild(member: Member): void {
    if (this.lost || this.suspended || this.dependencies.store?.readOnly) return;
    // The array is not optimal while a log has only one copy.
    const rebuild = this.dependencies.createRebuild(member, () =>
      this.dependencies.hosts.waitForCompleteCopies(member, () => {
        if (this.rebuilds.get(member) !== rebuild) return;
        this.rebuilds.delete(member);
        member.validRows = Number.POSITIVE_INFINITY;
        this.setHealth(member, 'ok');
      }),
    );
    this.rebuilds.set(member, rebuild);
  }

  private invalidate(member: Member, health: MemberHealth): void {
    this.rebuilds.get(member)?.cancel();
    this.rebuilds.delete(member);
    member.validRows = 0;
    this.dependencies.writeQueue.discard(member);
    this.dependencies.offloader.close(member);
    this.setHealth(member, health);
    this.dependencies.store?.recordLoss(member);
  }

  private setHealth(member: Member, health: MemberHealth): void {
    const { groups, condition, power } = this.dependencies;
    condition.setHealth(member, health);
    for (const other of groups[member.group]) power.refresh(other);
  }
}
