/** The wide-area case of Diverted Accesses §7, simulated on the firmware, beside what the models predict. */
import { getDriveSpec } from '../../../devices/disk/drives.ts';
import { InputError } from '../../../firmware/errors.ts';
import { getEnergySaving, getLightLoadWatts } from '../../../firmware/models/diverted/power.ts';
import type { System } from '../../../firmware/models/diverted/system.ts';
import { SECOND_MS } from '../../../firmware/units.ts';
import { readOptions } from '../../options/option.ts';
import { resolveDesignProblem } from '../design/options.ts';
import { Cluster, type ClusterSpec, type Variant } from './cluster.ts';
import { type BlockLoad, openBlockLoad } from './load.ts';
import { type Measurement, startMeter } from './meter.ts';
import { getVariants, resolveClusterSpec, WIDE_AREA_OPTIONS, type WideAreaOptions } from './options.ts';

export interface WideAreaRun extends Measurement {
  readonly technique: Variant['technique'];
  /** Null where it is unbounded, and under FT. */
  readonly bufferBytes: number | null;
  /** Against the simulated system with every disk spinning. */
  readonly energySaving: number;
  /** From the run's own mean rate and write fraction. */
  readonly modelEnergySaving: number;
  readonly modelWatts: number;
  /** Model energy / simulated energy − 1. Neither includes `accessJoules`. */
  readonly modelError: number;
}

/** What arrived after the warm-up. */
interface Traffic {
  readonly requests: number;
  readonly simulatedSeconds: number;
  readonly requestsPerSecond: number;
  readonly writeShare: number;
}

export interface WideAreaResult extends Traffic {
  readonly workload: string;
  readonly nodes: number;
  readonly replicas: number;
  readonly blockBytes: number;
  readonly warmUpSeconds: number;
  /** Every disk always spinning. */
  readonly baseline: Measurement;
  /** One for FT, and one for each buffer size under DIV, in the order given. */
  readonly runs: WideAreaRun[];
  readonly notes: string[];
}

export type ProgressListener = (fraction: number | null) => void;

const BASELINE: Variant = { technique: 'eo', bufferBytes: 0 };
/** Total over all clusters. Each access uses about 400 bytes of simulator memory. */
const OUTSTANDING_MAX = 2_500_000;
const OVERLOADED_UTILISATION = 0.99;

/** All clusters process each request in lockstep, so the load is read once and can come from a pipe. */
async function simulateClusters(
  load: BlockLoad,
  clusters: readonly Cluster[],
  onProgress: ProgressListener,
): Promise<{ traffic: Traffic; measurements: Measurement[] }> {
  const { warmUpMs } = load;
  let meters: ReturnType<typeof startMeter>[] = [];
  let requests = 0;
  let writes = 0;
  const endMs = await load.run((timeMs, write, block) => {
    if (timeMs >= warmUpMs) {
      if (requests++ === 0) meters = clusters.map((cluster) => startMeter(cluster, warmUpMs));
      if (write) writes++;
    }
    let outstanding = 0;
    for (const cluster of clusters) {
      cluster.request(timeMs, write, block);
      outstanding += cluster.outstanding;
    }
    if (outstanding > OUTSTANDING_MAX) {
      throw new InputError(`over ${OUTSTANDING_MAX} accesses are outstanding; add --nodes, or reduce the load`);
    }
  }, onProgress);
  if (requests === 0 || endMs <= warmUpMs) {
    throw new InputError(`${load.name}: too short to measure; give a longer load or a shorter --warm-up`);
  }
  const simulatedSeconds = (endMs - warmUpMs) / SECOND_MS;
  const requestsPerSecond = requests / simulatedSeconds;
  const traffic = { requests, simulatedSeconds, requestsPerSecond, writeShare: writes / requests };
  return { traffic, measurements: meters.map((stop) => stop(endMs)) };
}

/** The system as input to the analytic models. The MAID and PDC settings are unused. */
export async function createModelSystem(
  spec: Pick<ClusterSpec, 'nodes' | 'replicas' | 'blockBytes' | 'drive'>,
  { requestsPerSecond, writeShare }: Pick<Traffic, 'requestsPerSecond' | 'writeShare'>,
): Promise<System> {
  const { nodes, replicas, blockBytes } = spec;
  const { conditions } = await resolveDesignProblem({});
  const redundancy = { n: replicas, m: 1, dataDisks: nodes / replicas };
  return { ...conditions, ...redundancy, drive: getDriveSpec(spec.drive), blockBytes, requestsPerSecond, writeShare };
}

function compareWithModel(
  { technique, bufferBytes }: Variant,
  run: Measurement,
  baseline: Measurement,
  system: System,
): WideAreaRun {
  const modelWatts = getLightLoadWatts(technique, { ...system, bufferBytes });
  return {
    technique,
    bufferBytes: technique === 'div' && Number.isFinite(bufferBytes) ? bufferBytes : null,
    energySaving: 1 - run.energyJoules / baseline.energyJoules,
    modelEnergySaving: getEnergySaving(modelWatts, system),
    modelWatts,
    modelError: modelWatts / (run.meanWatts * (1 - run.accessJoules / run.energyJoules)) - 1,
    ...run,
  };
}

function getOverloadWarnings(measurements: readonly Measurement[]): string[] {
  return measurements.some(({ peakUtilisation }) => peakUtilisation >= OVERLOADED_UTILISATION)
    ? ['a disk was never idle, so response times depend on the length of the run; add --nodes or lower the rate']
    : [];
}

/** Deterministic for the same `options`. The result is JSON-serialisable. */
export async function runWideArea(
  options: WideAreaOptions,
  onProgress: ProgressListener = () => {},
): Promise<WideAreaResult> {
  const values = readOptions(WIDE_AREA_OPTIONS, options);
  const spec = await resolveClusterSpec(values);
  const variants = getVariants(values, spec);
  const clusters = [BASELINE, ...variants].map((variant) => new Cluster(spec, variant));
  const load = await openBlockLoad(options, values, spec, variants);
  const { traffic, measurements } = await simulateClusters(load, clusters, onProgress);
  const [baseline, ...runs] = measurements;
  const system = await createModelSystem(spec, traffic);
  return {
    workload: load.name,
    nodes: spec.nodes,
    replicas: spec.replicas,
    blockBytes: spec.blockBytes,
    warmUpSeconds: load.warmUpMs / SECOND_MS,
    ...traffic,
    baseline,
    runs: runs.map((run, index) => compareWithModel(variants[index], run, baseline, system)),
    notes: [...spec.drive.notes, ...load.getWarnings(), ...getOverloadWarnings(measurements)],
  };
}
