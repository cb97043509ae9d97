/** Results of a finished simulation. */
import type { GrowthPolicy } from '../../../firmware/placement/archive/policies.ts';
import { DAY_MS, SECOND_MS } from '../../../firmware/units.ts';
import type { MigrationRules, Sample, Simulation } from './simulate.ts';

export interface WeekResult {
  readonly endDays: number;
  readonly storedBytes: number;
  readonly devicesUsed: number;
  readonly meanDevicesOn: number;
  readonly activeWatts: number;
  readonly standbyWatts: number;
  readonly spinUps: number;
}

/** Savings are against the same run without migration, from the first migration to the end. */
export interface MigrationResult {
  readonly policy: GrowthPolicy;
  readonly migrations: number;
  readonly devicesCulled: number;
  readonly elementsMoved: number;
  /** Left on culled devices because no other device had space. */
  readonly elementsStranded: number;
  readonly copiedBytes: number;
  /** Still to be copied when the run ended. */
  readonly pendingBytes: number;
  readonly copySeconds: number;
  /** What the copying drew above standby. */
  readonly costJoules: number;
  /** After the cost. */
  readonly netSavingJoules: number;
  /** These two are before the cost. */
  readonly savingWatts: number;
  readonly activeEnergySaving: number | null;
  /** Null if nothing is saved. */
  readonly paybackDays: number | null;
}

export interface RunTotals {
  readonly policy: GrowthPolicy;
  readonly energyJoules: number;
  readonly activeJoules: number;
  readonly standbyJoules: number;
  readonly devicesUsed: number;
  readonly groups: number;
  readonly spinUps: number;
  readonly activeDeviceSeconds: number;
  /** Over the devices in use at the end. */
  readonly meanActiveWatts: number | null;
  readonly meanBytesPerSecond: number | null;
  readonly devicesHeldOnByBudget: number;
  readonly files: number;
  readonly storedBytes: number;
  readonly reads: number;
  readonly readBytes: number;
  readonly meanReadSeconds: number | null;
  /** The longest queue of work left at the end. */
  readonly backlogSeconds: number;
}

/** Where a stripe element ends up. */
export interface PlacedElement {
  readonly policy: GrowthPolicy;
  readonly group: number;
  readonly role: 'data' | 'parity';
  readonly device: number;
  readonly name: string;
  readonly thicknessBytes: number;
  readonly storedBytes: number;
}

function divideOrNull(numerator: number, denominator: number): number | null {
  return denominator > 0 ? numerator / denominator : null;
}

function getLastSample(simulation: Simulation): Sample {
  return simulation.samples[simulation.samples.length - 1];
}

export function getRunTotals(policy: GrowthPolicy, simulation: Simulation): RunTotals {
  const { counts, nodes, layout } = simulation;
  const end = getLastSample(simulation);
  const used = layout.devices.filter((device) => device.elements.size > 0).map((device) => device.spec);
  const getMean = (field: 'activeWatts' | 'bytesPerSecond'): number | null => {
    const total = used.reduce((sum, spec) => sum + spec[field], 0);
    return divideOrNull(total, used.length);
  };
  return {
    policy,
    energyJoules: end.activeJoules + end.standbyJoules,
    activeJoules: end.activeJoules,
    standbyJoules: end.standbyJoules,
    devicesUsed: used.length,
    groups: layout.groups.length,
    spinUps: end.spinUps,
    activeDeviceSeconds: end.activeSeconds,
    meanActiveWatts: getMean('activeWatts'),
    meanBytesPerSecond: getMean('bytesPerSecond'),
    devicesHeldOnByBudget: nodes.filter((node) => node.keptOnByBudget).length,
    files: counts.files,
    storedBytes: end.storedBytes,
    reads: counts.reads,
    readBytes: counts.readBytes,
    meanReadSeconds: divideOrNull(counts.readMs / SECOND_MS, counts.reads),
    backlogSeconds: nodes.reduce((max, node) => Math.max(max, node.busyUntilMs - end.atMs), 0) / SECOND_MS,
  };
}

/** Merges a trailing partial week into the previous one, so that no point is based on only a few hours. */
export function getWeekResults({ samples }: Simulation): WeekResult[] {
  const [before, end] = samples.slice(-2);
  const partial = samples.length > 2 && end.atMs - before.atMs < samples[1].atMs;
  const boundaries = partial ? samples.toSpliced(-2, 1) : samples;
  return boundaries.slice(1).map((to, week) => {
    const from = boundaries[week];
    const seconds = (to.atMs - from.atMs) / SECOND_MS;
    return {
      endDays: to.atMs / DAY_MS,
      storedBytes: to.storedBytes,
      devicesUsed: to.devicesUsed,
      meanDevicesOn: (to.activeSeconds - from.activeSeconds) / seconds,
      activeWatts: (to.activeJoules - from.activeJoules) / seconds,
      standbyWatts: (to.standbyJoules - from.standbyJoules) / seconds,
      spinUps: to.spinUps - from.spinUps,
    };
  });
}

export function getMigrationResult(rules: MigrationRules, migrated: Simulation, baseline: Simulation): MigrationResult {
  const { counts, copier } = migrated;
  const start = migrated.beforeMigration as Sample;
  const [end, baselineEnd] = [migrated, baseline].map(getLastSample);
  const netSavingJoules = baselineEnd.activeJoules + baselineEnd.standbyJoules - end.activeJoules - end.standbyJoules;
  const savingWatts = (SECOND_MS * (netSavingJoules + copier.joules)) / (end.atMs - start.atMs);
  const culled = migrated.layout.devices.filter((device) => device.retired);
  const activeSavedJoules = baselineEnd.activeJoules - end.activeJoules + copier.activeJoules;
  return {
    policy: rules.policy,
    migrations: counts.migrations,
    devicesCulled: culled.length,
    elementsMoved: counts.moves,
    elementsStranded: culled.reduce((sum, device) => sum + device.elements.size, 0),
    copiedBytes: copier.copiedBytes,
    pendingBytes: copier.pendingBytes,
    copySeconds: copier.copyingMs / SECOND_MS,
    costJoules: copier.joules,
    netSavingJoules,
    savingWatts,
    activeEnergySaving: divideOrNull(activeSavedJoules, baselineEnd.activeJoules - start.activeJoules),
    paybackDays: divideOrNull((copier.joules * SECOND_MS) / DAY_MS, savingWatts),
  };
}

export function getPlacedElements(policy: GrowthPolicy, { layout }: Simulation): PlacedElement[] {
  return layout.groups.flatMap(({ elements, thicknessBytes }, group) =>
    elements.map((element, slot) => ({
      policy,
      group,
      role: slot < layout.geometry.data ? 'data' : 'parity',
      device: element.device.index,
      name: element.device.spec.name,
      thicknessBytes,
      storedBytes: layout.getStoredBytes(element),
    })),
  );
}
