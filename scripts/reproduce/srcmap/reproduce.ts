/** Compares our results with the SRCMap paper's, on a synthetic model of its eight volumes. */
import { formatDuration } from '../../../firmware/quantities.ts';
import type { ReplayResult, WindowResult } from '../../replay/results.ts';
import { getVolumeDetails } from '../../simulators/srcmap/details.ts';
import { SYSTEM_WATTS } from '../../simulators/srcmap/fiu-testbed.ts';
import {
  createFinding,
  type Finding,
  type FindingInput,
  getMean,
  type ReproduceOptions,
  runPerSeed,
} from '../findings/finding.ts';
import { type DayResults, runDay } from './days.ts';

const ALL_ON_WATTS = SYSTEM_WATTS[8];
/** The prototype ran for the four most dynamic intervals. */
const PROTOTYPE_INTERVALS = 4;
const ROUNDING_WATTS = 1e-6;
const REMAPS_MAX = 2;

// The tolerances were fixed before the first run. Power changes in steps of one disk, which is 8.8% of the total.
const ONE_DISK = (ALL_ON_WATTS - SYSTEM_WATTS[0]) / 8 / ALL_ON_WATTS;
const TOLERANCES = {
  /** When the volumes peak is not published, and can move a mean by a disk. */
  meanSaving: ONE_DISK,
  disksAsleep: 1,
  /** These name a number of active disks, which must be the same. */
  intervalSaving: ONE_DISK / 2,
  mostOfTheSaving: 0.25,
  allOfTheSaving: 0.02,
  /** One interval of the twelve. */
  intervalFraction: 1 / 12 + 1e-9,
};

const NOTES = {
  noDrift: "The stand-in's working sets do not drift, so it has none of the read misses of a real trace.",
  latency:
    'Figure 10: under 8% of requests take over 10 ms, and under 2% over 100 ms. Ours are of the whole day, and leave out synchronisation.',
  reordered: 'A control, with --weights 0,1,1,1. It was chosen knowing that it does better, and is no reproduction.',
};

const SPIN_UP_ORDER_CAUSE =
  "The paper gives no working sets for these volumes. The stand-in's make equation 1 wake the weakest disk third; without that term the row agrees.";

type Claim = Pick<FindingInput, 'unit'> & Partial<Pick<FindingInput, 'published' | 'tolerance' | 'bound' | 'note'>>;

function createClaimFinding(item: string, measured: readonly number[], claim: Claim, cause?: string | false): Finding {
  const defaults = {
    paper: 'srcmap',
    kind: 'simulated',
    sameWorkload: false,
    published: null,
    tolerance: null,
  } as const;
  return createFinding({ ...defaults, item, measured, ...claim }, cause);
}

function createFractionClaim(published: number, tolerance: number, note?: string): Claim {
  return { published, tolerance, unit: 'fraction', note };
}

function createUpperBoundClaim(published: number, unit: string, note?: string): Claim {
  return { published, bound: 'at-most', unit, note };
}

function getWatts({ energyJoules, seconds }: WindowResult): number {
  return energyJoules / seconds;
}

function getSaving(watts: number): number {
  return 1 - watts / ALL_ON_WATTS;
}

/** The consecutive intervals over which the load has the widest range. */
function findMostDynamicWindows({ windows }: ReplayResult): WindowResult[] {
  const range = (slice: readonly WindowResult[]): number =>
    Math.max(...slice.map(({ requests }) => requests)) - Math.min(...slice.map(({ requests }) => requests));
  return windows
    .slice(0, Math.max(1, windows.length - PROTOTYPE_INTERVALS + 1))
    .map((_, start) => windows.slice(start, start + PROTOTYPE_INTERVALS))
    .reduce((widest, slice) => (range(slice) > range(widest) ? slice : widest));
}

function getSavingFindings(days: readonly DayResults[]): Finding[] {
  const l0Windows = days.map(({ l0 }) => findMostDynamicWindows(l0));
  const saved = l0Windows.map((windows) => getSaving(getMean(windows.map(getWatts))));
  const asleep = l0Windows.map((windows) => getMean(windows.map(({ meanDisksAsleep }) => meanDisksAsleep)));
  const l3Savings = days.map(({ l3 }) => findMostDynamicWindows(l3).map((window) => getSaving(getWatts(window))));
  const [best, worst] = [Math.max, Math.min].map((extreme) => l3Savings.map((savings) => extreme(...savings)));
  return [
    createClaimFinding(
      'L0: power saved in the most dynamic 8 hours',
      saved,
      createFractionClaim(0.355, TOLERANCES.meanSaving),
    ),
    createClaimFinding('L0: disks spun down in those hours', asleep, {
      published: 4.33,
      tolerance: TOLERANCES.disksAsleep,
      unit: 'disks',
    }),
    createClaimFinding(
      'L3: power saved in the best of those intervals',
      best,
      createFractionClaim(0.59, TOLERANCES.intervalSaving),
    ),
    createClaimFinding(
      'L3: power saved in the worst of those intervals',
      worst,
      createFractionClaim(0.5, TOLERANCES.intervalSaving),
    ),
  ];
}

function getWearFindings(days: readonly DayResults[]): Finding[] {
  const waited = days.map(
    ({ l0, l3 }) => 1e6 * Math.max(...[l0, l3].map((run) => getVolumeDetails(run).spinUpWaits / run.requests)),
  );
  const spinUps = days.map(({ l3 }) => Math.max(...l3.disks.map(({ peakSpinUpsPerDay }) => peakSpinUpsPerDay)));
  return [
    createClaimFinding(
      'L0 and L3: requests that meet a spin-up',
      waited,
      createUpperBoundClaim(30, 'per million', NOTES.noDrift),
    ),
    createClaimFinding(
      'L3: most spin-ups of a disk in a day',
      spinUps,
      createUpperBoundClaim(6, 'spin-ups', NOTES.noDrift),
    ),
  ];
}

function getRemapFindings(days: readonly DayResults[]): Finding[] {
  // The first consolidation starts from every disk on, which the paper's day does not.
  const getMaxima = (value: (remaps: number, disksSwitched: number) => number): number[] =>
    days.map(({ l0 }) => {
      const all = getVolumeDetails(l0).consolidations;
      const values = all
        .slice(1)
        .map(({ remaps, activeDisks }, before) =>
          value(remaps, Math.abs(activeDisks.length - all[before].activeDisks.length)),
        );
      return Math.max(0, ...values);
    });
  const switched = getMean(getMaxima((_, disks) => disks));
  const stepCause =
    switched > REMAPS_MAX &&
    `Each disk that starts or stops moves its own volume, and the stand-in's day has a step of ${switched.toFixed(1)} disks.`;
  return [
    createClaimFinding(
      'L0: most volumes remapped at one consolidation',
      getMaxima((remaps) => remaps),
      createUpperBoundClaim(REMAPS_MAX, 'volumes'),
      stepCause,
    ),
    createClaimFinding(
      'L0: most remaps beyond the change in active disks',
      getMaxima((remaps, disks) => remaps - disks),
      createUpperBoundClaim(0, 'volumes'),
    ),
  ];
}

function getLatencyFindings(days: readonly DayResults[]): Finding[] {
  const points = [
    { field: 'p92ResponseMs', name: '92nd', maxMs: 10 },
    { field: 'p98ResponseMs', name: '98th', maxMs: 100 },
  ] as const;
  const percentiles = points.flatMap(({ field, name, maxMs }) => {
    const alwaysOnMs = getMean(days.map(({ alwaysOn }) => alwaysOn[field]));
    const slowDrives =
      alwaysOnMs > maxMs &&
      `With every disk on it is already ${formatDuration(alwaysOnMs)}, so the stand-in's drives and requests miss it without any consolidation.`;
    return (['l0', 'l3'] as const).map((level) => {
      const measured = days.map((day) => day[level][field]);
      return createClaimFinding(
        `${level.toUpperCase()}: ${name} percentile of response`,
        measured,
        createUpperBoundClaim(maxMs, 'ms', NOTES.latency),
        slowDrives,
      );
    });
  });
  const claimSlower = (item: string, slow: 'l0' | 'l3', fast: 'l0' | 'alwaysOn'): Finding => {
    const measured = days.map((day) => day[slow].meanResponseMs - day[fast].meanResponseMs);
    return createClaimFinding(item, measured, { published: 0, bound: 'at-least', unit: 'ms' });
  };
  return [
    ...percentiles,
    claimSlower('mean response: L0 less every disk on', 'l0', 'alwaysOn'),
    claimSlower('mean response: L3 less L0', 'l3', 'l0'),
  ];
}

function getSpareFindings(days: readonly DayResults[]): Finding[] {
  const compareSpare = (run: 'tenthSpare' | 'l0', spare: string, tolerance: number, quote: string): Finding =>
    createClaimFinding(
      `L0: share of the saving with 100% spare space that ${spare} gives`,
      days.map((day) => getSaving(day[run].meanWatts) / getSaving(day.ampleSpare.meanWatts)),
      createFractionClaim(1, tolerance, `The paper says "${quote}".`),
    );
  return [
    compareSpare('tenthSpare', '10%', TOLERANCES.mostOfTheSaving, 'most'),
    compareSpare('l0', '20%', TOLERANCES.allOfTheSaving, 'all'),
  ];
}

function getBaselineFindings(days: readonly DayResults[]): Finding[] {
  const getLowestPowerFraction = (run: 'l0' | 'reordered'): number[] =>
    days.map((day) =>
      getMean(
        day[run].windows.map((window, index) =>
          Number(day.baselines.every(({ windows }) => getWatts(window) <= getWatts(windows[index]) + ROUNDING_WATTS)),
        ),
      ),
    );
  const item = 'L0: intervals in which SRCMap draws no more than any baseline';
  const everyInterval = createFractionClaim(1, TOLERANCES.intervalFraction);
  const control = createClaimFinding(item, getLowestPowerFraction('reordered'), everyInterval);
  const watts = (name: string, run: (day: DayResults) => ReplayResult, note?: string): Finding =>
    createClaimFinding(
      `L0: mean power of ${name}`,
      days.map((day) => run(day).meanWatts),
      { unit: 'W', note },
    );
  return [
    createClaimFinding(
      item,
      getLowestPowerFraction('l0'),
      everyInterval,
      control.withinTolerance === true && SPIN_UP_ORDER_CAUSE,
    ),
    createClaimFinding(`${item}, reordered`, getLowestPowerFraction('reordered'), {
      unit: 'fraction',
      note: NOTES.reordered,
    }),
    watts('srcmap', ({ l0 }) => l0),
    watts('srcmap, reordered', ({ reordered }) => reordered, NOTES.reordered),
    ...days[0].baselines.map(({ policy }, index) => watts(policy, ({ baselines }) => baselines[index])),
  ];
}

export function getFindings(days: readonly DayResults[]): Finding[] {
  return [
    getSavingFindings,
    getWearFindings,
    getRemapFindings,
    getLatencyFindings,
    getSpareFindings,
    getBaselineFindings,
  ].flatMap((part) => part(days));
}

export async function reproducePaper(options: ReproduceOptions): Promise<Finding[]> {
  return getFindings(await runPerSeed(options, (seed, onProgress) => runDay(seed, options.quick, onProgress)));
}
