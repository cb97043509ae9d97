import { COST_LOST, type StripeDependencies, StripeSources } from '../cache/sources.ts';
import type { Member } from '../members/member.ts';
import type { AllocationMap } from '../persistence/allocation.ts';
import { areBytesEqual } from '../persistence/compare.ts';
import type { Codec } from '../ports.ts';
import { SECTOR_BYTES } from '../units.ts';
import { getMemberChecksums, getSector, readVerified, type VerifiedReadDependencies } from './verified-read.ts';

/** The state of one sector of one slot. `readVerified` sets the first two. */
const GOOD = 0;
/** Bad on its disk, and not decodable. */
export const BAD = 1;
/** Bad on its disk, but decoded. */
export const RECOVERED = 2;
/** Not read, and not decodable. */
const UNREAD = 3;
const DECODED = 4;

const ZEROS = new Uint8Array(SECTOR_BYTES);

export interface CheckedStripeDependencies extends StripeDependencies, VerifiedReadDependencies {
  readonly store: { readonly allocation: Pick<AllocationMap, 'isFree'> };
}

/** Part of one row across a group, decoded sector by sector from the fragments that pass their checksums. */
export class CheckedStripe {
  readonly sources: StripeSources;
  /** By slot: the committed content, and the state of each sector. */
  fragments: Uint8Array[] = [];
  states: Uint8Array[] = [];
  /** The slots that have been read. */
  readonly inspected: number[] = [];
  private readonly codec: Codec | null;
  private readonly buffers: Uint8Array[];
  private readonly column: Uint8Array[];
  private readonly dependencies: CheckedStripeDependencies;

  constructor(dependencies: CheckedStripeDependencies) {
    this.dependencies = dependencies;
    const { layout, lineSectors } = dependencies.geometry;
    const allocatePerSlot = (bytes: number): Uint8Array[] =>
      Array.from({ length: layout.width }, () => new Uint8Array(bytes));
    this.sources = new StripeSources(dependencies);
    this.codec = layout.dataWidth > 1 ? layout.createCodec() : null;
    this.buffers = allocatePerSlot(lineSectors * SECTOR_BYTES);
    this.column = allocatePerSlot(SECTOR_BYTES);
  }

  get members(): readonly Member[] {
    return this.sources.members;
  }

  get sectors(): number {
    return this.sources.hi - this.sources.lo;
  }

  /** The same on each disk. */
  get firstSector(): number {
    return this.sources.row * this.dependencies.geometry.lineSectors + this.sources.lo;
  }

  selectRange(group: number, row: number, lo: number, hi: number): void {
    this.sources.selectRow(group, row);
    this.sources.computeCosts(lo, hi);
    this.fragments = this.buffers.map((buffer) => buffer.subarray(0, (hi - lo) * SECTOR_BYTES));
    this.states = this.buffers.map(() => new Uint8Array(hi - lo).fill(UNREAD));
    this.inspected.length = 0;
  }

  inspect(slot: number): void {
    const { row, lo } = this.sources;
    readVerified(this.dependencies, this.members[slot], row, lo, this.fragments[slot], this.states[slot]);
    this.inspected.push(slot);
  }

  /** Reads `suspect`, then the cheapest other members until `targetSlot` (-1 for every slot) can be decoded. */
  readUntilDecodable(suspect: Member, targetSlot: number): void {
    const { costs } = this.sources;
    const rank = (slot: number): number => (this.members[slot] === suspect ? -1 : costs[slot]);
    const slots = [...costs.keys()].filter((slot) => costs[slot] < COST_LOST).sort((a, b) => rank(a) - rank(b));
    for (const slot of slots) {
      this.inspect(slot);
      if (this.states[slot].every((_, at) => this.isDecodable(targetSlot, at))) return;
    }
  }

  /** Fills in every sector that the good ones determine. */
  solve(): void {
    for (let at = 0; at < this.sectors; at++) {
      if (this.states.some((states) => states[at] !== GOOD)) this.solveColumn(at);
    }
  }

  /**
   * Treats ambiguous sectors as valid, in slot order, until each column can be solved. So data is preferred to parity,
   * and a primary to its mirror. Call it before `solve`. Returns the selected sectors, and changes no checksum.
   */
  selectAmbiguous(): [slot: number, index: number][] {
    const selected: [number, number][] = [];
    for (let index = 0; index < this.sectors; index++) {
      const slots = this.inspected.filter((slot) => this.isAmbiguous(slot, index));
      const missingCount = this.dependencies.geometry.layout.dataWidth - this.getGoodSlots(index).length;
      for (const slot of slots.slice(0, Math.max(0, missingCount))) {
        this.states[slot][index] = GOOD;
        selected.push([slot, index]);
      }
    }
    return selected;
  }

  private isAmbiguous(slot: number, index: number): boolean {
    return (
      this.states[slot][index] === BAD &&
      getMemberChecksums(this.members[slot]).isAmbiguous(
        this.firstSector + index,
        getSector(this.fragments[slot], index),
      )
    );
  }

  isUnavailable(slot: number, at: number): boolean {
    return this.states[slot][at] === BAD || this.states[slot][at] === UNREAD;
  }

  private getGoodSlots(at: number): number[] {
    return this.inspected.filter((slot) => this.states[slot][at] === GOOD).sort((a, b) => a - b);
  }

  private isDecodable(targetSlot: number, at: number): boolean {
    const { dataWidth } = this.dependencies.geometry.layout;
    const good = this.getGoodSlots(at);
    // A bad sector that has been read is always repaired, even outside `targetSlot`.
    return good.length >= dataWidth || (good.includes(targetSlot) && good.length === this.inspected.length);
  }

  private solveColumn(at: number): void {
    const { column, codec, fragments, states } = this;
    const { dataWidth } = this.dependencies.geometry.layout;
    const good = this.getGoodSlots(at);
    if (good.length < dataWidth) good.push(...this.zeroFreeSlots(at));
    const sourceSlots = good.sort((a, b) => a - b).slice(0, dataWidth);
    if (sourceSlots.length < dataWidth) return;
    if (codec) {
      for (const slot of sourceSlots) column[slot].set(getSector(fragments[slot], at));
      codec.decode(column, sourceSlots);
      codec.encode(column);
    } else for (const copy of column) copy.set(getSector(fragments[sourceSlots[0]], at));
    if (this.inspected.some((slot) => states[slot][at] === BAD && this.failsChecksum(slot, at))) return;
    for (const slot of states.keys()) if (this.isUnavailable(slot, at)) this.setDecoded(slot, at, column[slot]);
  }

  /** Unallocated space is zeros, whatever its disks hold. Returns the slots determined by that alone. */
  private zeroFreeSlots(at: number): number[] {
    const { geometry, store } = this.dependencies;
    const { group } = this.members[0];
    const free = [...this.states.keys()]
      .slice(0, geometry.layout.dataWidth)
      .filter((slot) => this.isUnavailable(slot, at) && store.allocation.isFree(group, this.sources.row, slot));
    for (const slot of free) this.setDecoded(slot, at, ZEROS);
    return free;
  }

  private setDecoded(slot: number, at: number, bytes: Uint8Array): void {
    getSector(this.fragments[slot], at).set(bytes);
    this.states[slot][at] = this.states[slot][at] === BAD ? RECOVERED : DECODED;
  }

  /**
   * Members can pass their own checksums yet be mutually inconsistent, as after a forced assembly. So a decoded sector
   * must match its checksum, or equal the stored content, in which case the checksum was corrupt.
   */
  private failsChecksum(slot: number, at: number): boolean {
    const solved = this.column[slot];
    return (
      getMemberChecksums(this.members[slot]).conflictsWith(this.firstSector + at, solved) &&
      !areBytesEqual(solved, getSector(this.fragments[slot], at)) &&
      !this.isAmbiguous(slot, at)
    );
  }
}
