import { PAGE_BYTES } from '../../layout/geometry.ts';
import { SlabAllocator } from '../../lines/slabs.ts';
import type { Allocator } from '../../ports.ts';
import { MIB } from '../../units.ts';
import { TablePage } from './table.ts';

/** Enough for 2 GiB of the members' data. */
export const CHECKSUM_CACHE_PAGES = (17 * MIB) / PAGE_BYTES;

export class CachedPage extends TablePage {
  owner: PageOwner | null = null;
  index = 0;
  /** Whether it must be written to the NVRAM, and to the member. */
  dirty = false;
  dirtyOnMember = false;
  readonly slot: number;

  constructor(slot: number, words: Int32Array) {
    super(words);
    this.slot = slot;
  }
}

export interface PageOwner {
  /** Saves and drops the page. False if it cannot be saved now. */
  evict(page: CachedPage): boolean;
}

/**
 * Page cache shared by the tables of all members, with round-robin eviction.
 *
 * A random read finds its checksums by slot, in a slab. Going through the page objects would add three CPU cache
 * misses, which cost more than the hashing.
 */
export class ChecksumCache {
  /** By slot. */
  readonly pages: CachedPage[] = [];
  readonly slabs: SlabAllocator;
  private evictionCursor = 0;
  private readonly pagesMax: number;

  constructor(pagesMax: number, allocate?: Allocator) {
    this.slabs = new SlabAllocator(PAGE_BYTES, allocate);
    this.pagesMax = pagesMax;
  }

  /** The cache exceeds `pagesMax` only while pages cannot be saved, which blocks checkpoints and hence writes. */
  allocatePage(): CachedPage {
    const { pages, pagesMax } = this;
    if (pages.length >= pagesMax) {
      this.evictionCursor = (this.evictionCursor + 1) % pagesMax;
      if (tryEvict(pages[this.evictionCursor])) return pages[this.evictionCursor];
      for (let extra = pagesMax; extra < pages.length; extra++) {
        if (!pages[extra].dirty && tryEvict(pages[extra])) return pages[extra];
      }
    }
    const slot = pages.length;
    const { buffer, byteOffset } = this.slabs.createView(slot, 0, PAGE_BYTES);
    pages.push(new CachedPage(slot, new Int32Array(buffer, byteOffset, PAGE_BYTES / 4)));
    return pages[slot];
  }
}

function tryEvict(page: CachedPage): boolean {
  return page.owner === null || page.owner.evict(page);
}
