import { type StripeDependencies, StripeSources } from '../cache/sources.ts';
import type { StripeBytes } from '../cache/stripe-bytes.ts';
import type { Settings } from '../config.ts';
import { PAGE_BYTES } from '../layout/geometry.ts';
import type { ArrayHealthState } from '../members/array-health-state.ts';
import type { Member } from '../members/member.ts';
import type { OpOwner, Ops } from '../members/ops.ts';
import type { AllocationMap } from '../persistence/allocation.ts';
import { CHECKSUM_UNKNOWN } from '../persistence/checksums/table.ts';
import { isZero } from '../persistence/compare.ts';
import { ChecksumError } from '../persistence/member-medium.ts';
import type { Store } from '../persistence/store.ts';
import type { Clock, Medium, Timer } from '../ports.ts';
import { MIB, SECOND_MS, SECTOR_BYTES } from '../units.ts';
import type { ReadRepair } from './read-repair.ts';
import { getMemberChecksums } from './verified-read.ts';

const STEP_SECTORS = MIB / SECTOR_BYTES;
/** How often a stored array saves the watermark, which bounds the progress lost in a crash. */
const SAVE_EVERY_MS = SECOND_MS;

export interface RebuildDependencies extends StripeDependencies {
  readonly clock: Clock;
  readonly settings: Pick<Settings, 'rebuildBytesPerMs'>;
  readonly groups: readonly (readonly Member[])[];
  readonly condition: Readonly<Pick<ArrayHealthState, 'lost'>>;
  readonly ops: Pick<Ops, 'background'>;
  readonly stripeBytes: StripeBytes | null;
  readonly readRepair: Pick<ReadRepair, 'reconstruct'> | null;
  readonly allocation: Pick<AllocationMap, 'nextUsedRow' | 'countUsedRows'> | null;
  readonly store: Pick<Store, 'halted' | 'journal' | 'lastAllocation' | 'checkpoint' | 'fault'> | null;
}

/** Rebuilds one member from the rest of its group, from `validRows` upwards, in the background and rate-limited. */
export class Rebuild implements OpOwner {
  private readonly sources: StripeSources;
  private readonly timer: Timer;
  private scratch: Uint8Array | null = null;
  private stepRows = 0;
  private savedMs = 0;
  private stepStartMs = 0;
  private opsPending = 0;
  private writing = false;
  private cancelled = false;
  private readonly dependencies: RebuildDependencies;
  private readonly target: Member;
  private readonly onDone: () => void;

  constructor(dependencies: RebuildDependencies, target: Member, onDone: () => void) {
    this.dependencies = dependencies;
    this.target = target;
    this.onDone = onDone;
    this.sources = new StripeSources(dependencies);
    this.timer = dependencies.clock.createTimer(() => this.read());
    this.timer.at(dependencies.clock.nowMs);
  }

  cancel(): void {
    this.cancelled = true;
    this.timer.cancel();
  }

  opDone(): void {
    const { geometry, settings, condition } = this.dependencies;
    if (--this.opsPending > 0 || this.cancelled || condition.lost) return;
    if (!this.writing) this.writeWhenSafe();
    else if (this.target.validRows >= geometry.rows) this.finish();
    else
      this.timer.at(
        this.stepStartMs + (this.stepRows * geometry.lineSectors * SECTOR_BYTES) / settings.rebuildBytesPerMs,
      );
  }

  private read(): void {
    const { geometry, groups, clock, condition, allocation, store } = this.dependencies;
    const { target } = this;
    if (condition.lost || store?.halted) return;
    // Unallocated rows are zeros on every member, including the new one.
    if (allocation) target.validRows = allocation.nextUsedRow(target.group, target.validRows);
    if (target.validRows >= geometry.rows) {
      this.finish();
      return;
    }
    this.stepStartMs = clock.nowMs;
    this.stepRows = Math.min(STEP_SECTORS / geometry.lineSectors, geometry.rows - target.validRows);
    if (allocation) this.stepRows = allocation.countUsedRows(target.group, target.validRows, this.stepRows);
    this.writing = false;
    const healthy = groups[target.group].filter((member) => member.healthy);
    for (const member of healthy.slice(0, geometry.layout.dataWidth)) this.issue(member);
  }

  /** A row is copied only once its first write is durable, or a power cut could leave data in unallocated space. */
  private writeWhenSafe(): void {
    const { store, condition, clock } = this.dependencies;
    if (!store || store.lastAllocation < store.journal.durable) {
      this.write();
      return;
    }
    store.journal.flush((error) => {
      if (error || this.cancelled || condition.lost) return;
      if (store.journal.blocked) this.timer.at(clock.nowMs + SECOND_MS);
      else this.write();
    });
  }

  /** Decodes from the committed view and advances the watermark atomically, so no write can intervene. */
  private write(): void {
    const { stripeBytes, store, clock } = this.dependencies;
    const { target } = this;
    try {
      if (stripeBytes) this.copy(stripeBytes);
    } catch (error) {
      if (!store) throw error;
      store.fault(error);
      if (!this.cancelled) this.timer.at(clock.nowMs + SECOND_MS);
      return;
    }
    this.writing = true;
    this.issue(target);
    target.validRows += this.stepRows;
    if (!store || clock.nowMs < this.savedMs + SAVE_EVERY_MS) return;
    this.savedMs = clock.nowMs;
    store.checkpoint();
  }

  private copy(stripeBytes: StripeBytes): void {
    const { target, sources } = this;
    for (let row = target.validRows; row < target.validRows + this.stepRows; row++) {
      sources.selectRow(target.group, row);
      sources.computeCosts(0, this.dependencies.geometry.lineSectors);
      sources.chooseCheapest();
      const slot = sources.members.indexOf(target);
      const lostSectors: number[] = [];
      this.writeSparse(
        row,
        this.dependencies.readRepair?.reconstruct(sources, slot, lostSectors) ?? stripeBytes.reconstruct(sources, slot),
      );
      // They stay bad on the new disk, so that nothing is ever decoded from them.
      for (const sector of lostSectors) getMemberChecksums(target).fill(sector, 1, CHECKSUM_UNKNOWN);
    }
  }

  /** Zero pages are written only over non-zero content, so that a sparse member stays sparse. */
  private writeSparse(row: number, bytes: Uint8Array): void {
    const medium = this.target.medium as Medium;
    const offsetBytes = row * bytes.length;
    let existing: Uint8Array | null | undefined;
    let from = 0;
    for (let at = 0; at < bytes.length; at += PAGE_BYTES) {
      if (!isZero(bytes.subarray(at, at + PAGE_BYTES))) continue;
      if (existing === undefined) existing = this.readTarget(offsetBytes, bytes.length);
      if (existing === null || !isZero(existing.subarray(at, at + PAGE_BYTES))) continue;
      if (from < at) medium.write(offsetBytes + from, bytes.subarray(from, at));
      from = at + PAGE_BYTES;
    }
    if (from < bytes.length) medium.write(offsetBytes + from, bytes.subarray(from));
  }

  /** Null if any of it fails its checksum. */
  private readTarget(offsetBytes: number, lengthBytes: number): Uint8Array | null {
    this.scratch ??= new Uint8Array(lengthBytes);
    try {
      this.target.medium?.read(offsetBytes, this.scratch);
      return this.scratch;
    } catch (error) {
      if (error instanceof ChecksumError) return null;
      throw error;
    }
  }

  /** The member counts as in sync only once that state is durable. */
  private finish(): void {
    const { store } = this.dependencies;
    if (!store) {
      this.onDone();
      return;
    }
    store.checkpoint(() => {
      if (!this.cancelled) this.onDone();
    });
  }

  private issue(member: Member): void {
    const { lineSectors } = this.dependencies.geometry;
    this.opsPending++;
    this.dependencies.ops.background(
      member,
      this.writing,
      this.target.validRows * lineSectors,
      this.stepRows * lineSectors,
      this,
      0,
    );
  }
}
