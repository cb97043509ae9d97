/** The stored table of checksums: one for each data sector of a member. docs/formats.md describes it byte by byte. */

import { type Geometry, PAGE_BYTES, PAGE_SECTORS } from '../../layout/geometry.ts';
import { type Medium, MediumError } from '../../ports.ts';
import { SECTOR_BYTES } from '../../units.ts';
import { computeChecksums } from './hash.ts';

/** A block is one sector of the table: sector checksums, then its generation, tag and block checksum. */
export const BLOCK_WORDS = SECTOR_BYTES / 4;
export const BLOCK_CHECKSUMS = BLOCK_WORDS - 3;
const GENERATION_WORD = BLOCK_CHECKSUMS;
const TAG_WORD = BLOCK_CHECKSUMS + 1;
const BLOCK_CHECKSUM_WORD = BLOCK_CHECKSUMS + 2;

/** The table is read, cached and written in pages. */
export const PAGE_BLOCKS = PAGE_SECTORS;
export const PAGE_CHECKSUMS = PAGE_BLOCKS * BLOCK_CHECKSUMS;
/** In the NVRAM, each disk's table follows a header page. */
const HEADER_PAGE = -1;

/** Sentinel checksum: the sector's expected content is unknown, so every read of it fails verification. */
export const CHECKSUM_UNKNOWN = -1;
/**
 * XORed into the checksum of an ambiguous sector: one that disagreed with its redundancy during the migration from
 * format 1, and may or may not be the corrupt one. It fails verification, but a scrub can tell that it is unchanged.
 */
export const AMBIGUOUS_MASK = 0x616d6267;

export function getMemberChecksumsBytes({ shape }: Geometry): number {
  return Math.ceil(shape.dataSectors / PAGE_CHECKSUMS) * PAGE_BYTES;
}

export function getNvramChecksumsBytes(geometry: Geometry): number {
  return geometry.layout.disks * (PAGE_BYTES + getMemberChecksumsBytes(geometry));
}

/** The location of one copy of a member's table. */
export interface TableCopy {
  readonly medium: Medium;
  readonly offsetBytes: number;
}

export function getNvramCopy(
  geometry: Geometry,
  medium: Medium,
  checksumsOffsetBytes: number,
  disk: number,
): TableCopy {
  return {
    medium,
    offsetBytes: checksumsOffsetBytes + disk * (PAGE_BYTES + getMemberChecksumsBytes(geometry)) + PAGE_BYTES,
  };
}

/** `medium` begins at the member's sector 0. */
export function getMemberCopy({ shape }: Geometry, medium: Medium): TableCopy {
  return { medium, offsetBytes: (shape.dataSectors + shape.logSectors) * SECTOR_BYTES };
}

export type BlockState = 'valid' | 'blank' | 'damaged';

export class TablePage {
  readonly bytes: Uint8Array;
  readonly words: Int32Array;

  constructor(words: Int32Array = new Int32Array(PAGE_BYTES / 4)) {
    this.words = words;
    this.bytes = new Uint8Array(words.buffer, words.byteOffset, PAGE_BYTES);
  }

  generation(block: number): number {
    return this.words[block * BLOCK_WORDS + GENERATION_WORD];
  }

  tag(block: number): number {
    return this.words[block * BLOCK_WORDS + TAG_WORD];
  }

  block(block: number): Int32Array {
    return this.words.subarray(block * BLOCK_WORDS, (block + 1) * BLOCK_WORDS);
  }

  setUnknown(block: number, generation: number): void {
    this.block(block).fill(CHECKSUM_UNKNOWN)[GENERATION_WORD] = generation;
  }

  /** Increments each block's generation, and sets its tag and block checksum. */
  finalizeBlocks(disk: number, page: number, tag: number): void {
    const { words } = this;
    for (let at = 0; at < words.length; at += BLOCK_WORDS) {
      words[at + GENERATION_WORD]++;
      words[at + TAG_WORD] = tag;
      words[at + BLOCK_CHECKSUM_WORD] = 0;
    }
    computeChecksums(this.bytes, checksums);
    for (let block = 0; block < PAGE_BLOCKS; block++) {
      words[block * BLOCK_WORDS + BLOCK_CHECKSUM_WORD] = checksums[block] ^ hashBlockAddress(disk, page, block);
    }
  }

  write({ medium, offsetBytes }: TableCopy, page: number): void {
    medium.write(offsetBytes + page * PAGE_BYTES, this.bytes);
  }

  /** Fills `states`. If the medium fails, every block is damaged, and the error is returned. */
  read({ medium, offsetBytes }: TableCopy, disk: number, page: number, states: BlockState[]): MediumError | null {
    const { words } = this;
    try {
      medium.read(offsetBytes + page * PAGE_BYTES, this.bytes);
    } catch (error) {
      if (!(error instanceof MediumError)) throw error;
      states.fill('damaged');
      return error;
    }
    for (let block = 0; block < PAGE_BLOCKS; block++) {
      storedChecksums[block] = words[block * BLOCK_WORDS + BLOCK_CHECKSUM_WORD];
      words[block * BLOCK_WORDS + BLOCK_CHECKSUM_WORD] = 0;
    }
    computeChecksums(this.bytes, checksums);
    for (let block = 0; block < PAGE_BLOCKS; block++) {
      if (checksums[block] === 0 && storedChecksums[block] === 0) states[block] = 'blank';
      else
        states[block] =
          (checksums[block] ^ storedChecksums[block]) === hashBlockAddress(disk, page, block) ? 'valid' : 'damaged';
    }
    return null;
  }
}

const storedChecksums = new Int32Array(PAGE_BLOCKS);
const checksums = new Int32Array(PAGE_BLOCKS);

/** XORed into the block checksum, so that a misdirected block fails verification. */
function hashBlockAddress(disk: number, page: number, block: number): number {
  return Math.imul(disk + 1, 0x9e3779b1) ^ (page * PAGE_BLOCKS + block);
}

/**
 * What a blank block in the NVRAM's copy means:
 *
 * - `complete`: those sectors have never been written.
 * - `partial`: the NVRAM is newer than the member, and has not yet copied that block from it.
 * - `adopting`: as `partial`, and the old NVRAM was lost in a crash. The member's copy may lag its data, which wins.
 */
const COVERAGES = ['complete', 'partial', 'adopting'] as const;

export interface TableHeader {
  readonly coverage: (typeof COVERAGES)[number];
  /** Identifies the disk. An NVRAM block with another tag belongs to an earlier disk. */
  readonly tag: number;
}

export function writeTableHeader(copy: TableCopy, disk: number, { coverage, tag }: TableHeader): void {
  const page = new TablePage();
  for (let block = 0; block < PAGE_BLOCKS; block++) page.block(block)[0] = COVERAGES.indexOf(coverage);
  page.finalizeBlocks(disk, HEADER_PAGE, tag);
  page.write(copy, HEADER_PAGE);
}

/** Every undamaged block of the page holds the same header. */
export function readTableHeader(copy: TableCopy, disk: number): TableHeader {
  const page = new TablePage();
  const states = new Array<BlockState>(PAGE_BLOCKS);
  page.read(copy, disk, HEADER_PAGE, states);
  const block = states.indexOf('valid');
  if (block >= 0) return { coverage: COVERAGES[page.block(block)[0]], tag: page.tag(block) };
  return states.includes('blank') ? { coverage: 'complete', tag: 0 } : { coverage: 'partial', tag: -1 };
}

/**
 * A blank table means either that nothing was written, or that the file was truncated and extended again. The last page
 * is always written, which distinguishes the two. In the NVRAM it must have the disk's `tag`.
 */
export function hasLastPage(copy: TableCopy, disk: number, dataSectors: number, tag?: number): boolean {
  const page = new TablePage();
  const states = new Array<BlockState>(PAGE_BLOCKS);
  page.read(copy, disk, Math.floor((dataSectors - 1) / PAGE_CHECKSUMS), states);
  return states.some((state, block) => state === 'valid' && (tag === undefined || page.tag(block) === tag));
}
