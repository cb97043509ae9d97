import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createTempDirectory } from '../../support/cli.ts';

const PAIR_BYTES = 2 ** 30;
/** Two pairs of 1 GiB: disks 0 and 3, and disks 1 and 2. */
export const SMALL_ARRAY = { disks: '4', diskSize: '1GiB', map: 'identity' };
export const SMALL_FLAGS = ['--disks', '4', '--disk-size', '1GiB', '--map', 'identity'];

let serial = 0;

/** Returns `count` requests, evenly spaced over `seconds` from `start`, at scattered offsets on `pair`. */
export function createRequests(start, seconds, count, { pair = 0, op = 'R', bytes = 8192 } = {}) {
  return Array.from({ length: count }, (_, index) => {
    const offset = pair * PAIR_BYTES + ((++serial * 7919) % 16_000) * 65_536;
    return [start + (index * seconds) / count, offset, bytes, op];
  });
}

export function writeTrace(...parts) {
  const path = join(createTempDirectory(), 'load.csv');
  const rows = parts.flat().sort((a, b) => a[0] - b[0]);
  writeFileSync(path, `time_s,offset_bytes,length_bytes,op\n${rows.map((row) => `${row.join(',')}\n`).join('')}`);
  return path;
}
