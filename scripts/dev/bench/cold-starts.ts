/** `npm run bench -- cold-starts [choosing|reporting]`: `guarded` without saved state on segments of real traces. */
import { basename } from 'node:path';
import { assert } from '../../../firmware/errors.ts';
import { EVALUATION_REQUESTS_MIN } from '../../../firmware/policy/limit-evaluation.ts';
import { formatPercent, parseChoice } from '../../../firmware/quantities.ts';
import { HOUR_MS, MINUTE_MS } from '../../../firmware/units.ts';
import { DEFAULT_CAPACITY_BYTES, openWorkload } from '../../options/workload.ts';
import type { LimitEvaluation } from '../../replay/results.ts';
import { type CompareOptions, runCompare } from '../../replay/run.ts';
import { printTable } from './table.ts';
import { BENCHMARK_LEVELS, resolveTracePaths, TRACE_SETS } from './trace-sets.ts';

/** Segments start at equal steps while half an hour remains, and cycle through the lengths in `HOURS`. */
const MAX_SEGMENTS = 32;
const STEP_MS_MIN = 10 * MINUTE_MS;
const MIN_REMAINING_MS = 30 * MINUTE_MS;
const HOURS = [1, 2, 4, 8];

interface ColdStartResult extends LimitEvaluation {
  readonly oracleSaving: number;
}

/** Omits segments with too few requests to evaluate the limits. */
async function selectSegments(path: string): Promise<{ start: string; end: string }[]> {
  const workload = await openWorkload([path], {}, { capacityBytes: DEFAULT_CAPACITY_BYTES, seed: 1 });
  assert(workload.loop === 'open', 'a trace is an open load');
  const timesMs: number[] = [];
  for await (const { timeMs, count } of workload.batches())
    for (const atMs of timeMs.subarray(0, count)) timesMs.push(atMs);
  const durationMs = timesMs[timesMs.length - 1];
  const stepMs = Math.max(STEP_MS_MIN, Math.ceil(durationMs / MAX_SEGMENTS));
  const segments = [];
  for (let index = 0; index * stepMs + MIN_REMAINING_MS <= durationMs; index++) {
    const startMs = index * stepMs;
    const endMs = startMs + HOURS[index % HOURS.length] * HOUR_MS;
    const requests = timesMs.filter((atMs) => atMs >= startMs && atMs < endMs).length;
    if (requests >= EVALUATION_REQUESTS_MIN) segments.push({ start: `${startMs}ms`, end: `${endMs}ms` });
  }
  return segments;
}

async function runColdStart(path: string, options: CompareOptions): Promise<ColdStartResult> {
  const { policies, hindsight: oracle } = (
    await runCompare([path], { ...options, map: 'spread', policies: ['guarded'] })
  ).result;
  const { run, windows, ...verdict } = policies[1];
  return { ...verdict, oracleSaving: oracle?.energySaving ?? 0 };
}

function formatSummary(starts: readonly ColdStartResult[]): string {
  const mean = (field: 'energySaving' | 'oracleSaving'): string =>
    formatPercent(starts.reduce((sum, start) => sum + start[field], 0) / starts.length);
  const metCount = starts.filter((start) => start.held).length;
  return starts.length > 0 ? `${metCount}/${starts.length}, ${mean('energySaving')} of ${mean('oracleSaving')}` : '-';
}

async function printSegmentResults(traceSet: string, paths: readonly string[]): Promise<void> {
  const row = (name: string, byLevel: readonly ColdStartResult[][]): string[] => [
    name,
    ...byLevel.map(formatSummary),
    formatSummary(byLevel.flat()),
  ];
  const rows: string[][] = [];
  const all: ColdStartResult[][] = BENCHMARK_LEVELS.map(() => []);
  for (const path of paths) {
    const byLevel: ColdStartResult[][] = BENCHMARK_LEVELS.map(() => []);
    for (const segment of await selectSegments(path)) {
      for (const [index, level] of BENCHMARK_LEVELS.entries())
        byLevel[index].push(await runColdStart(path, { ...segment, level }));
    }
    rows.push(row(basename(path), byLevel));
    for (const [index, starts] of byLevel.entries()) all[index].push(...starts);
  }
  console.log("starts that met the limits, and the mean saving against the oracle's; the targets are 85%, and half");
  printTable([`${traceSet} half`, ...BENCHMARK_LEVELS, 'all'], [...rows, row('all', all)]);
}

async function printFullTraceResults(paths: readonly string[]): Promise<void> {
  const rows: string[][] = [];
  for (const path of paths) {
    for (const level of BENCHMARK_LEVELS) {
      const start = await runColdStart(path, { level });
      const percentages = [start.energySaving, start.oracleSaving, start.responseDegradation].map((fraction) =>
        formatPercent(fraction),
      );
      rows.push([basename(path), level, ...percentages, `${start.windowsViolated} of ${start.windowsJudged}`]);
    }
  }
  printTable(['full trace', 'level', 'saved', 'oracle', 'slower', 'windows violated'], rows);
}

export async function runBenchmark([requestedSet]: string[]): Promise<void> {
  const names = ['choosing', 'reporting'] as const;
  for (const traceSet of requestedSet ? [parseChoice(requestedSet, 'the half', names)] : names) {
    const paths = resolveTracePaths(TRACE_SETS[traceSet]);
    await printSegmentResults(traceSet, paths);
    await printFullTraceResults(paths);
  }
}
