import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createTempDirectory } from './cli.ts';

export const HOUR_S = 3600;
export const DAY_S = 24 * HOUR_S;

/** Reads one block of `device` every `periodSeconds`. */
export function createPolls(process, device, periodSeconds, lengthSeconds, fields = {}) {
  return Array.from({ length: Math.ceil(lengthSeconds / periodSeconds) }, (_, index) => ({
    seconds: index * periodSeconds,
    process,
    device,
    ...fields,
  }));
}

/** A sequential stream of `count` requests on each of `dayCount` days. */
export function createJobs(
  process,
  device,
  dayCount,
  { startSeconds = 2 * HOUR_S, count = 300, gapSeconds = 0.5, ...fields } = {},
) {
  return Array.from({ length: dayCount * count }, (_, index) => ({
    seconds: Math.floor(index / count) * DAY_S + startSeconds + (index % count) * gapSeconds,
    process,
    device,
    sector: 4096 + index * 256,
    sectors: 256,
    ...fields,
  }));
}

/** Writes the events as `perf script` text, and returns the path. */
export function writeCapture(...eventLists) {
  const lines = eventLists
    .flat()
    .sort((a, b) => a.seconds - b.seconds)
    .map(({ seconds, process, device, operation = 'R', sector = 2048, sectors = 8 }) => {
      const request = `${device} ${operation} ${sectors * 512} () ${sector} + ${sectors} [${process}]`;
      return `${process.padStart(16)}   700 [000] ${(1000 + seconds).toFixed(6)}: block:block_rq_issue: ${request}\n`;
    });
  const path = join(createTempDirectory(), 'capture.txt');
  writeFileSync(path, lines.join(''));
  return path;
}
