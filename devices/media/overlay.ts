import { PAGE_BYTES } from '../../firmware/layout/geometry.ts';
import type { Medium } from '../../firmware/ports.ts';

/** A smaller hole is stored as zeros, so that the list of holes stays short. */
const HOLE_BYTES_MIN = 16 * PAGE_BYTES;
/** How far `findData` searches the overlay's own pages, which are not ordered. */
const SEARCH_BYTES = 16 * PAGE_BYTES;

type BaseMedium = Pick<Medium, 'read' | 'findData'>;

/** A copy-on-write overlay in memory, which never modifies `base`. With a null `base`, it starts blank. */
export class OverlayMedium implements Medium {
  private readonly pages = new Map<number, Uint8Array>();
  /** Holes take precedence over `base`, and pages over holes. */
  private readonly holes: { start: number; end: number }[] = [];
  private readonly base: BaseMedium | null;
  readonly sizeBytes: number | undefined;

  constructor(base: BaseMedium | null, sizeBytes?: number) {
    this.base = base;
    this.sizeBytes = sizeBytes;
  }

  read(offsetBytes: number, target: Uint8Array): void {
    if (this.base) this.base.read(offsetBytes, target);
    else target.fill(0);
    for (const { start, end } of this.holes) {
      if (end > offsetBytes) target.subarray(Math.max(0, start - offsetBytes), end - offsetBytes).fill(0);
    }
    forEachPage(offsetBytes, target, (index, at, part) => {
      const page = this.pages.get(index);
      if (page) part.set(page.subarray(at, at + part.length));
    });
  }

  write(offsetBytes: number, source: Uint8Array): void {
    forEachPage(offsetBytes, source, (index, at, part) => {
      let page = this.pages.get(index);
      if (!page) {
        page = new Uint8Array(PAGE_BYTES);
        if (part.length < PAGE_BYTES) this.read(index * PAGE_BYTES, page);
        this.pages.set(index, page);
      }
      page.set(part, at);
    });
  }

  punch(offsetBytes: number, lengthBytes: number): boolean {
    if (lengthBytes < HOLE_BYTES_MIN) return false;
    const end = offsetBytes + lengthBytes;
    const last = this.holes.at(-1);
    if (last?.end === offsetBytes) last.end = end;
    else this.holes.push({ start: offsetBytes, end });
    const first = Math.floor(offsetBytes / PAGE_BYTES);
    const count = Math.ceil(end / PAGE_BYTES) - first;
    const indexes = count < this.pages.size ? Array.from({ length: count }, (_, n) => first + n) : this.pages.keys();
    for (const index of indexes) {
      const start = index * PAGE_BYTES;
      if (start < end) this.pages.get(index)?.fill(0, Math.max(0, offsetBytes - start), end - start);
    }
    return true;
  }

  findData(offsetBytes: number): number {
    const endBytes = Math.min(offsetBytes + SEARCH_BYTES, this.base?.findData?.(offsetBytes) ?? offsetBytes);
    for (let index = Math.floor(offsetBytes / PAGE_BYTES); index * PAGE_BYTES < endBytes; index++)
      if (this.pages.has(index)) return Math.max(offsetBytes, index * PAGE_BYTES);
    return endBytes;
  }

  flush(done: (error: null) => void): void {
    done(null);
  }
}

function forEachPage(
  offsetBytes: number,
  bytes: Uint8Array,
  visit: (index: number, at: number, part: Uint8Array) => void,
): void {
  for (let done = 0; done < bytes.length;) {
    const at = (offsetBytes + done) % PAGE_BYTES;
    const part = bytes.subarray(done, done + PAGE_BYTES - at);
    visit(Math.floor((offsetBytes + done) / PAGE_BYTES), at, part);
    done += part.length;
  }
}
