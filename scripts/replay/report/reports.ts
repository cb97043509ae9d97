/** Builds the reports of `replay`, `validate` and `compare`. */

import {
  formatBytes,
  formatCount,
  formatDuration,
  formatEnergy,
  formatPercent,
  roundToFourDigits,
} from '../../../firmware/quantities.ts';
import { SECOND_MS } from '../../../firmware/units.ts';
import { formatLimit } from '../../options/limits.ts';
import { createFields, type KeyFigure, type Report, type Section, type Tone } from '../../report/report.ts';
import { getChangeAndLimit, getLimitedMetrics, hasFailed, type LimitMetric } from '../evaluate-limits.ts';
import { toKwhPerYear } from '../extrapolation.ts';
import { formatResponseTimes } from '../response-times.ts';
import type { CompareResult, ErrorBudgetResult, ReplayResult, ValidateResult } from '../results.ts';
import type { ExperimentOutput } from '../run.ts';
import type { Run } from '../simulation.ts';
import { sumCycles } from '../totals.ts';
import { createCauseBlocks, listCloseUpRanges } from './causes.ts';
import {
  createCycleCharts,
  createEnergyChart,
  createLatencyChart,
  createPowerChart,
  createStandbyChart,
  createTimeCharts,
} from './charts.ts';
import { createWaitFigures, createWakeSourceBlocks } from './spin-ups.ts';
import { hasIdleStates } from './states.ts';
import {
  createDiskTable,
  createPolicyTable,
  createReplayWindowTable,
  createValidateWindowTable,
  formatChange,
  formatCompareCsv,
  formatReplayCsv,
  formatValidateCsv,
  METRIC_LABELS,
} from './tables.ts';
import {
  createCompareVerdict,
  createErrorsFigure,
  createReplayVerdict,
  createValidateVerdict,
  findBestPolicy,
} from './verdicts.ts';

const ORACLE_DESCRIPTION =
  'Hindsight takes, for each window, the fixed number of sleeping disks that used least energy within the limits.';

function getTone(good: boolean): Tone {
  return good ? 'good' : 'bad';
}

export function formatRunSummary(run: ReplayResult): string {
  const [requests, reads, writes] = [run.requests, run.reads, run.writes].map(formatCount);
  return `${run.array}; ${requests} requests (${reads} reads, ${writes} writes) in ${formatDuration(run.simulatedSeconds * SECOND_MS)}`;
}

function createCostSections(runs: readonly Run[], best?: ReplayResult): Section[] {
  return [
    {
      title: 'Energy, latency and wear',
      page: () => [
        createPowerChart(runs, best),
        createEnergyChart(runs),
        createLatencyChart(runs, best),
        ...createCycleCharts(runs),
      ],
    },
    ...(runs[0].sections?.(runs.map(({ result }) => result)) ?? []),
  ];
}

function createWakeSection({ wakeSources }: ReplayResult): Section {
  return { title: 'What wakes the disks', blocks: createWakeSourceBlocks(wakeSources) };
}

function getFinalStateFields({
  dirtyBytes,
  state,
  ioErrors,
  verify,
}: ReplayResult): Record<string, string | false | undefined> {
  return {
    'Dirty data': `${formatBytes(dirtyBytes)} of acknowledged writes, not yet on every disk`,
    State: state !== 'optimal' && `${state}, ${ioErrors} requests failed`,
    Verified: verify && `${formatCount(verify.readsChecked)} reads, ${verify.mismatches} wrong`,
  };
}

function formatYearlyEnergy(energyJoules: number, run: ReplayResult): string | undefined {
  return toKwhPerYear(energyJoules, run)?.toFixed(0).concat(' kWh a year');
}

function createCyclesFigure({ disks }: ReplayResult): KeyFigure {
  const total = sumCycles(disks);
  const getPeak = (count: 'peakSpinUpsPerDay' | 'peakParksPerDay'): number =>
    Math.max(...disks.map((disk) => disk[count]));
  const parks = hasIdleStates(disks) ? `; ${total.parks} parks, at most ${getPeak('peakParksPerDay')}` : '';
  return {
    label: 'Spin-ups',
    value: String(total.spinUps),
    note: `at most ${getPeak('peakSpinUpsPerDay')} on a disk in 24 hours${parks}`,
  };
}

function createBudgetFigure({ risk, allowed, used, kept }: ErrorBudgetResult): KeyFigure {
  return {
    label: 'Risk budget used',
    value: `${used} of ${allowed}`,
    note: `violated windows allowed at a risk of ${formatPercent(risk)}`,
    tone: getTone(kept),
  };
}

export function createReplayReport({ result: run, runs }: ExperimentOutput<ReplayResult>): Report {
  return {
    title: `${run.policy} on ${run.workload}`,
    subtitle: formatRunSummary(run),
    verdict: createReplayVerdict(run),
    figures: [
      ...(run.ioErrors > 0 ? [createErrorsFigure(run.ioErrors)] : []),
      {
        label: 'Energy',
        value: formatEnergy(run.energyJoules),
        note: formatYearlyEnergy(run.energyJoules, run),
      },
      {
        label: '99th percentile',
        value: formatDuration(run.p99ResponseMs),
        note: `worst ${formatDuration(run.maxResponseMs)}`,
      },
      { label: 'Requests a second', value: String(roundToFourDigits(run.iops)) },
      createCyclesFigure(run),
      ...createWaitFigures(run),
    ],
    sections: [
      {
        title: 'Over time',
        page: () => createTimeCharts(runs),
      },
      ...createCostSections(runs),
      {
        title: 'Details',
        blocks: [createReplayWindowTable(run), createDiskTable(run), createFields(getFinalStateFields(run))],
      },
      createWakeSection(run),
    ],
    files: { csv: formatReplayCsv(run) },
  };
}

export function createValidateReport({ result, runs }: ExperimentOutput<ValidateResult>): Report {
  const { baseline, run, limits } = result;
  const createDegradationFigure = (metric: LimitMetric): KeyFigure => {
    const { value, limit } = getChangeAndLimit(result, limits, metric);
    return {
      label: `${METRIC_LABELS[metric]} degradation`,
      value: formatChange(result, limits, metric),
      note: `limit ${formatLimit(limits, metric)}`,
      tone: getTone(value <= limit),
    };
  };
  const formatComparison = (format: (source: ReplayResult) => string): string =>
    `${format(run)} against ${format(baseline)} under ${baseline.policy}`;
  const formatTraced = (kind: 'read' | 'write'): string | undefined => {
    const traced = formatResponseTimes(baseline.tracedResponseMs, kind);
    const simulated = formatResponseTimes(baseline.simulatedResponseMs, kind);
    return traced && simulated && `${traced} against ${simulated} under ${baseline.policy}`;
  };
  const measured = createFields({
    Energy: formatComparison((source) => formatEnergy(source.energyJoules)),
    'Mean response': formatComparison((source) => formatDuration(source.meanResponseMs)),
    '99th percentile': formatComparison((source) => formatDuration(source.p99ResponseMs)),
    'Traced reads': formatTraced('read'),
    'Traced writes': formatTraced('write'),
    ...getFinalStateFields(run),
  });

  const savingFigure = {
    label: 'Energy saved',
    value: formatPercent(result.energySaving),
    note: formatYearlyEnergy(baseline.energyJoules * result.energySaving, baseline),
  };
  return {
    title: `${run.policy} on ${run.workload}`,
    subtitle: formatRunSummary(run),
    verdict: createValidateVerdict(result),
    figures: [
      ...(hasFailed(run)
        ? [createErrorsFigure(run.ioErrors)]
        : [savingFigure, ...getLimitedMetrics(limits).map(createDegradationFigure)]),
      {
        label: 'Windows violated',
        value: String(result.windowsViolated),
        note: `of ${result.windowsJudged} judged`,
        tone: getTone(result.windowsViolated === 0),
      },
      ...(result.budget && !hasFailed(run) ? [createBudgetFigure(result.budget)] : []),
      createCyclesFigure(run),
      ...createWaitFigures(run, limits),
    ],
    sections: [
      {
        title: 'Over time',
        page: () => createTimeCharts(runs, result, { causeRanges: listCloseUpRanges(result, runs) }),
      },
      { title: 'Where time was lost', page: () => createCauseBlocks(result, runs) },
      ...createCostSections(runs),
      { title: 'Details', blocks: [createValidateWindowTable(result), measured], page: () => [createDiskTable(run)] },
      createWakeSection(run),
    ],
    files: { csv: formatValidateCsv(result) },
  };
}

export function createCompareReport({ result, runs }: ExperimentOutput<CompareResult>): Report {
  const { policies, limits, hindsight } = result;
  const baseline = policies[0].run;
  const best = findBestPolicy(policies)?.run;
  return {
    title: `Policies compared on ${baseline.workload}`,
    subtitle: formatRunSummary(baseline),
    verdict: createCompareVerdict(result),
    sections: [
      {
        title: 'Summary',
        blocks: [createPolicyTable(result), hindsight && ORACLE_DESCRIPTION],
        page: () => [createStandbyChart(result, best)],
      },
      ...createCostSections(runs, best),
      ...policies.slice(1).map(({ policy, run, windows }, index) => ({
        title: policy,
        page: () => [
          ...createTimeCharts([runs[0], runs[index + 1]], { windows, limits }, { timelineCount: policies.length - 1 }),
          createFields(getFinalStateFields(run)),
        ],
      })),
      { title: baseline.policy, page: () => [createFields(getFinalStateFields(baseline))] },
    ],
    files: { csv: formatCompareCsv(result) },
  };
}
