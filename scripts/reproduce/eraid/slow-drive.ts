/**
 * The control drive. The paper gives no seek time, but its results bound the speed of its disks: every synchronous load
 * lost at least 2.3% of its throughput, at no more than 18.5% response degradation (§4.2). No saving is used.
 */
import { BUILT_IN } from '../../../devices/disk/built-in.ts';
import type { PartialDatasheet } from '../../../devices/disk/datasheet.ts';
import { DRIVES, getDriveSpec } from '../../../devices/disk/drives.ts';
import { BUILT_IN_LOADS } from '../../../devices/synthetic/built-in.ts';
import type { ClosedLoad } from '../../../devices/synthetic/loads.ts';
import { getRandomServiceMs } from '../../../firmware/models/eraid/inputs.ts';
import { solveMva } from '../../../firmware/models/queueing.ts';

export const THROUGHPUT_DEGRADATION_MIN = 0.023;
export const RESPONSE_DEGRADATION_MAX = 0.185;
const DISK_COUNT = 8;
const BASE_DRIVE = 'ibm-36z15';

/**
 * The least baseline response time T that fits both bounds. By X = M/(T + O), a host that thinks for O loses
 * d·T/((1 + d)·T + O) of its throughput when T grows by d.
 */
export function getMinResponseMs(thinkMs: number): number {
  const [loss, growth] = [THROUGHPUT_DEGRADATION_MIN, RESPONSE_DEGRADATION_MAX];
  return (loss * thinkMs) / (growth - loss * (1 + growth));
}

/** Inverts the paper's closed model (§3.2.1) for the service time, as a multiple of the 36Z15's. */
function getMinSlowdown({ processes, thinkMs, access }: ClosedLoad): number {
  const responseMs = getMinResponseMs(thinkMs);
  let serviceMs = responseMs;
  // Response time is nearly proportional to service time, so a few iterations converge.
  for (let round = 0; round < 20; round++) {
    const disks = Array(DISK_COUNT).fill({ visits: 1 / DISK_COUNT, service: serviceMs, fork: 1 });
    serviceMs *= responseMs / solveMva(disks, processes, thinkMs).response;
  }
  return serviceMs / getRandomServiceMs(getDriveSpec(DRIVES[BASE_DRIVE]), access.meanBytes);
}

/** The 36Z15 with its watts, and every mechanical time multiplied by the least factor that fits both closed loads. */
export function deriveSlowDrive(): { datasheet: PartialDatasheet; description: string } {
  const slowdown = Math.max(...BUILT_IN_LOADS.flatMap((load) => (load.loop === 'closed' ? getMinSlowdown(load) : [])));
  const base = BUILT_IN[BASE_DRIVE];
  const datasheet = {
    extends: BASE_DRIVE,
    rpm: Math.round(base.rpm / slowdown),
    averageSeekMs: base.averageSeekMs * slowdown,
    singleCylinderSeekMs: base.singleCylinderSeekMs * slowdown,
    fullStrokeSeekMs: base.fullStrokeSeekMs * slowdown,
    transferMBPerSecond: base.transferMBPerSecond / slowdown,
  };
  const values = `${datasheet.rpm} rpm, ${datasheet.averageSeekMs.toFixed(1)} ms seek, ${datasheet.transferMBPerSecond.toFixed(0)} MB/s`;
  return {
    datasheet,
    description: `The slow drive is a control: the 36Z15 with ${slowdown.toFixed(2)} times its mechanical times (${values}), the least that the paper's throughput losses allow.`,
  };
}
