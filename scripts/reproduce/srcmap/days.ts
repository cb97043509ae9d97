/** The runs of the SRCMap paper's evaluation, on a synthetic model of its eight volumes. */
import type { ReplayResult } from '../../replay/results.ts';
import { simulatePolicies } from '../../replay/simulation.ts';
import { FIU_LIKE_NAME, type VolumeOptions } from '../../simulators/srcmap/testbed.ts';
import { openVolumes } from '../../simulators/srcmap/volume-testbed.ts';
import type { ReproduceOptions } from '../findings/finding.ts';

/**
 * The paper gives no weights for equation 1, but §7.2.1 gives their outcome: D3 is always active, and D2 is the next.
 * No weights give that on the synthetic volumes, where D4 differs from D3 only in being busier, and so never has the
 * higher spin-down probability.
 */
const PUBLISHED_KEEP_ON = 'webresrc,webmail';
const BASELINES = ['caching-1', 'caching-2', 'replication'];

/** With the two points of Figure 10 that the text gives. */
export interface TimedResult extends ReplayResult {
  readonly p92ResponseMs: number;
  readonly p98ResponseMs: number;
}

/** One seed's runs. They are at level L0 with 20% of spare space, unless the name says otherwise. */
export interface DayResults
  extends Readonly<Record<'l0' | 'l3' | 'tenthSpare' | 'ampleSpare' | 'alwaysOn', TimedResult>> {
  /** A control: equation 1 omits the working-set sizes, which are assumed in the synthetic volumes. */
  readonly reordered: TimedResult;
  readonly baselines: readonly TimedResult[];
}

export async function runDay(
  seed: number,
  quick: boolean,
  onProgress: ReproduceOptions['onProgress'],
): Promise<DayResults> {
  const totalRuns = 6 + BASELINES.length;
  let runsDone = 0;
  async function runPolicies(label: string, options: VolumeOptions, policies = ['srcmap']): Promise<TimedResult[]> {
    const load = { workload: FIU_LIKE_NAME, window: '2h', duration: quick ? '8h' : '24h' };
    const system = { volumeIops: ['L0'], spare: '20%', keepOn: PUBLISHED_KEEP_ON };
    const runs = await simulatePolicies(await openVolumes([], { ...load, ...system, ...options }, seed), policies, {
      onProgress: (fraction) => onProgress((runsDone + (fraction ?? 0) * policies.length) / totalRuns, label),
    });
    runsDone += policies.length;
    return runs.map(({ result, histogram }) => ({
      ...result,
      p92ResponseMs: histogram.getQuantileMs(0.92),
      p98ResponseMs: histogram.getQuantileMs(0.98),
    }));
  }
  const [l0, alwaysOn, ...baselines] = await runPolicies('L0', {}, ['srcmap', 'always-on', ...BASELINES]);
  const [l3] = await runPolicies('L3', { volumeIops: ['L3'] });
  const [tenthSpare] = await runPolicies('10% spare', { spare: '10%' });
  const [ampleSpare] = await runPolicies('100% spare', { spare: '100%' });
  const [reordered] = await runPolicies('another order', { weights: '0,1,1,1' });
  return { l0, l3, tenthSpare, ampleSpare, alwaysOn, reordered, baselines };
}
