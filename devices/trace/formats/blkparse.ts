/** The text that blkparse prints: device, CPU, sequence, time, process, event, flags, `sector + count`, [name]. */

import { BadRecord } from '../../input/errors.ts';
import { DECIMAL, INTEGER } from '../../input/table/fields.ts';
import { BLOCK_EVENTS } from '../events/selector.ts';
import type { TraceFormat } from './format.ts';
import { IGNORED, LinuxEventReader, REMAPPED } from './linux-events.ts';

const DEVICE = 0;
// Fields after the time.
const PID = 1;
const ACTION = 2;
const FLAGS = 3;
const SECTOR = 4;
const COUNT = 6;
const [PLUS, CLOSING_BRACKET] = Buffer.from('+]');

// blkparse prints a time just below zero as 2^64 ns less that much, with the seconds cut to 32 bits.
const WRAP_SECONDS = 1_266_874_889;
const WRAP_FRACTION = 0.709551616;
const WRAP_WINDOW_SECONDS = 3600;

const EVENT_LINE = /^[ \t\uFEFF]*\d+,\d+(?:[ \t]+\d+){1,2}[ \t]+\d+[.,]\d+[ \t]+\d+[ \t]+[A-Za-z]{1,2}[ \t]+[A-Z]+\b/m;
const SUMMARY_LINE =
  /^(CPU ?\s*\d+|Total\b|(PC )?(Read|Write)s? |IO unplugs|\w+ wait:|Throughput|Events|Skips|Input file|===|.{1,64} \(\d+(, \.\.\.)?\)$)/i;

class BlkparseReader extends LinuxEventReader {
  private timeField = 0;
  private hasStarted = false;
  /** Requests normally end in a bracketed process name, so one without it is truncated. */
  private hasProcessName = false;

  protected parseRow(): void {
    const { fields } = this;
    const { kind, count, bytes } = fields;
    // With its option blk_classic, ftrace's blk tracer prints these lines without the sequence number.
    const time = kind[2] === DECIMAL ? 2 : 3;
    if (count <= time + FLAGS || kind[DEVICE] !== DECIMAL || kind[1] !== INTEGER || kind[time] !== DECIMAL) {
      throw new BadRecord('not a blkparse event');
    }
    this.hasStarted = true;
    this.timeField = time;
    const event = this.parseAction(time + ACTION);
    if (event === REMAPPED) this.addRemap(DEVICE);
    if (event === REMAPPED || event === IGNORED) return;
    const device = this.parseDevice(DEVICE);
    if (!this.selector.acceptEvent(device, event)) return;
    const hasExtent = count > time + COUNT && fields.isCharacter(time + SECTOR + 1, PLUS);
    const hasProcessName = bytes[fields.end[count - 1] - 1] === CLOSING_BRACKET;
    if (!hasProcessName && (this.hasProcessName || !hasExtent)) throw new BadRecord('the event is cut short');
    this.hasProcessName = hasProcessName;
    this.addEvent(event, device, time + FLAGS, time + SECTOR, hasExtent ? time + COUNT : -1);
  }

  protected parseTimeMs(): number {
    const { fields, timeField } = this;
    if (fields.integer[timeField] <= WRAP_SECONDS && fields.integer[timeField] > WRAP_SECONDS - WRAP_WINDOW_SECONDS) {
      fields.integer[timeField] -= WRAP_SECONDS;
      fields.fraction[timeField] -= WRAP_FRACTION;
      this.sink.incrementCount('times that had wrapped round, read as just below zero');
    }
    return this.timeline.parseFieldMs(fields, timeField);
  }

  protected parseTaskId(): number {
    return this.fields.integer[this.timeField + PID];
  }

  protected isIgnorable(line: string): boolean {
    return SUMMARY_LINE.test(line) || (!this.hasStarted && !/^\d/.test(line));
  }
}

export const BLKPARSE: TraceFormat = {
  name: 'blkparse',
  globalDevices: true,
  events: BLOCK_EVENTS,
  matchesHead: (head) => EVENT_LINE.test(head.toString('utf8', 0, 16_384)),
  open: (input, sink, options) => new BlkparseReader(input, sink, options),
};
