/** The closing sentences of `replay`, `validate` and `compare`. */
import { EVALUATION_REQUESTS_MIN, getAllowedViolations } from '../../../firmware/policy/limit-evaluation.ts';
import { formatBytes, formatCount, formatDuration, formatPercent } from '../../../firmware/quantities.ts';
import { SECOND_MS } from '../../../firmware/units.ts';
import { formatLimit } from '../../options/limits.ts';
import type { KeyFigure, Report } from '../../report/report.ts';
import { exceedsLimits, hasFailed } from '../evaluate-limits.ts';
import { type CycleUsage, findExcessRate } from '../extrapolation.ts';
import type { CompareResult, ErrorBudgetResult, PolicyResult, ReplayResult, ValidateResult } from '../results.ts';
import { listCauses } from './causes.ts';
import { formatExcessWaits } from './spin-ups.ts';

type Verdict = NonNullable<Report['verdict']>;

/** Returns the verdict that replaces any other if a request or the array failed; otherwise null. */
export function createFailureVerdict(
  run: Pick<ReplayResult, 'requests' | 'ioErrors' | 'state' | 'verify'>,
): Verdict | null {
  if (!hasFailed(run)) return null;
  const failedCount = run.ioErrors + (run.verify?.mismatches ?? 0);
  const failure =
    failedCount > 0
      ? `${formatCount(failedCount)} of ${formatCount(run.requests)} requests failed`
      : 'More disks failed than the array tolerates';
  const details = [
    run.ioErrors > 0 &&
      `The array's state is ${run.state}. Requests that ended in an I/O error are in no response time.`,
    run.verify?.mismatches && `${formatCount(run.verify.mismatches)} reads returned wrong data.`,
  ];
  return {
    text: `${failure}, so the limits did not hold`,
    tone: 'bad',
    detail: joinLines(details),
  };
}

export function createErrorsFigure(ioErrors: number): KeyFigure {
  return { label: 'I/O errors', value: formatCount(ioErrors), tone: 'bad' };
}

export function joinLines(lines: readonly unknown[]): string {
  return lines.filter(Boolean).join('\n');
}

/** Returns why the run's saving cannot continue, or null if it can. */
export function formatExcessRate(run: CycleUsage & Pick<ReplayResult, 'policy' | 'dirtyBytes'>): string | null {
  const excess = findExcessRate(run);
  if (!excess) return null;
  const rate = `${formatCount(Math.round(excess.perDay))} times a day`;
  const causes = {
    'spin-ups': `spins a disk up ${rate}`,
    parks: `parks a disk's heads ${rate}`,
    'deferred-writes': `left ${formatBytes(run.dirtyBytes)} of writes pending, which would spin a disk up ${rate}`,
  };
  const duration = formatDuration(run.simulatedSeconds * SECOND_MS);
  return `At the rate of these ${duration}, ${run.policy} ${causes[excess.kind]}; the budget is ${excess.budgetPerDay}. Run 24 hours or more.`;
}

export function createReplayVerdict(run: ReplayResult): Verdict {
  const excessRate = formatExcessRate(run);
  return (
    createFailureVerdict(run) ?? {
      text: `${run.meanWatts.toFixed(1)} W at a mean response time of ${formatDuration(run.meanResponseMs)}${excessRate ? ', which cannot be sustained' : ''}`,
      tone: 'neutral',
      detail: joinLines([
        excessRate,
        ...run.caveats,
        'A replay has no baseline. For the saving, and whether the limits held, run eraid validate.',
      ]),
    }
  );
}

function formatWindowDefinition({ windows }: ReplayResult): string {
  const length = formatDuration((windows[0].workloadSeconds ?? windows[0].seconds) * SECOND_MS);
  return `A window is ${length} of the load. One with ${EVALUATION_REQUESTS_MIN} requests or more is judged alone, and must also keep the limits.`;
}

function formatErrorBudget(
  { policy, windows }: ReplayResult,
  { risk, allowed, used, kept }: ErrorBudgetResult,
): string {
  const rule = `${getAllowedViolations(risk, 0)}, plus ${formatPercent(risk)} of all ${formatCount(windows.length)}`;
  return (
    `To save energy, ${policy} accepts up to ${allowed} violated windows (${rule}). It used ${used}, which is ` +
    `${kept ? 'within that risk budget; the verdict is stricter and allows none' : 'over that risk budget'}.`
  );
}

export function createValidateVerdict(result: ValidateResult): Verdict {
  const { run, held, sustainable, baselineOverload, windowsJudged, windowsViolated, limits, budget } = result;
  const windows =
    windowsJudged > 0
      ? `${windowsViolated} of ${windowsJudged} judged windows broke a limit`
      : `no window had the ${EVALUATION_REQUESTS_MIN} requests to be judged alone`;
  const causes = listCauses(result);
  const saving = `${formatPercent(result.energySaving)} of the energy was saved${sustainable ? '' : ', which cannot be sustained'}`;
  return (
    createFailureVerdict(run) ?? {
      text: `The limits ${held ? 'held' : 'did not hold'}${baselineOverload ? ' against an overloaded baseline' : ''}; ${saving}`,
      tone: held ? (sustainable && !baselineOverload ? 'good' : 'neutral') : 'bad',
      detail: joinLines([
        `The whole run was ${exceedsLimits(result, limits) ? 'outside' : 'inside'} them, and ${windows}.`,
        formatWindowDefinition(run),
        budget?.used && formatErrorBudget(run, budget),
        formatExcessWaits(run, limits),
        formatExcessRate(run),
        baselineOverload,
        ...run.caveats,
        causes.length > 0 && 'The main causes:',
      ]),
      items: causes,
    }
  );
}

/** Returns the eligible policy that saved the most, unless none saved more than the baseline, which is the first. */
export function findBestPolicy(
  policies: readonly PolicyResult[],
  isEligible = ({ held, sustainable }: PolicyResult): boolean => held && sustainable,
): PolicyResult | undefined {
  const best = policies.reduce((a, b) => (isEligible(b) && b.energySaving > a.energySaving ? b : a));
  return best === policies[0] ? undefined : best;
}

export function createCompareVerdict({ policies, limits }: CompareResult): Verdict {
  const failure = policies.map(({ run }) => createFailureVerdict(run)).find(Boolean);
  if (failure) return failure;
  const best = findBestPolicy(policies);
  const excessRate = formatExcessRate((findBestPolicy(policies, ({ held }) => held) ?? policies[0]).run);
  const condition = `within the limits${excessRate ? ' at a rate that can be sustained' : ''}`;
  const tail = limits.p99 === undefined ? '' : `, ${formatLimit(limits, 'p99')} on its 99th percentile`;
  return {
    text:
      best === undefined
        ? `No policy saved energy ${condition}`
        : `${best.policy} saved the most ${condition}: ${formatPercent(best.energySaving)}`,
    tone: best ? 'good' : 'bad',
    detail: joinLines([
      `The limits are ${formatLimit(limits, 'response')} on response time${tail} and ${formatLimit(limits, 'throughput')} on throughput.`,
      formatWindowDefinition(policies[0].run),
      excessRate,
      policies[0].baselineOverload,
      ...policies[0].run.caveats,
    ]),
  };
}
