import {
  type BigIntStats,
  closeSync,
  fdatasync,
  fdatasyncSync,
  fstatSync,
  ftruncateSync,
  openSync,
  readSync,
  writeSync,
} from 'node:fs';
import { type Medium, MediumError } from '../../firmware/ports.ts';
import { KIB } from '../../firmware/units.ts';
import { allocateFileSpace, punchHole, seekData, tryLock, unlockFile } from '../native.ts';

const NO_SPACE_CODES = ['ENOSPC', 'EDQUOT', 'EFBIG'];
/**
 * Linux caches a file in folios as large as the writes that filled it, and ext4 walks a whole folio for any later write
 * to it, however small.
 */
const WRITE_BYTES_MAX = 64 * KIB;

/** Of the thread pool's four threads, one is left for the journal's flushes, and one for sending replies. */
const BACKGROUND_FLUSHES_MAX = 2;

const queuedFlushes: (() => void)[] = [];
/** Running or queued. */
let backgroundFlushCount = 0;

/** A sparse file. Reads and writes go to the host's page cache at once; only a flush waits, off the event loop. */
export class FileMedium implements Medium {
  /** If true, its flushes never wait for those of other files. */
  hasFlushPriority = false;
  private supportsPunch = true;
  private pendingFlushCount = 0;
  private closed = false;
  readonly path: string;
  private readonly descriptor: number;

  private constructor(path: string, descriptor: number) {
    this.path = path;
    this.descriptor = descriptor;
  }

  static open(path: string, writable: boolean): FileMedium {
    return new FileMedium(path, openSync(path, writable ? 'r+' : 'r'));
  }

  /** Fails if the file exists. */
  static create(path: string, bytes: number): FileMedium {
    const medium = new FileMedium(path, openSync(path, 'wx+', 0o600));
    try {
      medium.resize(bytes);
    } catch (error) {
      medium.close();
      throw error;
    }
    return medium;
  }

  get sizeBytes(): number {
    return fstatSync(this.descriptor).size;
  }

  stats(): BigIntStats {
    return fstatSync(this.descriptor, { bigint: true });
  }

  resize(bytes: number): void {
    try {
      ftruncateSync(this.descriptor, bytes);
    } catch (error) {
      throw this.toMediumError(error);
    }
  }

  /** Locks the inode until `close`. False if another open file holds the lock. */
  lock(shared: boolean): boolean {
    return tryLock(this.descriptor, shared);
  }

  read(offsetBytes: number, target: Uint8Array): void {
    for (let done = 0; done < target.length;) {
      let count: number;
      try {
        count = readSync(this.descriptor, target, done, target.length - done, offsetBytes + done);
      } catch (error) {
        throw this.toMediumError(error);
      }
      // The file was created at its full size, so this is not a hole.
      if (count === 0) throw new MediumError('io', `${this.path} has been truncated`);
      done += count;
    }
  }

  write(offsetBytes: number, source: Uint8Array): void {
    try {
      for (let done = 0; done < source.length;) {
        const at = offsetBytes + done;
        const lengthBytes = Math.min(source.length - done, WRITE_BYTES_MAX - (at % WRITE_BYTES_MAX));
        done += writeSync(this.descriptor, source, done, lengthBytes, at);
      }
    } catch (error) {
      throw this.toMediumError(error);
    }
  }

  punch(offsetBytes: number, lengthBytes: number): boolean {
    try {
      if (lengthBytes > 0) this.supportsPunch &&= punchHole(this.descriptor, offsetBytes, lengthBytes);
      return this.supportsPunch;
    } catch (error) {
      throw this.toMediumError(error);
    }
  }

  reserve(offsetBytes: number, lengthBytes: number): void {
    try {
      allocateFileSpace(this.descriptor, offsetBytes, lengthBytes);
    } catch (error) {
      throw this.toMediumError(error);
    }
  }

  findData(offsetBytes: number): number {
    return seekData(this.descriptor, offsetBytes);
  }

  flush(done: (error: MediumError | null) => void): void {
    const isBackground = !this.hasFlushPriority;
    const start = (): void =>
      fdatasync(this.descriptor, (error) => {
        if (isBackground) {
          backgroundFlushCount--;
          queuedFlushes.shift()?.();
        }
        if (--this.pendingFlushCount === 0 && this.closed) closeSync(this.descriptor);
        done(error && this.toMediumError(error));
      });
    this.pendingFlushCount++;
    if (isBackground && ++backgroundFlushCount > BACKGROUND_FLUSHES_MAX) queuedFlushes.push(start);
    else start();
  }

  /** Blocks the event loop, so use it only while the array is not serving. */
  flushSync(): void {
    try {
      fdatasyncSync(this.descriptor);
    } catch (error) {
      throw this.toMediumError(error);
    }
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    // A pending flush keeps the descriptor open, but changes nothing visible to the next lock holder.
    if (this.pendingFlushCount > 0) unlockFile(this.descriptor);
    else closeSync(this.descriptor);
  }

  private toMediumError(error: unknown): MediumError {
    const { code, message, syscall } = error as NodeJS.ErrnoException;
    if (!syscall) throw error;
    return new MediumError(NO_SPACE_CODES.includes(code ?? '') ? 'no-space' : 'io', `${this.path}: ${message}`);
  }
}
