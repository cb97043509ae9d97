/** `predict`, from raw options to its JSON result. */

import { getDriveSpec } from '../../../devices/disk/drives.ts';
import { InputError } from '../../../firmware/errors.ts';
import { PAGE_BYTES } from '../../../firmware/layout/geometry.ts';
import { type DailyEstimate, estimateDailySaving, maximizeDailySaving } from '../../../firmware/models/eraid/day.ts';
import { spreadEvenly } from '../../../firmware/models/eraid/even.ts';
import type { Arrivals, ModelArray } from '../../../firmware/models/eraid/inputs.ts';
import { type Candidate, planSleep, tightenLimits } from '../../../firmware/models/eraid/plan.ts';
import type { Limits } from '../../../firmware/policy/policy.ts';
import { DAY_MS, SECOND_MS, SECTOR_BYTES } from '../../../firmware/units.ts';
import { isPublished, resolveArray } from '../../options/array.ts';
import { readOptions } from '../../options/option.ts';
import { resolveLoad } from './load.ts';
import { MODEL_OPTIONS, type PredictOptions } from './options.ts';

/** In JSON an infinite value is null. */
export interface Prediction extends Omit<Candidate, 'asleep' | 'sleepMs' | 'energySaving'>, DailyEstimate {
  readonly disksAsleep: number;
  /** How often deferred writes would spin up each standby disk, if there were no cycle budget. */
  readonly wakeUpsPerDay: number;
  /** The paper's S_E, which counts neither those wake-ups nor the budget. */
  readonly windowEnergySaving: number;
}

export interface PredictResult {
  readonly array: string;
  readonly workload: string;
  readonly load: Arrivals & {
    readonly readShare: number;
    readonly requestBytes: number;
    readonly readHit: number;
    readonly writeHit: number;
    readonly serviceMs: number;
    readonly cacheMs: number;
    readonly stripeDisks: number;
  };
  readonly windowSeconds: number;
  readonly limits: Limits;
  readonly sigma: number;
  readonly cyclesPerDay: number;
  readonly readBalance: ModelArray['readBalance'];
  /** The count that the policy would choose. */
  readonly disksAsleep: number;
  readonly predictions: readonly Prediction[];
}

export async function runPredict(options: PredictOptions): Promise<PredictResult> {
  const plan = await resolveArray(options);
  const { layout } = plan.geometry;
  const { nvramBytes, destageHigh, windowMs, limits, cyclesPerDay, readBalance } = plan.settings;
  if (limits.p99 !== undefined) {
    throw new InputError('--limit-p99: the models predict only means; leave it out, or measure with "eraid validate"');
  }
  const drive = getDriveSpec(plan.profile);
  const values = readOptions(MODEL_OPTIONS, options);
  const { workload, load } = resolveLoad(values, plan, drive);
  const { arrivals, writeShare } = load;
  const needsDisk = writeShare < 1 && load.readMissShare > 0;
  if (arrivals.loop === 'closed' && arrivals.thinkMs + load.cacheMs === 0 && !needsDisk) {
    throw new InputError('processes that never wait have no finite rate; give --think-time or --cache-time above 0');
  }
  const { sigma } = values;
  const destageBytes = destageHigh * nvramBytes;
  const array = { layout, drive, nvramBytes, destageBytes, windowMs, readBalance, failed: [] };
  // NVRAM is taken in pages, and a write may start at any sector of one.
  const spread = spreadEvenly(layout, { ...load, writeBytes: load.writeBytes + PAGE_BYTES - SECTOR_BYTES });
  let sleep = planSleep(array, spread, tightenLimits(limits, sigma), {
    maySleep: () => cyclesPerDay > 0,
    isAsleep: () => false,
  });
  if (!isPublished(options)) sleep = maximizeDailySaving(array, spread, sleep, cyclesPerDay);
  return {
    array: `${layout.level}, ${layout.disks} × ${plan.profile.name}`,
    workload,
    load: {
      ...arrivals,
      readShare: 1 - writeShare,
      requestBytes: load.writeBytes,
      readHit: 1 - load.readMissShare,
      writeHit: 1 - load.writeMissShare,
      serviceMs: load.serviceMs,
      cacheMs: load.cacheMs,
      stripeDisks: load.stripeDisks,
    },
    windowSeconds: windowMs / SECOND_MS,
    limits,
    sigma,
    cyclesPerDay,
    readBalance,
    disksAsleep: sleep.chosen.asleep,
    predictions: sleep.candidates.map((candidate) => {
      const { asleep, sleepMs, ...rest } = candidate;
      return {
        disksAsleep: asleep,
        ...rest,
        wakeUpsPerDay: DAY_MS / sleepMs,
        ...estimateDailySaving(array, spread, sleep, candidate, cyclesPerDay),
        windowEnergySaving: candidate.energySaving,
      };
    }),
  };
}
