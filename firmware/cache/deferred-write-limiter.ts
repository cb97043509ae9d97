import type { Member } from '../members/member.ts';
import type { DeferralRate } from './deferral-rate.ts';
import type { MemberWriteQueue } from './member-write-queue.ts';
import type { Nvram } from './nvram.ts';
import type { WriteOffloader } from './write-offloader.ts';

export interface DeferredWriteLimiterDependencies {
  readonly members: readonly Member[];
  readonly nvram: Nvram;
  readonly deferralRate: Pick<DeferralRate, 'getRecentPages'>;
  readonly writeQueue: Pick<MemberWriteQueue, 'drain' | 'bufferBytes'>;
  readonly offloader: Pick<WriteOffloader, 'canOpenLog' | 'canOffload' | 'offload'>;
}

/** Wakes disks in standby before their pending writes exceed the NVRAM. */
export class DeferredWriteLimiter {
  private readonly dependencies: DeferredWriteLimiterDependencies;

  constructor(dependencies: DeferredWriteLimiterDependencies) {
    this.dependencies = dependencies;
  }

  /** Wakes disks while the NVRAM still has space for the writes that will arrive during their spin-up. */
  checkCapacity(): void {
    const { nvram, deferralRate } = this.dependencies;
    const leadPages = deferralRate.getRecentPages();
    if (nvram.pending.pages + leadPages < nvram.pendingPagesMax || this.canOffloadAll()) return;
    if (this.countDeferredPages() + leadPages >= nvram.pendingPagesMax) this.drainLargestQueues();
  }

  /** Call when a commit of `pages` does not fit. If deferred writes alone block it, they drain to avoid a deadlock. */
  reclaimSpace(pages: number): void {
    const { nvram, offloader, members } = this.dependencies;
    if (nvram.admitsCommit(pages, this.countDeferredPages())) return;
    offloader.offload();
    if (!members.some((member) => member.log?.appending)) this.drainLargestQueues();
  }

  /** Whether, at the current write rate, the member would have to spin up before its spin-down had finished. */
  isWriteRateTooHigh(member: Member): boolean {
    const { nvram, offloader, deferralRate } = this.dependencies;
    return deferralRate.getRecentPages() >= nvram.pendingPagesMax && !offloader.canOpenLog(member);
  }

  /** The fraction of the space for deferred writes that is in use. At 1, a disk in standby must spin up. */
  getUsedFraction(): number {
    const { members, nvram, writeQueue } = this.dependencies;
    const nvramFraction = this.canOffloadAll() ? 0 : this.countDeferredPages() / nvram.pendingPagesMax;
    const memberFractions = members
      .filter((member) => member.isDeferringWrites && member.owedBytes + member.loggedBytes > 0)
      .map(({ owedBytes, log }) =>
        Math.max(owedBytes / writeQueue.bufferBytes, log ? log.batches.length / log.slots : 0),
      );
    return Math.min(1, Math.max(nvramFraction, ...memberFractions));
  }

  /** Drains in parallel, so the host never waits for consecutive spin-ups. A short queue is not worth a cycle. */
  private drainLargestQueues(): void {
    const { members, writeQueue } = this.dependencies;
    const deferring = members.filter((member) => member.isDeferringWrites && member.pendingPages > 0);
    const meanPages = this.countDeferredPages() / deferring.length;
    for (const member of deferring) if (member.pendingPages >= meanPages / 2) writeQueue.drain(member);
  }

  private canOffloadAll(): boolean {
    const { members, offloader } = this.dependencies;
    return members.every(
      (member) => !member.isDeferringWrites || member.pendingPages === 0 || offloader.canOffload(member),
    );
  }

  private countDeferredPages(): number {
    let pages = 0;
    for (const member of this.dependencies.members) if (member.isDeferringWrites) pages += member.pendingPages;
    return pages;
  }
}
