/** Compares our results with every figure and comparison in the text of the paper's §4. */
import { formatDuration, formatPercent } from '../../../firmware/quantities.ts';
import { addCause, createFinding, type Finding, type FindingInput, getMean } from '../findings/finding.ts';
import { DEFAULT_WINDOW, PAPER_CASES, PAPER_SIZES, PAPER_WINDOWS, type PaperLoad } from './scenarios.ts';
import { getMinResponseMs, RESPONSE_DEGRADATION_MAX, THROUGHPUT_DEGRADATION_MIN } from './slow-drive.ts';
import type { Limit, StudyResult } from './study.ts';

/** One for each seed. */
type Runs = readonly StudyResult[];

export interface Sensitivity {
  readonly duration: string;
  /** By `PAPER_WINDOWS`. */
  readonly windows: readonly Runs[];
  /** Of 6, 8 and 10 disks. */
  readonly sizes: readonly Runs[];
}

export interface LoadResults extends PaperLoad {
  readonly sameWorkload: boolean;
  /** The run ends early, so its windows are not the hours of a day. */
  readonly isShortened: boolean;
  /** By `PAPER_CASES`. */
  readonly cases: readonly Runs[];
  /** A control for reads: the same cases on the drive of `deriveSlowDrive`. */
  readonly slowDriveCases: readonly Runs[] | null;
  /** A control for reads: case I without sequential or local requests, bursts or a daily cycle. */
  readonly control: Runs | null;
  readonly sensitivity: Sensitivity | null;
}

type Claim = Partial<Pick<FindingInput, 'published' | 'tolerance' | 'bound' | 'unit' | 'note'>>;
type Measure = 'energySaving' | 'responseDegradation' | 'throughputDegradation';

function toMidpointAndTolerance(min: number, max: number): { published: number; tolerance: number } {
  return { published: (min + max) / 2, tolerance: (max - min) / 2 };
}

/** Five percentage points is about half of the saving from one more standby disk. */
const SAVING_TOLERANCE = 0.05;
/** 15.2% is the greatest of the synchronous loads, and so a bound on the others. */
const SAVINGS: Readonly<Record<string, Partial<Record<string, Claim>>>> = {
  'cello99-like reads': { I: { published: 0.22 }, III: { published: 0.324 } },
  'tpcc-like reads': { I: { published: 0.17 } },
  'tpcc-like writes': { I: { published: 0.071 } },
  's14 reads': { I: { published: 0.152, bound: 'at-most' } },
  's14 writes': { I: { published: 0.152, bound: 'at-most' } },
  's23 reads': { I: { published: 0.152 } },
  's23 writes': { I: { published: 0.152, bound: 'at-most' } },
};
const CASE_II_ADDS = toMidpointAndTolerance(0.023, 0.059);
const CASE_III_ADDS = {
  synchronous: toMidpointAndTolerance(0.045, 0.09),
  asynchronous: toMidpointAndTolerance(0.05, 0.114),
};
const RESPONSE_RANGE = toMidpointAndTolerance(0.07, RESPONSE_DEGRADATION_MAX);
const THROUGHPUT_RANGE = toMidpointAndTolerance(THROUGHPUT_DEGRADATION_MIN, 0.08);
const FORECAST_ADDS = toMidpointAndTolerance(0.01, 0.03);
const ERROR_MAX: Claim = {
  published: 0.15,
  bound: 'at-most',
  note: 'The mean of |real − predicted| / real over the windows with a disk asleep. Under writes the real degradation is nil, and leaves it undefined.',
};
/** For a difference of which the paper gives only the sign. A tie, shown as 0.0%, does not count as agreement. */
const POSITIVE: Claim = {
  published: 0.0005,
  bound: 'at-least',
  note: 'The paper gives only the sign of this difference.',
};
const MAJORITY_OF_HOURS: Claim = {
  published: 0.5,
  bound: 'at-least',
  note: 'Figure 6, of which the text says "most".',
};

/** `sameWorkload` is true only if it is for all `loads`. */
function createClaimFinding(
  loads: readonly LoadResults[],
  item: string,
  measured: readonly number[],
  claim: Claim = {},
  cause?: string | false,
): Finding {
  const sameWorkload = loads.every((load) => load.sameWorkload);
  const defaults = { paper: 'eraid', kind: 'simulated', published: null, tolerance: null, unit: 'fraction' } as const;
  return createFinding({ ...defaults, sameWorkload, item, measured, ...claim }, cause);
}

function getMeasure(runs: Runs, measure: Measure = 'energySaving'): number[] {
  return runs.map((run) => run[measure]);
}

function subtractSeries(values: readonly number[], others: readonly number[]): number[] {
  return values.map((value, seed) => value - others[seed]);
}

/** Applies `combine` to the values of all `series`, per seed. */
function combineSeries(series: readonly (readonly number[])[], combine: (values: number[]) => number): number[] {
  return series[0].map((_, seed) => combine(series.map((values) => values[seed])));
}

function combineCases(
  loads: readonly LoadResults[],
  measure: Measure,
  combine: (values: number[]) => number,
): number[] {
  const series = loads.flatMap(({ cases }) => cases.map((runs) => getMeasure(runs, measure)));
  return combineSeries(series, combine);
}

const getMax = (values: number[]): number => Math.max(...values);

function explainUnboundLimit(runs: Runs, limit: Limit): string | false {
  return (
    runs.every(({ binding }) => !binding.includes(limit)) &&
    `In no window did the tighter ${limit} limit keep a disk awake, so loosening it changes nothing.`
  );
}

function explainLowThroughputLoss({ cases, thinkMs }: LoadResults): string | false {
  const responseMs = getMean(cases[0].map((run) => run.baselineResponseMs));
  const minResponseMs = getMinResponseMs(thinkMs ?? 0);
  return (
    responseMs < minResponseMs &&
    `To lose ${formatPercent(THROUGHPUT_DEGRADATION_MIN)} of its throughput at ${formatPercent(RESPONSE_DEGRADATION_MAX)} more response time, this host must wait ${formatDuration(minResponseMs)} a request with every disk on. Ours waits ${formatDuration(responseMs)}.`
  );
}

function explainSavingByLocality({ control: controlRuns, thinkMs }: LoadResults, claim: Claim): string | false {
  if (!controlRuns || thinkMs === null) return false;
  const control = createClaimFinding([], '', getMeasure(controlRuns), claim);
  return (
    control.withinTolerance === true &&
    `Without its sequential and local requests, which our drive serves faster, this load saves ${formatPercent(control.measured)}. The paper gives neither its seek time nor how near a local request is.`
  );
}

function getSavingFindings(load: LoadResults): Finding[] {
  const { name, cases, thinkMs } = load;
  const [one, two, three] = cases;
  const savings = PAPER_CASES.flatMap((each, index) => {
    const item = `${name}, case ${each.name}`;
    const published = SAVINGS[name]?.[each.name];
    const claim = published && { ...published, tolerance: SAVING_TOLERANCE };
    return [
      createClaimFinding(
        [load],
        `${item}: energy saved`,
        getMeasure(cases[index]),
        claim,
        claim && explainSavingByLocality(load, claim),
      ),
      createClaimFinding([load], `${item}: response degradation`, getMeasure(cases[index], 'responseDegradation')),
      ...(thinkMs === null
        ? []
        : [
            createClaimFinding(
              [load],
              `${item}: throughput degradation`,
              getMeasure(cases[index], 'throughputDegradation'),
            ),
          ]),
    ];
  });
  const third = CASE_III_ADDS[thinkMs === null ? 'asynchronous' : 'synchronous'];
  return [
    ...savings,
    ...(thinkMs === null
      ? []
      : [
          createClaimFinding(
            [load],
            `${name}: case II adds`,
            subtractSeries(getMeasure(two), getMeasure(one)),
            CASE_II_ADDS,
            explainUnboundLimit(one, 'throughput'),
          ),
        ]),
    createClaimFinding(
      [load],
      `${name}: case III adds`,
      subtractSeries(getMeasure(three), getMeasure(two)),
      third,
      explainUnboundLimit(two, 'response'),
    ),
  ];
}

/** The paper's ranges cover all three cases, so each load is evaluated once, by its case farthest from the midpoint. */
function getRangeFindings(load: LoadResults): Finding[] {
  if (load.thinkMs === null) return [];
  const farthest = (measure: Measure, { published }: { published: number }): number[] =>
    combineCases(
      [load],
      measure,
      (values) => values.toSorted((a, b) => Math.abs(b - published) - Math.abs(a - published))[0],
    );
  const cached =
    load.options.only === 'writes' &&
    load.cases.flat().every((run) => Math.abs(run.responseDegradation) < 0.001) &&
    'Writes are acknowledged from NVRAM, and are as fast with mirrors asleep as without, to 0.1%.';
  const response = farthest('responseDegradation', RESPONSE_RANGE);
  const throughput = farthest('throughputDegradation', THROUGHPUT_RANGE);
  return [
    createClaimFinding([load], `${load.name}: response degradation, outermost case`, response, RESPONSE_RANGE, cached),
    createClaimFinding(
      [load],
      `${load.name}: throughput degradation, outermost case`,
      throughput,
      THROUGHPUT_RANGE,
      cached || explainLowThroughputLoss(load),
    ),
  ];
}

type LoadLookup = (name: string) => LoadResults;

function getComparisonFindings(loads: readonly LoadResults[], getLoad: LoadLookup): Finding[] {
  const synchronous = loads.filter(({ thinkMs }) => thinkMs !== null);
  const asynchronous = loads.filter(({ thinkMs }) => thinkMs === null);
  const filterByWorkload = (workload: string): LoadResults[] =>
    loads.filter(({ options }) => options.workload === workload);
  const claimGreater = (
    item: string,
    higher: LoadResults[],
    lower: LoadResults[],
    measure: Measure,
    combine = getMean as typeof getMax,
  ): Finding =>
    createClaimFinding(
      [...higher, ...lower],
      item,
      subtractSeries(combineCases(higher, measure, combine), combineCases(lower, measure, combine)),
      POSITIVE,
    );
  const claimNone = (
    subset: readonly LoadResults[],
    item: string,
    predicate: (run: StudyResult) => boolean,
  ): Finding => {
    const series = subset.flatMap(({ cases }) => cases.map((runs) => runs.map((run) => Number(predicate(run)))));
    const count = combineSeries(series, (values) => values.filter(Boolean).length);
    return createClaimFinding(subset, `of ${series.length} ${item}`, count, {
      published: 0,
      tolerance: 0,
      unit: 'scenarios',
    });
  };
  const tpccReads = getLoad('tpcc-like reads');
  const otherAsynchronous = asynchronous.filter((load) => load !== tpccReads);
  const secondAdds = combineSeries(
    asynchronous.map(({ cases }) => subtractSeries(getMeasure(cases[1]), getMeasure(cases[0])).map(Math.abs)),
    getMax,
  );
  return [
    claimNone(synchronous, 'synchronous scenarios, those that break a limit', ({ held: limitsMet }) => !limitsMet),
    claimNone(asynchronous, 'asynchronous scenarios, those that break a limit', ({ held: limitsMet }) => !limitsMet),
    claimNone(
      synchronous,
      'synchronous scenarios, those that lose more throughput than response',
      (run) => run.throughputDegradation > Math.max(0, run.responseDegradation),
    ),
    createClaimFinding(asynchronous, 'asynchronous loads: most that case II adds', secondAdds, {
      published: 0,
      tolerance: 0,
    }),
    ...[...new Set(loads.map(({ options }) => options.workload))].map((workload) =>
      claimGreater(
        `${workload}: saved on reads, less on writes`,
        [getLoad(`${workload} reads`)],
        [getLoad(`${workload} writes`)],
        'energySaving',
      ),
    ),
    claimGreater(
      'saved on cello99-like, less on tpcc-like',
      filterByWorkload('cello99-like'),
      filterByWorkload('tpcc-like'),
      'energySaving',
    ),
    claimGreater('saved on asynchronous loads, less on synchronous', asynchronous, synchronous, 'energySaving'),
    claimGreater(
      'throughput degradation of s14, less that of s23',
      filterByWorkload('s14'),
      filterByWorkload('s23'),
      'throughputDegradation',
    ),
    claimGreater(
      'response degradation of tpcc-like reads, less any other asynchronous',
      [tpccReads],
      otherAsynchronous,
      'responseDegradation',
      getMax,
    ),
  ];
}

function getHourlyFindings(getLoad: LoadLookup): Finding[] {
  const [reads, writes] = [getLoad('cello99-like reads'), getLoad('cello99-like writes')];
  if (reads.isShortened) return [];
  const hourly = ({ cases }: LoadResults, value: (asleep: readonly number[]) => number): number[] =>
    cases[2].map(({ disksAsleep }) => value(disksAsleep));
  // A disk that stops or starts within the hour leaves the mean slightly below an integer.
  const withThree = (asleep: readonly number[]): number =>
    getMean(asleep.map((disks) => Number(Math.round(disks) >= 3)));
  const atPeak = hourly(reads, (asleep) => getMean(asleep.slice(3, 5)));
  return [
    createClaimFinding(
      [reads],
      `${reads.name}, case III: hours with 3 or 4 asleep`,
      hourly(reads, withThree),
      MAJORITY_OF_HOURS,
    ),
    createClaimFinding(
      [writes],
      `${writes.name}, case III: hours with under 3 asleep`,
      hourly(writes, (asleep) => 1 - withThree(asleep)),
      MAJORITY_OF_HOURS,
    ),
    createClaimFinding([reads], `${reads.name}, case III: asleep from 03:00 to 05:00`, atPeak, {
      published: 0,
      tolerance: 0.5,
      unit: 'disks',
    }),
  ];
}

function getPredictionError({ cases }: LoadResults, error: keyof StudyResult['errors']): number[] {
  return combineSeries(
    cases.map((runs) => runs.map(({ errors }) => errors[error])),
    getMean,
  );
}

function getForecastError(load: LoadResults): number[] {
  return subtractSeries(getPredictionError(load, 'response'), getPredictionError(load, 'responseWithPerfectForecast'));
}

function explainModelMismatch({ control: controlRuns }: LoadResults): string | false {
  const control = createClaimFinding([], '', controlRuns?.map(({ errors }) => errors.response) ?? [], ERROR_MAX);
  return (
    control.withinTolerance === true &&
    `The models assume Poisson arrivals and a service time that sleep does not change. On this load without bursts, sequential or local requests, the error is ${formatPercent(control.measured)}.`
  );
}

/** Figure 5. */
function getErrorFindings(loads: readonly LoadResults[], getLoad: LoadLookup): Finding[] {
  const [cello, tpcc] = [getLoad('cello99-like reads'), getLoad('tpcc-like reads')];
  const perfect = (load: LoadResults): number[] => getPredictionError(load, 'responseWithPerfectForecast');
  const byLoad = loads
    .filter(({ options }) => options.only === 'reads')
    .flatMap((load) => {
      const createRow = (item: string, measured: number[], claim?: Claim): Finding =>
        createClaimFinding([load], `${load.name}: ${item}`, measured, claim);
      const [response, throughput] = [getPredictionError(load, 'response'), getPredictionError(load, 'throughput')];
      return [
        createClaimFinding(
          [load],
          `${load.name}: response prediction error`,
          response,
          ERROR_MAX,
          explainModelMismatch(load),
        ),
        createRow('the same with a perfect forecast', perfect(load)),
        ...(['absoluteResponse', 'actualResponse'] as const).map((error, index) =>
          createRow(
            ['response prediction error in points', 'real degradation that the error divides by'][index],
            getPredictionError(load, error).map((fraction) => 100 * fraction),
            { unit: 'points' },
          ),
        ),
        ...(load.thinkMs === null
          ? [createRow('error that the forecast adds', getForecastError(load), FORECAST_ADDS)]
          : [
              createRow('throughput prediction error', throughput, ERROR_MAX),
              createRow('response error, less throughput error', subtractSeries(response, throughput), POSITIVE),
            ]),
      ];
    });
  return [
    ...byLoad,
    createClaimFinding(
      [cello, tpcc],
      'error with a perfect forecast: tpcc-like less cello99-like',
      subtractSeries(perfect(tpcc), perfect(cello)),
      POSITIVE,
    ),
    createClaimFinding(
      [cello, tpcc],
      'error that the forecast adds: cello99-like less tpcc-like',
      subtractSeries(getForecastError(cello), getForecastError(tpcc)),
      POSITIVE,
    ),
  ];
}

/** §4.4 and §4.5, under case III. */
function getSensitivityFindings(load: LoadResults): Finding[] {
  if (!load.sensitivity) return [];
  const { duration, sizes, windows } = load.sensitivity;
  const createRow = (item: string, measured: number[], claim?: Claim): Finding =>
    createClaimFinding([load], `${load.name} for ${duration}, ${item}`, measured, claim);
  const disks = [PAPER_SIZES[0].disks, '8', PAPER_SIZES[1].disks];
  const growth = (label: string, measure: Measure): Finding => {
    const steps = [1, 2].map((size) =>
      subtractSeries(getMeasure(sizes[size], measure), getMeasure(sizes[size - 1], measure)),
    );
    return createRow(
      `least gain in ${label} from 2 more disks`,
      combineSeries(steps, (values) => Math.min(...values)),
      POSITIVE,
    );
  };
  const byWindow = windows.map((runs) => getMeasure(runs));
  const spread = combineSeries(byWindow, (values) => getMax(values) - Math.min(...values));
  const shortLoses = subtractSeries(byWindow[PAPER_WINDOWS.indexOf(DEFAULT_WINDOW)], byWindow[0]);
  return [
    ...sizes.flatMap((runs, size) => [
      createRow(`${disks[size]} disks: energy saved`, getMeasure(runs)),
      createRow(`${disks[size]} disks: response degradation`, getMeasure(runs, 'responseDegradation')),
    ]),
    growth('saving', 'energySaving'),
    growth('degradation', 'responseDegradation'),
    ...PAPER_WINDOWS.map((window, index) => createRow(`${window} windows: energy saved`, byWindow[index])),
    load.thinkMs === null
      ? createRow(`saving lost to ${PAPER_WINDOWS[0]} windows`, shortLoses, POSITIVE)
      : createRow('spread of the saving over windows', spread, { published: 0.05, bound: 'at-most' }),
  ];
}

/** Evaluates the load's claims, and again on the slow drive. That explains each miss on which it agrees. */
function getLoadFindings(load: LoadResults, slowDriveNote: string): Finding[] {
  const evaluateClaims = (cases: readonly Runs[]): Finding[] =>
    [getSavingFindings, getRangeFindings].flatMap((getFindings) => getFindings({ ...load, cases }));
  const findings = evaluateClaims(load.cases);
  if (!load.slowDriveCases) return findings;
  return evaluateClaims(load.slowDriveCases).flatMap((control, index) => {
    const finding = findings[index];
    if (finding.withinTolerance === null) return finding;
    const isExplained = !finding.withinTolerance && control.withinTolerance;
    const shown = { published: null, tolerance: null, bound: undefined, withinTolerance: null, conclusive: null };
    return [
      isExplained ? addCause(finding, 'It agrees on the slow drive, in the next row.') : finding,
      { ...control, ...shown, item: `${control.item}, slow drive`, reason: null, note: slowDriveNote },
    ];
  });
}

export function getClaimFindings(loads: readonly LoadResults[], slowDriveNote: string): Finding[] {
  const getLoad: LoadLookup = (name) => loads.find((load) => load.name === name) as LoadResults;
  return [
    ...loads.flatMap((load) => getLoadFindings(load, slowDriveNote)),
    ...getComparisonFindings(loads, getLoad),
    ...getHourlyFindings(getLoad),
    ...getErrorFindings(loads, getLoad),
    ...loads.flatMap(getSensitivityFindings),
  ];
}
