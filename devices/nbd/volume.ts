import type { Clock, HostRequest, HostStatus, Target } from '../../firmware/ports.ts';
import { SECTOR_BYTES } from '../../firmware/units.ts';

export const NO_DATA: Uint8Array = new Uint8Array(0);

/** The device that the server exports. */
export interface BlockDevice extends Target {
  readonly clock: Clock;
  /** The size of its read cache, and of the longest read that fills it. */
  readonly readCacheBytes: number;
  readonly cachedReadBytesMax: number;
  /** Allocates memory for large requests, if the device is faster with its own. */
  readonly allocate?: (bytes: number) => Uint8Array;
  /** Fires the events that are due. It is called before and after each batch of requests. */
  advance(): void;
  /** Called after requests are read from a client, and after replies are written to one. */
  onRequests?(): void;
  onReplies?(): void;
  /** Makes the acknowledged writes durable. `done` runs from the event queue. */
  flush(done: (status: HostStatus) => void): void;
  /**
   * Zeroes a non-empty byte range, faster than a write would. Its space is freed, or if `allocate`, reserved. `done`
   * runs from the event queue.
   */
  zero(offsetBytes: number, lengthBytes: number, allocate: boolean, done: (status: HostStatus) => void): void;
  /** Returns the first sector from `sector` on whose written state equals `written`, or else `endSector`. */
  nextExtent(written: boolean, sector: number, endSector: number): number;
}

/** A read or write of any byte range. `data` spans the sectors that it touches. */
export abstract class Transfer implements HostRequest {
  write = false;
  sector = 0;
  sectors = 0;
  data: Uint8Array = NO_DATA;
  arrivalMs = 0.5;
  /** The bytes of `data`, at its start and at its end, that are not part of the transfer. */
  headBytes = 0;
  tailBytes = 0;
  /** Links in the list of in-flight writes, in order of arrival. */
  earlier: Transfer | null = null;
  later: Transfer | null = null;
  private readonly volume: Volume;

  constructor(volume: Volume) {
    this.volume = volume;
  }

  get isUnaligned(): boolean {
    return this.headBytes + this.tailBytes > 0;
  }

  setRange(write: boolean, offsetBytes: number, lengthBytes: number): void {
    this.write = write;
    this.sector = Math.floor(offsetBytes / SECTOR_BYTES);
    this.headBytes = offsetBytes - this.sector * SECTOR_BYTES;
    this.sectors = Math.ceil((this.headBytes + lengthBytes) / SECTOR_BYTES);
    this.tailBytes = this.sectors * SECTOR_BYTES - this.headBytes - lengthBytes;
  }

  done(status: HostStatus): void {
    if (this.write) this.volume.retire(this);
    this.finish(status);
  }

  abstract finish(status: HostStatus): void;
}

/** Ordered with the writes, but carries no data. */
class ZeroWrite extends Transfer {
  readonly allocate: boolean;
  readonly finish: (status: HostStatus) => void;

  constructor(volume: Volume, allocate: boolean, finish: (status: HostStatus) => void) {
    super(volume);
    this.allocate = allocate;
    this.finish = finish;
  }
}

/** Byte addressing over a sector device. Shared by all connections, since their writes may overlap in a sector. */
export class Volume {
  readonly sizeBytes: number;
  private lastWrite: Transfer | null = null;
  private unalignedWriteCount = 0;
  private blockedWrites: Transfer[] = [];
  readonly device: BlockDevice;

  constructor(device: BlockDevice) {
    this.device = device;
    this.sizeBytes = device.capacitySectors * SECTOR_BYTES;
  }

  submit(transfer: Transfer): void {
    transfer.arrivalMs = this.device.clock.nowMs;
    if (!transfer.write) {
      this.device.submit(transfer);
      return;
    }
    transfer.earlier = this.lastWrite;
    transfer.later = null;
    if (this.lastWrite) this.lastWrite.later = transfer;
    this.lastWrite = transfer;
    if (transfer.isUnaligned) this.unalignedWriteCount++;
    if (this.unalignedWriteCount > 0 && this.hasConflict(transfer)) this.blockedWrites.push(transfer);
    else this.startWrite(transfer);
  }

  retire(transfer: Transfer): void {
    const { earlier, later } = transfer;
    if (earlier) earlier.later = later;
    if (later) later.earlier = earlier;
    else this.lastWrite = earlier;
    if (transfer.isUnaligned) this.unalignedWriteCount--;
    if (this.blockedWrites.length === 0) return;
    const waiting = this.blockedWrites;
    this.blockedWrites = [];
    for (const next of waiting) {
      if (this.hasConflict(next)) this.blockedWrites.push(next);
      else this.startWrite(next);
    }
  }

  /** As `BlockDevice.zero`, in order with the writes. */
  zero(offsetBytes: number, lengthBytes: number, allocate: boolean, done: (status: HostStatus) => void): void {
    const transfer = new ZeroWrite(this, allocate, done);
    transfer.setRange(true, offsetBytes, lengthBytes);
    this.submit(transfer);
  }

  /** Reads the start of a range, as much as the read cache holds, through `buffer`, and discards the data. */
  prefetch(offsetBytes: number, lengthBytes: number, buffer: Uint8Array, done: (status: HostStatus) => void): void {
    const { device } = this;
    const endSector = Math.ceil((offsetBytes + Math.min(lengthBytes, device.readCacheBytes)) / SECTOR_BYTES);
    const readFrom = (sector: number): void => {
      const sectors = Math.min(endSector - sector, buffer.length / SECTOR_BYTES);
      device.submit({
        write: false,
        sector,
        sectors,
        data: buffer.subarray(0, sectors * SECTOR_BYTES),
        arrivalMs: device.clock.nowMs,
        done: (status) => (status === 'ok' && sector + sectors < endSector ? readFrom(sector + sectors) : done(status)),
      });
    };
    readFrom(Math.floor(offsetBytes / SECTOR_BYTES));
  }

  /**
   * A partial-sector write is a read-modify-write, and would undo an overlapping write between its read and its write.
   */
  private hasConflict(transfer: Transfer): boolean {
    const { sector, sectors, isUnaligned } = transfer;
    for (let other = transfer.earlier; other; other = other.earlier) {
      if (
        (isUnaligned || other.isUnaligned) &&
        other.sector < sector + sectors &&
        sector < other.sector + other.sectors
      )
        return true;
    }
    return false;
  }

  private startWrite(transfer: Transfer): void {
    const { sector, sectors, data, headBytes, tailBytes, arrivalMs } = transfer;
    if (transfer instanceof ZeroWrite) {
      const lengthBytes = sectors * SECTOR_BYTES - headBytes - tailBytes;
      this.device.zero(sector * SECTOR_BYTES + headBytes, lengthBytes, transfer.allocate, (status) =>
        transfer.done(status),
      );
      return;
    }
    if (!transfer.isUnaligned) {
      this.device.submit(transfer);
      return;
    }
    const last = sector + sectors - 1;
    const partialSectors = new Set([...(headBytes > 0 ? [sector] : []), ...(tailBytes > 0 ? [last] : [])]);
    let pending = partialSectors.size;
    let result: HostStatus = 'ok';
    for (const partialSector of partialSectors) {
      const oldData = new Uint8Array(SECTOR_BYTES);
      const done = (status: HostStatus): void => {
        if (status !== 'ok') result = status;
        if (partialSector === sector) data.set(oldData.subarray(0, headBytes));
        if (partialSector === last) data.set(oldData.subarray(SECTOR_BYTES - tailBytes), data.length - tailBytes);
        if (--pending > 0) return;
        transfer.arrivalMs = this.device.clock.nowMs;
        if (result === 'ok') this.device.submit(transfer);
        else transfer.done(result);
      };
      this.device.submit({ write: false, sector: partialSector, sectors: 1, data: oldData, arrivalMs, done });
    }
  }
}
