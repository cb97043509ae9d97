/**
 * Records an array's host requests as MSR csv. The host name on every line, `eraid.v1.CAPACITY`, marks the offsets as
 * array addresses, so the marker survives when the file is cut, filtered or joined.
 */
import { closeSync, fstatSync, ftruncateSync, openSync, readSync, statSync, writeFileSync } from 'node:fs';
import { InputError } from '../../firmware/errors.ts';
import { KIB } from '../../firmware/units.ts';
import { LineBuffer } from './line-buffer.ts';

const FLUSH_BYTES = 32 * KIB;
/** Longer than two lines. */
const TAIL_BYTES = 256;
const TICKS_PER_MS = 1e4;
const COMMA = 44;
const NEWLINE = 10;

/** The device name of a trace whose offsets are array addresses. */
export function formatArrayDeviceName(capacityBytes: number): string {
  return `eraid.v1.${capacityBytes}_0`;
}

/** The capacity in such a name, or null for any other name. */
export function parseArrayCapacity(deviceName: string): number | null {
  const match = /^eraid\.v1\.(\d+)_0$/i.exec(deviceName);
  return match ? Number(match[1]) : null;
}

/** Writes the MSR lines of one device. A name that is not HOST_DISK becomes the host, with disk 0. */
export function createMsrLineWriter(
  out: LineBuffer,
  deviceName: string,
): (timeMs: number, write: boolean, offsetBytes: number, lengthBytes: number) => void {
  const [, host, disk] = /^(.+)_(\d+)$/.exec(deviceName) ?? [];
  const volume = host === undefined ? `${escapeName(deviceName)},0` : `${escapeName(host)},${disk}`;
  const [read, written] = [Buffer.from(`${volume},Read,`), Buffer.from(`${volume},Write,`)];
  return (timeMs, write, offsetBytes, lengthBytes) => {
    out.reserve(written.length + 64);
    out.writeInteger(Math.round(timeMs * TICKS_PER_MS), COMMA);
    out.writeBytes(write ? written : read);
    out.writeInteger(offsetBytes, COMMA);
    out.writeInteger(lengthBytes, COMMA);
    out.writeInteger(0, NEWLINE);
  };
}

/** Escapes what would split a field, or start a formula in a spreadsheet. Distinct names stay distinct. */
export function escapeName(name: string): string {
  return name.replace(/^-|[^\w.:/-]/gu, (character) => Buffer.from(character).toString('hex').replace(/../g, '%$&'));
}

/** Removes a last line that a crash left incomplete. Returns the time of the last request, or 0 if there is none. */
function resumeRecording(path: string, capacityBytes: number): number {
  using cleanup = new DisposableStack();
  const file = cleanup.adopt(openSync(path, 'r+'), closeSync);
  const tail = Buffer.alloc(TAIL_BYTES);
  const position = Math.max(0, fstatSync(file).size - TAIL_BYTES);
  const lines = tail.toString('latin1', 0, readSync(file, tail, 0, TAIL_BYTES, position)).split('\n');
  const completeBytes = tail.lastIndexOf(NEWLINE) + 1;
  const [ticks, host, disk] = lines.at(-2)?.split(',') ?? ['0'];
  if (position + completeBytes > 0 && parseArrayCapacity(`${host}_${disk}`) !== capacityBytes)
    throw new InputError(
      `--record: ${path} is not a recording of an array of ${capacityBytes} bytes; choose another name`,
    );
  ftruncateSync(file, position + completeBytes);
  return Number(ticks) / TICKS_PER_MS;
}

export class Recorder {
  private readonly out = new LineBuffer();
  private readonly writeLine: ReturnType<typeof createMsrLineWriter>;
  private file: number | null;
  private failure: Error | null = null;
  private readonly path: string;
  private readonly startMs: number;

  /** Creates the file, or continues it from the time of its last request. */
  constructor(path: string, capacityBytes: number) {
    this.path = path;
    this.startMs = statSync(path, { throwIfNoEntry: false })?.isFile() ? resumeRecording(path, capacityBytes) : 0;
    this.file = openSync(path, 'a');
    this.writeLine = createMsrLineWriter(this.out, formatArrayDeviceName(capacityBytes));
  }

  /** Never throws: a full disk must not stop the array. Recording stops instead, and `close` throws. */
  record(timeMs: number, write: boolean, offsetBytes: number, lengthBytes: number): void {
    this.writeLine(this.startMs + Math.max(0, timeMs), write, offsetBytes, lengthBytes);
    if (this.out.length >= FLUSH_BYTES) this.flush();
  }

  /** Writes the buffered lines, so that the file is complete up to now. */
  flush(): void {
    const lines = this.out.take();
    if (this.file === null || this.failure || lines.length === 0) return;
    try {
      writeFileSync(this.file, lines);
    } catch (error) {
      this.failure = error as Error;
    }
  }

  close(): void {
    if (this.file === null) return;
    this.flush();
    closeSync(this.file);
    this.file = null;
    if (this.failure) throw new InputError(`${this.path}: the recording stopped early (${this.failure.message})`);
  }
}

export function openRecorder(path: string, capacityBytes: number): Recorder {
  return new Recorder(path, capacityBytes);
}
