/** Estimates of the cost of draining pending writes after a wake-up. */
import { MIB, SECOND_MS } from '../../units.ts';
import type { ArrayControl } from '../policy.ts';
import type { EwmaRates } from './ewma-rates.ts';

/** Reads that wait for a batch also hold up those behind them. */
const QUEUEING_FACTOR = 1.5;
/** The fraction of the standby penalty that remains during a drain, since the mirror is busy and lacks the logged rows. */
const RESIDUAL_PENALTY_RATIO = 0.5;

function getTransferMs({ drive }: ArrayControl, bytes: number): number {
  return (SECOND_MS * bytes) / drive.transferBytesPerSecond;
}

/** The time to read one batch from a log. */
function getBatchMs(array: ArrayControl): number {
  return array.drive.meanSeekMs + array.drive.meanRotationMs + getTransferMs(array, MIB);
}

/** The time for an idle disk to write `bytes` in address order, and so with short seeks. */
function getWriteMs(array: ArrayControl, bytes: number): number {
  const { drive, load } = array;
  const writes = (bytes * load.writes) / Math.max(1, load.writeBytes);
  return writes * (drive.meanSeekMs / 2 + drive.meanRotationMs) + getTransferMs(array, bytes);
}

/** The disks drain in parallel. */
export function getCatchUpMs(array: ArrayControl): number {
  let bytes = 0;
  for (const disk of array.disks) bytes = Math.max(bytes, disk.loggedBytes + disk.owedBytes);
  return getWriteMs(array, bytes);
}

/** The reads that reach a log disk while it reads a batch back. */
function countDelayedReads(array: ArrayControl, rates: EwmaRates): number {
  let loggedBytes = 0;
  for (const disk of array.disks) loggedBytes += disk.loggedBytes;
  return (loggedBytes / MIB) * getBatchMs(array) * (rates.readsPerMs / array.layout.groups) * QUEUEING_FACTOR;
}

/** `cost`, minus the budget accrued while the logs drain. */
function getNetCost(cost: number, array: ArrayControl, rates: EwmaRates): number {
  if (cost === 0) return 0;
  const longestBytes = Math.max(...array.disks.map((disk) => disk.loggedBytes));
  return Math.max(0, cost - rates.getNetRate(RESIDUAL_PENALTY_RATIO) * getWriteMs(array, longestBytes));
}

/** Each of those reads waits for half a batch, on average. */
export function getDrainWaitMs(array: ArrayControl, rates: EwmaRates): number {
  return getNetCost((countDelayedReads(array, rates) * getBatchMs(array)) / 2, array, rates);
}

/** Counts the delayed reads whose wait, uniform over one batch, plus their service time exceeds `lateMs`. */
export function getDrainLateReads(array: ArrayControl, rates: EwmaRates, lateMs: number): number {
  const serviceMs = array.drive.meanSeekMs + array.drive.meanRotationMs;
  const fraction = Math.max(0, Math.min(1, 1 - (lateMs - serviceMs) / getBatchMs(array)));
  return getNetCost(countDelayedReads(array, rates) * fraction, array, rates);
}
