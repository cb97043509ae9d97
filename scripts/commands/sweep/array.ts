import { InputError } from '../../../firmware/errors.ts';
import type { ReplayResult, ValidateResult } from '../../replay/results.ts';
import { runReplay, runValidate } from '../../replay/run.ts';
import { sumCycles } from '../../replay/totals.ts';
import { type Metric, type Options, pickMetricValues, type SweepKind } from '../../sweep/kind.ts';
import { EXPERIMENT_OPTIONS, POLICY_OPTIONS, TESTBED_FACTORY } from '../policies.ts';

const OPTIONS = { ...POLICY_OPTIONS, ...EXPERIMENT_OPTIONS };
/** A sweep's workers already use every core. */
const SINGLE_THREAD_FACTORY = { ...TESTBED_FACTORY, worker: undefined };

const REPLAY_METRICS: readonly Metric[] = [
  { name: 'meanWatts', label: 'Power (W)', headline: true },
  { name: 'meanResponseMs', label: 'Response (ms)', headline: true },
  { name: 'p99ResponseMs', label: 'p99 response (ms)', headline: true },
  { name: 'energyJoules', label: 'Energy (J)' },
  { name: 'iops', label: 'IOPS' },
  { name: 'spinUps', label: 'Spin-ups' },
  { name: 'requests', label: 'Requests' },
  { name: 'ioErrors', label: 'I/O errors' },
  { name: 'dirtyBytes', label: 'Dirty data (bytes)' },
  { name: 'simulatedSeconds', label: 'Simulated time (s)' },
  { name: 'parks', label: 'Head parks' },
];

const VALIDATE_METRICS: readonly Metric[] = [
  { name: 'held', label: 'Limits held', headline: true },
  { name: 'energySaving', label: 'Energy saved', percent: true, headline: true },
  { name: 'responseDegradation', label: 'Response degradation', percent: true, headline: true },
  { name: 'throughputDegradation', label: 'Throughput degradation', percent: true, headline: true },
  { name: 'windowsJudged', label: 'Windows judged' },
  { name: 'windowsViolated', label: 'Windows violated' },
  ...REPLAY_METRICS.map((metric) => ({ ...metric, headline: false })),
  { name: 'windowsAllowed', label: 'Violated windows allowed' },
  { name: 'responseRiseMs', label: 'Response increase (ms)' },
  { name: 'p99Degradation', label: 'p99 degradation', percent: true },
  { name: 'p99RiseMs', label: 'p99 increase (ms)' },
  { name: 'sustainable', label: 'Sustainable' },
];

/** Throws if a read returned wrong data, since the run's metrics are then meaningless. */
function getVerifiedMetrics(run: ReplayResult): ReplayResult & { spinUps: number; parks: number } {
  if (run.verify?.mismatches) throw new InputError(`${run.policy}: ${run.verify.mismatches} reads returned wrong data`);
  return { ...run, ...sumCycles(run.disks) };
}

/** The seed generates a workload, or thins a trace. Nothing else in a run is random. */
function usesSeed({ workload, load }: Options): boolean {
  return workload !== undefined || load !== undefined;
}

export const REPLAY_KIND: SweepKind = {
  name: 'replay',
  input: 'workload',
  options: OPTIONS,
  usesSeed,
  metrics: REPLAY_METRICS,
  scatter: { x: 'meanResponseMs', y: 'meanWatts' },
  listRuns: (run: ReplayResult) => ({ run }),
  async run({ traces = [], ...options }, onProgress) {
    const { result } = await runReplay(traces as string[], options, { onProgress }, SINGLE_THREAD_FACTORY);
    return {
      result,
      readings: [{ values: pickMetricValues(REPLAY_METRICS, getVerifiedMetrics(result)) }],
      notes: result.notes,
      caveats: result.caveats,
    };
  },
};

export const VALIDATE_KIND: SweepKind = {
  name: 'validate',
  input: 'workload',
  options: OPTIONS,
  usesSeed,
  metrics: VALIDATE_METRICS,
  scatter: { x: 'energySaving', y: 'responseDegradation' },
  byAxis: ['energySaving', 'responseDegradation'],
  listRuns: ({ baseline, run }: ValidateResult) => ({ baseline, run }),
  async run({ traces = [], ...options }, onProgress) {
    const { result } = await runValidate(traces as string[], options, { onProgress }, SINGLE_THREAD_FACTORY);
    getVerifiedMetrics(result.baseline);
    const values = pickMetricValues(VALIDATE_METRICS, {
      ...getVerifiedMetrics(result.run),
      ...result,
      windowsAllowed: result.budget?.allowed,
    });
    return {
      result,
      readings: [{ values }],
      notes: [...new Set([...result.baseline.notes, ...result.run.notes])],
      caveats: result.run.caveats,
    };
  },
};
