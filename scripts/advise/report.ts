/** Builds the report of `advise`. */

import { EVALUATION_REQUESTS_MIN } from '../../firmware/policy/limit-evaluation.ts';
import { formatCount, formatPercent, roundToFourDigits } from '../../firmware/quantities.ts';
import { formatLimit } from '../options/limits.ts';
import { formatRunSummary } from '../replay/report/reports.ts';
import { createWaitFigures, formatSeconds } from '../replay/report/spin-ups.ts';
import { formatChange } from '../replay/report/tables.ts';
import { createErrorsFigure, createFailureVerdict } from '../replay/report/verdicts.ts';
import { getWorkloadSeconds } from '../replay/workload-time.ts';
import { formatCsv } from '../report/csv.ts';
import {
  type Cell,
  type Column,
  createFixedFormatter,
  createTable,
  type KeyFigure,
  type Report,
} from '../report/report.ts';
import { quoteShellArgument } from '../report/terminal.ts';
import type { Advice } from './advise.ts';
import { createTradeOffChart } from './chart.ts';
import type { AdviseResult, Candidate, Wear, YearlyCost } from './results.ts';
import { createCommandSections, createWakeSection, formatOffer } from './sections.ts';
import { SAVING_MIN } from './select.ts';
import { WARRANTY_YEARS } from './wear.ts';

const WEAR_LABELS: Record<Wear['kind'], string> = { 'start-stop': 'Spin-ups a year', parking: 'Head parks a year' };
const LIFE_YEARS_MAX = 100;

function formatOutcome({ confirmed, held, sustainable, earlier, droppedAtSeconds }: Candidate): Cell {
  if (held && !sustainable) return { text: 'unsustainable', tone: 'bad' };
  if (confirmed || (held && !earlier)) return { text: confirmed ? 'confirmed' : 'held', tone: 'good' };
  if (earlier?.held) return { text: 'not confirmed', tone: 'bad' };
  return { text: droppedAtSeconds === null ? 'VIOLATED' : 'dropped', tone: 'bad' };
}

function createColumns({ limits, candidates }: AdviseResult): Column<Candidate>[] {
  const hasMultipleArrays = candidates.some(({ array }) => array !== candidates[0].array);
  return [
    { heading: 'policy and setting', value: (row) => row.setting },
    'policy',
    { csv: 'arguments', value: (row) => row.arguments.map(quoteShellArgument).join(' ') },
    'array',
    {
      heading: 'at first',
      csv: 'earlierEnergySaving',
      value: (row) => row.earlier?.energySaving,
      format: formatPercent,
    },
    { heading: 'saved', csv: 'energySaving', format: formatPercent },
    { heading: hasMultipleArrays ? 'watts' : undefined, csv: 'meanWatts', format: createFixedFormatter(1) },
    { heading: hasMultipleArrays ? 'mean ms' : undefined, csv: 'meanResponseMs', format: createFixedFormatter(2) },
    { heading: 'response', value: (row) => formatChange(row, limits, 'response') },
    { heading: 'waits/day', csv: 'peakSpinUpWaitsPerDay' },
    { heading: 'violated', value: (row) => `${row.windowsViolated}/${row.windowsJudged}` },
    { heading: 'limits', value: formatOutcome },
    ...(['responseDegradation', 'responseRiseMs', 'throughputDegradation', 'p99Degradation', 'p99RiseMs'] as const),
    ...(['windowsJudged', 'windowsViolated', 'held', 'sustainable', 'confirmed', 'droppedAtSeconds'] as const),
  ];
}

function createWearFigure({ kind, cyclesPerYear, ratedCycles, yearsToRating }: Wear): KeyFigure {
  const rating = `rated for ${formatCount(ratedCycles)}`;
  const life = (yearsToRating ?? 0) > LIFE_YEARS_MAX ? `over ${LIFE_YEARS_MAX}` : yearsToRating?.toFixed(1);
  return {
    label: WEAR_LABELS[kind],
    value: formatCount(Math.round(cyclesPerYear ?? 0)),
    note: life ? `on the worst disk, ${rating}: ${life} years` : rating,
  };
}

function createFigures({ recommended, yearly, limits, ioErrors, ...rates }: AdviseResult): KeyFigure[] {
  if (ioErrors > 0) return [createErrorsFigure(ioErrors)];
  const degradation = {
    label: 'Response time degradation',
    value: formatChange(recommended, limits, 'response'),
    note: `limit ${formatLimit(limits, 'response')}`,
  };
  const waits = createWaitFigures(recommended, limits);
  if (!yearly)
    return [degradation, ...waits, { label: 'Yearly figures', value: 'none', note: 'they need a run of 24 hours' }];
  const formatMoney = (amount: number | string): string =>
    /^\w/.test(rates.currency) ? `${amount} ${rates.currency}` : `${rates.currency}${amount}`;
  const formatAmounts = ({ kwh, money: paid, co2Kg }: YearlyCost): string[] => [
    `${formatCount(Math.round(kwh))} kWh`,
    formatMoney(paid.toFixed(2)),
    `${formatCount(Math.round(co2Kg))} kg`,
  ];
  const [saved, used] = [formatAmounts(yearly.saved), formatAmounts(yearly.used)];
  return [
    { label: 'Energy saved a year', value: saved[0], note: `${used[0]} is still used` },
    {
      label: 'Money saved a year',
      value: saved[1],
      note: `at a --price of ${formatMoney(rates.pricePerKwh.toFixed(4).replace(/0?0$/, ''))} a kWh`,
    },
    {
      label: 'CO2 saved a year',
      value: saved[2],
      note: `at a --carbon of ${roundToFourDigits(rates.co2GramsPerKwh)}g a kWh`,
    },
    degradation,
    ...waits,
    ...recommended.wear.map(createWearFigure),
  ];
}

function formatRejectionReason({ later, held, sustainable }: Candidate, isBare: boolean): string {
  if (later?.held === false) return 'it broke a limit in the later part';
  if (!sustainable && isBare) return `a drive would pass its cycle rating within ${WARRANTY_YEARS} years`;
  if (!sustainable) return "its cycles or pending writes exceed a disk's daily budget";
  return held ? `it saved under ${formatPercent(SAVING_MIN, 0)} in all` : 'it broke a limit over the whole load';
}

function formatConfirmation({ result, baseline }: Advice): string[] {
  const { recommended, earlyFavourite: earlyBest, splitSeconds } = result;
  if (splitSeconds === null) {
    return [
      'The load is too short to confirm anything, so this was chosen on all of it. Confirming takes two parts of ' +
        `whole windows, each with ${EVALUATION_REQUESTS_MIN} requests and a fifth of the time. Capture a longer trace.`,
    ];
  }
  const [first, rest] = [splitSeconds, getWorkloadSeconds(baseline) - splitSeconds].map(formatSeconds);
  const isAlwaysOn = recommended.policy === 'always-on';
  return [
    isAlwaysOn
      ? `Nothing that kept the limits and cycle budgets on the first ${first} and on the later ${rest} saved ${formatPercent(SAVING_MIN, 0)} or more.`
      : `It was chosen on the first ${first}, and confirmed on the later ${rest}, where it saved ${formatPercent(recommended.later?.energySaving)}.`,
    ...(earlyBest && earlyBest !== recommended
      ? [
          `The early favourite, ${earlyBest.setting}, saved ${formatPercent(earlyBest.earlier?.energySaving)} on the ` +
            `first part and was not confirmed: ${formatRejectionReason(earlyBest, result.commands.serve === null)}.`,
        ]
      : []),
  ];
}

export function createAdviseReport(advice: Advice): Report {
  const { result, baseline } = advice;
  const { recommended, offers, candidates } = result;
  const columns = createColumns(result);
  const dropped = candidates.some((candidate) => candidate.droppedAtSeconds !== null);
  const hasMultipleArrays = candidates.some(({ array }) => array !== recommended.array);
  const caption = [
    recommended.earlier && 'The order is that of the earlier part, whose saving is "at first".',
    dropped && 'A long run stops at its first violated window, and its figures end there.',
    hasMultipleArrays && 'Savings and limits are against always-on on the same array. Arrays are ranked by watts.',
  ];
  return {
    title: `Advice for ${baseline.workload}`,
    subtitle: formatRunSummary(baseline),
    verdict: createFailureVerdict({ ...baseline, ioErrors: result.ioErrors }) ?? {
      text:
        recommended.policy === 'always-on'
          ? `Staying on is best: use --policy ${recommended.setting}`
          : `Use --policy ${recommended.setting}: it saves ${formatPercent(recommended.energySaving)} inside the limits`,
      tone: recommended.confirmed && recommended.policy !== 'always-on' ? 'good' : 'neutral',
      detail: [...formatConfirmation(advice), ...offers.map(formatOffer), ...result.caveats].join('\n'),
    },
    figures: createFigures(result),
    sections: [
      { title: 'Trade-offs', page: () => [createTradeOffChart(result)] },
      {
        title: 'Candidates',
        blocks: [createTable(candidates, columns, { caption: caption.filter(Boolean).join(' ') })],
      },
      createWakeSection(advice),
      ...createCommandSections(result),
    ],
    files: { csv: formatCsv(candidates, columns) },
  };
}
