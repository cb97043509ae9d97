import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { InputError } from '../../../firmware/errors.ts';
import { openWorkload } from '../../../scripts/options/workload.ts';
import { createTempDirectory } from '../../support/cli.ts';

export function writeTraceFile(content, name = 'trace') {
  const path = join(createTempDirectory(), name);
  writeFileSync(path, content);
  return path;
}

/** Reads a complete workload. Each row is [ms, device name, offset, length, 'R' or 'W']. */
export async function readFiles(paths, options = {}, capacityBytes = null, seed = 1, selection = {}) {
  const workload = await openWorkload(paths, options, { capacityBytes, seed, ...selection });
  const rows = [];
  for await (const batch of workload.batches()) {
    for (let row = 0; row < batch.count; row++) {
      const ms = Number(batch.timeMs[row].toFixed(6));
      const device = workload.deviceNames()[batch.device[row]];
      rows.push([ms, device, batch.offsetBytes[row], batch.lengthBytes[row], 'RW'[batch.write[row]]]);
    }
  }
  return { rows, format: workload.format, notes: workload.notes().join('\n') };
}

/** Each row is [device name, process name, response time in ms or null]. */
export async function readColumns(
  contents,
  options = {},
  selection = { withResponseTimes: true, withProcesses: true },
) {
  const paths = contents.map((content) => writeTraceFile(content));
  const workload = await openWorkload(paths, options, { capacityBytes: 2 ** 33, seed: 1, ...selection });
  const rows = [];
  for await (const { count, device, process, responseMs } of workload.batches()) {
    for (let row = 0; row < count; row++) {
      const response = responseMs?.[row] >= 0 ? Number(responseMs[row].toFixed(4)) : null;
      rows.push([workload.deviceNames()[device[row]], workload.processNames()[process?.[row] ?? 0], response]);
    }
  }
  return rows;
}

export function readContent(content, options = {}, capacityBytes = null) {
  return readFiles([writeTraceFile(content)], options, capacityBytes);
}

export async function expectInputError(promise) {
  const error = await promise.then(
    () => null,
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(InputError);
  return error.message;
}

export function buildLines(count, line) {
  return Array.from({ length: count }, (_, index) => `${line(index)}\n`).join('');
}

/** Each `--columns`, `--time-unit` or `--date-order` with a value in `message`, as options. */
export function parseHints(message) {
  return Array.from(message.matchAll(/--(columns|time-unit|date-order) ([^\s;]+)/g), ([, flag, value]) => ({
    [flag.replace(/-(.)/, (_, letter) => letter.toUpperCase())]: value,
  }));
}
