/** The SRCMap paper's eight volumes and their disks: its Tables 2, 3 and 4. What they do not give is marked as assumed. */
import { completeProfile } from '../../../devices/disk/datasheet.ts';
import type { DriveProfile } from '../../../devices/disk/drives.ts';

/** Table 2: a week, in GB. */
export interface WorkloadProfile {
  readonly size: number;
  readonly read: number;
  readonly uniqueRead: number;
  readonly written: number;
  readonly uniqueWritten: number;
  readonly accessedFraction: number;
}

const HOMES: WorkloadProfile = {
  ...{ size: 470, read: 5.79, uniqueRead: 2.4 },
  ...{ written: 148.86, uniqueWritten: 4.33, accessedFraction: 0.0144 },
};
const WEB_VM: WorkloadProfile = {
  ...{ size: 70, read: 3.4, uniqueRead: 1.27 },
  ...{ written: 11.46, uniqueWritten: 0.86, accessedFraction: 0.028 },
};

export const LEVELS = ['l0', 'l1', 'l2', 'l3', 'l4'] as const;

/** The IOPS are Table 4(a). The mechanics are assumed, as typical of each model's class. */
export const DISK_MODELS = {
  WD5000AAKB: { iops: [33, 57, 74, 96, 125], capacityGB: 500, rpm: 7200, averageSeekMs: 8.9 },
  WD360GD: { iops: [52, 89, 116, 150, 196], capacityGB: 37, rpm: 10_000, averageSeekMs: 5 },
  WD2500AAKS: { iops: [38, 66, 86, 112, 145], capacityGB: 250, rpm: 7200, averageSeekMs: 8.9 },
};

export interface FiuVolume {
  readonly name: string;
  readonly model: keyof typeof DISK_MODELS;
  readonly sizeGB: number;
  readonly meanIops: number;
  readonly peakIops: number;
  readonly profile: WorkloadProfile;
}

/** Table 3. Assumed: the home volumes behave as `homes` does, and the five of web servers as `web-vm`. */
export const FIU_VOLUMES: readonly FiuVolume[] = [
  { name: 'home-1', model: 'WD5000AAKB', sizeGB: 270, meanIops: 8.17, peakIops: 23, profile: HOMES },
  { name: 'online', model: 'WD360GD', sizeGB: 7.8, meanIops: 22.62, peakIops: 82, profile: WEB_VM },
  { name: 'webmail', model: 'WD360GD', sizeGB: 7.8, meanIops: 25.35, peakIops: 90, profile: WEB_VM },
  { name: 'webresrc', model: 'WD360GD', sizeGB: 10, meanIops: 7.99, peakIops: 59, profile: WEB_VM },
  { name: 'webusers', model: 'WD360GD', sizeGB: 10, meanIops: 18.75, peakIops: 37, profile: WEB_VM },
  { name: 'svn-wiki', model: 'WD360GD', sizeGB: 20, meanIops: 1.12, peakIops: 4, profile: WEB_VM },
  { name: 'home-2', model: 'WD2500AAKS', sizeGB: 170, meanIops: 0.86, peakIops: 4, profile: HOMES },
  { name: 'home-3', model: 'WD2500AAKS', sizeGB: 170, meanIops: 1.37, peakIops: 12, profile: HOMES },
];

/** Table 4(b): total system power with 0 to 8 disks spinning. */
export const SYSTEM_WATTS = [19.8, 27.2, 32.7, 39.1, 44.3, 49.3, 55.7, 59.7, 66.1];

const DISKS = FIU_VOLUMES.length;
const STANDBY_WATTS = SYSTEM_WATTS[0] / DISKS;
const SPINNING_WATTS = SYSTEM_WATTS[DISKS] / DISKS;

/** The table is not a sum over disks. Each disk gets an eighth of its first and last entries; this is the remainder. */
export const EXTRA_WATTS = SYSTEM_WATTS.map(
  (watts, spinning) => watts - spinning * SPINNING_WATTS - (DISKS - spinning) * STANDBY_WATTS,
);

export function createFiuDrive(model: keyof typeof DISK_MODELS): DriveProfile {
  const { iops: _, ...mechanics } = DISK_MODELS[model];
  return completeProfile({
    name: `${model}-like`,
    ...mechanics,
    transferMBPerSecond: 60,
    power: {
      activeWatts: SPINNING_WATTS,
      idleWatts: SPINNING_WATTS,
      standbyWatts: STANDBY_WATTS,
      // Assumed, from the paper's waits of over 4 s and the 19 W at which its plots of a disk's power end.
      spinUpSeconds: 5,
      spinUpJoules: 5 * 19,
      spinDownSeconds: 2,
      spinDownJoules: 2 * SPINNING_WATTS,
    },
  });
}
