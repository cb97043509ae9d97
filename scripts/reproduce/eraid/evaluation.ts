/** Which studies make up the paper's evaluation. */
import { mkdtempDisposableSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseDurationMs } from '../../../firmware/quantities.ts';
import type { RunOptions } from '../../replay/options.ts';
import type { Finding } from '../findings/finding.ts';
import { getClaimFindings, type LoadResults, type Sensitivity } from './claims.ts';
import { DEFAULT_WINDOW, PAPER_CASES, PAPER_LOADS, PAPER_SIZES, PAPER_WINDOWS, type PaperLoad } from './scenarios.ts';
import { deriveSlowDrive } from './slow-drive.ts';
import type { Study, StudyResult } from './study.ts';

/** §4.4 and §4.5 vary case III on these. The first six hours of cello99-like take in its peak. */
const SENSITIVITY_DURATIONS: Partial<Record<string, string>> = { 'cello99-like': '6h', s14: '2h' };
/** A control load is stationary, so two windows suffice. */
const CONTROL_DURATION = '2h';

export type StudyRunner = (study: Study) => Promise<StudyResult[]>;

export interface Evaluation {
  readonly seeds: readonly number[];
  /** Every duration and window is divided by this. */
  readonly timeDivisor: number;
  readonly run: StudyRunner;
}

function scaleDuration(time: string, { timeDivisor }: Evaluation): string {
  return `${parseDurationMs(time, 'a time') / timeDivisor}ms`;
}

/** By variant, and then by seed. */
async function runAllSeeds(study: Study, evaluation: Evaluation): Promise<StudyResult[][]> {
  const { seeds, run } = evaluation;
  const bySeed = await Promise.all(
    seeds.map((seed) => run({ ...study, options: { ...study.options, seed: String(seed) } })),
  );
  return study.variants.map((_, variant) => bySeed.map((measured) => measured[variant]));
}

function getRunOptions(load: PaperLoad, duration: string, evaluation: Evaluation): RunOptions {
  return {
    ...load.options,
    asPublished: true,
    duration: scaleDuration(duration, evaluation),
    window: scaleDuration(DEFAULT_WINDOW, evaluation),
  };
}

async function runSensitivity(load: PaperLoad, evaluation: Evaluation): Promise<Sensitivity | null> {
  const duration = SENSITIVITY_DURATIONS[load.options.workload];
  if (duration === undefined) return null;
  const options = { ...getRunOptions(load, duration, evaluation), ...PAPER_CASES[2].options };
  const variants = PAPER_WINDOWS.map((window) => ({ window: scaleDuration(window, evaluation) }));
  const [windows, [smaller], [larger]] = await Promise.all([
    runAllSeeds({ options, variants }, evaluation),
    ...PAPER_SIZES.map(({ load: factor, thinkTime, ...array }) => {
      const pace = options.workload === 's14' ? { thinkTime } : { load: factor };
      return runAllSeeds({ options: { ...options, ...array, ...pace }, variants: [{}] }, evaluation);
    }),
  ]);
  return { duration, windows, sizes: [smaller, windows[PAPER_WINDOWS.indexOf(DEFAULT_WINDOW)], larger] };
}

async function runLoad(load: PaperLoad, evaluation: Evaluation, slowDrivePath: string): Promise<LoadResults> {
  const options = getRunOptions(load, load.options.duration, evaluation);
  const variants = PAPER_CASES.map((each) => each.options);
  const isReadLoad = load.options.only === 'reads';
  const control = {
    options: getRunOptions(load, CONTROL_DURATION, evaluation),
    variants: variants.slice(0, 1),
    isControl: true,
  };
  const [cases, slowDriveCases, [controlRuns], sensitivity] = await Promise.all([
    runAllSeeds({ options, variants }, evaluation),
    // Writes are acknowledged from the NVRAM, so the drive's speed is a control for reads only.
    isReadLoad ? runAllSeeds({ options: { ...options, drive: slowDrivePath }, variants }, evaluation) : null,
    isReadLoad ? runAllSeeds(control, evaluation) : [null],
    runSensitivity(load, evaluation),
  ]);
  // The paper's synchronous loads are generated, as ours are. Its asynchronous ones are traces.
  return {
    ...load,
    sameWorkload: load.thinkMs !== null && evaluation.timeDivisor === 1,
    isShortened: evaluation.timeDivisor > 1,
    cases,
    slowDriveCases,
    control: controlRuns,
    sensitivity,
  };
}

/** Submits every study to `run` at once; `run` does the queueing. */
export async function runEvaluation(evaluation: Evaluation): Promise<Finding[]> {
  const { datasheet, description } = deriveSlowDrive();
  using directory = mkdtempDisposableSync(join(tmpdir(), 'eraid-'));
  const slowDrivePath = join(directory.path, 'slow-drive.json');
  writeFileSync(slowDrivePath, JSON.stringify(datasheet));
  const loads = await Promise.all(PAPER_LOADS.map((load) => runLoad(load, evaluation, slowDrivePath)));
  const findings = getClaimFindings(loads, description);
  if (evaluation.timeDivisor === 1) return findings;
  const caveat = `Durations and windows are ${evaluation.timeDivisor} times shorter than stated, so spin cycles weigh more, and cello99-like has only its first, light hour.`;
  return findings.map((each) => ({ ...each, note: [caveat, each.note].filter(Boolean).join(' ') }));
}
