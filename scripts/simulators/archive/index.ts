/** `eraid archive` as a function: the same devices and workload, grown under each policy in turn. */
import type { GrowthPolicy } from '../../../firmware/placement/archive/policies.ts';
import { formatDuration } from '../../../firmware/quantities.ts';
import { HOUR_MS, SECOND_MS } from '../../../firmware/units.ts';
import { type ArchiveOptions, resolveArchiveSettings } from './options.ts';
import { type MigrationRules, Simulation } from './simulate.ts';
import {
  getMigrationResult,
  getPlacedElements,
  getRunTotals,
  getWeekResults,
  type MigrationResult,
  type PlacedElement,
  type RunTotals,
  type WeekResult,
} from './summary.ts';

export interface PolicyRun extends RunTotals {
  /** Against the random policy, and null if that was not run. */
  readonly energySaving: number | null;
  readonly activeEnergySaving: number | null;
  readonly migration: MigrationResult | null;
  readonly weeks: readonly WeekResult[];
}

export interface ArchiveResult {
  readonly devices: number;
  readonly capacityBytes: number;
  readonly group: { readonly data: number; readonly parity: number };
  readonly simulatedSeconds: number;
  readonly runs: readonly PolicyRun[];
  readonly notes: readonly string[];
}

export interface Observer {
  onProgress?(fraction: number, policy: GrowthPolicy): void;
  /** Called for each stripe element, once a policy has grown its archive. */
  onPlaced?(element: PlacedElement): void;
}

function getWarnings(run: PolicyRun): string[] {
  const { policy, backlogSeconds, migration } = run;
  const backlogMs = backlogSeconds * SECOND_MS;
  return [
    backlogMs > HOUR_MS && `a device ends with ${formatDuration(backlogMs)} of queued work, which is not metered`,
    migration?.elementsStranded && `${migration.elementsStranded} elements fit on no device and stay on culled ones`,
    migration?.pendingBytes && 'the run ends before the migration has been copied, so its cost is incomplete',
  ].flatMap((warning) => (warning ? `${policy}: ${warning}` : []));
}

function getSaving(joules: number, baselineJoules: number | undefined): number | null {
  return baselineJoules ? 1 - joules / baselineJoules : null;
}

/** The value that `eraid archive --json` prints. It writes nothing. */
export async function runArchive(
  options: ArchiveOptions = {},
  { onProgress, onPlaced }: Observer = {},
): Promise<ArchiveResult> {
  const { scenario, policies, migration, warnings } = await resolveArchiveSettings(options);
  const simulations = policies.length * (migration ? 2 : 1);
  let started = 0;
  const simulate = (policy: GrowthPolicy, rules: MigrationRules | null): Simulation => {
    const index = started++;
    return new Simulation(scenario, policy, rules).run((fraction) =>
      onProgress?.((index + fraction) / simulations, policy),
    );
  };
  const results = policies.map((policy) => {
    const simulation = simulate(policy, migration);
    if (onPlaced) getPlacedElements(policy, simulation).forEach(onPlaced);
    return {
      totals: getRunTotals(policy, simulation),
      migration: migration && getMigrationResult(migration, simulation, simulate(policy, null)),
      weeks: getWeekResults(simulation),
    };
  });
  const random = results.find(({ totals }) => totals.policy === 'random')?.totals;
  const runs = results.map(({ totals, ...details }) => ({
    ...totals,
    energySaving: getSaving(totals.energyJoules, random?.energyJoules),
    activeEnergySaving: getSaving(totals.activeJoules, random?.activeJoules),
    ...details,
  }));
  return {
    devices: scenario.devices.length,
    capacityBytes: scenario.devices.reduce((sum, spec) => sum + spec.capacityBytes, 0),
    group: scenario.geometry,
    simulatedSeconds: scenario.durationMs / SECOND_MS,
    runs,
    notes: [...warnings, ...runs.flatMap(getWarnings)],
  };
}
