/** Compares our model and simulation with Tables 4 and 5 of the Diverted Accesses paper. */
import { DEFAULT_DRIVE, DRIVES } from '../../../devices/disk/drives.ts';
import { getEnergySaving, getLightLoadWatts } from '../../../firmware/models/diverted/power.ts';
import { DAY_MS, KIB, MIB, SECOND_MS } from '../../../firmware/units.ts';
import { formatBufferName } from '../../simulators/wide-area/report.ts';
import {
  createModelSystem,
  runWideArea,
  type WideAreaResult,
  type WideAreaRun,
} from '../../simulators/wide-area/run.ts';
import {
  createFinding,
  createRowFactory,
  type Finding,
  getStepOptions,
  type ReproduceOptions,
  runPerSeed,
} from '../findings/finding.ts';

const MODEL_TOLERANCE = 0.005;
const SIMULATION_TOLERANCE = 0.03;
const WEEK_SECONDS = (7 * DAY_MS) / SECOND_MS;

const TABLE_4_BUFFERS = [0, 8 * MIB, Number.POSITIVE_INFINITY];
/** Savings in percent, one for each buffer. */
const TABLE_4 = [
  { replicas: 3, nodes: 6, requestsPerSecond: 10, writeShare: 0.5, simulated: [0, 45.7, 49.3], model: [0, 46.1, 50.3] },
  {
    replicas: 3,
    nodes: 15,
    requestsPerSecond: 100,
    writeShare: 0.75,
    simulated: [0, 24.5, 49.6],
    model: [0, 24.8, 50.1],
  },
  {
    replicas: 5,
    nodes: 20,
    requestsPerSecond: 100,
    writeShare: 0.75,
    simulated: [0, 21.7, 59.8],
    model: [0, 22.2, 60.1],
  },
];

const TABLE_5_BUFFERS = '0,1MiB,2MiB,8MiB,32MiB,unbounded';
/** Each column has one value for each buffer. */
const TABLE_5 = [
  {
    name: 'AT&T-like',
    system: { nodes: 20, replicas: 5, rate: '35' },
    megajoules: [120.3, 99, 78.1, 55.9, 50.3, 48.4],
    spinDowns: [5068, 168_540, 110_760, 29_120, 8000, 1168],
    idleSeconds: [0.3, 27.9, 60.2, 265.9, 1088.5, 345_514],
    delayedPercent: [0, 0.8, 0.5, 0.2, 0.1, 0],
    savingPercent: [2.5, 19.7, 36.7, 54.7, 59.3, 60.8],
  },
  {
    name: 'IRCache-like',
    system: { nodes: 81, replicas: 3, rate: '71' },
    megajoules: [499.7, 307.6, 278.2, 255.8, 250.1, 248.3],
    spinDowns: [2134, 220_746, 111_846, 28_254, 7194, 390],
    idleSeconds: [0.9, 89.9, 186.7, 766.8, 3070.7, 80_632.6],
    delayedPercent: [0, 0.5, 0.3, 0.1, 0, 0],
    savingPercent: [0, 38.4, 44.3, 48.8, 49.9, 50.3],
  },
];

const NOTES = {
  table4:
    "Not quite the paper's workload: it gives no Pareto shape, so we take 1.5, and we run to steady state, not to 10,000 requests.",
  saving: "The stand-in has the trace's mean rate and write share, in Pareto arrivals, and no daily cycle.",
  scaled: 'Scaled to a week from a few hours, which magnifies any one long lull.',
  idle: 'With an unbounded buffer this is bounded by the length of the run.',
  delayed: 'The paper does not define a delay. Ours is over ten mean access times at a node.',
};

const createArithmeticRow = createRowFactory('diverted', 'arithmetic');
const createSimulatedRow = createRowFactory('diverted', 'simulated');

export async function getTable4Findings(options: ReproduceOptions): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const [done, row] of TABLE_4.entries()) {
    const { nodes, replicas, requestsPerSecond, writeShare } = row;
    const load = { rate: String(requestsPerSecond), writes: writeShare };
    const results = await runPerSeed(getStepOptions(options, done, TABLE_4.length), (seed, onProgress) =>
      runWideArea(
        { nodes, replicas, ...load, buffer: TABLE_4_BUFFERS.join(), spread: 'round-robin', seed },
        (fraction) => onProgress(fraction ?? 0, 'Table 4'),
      ),
    );
    const system = await createModelSystem({ nodes, replicas, blockBytes: 8 * KIB, drive: DRIVES[DEFAULT_DRIVE] }, row);
    for (const [column, bufferBytes] of TABLE_4_BUFFERS.entries()) {
      const item = `Table 4: k = ${replicas}, N = ${nodes}, ${formatBufferName(results[0].runs[column].bufferBytes)}`;
      const modelled = getEnergySaving(getLightLoadWatts('div', { ...system, bufferBytes }), system);
      const savings = results.map(({ runs }) => runs[column].energySaving);
      findings.push(
        createFinding(
          createArithmeticRow(`${item}, model`, row.model[column] / 100, modelled, MODEL_TOLERANCE, 'fraction'),
        ),
        createFinding({
          ...createSimulatedRow(
            `${item}, simulated`,
            row.simulated[column] / 100,
            savings,
            SIMULATION_TOLERANCE,
            'fraction',
          ),
          sameWorkload: false,
          note: NOTES.table4,
        }),
      );
    }
  }
  return findings;
}

function countIncreases(values: readonly number[]): number {
  return values.filter((value, index) => index > 0 && value > values[index - 1]).length;
}

function getSyntheticFindings(trace: (typeof TABLE_5)[number], results: readonly WideAreaResult[]): Finding[] {
  const toWeek = WEEK_SECONDS / results[0].simulatedSeconds;
  const compareValue = (
    label: string,
    published: number,
    measured: readonly number[],
    unit: string,
    note: string,
    tolerance: number | null = null,
  ): Finding =>
    createFinding({
      ...createSimulatedRow(`Table 5: ${trace.name}, ${label}`, published, measured, tolerance, unit),
      sameWorkload: false,
      note,
    });
  const columns = results[0].runs.flatMap(({ bufferBytes }, row) => {
    const buffer = formatBufferName(bufferBytes);
    const collect = (value: (run: WideAreaRun) => number): number[] => results.map(({ runs }) => value(runs[row]));
    const savings = collect((run) => run.energySaving);
    const megajoules = collect((run) => (run.energyJoules * toWeek) / 1e6);
    const spinDowns = collect((run) => run.spinDowns * toWeek);
    const idleSeconds = collect((run) => run.meanIdleSeconds);
    const delayed = collect((run) => run.delayedShare);
    return [
      compareValue(
        `${buffer}, saving`,
        trace.savingPercent[row] / 100,
        savings,
        'fraction',
        NOTES.saving,
        SIMULATION_TOLERANCE,
      ),
      compareValue(`${buffer}, energy`, trace.megajoules[row], megajoules, 'MJ', NOTES.scaled),
      compareValue(`${buffer}, spin-downs`, trace.spinDowns[row], spinDowns, '', NOTES.scaled),
      compareValue(`${buffer}, idle time`, trace.idleSeconds[row], idleSeconds, 's', NOTES.idle),
      compareValue(`${buffer}, delayed`, trace.delayedPercent[row] / 100, delayed, 'fraction', NOTES.delayed),
    ];
  });
  const steps = results.map(({ runs }) => countIncreases(runs.map((run) => run.energySaving)));
  return [
    compareValue('buffer steps that raise the saving', countIncreases(trace.savingPercent), steps, '', NOTES.saving, 0),
    ...columns,
  ];
}

export async function getTable5Findings(options: ReproduceOptions): Promise<Finding[]> {
  const findings: Finding[] = [];
  const duration = options.quick ? '90min' : '4h';
  for (const [done, trace] of TABLE_5.entries()) {
    const results = await runPerSeed(getStepOptions(options, done, TABLE_5.length), (seed, onProgress) =>
      runWideArea({ ...trace.system, writes: '34%', buffer: TABLE_5_BUFFERS, duration, seed }, (fraction) =>
        onProgress(fraction ?? 0, `Table 5, ${trace.name}`),
      ),
    );
    findings.push(...getSyntheticFindings(trace, results));
  }
  return findings;
}
