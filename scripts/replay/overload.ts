import { formatDuration } from '../../firmware/quantities.ts';
import { SECOND_MS } from '../../firmware/units.ts';
import type { ReplayResult } from './results.ts';

/** An M/M/1 queue's response time is this multiple of its service time at 90% utilisation. */
const OVERLOAD_RESPONSE_FACTOR = 10;
/** The same multiple of a fast disk's random access, since cache hits can make the disk time of a request tiny. */
const OVERLOAD_RESPONSE_MS_MIN = 50;

/** Returns a warning if the response time of an open-loop `baseline` is mostly backlog; otherwise null. */
export function describeOverload({ loop, disks, requests, meanResponseMs }: ReplayResult): string | null {
  const diskMsPerRequest = (disks.reduce((sum, disk) => sum + disk.seconds.active, 0) * SECOND_MS) / requests;
  const thresholdMs = Math.max(OVERLOAD_RESPONSE_MS_MIN, OVERLOAD_RESPONSE_FACTOR * diskMsPerRequest);
  if (loop === 'closed' || meanResponseMs <= thresholdMs) return null;
  return (
    `The baseline is overloaded: with every disk on, requests take ${formatDuration(meanResponseMs)} on average, so ` +
    'this compares two backlogs. Give --loop closed to make requests wait for completions, or a --speed below 1.'
  );
}
