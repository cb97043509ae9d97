import { runArchive } from '../../simulators/archive/index.ts';
import { ARCHIVE_OPTIONS } from '../../simulators/archive/options.ts';
import { type Metric, pickMetricValues, type SweepKind } from '../../sweep/kind.ts';

const METRICS: readonly Metric[] = [
  { name: 'energyJoules', label: 'Energy (J)', headline: true },
  { name: 'activeJoules', label: 'Active energy (J)', headline: true },
  { name: 'energySaving', label: 'Saved against random', percent: true, headline: true },
  { name: 'activeEnergySaving', label: 'Active energy saved', percent: true },
  { name: 'devicesUsed', label: 'Devices used' },
  { name: 'spinUps', label: 'Spin-ups' },
  { name: 'meanReadSeconds', label: 'Read time (s)' },
  { name: 'migrationCostJoules', label: 'Cost of migration (J)' },
  { name: 'migrationNetSavingJoules', label: 'Net saving of migration (J)' },
];

export const ARCHIVE_KIND: SweepKind = {
  name: 'archive',
  input: 'csv',
  options: ARCHIVE_OPTIONS,
  metrics: METRICS,
  async run(options) {
    const result = await runArchive(options);
    const readings = result.runs.map((run) => ({
      labels: result.runs.length > 1 ? { policy: run.policy } : undefined,
      values: pickMetricValues(METRICS, {
        ...run,
        migrationCostJoules: run.migration?.costJoules,
        migrationNetSavingJoules: run.migration?.netSavingJoules,
      }),
    }));
    return { result, readings, notes: result.notes };
  },
};
