/** Otoo, Pinar, Rotem and Tsao (2008): the generator of Table I on the disks of Table II, under the paper's rules. */
import { MIB, SECOND_MS, TIB } from '../../firmware/units.ts';
import { evaluatePacking, type PackResult } from '../simulators/pack/index.ts';
import { type PackSettings, resolvePackSettings } from '../simulators/pack/options.ts';
import { type PackingPlan, planPacking } from '../simulators/pack/plan.ts';
import {
  createFinding,
  createRowFactory,
  type Finding,
  type FindingInput,
  type ReproduceOptions,
} from './findings/finding.ts';

/** Fixed before the first run, from how precisely the paper states each value. */
const TOLERANCES = {
  /** Half of the last digit printed. */
  smallestMiB: 0.5,
  totalTiB: 0.005,
  thresholdSeconds: 0.05,
  /** "Over 60%", and "up to a factor of 4", which is 75%: the range between them, as its middle and half-width. */
  saving: { middle: 0.675, halfWidth: 0.075 },
  /** "1.5 to 2.5 times", likewise. */
  responseRatio: { middle: 2, halfWidth: 0.5 },
  /** A tenth, as the paper does not say whether a disk's 500 GB and 72 MB/s are decimal or binary. */
  firstDiskFraction: 0.1,
  /** Rates are given as integer requests per second. */
  rate: 0.5,
};

const NOTES = {
  ranges:
    'The paper gives ranges, shown here as middle and half-width: 60% to 75% ("a factor of 4") saved below 4 requests a second, at 1.5 to 2.5 times the response time of random placement.',
  figureOnly: 'The paper shows the saving at this rate only in a figure.',
  alwaysOn:
    'This baseline was tried after the one that the paper describes had missed, with the tolerances unchanged. Agreement suggests what the authors ran; it is not a reproduction.',
  mixed: 'The paper says that above R=8 the smallest files are again put with the biggest on the first several disks.',
};

const BASELINE_SPIN_DOWN_CAUSE =
  'Our random placement spins its idle disks down, as section IV says of the simulated disk. The same row agrees once it does not: see "baseline always on".';

const LOAD_LIMITS = ['80%', '60%'];
const LOW_RATES = [1, 2, 3];
const HIGH_RATES = [6, 12];

/** "The smallest" and "the biggest" files: about as many as the paper counts at R=4. */
const EXTREME_FILES = 100;

const createArithmeticRow = createRowFactory('pack-disks', 'arithmetic');
const createSimulatedRow = createRowFactory('pack-disks', 'simulated');

function resolvePaperSettings(rate: number, load: string): Promise<PackSettings> {
  return resolvePackSettings({ rate, load, cold: 'none', asPublished: true, cyclesPerDay: 'unlimited' });
}

function getSetupRows(settings: PackSettings, { diskByFile }: PackingPlan): FindingInput[] {
  const { sizesBytes, ratesPerSecond } = settings.files;
  const totalBytes = sizesBytes.reduce((sum, bytes) => sum + bytes, 0);
  const smallest = diskByFile.findIndex((disk) => disk !== 0);
  const biggest = diskByFile.length - 1 - diskByFile.findLastIndex((disk) => disk !== 0);
  // A file is load-intensive above this rate, whatever its size; the least popular file reaches it last.
  const thresholdRate = (settings.loadLimit * settings.drive.transferBytesPerSecond) / settings.diskBytes;
  const minRateFraction = ratesPerSecond[diskByFile.length - 1] / ratesPerSecond.reduce((sum, rate) => sum + rate, 0);
  return [
    createArithmeticRow('smallest file', 188, sizesBytes[0] / MIB, TOLERANCES.smallestMiB, 'MiB'),
    createArithmeticRow('all files', 12.86, totalBytes / TIB, TOLERANCES.totalTiB, 'TiB'),
    createArithmeticRow('idleness threshold', 53.3, settings.timeoutMs / SECOND_MS, TOLERANCES.thresholdSeconds, 's'),
    createArithmeticRow(
      'smallest files on the first disk, R=4 L=80%',
      118,
      smallest,
      118 * TOLERANCES.firstDiskFraction,
      'files',
    ),
    createArithmeticRow(
      'biggest files on the first disk, R=4 L=80%',
      97,
      biggest,
      97 * TOLERANCES.firstDiskFraction,
      'files',
    ),
    createArithmeticRow(
      'R above which every file is load-intensive, L=80%',
      8,
      thresholdRate / minRateFraction,
      TOLERANCES.rate,
      '/s',
    ),
  ];
}

/** What the paper says of the first disks at higher rates, which tells in what order it takes the files. */
async function getFirstDiskRows(): Promise<FindingInput[]> {
  const atEight = planPacking(await resolvePaperSettings(8, '80%')).diskByFile;
  const smallest = atEight.findIndex((disk) => disk !== 0);
  const { diskByFile } = planPacking(await resolvePaperSettings(12, '80%'));
  const withBiggest = new Set(diskByFile.subarray(-EXTREME_FILES));
  const mixed = new Set(diskByFile.subarray(0, EXTREME_FILES).filter((disk) => withBiggest.has(disk)));
  const item = `disks with some of both the ${EXTREME_FILES} smallest and biggest files, R=12 L=80%`;
  return [
    createArithmeticRow(
      'smallest files on the first disk, R=8 L=80%',
      1,
      smallest,
      TOLERANCES.firstDiskFraction,
      'files',
    ),
    { ...createArithmeticRow(item, 1, mixed.size, null, 'disks'), bound: 'at-least', note: NOTES.mixed },
  ];
}

/** The saving and the response ratio for one load limit and rate, against one baseline. */
function getComparisonRows(name: string, rate: number, results: readonly PackResult[]): FindingInput[] {
  const { saving, responseRatio } = TOLERANCES;
  const low = LOW_RATES.includes(rate);
  const savings = results.map((result) => result.energySaving ?? Number.NaN);
  const ratios = results.map((result) => result.responseRatio ?? Number.NaN);
  const alwaysOn = results[0].baseline === 'always-on';
  return [
    createSimulatedRow(
      `power saved, ${name}`,
      low ? saving.middle : null,
      savings,
      low ? saving.halfWidth : null,
      'fraction',
    ),
    createSimulatedRow(`response ratio, ${name}`, responseRatio.middle, ratios, responseRatio.halfWidth, 'times'),
  ].map((each) => ({
    ...each,
    sameWorkload: !alwaysOn,
    note: each.published === null ? NOTES.figureOnly : alwaysOn ? NOTES.alwaysOn : NOTES.ranges,
  }));
}

export async function reproducePaper({ seeds, onProgress }: ReproduceOptions): Promise<Finding[]> {
  const first = await resolvePaperSettings(4, '80%');
  const cases = LOAD_LIMITS.flatMap((load) => [...LOW_RATES, ...HIGH_RATES].map((rate) => ({ load, rate })));
  const asDescribed: Finding[] = [];
  const alwaysOn: Finding[] = [];
  let beyondBound = 0;
  for (const [done, { load, rate }] of cases.entries()) {
    const name = `R=${rate} L=${load}`;
    onProgress(done / cases.length, name);
    const settings = await resolvePaperSettings(rate, load);
    const planned = planPacking(settings);
    if (planned.active.disks > planned.active.maxDisks) beyondBound++;
    const runs = (baseline: PackSettings['baseline']): PackResult[] =>
      seeds.map((seed) => evaluatePacking({ ...settings, baseline, seed }, planned));
    const controls = getComparisonRows(`${name}, baseline always on`, rate, runs('always-on')).map((input) =>
      createFinding(input),
    );
    asDescribed.push(
      ...getComparisonRows(name, rate, runs('timeout')).map((input, index) =>
        createFinding(input, controls[index].withinTolerance === true && BASELINE_SPIN_DOWN_CAUSE),
      ),
    );
    alwaysOn.push(...controls);
  }
  const bound = createArithmeticRow('packings beyond the bound of Theorem 1', 0, beyondBound, 0, '');
  const packing = [...getSetupRows(first, planPacking(first)), ...(await getFirstDiskRows()), bound];
  return [...packing.map((input) => createFinding(input)), ...asDescribed, ...alwaysOn];
}
