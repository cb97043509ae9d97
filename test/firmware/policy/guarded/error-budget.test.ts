import { afterEach, expect, test, vi } from 'vitest';
import { ErrorBudget } from '../../../../firmware/policy/guarded/error-budget.ts';
import { createGuarded } from '../../../../firmware/policy/guarded/index.ts';
import { LatencyBudget } from '../../../../firmware/policy/guarded/latency-budget.ts';
import { SloTracker } from '../../../../firmware/policy/guarded/slo-tracker.ts';
import { WarmUpGate } from '../../../../firmware/policy/guarded/warm-up-gate.ts';
import { getAllowedViolations } from '../../../../firmware/policy/limit-evaluation.ts';
import { Random } from '../../../../firmware/random.ts';
import { ARRAY_TESTBED_FACTORY } from '../../../../scripts/replay/array-testbed.ts';
import { evaluateLimits } from '../../../../scripts/replay/evaluate-limits.ts';
import { Simulation } from '../../../../scripts/replay/simulation.ts';

const LAYOUTS = [
  ['raid1', 2],
  ['raid1', 8],
  ['raid10', 6],
  ['raid4', 4],
  ['raid5', 4],
  ['raid6', 5],
  ['erasure:7,4', 7],
];
const WINDOWS = 20;

afterEach(() => vi.restoreAllMocks());

/** Leaves the error budget as the only rule that keeps a disk awake. */
function disableLatencyBudget() {
  vi.spyOn(LatencyBudget.prototype, 'getStayRejection').mockReturnValue(null);
  vi.spyOn(LatencyBudget.prototype, 'getStartRejection').mockReturnValue(null);
  vi.spyOn(WarmUpGate.prototype, 'allows').mockReturnValue(true);
}

/** Runs `guarded` and `always-on` on the same load, which `createLoad` generates each second from the disk states. */
async function runAdversarialLoad(createLoad, seed, { risk = 0.05, ...options }) {
  const rawOptions = {
    workload: 'cello99-like',
    diskSize: '2GiB',
    readCache: '0',
    cyclesPerDay: 'unlimited',
    ...options,
  };
  const opened = await ARRAY_TESTBED_FACTORY.open([], { ...rawOptions, disks: String(options.disks) }, []);
  const testbed = { ...opened, workload: { ...opened.workload, durationMs: null } };
  const policy = createGuarded({ risk });
  const start = vi.spyOn(policy, 'start');
  const simulations = ['always-on', () => policy].map((choice) => new Simulation(testbed, choice, {}));
  const [[array]] = start.mock.calls;
  const random = new Random(seed);
  const { windowMs, limits } = testbed.settings;
  const getNextBatch = createLoad(random, windowMs);
  for (let nowMs = 0; nowMs < WINDOWS * windowMs; nowMs += 1000) {
    for (const { clock } of simulations) clock.runUntil(nowMs);
    const asleep = array.disks.some((disk) => disk.power === 'standby');
    const { reads = 0, writes = 0, intervalMs: spanMs = 1000, bytes = 2 ** 30 } = getNextBatch(nowMs, asleep);
    const count = reads + writes;
    const column = (value) => Array.from({ length: count }, (_, index) => value(index));
    const batch = {
      count,
      timeMs: column((index) => nowMs + 1000 - spanMs + (spanMs * index) / count),
      offsetBytes: column(() => 4096 * random.below(bytes / 4096)),
      lengthBytes: column(() => 4096),
      write: column((index) => Number(index >= reads)),
    };
    for (const { host } of simulations) host.submitBatch(batch);
  }
  const [baseline, run] = simulations.map((simulation) => simulation.finish().result);
  const { windowsViolated, windows } = evaluateLimits(baseline, run, limits);
  return { windowsViolated, allowed: getAllowedViolations(risk, windows.length) };
}

/** Bursts at random times while a disk sleeps, sometimes with more writes than the NVRAM holds. */
const createRandomBursts = (random) => (_, asleep) =>
  asleep && random.chance(0.05)
    ? { reads: random.below(300), writes: random.pick([0, 600]), intervalMs: 100 }
    : { reads: 1, writes: 1 };

/**
 * Bursts at the end of a window, so that the backlog and the spin-up fall into the next, and the evaluation is delayed.
 */
const createBoundaryBursts = (random, windowMs) => (nowMs, asleep) =>
  asleep && (nowMs + 1000) % windowMs === 0 ? { reads: 400 + random.below(1200), intervalMs: 20 } : { reads: 2 };

/** Accumulates deferred writes while disks sleep, and reads while they drain. */
const createDeferredWrites = (random) => (_, asleep) =>
  asleep ? { writes: 5 + random.below(20), reads: random.chance(0.02) ? 200 : 1 } : { reads: 4 };

/** Follows a burst of reads with 10 s of writes, which degrade latency even where only parity sleeps. */
function createWriteFlood() {
  let untilMs = 0;
  return (nowMs, asleep) => {
    if (nowMs < untilMs) return { writes: 80 };
    if (!asleep) return { writes: 4 };
    untilMs = nowMs + 10_000;
    return { reads: 200, intervalMs: 20 };
  };
}

/** Defeats the reserve: a steady load predicts accrual, then a window starts with a small burst and stays idle. */
function createDeceptiveLoad(_, windowMs) {
  let quietUntilMs = 0;
  return (nowMs, asleep) => {
    if (nowMs < quietUntilMs) return {};
    if (!asleep || nowMs % windowMs > 0 || nowMs < quietUntilMs + windowMs) return { reads: 12 };
    quietUntilMs = nowMs + windowMs;
    return { reads: 10, writes: 100, intervalMs: 5, bytes: 2 ** 29 };
  };
}

test.each(LAYOUTS)('on %s with %i disks, the error budget alone bounds the violated windows', async (level, disks) => {
  disableLatencyBudget();
  let violationCount = 0;
  for (const [index, createLoad] of [
    createRandomBursts,
    createBoundaryBursts,
    createDeferredWrites,
    createWriteFlood,
  ].entries()) {
    const seed = 10 * disks + index;
    const random = new Random(seed);
    const options = { level, disks, nvram: '2MiB', window: random.pick(['10s', '30s', '1min']) };
    const limit = random.pick([{}, { limitResponse: '2ms' }, { limitResponse: '500%', limitP99: '30%' }]);
    const risk = options.window === '10s' ? 0.2 : random.pick([0, 0.05, 0.1]);
    const { windowsViolated, allowed } = await runAdversarialLoad(createLoad, seed, { ...options, ...limit, risk });
    expect(windowsViolated, `${createLoad.name}, seed ${seed}`).toBeLessThanOrEqual(allowed);
    violationCount += windowsViolated;
  }
  expect(violationCount).toBeGreaterThan(0);
});

test.each(LAYOUTS)(
  'on %s with %i disks, too many windows are violated without the error budget',
  async (level, disks) => {
    disableLatencyBudget();
    const options = { level, disks, nvram: '2MiB', window: '1min' };
    const bounded = await runAdversarialLoad(createWriteFlood, 1, options);
    expect(bounded.windowsViolated).toBeLessThanOrEqual(bounded.allowed);
    vi.spyOn(ErrorBudget.prototype, 'covers').mockReturnValue(true);
    expect((await runAdversarialLoad(createWriteFlood, 1, options)).windowsViolated).toBeGreaterThan(bounded.allowed);
  },
);

test('a load that repeatedly defeats the reserve is stopped by the error budget, and only by it', async () => {
  const options = { level: 'raid1', disks: 2, window: '2min' };
  const bounded = await runAdversarialLoad(createDeceptiveLoad, 1, options);
  expect(bounded.windowsViolated).toBeGreaterThan(0);
  expect(bounded.windowsViolated).toBeLessThanOrEqual(bounded.allowed);
  vi.spyOn(ErrorBudget.prototype, 'covers').mockReturnValue(true);
  expect((await runAdversarialLoad(createDeceptiveLoad, 1, options)).windowsViolated).toBeGreaterThan(bounded.allowed);
});

test.each([createRandomBursts, createBoundaryBursts])(
  'the policy counts the violated windows as validate does (%#)',
  async (createLoad) => {
    disableLatencyBudget();
    const settle = vi.spyOn(SloTracker.prototype, 'evaluateWindows');
    const createLoadWithIdleTail = (random, windowMs) => {
      const getNextBatch = createLoad(random, windowMs);
      return (nowMs, asleep) => (nowMs < (WINDOWS - 3) * windowMs ? getNextBatch(nowMs, asleep) : { reads: 1 });
    };
    const { windowsViolated } = await runAdversarialLoad(createLoadWithIdleTail, 2, {
      level: 'raid1',
      disks: 2,
      window: '1min',
      risk: 0.5,
    });
    expect(windowsViolated).toBeGreaterThan(5);
    expect(settle.mock.results.reduce((sum, { value }) => sum + value, 0)).toBe(windowsViolated);
  },
);
