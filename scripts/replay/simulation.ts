import { VirtualClock } from '../../devices/clock/virtual.ts';
import { getWorkloadLengthMs, isClosedLoop, isClosedReplay, type Workload } from '../../devices/workload/workload.ts';
import { InputError } from '../../firmware/errors.ts';
import { createFixed } from '../../firmware/policy/fixed.ts';
import type { PolicyTuning } from '../../firmware/policy/policies.ts';
import { formatCount, formatDuration } from '../../firmware/quantities.ts';
import { SECOND_MS } from '../../firmware/units.ts';
import type { ResponseSeries } from './causes/seconds.ts';
import { DiskWaitProbe } from './causes/waits.ts';
import { selectCaveats } from './caveats.ts';
import { ClosedReplay } from './closed-replay.ts';
import { type DropThreshold, exceedsDropThreshold } from './drop-thresholds.ts';
import type { Histogram } from './histogram.ts';
import { Host } from './hosts.ts';
import { Meter } from './meter.ts';
import { type DiskHistory, PowerSampler } from './power-sampler.ts';
import { RequestsProbe } from './probes/requests.ts';
import { ResponseSeriesProbe } from './probes/seconds.ts';
import { TailProbe } from './probes/tails.ts';
import type { ReplayResult } from './results.ts';
import { WaitDiscounter } from './spin-ups/discount.ts';
import { SpinUpMonitor } from './spin-ups/monitor.ts';
import type { PolicyChoice, System, Testbed } from './testbed.ts';
import { Verifier } from './verifier.ts';
import { convertToWorkloadTime } from './workload-time.ts';

const CLOSED_LOOP_SLICES = 200;

/** A policy with its own tuning. It is dropped when a window closes above its drop threshold. */
export interface Trial {
  readonly policy: PolicyChoice;
  readonly tuning: PolicyTuning;
  readonly dropThresholds: readonly (DropThreshold | null)[];
  /** Measures `withoutWaits` regardless of the limits, and lets up to this many spin-up waits a day cause no drop. */
  readonly spinUpWaitsMax?: number;
}

/** A policy, or the reference that keeps `disksAsleep` disks in standby regardless of load. */
export type PolicySpec = PolicyChoice | Trial | { readonly disksAsleep: number };

function toTrial(policySpec: PolicySpec): Pick<Trial, 'policy'> & Partial<Trial> {
  if (typeof policySpec !== 'object') return { policy: policySpec };
  return 'policy' in policySpec ? policySpec : { policy: () => createFixed(policySpec.disksAsleep) };
}

export interface SimulateOptions {
  readonly verify?: boolean;
  /** Records each disk's power state and the response times over time, for the charts. */
  readonly samplePower?: boolean;
  /** Records the response series needed to find the causes of lost time. */
  readonly explain?: boolean;
  /** Receives a CSV row for each request of each policy. */
  readonly onRequest?: (row: string) => void;
  onProgress?(fraction: number | null, detail: string): void;
}

/** A finished run: its JSON result, and the data that only the HTML report uses. */
export interface Run {
  readonly result: ReplayResult;
  readonly histogram: Histogram;
  readonly history?: DiskHistory;
  readonly responseSeries?: ResponseSeries;
  readonly sections?: Testbed['sections'];
  /** Set if the run stopped early because a window exceeded its drop threshold. */
  readonly dropped?: true;
}

export class Simulation {
  readonly clock = new VirtualClock();
  readonly meter: Meter;
  readonly host: Host;
  readonly closedReplay: ClosedReplay | null;
  /** The run up to the moment at which it was dropped. */
  dropped: Run | null = null;
  private readonly system: System;
  private readonly verifier: Verifier | null;
  private readonly tailProbe: TailProbe | null;
  private readonly seriesProbe: ResponseSeriesProbe | null;
  private readonly monitor: SpinUpMonitor;
  private readonly discounter: WaitDiscounter | null;
  private readonly sampler: PowerSampler | null;
  private readonly testbed: Testbed;

  constructor(
    testbed: Testbed,
    policySpec: PolicySpec,
    { verify = false, samplePower, explain, onRequest }: SimulateOptions,
    /** The index of this run, for `onRequest`. */
    runIndex = 0,
  ) {
    this.testbed = testbed;
    const { clock } = this;
    const { limits, windowMs } = testbed.settings;
    const { policy, tuning, dropThresholds, spinUpWaitsMax = limits.spinUpWaits ?? 0 } = toTrial(policySpec);
    const meter = new Meter(clock, windowMs, (index, { requests, responseMs }) => {
      const discounter = this.monitor.peakWaitsPerDay <= spinUpWaitsMax ? this.discounter : null;
      const counted = { requests, responseMs: discounter?.getResponseSumMs(index) ?? responseMs };
      if (!this.dropped && exceedsDropThreshold(dropThresholds?.[index], counted, this.host.outstanding))
        this.dropped = { ...this.collectResults(index + 1), dropped: true };
    });
    meter.checkDuration(testbed.workload.durationMs ?? 0);
    this.meter = meter;
    this.system = testbed.build(policy, {
      clock,
      tuning,
      payload: verify,
      getProcessCount: () => this.closedReplay?.processCount,
      onDecision: meter.recordDecision.bind(meter),
    });
    meter.attach(this.system);
    this.verifier = verify ? new Verifier(this.system.target) : null;
    this.sampler = samplePower && typeof policySpec !== 'object' ? new PowerSampler(clock, this.system.disks) : null;
    const { system } = this;
    let target = this.verifier ?? system.target;
    if (onRequest && typeof policySpec !== 'object')
      target = new RequestsProbe(clock, target, runIndex, system.policy, onRequest);
    this.tailProbe = limits.p99 === undefined ? null : new TailProbe(clock, target, windowMs);
    target = this.tailProbe ?? target;
    const waitProbe =
      !explain || policySpec === 'always-on' ? null : (system.createWaitProbe?.() ?? new DiskWaitProbe(system.disks));
    this.seriesProbe = explain || this.sampler ? new ResponseSeriesProbe(clock, target, waitProbe) : null;
    target = this.seriesProbe ?? target;
    this.discounter = spinUpWaitsMax > 0 && policy !== 'always-on' ? new WaitDiscounter(clock, target, testbed) : null;
    target = this.discounter ?? target;
    const onWaiting = (): void => this.discounter?.markWaiting();
    this.monitor = new SpinUpMonitor({
      clock,
      target,
      system,
      workload: testbed.workload,
      windowMs,
      tracksUnnamed: testbed.settings.softwareRaid,
      onWaiting,
    });
    this.host = new Host(clock, this.monitor, meter);
    const { workload } = testbed;
    this.closedReplay = isClosedReplay(workload) ? new ClosedReplay(clock, this.host, meter, workload) : null;
  }

  finish(): Run {
    if (this.dropped) return this.dropped;
    const { clock, meter, host } = this;
    const { workload, settings } = this.testbed;
    const lengthMs = getWorkloadLengthMs(workload);
    meter.checkDuration(lengthMs);
    const durationMs = this.closedReplay?.finish() ?? lengthMs;
    clock.runUntil(durationMs);
    host.drain();
    if (meter.requests === 0)
      throw new InputError(`${workload.name} makes no request in that time; use a longer --duration`);
    const windows = Math.max(
      Math.ceil(durationMs / settings.windowMs),
      Math.floor(meter.positionMs / settings.windowMs) + 1,
    );
    // A window that closed just now may have dropped it.
    return this.dropped ?? this.collectResults(windows);
  }

  private collectResults(windows: number): Run {
    const { clock, meter, monitor, testbed, system } = this;
    const { workload, settings } = testbed;
    const { histogram, requests } = meter;
    const simulatedSeconds = clock.nowMs / SECOND_MS;
    const { energyJoules } = meter.readTotals();
    const {
      dirtyBytes,
      deferredFraction = 0,
      state,
      peakSpinUpsPerDay,
      peakParksPerDay,
      risk,
      memory,
      details,
    } = system.finish();
    const tails = this.tailProbe?.recorder.finish();
    const discounted = this.discounter?.finish(windows, monitor.longestWaitMs);
    const notes = [...testbed.notes, ...workload.notes(), ...(this.closedReplay?.getWarnings() ?? [])];
    const result: ReplayResult = {
      policy: system.policy,
      workload: workload.name,
      loop: isClosedLoop(workload) ? 'closed' : 'open',
      array: testbed.description,
      requests,
      reads: requests - meter.writes,
      writes: meter.writes,
      ioErrors: meter.ioErrors,
      simulatedSeconds,
      energyJoules,
      meanWatts: energyJoules / simulatedSeconds,
      meanResponseMs: meter.responseMs / Math.max(1, histogram.count),
      p50ResponseMs: histogram.getQuantileMs(0.5),
      p99ResponseMs: tails?.p99Ms ?? histogram.getQuantileMs(0.99),
      maxResponseMs: histogram.maxMs,
      simulatedResponseMs: meter.simulatedTimes.getSummary(),
      tracedResponseMs: meter.tracedTimes.getSummary(),
      responseCdf: histogram.getCdf(),
      iops: histogram.count / simulatedSeconds,
      dirtyBytes,
      deferredFraction,
      cyclesPerDay: Number.isFinite(settings.cyclesPerDay) ? settings.cyclesPerDay : null,
      parksPerDay: Number.isFinite(settings.parksPerDay) ? settings.parksPerDay : null,
      state,
      ...(risk !== undefined && { risk }),
      ...(memory !== undefined && { memory }),
      ...(details && { details }),
      ...(this.verifier && { verify: this.verifier.result }),
      ...monitor.getResults(),
      ...(discounted && { withoutWaits: discounted.run }),
      notes,
      caveats: [...selectCaveats(notes), ...(workload.getCaveats?.() ?? [])],
      disks: system.disks.map((disk, index) => ({
        ...(system.diskNames?.[index] !== undefined && { device: system.diskNames[index] }),
        ...disk.getUsage(),
        peakSpinUpsPerDay: peakSpinUpsPerDay[index],
        peakParksPerDay: peakParksPerDay?.[index] ?? 0,
      })),
      windows: meter.getResults(windows, tails?.windowsMs).map((window, index) => ({
        ...window,
        ...(this.closedReplay && { workloadSeconds: this.closedReplay.getWindowLengthMs(index) / SECOND_MS }),
        ...(monitor.dailyWaitCounts.has(index) && { spinUpWaitsThatDay: monitor.dailyWaitCounts.get(index) }),
        ...(discounted && { withoutWaits: discounted.windows[index] }),
      })),
    };
    const history = this.sampler?.getHistory(system);
    return {
      result,
      histogram,
      history: history && this.closedReplay ? convertToWorkloadTime(history, result.windows) : history,
      responseSeries: this.seriesProbe?.finish(),
      sections: testbed.sections,
    };
  }
}

/** The progress of one pass over a workload. `fraction` is null if the workload's length is unknown. */
export interface SimulationProgress {
  readonly fraction: number | null;
  readonly requests: number;
  readonly nowMs: number;
}

export function reportProgress(
  { onProgress }: SimulateOptions,
  { fraction, requests, nowMs }: SimulationProgress,
): void {
  onProgress?.(fraction, `${formatCount(requests)} requests, ${formatDuration(nowMs)}`);
}

/**
 * Advances `simulations` through `workload` in lockstep, yielding periodically. At a yield, the caller may remove all
 * but one from the set.
 */
export async function* advanceSimulations(
  workload: Workload,
  simulations: ReadonlySet<Simulation>,
): AsyncIterable<SimulationProgress> {
  const getRunning = (): Simulation[] => [...simulations].filter(({ dropped }) => !dropped);
  const progress = (fraction: number | null): SimulationProgress => {
    const [{ meter, clock }] = [...getRunning(), ...simulations];
    return { fraction, requests: meter.requests, nowMs: clock.nowMs };
  };
  if (workload.loop === 'open') {
    for await (const batch of workload.batches()) {
      for (const { host, closedReplay } of getRunning()) (closedReplay ?? host).submitBatch(batch);
      yield progress(workload.progress());
      if (getRunning().length === 0) return;
    }
  } else {
    for (const { host } of simulations) host.spawn(workload);
    for (let slice = 1; slice < CLOSED_LOOP_SLICES; slice++) {
      for (const { clock } of getRunning()) clock.runUntil((workload.durationMs * slice) / CLOSED_LOOP_SLICES);
      yield progress(slice / CLOSED_LOOP_SLICES);
    }
  }
}

/** Runs the policies on this thread, each on its own clock, in one pass over the workload. */
export async function simulatePolicies(
  testbed: Testbed,
  policies: readonly PolicySpec[],
  options: SimulateOptions,
): Promise<Run[]> {
  const simulations = policies.map((policy, runIndex) => new Simulation(testbed, policy, options, runIndex));
  for await (const progress of advanceSimulations(testbed.workload, new Set(simulations)))
    reportProgress(options, progress);
  return simulations.map((simulation) => simulation.finish());
}
