import { InputError } from '../../firmware/errors.ts';

const BLOCK_SECTORS = 32;
const SLAB_BLOCKS = 4096;
/** 128 GiB of sectors, for at most 2 GiB of memory. */
const BLOCKS_MAX = 2 ** 23;

/** A few 32-bit words for each sector of a sparse device, all zero at first. */
export class SectorTable {
  /** After a successful `seek`, the sector's words start at `words[index]`. */
  words: Int32Array = new Int32Array(0);
  index = 0;
  private readonly blocks = new Map<number, number>();
  private readonly slabs: Int32Array[] = [];
  private readonly wordsPerSector: number;
  /** The last lookup in `blocks`, which consecutive sectors share. */
  private lastKey = -1;
  private lastBlock: number | undefined = undefined;

  constructor(wordsPerSector: number) {
    this.wordsPerSector = wordsPerSector;
  }

  /** False if the sector's block does not exist and `create` is false. */
  seek(sector: number, create: boolean): boolean {
    const key = Math.floor(sector / BLOCK_SECTORS);
    if (key !== this.lastKey) this.lastBlock = this.blocks.get(key);
    this.lastKey = key;
    let block = this.lastBlock;
    if (block === undefined) {
      if (!create) return false;
      block = this.blocks.size;
      if (block === BLOCKS_MAX) {
        throw new InputError(
          '--verify follows at most 128 GiB of written data; use a smaller --disk-size or a shorter run',
        );
      }
      if (block % SLAB_BLOCKS === 0) this.slabs.push(new Int32Array(SLAB_BLOCKS * BLOCK_SECTORS * this.wordsPerSector));
      this.blocks.set(key, block);
      this.lastBlock = block;
    }
    this.words = this.slabs[Math.floor(block / SLAB_BLOCKS)];
    this.index = ((block % SLAB_BLOCKS) * BLOCK_SECTORS + sector - key * BLOCK_SECTORS) * this.wordsPerSector;
    return true;
  }
}
