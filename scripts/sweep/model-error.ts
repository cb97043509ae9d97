/** The error of the Diverted Accesses model against our simulation, compared with the error that the paper reports. */
import type { Settings } from './grid/grid.ts';
import type { MetricRow } from './kind.ts';
import { estimateMean } from './statistics.ts';

/** Statistics of the absolute difference in energy, as a fraction of the simulated energy. */
export interface ErrorStatistics {
  readonly simulations: number;
  readonly mean: number;
  readonly deviation: number | null;
  readonly max: number;
}

export interface ModelError extends ErrorStatistics {
  readonly spread: string;
  /** Measured on the grid of the paper's section 7.1, regardless of this sweep's grid. */
  readonly published: ErrorStatistics;
}

const PUBLISHED: Record<string, ErrorStatistics> = {
  'round-robin': { simulations: 795, mean: 0.013, deviation: 0.028, max: 0.18 },
  random: { simulations: 795, mean: 0.034, deviation: 0.081, max: 0.28 },
};

export function computeModelErrors(
  rows: readonly { settings: Settings; values: MetricRow['values'] | null }[],
): ModelError[] {
  return Object.entries(PUBLISHED).flatMap(([spread, published]) => {
    const errors = rows
      .filter(({ settings }) => (settings.spread?.toLowerCase() ?? 'random') === spread)
      .flatMap(({ values }) => (typeof values?.modelError === 'number' ? Math.abs(values.modelError) : []));
    const summary = estimateMean(errors);
    if (!summary) return [];
    const max = errors.reduce((a, b) => Math.max(a, b));
    return { spread, simulations: summary.count, mean: summary.mean, deviation: summary.deviation, max, published };
  });
}
