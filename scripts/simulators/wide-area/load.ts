/** Where block requests come from: the paper's generator, or any open workload cut into blocks. */
import { getDriveSpec } from '../../../devices/disk/drives.ts';
import { getWorkloadLengthMs, type OpenWorkload } from '../../../devices/workload/workload.ts';
import { InputError } from '../../../firmware/errors.ts';
import { getBreakEvenMs } from '../../../firmware/models/break-even.ts';
import { Random } from '../../../firmware/random.ts';
import { SECOND_MS } from '../../../firmware/units.ts';
import { formatNotApplicable, getOptionNames, rejectUnusedOptions } from '../../options/option.ts';
import { openUnmapped, UNMAPPED_OPTIONS } from '../../options/unmapped.ts';
import type { ClusterSpec, Variant } from './cluster.ts';
import { GENERATED_RATE, type WideAreaOptions, type WideAreaValues } from './options.ts';
import { hashKey } from './placement.ts';

/** `block` is a 32-bit ID. */
export type RequestSink = (timeMs: number, write: boolean, block: number) => void;

export interface BlockLoad {
  readonly name: string;
  readonly warmUpMs: number;
  getWarnings(): string[];
  /** Resolves to the time at which the load ends. */
  run(sink: RequestSink, onProgress: (fraction: number | null) => void): Promise<number>;
}

const REQUESTS_MAX = 1e9;
/** Above this multiple of the disks' total read capacity, a run measures only queue growth. */
const OVERLOAD_MAX = 3;
const ACCESS_STREAM = 2;
const PROGRESS_REQUESTS = 16_384;

const STEADY_REQUESTS = 10_000;
const STEADY_MS_MIN = 300 * SECOND_MS;
const STEADY_FILLS = 20;
/** With a longer interval between spin-ups, half a cycle more or less has a negligible effect on energy. */
const FILL_MS_MAX = 1000 * SECOND_MS;

/** A duration long enough that it matters little where in a buffer's cycle the run ends. */
function getSteadyMs(gapMs: number, writeFraction: number, spec: ClusterSpec, variants: readonly Variant[]): number {
  const writeGapMs = (gapMs / writeFraction) * (spec.nodes / spec.replicas);
  const fillsMs = variants.map(({ bufferBytes }) => (bufferBytes / spec.blockBytes) * writeGapMs);
  const fillMs = Math.min(FILL_MS_MAX, Math.max(0, ...fillsMs.filter(Number.isFinite)));
  return Math.max(STEADY_REQUESTS * gapMs, STEADY_MS_MIN, STEADY_FILLS * fillMs);
}

/**
 * `count` gaps that add up to `totalMs`. With infinite variance even 100,000 draws miss their mean by a few percent,
 * so they are drawn twice: once to find their sum, and once scaled.
 */
function createParetoGaps(count: number, totalMs: number, shape: number, seed: number): () => number {
  const [firstPass, random] = [new Random(seed), new Random(seed)];
  let sum = 0;
  for (let gap = 0; gap < count; gap++) sum += firstPass.pareto(1, shape);
  return () => random.pareto(totalMs / sum, shape);
}

function createGeneratedLoad(values: WideAreaValues, spec: ClusterSpec, variants: readonly Variant[]): BlockLoad {
  const { rate = GENERATED_RATE, writes: writeFraction, paretoShape } = values;
  const gapMs = SECOND_MS / rate;
  if (spec.accessMs / spec.nodes > OVERLOAD_MAX * gapMs) {
    const maxRate = Math.round((spec.nodes * SECOND_MS) / spec.accessMs);
    throw new InputError(
      `--rate ${rate}: ${spec.nodes} nodes serve about ${maxRate} requests a second; lower it, or add --nodes`,
    );
  }
  const drive = getDriveSpec(spec.drive);
  const warmUpMs = values.warmUp ?? 2 * Math.ceil(getBreakEvenMs(drive) + drive.spinDownMs + drive.spinUpMs);
  const durationMs = values.duration ?? getSteadyMs(gapMs, writeFraction, spec, variants);
  const endMs = warmUpMs + durationMs;
  const requests = Math.round(endMs / gapMs);
  if (requests > REQUESTS_MAX) {
    throw new InputError(
      `${requests} exceeds the limit of ${REQUESTS_MAX} requests; lower --rate, --duration or --warm-up`,
    );
  }
  return {
    name: 'generated',
    warmUpMs,
    getWarnings: () => [],
    async run(sink, onProgress) {
      const drawGapMs = createParetoGaps(requests, endMs, paretoShape, spec.seed);
      const random = new Random(spec.seed, ACCESS_STREAM);
      for (let timeMs = 0, sent = 0; sent < requests; timeMs += drawGapMs()) {
        sink(timeMs, random.chance(writeFraction), random.uint32());
        if (++sent % PROGRESS_REQUESTS === 0) onProgress(sent / requests);
      }
      return endMs;
    },
  };
}

function splitIntoBlocks(workload: OpenWorkload, warmUpMs: number, { blockBytes, seed }: ClusterSpec): BlockLoad {
  const seedSalt = new Random(seed).uint32();
  return {
    name: workload.name,
    warmUpMs,
    getWarnings: () => workload.notes(),
    async run(sink, onProgress) {
      for await (const { count, timeMs, offsetBytes, lengthBytes, write, device } of workload.batches()) {
        for (let row = 0; row < count; row++) {
          const deviceSalt = hashKey(device[row], seedSalt);
          const first = Math.floor(offsetBytes[row] / blockBytes);
          const end = lengthBytes[row] > 0 ? Math.ceil((offsetBytes[row] + lengthBytes[row]) / blockBytes) : first;
          for (let block = first; block < end; block++) {
            sink(timeMs[row], write[row] === 1, hashKey(block, hashKey(Math.floor(block / 2 ** 32), deviceSalt)));
          }
        }
        onProgress(workload.progress());
      }
      return getWorkloadLengthMs(workload);
    },
  };
}

export async function openBlockLoad(
  { traces = [], ...rawOptions }: WideAreaOptions,
  values: WideAreaValues,
  spec: ClusterSpec,
  variants: readonly Variant[],
): Promise<BlockLoad> {
  if (traces.length === 0 && rawOptions.workload === undefined) {
    const reason = formatNotApplicable('a run without a trace or --workload');
    rejectUnusedOptions(rawOptions, getOptionNames(UNMAPPED_OPTIONS, ['rate', 'duration']), reason);
    return createGeneratedLoad(values, spec, variants);
  }
  rejectUnusedOptions(rawOptions, ['writes', 'paretoShape'], formatNotApplicable('a trace or a built-in workload'));
  if (spec.spread !== 'random') throw new InputError("a trace's blocks stay where they are placed; leave out --spread");
  return splitIntoBlocks(await openUnmapped(traces, rawOptions, spec.seed), values.warmUp ?? 0, spec);
}
