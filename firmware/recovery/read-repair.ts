import { COST_IN_NVRAM, type StripeSources } from '../cache/sources.ts';
import type { StripeBytes } from '../cache/stripe-bytes.ts';
import type { StripeUpdate } from '../cache/stripe-update.ts';
import type { StripeAddress } from '../layout/geometry.ts';
import { NO_LINE } from '../lines/lines.ts';
import type { Member } from '../members/member.ts';
import type { OpOwner, Ops } from '../members/ops.ts';
import { ChecksumError, MemberFault } from '../persistence/member-medium.ts';
import type { Store } from '../persistence/store.ts';
import type { Codec, Medium } from '../ports.ts';
import { SECTOR_BYTES } from '../units.ts';
import { BAD, CheckedStripe, type CheckedStripeDependencies, RECOVERED } from './checked-stripe.ts';
import { LostSectorMarker } from './lost-sector-marker.ts';
import { getMemberChecksums, getSector, shouldTolerateError } from './verified-read.ts';

export interface ReadRepairDependencies extends CheckedStripeDependencies {
  readonly ops: Pick<Ops, 'background'>;
  readonly stripeBytes: Pick<StripeBytes, 'update' | 'reconstruct'>;
  readonly store: Pick<Store, 'arrayId' | 'allocation' | 'halted' | 'damage' | 'fault' | 'scheduleFlushAndCheckpoint'>;
}

const NO_OP_OWNER: OpOwner = { opDone: (): void => undefined };

/**
 * Handles a read that hit a bad sector: decodes it from redundancy, waking a disk if necessary, and rewrites the bad
 * copy. No data that fails its checksum reaches a host read, new parity or a rebuilt disk.
 */
export class ReadRepair {
  readonly stripe: CheckedStripe;
  private readonly codec: Codec | null;
  private readonly lostMarker: LostSectorMarker;
  private readonly dependencies: ReadRepairDependencies;

  constructor(dependencies: ReadRepairDependencies) {
    this.dependencies = dependencies;
    const { layout } = dependencies.geometry;
    this.stripe = new CheckedStripe(dependencies);
    this.codec = layout.dataWidth > 1 ? layout.createCodec() : null;
    this.lostMarker = new LostSectorMarker(dependencies.store.arrayId);
  }

  /** Whether the read error is repairable. Any other error fails its disk. */
  canRepair(error: unknown): error is MemberFault {
    if (error instanceof ChecksumError) return true;
    return (
      error instanceof MemberFault && shouldTolerateError(this.dependencies, this.dependencies.members[error.disk])
    );
  }

  /**
   * Fills `target` for a host read, calling `scheduleRead` for each disk read. False if a lost sector has no newer
   * write.
   */
  serveRead(
    fault: MemberFault,
    address: StripeAddress,
    lo: number,
    target: Uint8Array,
    scheduleRead: (member: Member) => void,
  ): boolean {
    const { stripe } = this;
    const { group, row, disk } = address;
    stripe.selectRange(group, row, lo, lo + target.length / SECTOR_BYTES);
    const slot = this.codec ? address.slot : stripe.members.indexOf(this.dependencies.members[fault.disk]);
    this.recoverSlot(fault, slot, scheduleRead);
    target.set(stripe.fragments[slot]);
    return stripe.states[slot].every((_, at) => !stripe.isUnavailable(slot, at) || this.isDirty(disk, row, lo + at));
  }

  /** Whether the committed `bytes` contain the marker of a lost sector that has not been written since. */
  hasLostSector(disk: number, row: number, lo: number, bytes: Uint8Array): boolean {
    if (this.codec === null) return false;
    const first = row * this.dependencies.geometry.lineSectors + lo;
    for (let at = 0; at * SECTOR_BYTES < bytes.length; at++) {
      if (this.lostMarker.isMarker(disk, first + at, bytes, at * SECTOR_BYTES) && !this.isDirty(disk, row, lo + at))
        return true;
    }
    return false;
  }

  /** As `StripeBytes.reconstruct`. Unrecoverable sectors are zeroed and added to `lostSectors`. */
  reconstruct(sources: StripeSources, slot: number, lostSectors: number[]): Uint8Array {
    try {
      return this.dependencies.stripeBytes.reconstruct(sources, slot);
    } catch (error) {
      if (!this.canRepair(error)) throw error;
      const stripe = this.recoverStripe(error, sources);
      for (let at = 0; at < stripe.sectors; at++) {
        if (!stripe.isUnavailable(slot, at)) continue;
        getSector(stripe.fragments[slot], at).fill(0);
        lostSectors.push(stripe.firstSector + at);
      }
      return stripe.fragments[slot];
    }
  }

  /** As `StripeBytes.update`. Lost data is replaced by markers, in the slots that `update.marked` then lists. */
  update(update: StripeUpdate): readonly Uint8Array[] {
    update.marked.length = 0;
    try {
      return this.dependencies.stripeBytes.update(update);
    } catch (error) {
      if (!this.canRepair(error)) throw error;
      const stripe = this.recoverStripe(error, update.sources);
      for (const slot of update.dirty.keys()) this.prepareDataSlot(update, slot);
      this.codec?.encode(stripe.fragments);
      return stripe.fragments;
    }
  }

  /**
   * Writes back and counts the recovered sectors of `stripe`. False if some cannot be written now.
   *
   * It needs no journal: the disk has no pending write there, so this is the content of a durable commit.
   */
  repairSectors(): boolean {
    const { stripe } = this;
    let allRepaired = true;
    for (const slot of stripe.inspected) {
      const states = stripe.states[slot];
      this.dependencies.store.damage[stripe.members[slot].index].unreadableSectors += states.filter(
        (state) => state === BAD,
      ).length;
      for (let from = states.indexOf(RECOVERED), to = from; from >= 0; from = states.indexOf(RECOVERED, to)) {
        for (to = from; states[to] === RECOVERED;) to++;
        allRepaired = this.rewrite(slot, from, to) && allRepaired;
      }
    }
    return allRepaired;
  }

  /** Gives valid checksums to the sectors that `stripe.selectAmbiguous` returned. */
  acceptAmbiguous(selected: readonly [slot: number, index: number][]): void {
    const { members, fragments, firstSector } = this.stripe;
    for (const [slot, index] of selected) {
      getMemberChecksums(members[slot]).record(firstSector + index, getSector(fragments[slot], index), true);
      this.dependencies.store.scheduleFlushAndCheckpoint();
    }
  }

  /** By data slot of the solved `stripe`: the sectors for which a host would get an error. */
  countLost(): number[] {
    const { stripe } = this;
    const { row, lo } = stripe.sources;
    return stripe.members.slice(0, this.dependencies.geometry.layout.dataWidth).map(({ index: disk }, slot) => {
      let count = 0;
      for (let at = 0; at < stripe.sectors; at++) {
        const lost =
          stripe.isUnavailable(slot, at) ||
          this.lostMarker.isMarker(disk, stripe.firstSector + at, stripe.fragments[slot], at * SECTOR_BYTES);
        if (lost && !this.isDirty(disk, row, lo + at)) count++;
      }
      return count;
    });
  }

  private isDirty(disk: number, row: number, sector: number): boolean {
    const { dirty } = this.dependencies.nvram;
    const line = dirty.find(disk, row);
    return line !== NO_LINE && dirty.lines.covers(line, sector, sector + 1);
  }

  private prepareDataSlot(update: StripeUpdate, slot: number): void {
    const { stripe } = this;
    const { row, lo, hi } = stripe.sources;
    const { index: disk } = stripe.members[slot];
    const { dirty } = this.dependencies.nvram;
    const line = update.dirty[slot];
    let marked = false;
    for (let at = 0; at < stripe.sectors; at++) {
      if (!stripe.isUnavailable(slot, at) || this.isDirty(disk, row, lo + at)) continue;
      this.lostMarker.writeMarker(disk, stripe.firstSector + at, getSector(stripe.fragments[slot], at));
      marked = true;
    }
    if (marked) update.marked.push(slot);
    if (line !== NO_LINE) dirty.bytes?.overlay(line, lo, hi, stripe.fragments[slot]);
  }

  private recoverStripe(fault: MemberFault, { members, row, lo, hi }: StripeSources): CheckedStripe {
    const { stripe } = this;
    stripe.selectRange(members[0].group, row, lo, hi);
    this.recoverSlot(fault, -1, (member) =>
      this.dependencies.ops.background(member, false, stripe.firstSector, hi - lo, NO_OP_OWNER, 0),
    );
    return stripe;
  }

  private recoverSlot(fault: MemberFault, targetSlot: number, scheduleRead: (member: Member) => void): void {
    const { stripe } = this;
    stripe.readUntilDecodable(this.dependencies.members[fault.disk], targetSlot);
    for (const slot of stripe.inspected)
      if (stripe.sources.costs[slot] !== COST_IN_NVRAM) scheduleRead(stripe.members[slot]);
    stripe.solve();
    this.repairSectors();
  }

  private rewrite(slot: number, from: number, to: number): boolean {
    const { store, ops } = this.dependencies;
    const { firstSector, fragments, members } = this.stripe;
    const member = members[slot];
    if (store.halted || member.outOfSpace || member.health === 'failed') return false;
    try {
      const bytes = fragments[slot].subarray(from * SECTOR_BYTES, to * SECTOR_BYTES);
      (member.medium as Medium).write((firstSector + from) * SECTOR_BYTES, bytes);
    } catch (error) {
      store.fault(error);
      return false;
    }
    store.damage[member.index].repairedSectors += to - from;
    store.scheduleFlushAndCheckpoint();
    ops.background(member, true, firstSector + from, to - from, NO_OP_OWNER, 0);
    return true;
  }
}
