/** A host that behaves as fio does, for the virtual clock. */

import { VirtualClock } from '../../../devices/clock/virtual.ts';
import { createClosedLoopBaselineFactory } from '../../../firmware/controller/baseline-factories.ts';
import { Controller } from '../../../firmware/controller/controller.ts';
import type { Policy } from '../../../firmware/policy/policy.ts';
import type { Target } from '../../../firmware/ports.ts';
import { Random } from '../../../firmware/random.ts';
import { SECOND_MS } from '../../../firmware/units.ts';
import { type ArrayPlan, createDiskFactory, createIsolatedDiskFactory } from '../../options/array.ts';

const SECTORS = 8;
const REACTION_MS = 0.1;

/** Random requests of 4 KiB. */
export interface FioJob {
  readonly readFraction: number;
  readonly depth: number;
  /** Null for no rate limit. */
  readonly iops: number | null;
  readonly seconds: number;
  /** Mean delay before the host reaps a completion or wakes from a sleep. The former counts as latency. */
  readonly reactionMs?: number;
}

/** The host's measurements, and the degradation that the array reported. */
export interface JobOutcome {
  readonly meanMs: number;
  readonly iops: number;
  readonly watts: number;
  readonly slept: boolean;
  readonly reported: number | null;
}

/** A rate-limited fio waits for all completions before it sleeps, then catches up as fast as its depth allows. */
export function runJob(
  clock: VirtualClock,
  target: Target,
  job: FioJob,
  seed: number,
): Pick<JobOutcome, 'meanMs' | 'iops'> {
  const [requests, reactions] = [new Random(seed), new Random(seed, 1)];
  const startMs = clock.nowMs;
  const endMs = startMs + job.seconds * SECOND_MS;
  const { reactionMs = REACTION_MS } = job;
  let [sent, outstanding, unreaped, totalMs] = [0, 0, 0, 0];
  let isThrottled = false;
  const timer = clock.createTimer(() => {
    totalMs += unreaped * clock.nowMs;
    outstanding -= unreaped;
    unreaped = 0;
    if (isThrottled && outstanding > 0) return;
    while (outstanding < job.depth && clock.nowMs < endMs) {
      const dueMs = job.iops === null ? startMs : startMs + (sent * SECOND_MS) / job.iops;
      isThrottled = dueMs > clock.nowMs;
      if (isThrottled && outstanding === 0) timer.at(dueMs + reactions.exponential(reactionMs));
      if (isThrottled) return;
      submitRequest();
    }
  });

  function submitRequest(): void {
    const write = !requests.chance(job.readFraction);
    const sector = requests.below(target.capacitySectors / SECTORS) * SECTORS;
    const arrivalMs = clock.nowMs;
    const done = (): void => {
      unreaped++;
      totalMs -= arrivalMs;
      if (!timer.armed) timer.at(clock.nowMs + reactions.exponential(reactionMs));
    };
    sent++;
    outstanding++;
    target.submit({ write, sector, sectors: SECTORS, data: null, arrivalMs, done });
  }

  timer.at(startMs);
  clock.runUntil(endMs);
  while (outstanding > 0 && clock.step());
  return { meanMs: totalMs / sent, iops: (sent * SECOND_MS) / (clock.nowMs - startMs) };
}

/** Runs `job` on an array configured like a served one, but without backing files. */
export function runModel(plan: ArrayPlan, policy: Policy, job: FioJob, seed = 1): JobOutcome {
  const clock = new VirtualClock();
  const controller = new Controller({
    clock,
    ...plan,
    createDisk: createDiskFactory(plan, clock),
    createBaseline: createClosedLoopBaselineFactory(createIsolatedDiskFactory(plan)),
    media: null,
    policy,
    host: { closedLoop: true, processes: null },
  });
  const hostStats = runJob(clock, controller, job, seed);
  const usage = controller.members.map(({ disk }) => disk.getUsage());
  return {
    ...hostStats,
    watts: (usage.reduce((joules, disk) => joules + disk.energyJoules, 0) * SECOND_MS) / clock.nowMs,
    slept: usage.some(({ seconds }) => seconds.transition > 0),
    reported: controller.degradation?.fraction ?? null,
  };
}
