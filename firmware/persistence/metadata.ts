/** What is stored on the members and in the NVRAM, and where. docs/formats.md describes it byte by byte. */

import { crc32 } from 'node:zlib';
import { InputError, throwInternalError } from '../errors.ts';
import { type Geometry, PAGE_BYTES } from '../layout/geometry.ts';
import type { LogState } from '../members/disk-log.ts';
import type { MemberHealth } from '../members/member.ts';
import type { Medium } from '../ports.ts';
import { KIB, SECTOR_BYTES } from '../units.ts';
import { getAllocationMapBytes } from './allocation.ts';
import { getMemberChecksumsBytes, getNvramChecksumsBytes } from './checksums/table.ts';
import type { Versioned } from './history.ts';
import { RECORD_HEADER_BYTES } from './records.ts';

/** The only format that the controller runs. An older array is migrated before it is mounted. */
export const FORMAT_VERSION = 2;
/** Two superblock slots. Sector 0 of the disk follows them. */
export const MEMBER_HEADER_BYTES = 64 * KIB;

const DOCUMENT_HEADER_BYTES = 20;
const DECODER = new TextDecoder();
const FRAME_BYTES_MAX = 1024 * KIB;

/** A frame boundary in the journal, and the checksum that the frame there is chained to. */
export interface JournalMark {
  readonly position: number;
  readonly seed: number;
}

/** A superblock's record of one member. It is the only state left if the NVRAM is lost. */
export interface MemberSummary {
  health: MemberHealth;
  /** The generation of its last superblock. A file with a lower one is stale. */
  stamp: number;
  /** Positive if writes to it are being deferred; grows with the backlog. */
  lag: number;
}

export interface MemberState extends MemberSummary {
  /** The rebuild watermark. */
  validRows: number;
  /** Journal records before this position do not apply to this disk. */
  since: number;
  log: LogState | null;
  /** Pairs of an age in seconds and a count, oldest first. */
  spinUps: [number, number][];
  /** Head parks, encoded likewise. Absent if there are none. */
  parks?: [number, number][];
  /** From format 2. */
  damage?: SectorErrorCounts;
}

/** Checksum failures on a disk since it was added. */
export interface SectorErrorCounts {
  repairedSectors: number;
  /** Incremented on every read of such a sector. */
  unreadableSectors: number;
}

interface MetadataDocument extends Versioned {
  /** Stored in the header. */
  readonly version: number;
  readonly array: string;
}

export interface Superblock extends MetadataDocument {
  readonly disk: number;
  /** The array was stopped, and the members hold every write. */
  readonly clean: boolean;
  readonly members: readonly (readonly [health: MemberHealth, stamp: number, lag: number])[];
  /** From format 2: the time of writing, and the data from which array.json is regenerated. */
  readonly calendarMs?: number;
  readonly description?: object;
  /** The last checksum page has been flushed, so a blank one means that the file was truncated. */
  readonly ended?: boolean;
}

export interface Checkpoint extends MetadataDocument {
  readonly clean: boolean;
  /** Parity may be inconsistent with data until a scrub completes. */
  readonly resync: boolean;
  readonly calendarMs: number;
  /** Recovery starts here, and must reach at least `durable`. */
  readonly tail: JournalMark;
  readonly durable: number;
  readonly members: MemberState[];
  /** Failure records before this position are cleared by a forced assembly. */
  readonly forgivenTo?: number;
}

/** Written after each journal flush, to distinguish corruption before `durable` from a torn tail after it. */
export interface FlushMarker extends Omit<MetadataDocument, 'version'> {
  readonly durable: number;
}

/** Checksummed JSON in alternating slots, so that a torn write leaves the previous document. */
export class MetadataSlots<T extends Omit<MetadataDocument, 'version'> & Partial<MetadataDocument>> {
  private next = 0;
  /** The newest document. */
  private current: { readonly slot: number; readonly generation: number } | null = null;
  private written = this.current;
  private readonly medium: Medium;
  private readonly magic: string;
  private readonly offsetBytes: number;
  private readonly slotBytes: number;
  private readonly count: number;

  constructor(medium: Medium, magic: string, offsetBytes: number, slotBytes: number, count: number) {
    this.medium = medium;
    this.magic = magic;
    this.offsetBytes = offsetBytes;
    this.slotBytes = slotBytes;
    this.count = count;
  }

  /** The newest valid document. Later writes avoid its slot. */
  read(): T | null {
    let newest: T | null = null;
    for (let slot = 0; slot < this.count; slot++) {
      const document = this.readSlot(slot);
      if (!document || (newest && newest.generation >= document.generation)) continue;
      newest = document;
      this.setCurrent({ slot, generation: document.generation });
    }
    return newest;
  }

  /** A retry of a generation reuses its slot, since two documents of one generation could not be ordered. */
  write({ version = 1, ...document }: T): void {
    const { generation } = document;
    const slot = this.current?.generation === generation ? this.current.slot : this.next;
    this.written = { slot, generation };
    const json = JSON.stringify(document);
    const end = DOCUMENT_HEADER_BYTES + Buffer.byteLength(json);
    const bytes = Buffer.allocUnsafe(roundUp(end, SECTOR_BYTES)).fill(0, end);
    if (bytes.length > this.slotBytes)
      throwInternalError(`${this.magic} is ${bytes.length} bytes; slotBytes is ${this.slotBytes}`);
    bytes.write(this.magic);
    bytes.writeUInt32LE(version, 12);
    bytes.writeUInt32LE(end - DOCUMENT_HEADER_BYTES, 16);
    bytes.write(json, DOCUMENT_HEADER_BYTES);
    bytes.writeUInt32LE(crc32(bytes.subarray(12, end)), 8);
    this.medium.write(this.offsetBytes + slot * this.slotBytes, bytes);
  }

  /** Call once the last write has been flushed. Until then, the other slot is the only safe one. */
  commitWrite(): void {
    if (this.written) this.setCurrent(this.written);
  }

  private setCurrent(newest: { readonly slot: number; readonly generation: number }): void {
    this.current = newest;
    this.next = (newest.slot + 1) % this.count;
  }

  private readSlot(slot: number): T | null {
    const startBytes = this.offsetBytes + slot * this.slotBytes;
    const first = new Uint8Array(SECTOR_BYTES);
    this.medium.read(startBytes, first);
    const view = new DataView(first.buffer);
    const end = DOCUMENT_HEADER_BYTES + view.getUint32(16, true);
    if (DECODER.decode(first.subarray(0, 8)) !== this.magic || end > this.slotBytes) return null;
    const bytes = end > SECTOR_BYTES ? new Uint8Array(roundUp(end, SECTOR_BYTES)) : first;
    if (bytes !== first) this.medium.read(startBytes, bytes);
    if (view.getUint32(8, true) !== crc32(bytes.subarray(12, end))) return null;
    const version = view.getUint32(12, true);
    if (version > FORMAT_VERSION) {
      throw new InputError(`the array is in format ${version}, and this eraid reads up to ${FORMAT_VERSION}; upgrade`);
    }
    return { ...JSON.parse(DECODER.decode(bytes.subarray(DOCUMENT_HEADER_BYTES, end))), version };
  }
}

export function roundUp(bytes: number, unitBytes: number): number {
  return Math.ceil(bytes / unitBytes) * unitBytes;
}

export function getSuperblockSlots(medium: Medium): MetadataSlots<Superblock> {
  return new MetadataSlots(medium, 'eRAIDdsk', 0, MEMBER_HEADER_BYTES / 2, 2);
}

export function getMemberFileBytes(geometry: Geometry, version = FORMAT_VERSION): number {
  const { dataSectors, logSectors } = geometry.shape;
  return (
    MEMBER_HEADER_BYTES +
    (dataSectors + logSectors) * SECTOR_BYTES +
    (version > 1 ? getMemberChecksumsBytes(geometry) : 0)
  );
}

/** NVRAM regions, in order: flush marker, two checkpoint slots, allocation map, ring, checksums. */
export class NvramLayout {
  readonly allocationOffsetBytes: number;
  readonly ringOffsetBytes: number;
  /** A frame holds at least one full stripe of lines, so that a commit is never split. */
  readonly frameBytes: number;
  /** The maximum journal space needed to record the whole cache. */
  readonly liveBytes: number;
  /** Three times `liveBytes`: for the records that a checkpoint drops, those it keeps, and re-logging the cache. */
  readonly ringBytes: number;
  /** Format 1 ends here, and is otherwise laid out the same. */
  readonly checksumsOffsetBytes: number;
  readonly totalBytes: number;
  private readonly slotBytes: number;
  private readonly geometry: Geometry;
  private readonly nvramBytes: number;
  readonly version: number;

  constructor(geometry: Geometry, nvramBytes: number, version = FORMAT_VERSION) {
    this.geometry = geometry;
    this.nvramBytes = nvramBytes;
    this.version = version;
    const { layout, linePages } = geometry;
    const stripeBytes = (layout.width + 1) * linePages * (PAGE_BYTES + RECORD_HEADER_BYTES);
    this.slotBytes = (layout.disks + 1) * PAGE_BYTES;
    this.allocationOffsetBytes = PAGE_BYTES + 2 * this.slotBytes;
    this.ringOffsetBytes = roundUp(this.allocationOffsetBytes + getAllocationMapBytes(geometry), PAGE_BYTES);
    this.frameBytes = roundUp(
      Math.max(stripeBytes + SECTOR_BYTES, Math.min(FRAME_BYTES_MAX, nvramBytes / 8)),
      PAGE_BYTES,
    );
    // Record headers add 0.4%. Frame headers and padding add up to 5%, with the smallest frames.
    this.liveBytes = roundUp(1.06 * nvramBytes + this.frameBytes + layout.disks * PAGE_BYTES, PAGE_BYTES);
    this.ringBytes = 3 * this.liveBytes;
    const ringEndBytes = this.ringOffsetBytes + this.ringBytes;
    this.checksumsOffsetBytes = ringEndBytes;
    this.totalBytes = ringEndBytes + (version > 1 ? getNvramChecksumsBytes(geometry) : 0);
  }

  withVersion(version: number): NvramLayout {
    return new NvramLayout(this.geometry, this.nvramBytes, version);
  }

  getFlushMarkerSlot(medium: Medium): MetadataSlots<FlushMarker> {
    return new MetadataSlots(medium, 'eRAIDwit', 0, SECTOR_BYTES, 1);
  }

  getCheckpointSlots(medium: Medium): MetadataSlots<Checkpoint> {
    return new MetadataSlots(medium, 'eRAIDnvr', PAGE_BYTES, this.slotBytes, 2);
  }
}
