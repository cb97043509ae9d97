/** fio's iolog: `file action [offset length]`, after a time in microseconds in version 3. */

import type { ByteReader } from '../../input/codecs/byte-stream.ts';
import { BadRecord } from '../../input/errors.ts';
import { TEXT } from '../../input/table/fields.ts';
import { NEITHER, NOT_DATA, READ, WRITE } from '../directions.ts';
import { type ReadOptions, TICKS_PER_SECOND, type TraceFormat } from './format.ts';
import { LineReader } from './lines.ts';
import { parseBytesField } from './numbers.ts';
import type { RequestSink } from './sink.ts';
import { TokenCache } from './token-cache.ts';

const HEADER = /^[ \t\uFEFF]*fio version (\d+) iolog/im;
const FILE_ACTION = 3;
const WAIT = 4;
const ACTIONS = new Map<string, number>([
  ['read', READ],
  ['write', WRITE],
  ['wait', WAIT],
  ...['trim', 'sync', 'datasync', 'syncfs', 'sync_file_range'].map((name): [string, number] => [name, NEITHER]),
  ...['add', 'open', 'close', 'unlink'].map((name): [string, number] => [name, FILE_ACTION]),
]);

/**
 * fio plays a version 2 `wait` as milliseconds since the start of the job, but its manual says microseconds since the
 * previous wait. A log that was written by the manual has waits that fail to increase.
 */
function hasRelativeWaits(head: string): boolean {
  const waits = Array.from(head.matchAll(/[ \t]wait[ \t]+(\d+)|^fio version/gim), ([, wait]) => Number(wait));
  const steps = waits
    .slice(1)
    .map((wait, index) => wait - waits[index])
    .filter(Number.isFinite);
  return steps.length > 1 && steps.filter((step) => step <= 0).length > steps.length / 3;
}

class IologReader extends LineReader {
  /** The field that names the file: 1 where lines begin with a time. */
  private readonly fileField: number;
  private readonly ticksPerMs: number;
  private readonly hasRelativeWaits: boolean;
  private readonly actions = new TokenCache(() => this.readAction());
  private readonly devices = new TokenCache(() => this.sink.getDeviceIndex(this.fields.getText(this.fileField)));
  private hasStarted = false;
  private runStartMs = 0;
  private latestMs = 0;

  constructor(input: ByteReader, sink: RequestSink, options: ReadOptions) {
    super(input, sink, ' ');
    const head = input.bytes.toString('utf8');
    const version = Number(HEADER.exec(head)?.[1]);
    if (version !== 2 && version !== 3)
      sink.throwInputError('an iolog must begin "fio version 2 iolog" or "fio version 3 iolog"');
    this.fileField = version - 2;
    this.timed = version === 3 || /[ \t]wait[ \t]/i.test(head);
    this.hasRelativeWaits = version === 2 && hasRelativeWaits(head);
    const unit = options.timeUnit ?? (version === 3 || this.hasRelativeWaits ? 'us' : 'ms');
    this.ticksPerMs = TICKS_PER_SECOND[unit] / 1000;
    if (this.hasRelativeWaits)
      sink.addWarning(
        `the waits do not increase, so each is read as ${unit} since the previous one, and not as fio plays it`,
      );
  }

  protected parseRow(): void {
    const { fields, sink, fileField } = this;
    if (fields.count < fileField + 2) throw new BadRecord('the line names no action');
    const action = this.actions.lookUp(fields.bytes, fields.start[fileField + 1], fields.end[fileField + 1]);
    if (action === FILE_ACTION) return;
    if (action === NEITHER) {
      sink.incrementCount(NOT_DATA);
      return;
    }
    if (action === WAIT) {
      if (fields.count < fileField + 3) throw new BadRecord('the wait has no length');
      const waitMs = parseBytesField(fields, fileField + 2, 1, 'the wait', sink) / this.ticksPerMs;
      if (!this.timed) sink.incrementCount('waits left out, since the log began without any');
      else this.latestMs = Math.max(this.latestMs, (this.hasRelativeWaits ? this.latestMs : this.runStartMs) + waitMs);
      return;
    }
    if (fields.count !== fileField + 4) throw new BadRecord('a read or write takes an offset and a length');
    let timeMs = this.timed ? this.latestMs : sink.requestCount;
    if (fileField === 1) {
      if (fields.kind[0] === TEXT) throw fields.createBadRecord(0, 'the time', 'a number');
      timeMs = this.runStartMs + fields.getNumber(0) / this.ticksPerMs;
    }
    const offsetBytes = parseBytesField(fields, fileField + 2, 1, 'the offset', sink);
    const lengthBytes = parseBytesField(fields, fileField + 3, 1, 'the length', sink);
    sink.add(
      timeMs,
      this.devices.lookUp(fields.bytes, fields.start[fileField], fields.end[fileField]),
      offsetBytes,
      lengthBytes,
      action,
    );
    this.latestMs = Math.max(this.latestMs, timeMs);
  }

  protected isIgnorable(line: string): boolean {
    const version = HEADER.exec(line)?.[1];
    if (version === undefined) return !this.hasStarted;
    if (Number(version) !== this.fileField + 2)
      this.sink.throwInputError(`at line ${this.lineNumber} the iolog changes its version; split it there`);
    // fio appends each run to its log, and each run's clock starts at zero.
    if (this.hasStarted && this.timed) this.sink.incrementCount('appended runs, each played after the one before');
    this.runStartMs = this.latestMs;
    this.hasStarted = true;
    return true;
  }

  private readAction(): number {
    const action = ACTIONS.get(this.fields.getText(this.fileField + 1).toLowerCase());
    if (action === undefined) throw this.fields.createBadRecord(this.fileField + 1, 'the action', 'one that fio knows');
    return action;
  }
}

export const FIO_IOLOG: TraceFormat = {
  name: 'fio-iolog',
  globalDevices: false,
  matchesHead: (head) => HEADER.test(head.toString('utf8', 0, 4096)),
  open: (input, sink, options) => new IologReader(input, sink, options),
};
