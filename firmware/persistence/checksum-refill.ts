import type { ArrayHealthState } from '../members/array-health-state.ts';
import type { Member } from '../members/member.ts';
import type { Clock, Timer } from '../ports.ts';
import type { ArrayChecksums } from './array-checksums.ts';
import type { MemberChecksums } from './checksums/member-checksums.ts';
import type { TableHeader } from './checksums/table.ts';

/** Table pages per member and step: the checksums of about 120 MiB. */
const STEP_PAGES = 256;
const STEP_MS = 50;

export interface ChecksumRefillDependencies {
  readonly clock: Clock;
  readonly members: readonly Member[];
  readonly condition: Readonly<Pick<ArrayHealthState, 'state'>>;
  readonly checksums: Pick<ArrayChecksums, 'all'>;
  readonly store: {
    readonly halted: string | null;
    readonly outOfSpace: boolean;
    readonly closingSinceMs: number | null;
    checkpoint(done: () => void): void;
    fault(error: unknown): void;
  };
}

/** Restores both copies of each checksum table after the NVRAM was replaced or a file was truncated. */
export class ChecksumRefill {
  private readonly timer: Timer;
  /** Tables waiting for a checkpoint to persist the pages they have read. */
  private readonly saving = new Set<MemberChecksums>();
  private readonly dependencies: ChecksumRefillDependencies;

  constructor(dependencies: ChecksumRefillDependencies) {
    this.dependencies = dependencies;
    this.timer = dependencies.clock.createTimer(() => this.step());
  }

  /** Call after each checkpoint. */
  resume(): void {
    if (!this.timer.armed) this.step();
  }

  private step(): void {
    const { clock, members, condition, checksums, store } = this.dependencies;
    for (const [disk, table] of checksums.all) {
      if (store.halted || store.outOfSpace || store.closingSinceMs !== null) return;
      const isComplete = table.coverage === 'complete' && !table.oneCopyTruncated;
      if (isComplete || this.saving.has(table) || members[disk].health === 'failed') continue;
      try {
        // Once the array is optimal, a rebuild or a resync has covered every sector.
        if (table.coverage === 'adopting') {
          if (condition.state === 'optimal') this.promote(table, 'partial');
        } else if (table.sweep(STEP_PAGES)) this.promote(table, 'complete');
        else this.timer.at(clock.nowMs + STEP_MS);
      } catch (error) {
        store.fault(error);
      }
    }
  }

  private promote(table: MemberChecksums, coverage: TableHeader['coverage']): void {
    this.saving.add(table);
    this.dependencies.store.checkpoint(() => {
      this.saving.delete(table);
      table.coverage = coverage;
    });
  }
}
