import {
  COST_IN_NVRAM,
  COST_LOST,
  COST_READ_EXCLUDED,
  COST_READY,
  getFragmentCost,
  getStateCost,
  type StripeDependencies,
  StripeSources,
} from '../cache/sources.ts';
import type { StripeBytes } from '../cache/stripe-bytes.ts';
import type { Settings } from '../config.ts';
import { StripeAddress } from '../layout/geometry.ts';
import type { DiskLog } from '../members/disk-log.ts';
import type { Member } from '../members/member.ts';
import type { Op, Ops } from '../members/ops.ts';
import type { Waker } from '../members/waker.ts';
import { MemberFault } from '../persistence/member-medium.ts';
import type { Store } from '../persistence/store.ts';
import type { ReadRepair } from '../recovery/read-repair.ts';
import type { Task } from './task.ts';

export interface ReadPlannerDependencies extends StripeDependencies {
  readonly settings: Pick<Settings, 'readBalance'>;
  readonly groups: readonly (readonly Member[])[];
  readonly ops: Pick<Ops, 'createHostRead' | 'submit'>;
  readonly stripeBytes: Pick<StripeBytes, 'read' | 'reconstruct'> | null;
  /** Null unless the array is stored. */
  readonly readRepair: Pick<ReadRepair, 'canRepair' | 'serveRead' | 'hasLostSector'> | null;
  readonly store: Pick<Store, 'fault'> | null;
  readonly waker: Pick<Waker, 'onWait'>;
}

/** Reads committed data, from a disk that has it or by decoding the rest of the stripe, and merges adjacent ops. */
export class ReadPlanner {
  /** The caller sets both before it reads: the task that will wait for the ops, and the line's address. */
  owner!: Task;
  readonly address = new StripeAddress();
  private readonly sources: StripeSources;
  /** The ops of the request being planned, in order. */
  private firstPlanned: Op | null = null;
  private lastPlanned: Op | null = null;
  /** By disk: the last planned op, which the next line may extend. */
  private readonly lastOpByDisk: (Op | null)[];
  private readonly mirrored: boolean;
  private readonly roundRobin: boolean;
  /** For round-robin balancing: the next copy to read, by group. */
  private readonly nextSlots: number[];
  private readonly dependencies: ReadPlannerDependencies;

  constructor(dependencies: ReadPlannerDependencies) {
    this.dependencies = dependencies;
    this.sources = new StripeSources(dependencies);
    this.lastOpByDisk = dependencies.members.map(() => null);
    this.mirrored = dependencies.geometry.layout.dataWidth === 1;
    this.roundRobin = dependencies.settings.readBalance === 'even';
    this.nextSlots = dependencies.groups.map(() => 0);
  }

  /** Reads sectors `lo` to `hi` of the line. False if they are lost. */
  read(lo: number, hi: number, target: Uint8Array | null): boolean {
    return target === null ? this.readCommitted(lo, hi, null) : this.readBytes(lo, hi, target);
  }

  /**
   * Like `read`, for sectors that the host has not requested. False unless disks that are ready return them verified.
   * It wakes no disk, and leaves any fault to the host read that meets it.
   */
  readSpeculatively(lo: number, hi: number, target: Uint8Array | null): boolean {
    const { disk, row } = this.address;
    try {
      if (!this.readCommitted(lo, hi, target, COST_READ_EXCLUDED)) return false;
    } catch (error) {
      if (error instanceof MemberFault) return false;
      throw error;
    }
    return target === null || !this.dependencies.readRepair?.hasLostSector(disk, row, lo, target);
  }

  /** Submits the planned ops for `owner`. False if there are none. */
  submit(): boolean {
    const { owner, firstPlanned, dependencies } = this;
    for (let op = firstPlanned; op !== null; op = op.next) {
      this.lastOpByDisk[op.member.index] = null;
      owner.opsPending++;
      dependencies.ops.submit(op);
      if (!op.member.disk.spinning) dependencies.waker.onWait(op.member, owner.request);
    }
    this.firstPlanned = null;
    return firstPlanned !== null;
  }

  /** A member that cannot be read is failed, and the read is retried on the others. */
  private readBytes(lo: number, hi: number, target: Uint8Array): boolean {
    const { store, readRepair } = this.dependencies;
    const { address } = this;
    for (;;) {
      try {
        return this.readWithRepair(lo, hi, target) && !readRepair?.hasLostSector(address.disk, address.row, lo, target);
      } catch (error) {
        if (!store) throw error;
        store.fault(error);
      }
    }
  }

  /** The request also waits for the disk reads that reconstruct a bad sector. */
  private readWithRepair(lo: number, hi: number, target: Uint8Array): boolean {
    const { readRepair } = this.dependencies;
    const { address } = this;
    try {
      return this.readCommitted(lo, hi, target);
    } catch (error) {
      if (!readRepair?.canRepair(error)) throw error;
      return readRepair.serveRead(error, address, lo, target, (member) => this.planRead(member, address.row, lo, hi));
    }
  }

  private readCommitted(lo: number, hi: number, target: Uint8Array | null, costLimit = COST_LOST): boolean {
    const { dependencies, address } = this;
    const { row } = address;
    const primaryDisk = dependencies.members[address.disk];
    const member = this.mirrored ? this.chooseCopy(row * dependencies.geometry.lineSectors + lo) : primaryDisk;
    const cost = getFragmentCost(dependencies.nvram.pending, member, row, lo, hi);
    const decodes = cost > COST_READY && !this.mirrored && this.chooseSources(lo, hi) < Math.min(cost, costLimit);
    if (!decodes && cost >= costLimit) return false;
    if (cost !== COST_IN_NVRAM && this.lastOpByDisk[member.index] === null) primaryDisk.homeReads++;
    if (decodes) {
      this.decode(lo, hi, target);
      return true;
    }
    if (cost !== COST_IN_NVRAM) this.planRead(member, row, lo, hi);
    if (target !== null) dependencies.stripeBytes?.read(member, row, lo, hi, target);
    return true;
  }

  /** Chooses the cheapest fragments that decode the range, and returns their cost. */
  private chooseSources(lo: number, hi: number): number {
    const { address, sources } = this;
    sources.selectRow(address.group, address.row);
    sources.computeCosts(lo, hi);
    return sources.chooseCheapest();
  }

  private decode(lo: number, hi: number, target: Uint8Array | null): void {
    const { dependencies, address, sources } = this;
    for (const slot of sources.chosen) {
      if (sources.costs[slot] !== COST_IN_NVRAM) this.planRead(sources.members[slot], address.row, lo, hi);
    }
    if (dependencies.stripeBytes) target?.set(dependencies.stripeBytes.reconstruct(sources, address.slot));
  }

  /** The cheapest copy, with ties broken by the balancing rule. Returns the first if none is valid. */
  private chooseCopy(sector: number): Member {
    const { group, row } = this.address;
    const copies = this.dependencies.groups[group];
    const count = copies.length;
    let best = 0;
    let bestCost = COST_LOST;
    let bestRank = 0;
    for (let slot = 0; slot < count; slot++) {
      const member = copies[slot];
      if (row >= member.validRows) continue;
      const cost = getStateCost(member, row, bestCost);
      if (cost > bestCost) continue;
      let rank: number;
      if (this.lastOpByDisk[member.index] !== null) rank = 0;
      else if (this.roundRobin) rank = 1 + ((slot + count - this.nextSlots[group]) % count);
      else {
        // Host reads have priority over destage, so any amount of destage ranks below one queued read.
        const destaging = member.disk.queued > member.readsQueued;
        rank = 4 * member.readsQueued + (destaging ? 2 : 0) + (member.nextReadSector === sector ? 1 : 2);
      }
      if (cost === bestCost && rank >= bestRank) continue;
      best = slot;
      bestCost = cost;
      bestRank = rank;
    }
    if (this.roundRobin) this.nextSlots[group] = (best + 1) % count;
    return copies[best];
  }

  private planRead(member: Member, row: number, lo: number, hi: number): void {
    const { ops, geometry } = this.dependencies;
    const sector = row * geometry.lineSectors + lo;
    const last = this.lastOpByDisk[member.index];
    if (last !== null && last.sector + last.sectors === sector) last.sectors += hi - lo;
    else {
      const op = ops.createHostRead(member, sector, hi - lo, this.owner);
      this.lastOpByDisk[member.index] = op;
      this.append(op);
    }
    member.nextReadSector = sector + hi - lo;
    if (member.log?.mayContain(row)) this.planLogReads(member.log, sector, hi - lo);
  }

  /** The last resort, when a disk is the only copy left and part of its content is still in its log. */
  private planLogReads(log: DiskLog<Member>, sector: number, sectors: number): void {
    for (const segment of log.findOverlaps(sector, sectors)) {
      this.append(this.dependencies.ops.createHostRead(log.logDisk, segment.logSector, segment.sectors, this.owner));
    }
  }

  private append(op: Op): void {
    op.next = null;
    if (this.firstPlanned === null) this.firstPlanned = op;
    else (this.lastPlanned as Op).next = op;
    this.lastPlanned = op;
  }
}
