/** The write generator and the three read generators. What they issue depends on the seed, never on the layout. */
import { growArray } from '../../../firmware/grow-array.ts';
import { Random } from '../../../firmware/random.ts';
import { DAY_MS, HOUR_MS } from '../../../firmware/units.ts';
import { TICK_MS } from './node.ts';

export const WEEK_MS = 7 * DAY_MS;
export const READ_PATTERNS = ['random', '80-20', 'time-correlated'] as const;
export const ARRIVALS = ['diurnal', 'uniform'] as const;

export interface WorkloadSpec {
  readonly minFileBytes: number;
  readonly maxFileBytes: number;
  /** Stored before the run starts, at no cost. */
  readonly initialBytes: number;
  readonly writeBytesPerWeek: number;
  /** Bytes read per week are `readBytesPerWeek` plus `readFractionPerWeek` of the stored bytes. */
  readonly readBytesPerWeek: number;
  readonly readFractionPerWeek: number;
  readonly pattern: (typeof READ_PATTERNS)[number];
  readonly arrivals: (typeof ARRIVALS)[number];
}

export interface Client {
  /** Files are numbered from 0 in the order of writing. */
  write(file: number, bytes: number): void;
  read(file: number, bytes: number): void;
}

const DAYTIME = { fromMs: 6 * HOUR_MS, untilMs: 18 * HOUR_MS, fraction: 0.9 };
const POPULAR = { files: 0.2, reads: 0.8 };
const BURST = { radius: 45, minFiles: 5, maxFiles: 35, ticks: 20 };
const MEAN_BURST_FILES = 1 + (BURST.minFiles + BURST.maxFiles) / 2;
const STREAMS = { writes: 10, reads: 11 };

/** A list of numbers that grows by doubling, at four or eight bytes each. */
export class GrowableArray<T extends Float64Array | Int32Array> {
  length = 0;
  values: T;

  constructor(ArrayType: new (length: number) => T) {
    this.values = new ArrayType(1024);
  }

  push(value: number): void {
    if (this.length === this.values.length) this.values = growArray(this.values, 2 * this.length);
    this.values[this.length++] = value;
  }
}

/** A Poisson process whose rate may change with every tick. */
class PoissonProcess {
  private untilNext: number;
  private readonly random: Random;

  constructor(random: Random) {
    this.random = random;
    this.untilNext = random.exponential(1);
  }

  /** The number of events in a tick whose mean is `expected`. */
  draw(expected: number): number {
    let count = 0;
    for (this.untilNext -= expected; this.untilNext < 0; count++) this.untilNext += this.random.exponential(1);
    return count;
  }
}

export class Workload {
  storedBytes = 0;
  private readonly sizesBytes = new GrowableArray(Float64Array);
  private readonly popular = new GrowableArray(Int32Array);
  private readonly unpopular = new GrowableArray(Int32Array);
  private readonly writeRandom: Random;
  private readonly readRandom: Random;
  private readonly writes: PoissonProcess;
  private readonly reads: PoissonProcess;
  /** Ring buffer of the burst reads scheduled for each tick. */
  private readonly scheduledReads: number[][] = Array.from({ length: BURST.ticks }, () => []);
  private readonly spec: WorkloadSpec;
  private readonly client: Client;

  constructor(spec: WorkloadSpec, seed: number, client: Client) {
    this.spec = spec;
    this.client = client;
    this.writeRandom = new Random(seed, STREAMS.writes);
    this.readRandom = new Random(seed, STREAMS.reads);
    this.writes = new PoissonProcess(this.writeRandom);
    this.reads = new PoissonProcess(this.readRandom);
  }

  preload(): void {
    while (this.storedBytes < this.spec.initialBytes) this.write();
  }

  /** Reads come first, so that none asks for a file of the same tick. */
  tick(nowMs: number): void {
    const { spec } = this;
    const meanFileBytes = (spec.minFileBytes + spec.maxFileBytes) / 2;
    const filesPerWeeklyByte = (this.getIntensity(nowMs) * TICK_MS) / WEEK_MS / meanFileBytes;
    const readBytes =
      this.sizesBytes.length > 0 ? spec.readBytesPerWeek + spec.readFractionPerWeek * this.storedBytes : 0;
    const meanReads = readBytes * filesPerWeeklyByte;
    if (spec.pattern === 'time-correlated') this.issueBurstReads(nowMs, this.reads.draw(meanReads / MEAN_BURST_FILES));
    else for (let count = this.reads.draw(meanReads); count > 0; count--) this.read(this.selectFile());
    for (let count = this.writes.draw(spec.writeBytesPerWeek * filesPerWeeklyByte); count > 0; count--) this.write();
  }

  /** The rate at `nowMs` divided by the mean rate. */
  private getIntensity(nowMs: number): number {
    if (this.spec.arrivals === 'uniform') return 1;
    const sinceMidnightMs = nowMs % DAY_MS;
    const daytime = sinceMidnightMs >= DAYTIME.fromMs && sinceMidnightMs < DAYTIME.untilMs;
    return 2 * (daytime ? DAYTIME.fraction : 1 - DAYTIME.fraction);
  }

  private write(): void {
    const { minFileBytes, maxFileBytes, pattern } = this.spec;
    const file = this.sizesBytes.length;
    const bytes = minFileBytes + this.writeRandom.below(maxFileBytes - minFileBytes + 1);
    // Drawn under every pattern, so that all three get the same writes.
    const popular = this.writeRandom.chance(POPULAR.files);
    if (pattern === '80-20') (popular ? this.popular : this.unpopular).push(file);
    this.sizesBytes.push(bytes);
    this.storedBytes += bytes;
    this.client.write(file, bytes);
  }

  private read(file: number): void {
    this.client.read(file, this.sizesBytes.values[file]);
  }

  private selectFile(): number {
    const random = this.readRandom;
    if (this.spec.pattern === '80-20') {
      const files = random.chance(POPULAR.reads) ? this.popular : this.unpopular;
      if (files.length > 0) return files.values[random.below(files.length)];
    }
    return random.below(this.sizesBytes.length);
  }

  private issueBurstReads(nowMs: number, bursts: number): void {
    const slot = (nowMs / TICK_MS) % BURST.ticks;
    for (let count = bursts; count > 0; count--) this.startBurst(slot);
    for (const file of this.scheduledReads[slot]) this.read(file);
    this.scheduledReads[slot].length = 0;
  }

  private startBurst(slot: number): void {
    const random = this.readRandom;
    const anchor = this.selectFile();
    const first = Math.max(0, anchor - BURST.radius);
    const last = Math.min(this.sizesBytes.length - 1, anchor + BURST.radius);
    let remaining = BURST.minFiles + random.below(BURST.maxFiles - BURST.minFiles + 1);
    let candidates = last - first;
    this.scheduledReads[slot].push(anchor);
    for (let file = first; file <= last; file++) {
      if (file === anchor || !random.chance(remaining / candidates--)) continue;
      remaining--;
      this.scheduledReads[random.below(BURST.ticks)].push(file);
    }
  }
}
