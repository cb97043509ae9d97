/** What blkparse's and ftrace's text have in common: an event's device, flags, `sector + count` and process name. */
import type { ByteReader } from '../../input/codecs/byte-stream.ts';
import { DECIMAL } from '../../input/table/fields.ts';
import { NEITHER } from '../directions.ts';
import { BLOCK_EVENTS, COMPLETED, EVENT_SHIFT, EventSelector, getEventCode, QUEUED } from '../events/selector.ts';
import { MD_MAJOR } from '../events/stack.ts';
import { NO_PROCESS } from '../process-names.ts';
import type { ReadOptions, TimeUnit } from './format.ts';
import { LineReader } from './lines.ts';
import { normalizeDeviceName, parseRwbsField } from './linux.ts';
import { parseBytesField, TimestampParser } from './numbers.ts';
import type { RequestSink } from './sink.ts';
import { TokenCache } from './token-cache.ts';

/** Codes, beside those of `BLOCK_EVENTS`, for a remap and for any other event. */
export const REMAPPED = -1;
export const IGNORED = 0;

/** By the byte of a one-letter action. */
const ACTION_CODES = new Int8Array(256);
for (const event of BLOCK_EVENTS) ACTION_CODES[event.charCodeAt(0)] = getEventCode(event);
ACTION_CODES['A'.charCodeAt(0)] = REMAPPED;

const [OPENING_BRACKET, OPENING_PARENTHESIS] = Buffer.from('[(');
const NOT_A_THREAD = -1;
const CRYPT_THREAD = -2;

export abstract class LinuxEventReader extends LineReader {
  protected readonly selector: EventSelector;
  protected readonly timeline: TimestampParser;
  private readonly sectorBytes: number;
  private readonly hasProcesses: boolean;
  /** The field that the token caches parse on a miss. */
  private tokenField = 0;
  private readonly directions = new TokenCache(() => parseRwbsField(this.fields, this.tokenField));
  private readonly devices = new TokenCache(() => this.readDevice());
  private readonly remapSources = new TokenCache(() => this.readRemapSource());
  private readonly threadDevices = new TokenCache(() => this.readThreadDevice());

  constructor(input: ByteReader, sink: RequestSink, options: ReadOptions, timeUnit: TimeUnit = 's') {
    super(input, sink, ' ');
    this.selector = options.eventSelector ?? new EventSelector(BLOCK_EVENTS);
    this.timeline = new TimestampParser(options.timeUnit ?? timeUnit, sink);
    this.sectorBytes = sink.resolveSectorBytes();
    this.hasProcesses = sink.enableProcesses();
  }

  protected abstract parseTimeMs(): number;

  /** Any number that identifies the task of this line. */
  protected abstract parseTaskId(): number;

  /** The event code of blkparse's action letter. */
  protected parseAction(field: number): number {
    const { bytes, start, end } = this.fields;
    return end[field] - start[field] === 1 ? ACTION_CODES[bytes[start[field]]] : IGNORED;
  }

  protected parseDevice(field: number): number {
    return this.lookUpField(this.devices, field);
  }

  /** Records a remap, whose line ends in `<- (major,minor) sector`, and for a whole request its count of bios. */
  protected addRemap(deviceField: number): void {
    const { bytes, start, count } = this.fields;
    let field = count - 1;
    while (field > deviceField && bytes[start[field]] !== OPENING_PARENTHESIS) field--;
    const upperDevice = this.lookUpField(this.remapSources, field);
    if (upperDevice >= 0) this.selector.stack.addRemap(upperDevice, this.parseDevice(deviceField));
  }

  /** `sectorsField` is -1 for an event without an extent. */
  protected addEvent(
    event: number,
    device: number,
    flagsField: number,
    sectorField: number,
    sectorsField: number,
  ): void {
    const { fields, sink, sectorBytes } = this;
    const write = this.lookUpField(this.directions, flagsField);
    const lengthBytes =
      write === NEITHER || sectorsField < 0
        ? 0
        : parseBytesField(fields, sectorsField, sectorBytes, 'the sector count', sink);
    const offsetBytes = lengthBytes > 0 ? parseBytesField(fields, sectorField, sectorBytes, 'the sector', sink) : 0;
    const timeMs = this.parseTimeMs();
    sink.add(timeMs, device, offsetBytes, lengthBytes, (event << EVENT_SHIFT) | (lengthBytes > 0 ? write : NEITHER));
    // A completion has its error code in place of the name.
    if (this.hasProcesses) sink.setProcess(event === COMPLETED ? NO_PROCESS : this.parseProcess(flagsField));
    if (event !== QUEUED || lengthBytes === 0) return;
    const { stack } = this.selector;
    stack.countQueuedRequest(device, write);
    if (!stack.hasVirtualDevices) return;
    const threadDevice = this.lookUpField(this.threadDevices, fields.count - 1);
    if (threadDevice !== NOT_A_THREAD)
      stack.addThreadRequest(threadDevice === CRYPT_THREAD ? null : threadDevice, device);
    stack.addNestedRequest(this.parseTaskId(), { device, timeMs, offsetBytes, lengthBytes, write });
  }

  private lookUpField(cache: TokenCache, field: number): number {
    const { bytes, start, end } = this.fields;
    this.tokenField = field;
    return cache.lookUp(bytes, start[field], end[field]);
  }

  /** The name in brackets at the end of the line, which is after the field `from`. */
  private parseProcess(from: number): number {
    const { bytes, start, end, count } = this.fields;
    let field = from;
    while (field < count && bytes[start[field]] !== OPENING_BRACKET) field++;
    return field < count ? this.sink.getProcessIndex(bytes, start[field] + 1, end[count - 1] - 1) : NO_PROCESS;
  }

  private readDevice(): number {
    const { fields, tokenField } = this;
    const text = fields.getText(tokenField);
    if (fields.kind[tokenField] !== DECIMAL || !/^\d+,\d+$/.test(text))
      throw fields.createBadRecord(tokenField, 'the device', 'a major and a minor number');
    return this.sink.getDeviceIndex(normalizeDeviceName(text));
  }

  private readRemapSource(): number {
    const name = /^\((\d+,\d+)\)$/.exec(this.fields.getText(this.tokenField))?.[1];
    return name ? this.sink.getDeviceIndex(normalizeDeviceName(name)) : -1;
  }

  /** For a name such as `[md0_raid5]`, the device that the thread serves. */
  private readThreadDevice(): number {
    const name = this.fields.getText(this.tokenField);
    const minor = /^\[md(\d+)_(?:raid|resync|reshape)/.exec(name)?.[1];
    if (minor) return this.sink.getDeviceIndex(`${MD_MAJOR}_${minor}`);
    return name.startsWith('[dmcrypt_write') ? CRYPT_THREAD : NOT_A_THREAD;
  }
}
