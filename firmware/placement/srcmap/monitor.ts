import { SECOND_MS } from '../../units.ts';
import { BLOCK_SECTORS, BlockTable, MemoryBudget, NO_SLOT } from './block-table.ts';
import { type Extent, findExtentIndex, sumValues } from './volumes.ts';

/** The load monitor's measurements of one sub-volume. */
export interface Sample {
  /** The working set, counted from the sub-volume's start; least recently used first. */
  readonly blocks: Float64Array;
  readonly requests: number;
  /** Reads in the second half of the sample that touched a block not seen before. */
  readonly readMisses: number;
  /** The load in the sample's last consolidation interval. */
  readonly recentIops: number;
}

class ExtentCounters {
  requests = 0;
  recentRequests = 0;
  readMisses = 0;
  readonly table: BlockTable;

  constructor(table: BlockTable) {
    this.table = table;
  }
}

/** Records the working sets and loads of the first `lengthMs`. */
export class Sampler {
  private readonly counters: ExtentCounters[];
  private readonly recentMs: number;
  private readonly extents: readonly Extent[];
  private readonly lengthMs: number;

  constructor(extents: readonly Extent[], lengthMs: number, intervalMs: number) {
    this.extents = extents;
    this.lengthMs = lengthMs;
    const budget = new MemoryBudget();
    this.counters = extents.map(({ sectors }) => new ExtentCounters(new BlockTable(sectors / BLOCK_SECTORS, budget)));
    this.recentMs = Math.min(lengthMs, intervalMs);
  }

  record(atMs: number, write: boolean, hostSector: number, sectors: number): void {
    const endSector = hostSector + sectors;
    for (let index = findExtentIndex(this.extents, hostSector); this.extents[index]?.hostSector < endSector; index++) {
      const extent = this.extents[index];
      const counters = this.counters[index];
      const end = Math.min(extent.sectors, endSector - extent.hostSector) / BLOCK_SECTORS;
      const { table } = counters;
      const sizeBefore = table.size;
      for (let block = Math.floor(Math.max(0, hostSector - extent.hostSector) / BLOCK_SECTORS); block < end; block++) {
        const slot = table.find(block);
        if (slot === NO_SLOT) table.add(block);
        else table.touch(slot);
      }
      counters.requests++;
      if (atMs >= this.lengthMs - this.recentMs) counters.recentRequests++;
      if (!write && table.size > sizeBefore && 2 * atMs >= this.lengthMs) counters.readMisses++;
    }
  }

  getSamples(): Sample[] {
    return this.counters.map(({ table, requests, recentRequests, readMisses }) => ({
      blocks: table.getLruOrder(),
      requests,
      readMisses,
      recentIops: recentRequests / (this.recentMs / SECOND_MS),
    }));
  }
}

/** Cumulative request count of each sub-volume at `atMs`. */
export interface CounterSnapshot {
  readonly atMs: number;
  readonly requests: readonly number[];
}

export function getIopsBetween(from: CounterSnapshot, to: CounterSnapshot): number[] {
  const seconds = (to.atMs - from.atMs) / SECOND_MS;
  return to.requests.map((requests, index) => (requests - from.requests[index]) / seconds);
}

export function countWorkingSetBlocks(samples: readonly Sample[]): number {
  return sumValues(samples.map((sample) => sample.blocks.length));
}
