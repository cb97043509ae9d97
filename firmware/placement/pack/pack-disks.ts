/**
 * Pack_Disks (Otoo, Pinar, Rotem and Tsao, 2008): two-dimensional vector packing in linear time.
 *
 * With sizes and loads as fractions of one disk's limits, let rho be the largest fraction of any file. A disk is
 * complete when both its size and its load reach 1 − rho. The open disk is kept balanced by always adding a file that
 * is heavy in the disk's smaller dimension. If that file overflows an incomplete disk, removing the last file of the
 * other kind both frees enough space and completes the disk. Once one kind is exhausted, the rest are packed next-fit.
 * So every disk but the last reaches 1 − rho in the same dimension, which gives the bound.
 */
import { assert } from '../../errors.ts';

/** Two values for each file, in the units of the limits. */
export interface Items {
  readonly sizes: Float64Array;
  readonly loads: Float64Array;
}

export interface DiskLimits {
  readonly size: number;
  readonly load: number;
}

export interface Packing {
  readonly disks: number;
  readonly rho: number;
  /** No packing of these files has fewer disks. */
  readonly minDisks: number;
  /** The theorem's bound, taken from the totals rather than the optimum. Infinite if a file fills a disk. */
  readonly maxDisks: number;
}

const NONE = -1;
/** Keeps floating-point error just above an integer from adding a disk. */
const EPSILON = 1e-9;

/** Unplaced files of one kind, and the last one placed on the open disk. */
class FileStack {
  count = 0;
  lastPlaced = NONE;
  private readonly files: Int32Array;

  constructor(capacity: number) {
    this.files = new Int32Array(capacity);
  }

  get top(): number {
    return this.files[this.count - 1];
  }

  push(file: number): void {
    this.files[this.count++] = file;
  }

  /** Puts the first file pushed on top. */
  reverse(): void {
    this.files.subarray(0, this.count).reverse();
  }
}

class Packer {
  readonly bySize: FileStack;
  readonly byLoad: FileStack;
  disks = 0;
  private size = 0;
  private load = 0;
  private empty = true;
  private readonly items: Items;
  private readonly limits: DiskLimits;
  private readonly diskByFile: Int32Array;
  private readonly firstDisk: number;

  constructor(items: Items, limits: DiskLimits, diskByFile: Int32Array, firstDisk: number, capacity: number) {
    this.items = items;
    this.limits = limits;
    this.diskByFile = diskByFile;
    this.firstDisk = firstDisk;
    this.bySize = new FileStack(capacity);
    this.byLoad = new FileStack(capacity);
  }

  balance(rho: number, fillDisks: boolean): void {
    const { limits } = this;
    const isComplete = (): boolean => Math.min(this.size / limits.size, this.load / limits.load) >= 1 - rho;
    for (;;) {
      const needsLoad = this.size / limits.size >= this.load / limits.load;
      const stack = needsLoad ? this.byLoad : this.bySize;
      const other = needsLoad ? this.bySize : this.byLoad;
      if (stack.count === 0) return;
      if (this.fits(stack.top, NONE)) {
        this.placeFile(stack);
        if (!fillDisks && isComplete()) this.closeDisk();
        continue;
      }
      // The exchange always fits in exact arithmetic; the test keeps rounding from breaking a limit.
      if (!isComplete() && this.fits(stack.top, other.lastPlaced)) {
        other.push(other.lastPlaced);
        this.placeFile(stack);
      }
      this.closeDisk();
    }
  }

  drain(stack: FileStack): void {
    while (stack.count > 0) {
      if (!this.fits(stack.top, NONE)) this.closeDisk();
      this.placeFile(stack);
    }
  }

  private fits(file: number, removedFile: number): boolean {
    const { sizes, loads } = this.items;
    const size = removedFile === NONE ? this.size : this.size - sizes[removedFile];
    const load = removedFile === NONE ? this.load : this.load - loads[removedFile];
    return size + sizes[file] <= this.limits.size && load + loads[file] <= this.limits.load;
  }

  private placeFile(stack: FileStack): void {
    const file = stack.top;
    stack.count--;
    stack.lastPlaced = file;
    if (this.empty) this.disks++;
    this.empty = false;
    this.diskByFile[file] = this.firstDisk + this.disks - 1;
    this.size += this.items.sizes[file];
    this.load += this.items.loads[file];
  }

  private closeDisk(): void {
    this.size = 0;
    this.load = 0;
    this.empty = true;
    this.bySize.lastPlaced = NONE;
    this.byLoad.lastPlaced = NONE;
  }
}

/**
 * Packs `files` onto disks numbered from `firstDisk` and records each file's disk in `diskByFile`. Load-heavy files are
 * taken from the start of the list and size-heavy ones from its end. The published algorithm closes a disk once it is
 * complete, so one very large file leaves every disk mostly empty; `fillDisks` goes on until a file does not fit.
 */
export function packDisks(
  items: Items,
  files: Int32Array,
  limits: DiskLimits,
  { diskByFile, firstDisk, fillDisks }: { diskByFile: Int32Array; firstDisk: number; fillDisks: boolean },
): Packing {
  const packer = new Packer(items, limits, diskByFile, firstDisk, files.length);
  let rho = 0;
  let totalSize = 0;
  let totalLoad = 0;
  for (let index = 0; index < files.length; index++) {
    const size = items.sizes[files[index]] / limits.size;
    const load = items.loads[files[index]] / limits.load;
    (size >= load ? packer.bySize : packer.byLoad).push(files[index]);
    rho = Math.max(rho, size, load);
    totalSize += size;
    totalLoad += load;
  }
  assert(rho <= 1, `a file exceeds the disk limits: rho is ${rho}`);
  packer.byLoad.reverse();
  packer.balance(rho, fillDisks);
  packer.drain(packer.bySize);
  packer.drain(packer.byLoad);
  const total = Math.max(totalSize, totalLoad);
  return {
    disks: packer.disks,
    rho,
    minDisks: Math.max(Math.min(1, files.length), Math.ceil(total - EPSILON)),
    maxDisks: files.length === 0 ? 0 : Math.floor(total / (1 - rho) + 1 + EPSILON),
  };
}
