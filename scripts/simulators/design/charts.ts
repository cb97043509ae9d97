/** Charts of each technique's saving as one design parameter varies. */
import { createSystem, type Design, type DesignProblem } from '../../../firmware/models/design.ts';
import { getEnergySaving, getMeanWatts } from '../../../firmware/models/diverted/power.ts';
import type { System } from '../../../firmware/models/diverted/system.ts';
import { TECHNIQUE_NAMES } from '../../../firmware/models/diverted/techniques.ts';
import type { Chart, XAxis } from '../../report/content.ts';

const RATE_DECADES_BELOW = 3;
const RATE_STEPS_PER_DECADE = 10;
const WRITE_FRACTION_STEPS = 20;

function createRange(first: number, last: number): number[] {
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
}

/** From far below the workload's rate up to the maximum that the disks sustain. */
function getRequestRates(problem: DesignProblem, centre: Design): number[] {
  const { requestsPerSecond } = problem.conditions;
  const headroomSteps = Math.floor(RATE_STEPS_PER_DECADE * Math.log10(centre.requestsPerSecond / requestsPerSecond));
  return createRange(-RATE_DECADES_BELOW * RATE_STEPS_PER_DECADE, Math.max(0, headroomSteps)).map(
    (step) => requestsPerSecond * 10 ** (step / RATE_STEPS_PER_DECADE),
  );
}

export function createSavingCharts(problem: DesignProblem, centre: Design): Chart[] {
  const { n, m } = centre;
  const system = createSystem(problem, n, m);
  const createChart = (title: string, x: XAxis, values: number[], getSystem: (value: number) => System): Chart => ({
    kind: 'chart',
    title,
    style: 'line',
    x: { ...x, values },
    y: { label: 'Energy saving', percent: true },
    series: problem.techniques.map((technique) => ({
      label: technique.toUpperCase(),
      colour: TECHNIQUE_NAMES.indexOf(technique),
      y: values.map(getSystem).map((varied) => getEnergySaving(getMeanWatts(technique, varied), varied)),
    })),
  });
  const writeFractions = createRange(0, WRITE_FRACTION_STEPS).map((step) => step / WRITE_FRACTION_STEPS);
  return [
    createChart(
      `Against n, at m = ${m}`,
      { label: 'Fragments of a block, n' },
      createRange(m, problem.fragmentsMax),
      (value) => createSystem(problem, value, m),
    ),
    createChart(`Against m, at n = ${n}`, { label: 'Fragments needed, m' }, createRange(1, n), (value) =>
      createSystem(problem, n, value),
    ),
    createChart(
      `Against the request rate, at (${n}, ${m})`,
      { label: 'Requests a second', log: true },
      getRequestRates(problem, centre),
      (requestsPerSecond) => ({ ...system, requestsPerSecond }),
    ),
    createChart(
      `Against the write share, at (${n}, ${m})`,
      { label: 'Share of writes', percent: true },
      writeFractions,
      (writeShare) => ({ ...system, writeShare }),
    ),
  ];
}
