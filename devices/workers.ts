/**
 * How many worker threads fit under `ulimit -v`. V8 aborts the whole process if it cannot reserve a thread's address
 * space, so this must be known before one starts.
 */
import { readFileSync } from 'node:fs';
import type { ResourceLimits } from 'node:worker_threads';
import { GIB, KIB, MIB } from '../firmware/units.ts';

/** V8 would reserve 512 MiB for each thread's compiled code, which takes a few MiB. */
export const WORKER_RESOURCE_LIMITS: ResourceLimits = { codeRangeSizeMb: 32 };

/** With those limits a thread reserves about 540 MiB, before its heap and buffers. */
const WORKER_BYTES = 768 * MIB;
/** Left for the main thread's heap and caches to grow into. */
const HEADROOM_BYTES = GIB;

/** Returns the lesser of `requestedCount` and the number of further workers that fit. Only Linux enforces the limit. */
export function limitWorkerCount(requestedCount: number): number {
  if (process.platform !== 'linux') return requestedCount;
  const limit = /^Max address space +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'));
  if (!limit) return requestedCount;
  const usedBytes = Number(/^VmSize:\s+(\d+)/m.exec(readFileSync('/proc/self/status', 'latin1'))?.[1]) * KIB;
  const fittingCount = Math.floor((Number(limit[1]) - usedBytes - HEADROOM_BYTES) / WORKER_BYTES);
  return Math.max(0, Math.min(requestedCount, fittingCount));
}
