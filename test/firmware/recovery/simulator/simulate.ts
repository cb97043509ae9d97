/**
 * Drives the real firmware through random I/O, standby, crashes at any call to a medium, crashes during recovery, disk
 * failures, silent corruption, diverged files, rebuilds and a full host disk. One seed determines the array and all
 * faults.
 */
import { SimulatedCrash } from '../../../../devices/media/faulty.ts';
import { Random } from '../../../../firmware/random.ts';
import { StoredArrayFixture } from '../stored-array-fixture.ts';
import { SimulationRun } from './run.ts';

const STEPS = 160;
const ARRAYS = [
  ['raid1', 2],
  ['raid1', 4],
  ['raid1', 8],
  ['raid10', 4],
  ['raid10', 6],
  ['raid5', 3],
  ['raid5', 5],
  ['raid4', 4],
  ['raid6', 4],
  ['raid6', 6],
  ['erasure:3,1', 6],
  ['erasure:4,2', 8],
  ['erasure:6,3', 6],
];

const LOGGING = new Set(['raid1 4', 'raid1 8', 'raid10 4', 'raid10 6', 'erasure:3,1 6']);

const COUNTS =
  `seeds writes reads readsServedByReadAhead trims trimsWithLog trimsInRebuild rejectedWrites ringLaps kills powerCuts cutsInRecovery cutsWithLog
  cutsInRebuild cutsDegraded diskLosses twoDiskLosses truncations rebuilds rots tableRots logRots lostWrites
  misplacedWrites wipes scrubs repairedSectors divergedMembers divergedNvrams logsLost beyondTolerance lostSectorsRead`.split(
    /\s+/,
  );

/** Event counts, so that a test can check the simulator's coverage. */
export function createCounters() {
  return { ...Object.fromEntries(COUNTS.map((name) => [name, 0])), twoDiskLossesBy: {} };
}

/** Throws if any data is lost. `mutation` may break the fixture and each controller, to test the simulator. */
export async function runSimulation(seed, counters = createCounters(), mutation = {}) {
  const random = new Random(seed);
  const [level, disks] = random.pick(ARRAYS);
  const chunkKib = random.pick([4, 8, 12, 16]);
  const options = {
    level,
    disks: String(disks),
    diskSize: random.pick(['144KiB', '144KiB', '144KiB', '1200KiB'].slice(0, disks <= 3 ? 4 : 3)),
    chunk: `${chunkKib}KiB`,
    nvram: `${24 * chunkKib * random.pick([1, 1, 3])}KiB`,
    readCache: random.pick(['0', '64KiB', '64KiB', '2MiB']),
    readAhead: random.pick(['auto', 'auto', 'off', '8KiB', '64KiB']),
    destageAge: random.pick(['0', '0', '2s', '30s', 'never']),
    rebuildRate: random.pick(['20KiB', '32MiB']),
    cyclesPerDay: random.pick(['3', '45']),
    writeThrough: random.chance(0.1),
    window: '20s',
  };
  // Logs are used only under a rare combination of options, so some seeds force it.
  const logging = LOGGING.has(`${level} ${disks}`) && random.chance(0.6);
  if (logging) Object.assign(options, { nvram: `${24 * chunkKib}KiB`, destageAge: '0', cyclesPerDay: '45' });
  const fixture = await StoredArrayFixture.create(options, seed);
  mutation.fixture?.(fixture);
  counters.seeds++;
  const run = new SimulationRun(fixture, random, counters, mutation, logging);
  try {
    run.start();
    for (let step = 0; step < STEPS; step++) {
      try {
        run.step();
      } catch (error) {
        if (!(error instanceof SimulatedCrash)) throw error;
        run.crash();
      }
    }
    run.converge();
    run.verifyMinimalFiles();
  } catch (error) {
    throw new Error(`seed ${seed} (${level} on ${disks} disks): ${error.message}`, { cause: error });
  }
  for (const medium of [...fixture.host.media, ...(run.divergedFiles.copy?.host.media ?? [])]) medium.recycle();
}
