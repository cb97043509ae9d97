import type { Geometry } from '../../layout/geometry.ts';
import { ArrayChecksums } from '../../persistence/array-checksums.ts';
import { CHECKSUM_UNKNOWN } from '../../persistence/checksums/table.ts';
import { isZero } from '../../persistence/compare.ts';
import { MemberMedium } from '../../persistence/member-medium.ts';
import { getMemberFileBytes, type NvramLayout } from '../../persistence/metadata.ts';
import { type Codec, type Medium, MediumError } from '../../ports.ts';
import { SECTOR_BYTES } from '../../units.ts';
import { findMismatchedSlots } from '../redundancy.ts';
import { getSector } from '../verified-read.ts';
import type { ReplayResult } from './replay.ts';

export interface ChecksumBuilderDependencies extends ReplayResult {
  readonly geometry: Geometry;
  readonly layout: NvramLayout;
  /** These have blank checksum tables. A failed member is null. */
  readonly nvram: Medium;
  readonly members: readonly (Medium | null)[];
  /** Parity is known to be stale, so it is not compared with the data. */
  readonly isResyncing: boolean;
}

/**
 * Computes the checksums of a format 1 array from its allocated rows. A checksum would make a corrupt sector pass for
 * ever, so each column (one sector across a group) is first compared with its redundancy. A mismatch is repaired if the
 * corrupt sector can be identified. Otherwise the column's sectors are marked ambiguous, and fail verification.
 */
export class ChecksumBuilder {
  /** By disk. */
  readonly repairedSectors: number[];
  /** Counts columns. */
  ambiguousSectors = 0;
  private readonly checksums: ArrayChecksums;
  private readonly media: MemberMedium[] = [];
  private readonly codec: Codec | null;
  /** By slot: a row as read, and as computed from some of its slots. */
  private readonly actual: Uint8Array[];
  private readonly expected: Uint8Array[];
  private readonly dependencies: ChecksumBuilderDependencies;

  constructor(dependencies: ChecksumBuilderDependencies) {
    this.dependencies = dependencies;
    const { geometry, layout, nvram, members } = dependencies;
    const { width, dataWidth } = geometry.layout;
    const allocateRow = (): Uint8Array[] =>
      Array.from({ length: width }, () => new Uint8Array(geometry.lineSectors * SECTOR_BYTES));
    this.actual = allocateRow();
    this.expected = allocateRow();
    this.codec = dataWidth > 1 ? geometry.layout.createCodec() : null;
    this.repairedSectors = members.map(() => 0);
    this.checksums = new ArrayChecksums({ geometry, layout, nvram, mayWrite: () => true });
    for (const [index, file] of members.entries()) {
      if (!file) continue;
      const medium = new MemberMedium(index, file);
      const table = this.checksums.open({ index, health: 'ok', medium, log: null }, null);
      medium.attach(getMemberFileBytes(geometry), geometry.shape.dataSectors * SECTOR_BYTES, table);
      this.media[index] = medium;
    }
  }

  /** The media must be flushed afterwards. */
  buildTables(onProgress: (fraction: number) => void): void {
    const { geometry, allocation } = this.dependencies;
    const { layout, rows } = geometry;
    for (let group = 0; group < layout.groups; group++) {
      for (let row = allocation.nextUsedRow(group, 0); row < rows; row = allocation.nextUsedRow(group, row + 1)) {
        this.buildRow(group, row);
        onProgress((group + row / rows) / layout.groups);
      }
    }
    this.checksums.save();
  }

  private buildRow(group: number, row: number): void {
    const { geometry, states, allocation } = this.dependencies;
    const { layout, lineSectors } = geometry;
    const disks = this.actual.map((_, slot) => layout.diskOf(group, geometry.getStripe(row), slot));
    const slots = [...disks.keys()].filter((slot) => {
      const { health, validRows } = states[disks[slot]];
      return health === 'ok' || (health === 'rebuilding' && row < validRows);
    });
    const firstSector = row * lineSectors;
    const isReadable = slots.every((slot) => this.readSectors(disks[slot], firstSector, this.actual[slot]));
    if (isReadable && this.isConsistent(this.actual, slots)) {
      for (const slot of slots) this.recordChecksums(disks[slot], firstSector, this.actual[slot]);
      return;
    }
    const freeSlots = slots.filter((slot) => slot < layout.dataWidth && allocation.isFree(group, row, slot));
    for (let index = 0; index < lineSectors; index++) this.buildColumn(firstSector + index, disks, slots, freeSlots);
  }

  private buildColumn(sector: number, disks: number[], validSlots: number[], freeSlots: number[]): void {
    const column = this.actual.map((fragment) => getSector(fragment, 0));
    const slots = validSlots.filter((slot) => this.readSectors(disks[slot], sector, column[slot]));
    const repairedSlots = this.isConsistent(column, slots) ? [] : this.repairColumn(column, slots, freeSlots);
    if (!repairedSlots) this.ambiguousSectors++;
    for (const slot of validSlots) {
      const disk = disks[slot];
      const medium = this.media[disk];
      if (!slots.includes(slot)) medium.checksums.fill(sector, 1, CHECKSUM_UNKNOWN);
      else if (!repairedSlots) medium.checksums.markAmbiguous(sector, column[slot]);
      else if (repairedSlots.includes(slot)) {
        medium.write(sector * SECTOR_BYTES, column[slot]);
        this.repairedSectors[disk]++;
      } else this.recordChecksums(disk, sector, column[slot]);
    }
  }

  /** Corrects `column` in place, and returns the slots that changed. Null if the corrupt slot cannot be identified. */
  private repairColumn(column: Uint8Array[], slots: number[], freeSlots: number[]): number[] | null {
    const { dataWidth } = this.dependencies.geometry.layout;
    // An unallocated sector must hold zeros, and so must the redundancy of a column that has no other data.
    const zeroSlots = freeSlots.length === dataWidth ? slots : slots.filter((slot) => freeSlots.includes(slot));
    const nonZeroSlots = zeroSlots.filter((slot) => !isZero(column[slot]));
    const zeroed = column.map((bytes, slot) => (nonZeroSlots.includes(slot) ? new Uint8Array(SECTOR_BYTES) : bytes));
    if (this.isConsistent(zeroed, slots)) {
      for (const slot of nonZeroSlots) column[slot].fill(0);
      return nonZeroSlots;
    }
    // The other slots outvote one slot only if they still have redundancy without it.
    if (slots.length < dataWidth + 2) return null;
    for (const suspect of slots) {
      const mismatches = this.findMismatches(
        column,
        slots,
        slots.filter((slot) => slot !== suspect),
      );
      if (mismatches.length !== 1) continue;
      column[mismatches[0]].set(getSector(this.expected[mismatches[0]], 0));
      return mismatches;
    }
    return null;
  }

  private isConsistent(fragments: Uint8Array[], slots: number[]): boolean {
    const { isResyncing, geometry } = this.dependencies;
    if (isResyncing || slots.length <= geometry.layout.dataWidth) return true;
    return this.findMismatches(fragments, slots, slots).length === 0;
  }

  /** Trusts the first `dataWidth` of `sourceSlots`. */
  private findMismatches(fragments: Uint8Array[], slots: number[], sourceSlots: number[]): number[] {
    const expected = this.expected.map((fragment) => fragment.subarray(0, fragments[0].length));
    const trustedSlots = sourceSlots.slice(0, this.dependencies.geometry.layout.dataWidth);
    return findMismatchedSlots(this.codec, fragments, expected, slots, trustedSlots);
  }

  /** Returns false if only these sectors are unreadable, and throws if the whole disk is. */
  private readSectors(disk: number, sector: number, target: Uint8Array): boolean {
    try {
      this.media[disk].unchecked.read(sector * SECTOR_BYTES, target);
      return true;
    } catch (error) {
      if (error instanceof MediumError && this.media[disk].isResponsive()) return false;
      throw error;
    }
  }

  /** Zeros already match a blank table, which keeps the table of a sparse member sparse. */
  private recordChecksums(disk: number, sector: number, bytes: Uint8Array): void {
    if (!isZero(bytes)) this.media[disk].checksums.record(sector, bytes, true);
  }
}
