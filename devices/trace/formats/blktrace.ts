/** The kernel's binary events, as blktrace saves them: a header and a payload, in the traced machine's byte order. */
import { SECTOR_BYTES } from '../../../firmware/units.ts';
import type { ByteReader } from '../../input/codecs/byte-stream.ts';
import { BadRecord } from '../../input/errors.ts';
import { NEITHER, READ, WRITE } from '../directions.ts';
import { BLOCK_EVENTS, COMPLETED, EVENT_SHIFT, EventSelector, INSERTED, ISSUED, QUEUED } from '../events/selector.ts';
import { NO_PROCESS } from '../process-names.ts';
import type { ReadOptions, TraceFormat } from './format.ts';
import { formatDeviceNumber } from './linux.ts';
import { RecordReader } from './records.ts';
import type { RequestSink } from './sink.ts';

/** Above the version, which is the low byte. */
const MAGIC = 0x656174;
/** Offsets in bytes. Version 8, of Linux 6.19, has 64 bits for the action. */
const VERSION_7 = { headerBytes: 48, action: 28, pid: 32, device: 36, payloadLength: 46 };
const VERSION_8 = { headerBytes: 64, action: 32, pid: 28, device: 40, payloadLength: 50 };
type Layout = typeof VERSION_7;

/** By the low byte of the action; 0 for one that is not needed. */
const EVENT_CODES = Object.assign(new Uint8Array(256), { 1: QUEUED, 7: ISSUED, 8: COMPLETED, 12: INSERTED });
const REMAP_ACTION = 15;
const PROCESS_NOTIFICATION = 0;
/** Set in the action if the payload starts with a 64-bit cgroup id. */
const HAS_CGROUP = 0x100;

// Categories, above the low 16 bits of the action.
const WRITE_CATEGORY = 0x2;
const PASS_THROUGH = 0x200;
const NOTIFICATION = 0x400;
const DISCARD = 0x2000;
const ZONE_APPEND = 0x1_0000;
/** Zone reset, reset of all zones, finish, open and close, and write-zeroes. */
const ZONE_MANAGEMENT_AND_ZEROES = 0x7e_0000;

class BlktraceReader extends RecordReader {
  private readonly isLittleEndian: boolean;
  private readonly selector: EventSelector;
  private readonly hasProcesses: boolean;
  private readonly devices = new Map<number, number>();
  private lastDeviceNumber: number | null = null;
  private lastDevice = 0;

  constructor(input: ByteReader, sink: RequestSink, options: ReadOptions) {
    super(input, sink, VERSION_8.headerBytes + 0xffff);
    this.isLittleEndian = input.bytes[0] !== MAGIC >> 16;
    this.selector = options.eventSelector ?? new EventSelector(BLOCK_EVENTS);
    this.hasProcesses = sink.enableProcesses();
  }

  protected readRecords(view: DataView): number {
    let offset = 0;
    while (offset + VERSION_7.headerBytes <= view.byteLength) {
      const magic = view.getUint32(offset, this.isLittleEndian);
      const version = magic >>> 8 === MAGIC ? magic & 0xff : -1;
      if (version !== 7 && version !== 8) {
        const cause =
          version >= 0
            ? `event version ${version} is not 7 or 8; run blkparse, and read its text`
            : 'not a blktrace event';
        if (!this.isOutOfSync) this.reject(offset, new BadRecord(cause));
        this.isOutOfSync = true;
        offset++;
        continue;
      }
      this.isOutOfSync = false;
      const layout = version === 7 ? VERSION_7 : VERSION_8;
      if (offset + layout.headerBytes > view.byteLength) break;
      const next = offset + layout.headerBytes + view.getUint16(offset + layout.payloadLength, this.isLittleEndian);
      if (next > view.byteLength) break;
      try {
        this.readRecord(view, offset, next, layout);
      } catch (error) {
        this.reject(offset, error);
      }
      offset = next;
    }
    return offset;
  }

  private readRecord(view: DataView, offset: number, end: number, layout: Layout): void {
    const { isLittleEndian, sink, selector } = this;
    const isWide = layout === VERSION_8;
    const actionOffset = offset + layout.action;
    const action = view.getUint32(actionOffset + (isWide && !isLittleEndian ? 4 : 0), isLittleEndian);
    const upperAction = isWide ? view.getUint32(actionOffset + (isLittleEndian ? 4 : 0), isLittleEndian) : 0;
    const categories = (action >>> 16) | (upperAction << 16);
    const pid = this.hasProcesses ? view.getUint32(offset + layout.pid, isLittleEndian) : 0;
    const payload = offset + layout.headerBytes + (action & HAS_CGROUP ? 8 : 0);
    // A notification's codes overlap those of the actions.
    if (categories & NOTIFICATION) {
      if (!this.hasProcesses || (action & 0xff) !== PROCESS_NOTIFICATION) return;
      const name = this.input.bytes.subarray(payload, end);
      selector.taskNames.setProcess(
        pid,
        sink.getProcessIndex(name, 0, name.includes(0) ? name.indexOf(0) : name.length),
      );
      return;
    }
    const event = EVENT_CODES[action & 0xff];
    const isRemap = (action & 0xff) === REMAP_ACTION && payload + 4 <= end;
    if (event === 0 && !isRemap) return;
    const deviceNumber = view.getInt32(offset + layout.device, isLittleEndian);
    // A file nearly always holds one device.
    if (deviceNumber !== this.lastDeviceNumber) this.lastDevice = this.getDeviceIndex(deviceNumber);
    this.lastDeviceNumber = deviceNumber;
    const device = this.lastDevice;
    // A remap's payload is big-endian on every machine, and starts with the device of origin.
    if (isRemap) selector.stack.addRemap(this.getDeviceIndex(view.getInt32(payload)), device);
    else if (selector.acceptEvent(device, event)) this.addEvent(view, offset, event, device, categories, pid);
  }

  private addEvent(
    view: DataView,
    offset: number,
    event: number,
    device: number,
    categories: number,
    pid: number,
  ): void {
    const { isLittleEndian, sink, selector } = this;
    const lengthBytes = view.getUint32(offset + 24, isLittleEndian);
    const hasData = lengthBytes > 0 && !(categories & (PASS_THROUGH | DISCARD | ZONE_MANAGEMENT_AND_ZEROES));
    const write = categories & (WRITE_CATEGORY | ZONE_APPEND) ? WRITE : READ;
    const high = isLittleEndian ? 4 : 0;
    const low = 4 - high;
    const sector =
      view.getUint32(offset + 16 + high, isLittleEndian) * 2 ** 32 + view.getUint32(offset + 16 + low, isLittleEndian);
    // 2^32 ns is 4,294 ms and 967,296 ns; splitting it so keeps every nanosecond.
    const upper = view.getUint32(offset + 8 + high, isLittleEndian);
    const restNs = upper * 967_296 + view.getUint32(offset + 8 + low, isLittleEndian);
    const integerMs = upper * 4294 + Math.floor(restNs / 1e6);
    const timeMs = sink.toRelativeMs(Math.floor(integerMs / 1000), (integerMs % 1000) + (restNs % 1e6) / 1e6);
    if (hasData) sink.add(timeMs, device, sector * SECTOR_BYTES, lengthBytes, (event << EVENT_SHIFT) | write);
    else sink.add(timeMs, device, 0, 0, (event << EVENT_SHIFT) | NEITHER);
    if (this.hasProcesses) sink.setProcess(event === COMPLETED ? NO_PROCESS : selector.taskNames.getProcess(pid));
    if (event === QUEUED && hasData) selector.stack.countQueuedRequest(device, write);
  }

  private getDeviceIndex(deviceNumber: number): number {
    return (
      this.devices.get(deviceNumber) ??
      this.devices.getOrInsert(deviceNumber, this.sink.getDeviceIndex(formatDeviceNumber(deviceNumber)))
    );
  }
}

export const BLKTRACE: TraceFormat = {
  name: 'blktrace',
  globalDevices: true,
  events: BLOCK_EVENTS,
  binary: true,
  matchesHead: (head) =>
    /^(6561740.|0.746165)/.test(head.toString('hex', 0, 4)) && head.subarray(0, VERSION_7.headerBytes).includes(0),
  open: (input, sink, options) => new BlktraceReader(input, sink, options),
};
