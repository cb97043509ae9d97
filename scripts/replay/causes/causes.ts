/** Finds the episodes in which a run lost the most response time against its baseline, and their causes. */
import type { Cause, WindowEvaluation } from '../results.ts';
import { findFirstRow, type ResponseSeries, resampleSeries } from './seconds.ts';
import { findDominantWait, getWaitDisk, getWaitKind, NO_WAIT, type Wait, type WaitKind } from './waits.ts';

const CAUSES_MAX = 10;
/**
 * An episode includes the seconds that lost at least this fraction of its peak, across gaps of up to `GAP_SECONDS_MAX`.
 */
const PEAK_FRACTION_MIN = 0.02;
const GAP_SECONDS_MAX = 5;
/** A smaller loss is rounding error. */
const LOST_MS_MIN = 0.001;
/** A burst has at least this multiple of the run's mean request rate. */
const BURST_FACTOR = 3;
const BURST_REQUESTS_MIN = 20;

/** Two runs with the same `stepSeconds`. */
export interface LatencyLosses {
  readonly baseline: ResponseSeries;
  readonly run: ResponseSeries;
  /** For each row of `run`: its total response time, minus that of the same number of requests in the baseline. */
  readonly lostMs: Float64Array;
}

interface Episode {
  /** Row indices, inclusive. */
  readonly first: number;
  readonly last: number;
  readonly lostMs: number;
}

function sumRange(values: Uint32Array | Float64Array, first = 0, last = values.length - 1): number {
  let sum = 0;
  for (let row = first; row <= last; row++) sum += values[row];
  return sum;
}

export function computeLatencyLosses(...pair: [baseline: ResponseSeries, run: ResponseSeries]): LatencyLosses {
  const stepSeconds = Math.max(...pair.map((seconds) => seconds.stepSeconds));
  const [baseline, run] = pair.map((seconds) =>
    seconds.stepSeconds === stepSeconds ? seconds : resampleSeries(seconds, stepSeconds),
  );
  const meanMs = sumRange(baseline.responseMs) / sumRange(baseline.requests);
  const lostMs = new Float64Array(run.rows).map((_, row) => {
    const baselineRow = findFirstRow(baseline, run.steps[row]);
    // A closed-loop workload issues different requests when responses are slower, so scale by the request count.
    const expectedMs =
      baselineRow < baseline.rows && baseline.steps[baselineRow] === run.steps[row]
        ? baseline.responseMs[baselineRow] * (run.requests[row] / baseline.requests[baselineRow])
        : meanMs * run.requests[row];
    return run.responseMs[row] - expectedMs;
  });
  return { baseline, run, lostMs };
}

/** Returns `wait` only if the response time of the affected requests, `waitMs`, is at least half of `lostMs`. */
function attributeWait(wait: Wait, waitMs: number, lostMs: number): Wait {
  return waitMs >= lostMs / 2 ? wait : NO_WAIT;
}

/**
 * Grows each episode from the worst unassigned second, so that a stall is separated from a long, small loss around it.
 * Sorted by descending loss.
 */
function findEpisodes({ run, lostMs }: LatencyLosses): Episode[] {
  const { steps, stepSeconds, rows } = run;
  const assigned = new Uint8Array(rows);
  const gapSteps = 1 + Math.floor(GAP_SECONDS_MAX / stepSeconds);
  const getKind = (row: number): WaitKind => getWaitKind(attributeWait(run.waits[row], run.waitMs[row], lostMs[row]));
  function findBoundary(peak: number, direction: 1 | -1): number {
    let end = peak;
    for (let row = peak + direction; row >= 0 && row < rows && !assigned[row]; row += direction) {
      if (Math.abs(steps[row] - steps[end]) > gapSteps) break;
      if (lostMs[row] < PEAK_FRACTION_MIN * lostMs[peak]) continue;
      if (getKind(row) !== getKind(peak) && getKind(row) !== 'other') break;
      end = row;
    }
    return end;
  }
  const peaks = new Uint32Array(rows)
    .map((_, row) => row)
    .filter((row) => lostMs[row] >= LOST_MS_MIN)
    .sort((a, b) => lostMs[b] - lostMs[a] || a - b);
  const episodes: Episode[] = [];
  for (const peak of peaks) {
    if (assigned[peak]) continue;
    const [first, last] = [findBoundary(peak, -1), findBoundary(peak, 1)];
    assigned.fill(1, first, last + 1);
    episodes.push({ first, last, lostMs: sumRange(lostMs, first, last) });
  }
  return episodes.filter((episode) => episode.lostMs >= LOST_MS_MIN).sort((a, b) => b.lostMs - a.lostMs);
}

function formatReason(wait: Wait, burst: boolean): string {
  const disk = getWaitDisk(wait);
  const diskLabel = disk === null ? 'disks' : `disk ${disk}`;
  const load = burst ? 'a burst' : 'queueing';
  const pair = disk === null ? 'pairs whose mirrors' : `a pair whose mirror, ${diskLabel},`;
  const reasons: Record<WaitKind, string> = {
    'spin-up': `a wait for ${diskLabel} to spin up`,
    recovery: `a wait for ${diskLabel} to come out of a low-power idle state`,
    'nvram-full': 'writes waited for space in a full NVRAM',
    'mirror-asleep': `${load} on ${pair} slept`,
    'mirror-avoided': `${load} on ${pair} spun but took no reads`,
    decode: `${burst ? 'a burst of reads' : 'reads'} decoded from the rest of the stripe while ${diskLabel} rested`,
    drain: `${load} during a drain of deferred writes to ${diskLabel}`,
    log: `${load} behind the log of deferred writes on ${diskLabel}`,
    parity: `${load} behind destage, which read whole stripes while parity ${diskLabel} rested`,
    crowded: `${load} on ${diskLabel} while others slept`,
    other: 'unexplained: no spin-up, sleeping disk, drain or full NVRAM accounts for it',
  };
  return reasons[getWaitKind(wait)];
}

/**
 * Returns the episodes with the largest loss, in descending order, then the largest of each violated window not yet
 * covered.
 */
export function findCauses(
  losses: LatencyLosses,
  windows: readonly WindowEvaluation[],
  windowSeconds: number,
): Cause[] {
  const { run } = losses;
  const { steps, stepSeconds } = run;
  const episodes = findEpisodes(losses);
  const accounted = new Set<number>();
  function getViolatedWindows({ first, last }: Episode): number[] {
    const from = Math.floor((steps[first] * stepSeconds) / windowSeconds);
    const to = Math.min(windows.length, Math.ceil(((steps[last] + 1) * stepSeconds) / windowSeconds));
    return Array.from({ length: to - from }, (_, index) => from + index).filter((index) => windows[index].violated);
  }
  const listed: Episode[] = [];
  for (const episode of episodes) {
    if (listed.length === 2 * CAUSES_MAX) break;
    const violated = getViolatedWindows(episode);
    if (listed.length >= CAUSES_MAX && violated.every((index) => accounted.has(index))) continue;
    for (const index of violated) accounted.add(index);
    listed.push(episode);
  }

  // Time gained elsewhere must not make the fractions sum to more than 1.
  const totalLostMs = Math.max(
    sumRange(losses.lostMs),
    listed.reduce((sum, episode) => sum + episode.lostMs, 0),
  );
  const meanRate = sumRange(run.requests) / ((steps[run.rows - 1] + 1) * stepSeconds);
  return listed.map((episode): Cause => {
    const { first, last, lostMs } = episode;
    const waitsMs = new Map<Wait, number>();
    for (let row = first; row <= last; row++) {
      waitsMs.set(run.waits[row], (waitsMs.get(run.waits[row]) ?? 0) + run.waitMs[row]);
    }
    const dominantWait = findDominantWait(waitsMs);
    const wait = attributeWait(dominantWait.wait, dominantWait.ms, lostMs);
    const seconds = (steps[last] + 1 - steps[first]) * stepSeconds;
    const requests = sumRange(run.requests, first, last);
    return {
      startSeconds: steps[first] * stepSeconds,
      seconds,
      requests,
      lostMs,
      share: lostMs / totalLostMs,
      reason: formatReason(wait, requests >= BURST_REQUESTS_MIN && requests / seconds >= BURST_FACTOR * meanRate),
      kind: getWaitKind(wait),
      violated: getViolatedWindows(episode).length > 0,
    };
  });
}
