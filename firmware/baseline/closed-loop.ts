import type { Member } from '../members/member.ts';
import type { Store } from '../persistence/store.ts';
import { LoadCounters } from '../policy/load.ts';
import type { Load } from '../policy/policy.ts';
import type { Clock, Disk, HostRequest, Timer } from '../ports.ts';
import { formatPercent } from '../quantities.ts';
import { MINUTE_MS, SECOND_MS } from '../units.ts';
import { type Baseline, type BaselineLoad, type Degradation, replaceIfRebuildable } from './baseline.ts';
import { HostLoadClassifier } from './host-load-classifier.ts';
import { RuntimeExtrapolator } from './runtime-extrapolator.ts';
import type { SimulationDriver } from './simulation-driver.ts';

/** Standby affects requests for this long after its disks have caught up, while the queues and the NVRAM recover. */
const RECOVERY_MS = MINUTE_MS;
/** Between arrivals, the simulations are advanced at this interval. */
const SYNC_INTERVAL_MS = 250;
/** Degradation is unknown once a paced job's backlogged requests lose more than this fraction of the baseline time. */
const BACKLOGGED_RATIO_MAX = 0.25;
/** Likewise once waits for a full journal, which the baseline does not model, exceed this fraction of its time. */
const JOURNAL_RATIO_MAX = 0.1;
/** A paced job stalled for this long has a backlog, which it would not have with every disk on. */
const STALL_MS = SECOND_MS;

export interface ClosedLoopBaselineDependencies {
  readonly clock: Clock;
  readonly load: LoadCounters;
  readonly members: readonly Member[];
  readonly store: Pick<Store, 'fullMs'> | null;
}

/** The traffic of `array`, with the response times of `parts` added up. */
function combineLoads(array: Load, parts: readonly Load[]): BaselineLoad {
  const sum = (name: 'completed' | 'responseMs' | 'residenceMs' | 'outstanding'): PropertyDescriptor => ({
    get: () => parts.reduce((total, part) => total + part[name], 0),
  });
  return Object.create(array, {
    completed: sum('completed'),
    responseMs: sum('responseMs'),
    residenceMs: sum('residenceMs'),
    outstanding: sum('outstanding'),
    onCompletion: { value: null, writable: true },
  });
}

/**
 * The baseline and shadow simulations for a closed-loop host. docs/degradation.md gives the method.
 *
 * A stored array also waits for its real files, as it would with every disk on, and the simulation only approximates
 * that. So while no disk sleeps, the array's own response times are used as the baseline's.
 */
export class ClosedLoopBaseline implements Baseline {
  private readonly classifier: HostLoadClassifier;
  private readonly extrapolator = new RuntimeExtrapolator();
  private readonly drivers: readonly SimulationDriver[];
  /** The array's counters for the requests that arrived unaffected by standby. */
  private readonly unaffected: LoadCounters;
  private readonly unaffectedRequests = new Set<HostRequest>();
  private readonly backloggedRequests = new Set<HostRequest>();
  /** Response time of the backlogged requests in the array, minus their response time in the baseline. */
  private backloggedLossMs = 0;
  /** Time that requests affected by standby spent in the array while its journal was full. */
  private journalLossMs = 0;
  private journalFullMs = 0;
  /** Response time that a saturating host adds in the socket and in itself, for the array and for the baseline. */
  private outsideMs = 0;
  private baselineOutsideMs = 0;
  shadowPaused = false;
  private catchingUp = false;
  private slowedUntilMs = Number.NEGATIVE_INFINITY;
  private readonly timer: Timer;
  readonly load: BaselineLoad;
  readonly shadowLoad: BaselineLoad | null;
  private readonly dependencies: ClosedLoopBaselineDependencies;
  private readonly baselineDriver: SimulationDriver;
  private readonly shadowDriver: SimulationDriver | null;

  constructor(
    dependencies: ClosedLoopBaselineDependencies,
    baselineDriver: SimulationDriver,
    shadowDriver: SimulationDriver | null,
  ) {
    this.dependencies = dependencies;
    this.baselineDriver = baselineDriver;
    this.shadowDriver = shadowDriver;
    const { clock, load } = dependencies;
    this.classifier = new HostLoadClassifier(clock, load);
    this.drivers = shadowDriver ? [baselineDriver, shadowDriver] : [baselineDriver];
    this.unaffected = new LoadCounters(clock);
    this.load = combineLoads(baselineDriver.replica.load, [this.unaffected, baselineDriver.counted]);
    this.shadowLoad = shadowDriver && combineLoads(shadowDriver.replica.load, [shadowDriver.counted]);
    this.timer = clock.createTimer(() => this.advanceDrivers());
    load.onRequestCompleted = (request): void => this.onRequestCompleted(request);
  }

  get disks(): Disk[] {
    return this.baselineDriver.replica.members.map(({ disk }) => disk);
  }

  /** A real-time host is slow enough that the simulation never needs to pause. */
  get paused(): boolean {
    return false;
  }

  set paused(_: boolean) {}

  forwardRequest(request: HostRequest): void {
    const { clock, load, members } = this.dependencies;
    const { classifier, extrapolator, baselineDriver, shadowDriver } = this;
    const { arrivalMs } = request;
    this.accumulateJournalLoss(load.outstanding);
    if (members.some((member) => member.healthy && (member.hasWriteBacklog || !member.disk.spinning))) {
      this.slowedUntilMs = clock.nowMs + RECOVERY_MS;
    }
    const slowed = clock.nowMs < this.slowedUntilMs;
    const { dependency } = classifier;
    for (const driver of this.drivers) driver.advance(dependency);
    const outsideMs = dependency.immediate ? dependency.delayMs : 0;
    this.outsideMs += outsideMs;
    this.baselineOutsideMs += slowed ? baselineDriver.getOutsideMs(dependency) : outsideMs;
    if (classifier.isBetweenJobs || !slowed) extrapolator.endJob();
    const { clock: baselineClock, replica } = baselineDriver;
    if (slowed) extrapolator.recordSample(clock.nowMs, baselineClock.nowMs, replica, this.baselineOutsideMs);
    if (classifier.isIdle) this.catchingUp = false;
    classifier.onArrival();

    const backlogged = slowed && classifier.paced && load.outstanding > 0;
    const { catchingUp } = this;
    if (backlogged) this.backloggedRequests.add(request);
    if (!slowed) {
      this.unaffectedRequests.add(request);
      this.unaffected.countArrival(arrivalMs);
    }
    const onCompletion = (responseMs: number): void => {
      if (backlogged && !catchingUp) this.backloggedLossMs -= responseMs;
      this.load.onCompletion?.(arrivalMs, responseMs);
    };
    baselineDriver.send(request, classifier.depth, slowed ? onCompletion : null);
    shadowDriver?.send(request, classifier.depth, (responseMs) =>
      this.shadowLoad?.onCompletion?.(arrivalMs, responseMs),
    );
    this.timer.at(clock.nowMs + SYNC_INTERVAL_MS);
  }

  fail(disk: number): void {
    for (const { replica } of this.drivers) replica.fail(disk);
  }

  /** The simulated rebuild must advance with the array's, or the next request would wait for all of it. */
  replace(disk: number): void {
    for (const { replica } of this.drivers) replaceIfRebuildable(replica, disk);
    this.timer.at(this.dependencies.clock.nowMs + SYNC_INTERVAL_MS);
  }

  get degradation(): Degradation {
    this.baselineDriver.advance(this.classifier.horizon);
    const baselineMs = this.load.residenceMs;
    // Unless standby has affected a request, the two sums differ only by rounding.
    if (this.baselineDriver.counted.completed === 0) return { fraction: 0, nullReason: null };
    this.accumulateJournalLoss(this.dependencies.load.outstanding);
    if (this.journalLossMs > JOURNAL_RATIO_MAX * baselineMs) {
      const nullReason =
        "writes waited for the host's own disk while disks slept; use a faster one, or a larger --nvram";
      return { fraction: null, nullReason };
    }
    const { reads, writes, residenceMs } = this.dependencies.load;
    const { work, overflows } = this.extrapolator;
    if (overflows) {
      const nullReason =
        'with every disk on the host would have got further and filled the NVRAM; run the job for longer';
      return { fraction: null, nullReason };
    }
    const baselineMeanMs = (baselineMs + this.baselineOutsideMs + work.residenceMs) / (reads + writes + work.requests);
    const increase = (residenceMs + this.outsideMs) / (reads + writes) / baselineMeanMs - 1;
    if (this.backloggedLossMs <= BACKLOGGED_RATIO_MAX * baselineMs) return { fraction: increase, nullReason: null };
    const nullReason =
      `at least ${formatPercent(increase)}: requests were backlogged while disks slept, ` +
      'and a host that paces itself would have spread them out with every disk on';
    return { fraction: null, nullReason };
  }

  private onRequestCompleted(request: HostRequest): void {
    const { clock, load } = this.dependencies;
    const { arrivalMs } = request;
    this.accumulateJournalLoss(load.outstanding + 1);
    this.classifier.onCompletion();
    if (this.backloggedRequests.delete(request)) this.backloggedLossMs += clock.nowMs - arrivalMs;
    if (!this.unaffectedRequests.delete(request)) {
      this.catchingUp ||= clock.nowMs - arrivalMs >= STALL_MS;
      return;
    }
    const responseMs = this.unaffected.countCompletion(arrivalMs);
    this.load.onCompletion?.(arrivalMs, responseMs);
  }

  /** `outstanding` is the number of requests outstanding since the previous call. */
  private accumulateJournalLoss(outstanding: number): void {
    const fullMs = this.dependencies.store?.fullMs ?? 0;
    this.journalLossMs += (fullMs - this.journalFullMs) * (outstanding - this.unaffected.outstanding);
    this.journalFullMs = fullMs;
  }

  private advanceDrivers(): void {
    const { classifier, drivers } = this;
    for (const driver of drivers) driver.advance(classifier.horizon);
    const idleMs = Math.min(...drivers.map((driver) => driver.idleMs));
    if (Number.isFinite(idleMs)) this.timer.at(this.dependencies.clock.nowMs + Math.max(SYNC_INTERVAL_MS, idleMs));
  }
}
