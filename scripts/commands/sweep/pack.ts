import { runPack } from '../../simulators/pack/index.ts';
import { PACK_OPTIONS } from '../../simulators/pack/options.ts';
import { type Metric, pickMetricValues, type SweepKind } from '../../sweep/kind.ts';

const METRICS: readonly Metric[] = [
  { name: 'energySaving', label: 'Energy saved', percent: true, headline: true },
  { name: 'responseRatio', label: 'Response ratio', headline: true },
  { name: 'activeDisks', label: 'Active disks', headline: true },
  { name: 'passiveDisks', label: 'Passive disks' },
  { name: 'emptyDisks', label: 'Empty disks' },
  { name: 'energyJoules', label: 'Energy (J)' },
  { name: 'meanWatts', label: 'Power (W)' },
  { name: 'meanResponseMs', label: 'Response (ms)' },
  { name: 'spinUps', label: 'Spin-ups' },
];

export const PACK_KIND: SweepKind = {
  name: 'pack',
  input: 'csv',
  options: PACK_OPTIONS,
  metrics: METRICS,
  scatter: { x: 'responseRatio', y: 'energySaving' },
  async run(options) {
    const result = await runPack(options);
    return {
      result,
      readings: [{ values: pickMetricValues(METRICS, { ...result.packed, ...result }) }],
      notes: result.notes,
    };
  },
};
