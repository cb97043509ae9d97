/** The search of Diverted Accesses §5.3: every (n, m) and technique, ranked by power. */
import type { DriveSpec } from '../ports.ts';
import { computeNines } from './availability.ts';
import { getEnergySaving, getMeanWatts, isSaturated } from './diverted/power.ts';
import {
  type Conditions,
  getPeakRequestsPerSecond,
  getThroughputBytesPerSecond,
  type System,
} from './diverted/system.ts';
import { countTotalDisks, type Technique } from './diverted/techniques.ts';

export const FITS = ['groups', 'exact'] as const;

export interface Requirements {
  readonly throughputBytesPerSecond: number;
  readonly availabilityNines: number;
  readonly reliabilityNines: number;
  /** At most; cache disks count. */
  readonly disks: number;
}

export interface DesignProblem {
  readonly drive: DriveSpec;
  /** Disks that the data fills, before redundancy. */
  readonly dataDisks: number;
  readonly requirements: Requirements;
  readonly conditions: Conditions;
  /** Probability that one disk is unavailable at a given time, and that it loses its data within the period. */
  readonly diskUnavailability: number;
  readonly diskUnreliability: number;
  readonly techniques: readonly Technique[];
  readonly fragmentsMax: number;
  /** `groups` rounds up to whole groups of n disks. `exact` drops any (n, m) for which D·n/m is not an integer. */
  readonly fit: (typeof FITS)[number];
}

export interface Design extends Requirements {
  readonly n: number;
  readonly m: number;
  readonly technique: Technique;
  readonly dataDisks: number;
  readonly watts: number;
  readonly energySaving: number;
  /** The load is too high for the technique to idle any disk. */
  readonly saturated: boolean;
  /** The highest rate that the disks carry. */
  readonly requestsPerSecond: number;
}

/** The workload's own rate is a requirement too. */
export type Requirement = keyof Requirements | 'requestsPerSecond';

export interface Binding {
  readonly requirement: Requirement;
  readonly required: number;
  /** The nearest that a design comes, among those that fail the fewest requirements. */
  readonly attainable: number;
  readonly by: Design;
  /** What else that design fails. If nothing, relaxing this requirement alone is enough. */
  readonly alsoUnmet: Requirement[];
}

export interface DesignResult {
  readonly candidates: number;
  /** The feasible ones, least power first. */
  readonly designs: Design[];
  /** Empty if any design is feasible. */
  readonly binding: Binding[];
}

const REQUIREMENTS: readonly Requirement[] = [
  'throughputBytesPerSecond',
  'requestsPerSecond',
  'availabilityNines',
  'reliabilityNines',
  'disks',
];

/** Tolerance for rounding errors, so that three copies at 99% count as six nines. */
const ROUNDING = 1e-9;

export function createSystem(problem: DesignProblem, n: number, m: number): System {
  const dataDisks = problem.fit === 'groups' ? Math.ceil(problem.dataDisks / m) * m : problem.dataDisks;
  return { ...problem.conditions, drive: problem.drive, n, m, dataDisks };
}

export function evaluateDesign(problem: DesignProblem, n: number, m: number, technique: Technique): Design {
  const system = createSystem(problem, n, m);
  const disks = countTotalDisks(technique, system);
  const watts = getMeanWatts(technique, system);
  return {
    n,
    m,
    technique,
    disks,
    dataDisks: system.dataDisks,
    watts,
    energySaving: getEnergySaving(watts, system),
    saturated: isSaturated(technique, system),
    throughputBytesPerSecond: getThroughputBytesPerSecond(system, disks),
    requestsPerSecond: getPeakRequestsPerSecond(system, disks),
    availabilityNines: computeNines(n, m, problem.diskUnavailability),
    reliabilityNines: computeNines(n, m, problem.diskUnreliability),
  };
}

function enumerateDesigns(problem: DesignProblem): Design[] {
  const designs: Design[] = [];
  for (let n = 1; n <= problem.fragmentsMax; n++) {
    for (let m = 1; m <= n; m++) {
      // The fragments of a block need a disk each.
      if (problem.fit === 'exact' && ((problem.dataDisks * n) % m !== 0 || m > problem.dataDisks)) continue;
      for (const technique of problem.techniques) designs.push(evaluateDesign(problem, n, m, technique));
    }
  }
  return designs;
}

function getRequiredValue(problem: DesignProblem, requirement: Requirement): number {
  return requirement === 'requestsPerSecond' ? problem.conditions.requestsPerSecond : problem.requirements[requirement];
}

/** How far a design is inside a requirement; negative if it is outside. */
function getMargin(problem: DesignProblem, design: Design, requirement: Requirement): number {
  const bound = getRequiredValue(problem, requirement);
  return requirement === 'disks' ? bound - design.disks : design[requirement] * (1 + ROUNDING) - bound;
}

function getUnmetRequirements(problem: DesignProblem, design: Design): Requirement[] {
  return REQUIREMENTS.filter((requirement) => getMargin(problem, design, requirement) < 0);
}

/** The requirements that the designs nearest to feasible fail. */
function findBinding(problem: DesignProblem, designs: readonly Design[]): Binding[] {
  const failures = designs.map((design) => ({ design, failed: getUnmetRequirements(problem, design) }));
  const fewest = failures.reduce((minCount, { failed }) => Math.min(minCount, failed.length), REQUIREMENTS.length);
  return REQUIREMENTS.flatMap((requirement) => {
    const [by] = failures
      .filter(({ failed }) => failed.length === fewest && failed.includes(requirement))
      .map(({ design }) => design)
      .sort((a, b) => getMargin(problem, b, requirement) - getMargin(problem, a, requirement));
    if (!by) return [];
    const alsoUnmet = getUnmetRequirements(problem, by).filter((other) => other !== requirement);
    return [
      { requirement, required: getRequiredValue(problem, requirement), attainable: by[requirement], by, alsoUnmet },
    ];
  });
}

export function searchDesigns(problem: DesignProblem): DesignResult {
  // The sort is stable, so a tie goes to the smaller n and the simpler technique.
  const microwatts = (design: Design): number => Math.round(design.watts * 1e6);
  const all = enumerateDesigns(problem).sort((a, b) => microwatts(a) - microwatts(b) || a.disks - b.disks);
  const designs = all.filter((design) => getUnmetRequirements(problem, design).length === 0);
  return { candidates: all.length, designs, binding: designs.length > 0 ? [] : findBinding(problem, all) };
}
