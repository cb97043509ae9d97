/**
 * Fault-injecting media for the simulator. The firmware must survive these faults:
 *
 * - The process dies inside any call, and a write in progress stops at any sector.
 * - The power fails as well, and each sector written since the last flush keeps any one of its versions.
 * - A flush takes any time, and covers only what was written before it began.
 * - A medium fails permanently, and every call to it fails.
 * - The host runs out of space, and a write stops at the first unallocated sector.
 * - A file is truncated, and a write beyond its end extends it again.
 * - With no error, bytes change, or a write is lost or misdirected.
 */
import { type Clock, type Medium, MediumError } from '../../firmware/ports.ts';
import type { Random } from '../../firmware/random.ts';
import { SECTOR_BYTES } from '../../firmware/units.ts';

/** Thrown through the firmware, which must not catch it. */
export class SimulatedCrash extends Error {}

/** State shared by the media of one simulated host. */
export class FaultyHost {
  /** Calls remaining until the next `SimulatedCrash`. */
  callsLeft = Number.POSITIVE_INFINITY;
  full = false;
  punches = true;
  flushMeanMs = 5;
  readonly media: FaultyMedium[] = [];
  clock: Clock;
  readonly random: Random;

  constructor(clock: Clock, random: Random) {
    this.clock = clock;
    this.random = random;
  }
}

interface UnflushedWrite {
  readonly serial: number;
  readonly offsetBytes: number;
  readonly previousBytes: Uint8Array;
}

/** By length. Garbage-collecting a buffer per write and per medium would dominate the simulator's run time. */
const bufferPool = new Map<number, Uint8Array[]>();

function acquireBuffer(lengthBytes: number): Uint8Array {
  return bufferPool.get(lengthBytes)?.pop() ?? new Uint8Array(lengthBytes);
}

function releaseBuffer(bytes: Uint8Array): void {
  if (!bufferPool.get(bytes.length)?.push(bytes)) bufferPool.set(bytes.length, [bytes]);
}

export class FaultyMedium implements Medium {
  broken = false;
  sizeBytes: number;
  /** Returns the offset at which a write is really applied, or null to lose it. */
  misdirect: ((offsetBytes: number, lengthBytes: number) => number | null) | null = null;
  /** The content that reads return. Only the `unflushed` writes can be undone. */
  readonly cached: Uint8Array;
  private readonly allocated: Uint8Array;
  private readonly unflushed: UnflushedWrite[] = [];
  private writes = 0;
  private readonly host: FaultyHost;

  constructor(host: FaultyHost, sizeBytes: number) {
    this.host = host;
    host.media.push(this);
    this.sizeBytes = sizeBytes;
    this.cached = acquireBuffer(sizeBytes).fill(0);
    this.allocated = new Uint8Array(sizeBytes / SECTOR_BYTES);
  }

  read(offsetBytes: number, target: Uint8Array): void {
    this.checkCall();
    if (offsetBytes + target.length > this.sizeBytes) throw new MediumError('io', 'the simulated file is truncated');
    target.set(this.cached.subarray(offsetBytes, offsetBytes + target.length));
  }

  write(offsetBytes: number, source: Uint8Array): void {
    const first = offsetBytes / SECTOR_BYTES;
    const hole = this.host.full ? this.allocated.subarray(first, first + source.length / SECTOR_BYTES).indexOf(0) : -1;
    const endBytes = this.applyWrite(offsetBytes, hole < 0 ? source : source.subarray(0, hole * SECTOR_BYTES), 1);
    this.sizeBytes = Math.max(this.sizeBytes, endBytes);
    this.checkCall();
    if (hole >= 0) throw new MediumError('no-space', 'the simulated host is full');
  }

  punch(offsetBytes: number, lengthBytes: number): boolean {
    if (!this.host.punches) return false;
    this.applyWrite(offsetBytes, new Uint8Array(lengthBytes), 0);
    this.checkCall();
    return true;
  }

  findData(offsetBytes: number): number {
    const dataBytes = this.allocated.indexOf(1, offsetBytes / SECTOR_BYTES) * SECTOR_BYTES;
    return this.broken || dataBytes < 0 || dataBytes >= this.sizeBytes ? offsetBytes : dataBytes;
  }

  flush(done: (error: MediumError | null) => void): void {
    const { clock, random, flushMeanMs } = this.host;
    const flushedSerial = this.writes;
    this.countCall();
    const finish = (): void => {
      this.countCall();
      if (this.broken) {
        done(new MediumError('io', 'the simulated disk is broken'));
        return;
      }
      this.markDurable(flushedSerial);
      done(null);
    };
    clock.createTimer(finish).at(clock.nowMs + random.exponential(flushMeanMs));
  }

  /** Makes the writes before `serial` durable; by default, all. */
  markDurable(serial = this.writes): void {
    while (this.unflushed.length > 0 && this.unflushed[0].serial < serial) {
      releaseBuffer((this.unflushed.shift() as UnflushedWrite).previousBytes);
    }
  }

  /** Each unflushed write is independently dropped, kept or torn. */
  cutPower(): void {
    const { cached } = this;
    const { random } = this.host;
    const undone = this.unflushed.toReversed().map(({ offsetBytes, previousBytes }) => {
      const bytes = cached.slice(offsetBytes, offsetBytes + previousBytes.length);
      this.getMutableBytes(offsetBytes, previousBytes.length).set(previousBytes);
      return { offsetBytes, bytes };
    });
    const keepProbability = random.pick([0, 0.5, 0.9, 1]);
    for (const { offsetBytes, bytes } of undone.reverse()) {
      if (!random.chance(keepProbability)) continue;
      const torn = random.chance(0.2);
      for (let at = 0; at < bytes.length; at += SECTOR_BYTES) {
        if (!torn || random.chance(0.7)) cached.set(bytes.subarray(at, at + SECTOR_BYTES), offsetBytes + at);
      }
    }
    this.markDurable();
  }

  /** For injecting corruption. Marks the range as allocated. */
  getMutableBytes(offsetBytes: number, lengthBytes: number): Uint8Array {
    this.allocated.fill(1, offsetBytes / SECTOR_BYTES, (offsetBytes + lengthBytes) / SECTOR_BYTES);
    return this.cached.subarray(offsetBytes, offsetBytes + lengthBytes);
  }

  truncate(sizeBytes: number): void {
    this.markDurable();
    this.cached.fill(0, sizeBytes);
    this.sizeBytes = sizeBytes;
  }

  /** Returns its buffers to the pool. The medium must not be used again. */
  recycle(): void {
    this.markDurable();
    releaseBuffer(this.cached);
  }

  /** Copies the medium to `host`, as `cp` would. */
  copy(host: FaultyHost): FaultyMedium {
    const copy = new FaultyMedium(host, this.cached.length);
    copy.cached.set(this.cached);
    copy.allocated.set(this.allocated);
    return Object.assign(copy, { broken: this.broken, sizeBytes: this.sizeBytes });
  }

  /** Returns the end offset of the write, or 0 if nothing was written. */
  private applyWrite(requestedOffsetBytes: number, source: Uint8Array, allocated: 0 | 1): number {
    const { host, cached } = this;
    const sectors = source.length / SECTOR_BYTES;
    const lengthBytes = (host.callsLeft <= 0 ? host.random.below(sectors + 1) : sectors) * SECTOR_BYTES;
    if (this.broken || lengthBytes === 0) return 0;
    const offsetBytes = this.misdirect ? this.misdirect(requestedOffsetBytes, lengthBytes) : requestedOffsetBytes;
    if (offsetBytes === null) return 0;
    const endBytes = offsetBytes + lengthBytes;
    const previousBytes = acquireBuffer(lengthBytes);
    previousBytes.set(cached.subarray(offsetBytes, endBytes));
    this.unflushed.push({ serial: this.writes++, offsetBytes, previousBytes });
    cached.set(lengthBytes === source.length ? source : source.subarray(0, lengthBytes), offsetBytes);
    this.allocated.fill(allocated, offsetBytes / SECTOR_BYTES, endBytes / SECTOR_BYTES);
    return endBytes;
  }

  private countCall(): void {
    if (this.host.callsLeft-- <= 0) throw new SimulatedCrash();
  }

  private checkCall(): void {
    this.countCall();
    if (this.broken) throw new MediumError('io', 'the simulated disk is broken');
  }
}
