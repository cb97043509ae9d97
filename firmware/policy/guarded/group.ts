import { DAY_MS, MIB, SECOND_MS } from '../../units.ts';
import type { ArrayControl } from '../policy.ts';

/** The pending writes of a disk that keeps up with destage never exceed this. */
const CAUGHT_UP_BYTES = 2 * MIB;
/** A group may accumulate this fraction of a day's cycles, which bounds the cycles that one hour can use. */
const SAVED_CYCLES_RATIO = 0.25;
/** Releasing a log disk costs the log's owner a cycle, which is worthwhile only at this difference in wear. */
const UNEVEN_CYCLES = 6;
/** A group whose disks all exceed this utilisation for `BUSY_SAMPLE_MS` is the bottleneck, and stays out of standby. */
const SATURATED_UTILISATION = 0.9;
const BUSY_SAMPLE_MS = 10 * SECOND_MS;

/** One redundancy group, whose spare disks sleep and wake together. It chooses which, and paces their cycles. */
export class Group {
  /** Empty while the group is awake. */
  standbyDisks: number[] = [];
  private readonly disks: number[];
  private readonly spare: number;
  private readonly sleepsPerDay: number;
  private sleepsSaved: number;
  private pacedAtMs: number;
  private stopped = false;
  private saturated = false;
  private sample: { readonly atMs: number; readonly busyMs: readonly number[] };
  private readonly array: ArrayControl;
  readonly index: number;

  constructor(array: ArrayControl, index: number) {
    this.array = array;
    this.index = index;
    const { layout, cyclesPerDay } = array;
    // Last slot first, so that between equally worn disks the redundant one sleeps.
    this.disks = Array.from({ length: layout.width }, (_, slot) => layout.diskOf(index, 0, layout.width - 1 - slot));
    this.spare = layout.width - layout.dataWidth;
    this.sleepsPerDay = (cyclesPerDay * layout.width) / this.spare;
    this.sleepsSaved = this.sleepsSavedMax;
    this.pacedAtMs = array.nowMs;
    this.sample = this.takeSample();
  }

  get asleep(): boolean {
    return this.standbyDisks.length > 0;
  }

  /** The longest queue of host reads at any of its disks. */
  get readsQueued(): number {
    let maxQueued = 0;
    for (const disk of this.disks) maxQueued = Math.max(maxQueued, this.array.disks[disk].readsQueued);
    return maxQueued;
  }

  /** Healthy, not saturated, and with a cycle to spend. */
  get isEligible(): boolean {
    if (this.saturated) return false;
    const views = this.disks.map((disk) => this.array.disks[disk]);
    const withCyclesLeft = views.filter((disk) => disk.cyclesLeft > 0).length;
    return this.sleepsSaved >= 1 && withCyclesLeft >= this.spare && views.every((disk) => disk.healthy);
  }

  /** Eligible, spinning, and caught up with its writes. */
  get ready(): boolean {
    const caughtUp = (disk: number): boolean => {
      const { loggedBytes, owedBytes, power } = this.array.disks[disk];
      return loggedBytes === 0 && owedBytes <= CAUGHT_UP_BYTES && (power === 'idle' || power === 'active');
    };
    return this.disks.every(caughtUp) && this.isEligible;
  }

  /** If the controller has had to wake a standby disk, the whole group wakes, and is evaluated again. */
  update(): void {
    const { nowMs, disks } = this.array;
    if (nowMs > this.pacedAtMs) {
      const accrued = (this.sleepsPerDay * (nowMs - this.pacedAtMs)) / DAY_MS;
      this.sleepsSaved = Math.min(this.sleepsSavedMax, this.sleepsSaved + accrued);
    }
    this.pacedAtMs = nowMs;
    if (nowMs - this.sample.atMs >= BUSY_SAMPLE_MS) {
      const [from, to] = [this.sample, this.takeSample()];
      this.saturated = to.busyMs.every(
        (ms, slot) => ms - from.busyMs[slot] > SATURATED_UTILISATION * (to.atMs - from.atMs),
      );
      this.sample = to;
    }
    if (!this.asleep) return;
    const stopped = this.standbyDisks.every((disk) => disks[disk].power === 'standby');
    const interrupted = (this.stopped && !stopped) || this.disks.some((disk) => !disks[disk].healthy);
    this.stopped = stopped;
    if (interrupted) this.wake();
  }

  /** Puts the least worn disks in standby. False if one of them holds another group's log. */
  sleep(): boolean {
    const { disks } = this.array;
    const getWearRank = (disk: number): number =>
      disks[disk].cyclesLeft === 0
        ? -Number.MAX_VALUE
        : Math.min(disks[disk].cyclesLeft, 1e9) - (disks[disk].hostsLog ? UNEVEN_CYCLES : 0);
    const chosen = this.disks.toSorted((a, b) => getWearRank(b) - getWearRank(a)).slice(0, this.spare);
    if (chosen.some((disk) => disks[disk].hostsLog)) return false;
    this.standbyDisks = chosen;
    this.stopped = false;
    this.sleepsSaved--;
    for (const disk of chosen) this.array.setMode(disk, 'asleep');
    return true;
  }

  wake(): void {
    for (const disk of this.standbyDisks) this.array.setMode(disk, 'awake');
    this.standbyDisks = [];
  }

  drainLogs(): void {
    if (this.standbyDisks.some((disk) => this.array.disks[disk].loggedBytes > 0)) this.wake();
  }

  private takeSample(): Group['sample'] {
    return { atMs: this.array.nowMs, busyMs: this.disks.map((disk) => this.array.disks[disk].busyMs) };
  }

  private get sleepsSavedMax(): number {
    return Math.max(1, SAVED_CYCLES_RATIO * this.sleepsPerDay);
  }
}
