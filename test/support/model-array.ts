import { DRIVES, getDriveSpec } from '../../devices/disk/drives.ts';
import { createLayout } from '../../firmware/layout/levels.ts';
import { HOUR_MS, MIB } from '../../firmware/units.ts';

/** The array of the eRAID paper, as the models see it. */
export function createModelArray(level = 'raid1', disks = 8) {
  return {
    layout: createLayout(level, disks),
    drive: getDriveSpec(DRIVES['ibm-36z15']),
    nvramBytes: 512 * MIB,
    destageBytes: 0.2 * 512 * MIB,
    windowMs: HOUR_MS,
    readBalance: 'even',
    failed: [],
  };
}
