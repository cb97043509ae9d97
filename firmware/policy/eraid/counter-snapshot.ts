import type { ArrayControl, Load } from '../policy.ts';

/** The controller's counters at one time, or their difference between two. */
export interface CounterSnapshot extends Omit<Load, 'outstanding' | 'peakOutstanding'> {
  readonly ms: number;
  readonly diskOps: number;
  readonly diskBusyMs: number;
  readonly diskReads: readonly number[];
  readonly diskWriteBytes: readonly number[];
}

/** Copies the live counters. */
export function readCounters({ nowMs, load, disks }: ArrayControl): CounterSnapshot {
  return {
    ms: nowMs,
    reads: load.reads,
    writes: load.writes,
    readBytes: load.readBytes,
    writeBytes: load.writeBytes,
    readMisses: load.readMisses,
    prefetches: load.prefetches,
    dirtiedBytes: load.dirtiedBytes,
    completed: load.completed,
    responseMs: load.responseMs,
    residenceMs: load.residenceMs,
    diskOps: disks.reduce((sum, disk) => sum + disk.opsDone, 0),
    diskBusyMs: disks.reduce((sum, disk) => sum + disk.busyMs, 0),
    diskReads: disks.map((disk) => disk.homeReads),
    diskWriteBytes: disks.map((disk) => disk.writeBytes),
  };
}

export function subtractCounters(earlier: CounterSnapshot, later: CounterSnapshot): CounterSnapshot {
  const deltas = Object.entries(later).map(([name, value]) => {
    const before = earlier[name as keyof CounterSnapshot];
    // The counters of a replaced disk may restart from zero.
    const getDelta = (now: number, then: number): number => Math.max(0, now - then);
    return [
      name,
      typeof before === 'number' ? getDelta(value, before) : before.map((then, disk) => getDelta(value[disk], then)),
    ];
  });
  return Object.fromEntries(deltas);
}
