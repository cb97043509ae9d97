/** Counts spin-ups by disk and process, and finds the processes that keep a disk from reaching its timeout. */
import { computeMedian } from '../../../firmware/median.ts';
import { SECOND_MS, WIDE_ZERO } from '../../../firmware/units.ts';
import type { WakeSource } from '../results.ts';

/** Later pairs of disk and process are counted under `OVERFLOW_NAME`. */
const SOURCES_MAX = 16_384;
const SOURCES_LISTED_MAX = 256;
export const OVERFLOW_NAME = '(other)';

const INTERVALS_MIN = 3;
const INTERVALS_KEPT = 32;
const PERIOD_TOLERANCE = 0.05;
const PERIODIC_FRACTION_MIN = 0.75;
/** A poll that finds the disk spinning causes no spin-up, so an interval may span up to this many periods. */
const PERIODS_PER_INTERVAL_MAX = 4;
/** Accesses closer together than this belong to one poll. */
const POLL_GAP_MS_MIN = 2 * SECOND_MS;
/** A process keeps a disk awake if it alone leaves less than this fraction of the run for standby. */
const STANDBY_FRACTION_MIN = 0.01;

/** Finds the period of a series of events, from its last `INTERVALS_KEPT` intervals. */
export class PeriodEstimator {
  count = 0;
  private lastMs = Number.NaN;
  private readonly intervalsMs: number[] = [];

  record(atMs: number): void {
    if (this.count > 0) this.intervalsMs[(this.count - 1) % INTERVALS_KEPT] = atMs - this.lastMs;
    this.count++;
    this.lastMs = atMs;
  }

  /** Returns null unless most intervals are close to the median, or to a small multiple of it. */
  getPeriodSeconds(): number | null {
    const { intervalsMs } = this;
    if (intervalsMs.length < INTERVALS_MIN) return null;
    const periodMs = computeMedian(intervalsMs);
    const regular = intervalsMs.filter((intervalMs) => {
      const multiple = Math.min(PERIODS_PER_INTERVAL_MAX, Math.max(1, Math.round(intervalMs / periodMs)));
      return Math.abs(intervalMs - multiple * periodMs) <= PERIOD_TOLERANCE * periodMs;
    });
    return regular.length >= PERIODIC_FRACTION_MIN * intervalsMs.length ? Math.round(periodMs) / SECOND_MS : null;
  }
}

class SourceCounters {
  readonly spinUps = new PeriodEstimator();
  readonly polls = new PeriodEstimator();
  lastAccessMs: number = WIDE_ZERO;
  /** The time that the disk would spend past its timeout if only this process used it. */
  standbyMs: number = WIDE_ZERO;
}

/** The kernel runs writeback on any thread of a pool, so `kworker/u8:2` and its siblings are one source. */
function getSourceName(processName: string | null): string | null {
  return processName?.startsWith('kworker/') ? 'kworker' : processName;
}

export class WakeSourceTracker {
  private readonly byName: Map<string | null, SourceCounters>[];
  /** A cache of `byName`, by disk and process index. */
  private readonly byIndex: SourceCounters[][];
  private sourceCount = 0;
  private readonly timeoutsMs: readonly number[];
  private readonly processNames: readonly (string | null)[];

  /** `processNames` may grow during the run. */
  constructor(timeoutsMs: readonly number[], processNames: readonly (string | null)[]) {
    this.timeoutsMs = timeoutsMs;
    this.processNames = processNames;
    this.byName = timeoutsMs.map(() => new Map());
    this.byIndex = timeoutsMs.map(() => []);
  }

  recordSpinUp(disk: number, process: number, atMs: number): void {
    this.getCounters(disk, process).spinUps.record(atMs);
  }

  /** Call for every op of a disk that has a finite timeout. */
  recordAccess(disk: number, process: number, atMs: number): void {
    const counters = this.byIndex[disk][process] ?? this.getCounters(disk, process);
    const gapMs = atMs - counters.lastAccessMs;
    counters.lastAccessMs = atMs;
    if (gapMs > this.timeoutsMs[disk]) counters.standbyMs += gapMs - this.timeoutsMs[disk];
    if (gapMs >= POLL_GAP_MS_MIN) counters.polls.record(atMs);
  }

  /** Most spin-ups first. */
  getResults(diskNames: readonly string[], endMs: number): WakeSource[] {
    const sources = this.byName.flatMap((countersByName, disk) =>
      [...countersByName].map(([process, { spinUps, polls, lastAccessMs, standbyMs }]): WakeSource => {
        const timeoutMs = this.timeoutsMs[disk];
        const totalStandbyMs = standbyMs + Math.max(0, endMs - lastAccessMs - timeoutMs);
        const keepsAwake = endMs > 2 * timeoutMs && totalStandbyMs < STANDBY_FRACTION_MIN * endMs;
        const periodSeconds = (keepsAwake ? polls : spinUps).getPeriodSeconds();
        return { device: diskNames[disk], process, spinUps: spinUps.count, periodSeconds, keepsAwake };
      }),
    );
    return sources
      .filter(({ spinUps, keepsAwake }) => spinUps > 0 || keepsAwake)
      .sort((a, b) => b.spinUps - a.spinUps)
      .slice(0, SOURCES_LISTED_MAX);
  }

  private getCounters(disk: number, process: number): SourceCounters {
    const countersByName = this.byName[disk];
    const name = getSourceName(this.processNames[process] ?? null);
    const key = countersByName.has(name) || this.sourceCount < SOURCES_MAX ? name : OVERFLOW_NAME;
    this.byIndex[disk][process] = countersByName.getOrInsertComputed(key, () => {
      this.sourceCount++;
      return new SourceCounters();
    });
    return this.byIndex[disk][process];
  }
}
