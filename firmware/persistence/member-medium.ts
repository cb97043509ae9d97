import { type Medium, MediumError } from '../ports.ts';
import { SECTOR_BYTES } from '../units.ts';
import type { MemberChecksums } from './checksums/member-checksums.ts';
import { getSuperblockSlots, MEMBER_HEADER_BYTES, type MetadataSlots, type Superblock } from './metadata.ts';

/** A `MediumError` with the index of its disk. */
export class MemberFault extends MediumError {
  readonly disk: number;

  constructor(disk: number, { kind, message }: MediumError) {
    super(kind, message);
    this.disk = disk;
  }
}

/** A read returned sectors that fail their checksums. `ReadRepair` handles it. */
export class ChecksumError extends MemberFault {
  constructor(disk: number) {
    super(disk, new MediumError('io', 'a sector fails its checksum'));
  }
}

const lastSector = new Uint8Array(SECTOR_BYTES);

/** A member's backing file: its superblock, and the sectors that follow it. */
export class MemberMedium implements Medium {
  /** Written to since the last checkpoint began. */
  touched = false;
  /** Of the data. The batches in the log area carry their own. */
  checksums!: MemberChecksums;
  /** Access to everything after the superblocks, bypassing checksums. */
  readonly unchecked: Medium = {
    read: (offsetBytes, target) => {
      this.readUnverified(offsetBytes, target);
      if (hasSectorEndingInZero(target)) this.checkLength();
    },
    write: (offsetBytes, source) => this.writeRaw(offsetBytes, source),
    flush: (done) => this.flush(done),
  };
  private dataBytes = 0;
  private endBytes = 0;
  private ended = false;
  private readonly slots: MetadataSlots<Superblock>;
  private readonly disk: number;
  private readonly file: Medium;

  constructor(disk: number, file: Medium) {
    this.disk = disk;
    this.file = file;
    this.slots = getSuperblockSlots(file);
  }

  /** Call when the member joins an array. */
  attach(fileBytes: number, dataBytes: number, checksums: MemberChecksums): void {
    this.endBytes = fileBytes - MEMBER_HEADER_BYTES;
    this.dataBytes = dataBytes;
    this.checksums = checksums;
  }

  read(offsetBytes: number, target: Uint8Array): void {
    if (offsetBytes >= this.dataBytes) {
      this.unchecked.read(offsetBytes, target);
      return;
    }
    this.readUnverified(offsetBytes, target);
    if (this.checksums.check(offsetBytes / SECTOR_BYTES, target, null) > 0) throw new ChecksumError(this.disk);
  }

  /** For a caller that verifies each sector itself. */
  readUnverified(offsetBytes: number, target: Uint8Array): void {
    try {
      this.file.read(MEMBER_HEADER_BYTES + offsetBytes, target);
    } catch (error) {
      // Reported as an I/O error, since waiting for space cannot fix a read.
      throw this.toMemberFault(error instanceof MediumError ? new MediumError('io', error.message) : error);
    }
  }

  write(offsetBytes: number, source: Uint8Array): void {
    this.writeRaw(offsetBytes, source);
    if (offsetBytes < this.dataBytes) this.checksums.record(offsetBytes / SECTOR_BYTES, source, true);
  }

  /** Writes sectors from the member's log. The checksums already match the newest batch, and stay unchanged. */
  writeFromLog(offsetBytes: number, source: Uint8Array): void {
    this.writeRaw(offsetBytes, source);
    this.checksums.touch(offsetBytes / SECTOR_BYTES, source.length / SECTOR_BYTES);
  }

  /** As `writeFromLog`, for a damaged batch: writes only the sectors that pass their checksums. */
  salvageFromLog(offsetBytes: number, source: Uint8Array): void {
    if (!(offsetBytes >= 0 && offsetBytes + source.length <= this.dataBytes)) return;
    if (offsetBytes % SECTOR_BYTES !== 0) return;
    const bad = new Uint8Array(source.length / SECTOR_BYTES);
    this.checksums.check(offsetBytes / SECTOR_BYTES, source, bad);
    for (let at = 0; at < source.length; at += SECTOR_BYTES) {
      if (!bad[at / SECTOR_BYTES]) this.writeFromLog(offsetBytes + at, source.subarray(at, at + SECTOR_BYTES));
    }
  }

  /** False if the whole disk is unreachable or truncated. */
  isResponsive(): boolean {
    try {
      this.checkLength();
      return true;
    } catch (error) {
      if (error instanceof MemberFault) return false;
      throw error;
    }
  }

  punch(offsetBytes: number, lengthBytes: number): boolean {
    try {
      if (!this.file.punch?.(MEMBER_HEADER_BYTES + offsetBytes, lengthBytes)) return false;
    } catch (error) {
      throw this.toMemberFault(error);
    }
    this.touched = true;
    if (offsetBytes < this.dataBytes) this.checksums.fill(offsetBytes / SECTOR_BYTES, lengthBytes / SECTOR_BYTES, 0);
    return true;
  }

  reserve(offsetBytes: number, lengthBytes: number): void {
    try {
      this.file.reserve?.(MEMBER_HEADER_BYTES + offsetBytes, lengthBytes);
    } catch (error) {
      throw this.toMemberFault(error);
    }
    this.touched = true;
  }

  findData(offsetBytes: number): number {
    const fileOffsetBytes = MEMBER_HEADER_BYTES + offsetBytes;
    return (this.file.findData?.(fileOffsetBytes) ?? fileOffsetBytes) - MEMBER_HEADER_BYTES;
  }

  flush(done: (error: MemberFault | null) => void): void {
    this.file.flush((error) => done(error && new MemberFault(this.disk, error)));
  }

  readSuperblock(): Superblock | null {
    const superblock = this.slots.read();
    this.ended = superblock?.ended ?? false;
    return superblock;
  }

  /** Writes the superblock, and flushes it together with the data. The checksums must have been saved. */
  writeSuperblock(superblock: Superblock, done: (error: MemberFault | null) => void): void {
    try {
      this.slots.write(this.ended ? { ...superblock, ended: true } : superblock);
    } catch (error) {
      throw this.toMemberFault(error);
    }
    this.touched = false;
    this.flush((error) => {
      if (!error) {
        this.slots.commitWrite();
        this.ended = true;
      }
      done(error);
    });
  }

  private writeRaw(offsetBytes: number, source: Uint8Array): void {
    if (offsetBytes + source.length === this.endBytes) this.checkLength();
    this.touched = true;
    try {
      this.file.write(MEMBER_HEADER_BYTES + offsetBytes, source);
    } catch (error) {
      throw this.toMemberFault(error);
    }
  }

  /**
   * A write past the end of a truncated file leaves a hole, which reads as zeros. So zeros without a checksum are
   * trusted only while the last sector exists, and no write may recreate that sector.
   */
  private checkLength(): void {
    if (this.endBytes > 0) this.readUnverified(this.endBytes - SECTOR_BYTES, lastSector);
  }

  private toMemberFault(error: unknown): unknown {
    return error instanceof MediumError ? new MemberFault(this.disk, error) : error;
  }
}

/** True for any buffer with a sector that reaches into a hole. */
function hasSectorEndingInZero(bytes: Uint8Array): boolean {
  for (let at = SECTOR_BYTES - 1; at < bytes.length; at += SECTOR_BYTES) if (bytes[at] === 0) return true;
  return false;
}
