import type { Geometry } from '../layout/geometry.ts';
import { xorInto } from '../layout/xor.ts';
import { type Line, NO_LINE } from '../lines/lines.ts';
import type { Member } from '../members/member.ts';
import type { Allocator, Codec, Medium } from '../ports.ts';
import { SECTOR_BYTES } from '../units.ts';
import type { Nvram } from './nvram.ts';
import type { StripeSources } from './sources.ts';
import type { StripeUpdate } from './stripe-update.ts';

export interface StripeBytesDependencies {
  readonly geometry: Geometry;
  readonly nvram: Nvram;
  /** The media throw on a checksum mismatch, which includes any sector whose newer content is in a log. */
  readonly hasChecksums: boolean;
}

/**
 * Reads and computes stripe data. Every call is synchronous, so stripes need no locks. Nothing here issues a disk op,
 * so timing is the same with and without payload.
 */
export class StripeBytes {
  private readonly codec: Codec | null;
  private readonly buffers: Uint8Array[];
  private readonly delta: Uint8Array;
  /** By redundant slot: the part of its fragment that one run of dirty sectors changes. */
  private readonly changed: Uint8Array[];
  /** By slot: the result of the last `decode` or `update`. */
  private readonly fragments: Uint8Array[];
  private readonly dependencies: StripeBytesDependencies;

  constructor(dependencies: StripeBytesDependencies) {
    this.dependencies = dependencies;
    const { layout, lineSectors } = dependencies.geometry;
    this.codec = layout.dataWidth > 1 ? layout.createCodec() : null;
    const allocate = dependencies.nvram.allocatePayload as Allocator;
    this.delta = allocate(lineSectors * SECTOR_BYTES);
    this.buffers = Array.from({ length: this.codec ? layout.width : 1 }, () => allocate(this.delta.length));
    this.fragments = this.buffers.slice();
    this.changed = this.buffers.slice();
  }

  /** Reads the committed view of one disk: its medium, overlaid with its log, then with its pending writes. */
  read(member: Member, row: number, lo: number, hi: number, target: Uint8Array): void {
    const { nvram, geometry, hasChecksums } = this.dependencies;
    const pending = nvram.pending.find(member.index, row);
    if (pending === NO_LINE || !nvram.pending.lines.covers(pending, lo, hi)) {
      const sector = row * geometry.lineSectors + lo;
      (member.medium as Medium).read(sector * SECTOR_BYTES, target);
      if (!hasChecksums && member.log?.mayContain(row)) member.log.overlay(sector, target);
    }
    if (pending !== NO_LINE) nvram.pending.bytes?.overlay(pending, lo, hi, target);
  }

  /** The committed content of `slot`, from the chosen sources. Valid until the next call. */
  reconstruct(sources: StripeSources, slot: number): Uint8Array {
    this.resize(sources);
    this.decode(sources);
    if (!this.codec) return this.fragments[0];
    if (slot >= sources.chosen.length) this.codec.encode(this.fragments);
    return this.fragments[slot];
  }

  /** The new content of the stripe's redundant slots. Valid until the next call. */
  update(update: StripeUpdate): readonly Uint8Array[] {
    const { sources, dirty, method } = update;
    const { fragments } = this;
    this.resize(sources);
    if (method === 'read-modify-write' || (method === 'reconstruct-write' && update.isDeltaCheaper())) {
      for (let slot = dirty.length; slot < fragments.length; slot++) {
        if (update.modifyReads(slot)) this.readSlot(sources, slot);
      }
      for (let slot = 0; slot < dirty.length; slot++)
        if (dirty[slot] !== NO_LINE) this.applyDelta(sources, slot, dirty[slot]);
      return fragments;
    }
    if (method === 'decode') this.decode(sources);
    else for (let slot = 0; slot < dirty.length; slot++) if (update.reads(slot)) this.readSlot(sources, slot);
    for (let slot = 0; slot < dirty.length; slot++) {
      const line = dirty[slot];
      if (line !== NO_LINE) this.dependencies.nvram.dirty.bytes?.overlay(line, sources.lo, sources.hi, fragments[slot]);
    }
    this.codec?.encode(fragments);
    return fragments;
  }

  /** Applies the delta of a dirty line to the redundant fragments, run by run. */
  private applyDelta({ members, row, lo, hi, chosen }: StripeSources, slot: number, line: Line): void {
    const { fragments, changed } = this;
    const { lines, bytes } = this.dependencies.nvram.dirty;
    for (let from = lines.nextPresent(line, lo); from < hi;) {
      const to = Math.min(hi, lines.nextAbsent(line, from));
      const [start, end] = [(from - lo) * SECTOR_BYTES, (to - lo) * SECTOR_BYTES];
      const delta = this.delta.subarray(0, end - start);
      const newData = fragments[slot].subarray(0, end - start);
      this.read(members[slot], row, from, to, delta);
      bytes?.overlay(line, from, to, newData);
      xorInto(delta, newData);
      for (let other = chosen.length; other < fragments.length; other++) {
        changed[other] = fragments[other].subarray(start, end);
      }
      this.codec?.update(changed, slot, delta);
      from = lines.nextPresent(line, to);
    }
  }

  private resize({ lo, hi }: StripeSources): void {
    const bytes = (hi - lo) * SECTOR_BYTES;
    if (this.fragments[0].length === bytes) return;
    for (let slot = 0; slot < this.buffers.length; slot++) this.fragments[slot] = this.buffers[slot].subarray(0, bytes);
  }

  private readSlot({ members, row, lo, hi }: StripeSources, slot: number): void {
    this.read(members[slot], row, lo, hi, this.fragments[this.codec ? slot : 0]);
  }

  private decode(sources: StripeSources): void {
    for (const slot of sources.chosen) this.readSlot(sources, slot);
    this.codec?.decode(this.fragments, sources.chosen);
  }
}
