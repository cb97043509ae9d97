/** The `eraid design` report: the ranking, or the binding requirement. */
import type { Binding, Design, DesignProblem, DesignResult, Requirement } from '../../../firmware/models/design.ts';
import { TECHNIQUES } from '../../../firmware/models/diverted/techniques.ts';
import { formatBytes, formatPercent, roundToFourDigits } from '../../../firmware/quantities.ts';
import { formatCsv } from '../../report/csv.ts';
import { type Column, createFields, createTable, type Fields, type Report, type Section } from '../../report/report.ts';
import { createSavingCharts } from './charts.ts';

const COPYING_CAVEAT =
  'That is a best case: the model leaves out the copying that MAID and PDC need. To exclude them, give --techniques eo,ft,div.';
const formatWatts = (watts: number): string => `${watts.toFixed(1)} W`;
const formatRate = (bytesPerSecond: number): string => `${formatBytes(bytesPerSecond)}/s`;
const formatRequests = (perSecond: number): string => `${roundToFourDigits(perSecond)} requests/s`;
// Rounded down, so that 5.98 is not shown as 6.0.
const formatNines = (nines: number): string => `${(Math.floor(nines * 10 + 1e-6) / 10).toFixed(1)} nines`;

const COLUMNS: Column<Design>[] = [
  { heading: '(n, m)', value: ({ n, m }) => `(${n}, ${m})` },
  {
    heading: 'Technique',
    value: ({ technique, saturated }) =>
      `${technique.toUpperCase()}${saturated && technique !== 'eo' ? ' (saturated)' : ''}`,
  },
  'n',
  'm',
  'technique',
  { csv: 'disks', heading: 'Disks' },
  'dataDisks',
  { csv: 'watts', heading: 'Power', format: formatWatts },
  { csv: 'energySaving', heading: 'Saving', format: formatPercent },
  'saturated',
  { csv: 'throughputBytesPerSecond', heading: 'Throughput', format: formatRate },
  'requestsPerSecond',
  { csv: 'availabilityNines', heading: 'Availability', format: formatNines },
  { csv: 'reliabilityNines', heading: 'Reliability', format: formatNines },
];

const REQUIREMENTS: Record<Requirement, { flag: string; format(value: number): string; hint: string }> = {
  throughputBytesPerSecond: {
    flag: '--throughput',
    format: formatRate,
    hint: 'more --data-disks or a larger --block',
  },
  requestsPerSecond: { flag: '--rate', format: formatRequests, hint: 'more --data-disks' },
  availabilityNines: { flag: '--availability', format: formatNines, hint: 'more --max-fragments or better disks' },
  reliabilityNines: { flag: '--reliability', format: formatNines, hint: 'more --max-fragments or better disks' },
  disks: { flag: '--max-disks', format: (disks) => `${disks} disks`, hint: 'larger disks' },
};

export function formatDesignName({ n, m, technique }: Design): string {
  return `(${n}, ${m}) with ${technique.toUpperCase()}`;
}

function getBestPerTechnique(designs: readonly Design[]): Design[] {
  return Array.from(Map.groupBy(designs, (design) => design.technique).values(), ([best]) => best);
}

function createProblemFields({ dataDisks, requirements, conditions }: DesignProblem): Fields {
  const { paretoShape } = conditions;
  const requirementTexts = [
    `${dataDisks} disks of data`,
    formatRate(requirements.throughputBytesPerSecond),
    `${formatNines(requirements.availabilityNines)} of availability`,
    `${formatNines(requirements.reliabilityNines)} of reliability`,
    ...(Number.isFinite(requirements.disks) ? [`at most ${requirements.disks} disks`] : []),
  ];
  const workload = [
    `${formatRequests(conditions.requestsPerSecond)} of ${formatBytes(conditions.blockBytes)}`,
    `${formatPercent(conditions.writeShare)} writes`,
    paretoShape === null ? 'evenly spaced' : `Pareto gaps of shape ${paretoShape}`,
  ];
  return createFields({ Required: requirementTexts.join(', '), Workload: workload.join(', ') });
}

function formatBinding({ requirement, required, attainable, by, alsoUnmet }: Binding): string {
  const { flag, format, hint } = REQUIREMENTS[requirement];
  const others = alsoUnmet.map((other) => REQUIREMENTS[other].flag).join(' and ');
  const rest = others ? `also fails ${others}` : 'meets the other requirements';
  return `${flag} binds at ${format(required)}: the nearest is ${format(attainable)}, from ${formatDesignName(by)}, which ${rest}. Relax it, or try ${hint}.`;
}

/** Caveats about the best design. */
function getAdvice(problem: DesignProblem, designs: readonly Design[]): string[] {
  const [best] = designs;
  const advice: string[] = [];
  const unpadded = designs.find((design) => design.dataDisks === problem.dataDisks);
  if (best.dataDisks > problem.dataDisks) {
    const without = unpadded ? ` The best that needs no rounding is ${formatDesignName(unpadded)}.` : '';
    advice.push(`Whole groups round ${problem.dataDisks} data disks up to ${best.dataDisks}.${without}`);
  }
  if (/maid|pdc/.test(best.technique)) {
    advice.push('The MAID and PDC models are best cases: copying and migration cost nothing in them.');
  }
  return advice;
}

function createRankingSection(problem: DesignProblem, designs: readonly Design[], top: number): Section {
  const caption = 'Saving is against the same (n, m) with every disk spinning.';
  return {
    title: 'Feasible designs',
    blocks: [
      createTable(designs.slice(0, top), COLUMNS, { title: 'Least power' }),
      createTable(getBestPerTechnique(designs), COLUMNS, { title: 'Best of each technique', caption }),
      { kind: 'list', items: getAdvice(problem, designs) },
    ],
    page: () => [createTable(designs, COLUMNS, { title: `All ${designs.length}`, folded: true })],
  };
}

function createSavingSections(problem: DesignProblem, centre: Design, which: 'best' | 'nearest'): Section[] {
  const intro = `Each chart varies one thing about the ${which} design, feasible or not. Saving is against the same (n, m) with every disk spinning.`;
  const glossary = problem.techniques.map((name) => [name.toUpperCase(), TECHNIQUES[name].summary] as const);
  return [
    { title: 'Savings', blocks: [], page: () => [intro, ...createSavingCharts(problem, centre)] },
    { title: 'Techniques', blocks: [], page: () => [{ kind: 'fields', fields: glossary }] },
  ];
}

export function createDesignReport(problem: DesignProblem, result: DesignResult, top: number): Report {
  const { candidates, designs, binding } = result;
  const head = {
    title: 'Redundancy design',
    subtitle: `${designs.length} of ${candidates} designs are feasible`,
    files: { csv: formatCsv(designs, COLUMNS) },
  };
  const problemSection = { title: 'The problem', blocks: [createProblemFields(problem)] };
  if (designs.length === 0) {
    return {
      ...head,
      verdict: { tone: 'bad', text: 'No design is feasible', detail: binding.map(formatBinding).join('\n') },
      sections: [problemSection, ...createSavingSections(problem, binding[0].by, 'nearest')],
    };
  }
  const [best] = designs;
  return {
    ...head,
    verdict: {
      tone: 'good',
      text: `${formatDesignName(best)} needs least power`,
      detail: /maid|pdc/.test(best.technique) ? COPYING_CAVEAT : undefined,
    },
    figures: [
      { label: 'Mean power', value: formatWatts(best.watts) },
      { label: 'Saving', value: formatPercent(best.energySaving), note: 'against every disk spinning' },
      { label: 'Disks', value: String(best.disks), note: `${best.dataDisks} hold original data` },
    ],
    sections: [
      problemSection,
      createRankingSection(problem, designs, top),
      ...createSavingSections(problem, best, 'best'),
    ],
  };
}
