import { type Medium, MediumError } from '../../ports.ts';
import { SECTOR_BYTES } from '../../units.ts';
import type { CachedPage, ChecksumCache, PageOwner } from './cache.ts';
import { computeChecksums, HASH_SECTORS_MAX } from './hash.ts';
import {
  AMBIGUOUS_MASK,
  BLOCK_CHECKSUMS,
  BLOCK_WORDS,
  type BlockState,
  CHECKSUM_UNKNOWN,
  hasLastPage,
  PAGE_BLOCKS,
  PAGE_CHECKSUMS,
  type TableCopy,
  type TableHeader,
  TablePage,
  writeTableHeader,
} from './table.ts';

const SEGMENT_BYTES = HASH_SECTORS_MAX * SECTOR_BYTES;

export interface MemberChecksumsDependencies {
  readonly disk: number;
  readonly dataSectors: number;
  readonly cache: ChecksumCache;
  readonly inNvram: TableCopy;
  readonly onMember: TableCopy;
  /** The member's sectors, unchecked. */
  readonly data: Pick<Medium, 'read'>;
  /** If true, the member's copy may lack checksums recorded while it was in standby. */
  hasLog(): boolean;
  /** False for a member that has failed. */
  mayWriteMember(): boolean;
  /** False while the array is halted or out of space. Only a checkpoint attempts to write then. */
  mayWrite(): boolean;
}

const segmentChecksums = new Int32Array(HASH_SECTORS_MAX);
const memberPage = new TablePage();
const nvramStates = new Array<BlockState>(PAGE_BLOCKS);
const memberStates = new Array<BlockState>(PAGE_BLOCKS);

function getSegment(bytes: Uint8Array, at: number): Uint8Array {
  if (bytes.length <= SEGMENT_BYTES) return bytes;
  return new Uint8Array(bytes.buffer, bytes.byteOffset + at, Math.min(SEGMENT_BYTES, bytes.length - at));
}

/**
 * The expected checksum of each data sector of one member. The table is stored twice, and the newer copy of each block
 * wins: the NVRAM's copy detects a lost write, and the member's copy survives loss of the NVRAM.
 *
 * It needs no journal. A checkpoint saves it before dropping any record, and redo rewrites every sector written since,
 * which recomputes their checksums. All versions of a block since that checkpoint agree on the other sectors.
 */
export class MemberChecksums implements PageOwner {
  /** One copy lacks its last page, and perhaps more. `sweep` restores it from the other. */
  oneCopyTruncated = false;
  private endsChecked = false;
  /** Maps a page index to its cache slot. */
  private readonly slots = new Map<number, number>();
  private readonly dirtyPages = new Set<CachedPage>();
  /** After `seek`, the checksums of `runLength` sectors start at `wordOffset` in this slot's slab. */
  private slot = 0;
  private wordOffset = 0;
  private runLength = 0;
  private sweptSectors = 0;
  private readonly dependencies: MemberChecksumsDependencies;
  private header: TableHeader;
  private headerSaved: boolean;

  constructor(dependencies: MemberChecksumsDependencies, header: TableHeader, headerSaved: boolean) {
    this.dependencies = dependencies;
    this.header = header;
    this.headerSaved = headerSaved;
  }

  get coverage(): TableHeader['coverage'] {
    return this.header.coverage;
  }

  set coverage(coverage: TableHeader['coverage']) {
    this.header = { ...this.header, coverage };
    this.headerSaved = false;
  }

  /** Loads up to `pagesMax` more pages, which synchronises their two copies. True at the end of the table. */
  sweep(pagesMax: number): boolean {
    const end = Math.min(this.dependencies.dataSectors, this.sweptSectors + pagesMax * PAGE_CHECKSUMS);
    for (; this.sweptSectors < end; this.sweptSectors += PAGE_CHECKSUMS) this.seek(this.sweptSectors);
    if (this.sweptSectors < this.dependencies.dataSectors) return false;
    this.oneCopyTruncated = false;
    return true;
  }

  /** Counts the sectors that fail their checksums, and flags them in `bad`. */
  check(sector: number, bytes: Uint8Array, bad: Uint8Array | null): number {
    let count = 0;
    for (let start = 0; start < bytes.length; start += SEGMENT_BYTES) {
      const segment = getSegment(bytes, start);
      const first = start / SECTOR_BYTES;
      const sectors = segment.length / SECTOR_BYTES;
      const checksums = computeChecksums(segment, segmentChecksums);
      for (let done = 0; done < sectors;) {
        const words = this.seek(sector + first + done);
        for (let at = this.wordOffset, end = Math.min(sectors, done + this.runLength); done < end; at++, done++) {
          if (words[at] === checksums[done]) continue;
          count++;
          if (bad) bad[first + done] = 1;
        }
      }
    }
    return count;
  }

  /** Whether every sector of the range has the checksum of zeros. */
  expectsZeros(sector: number, sectors: number): boolean {
    for (let done = 0; done < sectors;) {
      const words = this.seek(sector + done);
      for (let at = this.wordOffset, end = Math.min(sectors, done + this.runLength); done < end; at++, done++)
        if (words[at] !== 0) return false;
    }
    return true;
  }

  /** Whether `bytes`, one sector, fails a known checksum. A blank entry may have been lost, so it counts as unknown. */
  conflictsWith(sector: number, bytes: Uint8Array): boolean {
    const checksum = this.seek(sector)[this.wordOffset];
    return checksum !== 0 && checksum !== CHECKSUM_UNKNOWN && checksum !== computeChecksums(bytes, segmentChecksums)[0];
  }

  /** `bytes` is the content of that one sector. */
  markAmbiguous(sector: number, bytes: Uint8Array): void {
    this.fill(sector, 1, computeChecksums(bytes, segmentChecksums)[0] ^ AMBIGUOUS_MASK);
  }

  isAmbiguous(sector: number, bytes: Uint8Array): boolean {
    const stored = this.seek(sector)[this.wordOffset];
    return stored === (computeChecksums(bytes, segmentChecksums)[0] ^ AMBIGUOUS_MASK);
  }

  /** Records the checksums of `bytes`. Unless `written`, the member is not accessed: it may be in standby. */
  record(sector: number, bytes: Uint8Array, written: boolean): void {
    for (let start = 0; start < bytes.length; start += SEGMENT_BYTES) {
      const segment = getSegment(bytes, start);
      const sectors = segment.length / SECTOR_BYTES;
      const checksums = computeChecksums(segment, segmentChecksums);
      for (let done = 0; done < sectors;) {
        const words = this.seek(sector + start / SECTOR_BYTES + done);
        for (let at = this.wordOffset, end = Math.min(sectors, done + this.runLength); done < end;)
          words[at++] = checksums[done++];
        this.markDirty(this.slot, written);
      }
    }
  }

  /** Sets `sectors` entries to `checksum`. 0 is the checksum of zeros. */
  fill(sector: number, sectors: number, checksum: number): void {
    for (let done = 0; done < sectors; done += this.runLength) {
      const checksums = this.seek(sector + done).subarray(
        this.wordOffset,
        this.wordOffset + Math.min(this.runLength, sectors - done),
      );
      if (checksums.every((other) => other === checksum)) continue;
      checksums.fill(checksum);
      this.markDirty(this.slot, true);
    }
  }

  /** Marks the range dirty, so that the member's copy gets what was recorded during standby. */
  touch(sector: number, sectors: number): void {
    for (let done = 0; done < sectors; done += this.runLength) {
      this.seek(sector + done);
      this.markDirty(this.slot, true);
    }
  }

  /** Both media must be flushed afterwards. */
  save(): void {
    const { inNvram, disk } = this.dependencies;
    if (!this.endsChecked && this.dependencies.mayWriteMember()) this.checkEnds();
    if (!this.headerSaved) writeTableHeader(inNvram, disk, this.header);
    this.headerSaved = true;
    for (const page of this.dirtyPages) this.savePage(page);
  }

  evict(page: CachedPage): boolean {
    try {
      if (page.dirty) {
        if (!this.dependencies.mayWrite()) return false;
        this.savePage(page);
      }
    } catch (error) {
      // The next checkpoint hits the same error, at a point where it can be handled.
      if (error instanceof MediumError) return false;
      throw error;
    }
    this.slots.delete(page.index);
    page.owner = null;
    return true;
  }

  /** Call when the disk has been removed. */
  releasePages(): void {
    for (const slot of this.slots.values()) this.dependencies.cache.pages[slot].owner = null;
  }

  private checkEnds(): void {
    const { inNvram, onMember, disk, dataSectors } = this.dependencies;
    const nvramState = hasLastPage(inNvram, disk, dataSectors, this.header.tag);
    this.oneCopyTruncated = nvramState !== hasLastPage(onMember, disk, dataSectors);
    if (!nvramState && !this.oneCopyTruncated) this.touch(dataSectors - 1, 1);
    this.endsChecked = true;
  }

  private savePage(page: CachedPage): void {
    const { dependencies } = this;
    page.finalizeBlocks(dependencies.disk, page.index, this.header.tag);
    page.write(dependencies.inNvram, page.index);
    if (page.dirtyOnMember && dependencies.mayWriteMember()) page.write(dependencies.onMember, page.index);
    page.dirty = page.dirtyOnMember = false;
    this.dirtyPages.delete(page);
  }

  private markDirty(slot: number, onMember: boolean): void {
    const page = this.dependencies.cache.pages[slot];
    page.dirtyOnMember ||= onMember;
    if (page.dirty) return;
    page.dirty = true;
    this.dirtyPages.add(page);
  }

  private seek(sector: number): Int32Array {
    const index = Math.floor(sector / PAGE_CHECKSUMS);
    const slot = this.slots.get(index) ?? this.load(index).slot;
    const within = (sector - index * PAGE_CHECKSUMS) | 0;
    const block = (within / BLOCK_CHECKSUMS) | 0;
    this.slot = slot;
    const { slabs } = this.dependencies.cache;
    const slab = slabs.getSlab(slot);
    this.wordOffset = (slabs.getOffsetBytes(slab, slot) >> 2) + within + block * (BLOCK_WORDS - BLOCK_CHECKSUMS);
    this.runLength = (block + 1) * BLOCK_CHECKSUMS - within;
    return slab.words;
  }

  private load(index: number): CachedPage {
    const { disk, cache, inNvram, onMember } = this.dependencies;
    const { tag, coverage } = this.header;
    const page = cache.allocatePage();
    page.read(inNvram, disk, index, nvramStates);
    const error = memberPage.read(onMember, disk, index, memberStates);
    let differ = false;
    for (let block = 0; block < PAGE_BLOCKS; block++) {
      if (nvramStates[block] === 'valid' && page.tag(block) !== tag) nvramStates[block] = 'blank';
      const [nvramState, memberState] = [nvramStates[block], memberStates[block]];
      if (nvramState === 'valid') {
        const generationDelta =
          memberState === 'valid' ? (page.generation(block) - memberPage.generation(block)) | 0 : 1;
        if (generationDelta < 0) page.block(block).set(memberPage.block(block));
        differ ||= generationDelta !== 0;
        continue;
      }
      const unwritten = memberState === 'blank' || (nvramState === 'blank' && coverage === 'complete');
      if (nvramState === 'damaged' && this.dependencies.hasLog())
        page.setUnknown(block, memberState === 'valid' ? memberPage.generation(block) : 0);
      else if (memberState === 'valid') page.block(block).set(memberPage.block(block));
      else if (unwritten) page.block(block).fill(0);
      else if (error) throw error;
      else page.setUnknown(block, 0);
      const adopted =
        coverage === 'adopting' &&
        this.recomputeFromData(page.block(block), index * PAGE_CHECKSUMS + block * BLOCK_CHECKSUMS);
      differ ||= adopted || nvramState !== 'blank' || memberState !== 'blank';
    }
    page.owner = this;
    page.index = index;
    page.dirty = page.dirtyOnMember = false;
    this.slots.set(index, page.slot);
    if (differ && !error && this.dependencies.mayWrite()) this.markDirty(page.slot, true);
    return page;
  }

  /** Recomputes the block's checksums from the data. True if any changed. */
  private recomputeFromData(block: Int32Array, sector: number): boolean {
    const sectors = Math.min(BLOCK_CHECKSUMS, this.dependencies.dataSectors - sector);
    if (sectors <= 0) return false;
    const bytes = new Uint8Array(sectors * SECTOR_BYTES);
    this.dependencies.data.read(sector * SECTOR_BYTES, bytes);
    // A sector known to be lost stays lost.
    const checksums = computeChecksums(bytes, new Int32Array(sectors)).map((checksum, at) =>
      block[at] === CHECKSUM_UNKNOWN || block[at] === (checksum ^ AMBIGUOUS_MASK) ? block[at] : checksum,
    );
    const changed = checksums.some((checksum, at) => checksum !== block[at]);
    block.set(checksums);
    return changed;
  }
}
