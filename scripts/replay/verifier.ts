import { fillRepeating, isRepeatingSector, SECTOR_WORDS } from '../../devices/media/memory.ts';
import { SectorTable } from '../../devices/media/sector-table.ts';
import type { HostRequest, HostStatus, Target } from '../../firmware/ports.ts';
import { MIB, SECTOR_BYTES } from '../../firmware/units.ts';
import type { Verification } from './results.ts';

/** Fills a read's buffer, so that its earlier content cannot be mistaken for data that the array returned. */
const POISON_WORD = 0x5a5a5a5a;
/** Idle buffers beyond this total are left to the garbage collector. */
const POOLED_SECTORS_MAX = (64 * MIB) / SECTOR_BYTES;

function hashSectorSerial(sector: number, serial: number): number {
  if (serial === 0) return 0;
  const mixed = Math.imul(serial, 0x9e3779b1) ^ Math.imul(sector | 0, 0x85ebca6b) ^ Math.floor(sector / 2 ** 32);
  return Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35);
}

/** A pooled copy of a host request, with a buffer of `2 ** sizeClass` sectors. */
class PayloadRequest implements HostRequest {
  write = false;
  sector = 0;
  sectors = 0;
  arrivalMs = Number.NaN;
  data: Buffer;
  /** Of a write. */
  serial = 0;
  original: HostRequest;
  readonly words: Int32Array<ArrayBuffer>;
  /** For each sector of a read, the serial number of the last write acknowledged before it. */
  readonly minSerials: Int32Array;
  readonly sizeClass: number;
  private readonly verifier: Verifier;

  constructor(verifier: Verifier, original: HostRequest, sizeClass: number) {
    this.verifier = verifier;
    this.original = original;
    this.sizeClass = sizeClass;
    this.words = new Int32Array(SECTOR_WORDS << sizeClass);
    this.minSerials = new Int32Array(1 << sizeClass);
    this.data = Buffer.from(this.words.buffer);
  }

  copyFrom(original: HostRequest): void {
    this.original = original;
    this.write = original.write;
    this.sector = original.sector;
    this.sectors = original.sectors;
    this.arrivalMs = original.arrivalMs;
    const lengthBytes = original.sectors * SECTOR_BYTES;
    if (this.data.length !== lengthBytes) this.data = Buffer.from(this.words.buffer, 0, lengthBytes);
  }

  done(status: HostStatus): void {
    this.verifier.complete(this, status);
  }
}

/**
 * Attaches data to every request and verifies every read. A sector holds the serial number of its write and a hash of
 * that number with its address. A read must return the last write acknowledged before the read was issued, or a later
 * one.
 */
export class Verifier implements Target {
  readonly capacitySectors: number;
  readonly result: Verification = { readsChecked: 0, mismatches: 0, firstMismatchBytes: null };
  private readonly acknowledged = new SectorTable(1);
  private writeCount = 0;
  /** By size class. */
  private readonly pools: PayloadRequest[][] = Array.from({ length: 33 }, () => []);
  private pooledSectors = 0;
  private readonly target: Target;

  constructor(target: Target) {
    this.target = target;
    this.capacitySectors = target.capacitySectors;
  }

  submit(original: HostRequest): void {
    const sizeClass = 32 - Math.clz32(Math.max(0, original.sectors - 1));
    const pooled = this.pools[sizeClass].pop();
    if (pooled) this.pooledSectors -= 1 << sizeClass;
    const request = pooled ?? new PayloadRequest(this, original, sizeClass);
    request.copyFrom(original);
    if (request.write) this.prepareWrite(request);
    else this.prepareRead(request);
    this.target.submit(request);
  }

  complete(request: PayloadRequest, status: HostStatus): void {
    if (status === 'ok' && request.write) this.recordWrite(request);
    else if (status === 'ok') this.checkRead(request);
    const { original, sizeClass } = request;
    if (this.pooledSectors + (1 << sizeClass) <= POOLED_SECTORS_MAX) {
      this.pooledSectors += 1 << sizeClass;
      this.pools[sizeClass].push(request);
    }
    original.done(status);
  }

  private prepareWrite(request: PayloadRequest): void {
    const { sector, sectors, words } = request;
    const serial = ++this.writeCount;
    request.serial = serial;
    for (let index = 0; index < sectors; index++)
      fillRepeating(words, index * SECTOR_WORDS, serial, hashSectorSerial(sector + index, serial));
  }

  private recordWrite({ sector, sectors, serial }: PayloadRequest): void {
    const table = this.acknowledged;
    for (let index = 0; index < sectors; index++) {
      table.seek(sector + index, true);
      table.words[table.index] = Math.max(table.words[table.index], serial);
    }
  }

  private prepareRead({ sector, sectors, words, minSerials }: PayloadRequest): void {
    const table = this.acknowledged;
    words.fill(POISON_WORD, 0, sectors * SECTOR_WORDS);
    for (let index = 0; index < sectors; index++)
      minSerials[index] = table.seek(sector + index, false) ? table.words[table.index] : 0;
  }

  private checkRead({ sector, sectors, words, data, minSerials }: PayloadRequest): void {
    const { result } = this;
    result.readsChecked++;
    // Unwritten space is all zeros, which one native comparison confirms for the whole request.
    const isUniform = words[0] === 0 && data.compare(data, 1, data.length, 0, data.length - 1) === 0;
    for (let index = 0; index < sectors; index++) {
      const start = index * SECTOR_WORDS;
      const isValid =
        words[start] >= minSerials[index] &&
        words[start + 1] === hashSectorSerial(sector + index, words[start]) &&
        (isUniform || isRepeatingSector(words, start));
      if (isValid) continue;
      result.mismatches++;
      result.firstMismatchBytes ??= (sector + index) * SECTOR_BYTES;
      return;
    }
  }
}
