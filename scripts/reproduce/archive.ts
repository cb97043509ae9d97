/** The archive growth study: the devices of its Table I under the workloads of its Table II, over several device sets. */
import type { GrowthPolicy } from '../../firmware/placement/archive/policies.ts';
import { formatCount } from '../../firmware/quantities.ts';
import { KWH_JOULES } from '../../firmware/units.ts';
import { type PolicyRun, runArchive } from '../simulators/archive/index.ts';
import type { ArchiveOptions } from '../simulators/archive/options.ts';
import { READ_PATTERNS } from '../simulators/archive/workload.ts';
import {
  createFinding,
  createRowFactory,
  type Finding,
  type FindingInput,
  getMean,
  getStepOptions,
  type ReproduceOptions,
  runPerSeed,
} from './findings/finding.ts';

/** Fixed before the first run, from how precisely the paper states each value. A range is its middle and half-width. */
const TOLERANCES = {
  /** Savings given to the nearest ten points: "40% better", "10% better", "nearly 20%", "10% higher". */
  roundSaving: 0.05,
  /** "No more than 2% difference". */
  totalSpread: 0.02,
  /** Counts given as "approximately" one digit. */
  countFraction: 0.15,
  /** "25 to 30% lower". */
  wattsBelowPower: { middle: 0.275, halfWidth: 0.025 },
  /** "2-3 times a day". */
  spinUpsPerDay: { middle: 2.5, halfWidth: 0.5 },
  /** "4000 to 5000" minutes. */
  activeMinutes: { middle: 4500, halfWidth: 500 },
  /** "Within 5% of one another". */
  spinUpSpread: 0.05,
  /** "Between 14 and 16%" on one set of devices, widened by two points because ours are other sets. */
  migration: { middle: 0.15, halfWidth: 0.03 },
};

const NOTES = {
  migration:
    'Of the active energy, against the same reads without migration, and leaving out its cost as the paper does.',
  byPower: 'The paper says only that power rises slightly.',
  cost: 'The paper leaves the cost of migration out.',
};

const GREEDY: readonly GrowthPolicy[] = ['space-per-watt', 'bandwidth', 'power', 'combined'];
const YEAR_DAYS = 365;
/** As published for the random policy: the devices used, and each one's time on in a year. */
const RANDOM = { devices: 700, activeMinutes: 2000 };

type RunMetric = (run: PolicyRun) => number | null | undefined;

/** The runs of one experiment on one set of devices. */
class PolicyRuns {
  private readonly runs: readonly PolicyRun[];

  constructor(runs: readonly PolicyRun[]) {
    this.runs = runs;
  }

  getValue(policy: GrowthPolicy, metric: RunMetric): number {
    return metric(this.runs.find((run) => run.policy === policy) as PolicyRun) ?? Number.NaN;
  }

  getGreedyMean(metric: RunMetric): number {
    return getMean(GREEDY.map((policy) => this.getValue(policy, metric)));
  }

  /** Relative reduction of `metric` under `policy` against `other`. */
  getReduction(policy: GrowthPolicy, other: GrowthPolicy, metric: RunMetric): number {
    return 1 - this.getValue(policy, metric) / this.getValue(other, metric);
  }

  /** 1 − min / max of `metric` over the policies. */
  getSpread(metric: RunMetric): number {
    const values = (['random', ...GREEDY] as const).map((policy) => this.getValue(policy, metric));
    return 1 - Math.min(...values) / Math.max(...values);
  }
}

const createRow = createRowFactory('archive', 'simulated');

function createRangeRow(
  item: string,
  range: { middle: number; halfWidth: number },
  measured: number[],
  unit: string,
): FindingInput {
  return createRow(item, range.middle, measured, range.halfWidth, unit);
}

function createCountRow(item: string, published: number, measured: number[], unit: string): FindingInput {
  return createRow(item, published, measured, published * TOLERANCES.countFraction, unit);
}

function createSavingRow(item: string, published: number, measured: number[]): FindingInput {
  return createRow(item, published, measured, TOLERANCES.roundSaving, 'fraction');
}

function getFixedReadFindings(sets: readonly PolicyRuns[]): Finding[] {
  const activeBelow = (other: GrowthPolicy): number[] =>
    sets.map((runs) => runs.getReduction('space-per-watt', other, (run) => run.activeJoules));
  const used = (policy: GrowthPolicy): number[] => sets.map((runs) => runs.getValue(policy, (run) => run.devicesUsed));
  const energySpread = sets.map((runs) => runs.getSpread((run) => run.energyJoules));
  const spinUpSpread = sets.map((runs) => runs.getSpread((run) => run.spinUps));
  const wattsBelow = sets.map((runs) => runs.getReduction('random', 'power', (run) => run.meanActiveWatts));
  return [
    createSavingRow('active energy: space-per-watt below random', 0.4, activeBelow('random')),
    createSavingRow('active energy: space-per-watt below combined', 0.1, activeBelow('combined')),
    createRow('total energy: spread of the five policies', 0, energySpread, TOLERANCES.totalSpread, 'fraction'),
    createCountRow('devices used: random', RANDOM.devices, used('random'), ''),
    ...GREEDY.map((policy) => createCountRow(`devices used: ${policy}`, 300, used(policy), '')),
    createRangeRow('mean active watts: random below power', TOLERANCES.wattsBelowPower, wattsBelow, 'fraction'),
    createRow('spin-ups in all: spread of the five policies', 0, spinUpSpread, TOLERANCES.spinUpSpread, 'fraction'),
  ].map((input) => createFinding(input));
}

/** `writeOnly` is the same growth without reads, which isolates the effect of the writes. */
function getWearFindings(sets: readonly PolicyRuns[], writeOnly: readonly PolicyRuns[]): Finding[] {
  const { spinUpsPerDay, activeMinutes } = TOLERANCES;
  const minutes: RunMetric = (run) => run.activeDeviceSeconds / 60 / run.devicesUsed;
  const getWriteOnlyMean = (metric: RunMetric): number =>
    getMean(writeOnly.map((runs) => runs.getValue('random', metric)));
  const writeMinutes = getWriteOnlyMean((run) => run.activeDeviceSeconds / 60);
  const publishedMinutes = RANDOM.devices * RANDOM.activeMinutes;
  const timeOn =
    writeMinutes > publishedMinutes &&
    `Without any read, the paper's writes keep devices on for ${formatCount(Math.round(writeMinutes))} minutes a year, more than its ${formatCount(publishedMinutes)} for reads and writes together.`;
  const writeSpinUps = getWriteOnlyMean((run) => run.spinUps);
  const maxSpinUps = getMean(
    sets.map((runs) => runs.getGreedyMean((run) => (run.reads + writeSpinUps) / run.devicesUsed / YEAR_DAYS)),
  );
  const spinUps =
    maxSpinUps < spinUpsPerDay.middle - spinUpsPerDay.halfWidth &&
    `Were every read to cause a spin-up, with those of a run without reads they would come to ${maxSpinUps.toFixed(2)} a day.`;
  const daily = sets.map((runs) => runs.getGreedyMean((run) => run.spinUps / run.devicesUsed / YEAR_DAYS));
  const random = sets.map((runs) => runs.getValue('random', minutes));
  const greedy = sets.map((runs) => runs.getGreedyMean(minutes));
  return [
    createFinding(createRangeRow('spin-ups of a device in a day: greedy policies', spinUpsPerDay, daily, ''), spinUps),
    createFinding(createCountRow('time on, each device: random', RANDOM.activeMinutes, random, 'min'), timeOn),
    createFinding(createRangeRow('time on, each device: greedy policies', activeMinutes, greedy, 'min'), timeOn),
  ];
}

function getGrowingReadFindings(sets: readonly PolicyRuns[]): Finding[] {
  const lastWeekWatts: RunMetric = ({ weeks }) =>
    weeks[weeks.length - 1].activeWatts + weeks[weeks.length - 1].standbyWatts;
  const saved = (policy: GrowthPolicy): number[] =>
    sets.map((runs) => runs.getReduction(policy, 'random', lastWeekWatts));
  const added = saved('power').map((fraction) => -fraction);
  return [
    createFinding(
      createSavingRow('15% read weekly, last week: space-per-watt below random', 0.18, saved('space-per-watt')),
    ),
    createFinding(createSavingRow('15% read weekly, last week: power above random', 0.1, added)),
  ];
}

const MIGRATION: ArchiveOptions = { devices: 500, policy: 'random', initial: '125TB', write: '0', migrateAt: '0' };

export async function reproducePaper(options: ReproduceOptions): Promise<Finding[]> {
  const experiments = 5 + READ_PATTERNS.length;
  let done = 0;
  const runExperiment = (name: string, archiveOptions: ArchiveOptions): Promise<PolicyRuns[]> =>
    runPerSeed(getStepOptions(options, done++, experiments), async (seed, onProgress) => {
      const observer = { onProgress: (fraction: number) => onProgress(fraction, name) };
      return new PolicyRuns((await runArchive({ ...archiveOptions, seed, cyclesPerDay: 'unlimited' }, observer)).runs);
    });
  const runMigration = (migrate: GrowthPolicy, overrides: ArchiveOptions): Promise<PolicyRuns[]> =>
    runExperiment('migration', { ...MIGRATION, duration: options.quick ? '13w' : '1y', migrate, ...overrides });
  const migration = (
    sets: readonly PolicyRuns[],
    field: 'activeEnergySaving' | 'costJoules' | 'paybackDays',
  ): number[] => sets.map((runs) => runs.getValue('random', (run) => run.migration?.[field]));

  const fixed = await runExperiment('fixed reads', { readPattern: '80-20' });
  const findings = [
    ...getFixedReadFindings(fixed),
    ...getWearFindings(fixed, await runExperiment('no reads', { read: '0', policy: 'random' })),
    ...getGrowingReadFindings(
      await runExperiment('growing reads', { read: '15%', policy: 'random,space-per-watt,power' }),
    ),
  ];
  for (const readPattern of READ_PATTERNS) {
    const saved = migration(
      await runMigration('space-per-watt', { readPattern, freeMigration: true }),
      'activeEnergySaving',
    );
    const item = `migration by space-per-watt saves, ${readPattern} reads`;
    findings.push(
      createFinding({ ...createRangeRow(item, TOLERANCES.migration, saved, 'fraction'), note: NOTES.migration }),
    );
  }
  const byPower = migration(await runMigration('power', { freeMigration: true }), 'activeEnergySaving');
  const charged = await runMigration('space-per-watt', {});
  const costKwh = migration(charged, 'costJoules').map((joules) => joules / KWH_JOULES);
  const paybackDays = migration(charged, 'paybackDays');
  return [
    ...findings,
    createFinding({ ...createRow('migration by power saves', null, byPower, null, 'fraction'), note: NOTES.byPower }),
    createFinding({ ...createRow('migration by space-per-watt costs', null, costKwh, null, 'kWh'), note: NOTES.cost }),
    createFinding({
      ...createRow('migration by space-per-watt pays back in', null, paybackDays, null, 'days'),
      note: NOTES.cost,
    }),
  ];
}
