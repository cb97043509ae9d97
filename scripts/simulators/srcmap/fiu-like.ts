/**
 * A synthetic model of the eight FIU volumes. Its sizes, rates, read fractions and working sets are the published ones;
 * the rest is marked as assumed. Do not tune any of it to obtain a result.
 */
import { Batch, type Batches } from '../../../devices/workload/batch.ts';
import type { OpenWorkload } from '../../../devices/workload/workload.ts';
import { InputError } from '../../../firmware/errors.ts';
import { BLOCK_BYTES, BLOCK_SECTORS } from '../../../firmware/placement/srcmap/block-table.ts';
import type { Sample } from '../../../firmware/placement/srcmap/monitor.ts';
import { type Extent, sumValues } from '../../../firmware/placement/srcmap/volumes.ts';
import { Random } from '../../../firmware/random.ts';
import { DAY_MS, HOUR_MS, SECOND_MS } from '../../../firmware/units.ts';
import { LOOP_OPTIONS } from '../../options/loop.ts';
import { formatNotApplicable, getOptionNames, readOptions, rejectUnusedOptions } from '../../options/option.ts';
import { WORKLOAD_OPTIONS } from '../../options/workload.ts';
import { getVolumeOffsets, parsePerVolume, roundUpToBlock } from '../../replay/volumes/volumes.ts';
import { createFiuDrive, DISK_MODELS, EXTRA_WATTS, FIU_VOLUMES, type FiuVolume, LEVELS } from './fiu-testbed.ts';
import { parseIops, type RatedLoad, type RatedVolume } from './load.ts';
import { FIU_LIKE_NAME, VOLUME_OPTIONS, type VolumeOptions } from './testbed.ts';

/** Assumed: Table 3's peaks are of the paper's two-hour intervals. */
const STEP_MS = 2 * HOUR_MS;
const STEPS = DAY_MS / STEP_MS;
const HISTORY_MS = 21 * DAY_MS;
/** Assumed: a working set lies in runs of 1 MiB, evenly spread over its volume. */
const RUN_BLOCKS = 256;
const BATCH_REQUESTS = 4096;
const RANDOM_STREAM = 0x5c00;

/** Assumed: one smooth peak a day, made as sharp as the volume's mean and peak require. */
export function getDailyIops({ meanIops, peakIops }: FiuVolume, peakStep: number): number[] {
  const getCurve = (sharpness: number): number[] =>
    Array.from({ length: STEPS }, (_, step) => {
      const angle = (2 * Math.PI * (step - peakStep)) / STEPS;
      return peakIops * Math.exp(sharpness * (Math.cos(angle) - 1));
    });
  let [low, high] = [0, 64];
  while (high - low > 1e-9) {
    const middle = (low + high) / 2;
    if (sumValues(getCurve(middle)) > meanIops * STEPS) low = middle;
    else high = middle;
  }
  return getCurve(low);
}

/** Assumed: requests of one block, uniform over a working set that does not drift. */
class VolumeGenerator {
  private readonly blocks: number;
  /** Reads go to the start of the set and writes to its end, which overlap as Table 2 implies. */
  private readonly readBlocks: number;
  private readonly writtenBlocks: number;
  private readonly strideBlocks: number;
  readonly writeFraction: number;
  readonly iops: readonly number[];

  constructor({ sizeGB, profile }: FiuVolume, iops: readonly number[]) {
    this.iops = iops;
    const volumeBlocks = Math.floor((sizeGB * 1e9) / BLOCK_BYTES);
    this.blocks = Math.round(volumeBlocks * profile.accessedFraction);
    this.readBlocks = Math.round((volumeBlocks * profile.uniqueRead) / profile.size);
    this.writtenBlocks = Math.round((volumeBlocks * profile.uniqueWritten) / profile.size);
    this.strideBlocks = Math.floor(volumeBlocks / Math.ceil(this.blocks / RUN_BLOCKS));
    this.writeFraction = profile.written / (profile.read + profile.written);
  }

  drawBlock(write: boolean, random: Random): number {
    return this.getBlock(write ? this.blocks - 1 - random.below(this.writtenBlocks) : random.below(this.readBlocks));
  }

  /** As after the paper's three weeks of history, by when the working set has stopped growing. */
  createSample({ volumeSector, sectors }: Extent): Sample {
    const [first, end] = [volumeSector / BLOCK_SECTORS, (volumeSector + sectors) / BLOCK_SECTORS];
    const countBlocksBefore = (block: number): number => {
      const run = Math.floor(block / this.strideBlocks);
      return Math.min(this.blocks, run * RUN_BLOCKS + Math.min(RUN_BLOCKS, block - run * this.strideBlocks));
    };
    const [from, to] = [countBlocksBefore(first), countBlocksBefore(end)];
    const overlap = (start: number, stop: number): number =>
      Math.max(0, Math.min(to, stop) - Math.max(from, start)) / (stop - start);
    const fraction =
      this.writeFraction * overlap(this.blocks - this.writtenBlocks, this.blocks) +
      (1 - this.writeFraction) * overlap(0, this.readBlocks);
    return {
      blocks: new Float64Array(to - from).map((_, index) => this.getBlock(from + index) - first),
      requests: (fraction * sumValues(this.iops) * HISTORY_MS) / STEPS / SECOND_MS,
      readMisses: 0,
      recentIops: fraction * this.iops[STEPS - 1],
    };
  }

  private getBlock(index: number): number {
    return Math.floor(index / RUN_BLOCKS) * this.strideBlocks + (index % RUN_BLOCKS);
  }
}

/** Assumed: Poisson arrivals. */
async function* generateBatches(
  generators: readonly VolumeGenerator[],
  startsBytes: readonly number[],
  durationMs: number,
  random: Random,
): Batches {
  const batch = new Batch(BATCH_REQUESTS);
  for (let step = 0; step * STEP_MS < durationMs; step++) {
    const rates = generators.map(({ iops }) => iops[step % STEPS]);
    const totalIops = sumValues(rates);
    const gapMs = SECOND_MS / totalIops;
    const endMs = Math.min(durationMs, (step + 1) * STEP_MS);
    for (let atMs = step * STEP_MS + random.exponential(gapMs); atMs < endMs; atMs += random.exponential(gapMs)) {
      let volume = 0;
      for (let remaining = random.uniform() * totalIops - rates[0]; remaining > 0 && volume < rates.length - 1;) {
        remaining -= rates[++volume];
      }
      const write = random.chance(generators[volume].writeFraction);
      const row = batch.count++;
      batch.timeMs[row] = atMs;
      batch.device[row] = volume;
      batch.write[row] = write ? 1 : 0;
      batch.offsetBytes[row] = startsBytes[volume] + generators[volume].drawBlock(write, random) * BLOCK_BYTES;
      batch.lengthBytes[row] = BLOCK_BYTES;
      if (batch.count < BATCH_REQUESTS) continue;
      yield batch;
      batch.count = 0;
    }
  }
  if (batch.count > 0) yield batch;
}

function createFiuVolumes(options: VolumeOptions): RatedVolume[] {
  const names = FIU_VOLUMES.map(({ name }) => name);
  const { volumeIops } = readOptions(VOLUME_OPTIONS, options);
  const capacities = parsePerVolume(volumeIops, '--volume-iops', names).map((text) => text ?? LEVELS[0]);
  return FIU_VOLUMES.map(({ name, model, sizeGB }, index) => {
    const text = capacities[index].toLowerCase();
    const level = (LEVELS as readonly string[]).indexOf(text);
    if (level < 0 && text.startsWith('l')) throw new InputError(`--volume-iops: the levels are L0 to L4, not ${text}`);
    const capacityIops = level < 0 ? parseIops(text) : DISK_MODELS[model].iops[level];
    return { name, sizeBytes: roundUpToBlock(sizeGB * 1e9), drive: createFiuDrive(model), capacityIops };
  });
}

export function openFiuLike(files: readonly string[], options: VolumeOptions, seed: number): RatedLoad {
  if (files.length > 0) throw new InputError('give either trace files or --workload, not both');
  rejectUnusedOptions(
    options,
    getOptionNames({ ...WORKLOAD_OPTIONS, ...LOOP_OPTIONS }, ['workload', 'duration', 'load']),
    formatNotApplicable(FIU_LIKE_NAME),
  );
  rejectUnusedOptions(
    options,
    ['disks', 'diskSize', 'drive', 'volumeDrive'],
    formatNotApplicable(`${FIU_LIKE_NAME}, which has the paper's disks`),
  );
  const { duration: durationMs = DAY_MS, load: factor = 1 } = readOptions(WORKLOAD_OPTIONS, options);
  const volumes = createFiuVolumes(options);
  const random = new Random(seed, RANDOM_STREAM);
  // Assumed: the volumes peak independently, since the tables do not say when.
  const generators = FIU_VOLUMES.map((volume) => {
    const iops = getDailyIops(volume, random.below(STEPS)).map((rate) => rate * factor);
    return new VolumeGenerator(volume, iops);
  });
  let fraction = 0;
  const workload: OpenWorkload = {
    loop: 'open',
    name: FIU_LIKE_NAME,
    durationMs,
    progress: () => fraction,
    notes: () => [
      `${FIU_LIKE_NAME} is synthetic: it has the published averages of eight FIU volumes, and is not their trace`,
    ],
    async *batches() {
      for await (const batch of generateBatches(generators, getVolumeOffsets(volumes), durationMs, random)) {
        fraction = batch.timeMs[batch.count - 1] / durationMs;
        yield batch;
      }
    },
  };
  return {
    volumes,
    workload,
    lengthMs: durationMs,
    history: (extents) => extents.map((extent) => generators[extent.volume].createSample(extent)),
    extraWatts: EXTRA_WATTS,
  };
}
