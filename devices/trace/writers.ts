/** The formats that a workload can be written in. */
import { SECTOR_BYTES } from '../../firmware/units.ts';
import { formatCountedNoun } from '../input/errors.ts';
import type { RequestBatch } from '../workload/workload.ts';
import { formatEraidMarker } from './formats/disksim-units.ts';
import type { LineBuffer } from './line-buffer.ts';
import { createMsrLineWriter, escapeName, parseArrayCapacity } from './recorder.ts';

const SPACE = 32;
const DOT = 46;
const NEWLINE = 10;
/** fio takes a previous time of 0 as unset, and would drop the gap that follows it. */
const IOLOG_START_US = 1;

export interface TraceWriter {
  /** `deviceNames` covers every device in the batch. */
  write(batch: RequestBatch, deviceNames: readonly string[]): void;
  /** Ends the file, and returns warnings for the user. */
  finish(): string[];
}

function createMsrWriter(out: LineBuffer): TraceWriter {
  const lines: ReturnType<typeof createMsrLineWriter>[] = [];
  return {
    write({ count, timeMs, write, offsetBytes, lengthBytes, device }, deviceNames) {
      // A leading zero on the first time marks the file as eraid's, whose unit is certain.
      if (lines.length === 0) {
        out.reserve(1);
        out.writeBytes(Buffer.from('0'));
      }
      while (lines.length < deviceNames.length) lines.push(createMsrLineWriter(out, deviceNames[lines.length]));
      for (let row = 0; row < count; row++)
        lines[device[row]](timeMs[row], write[row] === 1, offsetBytes[row], lengthBytes[row]);
    },
    finish: () => [],
  };
}

function createDiskSimWriter(out: LineBuffer): TraceWriter {
  let roundedCount = 0;
  let hasWrittenMarker = false;
  return {
    write({ count, timeMs, write, offsetBytes, lengthBytes, device }, deviceNames) {
      for (let row = 0; row < count; row++) {
        // Six decimals keep nanoseconds.
        const integerMs = Math.floor(timeMs[row] + 5e-7);
        const sector = Math.floor(offsetBytes[row] / SECTOR_BYTES);
        const sectors = Math.ceil(lengthBytes[row] / SECTOR_BYTES);
        if (sector * SECTOR_BYTES !== offsetBytes[row] || sectors * SECTOR_BYTES !== lengthBytes[row]) roundedCount++;
        out.reserve(128);
        out.writeInteger(integerMs, DOT);
        const decimals = Math.min(999_999, Math.max(0, Math.round((timeMs[row] - integerMs) * 1e6)));
        if (hasWrittenMarker) out.writeInteger(decimals, SPACE, 6);
        else
          out.writeBytes(
            Buffer.from(
              `${String(decimals).padStart(6, '0')}${formatEraidMarker(parseArrayCapacity(deviceNames[0]))} `,
            ),
          );
        hasWrittenMarker = true;
        out.writeInteger(device[row], SPACE);
        out.writeInteger(sector, SPACE);
        out.writeInteger(sectors, SPACE);
        out.writeInteger(1 - write[row], NEWLINE);
      }
    },
    finish: () =>
      roundedCount > 0
        ? [
            `rounded ${formatCountedNoun(roundedCount, 'request')} to whole sectors, which is all that DiskSim ASCII holds`,
          ]
        : [],
  };
}

function createIologWriter(out: LineBuffer): TraceWriter {
  const files: { name: string; actions: readonly Buffer[] }[] = [];
  let timeUs = IOLOG_START_US;
  const writeLine = (line: string): void => {
    const bytes = Buffer.from(`${line}\n`);
    out.reserve(bytes.length);
    out.writeBytes(bytes);
  };
  writeLine('fio version 3 iolog');
  return {
    write({ count, timeMs, write, offsetBytes, lengthBytes, device }, deviceNames) {
      while (files.length < deviceNames.length) {
        // fio writes to whatever the log names, so no name may be a path to a real disk or file.
        const name = escapeName(deviceNames[files.length]).replaceAll('/', '%2f');
        files.push({ name, actions: [Buffer.from(`${name} read `), Buffer.from(`${name} write `)] });
        writeLine(`${timeUs} ${name} add\n${timeUs} ${name} open`);
      }
      for (let row = 0; row < count; row++) {
        const action = files[device[row]].actions[write[row]];
        timeUs = IOLOG_START_US + Math.round(timeMs[row] * 1000);
        out.reserve(action.length + 64);
        out.writeInteger(timeUs, SPACE);
        out.writeBytes(action);
        out.writeInteger(offsetBytes[row], SPACE);
        out.writeInteger(lengthBytes[row], NEWLINE);
      }
    },
    finish() {
      for (const { name } of files) writeLine(`${timeUs} ${name} close`);
      return files.length > 1
        ? [`the log names ${files.length} files; to replay it against one array, give --capacity`]
        : [];
    },
  };
}

export const WRITERS = {
  msr: createMsrWriter,
  'disksim-ascii': createDiskSimWriter,
  'fio-iolog': createIologWriter,
} satisfies Record<string, (out: LineBuffer) => TraceWriter>;
export type OutputFormat = keyof typeof WRITERS;
