/** Compares our models with Table 3 and the optimum of §6.2 of the Diverted Accesses paper. */
import { type DesignProblem, evaluateDesign, searchDesigns } from '../../../firmware/models/design.ts';
import { TECHNIQUE_NAMES } from '../../../firmware/models/diverted/techniques.ts';
import { MIB } from '../../../firmware/units.ts';
import { resolveDesignProblem } from '../../simulators/design/options.ts';
import { formatDesignName } from '../../simulators/design/report.ts';
import { createFinding, type Finding, UNEXPLAINED } from '../findings/finding.ts';

const RELATIVE_TOLERANCE = 0.015;
/** Half of the last digit that the table prints. */
const THROUGHPUT_TOLERANCE_MIB = 0.05;

/** `watts` is in the order of TECHNIQUE_NAMES. */
const PUBLISHED = [
  { n: 8, m: 5, watts: [326, 326, 367, 265, 267, 275, 228], mibPerSecond: { eo: 8.1, maid: 9.1 } },
  { n: 3, m: 1, watts: [612, 612, 674, 473, 326, 365, 280], mibPerSecond: { eo: 66, maid: 72.6 } },
  { n: 8, m: 1, watts: [1632, 1633, 1774, 1262, 631, 717, 585], mibPerSecond: { eo: 160.4, maid: 176.5 } },
];
/** The table prints integer watts. */
const PRINTED_WATTS = 1;
const OPTIMUM = { n: 8, m: 5, technique: 'pdc+div' } as const;
const COMMON_FIELDS = { paper: 'diverted', sameWorkload: true, kind: 'arithmetic' } as const;

function getPowerFindings(problem: DesignProblem): Finding[] {
  return PUBLISHED.flatMap(({ n, m, watts }) =>
    TECHNIQUE_NAMES.map((technique, column) => {
      const design = evaluateDesign(problem, n, m, technique);
      const published = watts[column];
      const tolerance = RELATIVE_TOLERANCE * published;
      const errorWatts = Math.abs(design.watts - published);
      return createFinding({
        ...COMMON_FIELDS,
        item: `Table 3: power of ${formatDesignName(design)}`,
        published,
        measured: design.watts,
        tolerance,
        unit: 'W',
        ...(errorWatts > PRINTED_WATTS &&
          errorWatts <= tolerance && {
            note: `Inside the tolerance, but ${errorWatts.toFixed(0)} W off in a table of whole watts from the same formulas. The difference is ${UNEXPLAINED}.`,
          }),
      });
    }),
  );
}

function getThroughputFindings(problem: DesignProblem): Finding[] {
  return PUBLISHED.flatMap(({ n, m, mibPerSecond }) =>
    (['eo', 'maid'] as const).map((technique) =>
      createFinding({
        ...COMMON_FIELDS,
        item: `Table 3: throughput of (${n}, ${m})${technique === 'maid' ? ' with cache disks' : ''}`,
        published: mibPerSecond[technique],
        measured: evaluateDesign(problem, n, m, technique).throughputBytesPerSecond / MIB,
        tolerance: THROUGHPUT_TOLERANCE_MIB,
        unit: 'MiB/s',
      }),
    ),
  );
}

function getOptimumFindings(problem: DesignProblem): Finding[] {
  const { designs } = searchDesigns(problem);
  const [best] = designs;
  const optimumIndex = designs.findIndex(
    ({ n, m, technique }) => n === OPTIMUM.n && m === OPTIMUM.m && technique === OPTIMUM.technique,
  );
  const [padded] = searchDesigns({ ...problem, fit: 'groups' }).designs;
  const note =
    `Among the (n, m) that need a whole number of disks, ours is ${formatDesignName(best)}. Rounding up to whole groups, ` +
    `as eraid design does by default, gives ${formatDesignName(padded)} at ${padded.watts.toFixed(0)} W.`;
  const exactFields = { ...COMMON_FIELDS, tolerance: 0, unit: '', note };
  return [
    createFinding({ ...exactFields, item: 'Optimum: n', published: OPTIMUM.n, measured: best.n }),
    createFinding({ ...exactFields, item: 'Optimum: m', published: OPTIMUM.m, measured: best.m }),
    createFinding({
      ...exactFields,
      item: 'Optimum: rank of (8, 5) with PDC+DIV',
      published: 1,
      measured: optimumIndex + 1,
    }),
  ];
}

export async function getTable3Findings(): Promise<Finding[]> {
  const example = await resolveDesignProblem({ fit: 'exact' });
  // The paper's megabytes are binary, and the built-in drive's are decimal.
  const problem = { ...example, drive: { ...example.drive, transferBytesPerSecond: 55 * MIB } };
  return [...getPowerFindings(problem), ...getThroughputFindings(problem), ...getOptimumFindings(problem)];
}
