import { WIDE_ZERO } from '../../firmware/units.ts';
import { type Geometry, getDriveGeometry, PhysicalAddress } from './geometry.ts';
import type { DriveProfile } from './profile.ts';
import type { SeekTable } from './seek.ts';

/** Rounding must not make the head miss a sector that is just arriving. */
const ROUNDING_REVOLUTIONS = 1e-4;

/**
 * Head position and platter rotation. Each operation starts at `freeMs` and advances it. Times are passed in fields,
 * because V8 may box a double that is passed to or returned from a call.
 */
export class Arm {
  freeMs: number = WIDE_ZERO;
  /** For the last read: when the head settled on its first track, and when its first sector had been read. */
  onTrackMs: number = WIDE_ZERO;
  firstSectorMs: number = WIDE_ZERO;
  /**
   * For the last read: its first sector or, if the drive buffers them, the first that passed in the rotational delay.
   */
  firstBufferedSector = 0;
  /** The last sector looked up. After a transfer, that is on its last track. */
  readonly address = new PhysicalAddress();
  readonly revolutionMs: number;
  private readonly revolutionsPerMs: number;
  private readonly geometry: Geometry;
  private readonly seeks: SeekTable;
  private readonly headSwitchMs: number;
  private readonly writeSettleMs: number;
  private readonly busMsPerSector: number;
  private readonly keepsPassed: boolean;
  private readonly zeroLatencyRead: boolean;
  private readonly zeroLatencyWrite: boolean;
  private readonly startUpMs: number;
  /** Set by `planSeek`: the time to reach the track of `address`. */
  private moveMs: number = WIDE_ZERO;
  private cylinder = 0;
  private head = 0;
  /** The sector that continues the last transfer, or −1 once the arm has been idle. */
  private nextSequentialSector = -1;
  private readonly phaseRevolutions: number;

  constructor(profile: DriveProfile, phaseRevolutions: number) {
    this.phaseRevolutions = phaseRevolutions;
    this.geometry = getDriveGeometry(profile);
    this.seeks = this.geometry.seeks;
    this.revolutionMs = this.geometry.revolutionMs;
    this.revolutionsPerMs = 1 / this.revolutionMs;
    this.headSwitchMs = profile.headSwitchMs;
    this.startUpMs = Math.max(0, this.seeks.getSeekMs(1) - profile.headSwitchMs);
    this.writeSettleMs = profile.writeSettleMs;
    this.busMsPerSector = profile.busMsPerSector;
    this.keepsPassed = profile.cache.keepsSectorsPassedBeforeTarget;
    this.zeroLatencyRead = profile.cache.zeroLatencyRead;
    this.zeroLatencyWrite = profile.cache.zeroLatencyWrite;
  }

  /** The next operation starts no sooner than `ms`. */
  idleUntil(ms: number): void {
    if (ms <= this.freeMs) return;
    this.freeMs = ms;
    this.nextSequentialSector = -1;
  }

  /** When `sector` could first be under the head, starting no sooner than `fromMs`. Does not move the head. */
  estimateArrivalMs(fromMs: number, sector: number, write: boolean): number {
    this.planSeek(sector, write);
    const onTrackMs = Math.max(fromMs, this.freeMs) + this.moveMs;
    return onTrackMs + this.getRotationalDelayMs(onTrackMs);
  }

  read(sector: number, endSector: number): void {
    const { address } = this;
    this.planSeek(sector, false);
    const onTrackMs = this.freeMs + this.moveMs;
    const waitMs = this.getRotationalDelayMs(onTrackMs);
    this.onTrackMs = onTrackMs;
    this.firstSectorMs = onTrackMs + waitMs + address.sectorMs;
    this.firstBufferedSector = sector;
    if (this.keepsPassed) {
      this.firstBufferedSector = Math.max(
        address.trackStart,
        sector - Math.floor(Math.max(0, waitMs) / address.sectorMs),
      );
    }
    this.transferTrack(onTrackMs, waitMs, endSector, this.zeroLatencyRead);
    if (endSector > address.trackEnd) this.transferLaterTracks(endSector, false);
  }

  /** The data crosses the bus from `bus.startMs` on, and the head may not overtake it. */
  write(sector: number, endSector: number, bus: { readonly startMs: number }): void {
    const { address, busMsPerSector } = this;
    this.planSeek(sector, true);
    const lagMs = (endSector - sector - 1) * Math.max(0, busMsPerSector - address.sectorMs);
    const readyMs = Math.max(this.freeMs + this.moveMs, bus.startMs + busMsPerSector + lagMs);
    // Writing out of order needs all the data to be there.
    const anyOrder = this.zeroLatencyWrite && bus.startMs + (endSector - sector) * busMsPerSector <= readyMs;
    this.transferTrack(readyMs, this.getRotationalDelayMs(readyMs), endSector, anyOrder);
    if (endSector > address.trackEnd) this.transferLaterTracks(endSector, true);
  }

  /** Reads on from `sector` towards `endSector` until `until.nowMs`, and returns the first sector not read. */
  readUntil(sector: number, endSector: number, until: { readonly nowMs: number }): number {
    const { address } = this;
    const untilMs = until.nowMs;
    let next = sector;
    while (next < endSector) {
      let startMs = this.freeMs;
      // Most read-ahead continues along the track just looked up, with no seek or rotational delay.
      if (
        next !== this.nextSequentialSector ||
        next >= address.trackEnd ||
        address.cylinder !== this.cylinder ||
        address.head !== this.head
      ) {
        this.planSeek(next, false);
        startMs += this.moveMs;
        startMs += this.getRotationalDelayMs(startMs);
      }
      const stop = Math.min(endSector, address.trackEnd);
      const isInterrupted = startMs + (stop - next) * address.sectorMs > untilMs;
      const count = isInterrupted ? Math.floor((untilMs - startMs) / address.sectorMs) : stop - next;
      if (count <= 0) break;
      next += count;
      this.setHeadPosition(next);
      this.freeMs = startMs + count * address.sectorMs;
      if (isInterrupted) break;
    }
    return next;
  }

  /** Fills `address` for `sector`. Does not move the head. */
  locate(sector: number): PhysicalAddress {
    this.geometry.locate(sector, this.address);
    return this.address;
  }

  private transferLaterTracks(endSector: number, write: boolean): void {
    const { address } = this;
    while (address.trackEnd < endSector) {
      this.planSeek(address.trackEnd, write);
      const onTrackMs = this.freeMs + this.moveMs;
      this.transferTrack(
        onTrackMs,
        this.getRotationalDelayMs(onTrackMs),
        endSector,
        write ? this.zeroLatencyWrite : this.zeroLatencyRead,
      );
    }
  }

  /**
   * With zero-latency access (`anyOrder`), a head that arrives inside the requested range needs only one revolution.
   */
  private transferTrack(onTrackMs: number, waitMs: number, endSector: number, anyOrder: boolean): void {
    const { address } = this;
    const stop = Math.min(endSector, address.trackEnd);
    const inOrderMs = waitMs + (stop - address.sector) * address.sectorMs;
    this.freeMs = onTrackMs + (anyOrder ? Math.min(inOrderMs, this.revolutionMs + address.sectorMs) : inOrderMs);
    this.setHeadPosition(stop);
  }

  /** Puts the head on the track of `address`, just before `sector`. */
  private setHeadPosition(sector: number): void {
    this.cylinder = this.address.cylinder;
    this.head = this.address.head;
    this.nextSequentialSector = sector;
  }

  /**
   * Sets `address` and `moveMs`. A measured seek includes the start-up cost of any access, and the head switch does
   * not, so an access that neither seeks nor continues the last one pays the difference.
   */
  private planSeek(sector: number, write: boolean): void {
    const { address } = this;
    this.geometry.locate(sector, address);
    const settleMs = write ? this.writeSettleMs : 0;
    const distance = Math.abs(address.cylinder - this.cylinder);
    if (distance > 0) {
      this.moveMs = Math.max(0, this.seeks.getSeekMs(distance) + settleMs);
      return;
    }
    const startUpMs = sector === this.nextSequentialSector ? 0 : this.startUpMs;
    this.moveMs = address.head === this.head ? startUpMs : startUpMs + Math.max(0, this.headSwitchMs + settleMs);
  }

  /** Time from `fromMs` until `address` is under the head. */
  private getRotationalDelayMs(fromMs: number): number {
    const revolutions = this.address.angle - this.phaseRevolutions - fromMs * this.revolutionsPerMs;
    return (revolutions - Math.floor(revolutions + ROUNDING_REVOLUTIONS)) * this.revolutionMs;
  }
}
