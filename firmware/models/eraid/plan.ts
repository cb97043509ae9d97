/** Algorithm 1 of eRAID: which disks can sleep through the next window. */
import { SECOND_MS } from '../../units.ts';
import type { Limits } from '../limits.ts';
import { computeDemand } from './demand.ts';
import { computeEnergySaving, getTransitionMs } from './energy.ts';
import { getGroupDisks, type ModelArray, type ModelLoad, sumOverDisks } from './inputs.ts';
import { getMaxDeferredBytes, type Performance, predictPerformance } from './performance.ts';

/** Sleep is worth its cycle only if it lasts this many times T_w. */
const SLEEP_TRANSITIONS_MIN = 6;

/** Why a count of sleeping disks is ruled out. */
export type RejectionReason = 'saturated' | 'no-destage' | 'response' | 'throughput' | 'short-sleep';

const REJECTION_MESSAGES: Record<RejectionReason, string> = {
  saturated: 'would saturate a disk or the cache',
  'no-destage': 'would leave nowhere to destage writes',
  response: 'would break the response limit',
  throughput: 'would break the throughput limit',
  'short-sleep': 'would fill half the NVRAM within six spin cycles',
};

/** Why the count after the chosen one was not taken. Without an `obstacle`, it met the limits. */
export function formatRejection(obstacle: RejectionReason | null): string {
  return obstacle ? REJECTION_MESSAGES[obstacle] : 'would save less over a day';
}

export interface Candidate extends Performance {
  readonly asleep: number;
  readonly responseDegradation: number;
  readonly throughputDegradation: number;
  readonly energySaving: number;
  /** Time until deferred writes wake the standby disks; infinite if there are none. */
  readonly sleepMs: number;
  readonly obstacle: RejectionReason | null;
}

export interface Plan {
  /** The disks that may sleep, in the order they would. */
  readonly order: readonly number[];
  /** One for each count of sleeping disks, from none to all of `order`. */
  readonly candidates: readonly Candidate[];
  /** From `planSleep`, the last candidate before the first rejected one. */
  readonly chosen: Candidate;
}

export interface DiskEligibility {
  /** Has a start/stop cycle to spend, or needs none. */
  maySleep(disk: number): boolean;
  isAsleep(disk: number): boolean;
}

const ALL_ELIGIBLE: DiskEligibility = { maySleep: () => true, isAsleep: () => false };

/**
 * The disks that could sleep together, lightest first: every copy but one, a disk for each rotating parity, or one disk
 * of a group with fixed parity.
 */
function getSleepOrder(array: ModelArray, load: ModelLoad, eligibility: DiskEligibility): number[] {
  const { layout } = array;
  const ranked: { disk: number; weight: number }[] = [];
  for (const members of getGroupDisks(layout)) {
    if (members.some((disk) => array.failed.includes(disk))) continue;
    const reads = sumOverDisks(members, load.diskReads);
    const writes = sumOverDisks(members, load.diskWrites);
    // A disk that stays asleep costs no cycle, so among equals it goes first.
    const usable = (disks: readonly number[]): number[] =>
      disks
        .filter(eligibility.maySleep)
        .sort((a, b) => Number(eligibility.isAsleep(b)) - Number(eligibility.isAsleep(a)));
    if (layout.dataWidth === 1) {
      usable(members.slice(1)).forEach((disk, rank) => {
        ranked.push({ disk, weight: reads / (layout.width - rank) + writes / layout.width });
      });
      continue;
    }
    // A fixed parity disk serves no reads but takes every write, so it is the choice only when there are none.
    const fixed = writes > 0 ? members.slice(0, layout.dataWidth) : members;
    const ops = (disk: number): number => load.diskReads[disk] + load.diskWrites[disk];
    const chosen = layout.rotates
      ? usable(members).slice(0, layout.width - layout.dataWidth)
      : usable(fixed.toReversed())
          .sort((a, b) => ops(a) - ops(b))
          .slice(0, 1);
    for (const disk of chosen) ranked.push({ disk, weight: reads + writes });
  }
  ranked.sort(
    (a, b) => a.weight - b.weight || Number(eligibility.isAsleep(b.disk)) - Number(eligibility.isAsleep(a.disk)),
  );
  return ranked.map(({ disk }) => disk);
}

function evaluateCandidate(
  array: ModelArray,
  load: ModelLoad,
  limits: Limits,
  base: Performance,
  asleep: number[],
): Candidate {
  const hasStandby = asleep.length > 0;
  const performance = hasStandby ? predictPerformance(array, load, asleep) : base;
  // With no requests there is nothing to degrade.
  const affected = hasStandby && base.iops > 0;
  const bounded = Number.isFinite(performance.responseMs) && Number.isFinite(base.responseMs);
  const relativeIncrease = base.responseMs > 0 ? performance.responseMs / base.responseMs - 1 : performance.responseMs;
  const responseDegradation = !affected ? 0 : bounded ? relativeIncrease : Number.POSITIVE_INFINITY;
  const throughputDegradation = affected ? 1 - performance.iops / base.iops : 0;
  const deferredBytesPerRequest = sumOverDisks(asleep, load.diskWrites) * load.writeMissShare * load.writeBytes;
  const deferredBytesPerMs = (performance.iops / SECOND_MS) * deferredBytesPerRequest;
  const sleepMs = getMaxDeferredBytes(array) / deferredBytesPerMs;

  const getRejectionReason = (): RejectionReason | null => {
    if (!affected) return null;
    const dirties = load.writeShare * load.writeMissShare > 0;
    if (dirties && computeDemand(array, load, asleep).destageLanes === 0) return 'no-destage';
    if (!bounded) return 'saturated';
    const increaseMs = performance.responseMs - base.responseMs;
    if (limits.responseMs === undefined ? responseDegradation > limits.response : increaseMs > limits.responseMs)
      return 'response';
    if (throughputDegradation > limits.throughput) return 'throughput';
    return sleepMs > SLEEP_TRANSITIONS_MIN * getTransitionMs(array.drive) ? null : 'short-sleep';
  };
  return {
    asleep: asleep.length,
    ...performance,
    responseDegradation,
    throughputDegradation,
    energySaving: computeEnergySaving(array.drive, {
      disks: array.layout.disks,
      asleep: asleep.length,
      windowMs: array.windowMs,
      baseUtilisation: base.meanUtilisation,
      utilisation: performance.meanUtilisation,
    }),
    sleepMs,
    obstacle: getRejectionReason(),
  };
}

/** The first step of Algorithm 2: leave a margin for a relative prediction error of `sigma`. */
export function tightenLimits(limits: Limits, sigma: number): Limits {
  const { response, responseMs, throughput } = limits;
  return {
    response: response * (1 - sigma),
    ...(responseMs !== undefined && { responseMs: responseMs * (1 - sigma) }),
    throughput: throughput * (1 - sigma),
  };
}

export function planSleep(array: ModelArray, load: ModelLoad, limits: Limits, eligibility = ALL_ELIGIBLE): Plan {
  const order = getSleepOrder(array, load, eligibility);
  const base = predictPerformance(array, load, []);
  const candidates = Array.from({ length: order.length + 1 }, (_, count) =>
    evaluateCandidate(array, load, limits, base, order.slice(0, count)),
  );
  const blocked = candidates.findIndex((candidate) => candidate.obstacle !== null);
  return { order, candidates, chosen: candidates[blocked < 0 ? order.length : blocked - 1] };
}
