import { DAY_MS, MINUTE_MS } from '../../units.ts';

/** A burst is due for this long afterwards, and for this long either side of its time of day. */
const NEAR_MS = 15 * MINUTE_MS;
/** Daily and weekly jobs both recur within this much observed time. */
const RETENTION_MS = 7 * DAY_MS + NEAR_MS;
export const BURSTS_MAX = 64;
/** Bursts come in clusters. Those nearer than this fraction of the time observed, and than `NEAR_MS`, count as one. */
const CLUSTER_RATIO = 1 / 16;
/** A burst repeats another day's if it is within this factor of it. */
const SIMILARITY_RATIO = 10;
/** However long the observation, the next burst is taken to exceed one of those seen by this factor. */
const GROWTH_MIN = 1.25;

/** The increase in the load's cost over one wake latency, with every redundant disk in standby. */
export interface CostSpike {
  /** The standby penalty, and the budget accrued meanwhile. These field names are stored in policy.json. */
  readonly exposure: number;
  readonly earned: number;
  readonly requests: number;
  /** The fraction of `exposure` that fell on the busiest group. */
  readonly focus: number;
}

/** A time on both of the clocks that bursts are recorded with. */
export interface Timestamp {
  /** Observed time, which stands still between runs. */
  readonly seenMs: number;
  readonly timeOfDayMs: number;
}

export interface Burst extends CostSpike, Timestamp {}

/** What a reserve is for. */
export interface ReserveQuery {
  readonly sleepingGroups: number;
  /** Only bursts of this many requests matter. */
  readonly requestsMin: number;
  /** How far ahead the reserve must last. */
  readonly aheadMs: number;
  /** How many bursts may overdraw it in each millisecond. */
  readonly missesPerMs: number;
}

/** The next such burst may well hit other groups, so it is taken to hit the sleeping ones first. */
function getNetCost({ exposure, earned, focus }: CostSpike, sleepingGroups = Number.POSITIVE_INFINITY): number {
  return exposure * Math.min(1, sleepingGroups * focus) - earned;
}

function isSameTimeOfDay(a: Timestamp, b: Timestamp): boolean {
  const apartMs = Math.abs(a.timeOfDayMs - b.timeOfDayMs);
  return Math.min(apartMs, DAY_MS - apartMs) <= NEAR_MS;
}

function isRecurrence(a: Burst, b: Burst): boolean {
  const isSimilar = a.exposure < SIMILARITY_RATIO * b.exposure && b.exposure < SIMILARITY_RATIO * a.exposure;
  return isSimilar && isSameTimeOfDay(a, b) && Math.abs(a.seenMs - b.seenMs) > 2 * NEAR_MS;
}

/** The largest bursts observed, and the reserve estimated from them. */
export class BurstHistory {
  /** Worst first. */
  all: readonly Burst[] = [];
  /** Those that no time of day explains. */
  private nonPeriodic: readonly Burst[] | null = null;
  private readonly groups: number;
  /** A penalty up to this occurs on any load, and predicts nothing. */
  private readonly noise: number;

  constructor(groups: number, noise: number, restored: readonly Burst[]) {
    this.groups = groups;
    this.noise = noise;
    this.setBursts(restored);
  }

  /** False if it changes nothing. */
  add(spike: CostSpike, now: Timestamp): boolean {
    const { all } = this;
    if (getNetCost(spike) <= 0 && spike.exposure <= this.noise) return false;
    if (all.length === BURSTS_MAX && getNetCost(spike) <= getNetCost(all[BURSTS_MAX - 1])) return false;
    const gapMs = Math.min(NEAR_MS, CLUSTER_RATIO * now.seenMs);
    const clustered = (burst: Burst): boolean => now.seenMs - burst.seenMs <= gapMs;
    if (all.some((burst) => clustered(burst) && burst.exposure >= spike.exposure)) return false;
    this.setBursts([...all.filter((burst) => !clustered(burst)), { ...spike, ...now }]);
    return true;
  }

  expire(now: Timestamp): void {
    const kept = this.all.filter((burst) => now.seenMs - burst.seenMs < RETENTION_MS);
    if (kept.length < this.all.length) this.setBursts(kept);
  }

  /**
   * The largest net cost to reserve for. It counts every burst that is due at this time of day, and every non-periodic
   * one except the largest, if those are rarer than `missesPerMs`. The largest of a heavy-tailed sample grows with its
   * length, so each is scaled by the square root of the time observed plus `aheadMs`, over the time observed.
   */
  getReserve(now: Timestamp, { sleepingGroups, requestsMin, aheadMs, missesPerMs }: ReserveQuery): number {
    const { all, noise } = this;
    const seenMs = Math.max(1, Math.min(RETENTION_MS, now.seenMs));
    const hitChance = (burst: Burst): number => Math.min(1, sleepingGroups / (this.groups * burst.focus));
    const matters = (burst: Burst): boolean => burst.requests >= requestsMin;
    const expectedBursts = all.filter((burst) => matters(burst) && isSameTimeOfDay(burst, now));

    this.nonPeriodic ??= all.filter((burst) => !all.some((other) => isRecurrence(burst, other)));
    const worstFirst = this.nonPeriodic
      .filter(matters)
      .sort((a, b) => getNetCost(b, sleepingGroups) - getNetCost(a, sleepingGroups));
    // A full list has lost the smaller ones, so its lower half must stand in for them.
    const missable = all.length < BURSTS_MAX ? BURSTS_MAX : worstFirst.length / 2;
    let missesLeft = missesPerMs * seenMs;
    for (const [rank, burst] of worstFirst.entries()) {
      // Hazen's rule: the nth largest of a sample is exceeded n - 1/2 times in another as long.
      if (rank >= missable || missesLeft < hitChance(burst) / 2) expectedBursts.push(burst);
      missesLeft -= hitChance(burst);
    }

    let reserve = 0;
    for (const burst of expectedBursts) {
      const growth = Math.max(GROWTH_MIN, Math.sqrt(1 + (hitChance(burst) * aheadMs) / seenMs));
      const exposure = burst.exposure + Math.max(0, burst.exposure - noise) * (growth - 1);
      reserve = Math.max(reserve, getNetCost({ ...burst, exposure }, sleepingGroups));
    }
    return reserve;
  }

  private setBursts(bursts: readonly Burst[]): void {
    this.all = bursts.toSorted((a, b) => getNetCost(b) - getNetCost(a)).slice(0, BURSTS_MAX);
    this.nonPeriodic = null;
  }
}
