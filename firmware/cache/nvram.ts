import { type Geometry, PAGE_BYTES } from '../layout/geometry.ts';
import { Frames } from '../lines/frames.ts';
import { LineBytes } from '../lines/line-bytes.ts';
import type { LineList } from '../lines/line-list.ts';
import { LineTable } from '../lines/line-table.ts';
import { type Line, Lines } from '../lines/lines.ts';
import type { Allocator } from '../ports.ts';

/** The NVRAM's lines of one kind, dirty or pending, with their page count. */
export class LineStore {
  pages = 0;
  readonly lines = new Lines();
  /** Null when the run carries no payload. */
  readonly bytes: LineBytes | null;
  /** One table per disk, so that the many lines of a disk in standby do not slow lookups for the others. */
  private readonly tables: readonly LineTable[];

  constructor(disks: number, frames: Frames | null) {
    this.bytes = frames && new LineBytes(this.lines, frames);
    this.tables = Array.from({ length: disks }, () => new LineTable(this.lines));
  }

  find(disk: number, row: number): Line {
    return this.tables[disk].find(row);
  }

  get count(): number {
    return this.tables.reduce((count, table) => count + table.count, 0);
  }

  visit(visitor: (line: Line) => void): void {
    for (const table of this.tables) table.visit(visitor);
  }

  create(disk: number, row: number, list: LineList): Line {
    const line = this.lines.create(disk, row);
    this.tables[disk].insert(line, row);
    list.pushNewest(line);
    return line;
  }

  /** Returns the number of pages allocated. `bytes` starts at sector `lo`. */
  add(line: Line, lo: number, hi: number, bytes: Uint8Array | null): number {
    const pages = this.lines.add(line, lo, hi);
    this.pages += pages;
    if (bytes !== null) this.bytes?.store(line, lo, hi, bytes);
    return pages;
  }

  /** Returns the number of pages freed. A line left empty is released. */
  remove(line: Line, lo: number, hi: number, list: LineList): number {
    const { lines } = this;
    const pages = lines.remove(line, lo, hi);
    this.pages -= pages;
    this.bytes?.release(line, lo, hi);
    if (lines.pages(line) === 0) {
      list.remove(line);
      this.tables[lines.disk(line)].remove(line);
      lines.release(line);
    }
    return pages;
  }
}

/**
 * A write passes through the NVRAM in two stages.
 *
 * It is acknowledged as a `dirty` line, indexed by its primary disk. Destage then commits it: the dirty sectors
 * atomically become `pending` lines, one for each disk of the stripe that must change, parity included.
 *
 * So the disks, each overlaid with its pending lines, always form consistent stripes, however long one stays in
 * standby. That is the committed view, which all reconstruction uses. The host sees dirty lines on top of it.
 */
export class Nvram {
  readonly dirty: LineStore;
  readonly pending: LineStore;
  /** Pending pages whose disk write is in flight, and pages reserved for commits that are still reading. */
  busyPages = 0;
  /** Stored arrays only: the journal must retain records from this position, though no line depends on them. */
  pinnedRecord = Number.POSITIVE_INFINITY;
  readonly capacityPages: number;
  readonly pendingPagesMax: number;
  /** A commit allocates more pages than it frees, so host writes must leave a reserve. */
  private readonly hostPagesMax: number;
  /** Null when the run carries no payload. */
  readonly allocatePayload: Allocator | null;

  constructor(capacityBytes: number, geometry: Geometry, allocatePayload: Allocator | null) {
    this.allocatePayload = allocatePayload;
    const frames = allocatePayload && new Frames(allocatePayload);
    this.dirty = new LineStore(geometry.layout.disks, frames);
    this.pending = new LineStore(geometry.layout.disks, frames);
    this.capacityPages = Math.floor(capacityBytes / PAGE_BYTES);
    this.pendingPagesMax = Math.floor(this.capacityPages / 2);
    const reservePages = Math.max(geometry.layout.width * geometry.linePages, Math.floor(this.capacityPages / 32));
    this.hostPagesMax = this.capacityPages - reservePages;
  }

  get hasPayload(): boolean {
    return this.allocatePayload !== null;
  }

  get usedPages(): number {
    return this.dirty.pages + this.pending.pages + this.busyPages;
  }

  get usedBytes(): number {
    return this.usedPages * PAGE_BYTES;
  }

  admitsHost(pages: number): boolean {
    return this.usedPages + pages <= this.hostPagesMax;
  }

  /** Whether a commit of `pages` would fit in addition to `pendingPages`. */
  admitsCommit(pages: number, pendingPages: number): boolean {
    return (
      pendingPages + pages <= this.pendingPagesMax && this.dirty.pages + pendingPages + pages <= this.capacityPages
    );
  }
}
