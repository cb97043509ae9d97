/** Detects external changes to a served file. They cause no read or write error, so they must be polled for. */
import { type BigIntStats, statSync } from 'node:fs';
import type { FileMedium } from '../../../devices/media/file.ts';
import { OverlayMedium } from '../../../devices/media/overlay.ts';
import { type Medium, MediumError } from '../../../firmware/ports.ts';
import { isSameFile } from './directory-handle.ts';

/** A metadata document's magic and checksum, which change if another file is copied over this one. */
const SIGNATURE_BYTES = 12;

type FileChange = 'deleted' | 'moved' | 'truncated' | 'overwritten';

/** A member. Once it has been deleted, truncated or overwritten, every call fails. */
export class GuardedFile implements Medium {
  readonly sizeBytes: number;
  externalChange: FileChange | null = null;
  /** The bytes at `signatureOffsetBytes`, as this process last read or wrote them. */
  private signature: Buffer | null = null;
  private readonly signatureBuffer = Buffer.alloc(SIGNATURE_BYTES);
  private lastCheckMs = 0;
  protected readonly file: FileMedium;
  private readonly signatureOffsetBytes: number;

  constructor(file: FileMedium, signatureOffsetBytes = 0) {
    this.file = file;
    this.signatureOffsetBytes = signatureOffsetBytes;
    this.sizeBytes = file.sizeBytes;
  }

  get message(): string {
    return `${this.file.path} has been ${this.externalChange}`;
  }

  read(offsetBytes: number, target: Uint8Array): void {
    this.getCheckedMedium().read(offsetBytes, target);
    if (this.signature === null) this.updateSignature(offsetBytes, target);
  }

  write(offsetBytes: number, source: Uint8Array): void {
    const medium = this.getCheckedMedium();
    // A failed write leaves the signature unknown.
    if (offsetBytes === this.signatureOffsetBytes) this.signature = null;
    medium.write(offsetBytes, source);
    this.updateSignature(offsetBytes, source);
  }

  punch(offsetBytes: number, lengthBytes: number): boolean {
    return this.getCheckedMedium().punch?.(offsetBytes, lengthBytes) ?? false;
  }

  reserve(offsetBytes: number, lengthBytes: number): void {
    this.getCheckedMedium().reserve?.(offsetBytes, lengthBytes);
  }

  findData(offsetBytes: number): number {
    return this.getCheckedMedium().findData?.(offsetBytes) ?? offsetBytes;
  }

  flush(done: (error: MediumError | null) => void): void {
    let medium: Medium;
    try {
      this.detectChange();
      medium = this.getMedium();
    } catch (error) {
      if (!(error instanceof MediumError)) throw error;
      done(error);
      return;
    }
    medium.flush(done);
  }

  detectChange(): void {
    if (this.externalChange === 'truncated' || this.externalChange === 'overwritten') return;
    const stats = tryStat(() => this.file.stats());
    if (!stats) return;
    if (stats.size < this.sizeBytes) this.recordChange('truncated');
    else if (!this.hasSignature()) this.recordChange('overwritten');
    else if (this.externalChange === null && stats.nlink === 0n) this.recordChange('deleted');
  }

  protected recordChange(change: FileChange): void {
    this.externalChange = change;
  }

  protected getMedium(): Medium {
    if (this.externalChange) throw new MediumError('io', this.message);
    return this.file;
  }

  /** Checks once per millisecond, since a check on every access would double the system calls. */
  private getCheckedMedium(): Medium {
    const nowMs = Date.now();
    if (nowMs !== this.lastCheckMs && !this.hasSignature()) this.detectChange();
    this.lastCheckMs = nowMs;
    return this.getMedium();
  }

  private hasSignature(): boolean {
    if (this.signature === null) return true;
    try {
      this.file.read(this.signatureOffsetBytes, this.signatureBuffer);
    } catch {
      // A read error is left for the access itself to report.
      return (tryStat(() => this.file.stats())?.size ?? this.sizeBytes) >= this.sizeBytes;
    }
    return this.signatureBuffer.equals(this.signature);
  }

  private updateSignature(offsetBytes: number, bytes: Uint8Array): void {
    if (offsetBytes === this.signatureOffsetBytes) this.signature = Buffer.from(bytes.subarray(0, SIGNATURE_BYTES));
  }
}

/** After an external change the NVRAM keeps working, in memory if necessary, since the cache drains through it. */
export class GuardedNvram extends GuardedFile {
  /** Called inside an access, before that can be reported as a success. */
  onExternalChange: () => void = () => {};
  private fallback: Medium | null = null;
  private readonly stablePath: string | null;

  /** `stablePath` is the file's path in the array's directory, unaffected by renames of that directory. */
  constructor(file: FileMedium, signatureOffsetBytes: number, stablePath: string | null) {
    super(file, signatureOffsetBytes);
    this.stablePath = stablePath;
    file.hasFlushPriority = true;
  }

  override detectChange(): void {
    super.detectChange();
    const { stablePath } = this;
    if (this.externalChange || stablePath === null) return;
    const openStats = tryStat(() => this.file.stats());
    const pathStats = tryStat(() => statSync(stablePath, { bigint: true }));
    if (openStats && !isSameFile(pathStats, openStats)) this.recordChange('moved');
  }

  protected override recordChange(change: FileChange): void {
    const first = this.externalChange === null;
    super.recordChange(change);
    if (change === 'truncated' || change === 'overwritten') this.fallback = new OverlayMedium(null);
    if (first) this.onExternalChange();
  }

  protected override getMedium(): Medium {
    return this.fallback ?? this.file;
  }
}

/** Even `stat` fails on a disconnected drive, and the server must survive that. */
function tryStat(stat: () => BigIntStats): BigIntStats | undefined {
  try {
    return stat();
  } catch {
    return undefined;
  }
}
