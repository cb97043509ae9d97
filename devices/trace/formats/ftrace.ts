/**
 * The kernel's block tracepoints as text, from ftrace, `trace-cmd report` or `perf script`. What precedes the time
 * differs with the tool and its options, so a line is read outwards from the name of its event:
 *
 *     ... 5000.416002: block_rq_issue: 8,32 WS 4096 () 1628216 + 8 be,0,4 [name]
 *
 * Old kernels give 0 for the bytes, and only new ones the priority, so the size is the count of sectors. The `blk`
 * tracer prints the same events as blkparse does:
 *
 *     ... 5000.416002: 8,32 D WS 1628216 + 8 [name]
 */

import type { ByteReader } from '../../input/codecs/byte-stream.ts';
import { BadRecord, isBinary } from '../../input/errors.ts';
import { DECIMAL, INTEGER } from '../../input/table/fields.ts';
import { BLOCK_EVENTS, COMPLETED, INSERTED, ISSUED, QUEUED } from '../events/selector.ts';
import type { ReadOptions, TraceFormat } from './format.ts';
import { formatDeviceNumber, LOST_EVENTS, parseLostEventCount } from './linux.ts';
import { IGNORED, LinuxEventReader, REMAPPED } from './linux-events.ts';
import { parseBytesField } from './numbers.ts';
import type { RequestSink } from './sink.ts';
import { hashBytes, TokenCache } from './token-cache.ts';

const REQUEUED = -2;
/** A token that ends in a colon and names no block event. */
const NOT_AN_EVENT = -3;
const TRACEPOINTS = new Map([
  ['block_bio_queue', QUEUED],
  ['block_rq_insert', INSERTED],
  ['block_rq_issue', ISSUED],
  ['block_rq_complete', COMPLETED],
  ['block_bio_complete', COMPLETED],
  ['block_bio_remap', REMAPPED],
  ['block_rq_remap', REMAPPED],
  ['block_rq_requeue', REQUEUED],
]);

const [PLUS, COMMA, DOT, ZERO, COLON, LETTER_B, OPENING_BRACKET, CLOSING_BRACKET] = Buffer.from('+,.0:b[]');

const BLK_TRACER_EVENT = /^# tracer: blk\b|\d(?:us.?)?: +(?:blktrace: +)?\d+,\d+ +[A-Z] +[A-Z]+ /m;
const BLK_TRACER_TAIL = /\s[QDCI]\s+[A-Z]+\s\d+\s\+\s\d+\s/;
const BLOCK_EVENT = /\s(?:block:)?block_(?:rq_(?:issue|insert|complete)|bio_queue): +(?:\d+,\d+ |dev=|\[FAILED)/;
/** Other events may fill the whole head. */
const ANY_EVENT = /^# tracer: \w|^cpus=\d+\s*$|\d +\[\d{3,}\] +(?:\S{4,6} +)?\d+\.\d{6,9}: +(?:\d+ +)?[\w:]+: /m;
const REQUEST_TAIL = /\d\s\([^()]*\)\s\d+\s\+\s\d+\s|block.bio.queue/i;
/** The latency format, which counts from the start. */
const IN_MICROSECONDS = /\dus[ +!#*@$]: +(\w+:|\d+,\d+) /;

class FtraceReader extends LinuxEventReader {
  private readonly allowsIntegerTimes: boolean;
  private readonly events = new TokenCache(() => this.readEvent());
  /** The field that names this line's event, or else the first after its time. */
  protected eventField = 0;

  constructor(input: ByteReader, sink: RequestSink, options: ReadOptions) {
    const head = input.bytes.toString('latin1');
    const inMicroseconds = IN_MICROSECONDS.test(head);
    super(input, sink, options, inMicroseconds ? 'us' : 's');
    this.allowsIntegerTimes = inMicroseconds || options.timeUnit !== undefined;
    const [, kept, written] = /^#.*(?:entries-written: | us, #)(\d+)\/(\d+)/m.exec(head) ?? [];
    if (Number(written) > Number(kept)) sink.incrementCount(LOST_EVENTS, Number(written) - Number(kept));
  }

  protected parseRow(): void {
    const { fields } = this;
    const { bytes, start, end, count } = fields;
    let colons = 0;
    let unexplainedExtent = false;
    for (let field = 0; field < count; field++) {
      if (fields.isCharacter(field, PLUS)) unexplainedExtent = true;
      if (bytes[end[field] - 1] !== COLON) continue;
      colons++;
      if (bytes[start[field]] !== LETTER_B) continue;
      this.eventField = field;
      const event = this.events.lookUp(bytes, start[field], end[field]);
      if (event === NOT_AN_EVENT) continue;
      if (event !== IGNORED) this.readTracepoint(event);
      return;
    }
    // A time and an event make two colons. A line with fewer is a header, a stack frame, or a report of lost events.
    if (colons < 2 || unexplainedExtent) this.readNonEventLine(fields.getLine());
  }

  protected isIgnorable(): boolean {
    return false;
  }

  protected readNonEventLine(line: string): void {
    if (isBinary(line)) throw new BadRecord('not an event');
    if (REQUEST_TAIL.test(line)) throw new BadRecord('this ends like a request, but names no event that is known');
    const lost = parseLostEventCount(line);
    if (lost > 0) this.sink.incrementCount(LOST_EVENTS, lost);
  }

  private readTracepoint(event: number): void {
    const { fields, eventField, selector } = this;
    const { count } = fields;
    const deviceField = eventField + 1;
    if (deviceField < count && fields.kind[deviceField] !== DECIMAL && fields.getLine().includes(' dev=')) {
      if (event > 0) this.readPairs(event);
      return;
    }
    if (deviceField >= count) throw new BadRecord('the event is cut short');
    const device = this.parseDevice(deviceField);
    if (event === REMAPPED) this.addRemap(deviceField);
    if (event === REQUEUED && selector.getCountedEvent(device) === ISSUED)
      this.sink.incrementCount('requests that the driver handed back, and that may count twice');
    if (event < 0 || !selector.acceptEvent(device, event)) return;
    let plus = eventField + 4;
    while (plus < count && !fields.isCharacter(plus, PLUS)) plus++;
    // A name follows the count, so one at the very end may have lost digits.
    if (plus + 2 >= count) throw new BadRecord('the event is cut short');
    this.addEvent(event, device, eventField + 2, plus - 1, plus + 1);
  }

  /** `name=value`, as printed on request, or by a tool that is too old to follow the kernel's own format. */
  private readPairs(event: number): void {
    const { fields, sink } = this;
    const tokens = fields.getTexts();
    const [deviceField, sector, sectors, flags] = ['dev', 'sector', 'nr_sector', 'rwbs'].map((name) => {
      const field = tokens.findIndex((token, index) => index > this.eventField && token.startsWith(`${name}=`));
      if (field < 0) throw new BadRecord(`the event has no ${name}`);
      fields.start[field] += name.length + 1;
      return field;
    });
    const device = sink.getDeviceIndex(formatDeviceNumber(parseBytesField(fields, deviceField, 1, 'the device', sink)));
    if (this.selector.acceptEvent(device, event)) this.addEvent(event, device, flags, sector, sectors);
  }

  /** Hashes the name and id that begin the line, up to the CPU in brackets. */
  protected parseTaskId(): number {
    const { bytes, start, end } = this.fields;
    let field = 1;
    while (field < this.eventField && bytes[start[field]] !== OPENING_BRACKET) field++;
    return hashBytes(bytes, start[0], end[field < this.eventField ? field - 1 : 0]);
  }

  /** The scanner has read the time's digits, and took it for text only because of what follows them. */
  protected parseTimeMs(): number {
    const { fields } = this;
    const { bytes, start, end } = fields;
    let field = this.eventField - 1;
    while (field >= 0 && bytes[end[field] - 1] !== COLON) field--;
    if (field > 0 && fields.isCharacter(field, COLON)) field--;
    if (field < 0) throw new BadRecord('the event has no time');
    let index = start[field];
    let marks = 0;
    for (; (bytes[index] - ZERO) >>> 0 < 10 || bytes[index] === DOT || bytes[index] === COMMA; index++)
      if (bytes[index] < ZERO) marks++;
    const isDecimal = marks === 1 && index === end[field] - 1 && bytes[start[field]] >= ZERO;
    if (!isDecimal && !/^\d+(us.?)?:?$/.test(fields.getText(field)))
      throw fields.createBadRecord(field, 'the time', 'a number');
    if (!isDecimal && !this.allowsIntegerTimes) {
      this.sink.throwInputError(
        `at line ${this.lineNumber} the trace's clock counts in no known unit; give --time-unit, or trace by the clock "local"`,
      );
    }
    fields.kind[field] = isDecimal ? DECIMAL : INTEGER;
    return this.timeline.parseFieldMs(fields, field);
  }

  private readEvent(): number {
    const name = this.fields.getText(this.eventField).replace(/^block:|:$/g, '');
    return TRACEPOINTS.get(name) ?? (/^(block|blk)_[a-z_]+$/.test(name) ? IGNORED : NOT_AN_EVENT);
  }
}

class BlkTracerReader extends FtraceReader {
  protected override parseRow(): void {
    const { fields } = this;
    const { bytes, start, end, kind, count } = fields;
    let device = 1;
    while (device < count && !(kind[device] === DECIMAL && bytes[end[device - 1] - 1] === COLON)) device++;
    if (device >= count) {
      const line = fields.getLine();
      if (BLK_TRACER_TAIL.test(line)) throw new BadRecord('the event has no device');
      if (!line.includes(' block_')) this.readNonEventLine(line);
      return;
    }
    if (device + 2 >= count) throw new BadRecord('the event is cut short');
    // trace-cmd puts `blktrace:` between the time and the device.
    this.eventField = bytes[start[device - 1]] === LETTER_B ? device - 1 : device;
    const event = this.parseAction(device + 1);
    if (event === REMAPPED) this.addRemap(device);
    if (event === REMAPPED || event === IGNORED) return;
    const deviceIndex = this.parseDevice(device);
    if (!this.selector.acceptEvent(deviceIndex, event)) return;
    if (bytes[end[count - 1] - 1] !== CLOSING_BRACKET) throw new BadRecord('the event is cut short');
    const hasExtent = device + 5 < count && fields.isCharacter(device + 4, PLUS);
    this.addEvent(event, deviceIndex, device + 2, device + 3, hasExtent ? device + 5 : -1);
  }
}

export const BLK_TRACER: TraceFormat = {
  name: 'ftrace-blk',
  globalDevices: true,
  events: BLOCK_EVENTS,
  matchesHead: (head) => BLK_TRACER_EVENT.test(head.toString('latin1', 0, 16_384)),
  open: (input, sink, options) => new BlkTracerReader(input, sink, options),
};

export const FTRACE: TraceFormat = {
  name: 'ftrace',
  globalDevices: true,
  events: ['D', 'I', 'Q', 'C'],
  matchesHead: (head) =>
    (head.includes('block_') && BLOCK_EVENT.test(head.toString('latin1'))) ||
    ANY_EVENT.test(head.toString('latin1', 0, 16_384)),
  open: (input, sink, options) => new FtraceReader(input, sink, options),
};
