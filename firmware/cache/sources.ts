import type { Geometry } from '../layout/geometry.ts';
import { NO_LINE } from '../lines/lines.ts';
import type { Member } from '../members/member.ts';
import type { LineStore, Nvram } from './nvram.ts';

// Each cost outweighs any number of the cheaper kinds in one stripe.
export const COST_IN_NVRAM = 0;
export const COST_READY = 1;
export const COST_READ_EXCLUDED = 300;
const COST_LOGGED = 1e5;
/** Parked heads load sooner than platters spin up. */
const COST_LOADING = 1e6;
const COST_PARKED = 2e6;
const COST_WAKING = 1e7;
const COST_STANDBY = 2e7;
export const COST_LOST = Number.POSITIVE_INFINITY;

function getWaitCost({ headsUnloaded, lastIdleState }: Member): number {
  if (lastIdleState) return headsUnloaded ? COST_PARKED : COST_LOADING;
  return headsUnloaded ? COST_STANDBY : COST_WAKING;
}

/** The cost of reading a valid `row` from `member`. A result above `costMax` is only a lower bound. */
export function getStateCost(member: Member, row: number, costMax = COST_LOST): number {
  let cost = COST_READY;
  if (member.isReadExcluded) cost += COST_READ_EXCLUDED;
  if (!member.disk.spinning && member.isPowerAware) cost += getWaitCost(member);
  // The log's filter exceeds the CPU cache, so it is consulted only when it can affect the result.
  if (cost <= costMax && member.log?.mayContain(row)) cost += COST_LOGGED;
  return cost;
}

/** The cost of reading a range: zero if the member's pending writes cover all of it. */
export function getFragmentCost(pending: LineStore, member: Member, row: number, lo: number, hi: number): number {
  if (member.pendingLines.count > 0) {
    const line = pending.find(member.index, row);
    if (line !== NO_LINE && pending.lines.covers(line, lo, hi)) return COST_IN_NVRAM;
  }
  return row >= member.validRows ? COST_LOST : getStateCost(member, row);
}

/** Dependencies for locating the fragments of a stripe. */
export interface StripeDependencies {
  readonly geometry: Geometry;
  readonly members: readonly Member[];
  readonly nvram: Nvram;
}

/** Sectors `lo` to `hi` of one row across a group: the member in each slot, and the cheapest slots to read. */
export class StripeSources {
  row = 0;
  lo = 0;
  hi = 0;
  readonly members: Member[];
  readonly costs: Float64Array;
  /** The result of `chooseCheapest`. */
  readonly chosen: number[];
  private readonly geometry: Geometry;
  private readonly disks: readonly Member[];
  private readonly pending: LineStore;

  constructor({ geometry, members, nvram }: StripeDependencies) {
    const { width, dataWidth } = geometry.layout;
    this.geometry = geometry;
    this.disks = members;
    this.pending = nvram.pending;
    this.members = members.slice(0, width);
    this.costs = new Float64Array(width);
    this.chosen = new Array(dataWidth).fill(0);
  }

  selectRow(group: number, row: number): void {
    const { geometry, disks } = this;
    const stripe = geometry.getStripe(row);
    this.row = row;
    for (let slot = 0; slot < this.members.length; slot++) {
      this.members[slot] = disks[geometry.layout.diskOf(group, stripe, slot)];
    }
  }

  computeCosts(lo: number, hi: number): void {
    this.lo = lo;
    this.hi = hi;
    for (let slot = 0; slot < this.members.length; slot++) {
      this.costs[slot] = getFragmentCost(this.pending, this.members[slot], this.row, lo, hi);
    }
  }

  /** Picks enough slots to decode the stripe, and returns their cost: `COST_LOST` if too few are left. */
  chooseCheapest(): number {
    const { costs, chosen } = this;
    let count = 0;
    let total = 0;
    // Costs take few distinct values, so a pass for each value beats sorting.
    for (let level = COST_IN_NVRAM; level < COST_LOST;) {
      let nextLevel = COST_LOST;
      for (let slot = 0; slot < costs.length; slot++) {
        if (costs[slot] > level) nextLevel = Math.min(nextLevel, costs[slot]);
        else if (costs[slot] === level) {
          total += level;
          chosen[count++] = slot;
          if (count === chosen.length) return total;
        }
      }
      level = nextLevel;
    }
    return COST_LOST;
  }
}
