/** A tracker's running totals. Subtract two for an interval. */
export interface BudgetSnapshot {
  readonly atMs: number;
  readonly requests: number;
  /** The residence time of `requests` in the baseline. */
  readonly baselineMs: number;
  /** The delay that the limits allow. */
  readonly accruedBudget: number;
  /** The delay with every redundant disk in standby. */
  readonly standbyPenalty: number;
  /** Disk reads, by group. */
  readonly reads: readonly number[];
}

/** The tracker's rates, exponentially weighted with `timeConstantMs`. */
export class EwmaRates {
  private weightMs = 0;
  private requests = 0;
  private baselineMs = 0;
  private accruedBudget = 0;
  private totalReads = 0;
  private standbyPenalty = 0;
  private readonly reads: number[];
  private readonly timeConstantMs: number;

  constructor(timeConstantMs: number, groups: number) {
    this.timeConstantMs = timeConstantMs;
    this.reads = new Array(groups).fill(0);
  }

  add(from: BudgetSnapshot, to: BudgetSnapshot): void {
    const decay = Math.exp((from.atMs - to.atMs) / this.timeConstantMs);
    this.weightMs = decay * this.weightMs + (to.atMs - from.atMs);
    this.requests = decay * this.requests + (to.requests - from.requests);
    this.baselineMs = decay * this.baselineMs + (to.baselineMs - from.baselineMs);
    this.accruedBudget = decay * this.accruedBudget + (to.accruedBudget - from.accruedBudget);
    this.standbyPenalty = decay * this.standbyPenalty + (to.standbyPenalty - from.standbyPenalty);
    for (let group = 0; group < this.reads.length; group++) {
      this.reads[group] = decay * this.reads[group] + (to.reads[group] - from.reads[group]);
    }
    this.totalReads = this.reads.reduce((sum, reads) => sum + reads, 0);
  }

  get empty(): boolean {
    return this.weightMs === 0;
  }

  get requestsPerMs(): number {
    return this.weightMs > 0 ? this.requests / this.weightMs : 0;
  }

  /** Disk reads, of all groups. */
  get readsPerMs(): number {
    return this.weightMs > 0 ? this.totalReads / this.weightMs : 0;
  }

  /** The fraction of the standby penalty attributed to `group`. */
  getReadFraction(group: number): number {
    return this.totalReads > 0 ? this.reads[group] / this.totalReads : 1 / this.reads.length;
  }

  /** The relative increase in response time while groups with `readFraction` sleep. */
  getDegradation(readFraction: number): number {
    return this.baselineMs > 0 ? (readFraction * Math.max(0, this.standbyPenalty)) / this.baselineMs : 0;
  }

  /** Budget gained per millisecond, or lost, while groups with `readFraction` sleep. */
  getNetRate(readFraction: number): number {
    return this.weightMs > 0
      ? (this.accruedBudget - readFraction * Math.max(0, this.standbyPenalty)) / this.weightMs
      : 0;
  }
}
